"""What is done differently only for many fish or many stocks."""

import numpy as np
import pandas as pd
import peers
from numpy.testing import assert_allclose

import vbgrowth as vbg


def test_a_level_too_rare_to_be_among_the_first_fish_searched():
    rng, count = np.random.default_rng(0), 20_000
    age, warmth = rng.uniform(1, 12, count), rng.normal(size=count)
    tagged = np.arange(count) < 4

    def curve(p):
        return -(p[0] + p[1] * tagged) * np.expm1(-(p[2] + p[3] * warmth) * (age - p[4]))

    truth = np.array([600, -250, 0.25, 0.02, -0.5])
    fish = pd.DataFrame({"age": age, "warmth": warmth, "tagged": tagged})
    fish["length"] = rng.normal(curve(truth), 15)
    formulas = {"Linf": "tagged", "K": "warmth"}
    fit = vbg.growth("length ~ vb(age)", fish, param_formulas=formulas).fit()
    peer = peers.least_squares(lambda p: curve(p) - fish["length"], truth)
    assert_allclose(fit.params[:-1], peer.x, rtol=1e-5)


def test_hundreds_of_stocks_with_rates_from_slow_to_fast():
    rng, rates = np.random.default_rng(0), np.geomspace(0.08, 1.5, 400)
    age = np.tile(np.arange(1.0, 11), 4)
    length = rng.normal(-500 * np.expm1(-rates[:, None] * age), 4)
    fish = pd.DataFrame({"age": np.tile(age, 400), "length": length.ravel()})
    table = vbg.fit_many("length ~ vb(age)", fish.assign(lake=rates.repeat(40)), "lake")
    for rate, own in zip(rates[::21], length[::21], strict=True):
        peer = peers.least_squares(
            lambda p, own=own: -p[0] * np.expm1(-p[1] * (age - p[2])) - own, [500, rate, 0]
        )
        se = np.diag(np.linalg.inv(peer.jac.T @ peer.jac) * 2 * peer.cost / 37) ** 0.5
        row = table.loc[rate]
        assert_allclose(row[["Linf", "K", "t0"]].astype(float), peer.x, rtol=1e-5, atol=1e-6)
        assert_allclose(row[["Linf_se", "K_se", "t0_se"]].astype(float), se, rtol=1e-4)


def test_a_long_table_and_its_model_leave_each_other_alone():
    rng = np.random.default_rng(0)
    age = rng.integers(1, 11, 1_000_001).astype(float)
    length = rng.normal(-600 * np.expm1(-0.25 * (age + 1)), 15)
    fish = pd.DataFrame({"age": age, "length": length})
    model = vbg.growth("length ~ vb(age)", fish)
    fish.loc[:, "length"] = 1.0
    fit = model.fit()
    assert_allclose(fit.params, [600, 0.25, -1, 15], rtol=0.005)
    assert_allclose(fit.fittedvalues + fit.resid, length)
