"""What is asked of a fit with random effects."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from repeated import VB, histories, lakes, vb
from scipy import stats

import vbgrowth as vbg

ONE, BOTH = {"fish": ["Linf"]}, {"fish": ["Linf", "K"]}
DATA = histories(1, 30, (0.1, 0.2), -0.5)


@pytest.fixture(scope="module")
def fit():
    return vbg.growth(VB, DATA, random=BOTH).fit()


def new_fish(fit, age, count=1_000_000):
    rng, p = np.random.default_rng(0), fit.params
    b = rng.multivariate_normal([0, 0], fit.cov_re, count).T
    return vb(age, p["Linf"] * np.exp(b[0]), p["K"] * np.exp(b[1]), p["t0"]) + rng.normal(
        0, p["sigma"], count
    )


def test_each_kind_of_prediction(fit):
    p, own = fit.params, fit.unit_params().loc[DATA["fish"]]
    effects = pd.DataFrame(fit.random_effects).T.loc[DATA["fish"]]
    assert_allclose(own[["Linf", "K"]], p[["Linf", "K"]] * np.exp(effects))
    expected = vb(DATA["age"].to_numpy(), *own[["Linf", "K", "t0"]].to_numpy().T)
    for found in (fit.fittedvalues, fit.predict(which="unit"), fit.predict(DATA, which="unit")):
        assert_allclose(found, expected)
    assert fit.ssr == pytest.approx(np.square(DATA["length"] - expected).sum())
    assert_allclose(fit.predict(), vb(DATA["age"], *p[:3]))
    assert_allclose(fit.predict([4], which="mean"), new_fish(fit, 4).mean(), rtol=3e-4)
    assert_allclose(fit.predict(which="mean"), fit.predict(DATA[["age"]], which="mean"))
    assert np.isnan(fit.predict({"age": [1], "fish": [None]}, which="unit")).all()


def test_the_distribution_is_that_of_a_new_fish(fit):
    drawn, law, shares = new_fish(fit, 4), fit.distribution_at(4), [0.005, 0.1, 0.5, 0.975]
    assert_allclose(law.ppf(shares), np.quantile(drawn, shares), rtol=1.5e-3)
    assert_allclose(law.cdf(law.ppf(shares)), shares, rtol=1e-6)
    assert law.sf(400) == pytest.approx((drawn > 400).mean(), abs=2e-3)
    assert law.pdf(370) == pytest.approx((abs(drawn - 370) < 2).mean() / 4, rel=0.02)
    assert_allclose([law.var(), fit.variance_at(4)["estimate"][0]], drawn.var(), rtol=0.005)
    assert stats.ks_2samp(law.rvs(2000, rng=1), drawn[:20_000]).pvalue > 0.01
    assert_allclose(fit.distribution_at([2, 4]).ppf(0.1)[1], law.ppf(0.1), rtol=1e-6)
    # The limits are wider than the distribution, by about as much as t on the units makes them.
    lower, upper = fit.get_prediction([4]).conf_int(obs=True)[0]
    widening = stats.t.ppf(0.975, 29) / 1.96 * (31 / 29) ** 0.5
    assert (upper - lower) / np.ptp(law.interval(0.95)) == pytest.approx(widening, abs=0.03)


def test_simulated_rows_of_one_fish_share_its_effects(fit):
    rows = pd.DataFrame({"fish": ["a", "a", "b"], "age": 4})
    expected = 1 - fit.params["sigma"] ** 2 / new_fish(fit, 4).var()
    assert_allclose(fit.simulate(rows, 5000, rng=1).T.corr()[0], [1, expected, 0], atol=0.04)
    own = fit.simulate(nsim=5000, rng=1).T
    assert own[3].std() == pytest.approx(new_fish(fit, 4).std(), rel=0.04)
    assert abs(own[3].corr(own[9])) < 0.05 < 0.85 < own[3].corr(own[4])


def test_limits_use_the_units_degrees_of_freedom(fit):
    assert_allclose(fit.conf_int()[1] - fit.params, stats.t.ppf(0.975, 29) * fit.bse)
    assert "fish differ in Linf by about" in str(fit.summary())
    assert "among 30 fish" in str(fit.summary())


def test_a_profile_limit_is_where_the_held_fit_meets_the_cutoff(fit):
    cutoff = 30 * np.log1p(stats.t.ppf(0.975, 29) ** 2 / 29)
    limits = fit.conf_int(method="profile")
    for name in ("Linf", "sigma", "sd(K)", "corr(Linf, K)"):
        for limit in limits.loc[name]:
            held = fit.model.fit_constrained((np.eye(7)[[fit.params.index.get_loc(name)]], [limit]))
            assert 2 * (fit.llf - held.llf) == pytest.approx(cutoff, abs=0.02)
    assert_allclose(fit.size_at(4, method="profile"), fit.size_at(4), rtol=0.005)


@pytest.mark.parametrize("kind", [None, "case", "cluster"])
def test_bootstraps_agree_with_the_information(kind):
    fit = vbg.growth(VB, histories(2, 60), random=ONE).fit()
    boot = fit.bootstrap(200, kind=kind, rng=1)
    assert (boot.status == "converged").all()
    assert_allclose(boot.bse, fit.bse, rtol=0.25)
    assert_allclose(boot.conf_int(0.2, "bca"), fit.conf_int(0.2), rtol=0.1)
    assert_allclose(fit.model.fit(cov_type="HC0").bse, fit.bse, rtol=0.25)


def test_robust_errors_count_units(fit):
    scores, bread = fit.score_obsv, np.linalg.inv(fit.hessv)
    expected = (30 / 29 * bread @ scores.T @ scores @ bread).diagonal() ** 0.5
    for kind, options in (("HC1", {}), ("cluster", {"groups": "fish"})):
        assert_allclose(fit.get_robustcov_results(kind, **options).bse, expected, rtol=0.005)


def test_an_effect_is_tested_on_its_bound():
    data = histories(3, 30, (0.1, 0.05))
    both, one = (vbg.growth(VB, data, random=own).fit() for own in (BOTH, ONE))
    statistic, pvalue, df = both.compare_lr_test(one)
    assert (statistic, df) == (pytest.approx(2 * (both.llf - one.llf)), 2)
    assert pvalue == pytest.approx(stats.chi2.sf(statistic, [1, 2]).mean())
    data = lakes(3, sd=0.01)
    full, plain = vbg.growth(VB, data, random={"lake": "Linf"}).fit(), vbg.growth(VB, data).fit()
    statistic, pvalue, _ = full.compare_lr_test(plain)
    assert pvalue == pytest.approx(stats.chi2.sf(statistic, 1) / 2)
    held = full.model.fit_constrained({"sd(Linf)": 0})
    assert full.compare_lr_test(held)[1] == pytest.approx(pvalue, rel=1e-3)
    assert vbg.compare([plain, full]).table.index.str.contains("random: Linf by lake").sum() == 1


@pytest.mark.parametrize("test", [None, "wald", "bootstrap"])
def test_the_stepdown_finds_the_sexes_asymptotes(test):
    model = vbg.growth(VB + " | sex", histories(4, 24, males=0.7), random=ONE)
    steps = model.stepdown(0.05, test, nrep=39, rng=1)
    assert steps.best.model.vary == ("Linf",)
    (row,) = steps.best.contrasts().itertuples()
    # The fish's own asymptotes, which their errors only blur.
    tops = histories(4, 24, males=0.7, sigma=0).query("age == 1")
    logs = np.log(tops["length"] / vb(1, 1, 0.3, -0.5)).groupby(tops["sex"])
    typical, sd = np.exp(logs.mean()), logs.var(ddof=0).mean() ** 0.5
    assert row.estimate == pytest.approx(typical["F"] - typical["M"], abs=row.se / 4)
    assert row.se == pytest.approx(np.hypot(*typical) * sd / 12**0.5, rel=0.1)


def test_few_units_in_a_stepdown_are_told_to_bootstrap():
    steps = vbg.growth(VB + " | sex", histories(4, 8), random=ONE).stepdown()
    assert "With only 8 fish" in str(steps.summary())


def test_compare_fit_many_and_the_classes(fit):
    ranking = vbg.compare([VB, "length ~ vb(age, t0=0)"], DATA, random=BOTH)
    assert ranking.best.llf == pytest.approx(fit.llf)
    stocks = vbg.fit_many(VB, pd.concat([DATA.assign(lake=k) for k in "ab"]), "lake", random=BOTH)
    assert_allclose(stocks.loc["b", fit.params.index].astype(float), fit.params)
    direct = vbg.VonBertalanffy(DATA["length"], DATA["age"], DATA["fish"], random=BOTH).fit()
    assert_allclose(direct.params, fit.params)
    with pytest.raises(vbg.DataError, match="column of groups"):
        vbg.VonBertalanffy(DATA["length"], DATA["age"], random=BOTH)


def test_saving(fit):
    loaded = pickle.loads(pickle.dumps(fit))
    assert str(loaded.summary()) == str(fit.summary())
    pd.testing.assert_frame_equal(loaded.unit_params(), fit.unit_params())
    loaded.remove_data()
    bare = pickle.loads(pickle.dumps(loaded))
    assert str(bare.summary()) == str(fit.summary())
    assert bare.distribution_at(3).std() == fit.distribution_at(3).std()
    with pytest.raises(vbg.DataError, match="remove_data"):
        bare.unit_params()


def test_plots_show_the_units(fit):
    lines = [line for line in fit.plot(band="prediction").axes[0].lines if line.get_zorder() == 1]
    assert len(lines) == 30
    own = fit.unit_params().iloc[0]
    assert_allclose(lines[0].get_ydata(), vb(lines[0].get_xdata(), *own[:3]))
    titles = [axis.get_title("left") for axis in fit.plot_diagnostics().axes]
    assert titles[3:] == ["effect of fish on Linf", "effect of fish on K"]


def test_the_diagnostics_find_an_odd_row_and_an_odd_fish():
    data = histories(5, 60)
    data.loc[data["fish"] == 7, "length"] *= 2
    data.loc[100, "length"] += 60
    checks = vbg.growth(VB, data, random=ONE).fit().diagnostics()
    assert [*checks.outliers.index] == [100]
    assert "Far from the other units: fish 7." in " ".join(checks.notes)


@pytest.mark.parametrize("column", ["fish", "FishID", "tag_no", "whatever"])
def test_a_plain_fit_of_repeated_fish_is_told_so(column):
    model = vbg.growth(VB, DATA.rename(columns={"fish": column}))
    assert f"random={{'{column}': ['Linf']}}" in model.fit().diagnostics().notes[0]
    assert "not independent" in str(model.fit().summary())
    steps = vbg.growth(VB + " | sex", DATA.rename(columns={"fish": column})).stepdown()
    assert "not independent" in str(steps.summary())
    clustered = model.fit(cov_type="cluster", cov_kwds={"groups": column})
    assert "not independent" not in str(clustered.summary())


def test_numbers_that_start_again_in_each_lake_are_no_identity():
    data = lakes(1).assign(id=lambda d: d.groupby("lake").cumcount(), fish=lambda d: d.index)
    assert "not independent" not in str(vbg.growth(VB, data).fit().diagnostics())


def test_rows_of_an_unknown_unit_share_no_effects(fit):
    new = pd.DataFrame({"age": 6, "fish": ["unknown", "unknown", "new", "new"]})
    alike = np.corrcoef(fit.simulate(new, 2000, rng=1))
    assert abs(alike[0, 1]) < 0.1 and alike[2, 3] > 0.9
    assert fit.predict(new[:2], which="unit").isna().all()


def test_a_later_fit_of_the_model_leaves_an_earlier_one_its_nodes():
    model = vbg.growth(VB, DATA, random=BOTH)
    rough = model.fit(nodes=1)
    model.fit(nodes=9)
    assert_allclose(rough.score_obsv.sum(0) * rough.bse, 0, atol=1e-3)
