"""Sampling that favours some sizes, and the law of the fish that it lets through.

Size limits, gear and quotas each give a chance of being kept. They must be integrated together,
since the share of fish that passes all of them is not the product of the shares that pass each.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import reduce
from operator import itemgetter
from typing import NamedTuple

import numpy as np
from scipy import special

from vbgrowth.common.arrays import Array, chunks
from vbgrowth.likelihood.laws import STEP, Law
from vbgrowth.likelihood.scatter import Covariates
from vbgrowth.sample.codes import distinct_rows
from vbgrowth.solver.dual import Dual, Num, chain, derivative, value_of
from vbgrowth.solver.quadrature import log_integrals

_AT_ONCE = 2000  # laws, each with some hundreds of nodes
_EVEN = np.arange(-9, 9.1, 0.5)  # nodes, in the law's own spreads
_PANELS = np.array([-25, -5, -2.9, -1.7, 0, 1.7, 2.9, 5, 25])  # as the arcsinh of those
_MOST_TRIES = 200


class Selection:
    """The chance that a fish of some size is kept. By default every fish is."""

    is_stepped = True  # the chance is level between its breaks

    def limits(self, covariates: Covariates) -> tuple[Array, Array]:
        """The sizes outside which the chance is nil."""
        return np.array(-np.inf), np.array(np.inf)

    def log_chance(self, size: Array, covariates: Covariates) -> Array:
        """Within the limits."""
        return np.zeros(())

    def log_recorded(self, size: Array, covariates: Covariates) -> Array:
        """The same for a size as it was written down."""
        return self.log_chance(size, covariates)

    def breaks(self, covariates: Covariates, close: bool) -> list[Array]:
        """Sizes between which it does not turn; if `close`, nor change by much."""
        return []

    def smooth_over(self, size: Array, covariates: Covariates) -> Array:
        """A distance about this size over which it neither jumps nor bends sharply."""
        return np.zeros(())


class _Fish(NamedTuple):
    """Laws with their covariates and a range of sizes. Arrays are (fish, 1)."""

    law: Law
    covariates: Covariates
    lower: Array
    upper: Array

    @property
    def arrays(self) -> list[Array]:
        return [*map(value_of, self.law.args), *self.covariates.values(), self.lower, self.upper]

    def map(self, change: Callable[[Array], Array]) -> "_Fish":
        law = self.law.map(lambda arg: change(value_of(arg)))
        covariates = {name: change(values) for name, values in self.covariates.items()}
        return _Fish(law, covariates, change(self.lower), change(self.upper))

    def take(self, rows: Array) -> "_Fish":
        return self.map(itemgetter(rows))

    def in_runs(self, shape: tuple[int, ...], most: int) -> Iterator[tuple["_Fish", Array]]:
        """From arrays that broadcast to `shape`: the distinct fish of a run, and which each is."""
        whole = self.map(lambda array: np.broadcast_to(array, shape))
        for run in chunks(math.prod(shape), most):
            some = whole.map(lambda array, run=run: array.flat[run][:, None])  # type: ignore[misc]
            code, example = distinct_rows([np.nan_to_num(a[:, 0]) for a in some.arrays], 0)
            yield some.take(example), code


@dataclass(frozen=True)
class Sieve:
    """All the selections that a fish had to pass."""

    parts: tuple[Selection, ...]
    positive: bool  # sizes must be

    def log_recorded(self, size: Array, covariates: Covariates) -> Array:
        return np.asarray(sum((part.log_recorded(size, covariates) for part in self.parts), 0.0))

    def log_kept(self, law: Law, covariates: Covariates) -> Num:
        """The log of the share of the fish of a law that is kept, with its derivatives."""
        fish = self._within_limits(law.map(value_of), covariates)
        moving = [j for j, arg in enumerate(law.args) if isinstance(arg, Dual)]
        logs, *slopes = self._log_mass(fish, moving)
        return chain(logs, *((law.args[j], slope) for j, slope in zip(moving, slopes, strict=True)))

    def tails(self, law: Law, size: Array, covariates: Covariates) -> tuple[Array, Array]:
        """The chances that a kept fish is smaller, and larger."""
        fish = self._within_limits(law, covariates)
        below, above = (
            self._log_mass(own)[0] for own in (fish._replace(upper=size), fish._replace(lower=size))
        )
        # A fish recorded at a limit stands for those a little inside it, and is no outlier.
        inside = np.mean((size == fish.lower) | (size == fish.upper)) / 2
        return (
            np.where(size == fish.lower, inside, special.expit(below - above)),
            np.where(size == fish.upper, inside, special.expit(above - below)),
        )

    def draw(
        self, law: Law, covariates: Covariates, shape: tuple[int, ...], rng: np.random.Generator
    ) -> Array:
        fish = self._within_limits(law, covariates)
        if not self._breaks(covariates):
            return law.rvs_between(fish.lower, fish.upper, shape, rng)
        runs = fish.in_runs(shape, 25 * _AT_ONCE)
        return np.concatenate([self._draw(*run, rng) for run in runs]).reshape(shape)

    def _within_limits(self, law: Law, covariates: Covariates) -> _Fish:
        ends = (part.limits(covariates) for part in (Selection(), *self.parts))
        lowers, uppers = zip(*ends, strict=True)
        return _Fish(law, covariates, reduce(np.maximum, lowers), reduce(np.minimum, uppers))

    def _log_chance(self, size: Array, covariates: Covariates) -> Array:
        return np.asarray(sum(part.log_chance(size, covariates) for part in self.parts))

    def _breaks(self, covariates: Covariates, close: bool = False) -> list[Array]:
        return [size for part in self.parts for size in part.breaks(covariates, close)]

    def _edges(self, fish: _Fish, close: bool = False) -> Array:
        """Of the pieces of each fish's range, as (fish, edge)."""
        sizes = np.broadcast_arrays(fish.lower, *self._breaks(fish.covariates, close), fish.upper)
        return np.sort(np.clip(np.hstack(sizes), fish.lower, fish.upper))

    def _log_mass(self, fish: _Fish, moving: Sequence[int] = ()) -> list[Array]:
        """Of the kept fish within each range, and then its slopes in the moving arguments."""
        if not self._breaks(fish.covariates):
            return _differenced(lambda law: law.between(fish.lower, fish.upper), fish.law, moving)
        shape = np.broadcast_shapes(*map(np.shape, fish.arrays))
        stepped = all(part.is_stepped for part in self.parts)
        work = self._summed if stepped else self._integrated
        found = [work(some, moving)[:, code] for some, code in fish.in_runs(shape, _AT_ONCE)]
        return [*np.hstack(found).reshape(-1, *shape)]

    def _summed(self, fish: _Fish, moving: Sequence[int]) -> Array:
        edges = self._edges(fish)
        chances = np.exp(self._log_chance(_inside(edges)[0], fish.covariates))

        def mass(law: Law) -> Array:
            return np.asarray((chances * _masses(law, edges)).sum(1, keepdims=True))

        return np.hstack(_differenced(mass, fish.law, moving)).T

    def _integrated(self, fish: _Fish, moving: Sequence[int]) -> Array:
        """On even nodes where all is smooth on the scale of the law, and else by panels."""
        centre, spread = value_of(fish.law.mean()), value_of(fish.law.spread())
        reach = reduce(np.minimum, (p.smooth_over(centre, fish.covariates) for p in self.parts))
        easy = (spread <= reach) & (fish.lower == -np.inf) & (fish.upper == np.inf)
        found, easy = np.full((1 + len(moving), len(centre)), np.nan), np.flatnonzero(easy)
        if len(easy):
            logs, slopes = self._integrand(fish.take(easy), _EVEN, moving)
            top = logs.max(1)
            values = np.exp(logs - top[:, None])
            total = values.sum(1)
            means = [np.where(values > 0, values * slope, 0.0).sum(1) / total for slope in slopes]
            settled = abs(2 * values[:, ::2].sum(1) / total - 1) < 1e-4
            settled &= values[:, 0] + values[:, -1] < 1e-10
            found[:, easy] = np.where(settled, [top + np.log(total / 2), *means], np.nan)
        if len(rest := np.flatnonzero(np.isnan(found[0]))):
            found[:, rest] = self._by_panels(fish.take(rest), moving)
        return found

    def _by_panels(self, fish: _Fish, moving: Sequence[int]) -> Array:
        """In the arcsinh of the distance from the centre, where even a heavy tail is short."""
        edges, centre = self._edges(fish), value_of(fish.law.mean())
        distance = edges - centre
        if self.positive:
            distance = centre * np.clip(np.log(np.maximum(edges, 0) / centre), -60, 20)
        own = np.clip(np.arcsinh(distance / self._stride(fish.law)), *_PANELS[[0, -1]])
        breaks = np.sort(np.c_[own, np.clip(_PANELS, own[:, :1], own[:, -1:])])

        def integrand(owner: Array, z: Array) -> tuple[Array, list[Array]]:
            logs, slopes = self._integrand(fish.take(owner), np.sinh(z), moving)
            return logs + np.log(np.cosh(z)), slopes

        return np.vstack(log_integrals(integrand, breaks))

    def _stride(self, law: Law) -> Array:
        return np.minimum(value_of(law.spread()), value_of(law.mean()) if self.positive else np.inf)

    def _integrand(
        self, fish: _Fish, place: Array, moving: Sequence[int]
    ) -> tuple[Array, list[Array]]:
        """Its log and slopes, so many strides from the centre; for positive sizes, in their log."""
        centre, stride = value_of(fish.law.mean()), self._stride(fish.law)
        size, log_stride = centre + stride * place, np.log(stride)
        if self.positive:
            growth = stride / centre * place
            size, log_stride = centre * np.exp(growth), log_stride + growth
        density = fish.law.with_variables(moving).logpdf(size)
        logs = value_of(density) + self._log_chance(size, fish.covariates) + log_stride
        return np.where(np.isnan(logs), -np.inf, logs), [derivative(density, j) for j in moving]

    def _draw(self, fish: _Fish, code: Array, rng: np.random.Generator) -> Array:
        """Choose a piece by the most that it could keep, and a size in it, which may be lost."""
        edges = self._edges(fish, close=True)
        most = np.maximum(*(self._log_chance(end, fish.covariates) for end in _inside(edges)))
        masses = _masses(fish.law, edges)
        ladder, below = (np.exp(most) * masses).cumsum(1), fish.law.cdf(edges)
        sizes, waiting = np.empty(len(code)), np.arange(len(code))
        for _ in range(_MOST_TRIES):
            own, (first, second, third) = code[waiting], rng.random((3, len(waiting), 1))
            piece = (first * ladder[own, -1:] > ladder[own, :-1]).sum(1, keepdims=True)
            at, some = (own[:, None], piece), fish.take(own)
            size = some.law.ppf(np.clip(below[at] + second * masses[at], 1e-300, 1 - 1e-16))
            size = np.clip(size, edges[at], edges[own[:, None], piece + 1])
            lost = np.log(third) > self._log_chance(size, some.covariates) - most[at]
            sizes[waiting], waiting = size[:, 0], waiting[lost[:, 0]]
            if not len(waiting):
                break
        return sizes


def _inside(edges: Array) -> tuple[Array, Array]:
    """Sizes just inside the two ends of each piece."""
    edges = np.clip(edges, -1e150, 1e150)
    return np.nextafter(edges[:, :-1], np.inf), np.nextafter(edges[:, 1:], -np.inf)


def _masses(law: Law, edges: Array) -> Array:
    """The chance of each piece, taken from whichever tail keeps its digits."""
    below = law.cdf(edges)
    return np.maximum(np.where(below[:, :-1] < 0.5, np.diff(below), -np.diff(law.sf(edges))), 0)


def _differenced(mass: Callable[[Law], Array], law: Law, moving: Sequence[int]) -> list[Array]:
    found = [np.log(mass(law))]
    for j in moving:
        scale = value_of(law.scales()[j])
        up, down = (mass(law.shifted(j, h * scale)) for h in (STEP, -STEP))
        found.append(np.where(scale > 0, np.log(up / down) / (2 * STEP * scale), 0.0))
    return found
