import math
import pickle
import subprocess
import sys

import numpy as np
import peers
import pytest
from numpy.testing import assert_allclose

import vbgrowth as vbg


def define(function, names=("Linf", "h"), begin=peers.Monod.start, base=vbg.GrowthModel):
    members = {"term": "mine", "parameters": names, "curve": staticmethod(function)}
    return type("Mine", (base,), members | ({"start": staticmethod(begin)} if begin else {}))


def with_math(age, Linf, h):
    return Linf * math.exp(math.log(age) - math.log(h + age))


def with_a_branch(age, Linf, h):
    if h <= 0:
        return np.full(len(age), np.nan)
    return Linf * np.asarray(age) / (h + age)


@pytest.fixture
def expected(fish):
    age, length = fish["age"].to_numpy(), fish["length"].to_numpy()
    return peers.least_squares(lambda p: p[0] * age / (p[1] + age) - length, [600, 2]).x


@pytest.mark.parametrize("function", [with_math, with_a_branch])
# Older numpy warns where newer numpy raises, when `math` is given an array of one number.
@pytest.mark.filterwarnings("ignore:Conversion of an array with ndim")
def test_curves_written_for_single_numbers(fish, expected, function):
    define(function)
    fit = vbg.growth("length ~ mine(age)", fish).fit()
    assert_allclose(fit.params[:2], expected, rtol=1e-6)
    assert_allclose(
        fit.predict([1, 2]), expected[0] * np.array([1, 2]) / (expected[1] + [1, 2]), 1e-6
    )


def test_start_params_stand_in_for_start(fish, expected):
    define(peers.Monod.curve, begin=None)
    with pytest.raises(vbg.FormulaError, match="start_params"):
        vbg.growth("length ~ mine(age)", fish).fit()
    assert_allclose(vbg.growth("length ~ mine(age)", fish).fit([500, 1]).params[:2], expected, 1e-6)


def test_a_curve_that_overrides_a_built_in_one_is_the_one_fitted(fish, expected):
    define(peers.Monod.curve, base=vbg.VonBertalanffy)
    assert_allclose(vbg.growth("length ~ mine(age)", fish).fit().params[:2], expected, rtol=1e-6)


def test_landmarks_are_found_numerically():
    def logistic(age, top, g, middle):
        return top / (1 + np.exp(-g * (age - middle)))

    define(
        logistic, ("top", "g", "middle"), lambda age, size: {"top": size.max(), "g": 1, "middle": 3}
    )
    fit = vbg.growth("length ~ mine(age)", peers.around(lambda t: logistic(t, 500, 0.7, 4.2))).fit()
    marks = fit.landmarks()
    assert_allclose(
        marks["estimate"], [500, np.nan, logistic(0, 500, 0.7, 4.2), 4.2, 250], rtol=1e-6
    )
    assert_allclose(marks["se"][[0, 3]], fit.bse[["top", "middle"]], rtol=1e-4)


def test_mistakes_in_a_definition_are_named(fish):
    with pytest.raises(vbg.FormulaError, match=r"curve\(age, Linf, k\)"):
        define(peers.Monod.curve, ("Linf", "k"))
    with pytest.raises(vbg.FormulaError, match="built-in"):
        type("Mine", (peers.Monod,), {"term": "vb"})
    define(peers.Monod.curve, begin=lambda age, size: {"Linf": 1})
    with pytest.raises(vbg.FormulaError, match="none for h"):
        vbg.growth("length ~ mine(age)", fish)


def test_a_built_in_curve_under_another_name_is_the_same_curve(fish):
    type("Mine", (vbg.VonBertalanffy,), {"term": "mine"})
    age, length = fish["age"].to_numpy(), fish["length"].to_numpy()
    peer = peers.least_squares(
        lambda p: p[0] * -np.expm1(p[1] * (p[2] - age)) - length, [600, 0.2, -1]
    )
    fit = pickle.loads(pickle.dumps(vbg.growth("length ~ mine(age)", fish).fit()))
    assert type(fit.model).__name__ == "Mine"
    assert_allclose(fit.params[:3], peer.x, rtol=1e-6)


IN_A_SCRIPT = """
import vbgrowth as vbg

class Hyperbola(vbg.GrowthModel):
    term, parameters = "hyperbola", ("Linf", "h")
    curve = staticmethod(lambda age, Linf, h: Linf * (age + 1) / (h + age))
    start = staticmethod(lambda age, size: {"Linf": 600, "h": 2})

fish = vbg.datasets.load("walleye_simulated")
fish["lake"] = fish.index % 6
fit = vbg.growth("length ~ hyperbola(age)", fish).fit()
for work in (
    lambda n: fit.bootstrap(2100, rng=1, n_jobs=n).params,
    lambda n: vbg.fit_many("length ~ hyperbola(age)", fish, "lake", n_jobs=n),
    lambda n: vbg.fit_many("length ~ hyperbola(age)", fish, "lake", errors="t", n_jobs=n),
):
    assert work(2).equals(work(1))
"""


def test_a_curve_defined_in_a_script_reaches_other_processes():
    subprocess.run([sys.executable, "-c", IN_A_SCRIPT], check=True, timeout=300)
