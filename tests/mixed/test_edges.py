"""Random effects at their bounds, on too little data, and asked for wrongly."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from repeated import VB, histories, lakes, on_a_grid, vb_on_a_grid
from scipy import stats

import vbgrowth as vbg

ONE, BOTH = {"fish": ["Linf"]}, {"fish": ["Linf", "K"]}


def alike_fish():
    """Each fish's errors add up to nothing, so the fish differ by less than chance."""
    data = histories(1, sds=(0, 0), sigma=0)
    return data.assign(length=data["length"] + 8 * (-1.0) ** (data["age"] + data["fish"]))


@pytest.mark.parametrize("random", [ONE, BOTH])
def test_no_spread_is_an_answer(random):
    data = alike_fish()
    fit, plain = vbg.growth(VB, data, random=random).fit(), vbg.growth(VB, data).fit(cov_type="oim")
    assert fit.converged
    assert fit.at_bound == tuple(fit.params.index[4:])
    assert (fit.params[4:] == 0).all()
    assert fit.llf == pytest.approx(plain.llf, abs=1e-5)
    assert_allclose(fit.bse[:4], plain.bse, rtol=0.01)
    assert fit.compare_lr_test(plain)[:2] == (0, 1)
    assert "no difference among fish in Linf" in str(fit.summary())
    assert (fit.random_effects[0] == 0).all()
    lower, upper = fit.conf_int(cols="sd(Linf)", method="profile").iloc[0]
    assert lower == 0 < upper < 0.02
    fit.plot_diagnostics()


@pytest.mark.slow
def test_a_correlation_of_one_is_an_answer():
    data = histories(1, sds=(0.1, 0.15), corr=1)
    fit = vbg.growth(VB, data, random=BOTH).fit()
    assert (fit.status, fit.at_bound) == ("converged", ("corr(Linf, K)",))
    assert fit.params["corr(Linf, K)"] == 1
    assert np.isfinite(fit.bse[:-1]).all()
    assert "a unit's Linf fixes its K" in str(fit.summary())
    assert fit.llf == pytest.approx(vb_on_a_grid(data, fit.params, fit.cov_re, 301), abs=0.01)
    assert fit.model.loglike(fit.params) == pytest.approx(fit.llf, abs=1e-3)
    lower, upper = fit.conf_int(cols="corr(Linf, K)", method="profile").iloc[0]
    assert 0.5 < lower < upper == 1
    # The replicates start on the bound, and must be able to leave it.
    assert 0.1 < (fit.bootstrap(30, rng=1).params["corr(Linf, K)"] < 1).mean() < 0.9


@pytest.mark.parametrize("bend", [0.5, 2])
def test_a_typical_line_is_unbounded(bend):
    rng = np.random.default_rng(2)
    data = histories(2)
    age = data["age"].to_numpy()
    mean = (40 + 50 * age + bend * age**2) * np.exp(rng.normal(0, 0.1, 30))[data["fish"]]
    data["length"] = mean + rng.normal(0, 5, len(age))
    with pytest.warns(vbg.IdentificationWarning, match="straight line"):
        fit = vbg.growth(VB, data, random=ONE).fit()
    assert (fit.status, fit.params["Linf"], fit.params["K"]) == ("unbounded", np.inf, 0)
    line = fit.limit.coefficients["intercept"] + fit.limit.coefficients["slope"] * age
    expected = on_a_grid(
        data["fish"],
        lambda b: stats.norm.logpdf(
            data["length"].to_numpy(), line * np.exp(b), fit.params["sigma"]
        ),
        fit.cov_re,
    )
    assert fit.llf == pytest.approx(expected, abs=1e-3)
    assert_allclose(fit.fittedvalues, mean, rtol=0.1)
    assert np.isfinite(fit.get_prediction([3]).summary_frame()).all(axis=None)
    assert np.isfinite(fit.bse["sd(Linf)"])
    assert (fit.unit_params()["Linf"] == np.inf).all()
    lower, upper = fit.conf_int(cols="Linf", method="profile").iloc[0]
    assert 1000 < lower < upper == np.inf


