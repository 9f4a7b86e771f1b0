"""Schnute (1981), the Weibull curves, lognormal errors and NIST's Richards curve."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import vbgrowth as vbg

CISCO = vbg.datasets.load("cisco")
NONE = np.nan


@pytest.mark.parametrize(
    ("setting", "direct", "paper", "region"),
    [
        (
            ", b=1",
            [84.01593, 551.28745, 0.303152, 1755.2629],
            [584.0, NONE, NONE, 1.804, 0.01796],
            2,
        ),
        (
            ", b=1/3",
            [90.32288, 543.28635, 0.457388, 615.28892],
            [555.5, 2.676, 164.6, 1.142, 0.01023],
            1,
        ),
        (
            ", b=0",
            [95.03857, 539.88626, 0.535679, 423.09956],
            [547.6, 3.046, 201.4, 0.9380, 0.007560],
            8,
        ),
        (
            "",
            [97.78150, 538.16685, 0.579835, 397.98036],
            [544.1, 3.218, 217.7, 0.8502, 0.006339],
            8,
        ),
    ],
)
def test_schnutes_cisco(setting, direct, paper, region):
    fit = vbg.growth(f"weight ~ schnute(age{setting})", CISCO).fit()
    assert_allclose([*fit.params[:3], fit.ssr], direct, rtol=1e-5)
    marks = fit.landmarks().set_index("landmark")["estimate"]
    assert_allclose(
        marks[["asymptote", "inflection_age", "inflection_size", "z1", "z2"]], paper, 2e-3
    )
    assert fit.region == region
    assert f"region {region}" in str(fit.summary())


def test_the_cisco_submodels():
    fit = vbg.growth("weight ~ schnute(age)", CISCO).fit()
    assert fit.params["b"] == pytest.approx(-0.187765, abs=1e-6)
    table = fit.submodels()
    assert_allclose(table["ssr"][:4], [397.98036, 1755.2629, 615.28892, 423.09956], rtol=1e-7)
    assert_allclose(
        [*table.loc["Gompertz", ["statistic", "df_num", "df_denom"]]], [0.3787, 1, 6], 1e-5
    )
    line = np.polyfit(CISCO["age"], CISCO["weight"], 1, full=True)[1][0]
    assert_allclose(table["ssr"][["linear", "exponential"]], line)
    assert table["status"]["exponential"] == "unbounded"
    held = vbg.growth("weight ~ schnute(age, b=1)", CISCO).fit()
    assert_allclose(held.submodels()["pvalue"], table["pvalue"], rtol=1e-5)


def test_the_endless_search_ends_at_gompertz():
    with pytest.warns(vbg.IdentificationWarning, match="Gompertz"):
        fit = vbg.growth("weight ~ vb_weight(age)", CISCO).fit()
    assert (fit.status, fit.limit.name) == ("unbounded", "gompertz")
    assert (fit.params["b"], fit.params["t0"]) == (np.inf, -np.inf)
    assert fit.ssr == pytest.approx(423.09956, rel=1e-7)
    assert fit.params["K"] == pytest.approx(0.535679, rel=1e-5)
    assert fit.mle_retvals["iterations"] < 30


@pytest.mark.parametrize(
    ("term", "estimates", "ssr", "aic"),
    [
        ("weibull(age, t0=0)", [536.6466, 4.463957, 1.973364], 522.45718, 75.93835),
        ("weibull(age)", [539.3643, 4.087948, 1.765733, 0.377104], 491.58859, 77.32934),
        ("gen_weibull(age, t0=0)", [541.8668, 3.590847, 1.510300, 1.607070], 462.48139, 76.71898),
        ("vb_weight(age, b=3)", [555.5352, 0.457388, 0.274542], 615.28892, 77.57384),
    ],
)
def test_weight_curves_of_the_cisco(term, estimates, ssr, aic):
    fit = vbg.growth(f"weight ~ {term}", CISCO).fit()
    assert_allclose([*fit.params[:-1], fit.ssr, fit.aic], [*estimates, ssr, aic], rtol=1e-5)


def test_weibull_errors_from_the_observed_information():
    fit = vbg.growth("weight ~ weibull(age, t0=0)", CISCO).fit(cov_type="oim")
    assert_allclose(fit.bse[:3], [4.998, 0.06597, 0.06811], rtol=1e-3)


def test_siscowet(read):
    data = read("corpus/SiscowetMI2004.csv")
    fit = vbg.growth("weight ~ weibull(age, t0=0)", data, errors="lognormal").fit()
    expected = [2271.757, 12.01956, 2.801631, 0.363667, -1496.118752, 199]
    assert_allclose([*fit.params, fit.llf, fit.nobs], expected, rtol=1e-5)
    assert fit.diagnostics().outliers.index[0] == data["weight"].idxmax()
    assert f"{data['weight'].idxmax()}" in fit.summary().notes[-1]


def test_nist_rat43(read):
    fit = vbg.growth("y ~ richards(x)", read("published/nist_rat43.csv")).fit()
    names = ["Linf", "g", "b"]
    assert_allclose(fit.params[names], [699.64151270, 0.75962938329, -1.2792483859], rtol=1e-7)
    assert_allclose(fit.bse[names], [16.302297817, 0.19566123451, 0.68761936385], rtol=1e-7)
    assert fit.ssr == pytest.approx(8786.4049080, rel=1e-10)
