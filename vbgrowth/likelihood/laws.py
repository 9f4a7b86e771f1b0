"""The distribution of a size, given the arguments that a model works out for its age.

`logpdf` may be given Duals. Everything else takes plain arrays.
"""

from collections.abc import Callable, Collection
from dataclasses import dataclass, replace
from typing import Self, cast

import numpy as np
from scipy import special, stats

from vbgrowth.common.arrays import Array
from vbgrowth.solver.dual import Num, chain, value_of, variable

LOG_2PI = float(np.log(2 * np.pi))
STEP = 1e-5  # of an argument, as a share of its scale, for a numerical derivative


@dataclass(frozen=True)
class Law:
    args: tuple[Num, ...]

    def map(self, change: Callable[[Num], Num]) -> Self:
        return replace(self, args=tuple(map(change, self.args)))

    def shifted(self, position: int, step: Array) -> Self:
        """With one argument moved."""
        args = (arg + step if j == position else arg for j, arg in enumerate(self.args))
        return replace(self, args=tuple(args))

    def with_variables(self, moving: Collection[int]) -> Self:
        """With each of these arguments a variable, named by its position."""
        args = (variable(v, j) if j in moving else value_of(v) for j, v in enumerate(self.args))
        return replace(self, args=tuple(args))

    def scales(self) -> tuple[Num, ...]:
        """For each argument, a change that alters the distribution plainly."""
        return self.args[1], self.args[1]

    def logpdf(self, size: Num) -> Num:
        raise NotImplementedError

    def _scipy(self) -> tuple[stats.rv_continuous, dict[str, Num]]:
        raise NotImplementedError

    def _call(self, method: str, values: Array) -> Array:
        family, arguments = self._scipy()
        return np.asarray(getattr(family, method)(values, **arguments))

    def cdf(self, size: Array) -> Array:
        return self._call("cdf", size)

    def sf(self, size: Array) -> Array:
        return self._call("sf", size)

    def ppf(self, share: Array) -> Array:
        return self._call("ppf", share)

    def mean(self) -> Num:
        return self.args[0]

    def var(self) -> Num:
        return self.args[1] ** 2

    def spread(self) -> Num:
        """A measure of its width that always exists."""
        return np.sqrt(self.var())

    def rvs(self, shape: tuple[int, ...], rng: np.random.Generator) -> Array:
        return self.ppf(rng.random(shape))

    def rvs_together(self, unit: Array, count: int, rng: np.random.Generator) -> Array:
        """Sizes (draw, row), where the rows of one unit share whatever is random in a unit."""
        return self.rvs((count, len(unit)), rng)

    def between(self, lower: Array, upper: Array) -> Array:
        """The chance of a size within limits, taken from whichever tail keeps its digits."""
        if np.all(upper == np.inf):
            return self.sf(lower)
        below = self.cdf(lower)
        return np.where(below < 0.5, self.cdf(upper) - below, self.sf(lower) - self.sf(upper))

    def rvs_between(
        self, lower: Num, upper: Num, shape: tuple[int, ...], rng: np.random.Generator
    ) -> Array:
        sizes = self.rvs(shape, rng)
        for attempt in range(41):
            if not (outside := (sizes < lower) | (sizes > upper)).any():
                break

            def pick(values: Num, outside: Array = outside) -> Array:
                return np.broadcast_to(values, shape)[outside]

            law, count = self.map(pick), (int(outside.sum()),)
            if attempt < 40:
                sizes[outside] = law.rvs(count, rng)
            else:  # the limits hold so little of the distribution that redrawing would not end
                shares = rng.uniform(law.cdf(pick(lower)), law.cdf(pick(upper)))
                sizes[outside] = np.clip(
                    law.ppf(np.minimum(shares, 1 - 1e-16)), pick(lower), pick(upper)
                )
        return sizes

    def bisect_ppf(self, share: Array, low: Num, high: Num) -> Array:
        """`ppf` for a law that has no closed form of it."""
        low, high, share = np.broadcast_arrays(low, high, share)
        for _ in range(50):
            middle = (low + high) / 2
            short = self.cdf(middle) < share
            low, high = np.where(short, middle, low), np.where(short, high, middle)
        return np.where((share >= 0) & (share < 1), low, np.where(share == 1, np.inf, np.nan))


class NormalLaw(Law):
    """The mean and the standard deviation."""

    def logpdf(self, size: Num) -> Num:
        mean, sd = self.args
        return -0.5 * (np.square((size - mean) / sd) + LOG_2PI) - np.log(sd)

    def _scipy(self) -> tuple[stats.rv_continuous, dict[str, Num]]:
        return stats.norm, {"loc": self.args[0], "scale": self.args[1]}

    def cdf(self, size: Array) -> Array:
        return np.asarray(special.ndtr((size - self.args[0]) / self.args[1]))

    def sf(self, size: Array) -> Array:
        return np.asarray(special.ndtr((self.args[0] - size) / self.args[1]))

    def rvs(self, shape: tuple[int, ...], rng: np.random.Generator) -> Array:
        return value_of(self.args[0] + self.args[1] * rng.standard_normal(shape))


