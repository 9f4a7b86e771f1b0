"""Fits whose best curve is a limit of the family."""

import io
import pickle
import warnings

import numpy as np
import pandas as pd
import peers
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from scipy import stats

import vbgrowth as vbg

INF = np.inf


def unbounded(formula, data, **options):
    with pytest.warns(vbg.IdentificationWarning) as caught:
        fit = vbg.growth(formula, data, **options).fit()
    assert (len(caught), fit.status, fit.converged) == (1, "unbounded", False)
    assert caught[0].filename == __file__
    return fit, str(caught[0].message)


@pytest.fixture
def straight():
    return peers.around(lambda t: 100 + 40 * t + 0.2 * t**2, sd=12)


@pytest.fixture
def mixed(straight):
    curved = peers.around(lambda t: 520 * (1 - np.exp(-0.3 * t)), sd=12)
    return pd.concat([curved.assign(sex="F"), straight.assign(sex="M")], ignore_index=True)


def test_a_line(straight):
    fit, message = unbounded("length ~ vb(age)", straight)
    line = smf.ols("length ~ age", straight).fit()
    assert_allclose([fit.ssr, fit.llf, fit.aic], [line.ssr, line.llf, -2 * line.llf + 8])
    assert_allclose(fit.limit.coefficients, line.params)
    assert_allclose(fit.params[:3], [INF, 0, -line.params.iloc[0] / line.params.iloc[1]])
    assert fit.bse.isna().tolist() == [True, True, False, False]
    assert_allclose(fit.predict([30]), line.params @ [1, 30])
    assert (fit.limit.name, fit.df_resid) == ("line", 37)
    for words in ("straight line", "Linf runs to inf", "t0 or L0", "schnute", "profile"):
        assert words in message
    with pytest.raises(vbg.DataError, match="no standard error for K"):
        fit.t_test("K = 0.1")
    assert fit.t_test("t0 = 0").pvalue < 0.01


def test_tr_on_a_line_has_an_honest_interval(straight):
    fit, _ = unbounded("length ~ vb_tr(age, Lr=300)", straight)
    age, length = straight.to_numpy().T
    slope, intercept = np.polyfit(age, length, 1)
    assert fit.params["tr"] == pytest.approx((300 - intercept) / slope)
    limits = fit.conf_int(method="profile")
    assert (limits.loc["Linf", 1], limits.loc["K", 0]) == (INF, 0)

    def least(tr):
        shapes = -np.expm1(-np.geomspace(1e-9, 1, 3000)[:, None] * (age - tr))
        return np.min(
            np.sum((length - 300) ** 2) - (shapes @ (length - 300)) ** 2 / (shapes**2).sum(1)
        )

    cutoff = fit.ssr * (1 + stats.f.ppf(0.95, 1, 37) / 37)
    assert_allclose([least(tr) for tr in limits.loc["tr"]], cutoff, rtol=1e-5)
    boot = fit.bootstrap(400, rng=1)
    assert 0.3 < (boot.status == "unbounded").mean() < 0.7
    assert (boot.conf_int().loc["Linf", 1], boot.bse["Linf"]) == (INF, INF)
    assert_allclose(boot.conf_int().loc["tr"], limits.loc["tr"], atol=0.1)


@pytest.mark.parametrize(
    ("term", "mean", "name", "coefficients"),
    [
        *[
            (term, lambda t: 300 - 2 * t, "flat", [289])
            for term in ("vb", "gompertz", "schnute", "weibull", "vb_weight")
        ],
        ("vb", lambda t: np.where(t == 1, 100, 310 - t), "step", [1, 100, 304]),
        ("gompertz", lambda t: 50 * np.exp(0.2 * t), "exponential", [50, 0.2]),
        ("logistic", lambda t: 50 * np.exp(0.2 * t), "exponential", [50, 0.2]),
        ("vb_weight", lambda t: 9 * (t + 1) ** 1.7, "power", [9, -1, 1.7]),
        ("weibull", lambda t: 9 * (t + 1) ** 1.7, "power", [9, -1, 1.7]),
        ("weibull", lambda t: -500 * np.expm1(-np.exp((t - 4) / 3)), "gumbel", [500, 4, 3]),
        (
            "schnute",
            lambda t: 60 * np.exp(0.3 * np.minimum(t, 5.5)),
            "exponential-then-flat",
            [0.3, 5.5, 312.4],
        ),
    ],
)
def test_each_limit_is_named(term, mean, name, coefficients):
    fit, _ = unbounded(f"length ~ {term}(age)", peers.around(mean))
    assert fit.limit.name == name
    assert_allclose(fit.limit.coefficients, coefficients, rtol=1e-2)
    assert not (fit.params[fit.bse.notna()].abs() > 1e6).any()


