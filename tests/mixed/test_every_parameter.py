"""Any parameter of any curve can vary by unit."""

import numpy as np
import pandas as pd
import pytest
from cases import CASES
from numpy.testing import assert_allclose
from repeated import histories, on_a_grid, vb
from scipy import stats

import vbgrowth as vbg

POSITIVE = {
    "Linf",
    "Winf",
    "K",
    "Kpr",
    "g",
    "omega",
    "y1",
    "y2",
    "eta",
    "beta",
    "c",
    "h",
    "K1",
    "K2",
}
EVERY = [(case, name) for case in CASES for name in case.truth]


@pytest.mark.slow
@pytest.mark.parametrize(("case", "name"), EVERY, ids=[f"{c.curve.term}-{k}" for c, k in EVERY])
def test_size_at_age(case, name):
    rng, unit = np.random.default_rng(1), np.arange(14).repeat(12)
    age = np.tile(np.arange(1.0, 13), 14) + case.seasonal * rng.integers(0, 12, len(unit)) / 12
    built_in = case.curve.__module__.startswith("vbgrowth")
    exception = (case.curve.term, name) in (("vb_weight", "b"), ("schnute_richards", "c"))
    positive = name in POSITIVE or (name == "L0" and "g" in case.truth)
    relative = built_in and positive != exception

    def mean(params, b):
        own = {k: params[k] for k in case.truth}
        return case.at(
            age, (own | {name: own[name] * np.exp(b) if relative else own[name] + b}).values()
        )

    # The units differ by about twice the scatter within one.
    typical = mean(case.truth, 0.0)
    sigma, slope = 0.005 * typical.mean(), (mean(case.truth, 1e-4) - typical) / 1e-4
    sd = min(2 * sigma / np.sqrt(np.mean(slope**2)), 0.2 if relative else np.inf)
    size = abs(mean(case.truth, rng.normal(0, sd, 14)[unit]) + rng.normal(0, sigma, len(unit)))
    data = pd.DataFrame({"unit": unit, "age": age, "size": size})
    fit = vbg.growth(case.formula(), data, random={"unit": name}).fit()

    def loglike(params, sigma, sd):
        return on_a_grid(unit, lambda b: stats.norm.logpdf(size, mean(params, b), sigma), sd**2)

    assert fit.converged
    assert fit.llf == pytest.approx(loglike(fit.params, *fit.params[-2:]), abs=0.01)
    assert fit.llf > loglike(case.truth, sigma, sd)
    effects = np.array([own[name] for own in fit.random_effects.values()])
    assert_allclose(fit.predict(data, which="unit"), mean(fit.params, effects[unit]), atol=1e-6)
    nodes, weights = np.polynomial.hermite_e.hermegauss(5)
    average = weights @ mean(fit.params, nodes[:, None] * fit.params.iloc[-1]) / weights.sum()
    assert fit.distribution_at(age[5]).mean() == pytest.approx(average[5], rel=1e-3)
    assert fit.distribution_at(age[5]).cdf(average[5]) == pytest.approx(0.5, abs=0.1)


def recaptures():
    sizes = histories(1, 60, sigma=0, ages=[1, 2.5, 3.2, 5])
    later = sizes.groupby("fish")[["age", "length"]].shift(-1)
    tags = sizes.rename(columns={"age": "T1", "length": "L1"}).assign(T2=later["age"])
    return tags.assign(
        L2=later["length"] + np.random.default_rng(2).normal(0, 5, len(tags))
    ).dropna()


def test_fabens():
    tags = recaptures()
    fit = vbg.growth("L2 ~ fabens(L1, T2 - T1)", tags, random={"fish": "Linf"}).fit()
    (top, rate, sigma, sd), (L1, L2, T1, T2) = (
        fit.params,
        tags[["L1", "L2", "T1", "T2"]].to_numpy().T,
    )

    def logpdf(b):
        return stats.norm.logpdf(L2, L1 + vb(T2, top * np.exp(b) - L1, rate, T1), sigma)

    assert fit.llf == pytest.approx(on_a_grid(tags["fish"], logpdf, sd**2), abs=2e-3)
    assert (abs(fit.params - [500, 0.3, 5, 0.1]) < 3 * fit.bse).all()
    assert fit.predict(tags, which="unit").to_numpy() == pytest.approx(fit.fittedvalues)
    assert fit.predict(tags, which="mean").to_numpy() == pytest.approx(fit.predict(which="mean"))
    plain = vbg.growth("L2 ~ fabens(L1, T2 - T1)", tags).fit()
    assert "not independent" in plain.diagnostics().notes[0]


def test_grotag():
    tags = recaptures()
    formula = "L2 ~ grotag(L1, T1, T2, alpha=200, beta=350, u=0, nu=0, m=0, p=0)"
    fit = vbg.growth(formula, tags, random={"fish": "gb"}).fit()
    (ga, gb, s, sd), (L1, L2, T1, T2) = fit.params, tags[["L1", "L2", "T1", "T2"]].to_numpy().T

    def logpdf(b):
        top = (350 * ga - 200 * (gb + b)) / (ga - gb - b)
        return stats.norm.logpdf(
            L2 - L1, (top - L1) * (1 - (1 - (ga - gb - b) / 150) ** (T2 - T1)), s
        )

    assert fit.llf == pytest.approx(on_a_grid(tags["fish"], logpdf, sd**2), abs=2e-3)


def test_a_time_changed_process():
    data = histories(1)
    fit = vbg.growth("length ~ vb_timechange(age)", data, random={"fish": "K"}).fit()
    top, rate, t0, sigma, sd = fit.params
    age, length = data[["age", "length"]].to_numpy().T

    def logpdf(b):
        shape = vb(age, top**2 / sigma**2, rate * np.exp(b), t0)
        return stats.gamma.logpdf(length, shape, scale=sigma**2 / top)

    assert fit.llf == pytest.approx(on_a_grid(data["fish"], logpdf, sd**2), abs=2e-3)
    fit.plot_variance()
    fit.plot_densities()
