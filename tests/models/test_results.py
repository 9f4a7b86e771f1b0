"""Estimates, covariances, tests and predictions, beside scipy and statsmodels' OLS.

A curve linearised at its optimum is a linear model, so OLS on its Jacobian is a peer.
"""

import numpy as np
import pandas as pd
import peers
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy import stats

import vbgrowth as vbg

FORMULA = "length ~ vb_tr(age, Lr=432) | sex"
VARY = ["Linf", "tr"]


def linearised(fish, weights=1.0):
    peer, mean = peers.fit_two_sexes(fish, weights), peers.two_sexes(fish)
    slopes = peers.jacobian(mean, peer.x)
    return sm.WLS(fish["length"] - mean(peer.x) + slopes @ peer.x, slopes, weights=weights)


@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("cov_type", ["nonrobust", "HC0", "HC1", "HC3", "cluster"])
def test_covariances(fish, cov_type, weighted):
    fish = fish.assign(net=fish.index % 17, w=1 / fish["age"] if weighted else 1.0)
    clustered = cov_type == "cluster"
    model = vbg.growth(FORMULA, fish, vary=VARY, weights="w" if weighted else None)
    fit = model.fit(cov_type=cov_type, cov_kwds={"groups": "net"} if clustered else None)
    options = {"cov_kwds": {"groups": fish["net"]}} if clustered else {}
    peer = linearised(fish, fish["w"].to_numpy()).fit(cov_type=cov_type, **options)
    assert_allclose(fit.params[:5], peer.params, rtol=1e-6)
    assert_allclose(fit.cov_params().iloc[:5, :5], peer.cov_params(), rtol=1e-4)
    assert_allclose(fit.conf_int(0.1)[:5], peer.conf_int(0.1), rtol=1e-5)
    assert (fit.use_t, fit.df_resid) == (peer.use_t, peer.df_resid)
    assert_allclose([fit.ssr, fit.llf, fit.mse_resid], [peer.ssr, peer.llf, peer.mse_resid])
    assert_allclose(fit.resid_pearson, peer.resid_pearson, atol=1e-5)


def test_clusters_set_the_degrees_of_freedom_of_t(fish):
    options = {"cov_type": "cluster", "cov_kwds": {"groups": fish.index % 7}, "use_t": True}
    fit = vbg.growth(FORMULA, fish, vary=VARY).fit(**options)
    assert_allclose(fit.conf_int()[:5], linearised(fish).fit(**options).conf_int(), rtol=1e-5)


def test_observed_information(fish, fit):
    mean = peers.two_sexes(fish)

    def score(p):
        return peers.jacobian(
            lambda q: stats.norm.logpdf(fish["length"], mean(q), q[5]).sum(), p, 1e-4
        )

    expected = np.sqrt(np.diag(np.linalg.inv(-peers.jacobian(score, fit.params, 1e-4))))
    oim = fit.model.fit(cov_type="oim")
    assert_allclose(oim.bse, expected, rtol=1e-4)
    assert not oim.use_t
    assert fit.bse["sigma"] == pytest.approx(fit.params["sigma"] / np.sqrt(2 * 486))


def test_wald_tests(fish, fit):
    peer = linearised(fish).fit()
    contrast = np.array([[0, 0, 0, 1, -1], [1, -1, 0, 0, 0]])
    ours, theirs = fit.t_test("tr[F] = tr[M] - 1"), peer.t_test((contrast[:1], [-1]))
    assert_allclose(ours.summary_frame(), theirs.summary_frame(), rtol=1e-4)
    both = "tr[F] = tr[M] - 1, Linf[F] = Linf[M] + 80"
    for use_f in (True, False):
        ours = fit.wald_test(both, use_f=use_f)
        theirs = peer.wald_test((contrast, [-1, 80]), use_f=use_f, scalar=True)
        assert_allclose([ours.statistic, ours.pvalue], [theirs.statistic, theirs.pvalue], rtol=1e-4)
    assert fit.f_test(both).fvalue == fit.wald_test(both).statistic
    assert "F test" in str(fit.f_test(both))


def test_nested_tests(fish, fit):
    simple = vbg.growth("length ~ vb(age)", fish).fit()
    f = (simple.ssr - fit.ssr) / 2 / (fit.ssr / 481)
    assert_allclose(fit.compare_f_test(simple), [f, stats.f.sf(f, 2, 481), 2])
    lr = 486 * np.log(simple.ssr / fit.ssr)
    assert_allclose(fit.compare_lr_test(simple), [lr, stats.chi2.sf(lr, 2), 2])
    with pytest.raises(vbg.FormulaError, match="larger model"):
        simple.compare_f_test(fit)
    with pytest.raises(vbg.FormulaError, match="not nested"):
        fit.compare_f_test(vbg.growth(FORMULA, fish, vary="K").fit())
    with pytest.raises(vbg.DataError, match="same rows"):
        vbg.growth(FORMULA, fish[1:]).fit().compare_lr_test(
            vbg.growth("length ~ vb(age)", fish[:-1]).fit()
        )
    with pytest.raises(vbg.FormulaError, match="weights"):
        fit.compare_f_test(vbg.growth("length ~ vb(age)", fish, weights="age").fit())