def test_one_group_of_two(mixed):
    fit, message = unbounded("length ~ vb_tr(age, Lr=300) | sex", mixed)
    assert "sex M" in message
    assert fit.limit.groups == {"M": "line"}
    assert_allclose(fit.params[:4], [520, INF, 0.3, 0], rtol=1e-6)
    assert [*fit.bse.index[fit.bse.isna()]] == ["Linf[M]", "K[M]"]
    again = pickle.loads(pickle.dumps(fit))
    assert "Warning: The fit is unbounded" in str(again.summary())
    with pytest.warns(vbg.IdentificationWarning, match="age 12 for M cannot be trusted"):
        assert again.size_at(12).equals(fit.size_at(12))
    for figure in (fit.plot(), fit.profile("Linf[M]").plot(), fit.bootstrap(50, rng=1).plot()):
        figure.savefig(io.BytesIO(), dpi=30)


def test_a_shared_rate_makes_lines_of_all(straight):
    data = pd.concat(
        [straight.assign(sex="F"), straight.assign(sex="M", length=straight["length"] * 1.2)]
    )
    fit, _ = unbounded("length ~ vb(age) | sex", data, vary=["Linf", "t0"])
    assert fit.ssr == pytest.approx(smf.ols("length ~ age * sex", data).fit().ssr)
    assert [*fit.params[:3]] == [INF, INF, 0]


def test_fish_that_never_reach_the_size(mixed):
    fit, message = unbounded("length ~ vb_tr(age, Lr=560) | sex", mixed)
    assert (fit.params["tr[F]"], fit.params["Linf[F]"]) == (INF, pytest.approx(520))
    assert "sex F is one that levels off below Lr" in message
    assert fit.conf_int(method="profile").loc["tr[F]"].tolist() == [INF, INF]
    assert (fit.bootstrap(50, rng=1).params["tr[F]"] == INF).all()
    with warnings.catch_warnings(action="ignore", category=vbg.IdentificationWarning):
        shared = vbg.growth("length ~ vb_tr(age, Lr=560) | sex", mixed, vary=["Linf", "K"]).fit()
    assert (shared.params[:2] > 560).all()


def test_inside_a_stepdown(mixed):
    with pytest.warns(vbg.IdentificationWarning, match="unbounded") as caught:
        steps = vbg.growth("length ~ vb(age) | sex", mixed).stepdown()
    assert len(caught) == 1
    assert np.isfinite(steps.tests["statistic"]).all()
    assert "(unbounded)" in str(steps.summary())


def test_a_profile_with_two_regions_gives_their_hull():
    class Wave(vbg.GrowthModel):
        term = "wave"
        parameters = ("level", "root")

        @staticmethod
        def curve(age, level, root):
            return level + root**2 * age

        @staticmethod
        def start(age, size):
            return {"level": 100, "root": 1.5}

    fit = vbg.growth("length ~ wave(age)", peers.around(lambda t: 100 + 4 * t, sd=8)).fit()
    with pytest.warns(vbg.IdentificationWarning, match="separate ranges of root"):
        lower, upper = fit.profile("root").lower, fit.profile("root").upper
    assert lower == pytest.approx(-upper)


@pytest.mark.parametrize(("term", "place"), [("vb", "t0"), ("gompertz", "ti"), ("logistic", "ti")])
def test_an_age_that_a_step_carries_to_the_youngest_has_no_standard_error(term, place):
    size = [300, 310, 305, 402, 398, 405, 395, 399, 401, 397, 400, 396]
    data = pd.DataFrame({"age": [2, 2, 2, 3, 3, 4, 4, 5, 5, 6, 6, 7], "length": size})
    data.loc[3, "length"] += 9 * (term != "vb")
    with pytest.warns(vbg.IdentificationWarning, match="a step"):
        fit = vbg.growth(f"length ~ {term}(age)", data).fit()
    assert np.isnan([fit.bse[place], fit.pvalues[place]]).all()
    assert fit.bse["Linf"] == pytest.approx((fit.mse_resid / 9) ** 0.5, rel=1e-3)


def test_doleans_without_jumps_is_named(read):
    data = read("corpus/Bonito.csv")
    with pytest.warns(vbg.IdentificationWarning, match="vb with gamma errors.*lam runs to inf"):
        fit = vbg.growth("length ~ vb_doleans(age)", data).fit()
    gamma = vbg.growth("length ~ vb(age)", data, errors="gamma").fit()
    assert fit.limit.name == "vb with gamma errors"
    assert dict(fit.limit.coefficients) == pytest.approx(dict(gamma.params), rel=1e-3)
