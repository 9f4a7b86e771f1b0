import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, stats

from vbgrowth.stochastic import Drift, GammaProcess, InverseGaussianProcess, StableProcess

GAMMA, INVERSE = GammaProcess(1.3, 4), InverseGaussianProcess(2, 0.7)
FINITE = [
    GAMMA,
    INVERSE,
    GAMMA + Drift(0.2),
    GAMMA + GammaProcess(2, 4),
    GAMMA + INVERSE + Drift(0.1),
]
ALL = [*FINITE, StableProcess(0.5, 1.2), StableProcess(0.7, 0.4)]


@pytest.mark.parametrize("process", ALL, ids=repr)
def test_paths_have_the_laplace_exponent_and_distribution(process):
    paths = process.sample_paths([0, 0.1, 0.1, 1.5], 100_000, rng=1)
    assert (np.diff(paths, prepend=0) >= 0).all()
    assert not paths[:, 0].any()
    expected = np.exp(-np.array([0, 0.1, 0.1, 1.5]) * process.laplace_exponent(2.0))
    assert_allclose(np.exp(-2 * paths).mean(0), expected, atol=0.003)
    quartiles = np.quantile(paths[:, -1], [0.25, 0.5, 0.75])
    assert_allclose(process.distribution(1.5).cdf(quartiles), [0.25, 0.5, 0.75], atol=0.005)
    assert np.array_equal(process.sample_paths([1, 2], 3, 5), process.sample_paths([1, 2], 3, 5))
    assert pickle.loads(pickle.dumps(process)) == process


@pytest.mark.parametrize("process", ALL, ids=repr)
def test_the_levy_density_gives_the_laplace_exponent(process):
    drift = sum(part.rate for part in getattr(process, "parts", ()) if isinstance(part, Drift))
    jumps = integrate.quad(
        lambda u: -np.expm1(-2 * np.exp(u)) * process.levy_density(np.exp(u)) * np.exp(u),
        -100,
        60,
        limit=200,
        points=[0],
    )
    assert jumps[0] + 2 * drift == pytest.approx(process.laplace_exponent(2.0), rel=1e-7)


@pytest.mark.parametrize("process", FINITE, ids=repr)
def test_moments(process):
    ends = process.sample_paths(2.0, 400_000, rng=2)[:, 0]
    expected = [process.mean(2), process.var(2), process.cumulant(3, 2)]
    assert_allclose([ends.mean(), ends.var(), stats.moment(ends, 3)], expected, rtol=0.03)
    assert_allclose(process.distribution(2).stats(), expected[:2])


def test_the_density_of_a_sum_is_the_slope_of_its_distribution():
    law = (GAMMA + INVERSE).distribution(0.4)
    assert law.pdf(0.3) == pytest.approx((law.cdf(0.301) - law.cdf(0.299)) / 0.002, rel=1e-4)


def test_edges():
    assert StableProcess(0.5, 1).mean() == np.inf
    assert Drift(0.3).distribution(2).cdf([0.59, 0.61]).tolist() == [0, 1]
    for make in (
        lambda: GammaProcess(-1, 1),
        lambda: StableProcess(1, 1),
        lambda: GAMMA.sample_paths([2, 1]),
    ):
        with pytest.raises(ValueError, match=r"positive|below 1|rising"):
            make()
