"""Increasing processes with independent, stationary increments (Russo et al. 2009)."""

import dataclasses
import numbers
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import integrate, special, stats

from vbgrowth.base.loading import BUILDERS
from vbgrowth.common.arguments import check_count
from vbgrowth.common.arrays import Array, quiet
from vbgrowth.common.storage import stored
from vbgrowth.errors.laws import unit_inverse_gaussian

_MAX_VALUES = 500_000_000


def _times(values: Any, name: str = "time") -> Array:
    times = np.asarray(values, dtype=float)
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
    def laplace_exponent(self, theta: Any) -> Any:
        """phi(theta)."""
        return self._exponent(np.asarray(theta, dtype=float))[()]

    @quiet
    def levy_density(self, y: Any) -> Any:
        """The rate of jumps of size y, per unit of time and of size."""
        sizes = np.asarray(y, dtype=float)
        return np.where(sizes <= 0, 0.0, self._jumps(sizes))[()]

    def cumulant(self, order: int, time: Any = 1.0) -> Any:
        """A cumulant of Z(time): the first is the mean, the second the variance."""
        rate, times = self._cumulant(check_count("order", order, 1, 100)), _times(time)
        return (np.where(times > 0, rate, 0.0) * times)[()]

    def mean(self, time: Any = 1.0) -> Any:
        """The mean of Z(time)."""
        return self.cumulant(1, time)

    def var(self, time: Any = 1.0) -> Any:
        """The variance of Z(time)."""
        return self.cumulant(2, time)

    def distribution(self, time: float = 1.0) -> Any:
        """The distribution of Z(time), as a frozen scipy distribution."""
        if not _times(time) > 0:
            raise ValueError("time must be positive: at zero the process is zero for certain.")
        return self._distribution(float(time), 0.0)

    @quiet
    def sample_paths(self, times: Any, n: int = 1, rng: Any = None) -> Array:
        """Exact draws of the process at rising `times`, with a row for each of `n` paths."""
        steps = np.diff(np.atleast_1d(_times(times, "times")), prepend=0.0)
        if steps.ndim != 1 or (steps < 0).any():
            raise ValueError("times must be a list in rising order.")
        n = check_count("n", n, 1, _MAX_VALUES // max(len(steps), 1))
        moving, increments = steps > 0, np.zeros((n, len(steps)))
        spans = np.broadcast_to(steps[moving], (n, moving.sum()))
        increments[:, moving] = self._increments(spans, np.random.default_rng(rng))
        return increments.cumsum(1)

    def __add__(self, other: Any) -> "Subordinator":
        if not isinstance(other, Subordinator):
            return NotImplemented
        return Sum((*getattr(self, "parts", (self,)), *getattr(other, "parts", (other,))))

    def __reduce__(self) -> tuple[Any, ...]:
        return stored("process", {"name": type(self).__name__, "values": dict(vars(self))})

    def _exponent(self, theta: Array) -> Array:
        raise NotImplementedError

    def _jumps(self, y: Array) -> Array:
        raise NotImplementedError

    def _cumulant(self, order: int) -> float:
        raise NotImplementedError

    def _distribution(self, time: float, shift: float) -> Any:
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
        return self.alpha * special.gamma(order) / self.lam**order

    def _distribution(self, time: float, shift: float) -> Any:
        return stats.gamma(self.alpha * time, shift, 1 / self.lam)

    def _increments(self, spans: Array, rng: np.random.Generator) -> Array:
        return rng.standard_gamma(self.alpha * spans) / self.lam


@dataclass(frozen=True)
class InverseGaussianProcess(Subordinator):
    """Z(s) is inverse Gaussian, with mean s / `b` and variance `rho` s / `b`^3."""

    b: float
    rho: float

    def _exponent(self, theta: Array) -> Array:
        return 2 * theta / (np.sqrt(self.b**2 + 2 * self.rho * theta) + self.b)

    def _jumps(self, y: Array) -> Array:
        return np.exp(-y * self.b**2 / (2 * self.rho)) / np.sqrt(2 * np.pi * self.rho * y**3)

    def _cumulant(self, order: int) -> float:
        lam = self.b**2 / (2 * self.rho)
        return special.gamma(order - 0.5) * lam ** (0.5 - order) / np.sqrt(2 * np.pi * self.rho)

    def _distribution(self, time: float, shift: float) -> Any:
        return stats.invgauss(self.rho / (self.b * time), shift, time**2 / self.rho)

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
        return self.c * self.alpha * y ** (-1 - self.alpha) / special.gamma(1 - self.alpha)

    def _cumulant(self, order: int) -> float:
        return np.inf

    def _distribution(self, time: float, shift: float) -> Any:
        if self.alpha == 0.5:
            return stats.levy(shift, (self.c * time) ** 2 / 2)
        scale = (self.c * time * np.cos(np.pi * self.alpha / 2)) ** (1 / self.alpha)
        frozen = stats.levy_stable(self.alpha, 1.0, shift, scale)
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

    def _distribution(self, time: float, shift: float) -> Any:
        return stats.randint(0, 1, loc=self.rate * time + shift)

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
        return np.sum([part._exponent(theta) for part in self.parts], axis=0)

    def _jumps(self, y: Array) -> Array:
        return np.sum([part._jumps(y) for part in self.parts], axis=0)

    def _cumulant(self, order: int) -> float:
        return sum(part._cumulant(order) for part in self.parts)

    def _distribution(self, time: float, shift: float) -> Any:
        shift += time * sum(part.rate for part in self.parts if isinstance(part, Drift))
        first, *others = [part for part in self.parts if not isinstance(part, Drift)] or [Drift(0)]
        if not others:
            return first._distribution(time, shift)
        if all(isinstance(p, GammaProcess) and p.lam == getattr(first, "lam", 0) for p in others):
            alpha = sum(part.alpha for part in (first, *others))  # type: ignore[attr-defined]
            return dataclasses.replace(first, alpha=alpha)._distribution(time, shift)  # type: ignore[call-arg]
        parts = first._distribution(time, 0), Sum(tuple(others))._distribution(time, 0)
        return _convolution(*parts)(loc=shift)

    def _increments(self, spans: Array, rng: np.random.Generator) -> Array:
        return np.sum([part._increments(spans, rng) for part in self.parts], axis=0)


def _convolution(first: Any, second: Any) -> Any:
    """The sum of two positive variables, by quadrature over the quantiles of each in turn."""

    def over(weights: Any, function: Any, z: float) -> float:
        def integrand(share: Array) -> Array:
            return function(z - weights.ppf(share))

        # Up to z / 2 only, so that the other density is never taken near its pole at zero.
        return integrate.quad(integrand, 0, weights.cdf(z / 2), limit=200, full_output=True)[0]

    def density(z: float) -> float:
        return over(first, second.pdf, z) + over(second, first.pdf, z)

    def below(z: float) -> float:
        both = first.cdf(z / 2) * second.cdf(z / 2)
        return over(first, second.cdf, z) + over(second, first.cdf, z) - both

    class Convolution(stats.rv_continuous):
        def _pdf(self, z: Array) -> Array:
            return np.vectorize(density)(z)

        def _cdf(self, z: Array) -> Array:
            return np.vectorize(below)(z)

        def _stats(self) -> tuple[Any, ...]:
            return first.mean() + second.mean(), first.var() + second.var(), None, None

        def _rvs(self, size: Any = None, random_state: Any = None) -> Array:
            return first.rvs(size, random_state) + second.rvs(size, random_state)

    return Convolution(a=0.0, name="sum")


def _rebuild(state: dict[str, Any]) -> Subordinator:
    kinds = {kind.__name__: kind for kind in Subordinator.__subclasses__()}
    return kinds[state["name"]](**state["values"])


BUILDERS["process"] = _rebuild
