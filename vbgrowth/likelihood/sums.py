"""What normal and gamma errors need of a cell: the mean of its fish, and their spread about it.

A law is given by its centre, on the scale that the sums work on, and the log of its dispersion.
"""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np
from scipy import special

from vbgrowth.common.arrays import Array, quiet
from vbgrowth.likelihood.laws import LOG_2PI, gamma_peak
from vbgrowth.solver.dual import derivative, value_of, variable


class Terms(NamedTuple):
    """For one average fish. The pairs are for the centre and the dispersion, which are orthogonal.

    The slope of `loss` in each is its `root` times its `residual`.
    """

    loss: Array  # minus the log-likelihood
    root: tuple[Array, Array | float]  # of the expected information
    residual: tuple[Array, Array]


class Sums(ABC):
    relative: bool  # the centre is the log of the curve, and the dispersion a share of it

    @abstractmethod
    def spread(self, size: Array, mean: Array) -> Array:
        """Each fish's part in it. Sizes are on the scale where errors add."""

    @abstractmethod
    def stand_ins(self, mean: Array, spread: Array) -> Array:
        """Two sizes that have them, as (2, cell)."""

    @abstractmethod
    def terms(self, centre: Array, log_dispersion: Array, mean: Array, spread: Array) -> Terms: ...

    @abstractmethod
    def draw(
        self, centre: Array, dispersion: Array, fish: Array, count: int, rng: np.random.Generator
    ) -> tuple[Array, Array]:
        """The means and spreads of cells of so many `fish`, in each of `count` samples."""

    @abstractmethod
    def normal_scores(self, centre: Array, dispersion: Array, size: Array) -> Array: ...

    @abstractmethod
    def variance(self, mean: Array, spread: Array) -> Array:
        """About the mean, or near enough for a first guess."""


class NormalSums(Sums):
    """The spread is the mean squared deviation."""

    def __init__(self, relative: bool) -> None:
        self.relative = relative

    def spread(self, size: Array, mean: Array) -> Array:
        return np.asarray(np.square(size - mean))

    def stand_ins(self, mean: Array, spread: Array) -> Array:
        return np.array([mean - np.sqrt(spread), mean + np.sqrt(spread)])

    def terms(self, centre: Array, log_dispersion: Array, mean: Array, spread: Array) -> Terms:
        root = np.exp(-log_dispersion)
        miss = (centre - mean) * root
        squares = miss * miss + spread * root * root
        loss = log_dispersion + (squares + LOG_2PI) / 2
        return Terms(
            loss + mean if self.relative else loss, (root, 2**0.5), (miss, (1 - squares) / 2**0.5)
        )

    def draw(
        self, centre: Array, dispersion: Array, fish: Array, count: int, rng: np.random.Generator
    ) -> tuple[Array, Array]:
        shape = count, *fish.shape[1:]
        mean = centre + dispersion / np.sqrt(fish) * rng.standard_normal(shape)
        return mean, 2 * dispersion**2 / fish * rng.standard_gamma((fish - 1) / 2, shape)

    def normal_scores(self, centre: Array, dispersion: Array, size: Array) -> Array:
        return np.asarray((size - centre) / dispersion)

    def variance(self, mean: Array, spread: Array) -> Array:
        return spread


class GammaSums(Sums):
    """The spread is the log of the arithmetic mean over the geometric."""

    relative = True

    def spread(self, size: Array, mean: Array) -> Array:
        return _deviance(np.log(size / mean))

    def stand_ins(self, mean: Array, spread: Array) -> Array:
        larger = 1 + np.sqrt(-np.expm1(-2 * spread))
        return np.asarray(mean * np.array([np.exp(-2 * spread) / larger, larger]))

    def terms(self, centre: Array, log_dispersion: Array, mean: Array, spread: Array) -> Terms:
        root, log_mean = np.exp(-log_dispersion), np.log(mean)
        shape, log_ratio = root * root, log_mean - centre
        peak, excess = gamma_peak(variable(shape, 0)), np.expm1(log_ratio)
        deviance = excess - log_ratio + spread
        # Within 5% of the information, which only steers the steps.
        other = np.sqrt(2 + 2 / (1 + 3 * shape))
        return Terms(
            shape * deviance - value_of(peak) + (log_mean - spread),
            (root, other),
            (-root * excess, (derivative(peak, 0) - deviance) * (2 * shape / other)),
        )

    @quiet
    def draw(
        self, centre: Array, dispersion: Array, fish: Array, count: int, rng: np.random.Generator
    ) -> tuple[Array, Array]:
        """The spread is independent of the mean, and is drawn as a gamma with its two moments.

        Its skewness is then off by at most 0.06% at a CV of 30%, and 5% at a CV of 100%.
        """
        one, shape = dispersion**-2.0, (count, *fish.shape[1:])
        mean = np.exp(centre) / (fish * one) * rng.standard_gamma(fish * one, shape)
        own, pooled = (derivative(gamma_peak(variable(k, 0)), 0) for k in (one, fish * one))
        expected, variance = own - pooled, _information(one) / fish - _information(fish * one)
        scale = np.where(fish > 1, variance / expected, 1.0)
        return mean, scale * rng.standard_gamma(expected / scale, shape)

    def normal_scores(self, centre: Array, dispersion: Array, size: Array) -> Array:
        shape = dispersion**-2.0
        scaled = size * shape * np.exp(-centre)
        tail = np.minimum(
            below := special.gammainc(shape, scaled), special.gammaincc(shape, scaled)
        )
        return np.asarray(np.copysign(special.ndtri(np.maximum(tail, 1e-300)), below - 0.5))

    def variance(self, mean: Array, spread: Array) -> Array:
        return np.asarray(2 * spread * mean**2)


def _deviance(log_ratio: Array) -> Array:
    return np.asarray(np.expm1(log_ratio) - log_ratio)


def _information(shape: Array) -> Array:
    """Of one fish about a gamma's shape, by its series where the terms would cancel."""
    series = (0.5 + 1 / (6 * shape)) / shape**2
    return np.asarray(np.where(shape < 1000, special.polygamma(1, shape) - 1 / shape, series))
