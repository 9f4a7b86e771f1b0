"""Bounds, priors and further curves on public samples, against a direct maximisation."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import vbgrowth as vbg

VB = "length ~ vb(age)"
SUCKER = {"Linf": "normal(500, 50)", "t0": "normal(0, 1)"}
BASS = {"Linf": "normal(500, 25)", "t0": "normal(0, 0.5)"}
FLAT = {"K": "uniform(0, 2)", "sigma": "uniform(0, 100)"}


def check(fit, ssr, estimates, errors):
    assert fit.converged
    assert fit.ssr == pytest.approx(ssr, rel=1e-9)
    assert_allclose(fit.params[[*estimates]], [*estimates.values()], 1e-5, 5e-6)
    assert_allclose(fit.bse[[*errors]], [*errors.values()], 5e-5)


def test_bounds(read):
    fit = vbg.growth(
        "length ~ vb_somers(age)", read("corpus/Bonito.csv"), bounds={"C": (0, 1)}
    ).fit()
    estimates = {"Linf": 71.85959, "K": 0.266829, "t0": -1.917089, "C": 1, "ts": 0.08527}
    check(fit, 4274.053374, estimates, {"Linf": 11.485, "C": np.nan})
    fit = vbg.growth(VB, read("corpus/SpottedSucker1.csv"), bounds={"t0": (-1, 0)}).fit()
    check(
        fit,
        30410.5713,
        {"Linf": 474.7633, "K": 0.4126291, "t0": -1},
        {"Linf": 5.8941, "K": 0.022589},
    )


def test_the_suckers_with_priors(read):
    fish = read("corpus/SpottedSucker1.csv")
    fit = vbg.growth(VB, fish, priors=SUCKER).fit()
    assert_allclose(
        [*fit.params, fit.llf], [471.73035, 0.453835, -0.648022, 17.92237, -408.973879], 1e-5
    )
    drawn = vbg.growth(VB, fish, priors=SUCKER | FLAT).fit().posterior(rng=1)
    sd = np.array([9.40, 0.113, 0.773])
    assert (
        abs(drawn.params.mean()[:3] - [471.73, 0.4767, -0.647]) < 4 * sd / drawn.ess[:3] ** 0.5
    ).all()
    assert_allclose(drawn.bse[:3], sd, 0.08)


def test_the_bass_with_priors(read):
    with pytest.warns(vbg.IdentificationWarning, match="conflicts|nearly all prior"):
        fit = vbg.growth(VB, read("corpus/SMBassWB.csv"), priors=BASS | FLAT).fit()
    assert_allclose(fit.params, [516.49496, 0.094388, -0.932844, 29.159341], 1e-5)
    drawn, sd = fit.posterior(rng=1), np.array([22.5, 0.0070, 0.121])
    assert (
        abs(drawn.params.mean()[:3] - [515.36, 0.09515, -0.9314]) < 4 * sd / drawn.ess[:3] ** 0.5
    ).all()
    assert_allclose(drawn.bse[:3], sd, 0.08)


@pytest.mark.parametrize(
    ("name", "call", "ssr", "estimates", "errors"),
    [
        ("SpottedSucker1", "gompertz_l0(age)", 30274.70448, {"L0": 318.9291}, {"L0": 37.452}),
        (
            "SpottedSucker1",
            "gompertz_l0(age, L0=10)",
            32902.78759,
            {"Linf": 454.185, "g": 0.9552924},
            {},
        ),
        ("SpottedSucker1", "logistic_l0(age)", 30369.88625, {"L0": 334.5859}, {"L0": 28.981}),
        (
            "SpottedSucker1",
            "logistic_l0(age, L0=10)",
            39342.26598,
            {"Linf": 445.7287, "g": 1.700457},
            {},
        ),
        (
            "BlackDrum2001",
            "schnute_richards(age)",
            337999.1731,
            {"y1": 219.9073, "y2": 1223.842, "a": 0.109819},
            {},
        ),
        (
            "TroutperchLM1",
            "lester(age)",
            22299.93892,
            {"h": 23.47165, "t1": -1.440687, "g": 0.3386161, "T": 2.983279},
            {"T": 0.19685},
        ),
        (
            "RockBassLO1",
            "lester(age)",
            288431.5728,
            {"h": 30.01596, "t1": -1.684728, "g": 0.2624953, "T": 4},
            {},
        ),
        (
            "TroutBR_Rainbow",
            "vb_two_phase(age)",
            1911.010185,
            {"Linf": 35.40991, "K1": 0.3073553, "K2": 0.1068865, "t0": 1.116863, "T": 4.921593},
            {"T": 0.34316},
        ),
        ("FWDrumLE2", "vb_two_phase(age)", 201184.0948, {"T": 9.723482}, {}),
    ],
)
def test_further_curves(read, name, call, ssr, estimates, errors):
    fit = vbg.growth(f"length ~ {call}", read(f"corpus/{name}.csv")).fit()
    check(fit, ssr, estimates, errors)
    summary = " ".join(str(fit.summary()).split())
    assert ("interval to trust is its profile" in summary) == ("T" in estimates)
    if "c" in fit.params:
        assert_allclose(fit.params[["b", "c"]], [0.3154, 0.7295], atol=5e-5)
        assert_allclose(fit.bse[["b", "c"]], [2.43, 0.447], 2e-3)
        assert "do not identify all five" in summary


@pytest.mark.parametrize(
    ("term", "ssr", "estimates", "errors"),
    [
        ("gompertz_tags", 387.7240093, {"Linf": 91.62583, "g": 0.2693828}, {}),
        ("logistic_tags", 457.6896773, {"Linf": 91.69362, "g": 0.3055935}, {}),
        (
            "richards_tags",
            257.245971,
            {"Linf": 93.0385, "g": 0.1183223, "b": 4.086938},
            {"Linf": 1.3783, "b": 0.54106},
        ),
        (
            "inverse_logistic_tags",
            235.7034204,
            {"dLmax": 10.21125, "L50": 67.77849, "L95": 87.23823},
            {},
        ),
    ],
)
def test_the_clams(read, term, ssr, estimates, errors):
    check(
        vbg.growth(f"L2 ~ {term}(L1, T2 - T1)", read("tagging/clam.csv")).fit(),
        ssr,
        estimates,
        errors,
    )


def test_the_ages_of_the_clams(read):
    fit = vbg.growth("L2 ~ fabens(L1, T2 - T1, birth_size=1)", read("tagging/clam.csv")).fit()
    expected = [[2.42757, 0.115821], [8.851624, 0.379646]]
    assert_allclose(fit.age_at([40, 80])[["estimate", "se"]], expected, 1e-5)
