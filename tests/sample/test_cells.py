"""The paths that only large or lopsided samples take, beside scipy."""

import numpy as np
import pandas as pd
import peers
import pytest
from numpy.testing import assert_allclose

import vbgrowth as vbg
from vbgrowth.sample.cells import CellIndex


@pytest.mark.parametrize("males", [3000, 12])
def test_all_distinct_ages(males):
    rng = np.random.default_rng(3)
    fish = pd.DataFrame(
        {"age": rng.uniform(1, 12, 3000 + males), "sex": ["F"] * 3000 + ["M"] * males}
    )
    fish["length"] = rng.normal(peers.two_sexes(fish)(np.array([670, 590, 0.2, 4, 5])), 20)
    fit = vbg.growth("length ~ vb_tr(age, Lr=432) | sex", fish, vary=["Linf", "tr"]).fit()
    assert_allclose(fit.params[:5], peers.fit_two_sexes(fish).x, rtol=1e-7)
    assert_allclose(fit.conf_int(method="profile"), fit.conf_int(), rtol=0.02)
    assert_allclose(fit.bootstrap(100, rng=1).bse, fit.bse, rtol=0.3)


def test_groups_of_very_unequal_width():
    rng = np.random.default_rng(4)
    lake = np.repeat(np.arange(6), [2000, *[20] * 5])
    age = rng.uniform(1, 12, len(lake))
    length = rng.normal((500 + 20 * lake) * (1 - np.exp(-0.3 * (age + 1))), 10)
    fit = vbg.VonBertalanffy(length, age, groups=lake, vary="Linf").fit()
    peer = peers.least_squares(
        lambda p: p[lake] * (1 - np.exp(-p[6] * (age - p[7]))) - length, [500] * 6 + [0.3, -1]
    )
    assert_allclose(fit.params[:8], peer.x, rtol=1e-7)
    assert_allclose(fit.resid, -peer.fun, atol=1e-5)


def test_a_large_offset_costs_no_precision(fish):
    near = vbg.growth("length ~ vb_l0(age)", fish).fit()
    far = vbg.growth("I(length + 1e6) ~ vb_l0(age)", fish).fit()
    assert far.ssr == pytest.approx(near.ssr, rel=1e-9)


def test_the_gap_after_the_youngest_age_is_not_lost_among_covariates():
    age, kind = np.repeat([1.0, 1.5, 9], 2), np.tile([0, 1], 3)
    assert CellIndex(age, np.zeros(6, int), 1, kind=kind).gaps.tolist() == [0.5]