class LognormalLaw(Law):
    """The mean and the standard deviation of the logarithm."""

    def logpdf(self, size: Num) -> Num:
        return NormalLaw(self.args).logpdf(np.log(size)) - np.log(size)

    def _scipy(self) -> tuple[stats.rv_continuous, dict[str, Num]]:
        return stats.lognorm, {"s": self.args[1], "scale": np.exp(self.args[0])}

    def mean(self) -> Num:
        return np.exp(self.args[0] + self.args[1] ** 2 / 2)

    def var(self) -> Num:
        return self.mean() ** 2 * np.expm1(self.args[1] ** 2)

    def rvs(self, shape: tuple[int, ...], rng: np.random.Generator) -> Array:
        return np.exp(NormalLaw(self.args).rvs(shape, rng))


@dataclass(frozen=True)
class StudentLaw(Law):
    """The centre and the scale."""

    df: float

    def logpdf(self, size: Num) -> Num:
        centre, scale = self.args
        peak = -special.betaln(self.df / 2, 0.5) - np.log(self.df) / 2
        tail = np.log1p(np.square((size - centre) / scale) / self.df)
        return cast(Num, peak - np.log(scale) - (self.df + 1) / 2 * tail)

    def _scipy(self) -> tuple[stats.rv_continuous, dict[str, Num]]:
        return stats.t, {"df": self.df, "loc": self.args[0], "scale": self.args[1]}

    def var(self) -> Num:
        return self.args[1] ** 2 * (self.df / (self.df - 2) if self.df > 2 else np.inf)

    def spread(self) -> Num:
        return self.args[1]

    def rvs(self, shape: tuple[int, ...], rng: np.random.Generator) -> Array:
        return value_of(self.args[0] + self.args[1] * rng.standard_t(self.df, shape))


def gamma_peak(shape: Num) -> Num:
    """k log k - k - log Gamma(k), by Stirling's series where the terms would cancel."""
    k = np.asarray(value_of(shape), dtype=float)
    value = np.log(k / (2 * np.pi)) / 2 - (1 - 1 / (30 * k * k)) / (12 * k)
    slope = (0.5 + (1 - 1 / (10 * k * k)) / (12 * k)) / k
    if (small := k < 300).any():
        value = np.where(small, k * np.log(k) - k - special.gammaln(k), value)
        slope = np.where(small, np.log(k) - special.digamma(k), slope)
    return chain(value, (shape, slope))


class GammaLaw(Law):
    """The mean and the standard deviation."""

    @property
    def _shape(self) -> Num:
        return np.square(self.args[0] / self.args[1])

    def logpdf(self, size: Num) -> Num:
        log_ratio, shape = np.log(size / self.args[0]), self._shape
        return gamma_peak(shape) + shape * (log_ratio - np.expm1(log_ratio)) - np.log(size)

    def _scipy(self) -> tuple[stats.rv_continuous, dict[str, Num]]:
        return stats.gamma, {"a": self._shape, "scale": self.args[0] / self._shape}

    def rvs(self, shape: tuple[int, ...], rng: np.random.Generator) -> Array:
        return rng.standard_gamma(self._shape, shape) * self.args[0] / self._shape


def unit_inverse_gaussian(
    precision: Num, shape: tuple[int, ...], rng: np.random.Generator
) -> Array:
    """Draws with mean 1 and variance 1 / precision. numpy's lose digits when that is large."""
    half = rng.standard_normal(shape) ** 2 / (2 * precision)
    large = 1 + half + np.sqrt(half * (2 + half))
    return np.asarray(np.where(rng.random(shape) * (1 + large) < large, 1 / large, large))


class InverseGaussianLaw(GammaLaw):
    def logpdf(self, size: Num) -> Num:
        ratio, shape = size / self.args[0], self._shape
        return (
            np.log(shape / ratio) - LOG_2PI - shape * np.square(ratio - 1) / ratio
        ) / 2 - np.log(size)

    def _scipy(self) -> tuple[stats.rv_continuous, dict[str, Num]]:
        return stats.invgauss, {"mu": 1 / self._shape, "scale": self.args[0] * self._shape}

    def rvs(self, shape: tuple[int, ...], rng: np.random.Generator) -> Array:
        return value_of(self.args[0] * unit_inverse_gaussian(self._shape, shape, rng))
