"""Random effects and back-calculation on public data, against independent quadrature."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import vbgrowth as vbg

VB, NAN = "length ~ vb(age)", np.nan
# The file, formula and options; the llf; the curve and its errors; sigma and the spread.
CASES = {
    "orange": (
        ("orange", "circumference ~ logistic(age)", {"random": {"tree": ["Linf"]}}),
        -131.5201,
        ([189.446, 0.00287303, 727.886], [15.5, 0.000224, 35.2]),
        [7.84167, 0.165328],
    ),
    "loblolly": (
        ("loblolly", "height ~ vb(age)", {"random": {"seed": ["Linf"]}}),
        -116.6679,
        ([102.024, 0.0390098, 2.05816], [2.55, 0.00136, 0.0509]),
        [0.740338, 0.0392636],
    ),
    "year classes": (
        ("walleye_yearclass", VB, {"random": {"yearclass": ["Linf"]}}),
        -7510.4524,
        ([462.047, 0.268862, -1.40101], [12.6, 0.0215, 0.142]),
        [30.1052, 0.0872393],
    ),
    "chicks": (
        ("chicks", "weight ~ logistic(age) | diet", {"vary": "Linf", "random": {"chick": "Linf"}}),
        -2475.7906,
        ([259.711, 308.928, 377.647, 355.478, 0.13208, 15.4443], [18.4, *[NAN] * 5]),
        [14.855, 0.236571],
    ),
    "grouper": (
        ("grouper", VB, {"random": {"fish": ["Linf", "K"]}}),
        -1154.1111,
        ([269.95, 0.109628, -4.3183], [15.8, 0.0119, 0.213]),
        [4.4004, 0.25087, 0.40392, -0.5620],
    ),
    "grouper, diagonal": (
        ("grouper", VB, {"random": {"fish": ["Linf", "K"]}, "random_cov": "diagonal"}),
        -1158.8069,
        ([254.469, 0.123223, -4.07995], [10.6, 0.0102, NAN]),
        [4.49339, 0.205407, 0.334363],
    ),
    "grouper, lognormal": (
        ("grouper", VB, {"random": {"fish": ["Linf"]}, "errors": "lognormal"}),
        -1270.9418,
        ([230.320, 0.148465, -3.74459], [9.34, 0.0109, NAN]),
        [0.0478226, 0.232227],
    ),
    "bass": (
        ("bass", VB, {"random": {"fish": ["Linf"]}}),
        -2948.6708,
        ([2696, 0.01672, -0.1306], [728, NAN, NAN]),
        [7.96988, 0.142569],
    ),
}


def fit_of(read, case):
    name, formula, options = CASES[case][0]
    return vbg.growth(formula, read(f"repeated/{name}.csv"), **options).fit()


@pytest.mark.parametrize("case", CASES)
def test_the_optimum(read, case):
    _, llf, (curve, errors), rest = CASES[case]
    fit, count, known = fit_of(read, case), len(curve), ~np.isnan(errors)
    assert fit.converged
    assert fit.llf == pytest.approx(llf, abs=0.01)
    assert (abs(fit.params[:count] - curve) < fit.bse[:count] / 20).all()
    assert_allclose(fit.bse[:count][known], np.array(errors)[known], rtol=0.01)
    assert_allclose(fit.params[count:], rest, rtol=0.01)


def test_the_effects_of_a_unit(read):
    assert fit_of(read, "orange").random_effects[1]["Linf"] == pytest.approx(-0.1529, abs=2e-4)
    assert_allclose(fit_of(read, "grouper").random_effects[1], [-0.0536, 0.7713], atol=5e-4)


def test_the_grouper_taken_as_independent_are_told_so(read):
    fit = vbg.growth(VB, read("repeated/grouper.csv")).fit()
    assert_allclose([fit.params["Linf"], fit.bse["Linf"]], [219.8, 9.5], atol=0.06)
    assert "random={'fish': ['Linf']}" in fit.diagnostics().notes[0]


@pytest.mark.parametrize(
    ("options", "first_fish", "mean"),
    [
        ({"method": "dahl_lea"}, [32.6210, 76.7769], 49.8016),
        ({}, [68.6812, 105.2686], 78.5663),
        ({"intercept": 35}, [62.9225, 100.7185], 73.9726),
        ({"method": "bph"}, [67.8350, 104.6000], 78.6290),
        ({"method": "sph"}, [64.5444, 102.0001], 75.2665),
        (
            {"method": "biological_intercept", "size0": 20, "radius0": 0.1},
            [47.3529, 88.4168],
            61.3564,
        ),
    ],
)
def test_back_calculation(read, options, first_fish, mean):
    long = vbg.back_calculate(read("repeated/bass_radii.csv"), **options)
    assert len(long) == 767
    assert_allclose(long.query("fish == 374")["length"][:2], first_fish, atol=1e-4)
    assert long.query("age == 1")["length"].mean() == pytest.approx(mean, abs=1e-4)
