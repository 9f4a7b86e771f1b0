"""Length bins, selectivity and ageing error on public samples, against a direct maximisation."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import vbgrowth as vbg

VB, CV, NONE = "length ~ vb(age)", {"variance": "cv"}, np.nan


def check(fit, estimates, errors, llf):
    assert fit.converged
    assert_allclose(fit.params, estimates, 1e-4)
    known = ~np.isnan(errors := np.r_[errors, [NONE] * (len(estimates) - len(errors))])
    assert_allclose(fit.bse[known], errors[known], 0.01)
    assert_allclose(fit.llf, llf, atol=1e-5)


@pytest.mark.parametrize(
    ("name", "width", "method", "estimates", "errors", "llf"),
    [
        (
            "morwong",
            1,
            "weights",
            [33.17097, 0.2486857, -2.895867, 2.303283],
            [1.6235, 0.10323, NONE, 0.14649],
            NONE,
        ),
        (
            "morwong",
            1,
            "likelihood",
            [35.02880, 0.1676953, -4.983195, 2.452962],
            [2.092, 0.066141],
            -251.237943,
        ),
        (
            "rock_bass",
            10,
            "weights",
            [471.5861, 0.04115853, -7.341702, 15.95643],
            [418.8, 0.065055],
            NONE,
        ),
        (
            "rock_bass",
            10,
            "likelihood",
            [291.9427, 0.1342563, -2.761661, 15.95815],
            [41.298, 0.064307],
            -587.953274,
        ),
        ("spot", 1, "weights", [22.09925, 0.1278709, -3.204284, 1.055070], [12.499, 0.14385], NONE),
        (
            "spot",
            1,
            "likelihood",
            [16.93722, 0.2219020, -2.572899, 0.9788454],
            [4.9078, 0.17525],
            -111.713484,
        ),
        (
            "simulated_stratified",
            25,
            "weights",
            [635.4692, 0.2151457, -0.9555742, 0.09394771],
            [15.919, 0.014824],
            NONE,
        ),
        (
            "simulated_stratified",
            25,
            "likelihood",
            [644.5976, 0.2062132, -0.9921922, 0.1000189],
            [15.465, 0.014514],
            -1196.991611,
        ),
    ],
)
def test_length_bins(read, name, width, method, estimates, errors, llf):
    fish, options = read(f"sampling/{name}.csv"), CV if "simulated" in name else {}
    model = vbg.growth(VB, fish, length_bins=vbg.LengthBins(width, method=method), **options)
    check(model.fit(), estimates, errors, llf)


@pytest.mark.parametrize(
    ("gear", "estimates", "errors", "llf"),
    [
        (
            "lognormal(mode=152*mesh, sd=0.30)",
            [683.7427, 0.1292087, 0.5343044, 0.08397492],
            [52.413, 0.03724],
            -1030.971425,
        ),
        (
            "normal(mode=mode_length, sd=180)",
            [683.8307, 0.1266103, 0.3240435, 0.08370997],
            [53.978],
            -1030.037267,
        ),
    ],
)
def test_gillnets(read, gear, estimates, errors, llf):
    fit = vbg.growth(VB, read("sampling/siscowet.csv"), selectivity=gear, **CV).fit()
    check(fit, estimates, errors, llf)


def test_a_logistic_selectivity(walleye):
    fit = vbg.growth("TL ~ vb(Age)", walleye, selectivity="logistic(L50=300, L95=380)").fit()
    check(fit, [655.7804, 0.1686892, -2.200048, 28.12396], [18.664], -2295.065771)


def test_the_blacktip_sharks(read):
    sharks, formula = read("sampling/blacktip.csv"), "length ~ vb(read1)"
    check(
        vbg.growth(formula, sharks, age_reads=["read2"], **CV).fit(),
        [249.8215, 0.1513618, -2.276432, 0.05587966, 0.07526657],
        [3.6791, 0.0081999, NONE, NONE, 0.0059002],
        -842.914524,
    )
    check(
        vbg.growth(formula, sharks, age_error=0.075, **CV).fit(),
        [249.4913, 0.1557677, -2.207956, 0.05237537],
        [3.4116, 0.0080788],
        -685.954677,
    )


@pytest.mark.parametrize(
    ("name", "width"), [("rock_bass", 10), ("spot", 1), ("simulated_stratified", 25)]
)
def test_the_quotas_of_public_samples_are_noticed(read, name, width):
    with pytest.warns(vbg.DataWarning, match=f"biased.*length_bins={width},"):
        vbg.growth(VB, read(f"sampling/{name}.csv"))


def test_the_aged_fish_alone_miss_the_truth(read):
    fit = vbg.growth(VB, read("sampling/simulated_stratified.csv").dropna(), **CV).fit()
    limits = fit.conf_int(cols="Linf", method="profile").iloc[0]
    assert_allclose([fit.params["Linf"], *limits], [724, 684, 777], atol=0.5)
