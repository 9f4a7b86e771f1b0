"""Selectivity, against integrals on a fine grid."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, special, stats
from surveys import VB, by_quota, curve, population

import vbgrowth as vbg

FISH = population(1, 120).query("length > 240").assign(mesh=lambda d: 2 + d.index % 2)
GEARS = {
    "logistic(L50=300, L95=380)": lambda y, mesh: special.expit(np.log(19) * (y - 300) / 80),
    "logistic(L50=240 + mesh / 10, L95=241)": lambda y, mesh: special.expit(
        np.log(19) * (y - 240 - mesh / 10) / (1 - mesh / 10)
    ),
    "normal(mode=160 * mesh, sd=90)": lambda y, mesh: np.exp(-0.5 * ((y - 160 * mesh) / 90) ** 2),
    "lognormal(400, 0.15)": lambda y, mesh: np.exp(
        -0.5 * (np.log(np.maximum(y, 1e-9) / 400) / 0.15) ** 2
    ),
}
LAWS = {
    "normal": lambda mean, cv: stats.norm(mean, cv * mean),
    "t": lambda mean, cv: stats.t(4, mean, cv * mean),
    "lognormal": lambda mean, cv: stats.lognorm(cv, scale=mean),
    "gamma": lambda mean, cv: stats.gamma(cv**-2, scale=mean * cv**2),
}
GRID = np.unique(np.r_[400 + 100 * np.sinh(np.linspace(-9, 9, 6001)), np.linspace(230, 250, 2001)])


def loglike(p, gear, errors, grid=GRID):
    chance, total = GEARS[gear], 0.0
    for (age, mesh), fish in FISH.groupby(["age", "mesh"]):
        law = LAWS[errors](curve(age, p), p[3])
        kept = integrate.simpson(chance(grid, mesh) * law.pdf(grid), x=grid)
        total += np.log(chance(fish["length"], mesh) * law.pdf(fish["length"]) / kept).sum()
    return total


@pytest.mark.parametrize("errors", LAWS)
@pytest.mark.parametrize("gear", GEARS)
def test_the_likelihood_and_its_slope(gear, errors):
    model = vbg.growth(VB, FISH, selectivity=gear, errors=errors, variance="cv")
    step = 1e-5 * np.array([300, -0.2, 0.5, 0.1])
    for p in (np.array([650, 0.2, -1, 0.1]), np.array([500, 0.1, -0.5, 0.25])):
        assert model.loglike(p) == pytest.approx(loglike(p, gear, errors), rel=1e-7)
        slope = (model.loglike(p + step) - model.loglike(p - step)) / 2
        assert model.score(p) @ step == pytest.approx(slope, rel=1e-5)


def test_gear_and_a_size_limit_are_integrated_together():
    gear, p = "normal(mode=160 * mesh, sd=90)", [650, 0.2, -1, 0.1]
    model = vbg.growth(VB, FISH, selectivity=gear, variance="cv", truncate=(240, 800))
    assert model.loglike(p) == pytest.approx(
        loglike(p, gear, "normal", np.linspace(240, 800, 2001))
    )


def test_gear_and_quotas_are_integrated_together():
    fish, p = by_quota(population(2, 600)), [650, 0.2, -1, 40]
    bins = vbg.LengthBins(50, method="likelihood", unit=0)
    model = vbg.growth(VB, fish, selectivity="normal(mode=400, sd=150)", length_bins=bins)
    shares = fish["age"].notna().groupby(fish["length"] // 50).mean()
    aged, grid = fish.dropna(), np.arange(-200, 1200, 0.05) + 0.025

    def density(size, age):
        kept = shares.reindex(size // 50).fillna(1).values * np.exp(
            -0.5 * ((size - 400) / 150) ** 2
        )
        return kept * stats.norm.pdf(size, curve(age, p), p[3])

    totals = {age: density(grid, age).sum() * 0.05 for age in aged["age"].unique()}
    expected = np.log(density(aged["length"].values, aged["age"].values) / aged["age"].map(totals))
    assert_allclose(model.loglikeobs(p), expected, atol=1e-6)


@pytest.mark.parametrize("errors", ["normal", "gamma"])
def test_draws_and_residuals_follow_the_caught_fish(errors):
    gear = "normal(mode=160 * mesh, sd=90)"
    fit = vbg.growth(VB, FISH, selectivity=gear, errors=errors, variance="cv").fit()
    p, drawn = fit.params.to_numpy(), fit.simulate(nsim=3000, rng=1)
    scores = fit.plot_diagnostics().axes[0].lines[0].get_ydata()
    for place in (0, FISH["length"].argmax()):
        age, mesh, size = FISH.iloc[place][["age", "mesh", "length"]]
        density = GEARS[gear](GRID, mesh) * LAWS[errors](curve(age, p), p[3]).pdf(GRID)
        below = integrate.cumulative_simpson(density, x=GRID, initial=0)
        below /= below[-1]
        assert stats.kstest(np.interp(drawn.iloc[place], GRID, below), "uniform").pvalue > 0.01
        assert scores[place] == pytest.approx(
            stats.norm.ppf(np.interp(size, GRID, below)), abs=1e-3
        )


def test_a_curve_class_takes_the_mesh_among_its_groups():
    gear = "normal(mode=160 * mesh, sd=200)"
    model = vbg.VonBertalanffy(FISH["length"], FISH["age"], FISH[["mesh"]], selectivity=gear)
    assert_allclose(model.fit().params, vbg.growth(VB, FISH, selectivity=gear).fit().params)
    fish = FISH.assign(mesh=FISH["mesh"].mask(FISH.index == FISH.index[0]))
    assert "1 with mesh missing" in str(vbg.growth(VB, fish, selectivity=gear).fit().summary())


@pytest.mark.parametrize(
    ("gear", "message"),
    [
        (
            "normal(mode=400, sd=50)",
            rf"could not have caught .* 1 row \({FISH['length'].idxmax()}\)",
        ),
        ("lognormal(mode=40, sd=0.2)", "in the units of length"),
        ("logistic(L50=380, L95=300)", "L95 must be greater"),
        ("normal(mode=400, sd=100 * (mesh - 2))", "positive; it is not so in"),
        ("lognormal(mode=400, sd=120)", "that of log size"),
        ("logistic(L50=300)", "takes L50 and L95"),
        ("logistic(L50=300, L75=340)", "no argument 'L75'"),
        ("logisitc(L50=300, L95=380)", "Did you mean 'logistic'"),
        ("normal(mode=net, sd=90)", "no column 'net'"),
        ("normal(mode=__import__('os').getpid(), sd=90)", "Cannot read"),
        ("normal(mode=9**9**9, sd=90)", "too large"),
        (0.5, "must be text"),
    ],
)
def test_bad_gear(gear, message):
    fish = FISH.assign(length=FISH["length"].mask(FISH["length"] == FISH["length"].max(), 900))
    with pytest.raises((vbg.FormulaError, vbg.DataError), match=message):
        vbg.growth(VB, fish, selectivity=gear)
