"""Fits and replicates from the sums of cells, against scipy and numpy on the fish themselves."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

import vbgrowth as vbg
from vbgrowth.likelihood.sums import GammaSums, NormalSums

FORMULA = "length ~ vb(age)"
LAWS = {
    "cv": ({"variance": "cv"}, lambda mean, s: stats.norm(mean, s * mean)),
    "power": ({"variance": "power"}, lambda mean, s, delta: stats.norm(mean, s * mean**delta)),
    "gamma": ({"errors": "gamma"}, lambda mean, s: stats.gamma(s**-2, scale=mean * s**2)),
}


def vb(age, Linf, K, t0):
    return -Linf * np.expm1(-K * (age - t0))


def sample(count=300, seed=0, decimals=0):
    """The old ages have one fish or none."""
    rng = np.random.default_rng(seed)
    age = np.round(1 + rng.exponential(3, count), decimals)
    return pd.DataFrame({"age": age, "length": rng.gamma(70, vb(age, 600, 0.25, -0.8) / 70)})


def by_scipy(fish, law, start, log_prior=lambda p: 0):
    def loglike(p):
        return law(vb(fish["age"].to_numpy(), *p[:3]), *p[3:]).logpdf(fish["length"]).sum()

    found = optimize.minimize(
        lambda q: -loglike(q * start) - log_prior(q * start),
        np.full(len(start), 1.02),
        method="Nelder-Mead",
        options={"xatol": 1e-8, "fatol": 1e-10, "maxfev": 4000},
    )
    return found.x * start, loglike(found.x * start)


@pytest.mark.parametrize("decimals", [0, 9])
@pytest.mark.parametrize("name", LAWS)
def test_the_optimum(name, decimals):
    fish, (options, law) = sample(decimals=decimals), LAWS[name]
    fit = vbg.growth(FORMULA, fish, **options).fit()
    names = ["Linf", "K", "t0", "sigma", *(["delta"] if name == "power" else [])]
    params, llf = by_scipy(fish, law, fit.params[names].to_numpy())
    assert_allclose(fit.params[names], params, rtol=1e-5)
    assert fit.llf == pytest.approx(llf, abs=1e-7)


def test_the_mode_with_a_prior():
    fish, (options, law) = sample(60), LAWS["gamma"]
    fit = vbg.growth(FORMULA, fish, priors={"Linf": "normal(640, 25)"}, **options).fit()
    params, _ = by_scipy(fish, law, [600, 0.25, -0.8, 0.12], lambda p: -((p[0] - 640) ** 2) / 1250)
    assert_allclose(fit.params[:3], params[:3], rtol=1e-5)


@pytest.mark.parametrize("fish", [1, 2, 7])
@pytest.mark.parametrize("cv", [0.08, 0.3])
def test_drawn_sums_are_those_of_drawn_fish(fish, cv):
    rng, count, one = np.random.default_rng(0), 40_000, np.ones((1, 1, 1))
    normal = rng.normal(400, 400 * cv, (count, fish))
    gamma = rng.gamma(cv**-2, 400 * cv**2, (count, fish))
    for sums, centre, dispersion, expected in [
        (NormalSums(False), 400, 400 * cv, (normal.mean(1), normal.var(1))),
        (
            GammaSums(),
            np.log(400),
            cv,
            (gamma.mean(1), np.log(gamma.mean(1)) - np.log(gamma).mean(1)),
        ),
    ]:
        drawn = sums.draw(centre * one, dispersion * one, fish * one, count, rng)
        for ours, theirs in zip(drawn, expected, strict=True):
            assert stats.ks_2samp(ours.ravel(), theirs).pvalue > 1e-3


@pytest.mark.parametrize("kind", ["parametric", "case"])
@pytest.mark.parametrize("name", ["cv", "gamma"])
def test_replicates_spread_as_fits_to_redrawn_fish(name, kind):
    fish, (options, law), rng = sample(), LAWS[name], np.random.default_rng(1)
    fit = vbg.growth(FORMULA, fish, **options).fit()
    if kind == "case":
        redrawn = fish.iloc[rng.integers(300, size=300 * 1000)]
    else:
        redrawn = pd.concat([fish] * 1000)
        mean = vb(redrawn["age"].to_numpy(), *fit.params[:3])
        redrawn["length"] = law(mean, fit.params["sigma"]).rvs(random_state=rng)
    redrawn = redrawn.assign(copy=np.arange(1000).repeat(300))
    expected = vbg.fit_many(FORMULA, redrawn, "copy", **options)
    ours = fit.bootstrap(2000, kind=kind, rng=2).params
    for column in ours:
        assert stats.ks_2samp(ours[column], expected[column]).pvalue > 1e-3


@pytest.mark.parametrize("name", LAWS)
def test_many_stocks_at_once_are_each_as_alone(name):
    stocks = [sample(60 + 40 * seed, seed).assign(lake=seed) for seed in range(4)]
    stocks[2].loc[0, "length"] *= 2.5
    options = LAWS[name][0]
    table = vbg.fit_many(FORMULA, pd.concat(stocks, ignore_index=True), "lake", **options)
    for (_, row), fish in zip(table.iterrows(), stocks, strict=True):
        fit = vbg.growth(FORMULA, fish, **options).fit()
        alone = np.c_[fit.params, fit.bse, fit.conf_int()]
        ours = [row[fit.params.index + end] for end in ("", "_se", "_lower", "_upper")]
        assert_allclose(np.array(ours, float).T, alone, rtol=2e-4)
        assert row["llf"] == pytest.approx(fit.llf, abs=1e-6)
    assert not table.loc[[0, 1, 3], "diagnostics"].any()
    assert table.loc[2, "diagnostics"]
