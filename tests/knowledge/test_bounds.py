"""Bounds, against scipy's own bounded searches and against fixed parameters."""

import pickle

import numpy as np
import pytest
import repeated
from numpy.testing import assert_allclose
from scipy import optimize, stats
from surveys import VB, by_quota, curve, misread, population

import vbgrowth as vbg

FISH = population(1, 150, males=560)


def by_scipy(lower, upper):
    """Linf of F and of M, K and t0."""
    male = (FISH["sex"] == "M").to_numpy(dtype=int)
    lower, upper = np.array([lower, upper], dtype=float)
    return optimize.least_squares(
        lambda p: curve(FISH["age"], [p[male], *p[2:]]) - FISH["length"],
        np.clip([650, 560, 0.2, -1], lower, upper),
        bounds=(lower - 1e-12, upper + 1e-12),
        x_scale="jac",
        **dict.fromkeys(("xtol", "ftol", "gtol"), 1e-14),
    )


def test_a_name_bounds_each_group_unless_one_has_its_own():
    bounds = {"Linf": (None, 600), "Linf[M]": (590, 700), "t0": (-1.3, 0)}
    lower, upper = np.array([0, 590, 0, -1.3]), np.array([600, 700, 9, 0])
    fit = vbg.growth(VB + " | sex", FISH, vary="Linf", bounds=bounds).fit()
    fit, peer = pickle.loads(pickle.dumps(fit)), by_scipy(lower, upper)
    assert_allclose(fit.params[:4], peer.x, 1e-6)
    assert fit.at_bound == ("Linf[F]", "Linf[M]")
    assert "the bound, not the data, set this value" in " ".join(str(fit.summary()).split())

    cutoff = fit.ssr * (1 + stats.f.ppf(0.95, 1, 146) / 146)
    for j, limits in enumerate(fit.conf_int(method="profile").to_numpy()[:4]):
        for value in limits:
            assert lower[j] <= value <= upper[j]
            ssr = (
                2
                * by_scipy(
                    *(np.where(np.arange(4) == j, value, end) for end in (lower, upper))
                ).cost
            )
            assert (
                ssr < cutoff
                if value in (lower[j], upper[j])
                else ssr == pytest.approx(cutoff, rel=1e-6)
            )
    assert fit.profile("Linf[F]").trace["value"].max() == 600
    drawn = fit.bootstrap(100, rng=1)
    assert ((drawn.params.iloc[:, :4] >= lower) & (drawn.params.iloc[:, :4] <= upper)).all(
        axis=None
    )
    assert (drawn.status == "converged").all()


def test_nested_models_keep_the_bounds_of_all_their_groups():
    steps = vbg.growth(
        VB + " | sex", FISH, bounds={"Linf[F]": (680, None), "K": (0.1, 0.3)}
    ).stepdown()
    for vary, fit in steps.models.items():
        assert fit.params["Linf[F]" if "Linf" in vary else "Linf"] >= 680
    assert steps.models[("Linf",)].ssr == pytest.approx(
        2 * by_scipy([680, 0, 0.1, -9], [1e4, 1e4, 0.3, 9]).cost
    )


def test_a_bound_makes_a_line_finite_and_another_leaves_it_so():
    line = {"age": [1, 2, 3, 4, 5, 6], "length": [10, 19, 31, 42, 55, 69]}
    fit = vbg.growth(VB, line, bounds={"Linf": (None, 200)}).fit()
    assert (fit.status, fit.at_bound) == ("converged", ("Linf",))
    with pytest.warns(vbg.IdentificationWarning, match=r"straight line.*priors=\{'Linf'"):
        vbg.growth(VB, line, bounds={"Linf": (100, None), "K": (0, 5)}).fit()


@pytest.mark.parametrize(
    ("formula", "data", "options", "name", "bounds"),
    [
        (VB, FISH, {}, "sigma", (50, None)),
        (VB, FISH, {"variance": "power"}, "delta", (0, 0.5)),
        (VB, FISH, {"param_formulas": {"Linf": "sex"}}, "Linf:sex[T.M]", (-20, 20)),
        (VB, misread(FISH), {"age_reads": "read2"}, "age_cv", (None, 0.06)),
        (VB, by_quota(population(2, 900)), {"length_bins": 50}, "K", (0.3, 1)),
        (VB, repeated.histories(1, 12), {"random": {"fish": "Linf"}}, "sd(Linf)", (None, 0.03)),
        (
            VB,
            repeated.histories(1, 12),
            {"random": {"fish": ["Linf", "K"]}},
            "corr(Linf, K)",
            (0.8, 1),
        ),
        ("length ~ vb_doleans(age)", FISH, {"estimator": "moments"}, "t0", (-0.3, 0)),
        ("length ~ vb_doleans(age)", FISH, {"estimator": "moments"}, "Linf_sd", (0, 20)),
    ],
)
def test_any_parameter_of_any_model(formula, data, options, name, bounds):
    fit = vbg.growth(formula, data, bounds={name: bounds}, **options).fit()
    assert name in fit.at_bound and fit.params[name] in bounds and np.isnan(fit.bse[name])
    if options.get("estimator") != "moments":
        scores = fit.model.score(fit.params) * fit.bse
        assert fit.converged and scores.abs().max() < 0.01


def test_each_stock_says_when_it_is_on_a_bound():
    table = vbg.fit_many(VB, FISH, "sex", bounds={"Linf": (None, 610)})
    assert table["Linf"].max() == 610
    assert (
        table["message"].str.contains("the bound, not the data").tolist()
        == (table["Linf"] == 610).tolist()
    )


@pytest.mark.parametrize(
    ("bounds", "message"),
    [
        ((-1, 0), "must be a dict"),
        ({"to": (-1, 0)}, "Did you mean 't0'"),
        ({"Linf[F]": (1, 2)}, "no parameter"),
        ({"t0": -1}, "two numbers"),
        ({"t0": ("a", 0)}, "two numbers"),
        ({"t0": (0, -1)}, "must be below"),
        ({"t0": (0, np.nan)}, "must be below"),
        ({"K": (None, 0)}, "leave it no value"),
        ({"sigma": (1, 2)}, "name its coefficients"),
    ],
)
def test_bad_bounds(bounds, message):
    with pytest.raises(vbg.FormulaError, match=message):
        vbg.growth(VB, FISH, bounds=bounds, param_formulas={"sigma": "sex"})


def test_what_bounds_rule_out():
    model = vbg.growth(VB, FISH, bounds={"t0": (-2, 0)})
    for call in (lambda: model.fit().convert("vb_l0"), lambda: model.fit_constrained("K = 0.2")):
        with pytest.raises(vbg.FormulaError, match=r"[Bb]ounds"):
            call()
    with pytest.raises(vbg.FormulaError, match="fixed in the formula"):
        vbg.growth("length ~ vb(age, t0=0)", FISH, bounds={"t0": (-2, 0)})
    with pytest.warns(vbg.IdentificationWarning, match="failed"):
        vbg.growth(
            "length ~ vb_schnute(age)", FISH, bounds={"L1": (500, 600), "L2": (300, 400)}
        ).fit()


def test_submodels_that_would_break_a_bound_are_refused():
    fit = vbg.growth("length ~ schnute(age)", FISH, bounds={"b": (0, 3)}).fit()
    with pytest.raises(vbg.FormulaError, match="bounds on a or b"):
        fit.submodels()
