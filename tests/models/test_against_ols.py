"""On a curve that is linear in its parameters, every habit must give what OLS gives."""

import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from scipy import stats

import vbgrowth as vbg


class Parabola(vbg.GrowthModel):
    term = "parabola"
    parameters = ("a", "b", "c")

    @staticmethod
    def curve(age, a, b, c):
        return a + b * age + c * age**2

    @staticmethod
    def start(age, size):
        return {"a": 100, "b": 50, "c": -1}


@pytest.fixture
def data():
    rng = np.random.default_rng(4)
    data = pd.DataFrame({"age": rng.uniform(1, 10, 90), "lake": np.resize(["x", "y", "z"], 90)})
    mean = 100 + 6 * (data["lake"] == "y") + 60 * data["age"] - 2.5 * data["age"] ** 2
    extra = {"net": rng.integers(0, 12, 90), "w": rng.uniform(0.5, 2, 90), "u": rng.normal(size=90)}
    return data.assign(length=rng.normal(mean, 5 + data["age"]), **extra).set_axis(range(5, 95))


@pytest.fixture
def ours(data):
    return vbg.growth("length ~ parabola(age) | lake", data, vary="a").fit()


@pytest.fixture
def ols(data):
    return smf.ols("length ~ 0 + lake + age + I(age**2)", data).fit()


@pytest.fixture
def reduced(data):
    return vbg.growth("length ~ parabola(age)", data).fit()


def test_scale_and_covariances(ours, ols):
    assert ours.scale == pytest.approx(ols.scale)
    assert_allclose(ours.normalized_cov_params.iloc[:5, :5], ols.normalized_cov_params, 1e-5)
    assert_allclose(ours.cov_params().iloc[:5, :5], ols.cov_params(), 1e-5)
    assert_allclose(ours.cov_params(scale=2).iloc[:5, :5], ols.cov_params(scale=2), 1e-5)
    assert_allclose(ours.t_test("b = 59").tvalue, ols.t_test("age = 59").tvalue[0], 1e-5)


def test_anova_lm(data, ours, ols, reduced):
    expected = sm.stats.anova_lm(smf.ols("length ~ age + I(age**2)", data).fit(), ols)
    assert_allclose(sm.stats.anova_lm(reduced, ours), expected, 1e-6)


@pytest.mark.parametrize("kind", ["HC0", "HC1", "HC3", "cluster"])
@pytest.mark.parametrize("use_t", [None, False])
def test_get_robustcov_results(data, ours, ols, kind, use_t):
    extra = {"groups": data["net"]} if kind == "cluster" else {}
    found, expected = (fit.get_robustcov_results(kind, use_t, **extra) for fit in (ours, ols))
    assert_allclose(found.bse[:5], expected.bse, 1e-5)
    assert_allclose(found.conf_int()[:5], expected.conf_int(), 1e-5)
    assert (found.cov_type, ours.cov_type) == (kind, "nonrobust")


def test_get_influence(ours, ols):
    found, expected = ours.get_influence(), ols.get_influence()
    frame = found.summary_frame()
    assert_allclose(frame, expected.summary_frame(), 1e-4, 1e-7)
    assert [*frame][5:] == [*expected.summary_frame()][5:]
    assert frame.index.equals(ols.resid.index)
    for name in ("resid_press", "resid_studentized", "cooks_distance", "dfbeta"):
        assert_allclose(getattr(found, name), getattr(expected, name), 1e-4, 1e-7)
    assert found.dffits[1] == pytest.approx(expected.dffits[1])


def test_weighted_influence(data, ols):
    found = vbg.growth("length ~ parabola(age) | lake", data, vary="a", weights="w").fit()
    root = data["w"].to_numpy() ** 0.5
    expected = sm.OLS(ols.model.endog * root, ols.model.exog * root[:, None]).fit()
    assert_allclose(
        found.get_influence().summary_frame(), expected.get_influence().summary_frame(), 1e-4, 1e-7
    )