def test_units_of_one_row_among_others():
    data = histories(3).query("fish < 15 or age == 1 + fish % 6")
    fit = vbg.growth(VB, data, random=ONE).fit()
    assert fit.llf == pytest.approx(vb_on_a_grid(data, fit.params, fit.cov_re), abs=1e-3)
    assert len(fit.random_effects) == 30


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (histories(4, 200).query("age == 1 + fish % 6"), "No fish has two rows"),
        (histories(4, 4), "only 4 fish, the spread among them cannot be learnt"),
    ],
)
def test_what_cannot_be_learnt_is_said(data, words):
    with pytest.warns(vbg.IdentificationWarning, match=words):
        fit = vbg.growth(VB, data, random=ONE).fit()
    assert words in " ".join(str(fit.summary()).split())


def test_a_missing_unit_is_a_missing_value():
    data = histories(5).astype({"fish": object})
    data.loc[:3, "fish"] = [None, "", "NA", "Unknown"]
    assert "4 with fish missing" in str(vbg.growth(VB, data, random=ONE).fit().summary())


@pytest.mark.parametrize(
    ("formula", "options", "words"),
    [
        (VB, {"random": {"fish": "K", "sex": "Linf"}}, "param_formulas"),
        (VB, {"random": "fish"}, "must name a column and its parameters"),
        (VB, {"random": {"fsh": "K"}}, "Did you mean 'fish'"),
        (VB, {"random": {"fish": "sigma"}}, "for vb: There is no curve parameter 'sigma'"),
        (VB, {"random": {"fish": []}}, "From 1 to 3"),
        ("length ~ richards(age)", {"random": {"fish": ["Linf", "g", "ti", "b"]}}, "not 4"),
        (VB, {"random": ONE, "random_cov": "diag"}, "'diagonal'"),
        (VB, {"random": {"one": "K"}}, "only one level"),
        (VB + " | sex", {"random": ONE, "unknown_group": "mixture"}, "unknown_group='drop'"),
        (VB + " | sex", {"random": {"sex": "K"}}, "leaves nothing for its random effect"),
        (VB, {"random": ONE, "param_formulas": {"Linf": "C(fish)"}}, "leaves nothing"),
        ("length ~ vb_doleans(age)", {"random": ONE}, "Use vb with random effects"),
    ],
)
def test_refusals(formula, options, words):
    with pytest.raises((vbg.FormulaError, vbg.DataError), match=words):
        vbg.growth(formula, histories(1).assign(one=1), **options)


def test_questions_without_an_answer():
    data = lakes(1)
    fit, plain = vbg.growth(VB, data, random={"lake": "Linf"}).fit(), vbg.growth(VB, data).fit()
    other = vbg.growth(VB, data, random={"lake": ["K", "t0"]}, random_cov="diagonal").fit()
    assert not hasattr(plain, "random_effects")
    for call, words in (
        (lambda: plain.model.fit(nodes=5), "is for a model with random effects"),
        (lambda: fit.model.fit(nodes=0), "from 1 to"),
        (plain.unit_params, "needs a model with random effects"),
        (lambda: plain.predict(data, which="unit"), "needs a model with random effects"),
        (lambda: fit.predict({"age": 1, "lake": "L99"}, which="unit"), "no fitted level 'L99'"),
        (lambda: fit.convert("vb_l0"), "random effect"),
        (lambda: fit.bootstrap(kind="wild"), "'parametric' or 'case'"),
        (lambda: fit.bootstrap(kind="cluster", groups="sex"), "hold whole units"),
        (lambda: fit.compare_f_test(plain), "compare_lr_test"),
        (lambda: fit.score_test(plain), "compare_lr_test"),
        (lambda: other.compare_lr_test(fit), "not nested"),
    ):
        with pytest.raises(ValueError, match=words):
            call()


def test_numbers_that_start_again_in_each_group_are_questioned():
    model = vbg.growth(
        VB + " | sex", histories(1).assign(fish=lambda d: d["fish"] // 2), random=ONE
    )
    for call in (model.fit, model.stepdown):
        with pytest.warns(vbg.IdentificationWarning, match="same fish stands in more than one sex"):
            call()


def test_on_a_bound_the_profile_of_a_point_is_that_of_the_parameter_that_names_it():
    fit = vbg.growth("length ~ vb_l0(age)", alike_fish().head(60), random=ONE).fit()
    assert fit.at_bound
    point = fit.size_at(0, method="profile")[["lower", "upper"]]
    assert_allclose(point, fit.conf_int(cols="L0", method="profile"), rtol=1e-3)