def test_predictions(fish, fit):
    new = pd.DataFrame({"sex": ["M", "F", "M"], "age": [2.5, 7, 14]}, index=["x", "y", "z"])
    mean, x = peers.two_sexes(new), peers.fit_two_sexes(fish).x
    expected = linearised(fish).fit().get_prediction(peers.jacobian(mean, x), weights=1.0)
    expected = expected.summary_frame(0.2).set_axis(new.index)
    shift = mean(x) - expected["mean"]
    expected = expected.add(shift, axis=0).assign(mean_se=expected["mean_se"])
    pd.testing.assert_frame_equal(fit.get_prediction(new).summary_frame(0.2), expected, rtol=1e-6)
    assert_allclose(fit.predict(new), mean(x), rtol=1e-7)
    assert_allclose(fit.model.predict(fit.params, new), mean(x), rtol=1e-7)
    assert_allclose(fit.fittedvalues + fit.resid, fish["length"])
    assert_allclose(fit.fittedvalues, fit.predict())


def test_prediction_keeps_rows_with_missing_values(fit):
    predicted = fit.predict({"age": [3, np.nan, 3], "sex": ["F", "F", None]})
    assert predicted.isna().tolist() == [False, True, True]


def test_a_heavier_fish_has_a_narrower_prediction_interval(fit):
    light, heavy = (fit.get_prediction({"age": 3, "sex": "F"}, weights=w) for w in (1, 4))
    assert_allclose(light.se_obs**2 - heavy.se_obs**2, 0.75 * fit.mse_resid)


def test_derived_tables(fit):
    ages = fit.age_at([432, 600])
    assert [*ages] == ["sex", "size", "estimate", "se", "lower", "upper"]
    assert_allclose(ages.iloc[[0, 2], 2:], fit.tidy().iloc[3:5, [0, 1, 4, 5]])
    assert ages["estimate"].isna().tolist() == [False, False, False, True]
    marks = fit.landmarks().set_index(["sex", "landmark"])["estimate"]["F"]
    linf, _, k, tr, *_ = fit.params
    t0 = tr + np.log(1 - 432 / linf) / k
    assert_allclose(marks, [linf, t0, linf * (1 - np.exp(k * t0)), np.nan, np.nan])


def test_convert_carries_sharing_fixed_values_and_covariance(fish, fit):
    robust = fit.model.fit(cov_type="HC1").convert("vb")
    direct = vbg.growth("length ~ vb(age) | sex", fish, vary=["Linf", "t0"]).fit(cov_type="HC1")
    pd.testing.assert_frame_equal(robust.cov_params(), direct.cov_params(), rtol=1e-5)
    assert_allclose(fit.convert("vb_tr", Lr=480).params[3:5], fit.age_at(480)["estimate"])
    assert vbg.growth("length ~ vb(age, t0=0)", fish).fit().convert("vb_l0").fixed == {"L0": 0}


def test_convert_says_why_not(fish, fit):
    with pytest.raises(vbg.FormulaError, match="K shared"):
        fit.convert("vb_francis")
    with pytest.raises(vbg.FormulaError, match="same curve"):
        fit.convert("monod")
    with pytest.raises(vbg.FormulaError, match="needs a value for Lr"):
        fit.convert("vb").convert("vb_tr")


def test_simulate(fit):
    draws = fit.simulate({"age": [2, 8], "sex": ["F", "M"]}, nsim=20_000, rng=1)
    mean = peers.two_sexes(pd.DataFrame({"age": [2, 8], "sex": ["F", "M"]}))(fit.params.to_numpy())
    assert_allclose(draws.mean(axis=1), mean, atol=0.6)
    assert_allclose(draws.std(axis=1), fit.params["sigma"], rtol=0.02)
    assert fit.simulate(rng=3).equals(fit.simulate(rng=3))


@pytest.mark.parametrize("method", ["bfgs", "nm", "newton"])
def test_statsmodels_optimizers(fish, fit, method):
    seen = []
    other = fit.model.fit([600, 600, 0.2, 4, 4], method=method, callback=seen.append)
    assert seen
    assert_allclose(other.params[:5], peers.fit_two_sexes(fish).x, rtol=1e-6)


def test_too_few_iterations_is_a_failure(fit):
    with pytest.warns(vbg.IdentificationWarning, match="failed"):
        failed = fit.model.fit(maxiter=0)
    assert (failed.status, failed.converged) == ("failed", False)
    assert failed.bse.isna().all()
    assert "failed" in str(failed.summary())