@pytest.mark.parametrize(
    ("formula", "options"),
    [(" | lake", {"vary": "a"}), ("", {"param_formulas": {"a": "lake"}})],
)
def test_terms_and_pairs(data, formula, options):
    fit = vbg.growth("length ~ parabola(age)" + formula, data, **options).fit()
    ols = smf.ols("length ~ lake + age + I(age**2)", data).fit()
    table, expected = fit.wald_test_terms().table, ols.wald_test_terms(scalar=True).table
    assert_allclose(table.loc[["a:lake", "b", "c"]], expected[1:].astype(float), 1e-5)
    assert [*fit.wald_test_terms(skip_single=True).table.index] == ["a:lake"]
    pairs, expected = (f.t_test_pairwise("lake").result_frame for f in (fit, ols))
    pd.testing.assert_frame_equal(pairs, expected, rtol=1e-5)


def test_fit_constrained(data, ours, ols):
    found = ours.model.fit_constrained("a[x] = a[z] + 2, b = -24 * c")
    shifted = data.assign(length=data["length"] - 2 * (data["lake"] == "x"))
    peer = smf.ols("length ~ 0 + I(lake == 'y') + I(age**2 - 24 * age)", shifted).fit()
    through = np.array([[1, 0, 0], [0, 1, 0], [1, 0, 0], [0, 0, -24], [0, 0, 1]])
    assert_allclose(found.params[:5], through @ peer.params + [2, 0, 0, 0, 0], 1e-6)
    assert_allclose(found.cov_params().iloc[:5, :5], through @ peer.cov_params() @ through.T, 1e-5)
    assert_allclose([found.llf, found.df_resid, found.aic], [peer.llf, 87, peer.aic + 2])
    expected = ols.f_test("lake[x] = lake[z] + 2, age = -24 * I(age ** 2)")
    assert_allclose(ours.compare_f_test(found), [expected.fvalue, expected.pvalue, 2], 1e-5)
    score = 90 * (1 - ols.ssr / peer.ssr)
    assert_allclose(found.score_test(), [score, stats.chi2.sf(score, 2), 2], 1e-5)
    again = pickle.loads(pickle.dumps(found))
    assert_allclose([*again.bse, again.df_resid], [*found.bse, 87])
    draws = found.bootstrap(20, rng=1).params
    assert_allclose(draws["b"], -24 * draws["c"])
    assert "a[x]" in str(found.summary())


def test_a_constraint_on_a_growth_curve_is_the_model_that_shares_it(fish):
    full = vbg.growth("length ~ vb(age) | sex", fish)
    shared = vbg.growth("length ~ vb(age) | sex", fish, vary=["Linf", "t0"]).fit()
    found = full.fit_constrained("K[F] = K[M]")
    assert_allclose([found.ssr, found.df_resid], [shared.ssr, shared.df_resid])
    assert_allclose(found.bse.drop("K[M]"), shared.bse, 1e-4)
    assert_allclose(found.size_at(5)["se"], shared.size_at(5)["se"], 1e-4)
    assert_allclose(found.score_test(), full.fit().score_test(shared), 1e-4)


@pytest.mark.parametrize("constraint", ["b = 1, b = 2", "d = 1"])
def test_impossible_constraints(ours, constraint):
    with pytest.raises((vbg.FormulaError, vbg.DataError)):
        ours.model.fit_constrained(constraint)


def test_score_tests(data, ours, ols, reduced):
    small = smf.ols("length ~ age + I(age**2)", data).fit()
    statistic = 90 * (1 - ols.ssr / small.ssr)
    expected = statistic, stats.chi2.sf(statistic, 2), 2
    assert_allclose(ours.score_test(reduced), expected, 1e-5)
    assert_allclose(reduced.score_test(pd.get_dummies(data["lake"], dtype=float)), expected, 1e-5)
    a, *rest = reduced.params
    assert_allclose(ours.model.score_test([a, a, a, *rest], 2), expected, 1e-5)
    with pytest.raises(vbg.FormulaError, match="no constraints"):
        ours.score_test()


def test_a_constraint_on_sigma(ours, ols):
    found = ours.model.fit_constrained("sigma = 3")
    assert_allclose(found.params, [*ols.params, 3], 1e-5)
    assert found.llf == pytest.approx(stats.norm.logpdf(ols.resid, scale=3).sum())
