"""Curves with a change at T, against a search of every T on a fine grid."""

import numpy as np
import pandas as pd
import pytest
from cases import CASES, lester
from numpy.testing import assert_allclose
from scipy import stats

import vbgrowth as vbg

GRID = np.arange(1, 10.001, 0.025)


def sample(seed, change=4.0, count=80, noise=25):
    rng = np.random.default_rng(seed)
    age = rng.integers(1, 11, count).astype(float)
    return pd.DataFrame(
        {"age": age, "length": rng.normal(lester(age, 80, -0.5, 0.45, change), noise)}
    )


def by_grid(fish):
    """The least sum of squares at each T. Given g too, the curve is linear in h and h * t1."""
    age, size = fish["age"].to_numpy(), fish["length"].to_numpy()
    g, change = np.geomspace(0.05, 3, 400)[:, None, None], GRID[:, None]
    slope = lester(age, 1, 0, g, change)
    columns = np.stack([slope, lester(age, 1, -1, g, change) - slope], axis=-1)
    products, sums = columns.swapaxes(2, 3) @ columns, size @ columns
    return (size @ size - (np.linalg.solve(products, sums[..., None])[..., 0] * sums).sum(-1)).min(
        0
    )


@pytest.mark.filterwarnings("ignore:The data support separate ranges")
@pytest.mark.parametrize("seed", range(4))
def test_the_fit_and_the_profile_of_the_change(seed):
    fish = sample(seed)
    fit, ssr = vbg.growth("length ~ lester(age)", fish).fit(), by_grid(fish)
    assert ssr.min() * (1 - 1e-3) < fit.ssr <= ssr.min()
    supported = GRID[ssr < fit.ssr * (1 + stats.f.ppf(0.95, 1, 76) / 76)]
    limits = fit.conf_int(cols="T", method="profile").clip(1, 10).iloc[0]
    assert_allclose(limits, supported[[0, -1]], atol=0.03)


def test_a_change_on_an_observed_age():
    fish = sample(0, noise=5)
    fish["length"] += 12 * (fish["age"] == 4)
    fit = vbg.growth("length ~ lester(age)", fish).fit()
    fixed = vbg.growth("length ~ lester(age, T=4)", fish).fit()
    assert (fit.status, fit.at_bound, fit.params["T"]) == ("converged", ("T",), 4)
    assert_allclose(fit.params.drop("T"), fixed.params, 1e-6)
    assert "T is on an observed age" in str(fit.summary())
    assert (fit.bootstrap(50, rng=1).status == "converged").all()


@pytest.mark.parametrize("options", [{}, {"variance": "cv"}])
def test_each_group_finds_its_own_gap(options):
    fish = pd.concat(
        [sample(1, 2.5, noise=3).assign(lake="a"), sample(2, 5.5, noise=3).assign(lake="b")]
    )
    fit = vbg.growth("length ~ lester(age) | lake", fish, vary="T", **options).fit()
    assert_allclose(fit.params[["T[a]", "T[b]"]], [2.5, 5.5], atol=0.25)


def test_ages_that_all_differ():
    rng, case = np.random.default_rng(3), next(c for c in CASES if "K2" in c.truth)
    age = rng.uniform(1, 12, 700)
    fish = pd.DataFrame({"age": age, "size": rng.normal(case.at(age, case.truth.values()), 10)})
    fit = vbg.growth(case.formula(), fish).fit()
    assert fit.converged
    assert fit.ssr <= min(
        vbg.growth(case.formula(T=T), fish).fit().ssr for T in np.arange(4.2, 4.8, 0.05)
    )


@pytest.mark.parametrize(
    ("term", "sizes", "limit"),
    [
        ("lester", [10, 20, 30, 40, 51, 63, 76], "line"),
        ("vb_two_phase", [10, 30, 51, 73, 80, 86, 93, 101], "two lines"),
        ("vb_two_phase", [10, 30, 45, 55, 60, 59, 58, 57], "flat phase"),
    ],
)
def test_limits_have_names(term, sizes, limit):
    with pytest.warns(vbg.IdentificationWarning, match="unbounded"):
        fit = vbg.growth(
            f"size ~ {term}(age)", {"age": 1 + np.arange(len(sizes)), "size": sizes}
        ).fit()
    assert fit.limit.name == limit


@pytest.mark.parametrize(
    ("source", "target"),
    [("gompertz", "gompertz_l0"), ("logistic_l0", "logistic"), ("schnute", "schnute_richards")],
)
def test_other_forms_convert(source, target):
    cisco = vbg.datasets.load("cisco")
    fit = vbg.growth(f"weight ~ {source}(age)", cisco).fit()
    other = fit.convert(target)
    assert_allclose(other.size_at([3, 8]), fit.size_at([3, 8]), 1e-5)
    assert_allclose(other.convert(source).params, fit.params, 1e-6)
