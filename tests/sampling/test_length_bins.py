"""Length bins, against the formulas written out with scipy."""

import pickle

import numpy as np
import pandas as pd
import peers
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats
from surveys import VB, by_quota, curve, misread, population

import vbgrowth as vbg

FISH = by_quota(population(1, 2000))
BY_YEAR = by_quota(population(2, 2000), 4, ["year"])
BY_LIKELIHOOD = vbg.LengthBins(50, method="likelihood")


def log_density(fish, p):
    return stats.norm.logpdf(fish["length"], curve(fish["age"], p), p[3])


def two_phase(fish, keys, p):
    """The weighted score at `p`, and the sandwich."""
    bins = fish.groupby(keys).ngroup()
    share = fish["age"].notna().groupby(bins).transform("mean")
    aged = fish.assign(bin=bins, share=share).dropna(subset="age")
    weight = 1 / aged["share"].to_numpy()

    def fitted(p):
        return log_density(aged, p) * aged["sex"].notna().to_numpy()

    scores = peers.jacobian(fitted, p)
    information = peers.jacobian(lambda p: weight @ peers.jacobian(fitted, p), p)
    meat = scores.T @ (scores * weight[:, None])
    for rows in aged.groupby("bin").indices.values():
        own, w = scores[rows], weight[rows[0]]
        spread = np.cov(own.T) if len(rows) > 1 else own.T @ own
        meat += (len(rows) * w) ** 2 * (1 - 1 / w) * spread / len(rows)
    bread = np.linalg.inv(information)
    return bread @ (weight @ scores), bread @ meat @ bread


