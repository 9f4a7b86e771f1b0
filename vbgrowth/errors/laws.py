"""The distribution of a size, given the arguments that a model works out for its age.

`logpdf` may be given Duals. Everything else takes plain arrays.
"""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from scipy import special, stats

from vbgrowth.common.arrays import Array, Num
from vbgrowth.solver.dual import chain, value_of

LOG_2PI = float(np.log(2 * np.pi))


@dataclass(frozen=True)
class Law:
    args: tuple[Num, ...]

    def map(self, change: Any) -> Self:
        return replace(self, args=tuple(map(change, self.args)))

    def scales(self) -> tuple[Num, ...]:
        """For each argument, a change that alters the distribution plainly."""
        return self.args[1], self.args[1]

    def logpdf(self, size: Array) -> Num:
        raise NotImplementedError

    def _scipy(self) -> tuple[Any, dict[str, Num]]:
        raise NotImplementedError

    def _call(self, method: str, *values: Any, **options: Any) -> Array:
        family, arguments = self._scipy()
        return getattr(family, method)(*values, **arguments, **options)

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

    def rvs(self, shape: tuple[int, ...], rng: np.random.Generator) -> Array:
        return self.ppf(rng.random(shape))

    def between(self, lower: Array, upper: Array) -> Array:
        """The chance of a size within limits, taken from whichever tail keeps its digits."""
        if np.all(upper == np.inf):
            return self.sf(lower)
        below = self.cdf(lower)
        return np.where(below < 0.5, self.cdf(upper) - below, self.sf(lower) - self.sf(upper))

    def rvs_between(self, lower: Num, upper: Num, shape: Any, rng: np.random.Generator) -> Array:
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

    def _bisect(self, share: Array, low: Array, high: Array) -> Array:
        """`ppf` for a law that has no closed form of it."""
        low, high, share = np.broadcast_arrays(low, high, share)
        for _ in range(50):
            middle = (low + high) / 2
            short = self.cdf(middle) < share
            low, high = np.where(short, middle, low), np.where(short, high, middle)
        return np.where((share >= 0) & (share < 1), low, np.where(share == 1, np.inf, np.nan))


class NormalLaw(Law):
    """The mean and the standard deviation."""

    def logpdf(self, size: Array) -> Num:
        mean, sd = self.args
        return -0.5 * (np.square((size - mean) / sd) + LOG_2PI) - np.log(sd)

    def _scipy(self) -> tuple[Any, dict[str, Num]]:
        return stats.norm, {"loc": self.args[0], "scale": self.args[1]}

    def cdf(self, size: Array) -> Array:
        return special.ndtr((size - self.args[0]) / self.args[1])

    def sf(self, size: Array) -> Array:
        return special.ndtr((self.args[0] - size) / self.args[1])

    def rvs(self, shape: tuple[int, ...], rng: np.random.Generator) -> Array:
        return self.args[0] + self.args[1] * rng.standard_normal(shape)


class LognormalLaw(Law):
    """The mean and the standard deviation of the logarithm."""

    def logpdf(self, size: Array) -> Num:
        return NormalLaw(self.args).logpdf(np.log(size)) - np.log(size)

    def _scipy(self) -> tuple[Any, dict[str, Num]]:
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

    def logpdf(self, size: Array) -> Num:
        centre, scale = self.args
        peak = -special.betaln(self.df / 2, 0.5) - np.log(self.df) / 2
        tail = np.log1p(np.square((size - centre) / scale) / self.df)
        return peak - np.log(scale) - (self.df + 1) / 2 * tail

    def _scipy(self) -> tuple[Any, dict[str, Num]]:
        return stats.t, {"df": self.df, "loc": self.args[0], "scale": self.args[1]}

    def var(self) -> Num:
        return self.args[1] ** 2 * (self.df / (self.df - 2) if self.df > 2 else np.inf)

    def rvs(self, shape: tuple[int, ...], rng: np.random.Generator) -> Array:
        return self.args[0] + self.args[1] * rng.standard_t(self.df, shape)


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

    def logpdf(self, size: Array) -> Num:
        log_ratio, shape = np.log(size / self.args[0]), self._shape
        return gamma_peak(shape) + shape * (log_ratio - np.expm1(log_ratio)) - np.log(size)

    def _scipy(self) -> tuple[Any, dict[str, Num]]:
        return stats.gamma, {"a": self._shape, "scale": self.args[0] / self._shape}

    def rvs(self, shape: tuple[int, ...], rng: np.random.Generator) -> Array:
        return rng.standard_gamma(self._shape, shape) * self.args[0] / self._shape


