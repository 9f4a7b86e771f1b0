"""Increasing processes with independent, stationary increments (Russo et al. 2009)."""

import numbers
from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from scipy import integrate, special, stats

from vbgrowth.common.arguments import as_reals, check_count
from vbgrowth.common.arrays import Array, Seed, quiet
from vbgrowth.common.storage import Reduced, stored
from vbgrowth.likelihood.laws import unit_inverse_gaussian

_MAX_VALUES = 500_000_000

Frozen: TypeAlias = stats.distributions.rv_frozen


def _times(values: ArrayLike, name: str = "time") -> Array:
    times = as_reals(values)
    if not (np.isfinite(times) & (times >= 0)).all():
        raise ValueError(f"{name} must be finite and not negative.")
    return times


@dataclass(frozen=True)
class Subordinator:
    """A process Z with E exp(-theta Z(s)) = exp(-s phi(theta)). Subordinators add with `+`."""

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            if not (isinstance(value, numbers.Real) and 0 < float(value) < np.inf):
                raise ValueError(
                    f"{type(self).__name__} needs a positive, finite {name}; got {value!r}."
                )
            object.__setattr__(self, name, float(value))

    @quiet
    def laplace_exponent(self, theta: ArrayLike) -> Array:
        """phi(theta)."""
        return self._exponent(as_reals(theta))[()]

    @quiet
    def levy_density(self, y: ArrayLike) -> Array:
        """The rate of jumps of size y, per unit of time and of size."""
        sizes = as_reals(y)
        return np.where(sizes <= 0, 0.0, self._jumps(sizes))[()]

    def cumulant(self, order: int, time: ArrayLike = 1.0) -> Array:
        """A cumulant of Z(time): the first is the mean, the second the variance."""
        rate, times = self._cumulant(check_count("order", order, 1, 100)), _times(time)
        return (np.where(times > 0, rate, 0.0) * times)[()]

    def mean(self, time: ArrayLike = 1.0) -> Array:
        """The mean of Z(time)."""
        return self.cumulant(1, time)

    def var(self, time: ArrayLike = 1.0) -> Array:
        """The variance of Z(time)."""
        return self.cumulant(2, time)

    def distribution(self, time: float = 1.0) -> Frozen:
        """The distribution of Z(time), as a frozen scipy distribution."""
        if not _times(time) > 0:
            raise ValueError("time must be positive: at zero the process is zero for certain.")
        return self._distribution(float(time))

    @quiet
    def sample_paths(self, times: ArrayLike, n: int = 1, rng: Seed = None) -> Array:
        """Exact draws of the process at rising `times`, with a row for each of `n` paths."""
        times = np.atleast_1d(_times(times, "times"))
        if times.ndim != 1 or (np.diff(times) < 0).any():
            raise ValueError("times must be a list in rising order.")
        n = check_count("n", n, 1, _MAX_VALUES // max(len(times), 1))
        return self._paths(times, n, np.random.default_rng(rng))

    def _paths(self, times: Array, n: int, rng: np.random.Generator) -> Array:
        steps = np.diff(times, prepend=0.0)
        moving, increments = steps > 0, np.zeros((n, len(steps)))
        spans = np.broadcast_to(steps[moving], (n, moving.sum()))
        increments[:, moving] = self._increments(spans, rng)
        return increments.cumsum(1)

    def __add__(self, other: object) -> "Subordinator":
        if not isinstance(other, Subordinator):
            return NotImplemented
        return Sum((*getattr(self, "parts", (self,)), *getattr(other, "parts", (other,))))

    def __reduce__(self) -> Reduced:
        return stored("process", {"name": type(self).__name__, "values": dict(vars(self))})

    def _exponent(self, theta: Array) -> Array:
        raise NotImplementedError

    def _jumps(self, y: Array) -> Array:
        raise NotImplementedError

    def _cumulant(self, order: int) -> float:
        raise NotImplementedError

    def _distribution(self, time: float) -> Frozen:
        raise NotImplementedError

    def _increments(self, spans: Array, rng: np.random.Generator) -> Array:
        raise NotImplementedError


@dataclass(frozen=True)
class GammaProcess(Subordinator):
    """Z(s) is gamma, with shape `alpha` s and rate `lam`."""

    alpha: float
    lam: float

    def _exponent(self, theta: Array) -> Array:
        return self.alpha * np.log1p(theta / self.lam)

    def _jumps(self, y: Array) -> Array:
        return self.alpha * np.exp(-self.lam * y) / y

    def _cumulant(self, order: int) -> float:
        return float(self.alpha * special.gamma(order) / self.lam**order)

    def _distribution(self, time: float) -> Frozen:
        return stats.gamma(self.alpha * time, scale=1 / self.lam)

    def _increments(self, spans: Array, rng: np.random.Generator) -> Array:
        return rng.standard_gamma(self.alpha * spans) / self.lam


@dataclass(frozen=True)
class InverseGaussianProcess(Subordinator):
    """Z(s) is inverse Gaussian, with mean s / `b` and variance `rho` s / `b`^3."""

    b: float
    rho: float

    def _exponent(self, theta: Array) -> Array:
        return np.asarray(2 * theta / (np.sqrt(self.b**2 + 2 * self.rho * theta) + self.b))

    def _jumps(self, y: Array) -> Array:
        return np.asarray(
            np.exp(-y * self.b**2 / (2 * self.rho)) / np.sqrt(2 * np.pi * self.rho * y**3)
        )

    def _cumulant(self, order: int) -> float:
        lam = self.b**2 / (2 * self.rho)
        return float(
            special.gamma(order - 0.5) * lam ** (0.5 - order) / np.sqrt(2 * np.pi * self.rho)
        )

    def _distribution(self, time: float) -> Frozen:
        return stats.invgauss(self.rho / (self.b * time), scale=time**2 / self.rho)

    def _increments(self, spans: Array, rng: np.random.Generator) -> Array:
        return spans / self.b * unit_inverse_gaussian(spans * self.b / self.rho, spans.shape, rng)


@dataclass(frozen=True)
class StableProcess(Subordinator):
    """phi(theta) = `c` theta^`alpha`, with 0 < `alpha` < 1. It has no finite mean."""

    alpha: float
    c: float

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.alpha >= 1:
            raise ValueError(f"StableProcess needs alpha below 1; got {self.alpha:g}.")

    def _exponent(self, theta: Array) -> Array:
        return self.c * theta**self.alpha

    def _jumps(self, y: Array) -> Array:
        return np.asarray(
            self.c * self.alpha * y ** (-1 - self.alpha) / special.gamma(1 - self.alpha)
        )

    def _cumulant(self, order: int) -> float:
        return np.inf

    def _distribution(self, time: float) -> Frozen:
        if self.alpha == 0.5:
            return stats.levy(scale=(self.c * time) ** 2 / 2)
        scale = (self.c * time * np.cos(np.pi * self.alpha / 2)) ** (1 / self.alpha)
        frozen = stats.levy_stable(self.alpha, 1.0, scale=scale)
        frozen.parameterization = "S1"
        return frozen

    def _increments(self, spans: Array, rng: np.random.Generator) -> Array:
        """By Kanter's representation."""
        a, angle = self.alpha, np.pi * (1 - rng.random(spans.shape))
        wait = np.log(np.sin((1 - a) * angle) / rng.standard_exponential(spans.shape))
        return np.sin(a * angle) * np.exp(
            (np.log(self.c * spans / np.sin(angle)) + (1 - a) * wait) / a
        )


@dataclass(frozen=True)
class Drift(Subordinator):
    """Z(s) = `rate` s."""

    rate: float

    def __post_init__(self) -> None:
        if self.rate != 0:
            super().__post_init__()

    def _exponent(self, theta: Array) -> Array:
        return self.rate * theta

    def _jumps(self, y: Array) -> Array:
        return 0 * y

    def _cumulant(self, order: int) -> float:
        return self.rate if order == 1 else 0.0

    def _distribution(self, time: float) -> Frozen:
        return stats.randint(0, 1, loc=self.rate * time)

    def _increments(self, spans: Array, rng: np.random.Generator) -> Array:
        return self.rate * spans


@dataclass(frozen=True)
class Sum(Subordinator):
    """The sum of independent subordinators."""

    parts: tuple[Subordinator, ...]

    def __post_init__(self) -> None:
        """Its parts have been checked."""

    def __repr__(self) -> str:
        return " + ".join(map(repr, self.parts))

    def _exponent(self, theta: Array) -> Array:
        return np.asarray(np.sum([part.laplace_exponent(theta) for part in self.parts], axis=0))

    def _jumps(self, y: Array) -> Array:
        return np.asarray(np.sum([part.levy_density(y) for part in self.parts], axis=0))

    def _cumulant(self, order: int) -> float:
        return float(sum(part.cumulant(order) for part in self.parts))

    def _distribution(self, time: float) -> Frozen:
        drift = sum(part.rate for part in self.parts if isinstance(part, Drift))
        jumps = [part for part in self.parts if not isinstance(part, Drift)]
        if not jumps:
            return Drift(drift).distribution(time)
        gammas = [part for part in jumps if isinstance(part, GammaProcess)]
        if len(gammas) == len(jumps) and len({part.lam for part in gammas}) == 1:
            jumps = [GammaProcess(sum(part.alpha for part in gammas), gammas[0].lam)]
        first = jumps[0].distribution(time)
        if len(jumps) == 1:
            return first.dist(*first.args, **first.kwds, loc=drift * time)
        return _convolution(first, Sum(tuple(jumps[1:])).distribution(time))(loc=drift * time)

    def _paths(self, times: Array, n: int, rng: np.random.Generator) -> Array:
        return np.asarray(np.sum([part.sample_paths(times, n, rng) for part in self.parts], axis=0))


def _convolution(first: Frozen, second: Frozen) -> stats.rv_continuous:
    """The sum of two positive variables, by quadrature over the quantiles of each in turn."""

    def over(weights: Frozen, function: Callable[[Array], Array], z: float) -> float:
        def integrand(share: Array) -> Array:
            return function(z - weights.ppf(share))

        # Up to z / 2 only, so that the other density is never taken near its pole at zero.
        return float(
            integrate.quad(integrand, 0, weights.cdf(z / 2), limit=200, full_output=True)[0]
        )

    def density(z: float) -> float:
        return over(first, second.pdf, z) + over(second, first.pdf, z)

    def below(z: float) -> float:
        both = first.cdf(z / 2) * second.cdf(z / 2)
        return float(over(first, second.cdf, z) + over(second, first.cdf, z) - both)

    class Convolution(stats.rv_continuous):  # type: ignore[misc]  # scipy has no types
        def _pdf(self, z: Array) -> Array:
            return np.asarray(np.vectorize(density)(z))

        def _cdf(self, z: Array) -> Array:
            return np.asarray(np.vectorize(below)(z))

        def _stats(self) -> tuple[float | None, ...]:
            return first.mean() + second.mean(), first.var() + second.var(), None, None

        def _rvs(self, size: tuple[int, ...] | None = None, random_state: Seed = None) -> Array:
            return np.asarray(first.rvs(size, random_state) + second.rvs(size, random_state))

    return Convolution(a=0.0, name="sum")
