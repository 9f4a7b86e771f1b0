"""The prior distribution of one parameter, and of several together."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import special, stats

from vbgrowth.common.arrays import Array, quiet
from vbgrowth.curves.bounds import Bound
from vbgrowth.curves.parameterization import Parameterization
from vbgrowth.solver.dual import derivative, value_of
from vbgrowth.solver.layout import Layout


@dataclass(frozen=True)
class Prior:
    """Any continuous distribution of scipy's. Those of `PRIORS` have closed forms instead."""

    family: stats.rv_continuous
    args: tuple[float, ...]  # its shapes, location and scale
    text: str

    def ppf(self, share: ArrayLike) -> Array:
        return np.asarray(self.family.ppf(share, *self.args))

    def cdf(self, value: ArrayLike) -> Array:
        return np.asarray(self.family.cdf(value, *self.args))

    @cached_property
    def support(self) -> tuple[float, float]:
        lower, upper = self.family.support(*self.args)
        return float(lower), float(upper)

    @cached_property
    @quiet
    def is_cut_off(self) -> bool:
        """Whether a mode could lie at an end of its support."""
        ends = np.array([end for end in self.support if math.isfinite(end)])
        return bool(len(ends) and (self.log_density(ends) > -np.inf).any())

    @cached_property
    def quartiles(self) -> Array:
        return self.ppf([0.25, 0.5, 0.75])

    @cached_property
    def _typical(self) -> float:
        return float(self.family.logpdf(self.quartiles[1], *self.args))

    def log_density(self, value: Array) -> Array:
        """Less that at the median."""
        return np.asarray(self.family.logpdf(value, *self.args) - self._typical)

    def slopes(self, value: Array) -> tuple[Array, Array]:
        """The first two derivatives of `log_density`."""
        step, (lower, upper) = 1e-4 * np.ptp(self.quartiles), self.support
        near = np.clip(value, lower + 2 * step, upper - 2 * step)
        down, here, up = self.log_density(np.add.outer([-step, 0, step], near))
        return (up - down) / (2 * step), (up - 2 * here + down) / step**2


class NormalPrior(Prior):
    def ppf(self, share: ArrayLike) -> Array:
        return np.asarray(self.args[0] + self.args[1] * special.ndtri(share))

    def cdf(self, value: ArrayLike) -> Array:
        return np.asarray(special.ndtr(np.subtract(value, self.args[0]) / self.args[1]))

    def log_density(self, value: Array) -> Array:
        return np.asarray(-0.5 * ((value - self.args[0]) / self.args[1]) ** 2)

    def slopes(self, value: Array) -> tuple[Array, Array]:
        return (self.args[0] - value) / self.args[1] ** 2, np.array(-(self.args[1] ** -2.0))


class LognormalPrior(Prior):
    def log_density(self, value: Array) -> Array:
        log = np.log(value / self.args[2])
        return np.where(value > 0, -0.5 * (log / self.args[0]) ** 2 - log, -np.inf)

    def slopes(self, value: Array) -> tuple[Array, Array]:
        precision = self.args[0] ** -2.0
        pull = 1 + precision * np.log(value / self.args[2])
        return -pull / value, (pull - precision) / value**2


class UniformPrior(Prior):
    """Its ends are kept as bounds."""

    def log_density(self, value: Array) -> Array:
        return np.zeros(np.shape(value))

    def slopes(self, value: Array) -> tuple[Array, Array]:
        return np.zeros(()), np.zeros(())


def normal(mean: float, sd: float) -> Prior:
    return NormalPrior(stats.norm, (mean, sd), f"normal({mean:.6g}, {sd:.6g})")


def lognormal(median: float, sd_of_log: float) -> Prior:
    text = f"lognormal({median:.6g}, {sd_of_log:.6g})"
    return LognormalPrior(stats.lognorm, (sd_of_log, 0.0, median), text)


def uniform(low: float, high: float) -> Prior:
    prior = UniformPrior(stats.uniform, (low, high - low), f"uniform({low:.6g}, {high:.6g})")
    vars(prior)["support"] = low, high  # which a sum would round
    return prior


PRIORS: dict[str, Callable[[float, float], Prior]] = {
    "normal": normal,
    "lognormal": lognormal,
    "uniform": uniform,
}


@dataclass(frozen=True, eq=False)
class Belief:
    """A prior on one slot in some groups. Where groups share the slot, it counts once."""

    slot: str
    groups: tuple[int, ...]
    prior: Prior

    def between(self, lower: float, upper: float) -> Bound:
        return Bound(self.slot, self.groups, lower, upper)

    def columns(self, layout: Layout) -> Array:
        return np.unique(layout.index[self.groups, layout.names.index(self.slot)])


@dataclass(frozen=True)
class JointPrior:
    beliefs: tuple[Belief, ...]

    @classmethod
    def of(cls, beliefs: Iterable[Belief]) -> Self:
        """The same prior, given group by group, is one belief."""
        merged: dict[tuple[str | float, ...], Belief] = {}
        for own in beliefs:
            key = own.slot, own.prior.text, *own.prior.quartiles  # scipy's may have no name
            known = merged.get(key, own)
            merged[key] = Belief(own.slot, tuple(sorted({*known.groups, *own.groups})), own.prior)
        return cls(tuple(merged.values()))

    def log_density(self, params: Array, layout: Layout) -> Array:
        """At coefficients (batch, coefficient) that are within the supports."""
        each = (
            own.prior.log_density(params[:, own.columns(layout)]).sum(1) for own in self.beliefs
        )
        return np.asarray(sum(each))

    def terms(self, curves: Parameterization, x: Array) -> tuple[Array, Array, Array]:
        """Its logarithm, and the derivatives of minus that in blocks, the second never negative."""
        layout, values = curves.layout, curves.values(x, derivatives=True)
        shape = len(x), layout.groups, len(layout.names)
        total, gradient, hessian = np.zeros(len(x)), np.zeros(shape), np.zeros((*shape, shape[2]))
        for belief in self.beliefs:
            value, own = (
                values[belief.slot],
                belief.columns(layout) - layout.columns[belief.slot].start,
            )
            moves = np.zeros((*shape, 1))
            for j, name in enumerate(layout.names):
                if curves.sharing.is_finest(belief.slot, name):
                    moves[:, :, j] = derivative(value, name)
            at, moves = (
                np.broadcast_to(value_of(value), (*shape[:2], 1))[:, own],
                moves[..., 0][:, own],
            )
            slope, bend = belief.prior.slopes(at)
            total += belief.prior.log_density(at).sum((1, 2))
            gradient[:, own] -= slope * moves
            hessian[:, own] += (np.maximum(-bend, 0) * moves)[..., None] * moves[:, :, None]
        return total, gradient, hessian