def unit_inverse_gaussian(
    precision: Num, shape: tuple[int, ...], rng: np.random.Generator
) -> Array:
    """Draws with mean 1 and variance 1 / precision. numpy's lose digits when that is large."""
    half = rng.standard_normal(shape) ** 2 / (2 * precision)
    large = 1 + half + np.sqrt(half * (2 + half))
    return np.where(rng.random(shape) * (1 + large) < large, 1 / large, large)


class InverseGaussianLaw(GammaLaw):
    def logpdf(self, size: Array) -> Num:
        ratio, shape = size / self.args[0], self._shape
        return (
            np.log(shape / ratio) - LOG_2PI - shape * np.square(ratio - 1) / ratio
        ) / 2 - np.log(size)

    def _scipy(self) -> tuple[Any, dict[str, Num]]:
        return stats.invgauss, {"mu": 1 / self._shape, "scale": self.args[0] * self._shape}

    def rvs(self, shape: tuple[int, ...], rng: np.random.Generator) -> Array:
        return self.args[0] * unit_inverse_gaussian(self._shape, shape, rng)


@dataclass(frozen=True)
class ContaminatedLaw(Law):
    """A normal's mean and standard deviation, the chance of a uniform instead, and its start."""

    width: float

    @property
    def _normal(self) -> NormalLaw:
        return NormalLaw(self.args[:2])

    def scales(self) -> tuple[Num, ...]:
        return self.args[1], self.args[1], 1e-3 + self.args[2], self.width

    def logpdf(self, size: Array) -> Num:
        chance, share = self.args[2], (size - value_of(self.args[3])) / self.width
        inside, log_normal = abs(share - 0.5) <= 0.5 + 1e-9, self._normal.logpdf(size)
        log_uniform = np.where(inside, -np.log(self.width), -np.inf)
        top = np.maximum(value_of(log_normal), np.log(value_of(chance)) + log_uniform)
        uniform = np.exp(np.minimum(log_uniform - top, 200))
        return top + np.log((1 - chance) * np.exp(log_normal - top) + chance * uniform)

    def cdf(self, size: Array) -> Array:
        uniform = np.clip((size - self.args[3]) / self.width, 0, 1)
        return (1 - self.args[2]) * self._normal.cdf(size) + self.args[2] * uniform

    def sf(self, size: Array) -> Array:
        uniform = np.clip(1 - (size - self.args[3]) / self.width, 0, 1)
        return (1 - self.args[2]) * self._normal.sf(size) + self.args[2] * uniform

    def ppf(self, share: Array) -> Array:
        mean, sd, _, start = self.args
        ends = np.minimum(mean - 40 * sd, start), np.maximum(mean + 9 * sd, start + self.width)
        return self._bisect(share, *ends)

    def mean(self) -> Num:
        mean, _, chance, start = self.args
        return mean + chance * (start + self.width / 2 - mean)

    def var(self) -> Num:
        mean, sd, chance, start = self.args
        apart = chance * (1 - chance) * np.square(start + self.width / 2 - mean)
        return (1 - chance) * sd * sd + chance * self.width**2 / 12 + apart

    def rvs(self, shape: tuple[int, ...], rng: np.random.Generator) -> Array:
        uniform = self.args[3] + self.width * rng.random(shape)
        return np.where(rng.random(shape) < self.args[2], uniform, self._normal.rvs(shape, rng))