@pytest.mark.parametrize("quota", [1, 4])
def test_weights_within_years(quota):
    fish = by_quota(population(2, 2000), quota, ["year"])
    fit = vbg.growth(VB, fish, length_bins=vbg.LengthBins(50, within="year")).fit()
    step, cov = two_phase(fish, [fish["length"] // 50, "year"], fit.params.to_numpy())
    assert (abs(step) < 1e-4 * fit.bse).all()
    assert_allclose(fit.cov_params(), cov, 5e-3)
    table = fish.groupby(["year", fish["length"] // 50 * 50])["age"].agg(["size", "count"])
    found = fit.length_bins.set_index(["year", "lower"])
    assert_allclose(
        found[["measured", "aged", "weight"]], table.assign(w=table["size"] / table["count"])
    )
    assert (fit.nobs, fit.cov_type) == (table["count"].sum(), "two-phase")
    assert np.isnan([fit.llf, fit.aic]).all()


@pytest.mark.parametrize(("unit", "given"), [(1, None), (10, None), (1, 0)])
def test_the_likelihood_within_years(unit, given):
    fish = population(2, 2000)
    fish = by_quota(fish.assign(length=np.rint(fish["length"] / unit) * unit), 4, ["year"])
    bins = vbg.LengthBins(50, within=["year"], method="likelihood", unit=given)
    fit = vbg.growth(VB, fish, length_bins=bins).fit()
    edges = np.r_[-np.inf, 50 * np.arange(1, 30) - (unit if given is None else given) / 2, np.inf]
    shares = fish["age"].notna().groupby([fish["year"], fish["length"] // 50]).mean()
    aged = fish.dropna(subset="age")
    shares = shares.unstack().reindex(columns=range(30)).fillna(1).loc[aged["year"]].to_numpy()

    def loglike(p):
        chances = np.diff(stats.norm.cdf(edges, curve(aged[["age"]].to_numpy(), p), p[3]))
        own = shares[np.arange(len(aged)), (aged["length"] // 50).astype(int)]
        return (log_density(aged, p) + np.log(own / (shares * chances).sum(1))).sum()

    p = fit.params.to_numpy()
    assert fit.llf == pytest.approx(loglike(p), abs=1e-7)
    assert abs(optimize.approx_fprime(p, loglike, 1e-6 * fit.bse) * fit.bse).max() < 1e-3


def test_edges_tallies_and_arrays_give_the_same_fit():
    fit = vbg.growth(VB, FISH, length_bins=50).fit()
    coarse = FISH["length"].where(FISH["age"].notna(), FISH["length"] // 50 * 50 + 25)
    tallies = FISH.groupby([coarse, "age"], dropna=False).size().reset_index(name="n")
    for other in (
        vbg.growth(VB, FISH, length_bins=vbg.LengthBins(edges=range(150, 800, 50))),
        vbg.growth(VB, tallies, length_bins=50, counts="n"),
        vbg.VonBertalanffy(FISH["length"], FISH["age"], length_bins=50, missing="raise"),
        pickle.loads(pickle.dumps(fit.model)),
    ):
        assert_allclose([other.fit().params, other.fit().bse], [fit.params, fit.bse], 1e-6)
    bins = vbg.LengthBins(50, within="year")
    by_class = vbg.VonBertalanffy(
        BY_YEAR["length"], BY_YEAR["age"], BY_YEAR[["year"]], length_bins=bins
    )
    assert_allclose(by_class.fit().params, vbg.growth(VB, BY_YEAR, length_bins=bins).fit().params)


def test_a_size_on_an_edge_is_in_the_bin_above():
    fish = FISH.assign(length=FISH["length"] // 50 / 10)  # 0.3 / 0.1 is under 3 in floats
    table = vbg.growth(VB, fish, length_bins=0.1).fit().length_bins
    assert dict(zip(table["lower"], table["measured"], strict=True)) == dict(
        fish["length"].value_counts()
    )


def test_fish_with_no_group_count_in_their_bins():
    fish = by_quota(population(3, 6000, males=520), 30)
    fish.loc[fish.index[:3], "sex"] = None
    steps = vbg.growth(VB + " | sex", fish, length_bins=50, variance="cv").stepdown(alpha=0.01)
    assert (steps.test, steps.best.model.vary) == ("wald", ("Linf",))
    assert steps.best.length_bins["measured"].sum() == 6000
    assert steps.best.length_bins["aged"].sum() == steps.best.nobs + 3
    assert "3 with sex missing" in str(steps.best.summary())
    assert "6,000 measured, in bins of 50; by weights" in str(steps.summary())


def test_an_aged_fish_that_is_not_fitted_passes_its_weight_to_no_other():
    fish = by_quota(population(7, 3000), 30)
    fish["sex"] = fish["sex"].mask((fish["age"] < 3) & (fish.index % 4 > 0))
    fit = vbg.growth(VB + " | sex", fish, vary=[], length_bins=50).fit()
    step, cov = two_phase(fish, fish["length"] // 50, fit.params.to_numpy())
    assert (abs(step) < 1e-4 * fit.bse).all()
    assert_allclose(fit.cov_params(), cov, 5e-3)
    assert_allclose(fit.bootstrap(400, rng=1).bse, fit.bse, 0.15)
    alone = fit.get_robustcov_results("cluster", groups=fish.index, use_correction=False)
    assert_allclose(alone.bse, fit.bse, 1e-8)


def test_a_bin_with_no_aged_fish_is_left_out():
    fish = pd.concat([FISH, pd.DataFrame({"length": [20.0, 30.0, 990.0]})], ignore_index=True)
    with pytest.warns(vbg.DataWarning, match="3 measured fish .* 2 length bins"):
        fit = vbg.growth(VB, fish, length_bins=50).fit()
    assert_allclose(fit.params, vbg.growth(VB, FISH, length_bins=50).fit().params, 1e-7)
    assert fit.length_bins["weight"].isna().sum() == 2


def test_the_bootstrap_redraws_both_phases():
    fit = vbg.growth(VB, by_quota(population(4, 1500), 40), length_bins=50, variance="cv").fit()
    assert_allclose(fit.bootstrap(600, rng=1).bse, fit.bse, 0.12)
    # A Linf alone is a weighted mean, whose doubt is nearly all from the first phase.
    fit = vbg.growth("length ~ vb(age, K=50, t0=-1)", FISH, length_bins=50).fit()
    expected = FISH["length"].std() / len(FISH) ** 0.5
    assert expected < fit.bse["Linf"] < 1.3 * expected
    assert fit.bootstrap(600, rng=1).bse["Linf"] == pytest.approx(fit.bse["Linf"], rel=0.1)


def test_clusters():
    fit = vbg.growth(VB, FISH, length_bins=50).fit()
    alone = fit.get_robustcov_results("cluster", groups=FISH.index, use_correction=False)
    assert_allclose(alone.bse, fit.bse, 1e-8)

    def survey(seed):
        rng, fish = np.random.default_rng([seed, 1]), population(seed, 4000)
        fish["haul"] = rng.integers(0, 200, len(fish))
        fish["length"] = np.rint(fish["length"] * rng.normal(1, 0.15, 200)[fish["haul"]])
        return by_quota(fish, 100)

    def weighted_mean(fish):
        """Which is the estimate of Linf, when the rest of the curve is known."""
        ratios = (fish["length"] / curve(fish["age"], [1, 0.2, -1])).groupby(fish["length"] // 50)
        return np.average(ratios.mean(), weights=ratios.size())

    fish, spread = survey(5), np.std([weighted_mean(survey(seed)) for seed in range(150)])
    model = vbg.growth("length ~ vb(age, K=0.2, t0=-1)", fish, length_bins=50, variance="cv")
    hauls = model.fit(cov_type="cluster", cov_kwds={"groups": "haul"})
    assert hauls.bse["Linf"] == pytest.approx(spread, rel=0.2)
    assert model.fit().bse["Linf"] < 0.5 * spread
    assert hauls.bootstrap(300, rng=1).bse["Linf"] == pytest.approx(hauls.bse["Linf"], rel=0.15)
    # With the hauls of the aged fish alone, each stands for its share of the rest.
    aged = model.fit(
        cov_type="cluster", cov_kwds={"groups": fish["haul"].where(fish["age"].notna())}
    )
    scores = pd.DataFrame(model.score_obs(aged.params)).groupby(fish.dropna()["haul"].values).sum()
    bread = np.linalg.inv(model.hessian(aged.params))
    assert_allclose(
        aged.bse, (bread @ scores.values.T @ scores.values @ bread).diagonal() ** 0.5, 0.04
    )


def test_weights_with_ageing_error_and_selectivity_at_once():
    fish = population(6, 12_000)
    caught = np.random.default_rng(6).random(len(fish)) < 1 / (
        1 + 19 ** ((300 - fish["length"]) / 100)
    )
    fish = by_quota(misread(fish[caught]), 30).assign(haul=lambda d: d.index % 40)
    options = {"age_reads": "read2", "selectivity": "logistic(L50=300, L95=400)", "variance": "cv"}
    fit = vbg.growth(VB, fish, length_bins=50, **options).fit()
    assert (abs(fit.params - [650, 0.2, -1, 0.1, 0.1]) < 3 * fit.bse).all()
    assert_allclose(fit.bootstrap(80, rng=1).bse, fit.bse, 0.25)
    assert_allclose(fit.get_robustcov_results("cluster", groups="haul").bse, fit.bse, 0.3)
    assert fit.diagnostics().tests["pvalue"].min() > 0.001


def test_simulated_fish_are_those_that_would_be_aged():
    fit = vbg.growth(VB, FISH, length_bins=BY_LIKELIHOOD, variance="cv").fit()
    drawn = fit.simulate(nsim=400, rng=1)[FISH["age"].dropna() == 3].to_numpy().ravel()
    sizes, table = np.arange(0.0, 900), fit.length_bins.set_index("lower")
    density = (
        fit.distribution_at(3).pdf(sizes)
        / table["weight"].reindex(sizes // 50 * 50).fillna(1).values
    )
    assert (
        stats.kstest(
            drawn, lambda y: np.interp(y, sizes + 0.5, density.cumsum() / density.sum())
        ).pvalue
        > 0.01
    )


def test_each_stock_has_its_own_bins():
    table = vbg.fit_many(VB, BY_YEAR, "year", length_bins=50)
    for year, fish in BY_YEAR.groupby("year"):
        fit = vbg.growth(VB, fish, length_bins=50).fit()
        assert_allclose(
            table.loc[year, ["Linf", "Linf_se"]].tolist(), [fit.params["Linf"], fit.bse["Linf"]]
        )


def test_the_plot_shows_weights_and_the_uncorrected_curve():
    fit, aged = vbg.growth(VB, FISH, length_bins=50).fit(), FISH.dropna()
    ax = fit.plot(band=None).axes[0]
    weights = fit.length_bins.set_index("lower")["weight"][aged["length"] // 50 * 50]
    assert np.corrcoef(ax.collections[0].get_sizes(), weights)[0, 1] == pytest.approx(1)
    age, size = next(line for line in ax.lines if line.get_linestyle() == "--").get_data()
    peer = optimize.curve_fit(
        lambda t, *p: curve(t, p), aged["age"], aged["length"], [650, 0.2, -1]
    )
    assert_allclose(size, curve(age, peer[0]), 1e-5)


def test_weights_have_no_likelihood():
    fit = vbg.growth(VB + " | sex", FISH, length_bins=50).fit()
    for call in (
        lambda: fit.conf_int(method="profile"),
        lambda: fit.age_at(400, method="profile"),
        lambda: fit.compare_lr_test(fit),
        lambda: vbg.compare([VB], FISH, length_bins=50),
        lambda: vbg.growth("length ~ schnute(age, b=1)", FISH, length_bins=50).fit().submodels(),
    ):
        with pytest.raises(vbg.FormulaError, match=r"no likelihood.*method='likelihood'"):
            call()
    for call, message in (
        (lambda: fit.model.stepdown(test="LR"), "test='wald'"),
        (lambda: fit.model.fit(cov_type="HC1"), "cov_type='two-phase'"),
        (lambda: fit.bootstrap(kind="parametric"), "kind='case'"),
    ):
        with pytest.raises(vbg.FormulaError, match=message):
            call()
    other = fit.convert("vb_tr", Lr=400)
    assert_allclose(other.bse[["tr[F]", "tr[M]"]], fit.age_at(400)["se"], 1e-4)
    assert other.plot().axes
    ranked = vbg.compare(
        [VB, "length ~ logistic(age)"], FISH, length_bins=BY_LIKELIHOOD, variance="cv"
    )
    assert ranked.best.model.formula == VB


@pytest.mark.parametrize(
    ("bins", "change", "message"),
    [
        (lambda: 0, {}, "positive number"),
        (lambda: [100, 200], {}, "edges="),
        (lambda: vbg.LengthBins(), {}, "either a width or edges"),
        (lambda: vbg.LengthBins(edges=[300, 200]), {}, "rising order"),
        (lambda: vbg.LengthBins(50, method="wieghts"), {}, "Did you mean 'weights'"),
        (lambda: vbg.LengthBins(50, unit=-1), {}, "rounded to"),
        (lambda: vbg.LengthBins(50, within="yaer"), {}, "Did you mean 'year'"),
        (lambda: vbg.LengthBins(50, within="sex"), {}, "sex is missing .* no quota"),
        (lambda: 1e-6, {}, "limit by weights is 20,000"),
        (lambda: 5000, {}, "One length bin"),
        (lambda: 50, {"length": FISH["length"].mask(FISH.index == 1999, -9)}, r"negative .*1999"),
        (lambda: 50, {"age": np.nan}, "no fish has an age"),
    ],
)
def test_bad_bins(bins, change, message):
    with pytest.raises((vbg.FormulaError, vbg.DataError), match=message):
        vbg.growth(VB, FISH.assign(**change), length_bins=bins())
