"""A batch of fitting problems that share a curve and a pattern of shared parameters."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar, Protocol, Self

import numpy as np

from vbgrowth.common.arrays import Array
from vbgrowth.curves.parameterization import Parameterization
from vbgrowth.curves.shape import Shape
from vbgrowth.likelihood.laws import LOG_2PI
from vbgrowth.likelihood.prior import JointPrior
from vbgrowth.sample.cells import Cells
from vbgrowth.solver.axes import Box
from vbgrowth.solver.descent import exact_curvature
from vbgrowth.solver.dual import Num, value_of
from vbgrowth.solver.layout import Layout
from vbgrowth.solver.objective import Local, take
from vbgrowth.solver.subspace import Subspace


class Penalty(Protocol):
    """Something added to the objective that does not come from the fish."""

    @property
    def batched(self) -> tuple[Array, ...]: ...

    def map(self, change: Callable[[Array], Array]) -> Self: ...

    def added(self, local: Local, curves: Parameterization, x: Array) -> Local:
        """`local` is in blocks."""


@dataclass(frozen=True)
class Problem(ABC):
    """The `Objective` of a likelihood: a sum of squares, or what stands for one."""

    curves: Parameterization
    cells: Cells
    row_group: Array
    log: bool  # errors add to the logarithm of size
    bounds: tuple[Array, ...] = ()  # on the coordinates, lower and upper, besides their own
    subspace: Subspace | None = None  # of the coordinates, to which the search is kept
    penalty: Penalty | None = None
    prior: JointPrior | None = None
    bar: float | None = None  # as in `Objective`

    is_costly: ClassVar[bool] = False  # so a search makes do with few starts
    first_damping: ClassVar[float] = 1e-6

    @abstractmethod
    def of_fish(self, x: Array, curvature: bool) -> Local:
        """`in_blocks`, with any priors but without the penalty."""

    def in_blocks(self, x: Array, curvature: bool = True) -> Local:
        return self.penalised(self.of_fish(x, curvature), x)

    def total_loglike(self, x: Array) -> Array:
        """Of the fish alone, less any offsets."""
        return as_loglike(self.of_fish(x, False).value, self.count)

    def penalised(self, local: Local, x: Array) -> Local:
        return local if self.penalty is None else self.penalty.added(local, self.curves, x)

    def assembled(self, x: Array) -> Local:
        value, gradient, curvature = self.in_blocks(x)
        return Local(value, *self.layout.assemble(gradient, curvature))

    def exact_curvature(self, x: Array, local: Local) -> Array:
        return exact_curvature(self, x, local)

    def following(self) -> Self:
        return self

    @abstractmethod
    def squares(self, x: Array, value: Array) -> Array:
        """The weighted sum of squared residuals at each point, whose objective is `value`."""

    def misfit(self, x: Array) -> Array:
        """That of the cells."""
        cells = self.cells
        misses = np.where(cells.weight > 0, cells.mean - value_of(self.fitted(x)), 0.0)
        return np.asarray((cells.weight * misses**2).sum((1, 2)) + cells.within.sum((1, 2)))

    @property
    def signal(self) -> Array:
        return np.zeros(1)

    @property
    def coarse(self) -> Self:
        """A problem close to this one with one row a group, small enough for many starts."""
        return self

    @property
    def thinned(self) -> Self | None:
        """Where many cells cannot be pooled: the problem of a few. It may miss a rare kind."""
        return None

    @property
    def apart(self) -> "Problem | None":
        """The batch in which each group has its own copy of every slot, if there can be one."""
        return None

    def rival_cells(self, x: Array) -> list[Cells]:
        """Where something is latent: other readings of the fish, which may suit other optima."""
        return []

    @property
    def width(self) -> int:
        """The number of values that one member of the batch works on."""
        return self.cells.age.size // len(self.cells.age)

    @property
    def footprint(self) -> int:
        """The same, counting its matrices."""
        return max(self.width, self.layout.algebra.entries)

    @property
    def precision(self) -> float:
        return 0.0

    @property
    def roughness(self) -> float:
        """The size of any steps in the objective, as chi-square. A search may stop at one."""
        return 0.0

    @property
    def layout(self) -> Layout:
        return self.curves.layout

    @cached_property
    def batch(self) -> int:
        return max(map(len, self._batched()))

    def _batched(self) -> tuple[Array, ...]:
        penalty = self.penalty.batched if self.penalty else ()
        return self.cells.mean, self.curves.context.pin, *self.bounds, *penalty

    @cached_property
    def count(self) -> Array:
        return np.asarray(self.cells.count.sum((1, 2)))

    @cached_property
    def box(self) -> Box:
        coordinates, context = self.curves.coordinates, self.curves.context
        box = self.curves.box
        if self.bounds:
            box = box.between(*(np.clip(end, box.lower, box.upper) for end in self.bounds))
        if (name := coordinates.sharing.pinned) is None:
            return box
        held = np.where(np.isnan(context.pin), np.nan, coordinates.hold(name, context.pin, context))
        slots = dict.fromkeys(self.layout.names, np.nan) | {name: held}
        pin = self.layout.pack(slots, (self.batch,))
        free = np.isnan(pin)
        return box.between(np.where(free, box.lower, pin), np.where(free, box.upper, pin))

    def map(self, change: Callable[[Array], Array]) -> Self:
        curves = replace(self.curves, context=self.curves.context.map(change))
        return replace(
            self,
            curves=curves,
            cells=self.cells.map(change),
            bounds=tuple(map(change, self.bounds)),
            penalty=self.penalty and self.penalty.map(change),
        )

    def within(self, lower: Array, upper: Array) -> Self:
        return replace(self, bounds=(lower, upper))

    def take(self, members: Array) -> Self:
        """The batch of the problems at these positions."""
        return self if self.batch == 1 else self.map(lambda array: take(array, members))

    def pin(self, name: str, values: Array) -> Self:
        """Hold a parameter at `values`, which is (batch, group, 1) and NaN where it stays free."""
        pinned = self.curves.form.coordinates(replace(self.curves.sharing, pinned=name))
        return replace(
            self,
            curves=Parameterization(pinned, self.layout, replace(self.curves.context, pin=values)),
        )

    @cached_property
    def by_group(self) -> "Problem | None":
        """Where groups share nothing, the batch in which each is a problem of its own."""
        return self.apart if self.layout.separable and not (self.bounds or self.subspace) else None

    def shape(self, x: Array, derivatives: bool = False) -> Shape:
        """The curve of each row of cells."""
        if len(self.row_group) == self.layout.groups:
            return self.curves.shape(x, derivatives)
        return self.curves.shape_of(self.row_group, x, derivatives)

    def by_groups(self, by_row: Array) -> Array:
        if len(self.row_group) == self.layout.groups:
            return by_row
        starts = np.searchsorted(self.row_group, np.arange(self.layout.groups))
        return np.add.reduceat(by_row, starts, axis=1)

    def noise(self, value: Array) -> Array:
        """The residual SD. Data with next to none are judged as if they had 0.1%."""
        return np.sqrt(np.maximum(value, 1e-6 * self.signal) / self.count)

    @cached_property
    def kinks(self) -> Array:
        """The ages at which the objective has a corner, as a change point passes them."""
        has_one = self.curves.form.change_point in self.layout.names and self.subspace is None
        return np.unique(self.cells.age) if has_one else np.empty(0)

    @property
    def change_points(self) -> Array:
        """The coordinates that meet those."""
        own = (
            self.layout.columns[str(self.curves.form.change_point)] if len(self.kinks) else slice(0)
        )
        return np.arange(self.layout.size)[own]

    def on_edge(self, x: Array) -> Array:
        """The coordinates that rest on a fold, a kink or a user's bound, where a fit may end."""
        edge = self.curves.on_fold(x) | self.curves.on_own_bound(x)
        if len(columns := self.change_points):
            inside = (x > self.box.lower) & (x < self.box.upper)
            edge[:, columns] |= np.isin(x[:, columns], self.kinks) & inside[:, columns]
        return edge

    def is_regular(self, x: Array) -> Array:
        """Whether each point could be an estimate."""
        return np.ones(len(x), dtype=bool)

    def fitted(self, x: Array, derivatives: bool = False) -> Num:
        """The mean of each cell, on the scale where errors add."""
        size = self.shape(x, derivatives).size_at(self.cells.age)
        return np.log(size) if self.log else size

    def evaluate(self, x: Array) -> Local:
        value, gradient, curvature = self.assembled(self.feasible(x))
        if (within := self.subspace) is None:
            return Local(value, gradient, curvature)
        value = np.where(self.curves.holds(self.feasible(x)), value, np.inf)
        return Local(value, gradient @ within.projection, within.curvature_within(curvature))

    def from_loglike(self, x: Array, loglike: Array, gradient: Array, hessian: Array) -> Local:
        """The objective of a log-likelihood, with any priors. Derivatives are of its negative."""
        if self.prior is not None:
            prior, slope, bend = self.prior.terms(self.curves, x)
            loglike, gradient, hessian = loglike + prior, gradient + slope, hessian + bend
        return in_terms_of_squares(loglike, gradient, hessian, self.count)

    def feasible(self, x: Array) -> Array:
        return x if self.subspace is None else self.subspace.nearest(x)

    @property
    def dimension(self) -> int:
        """The number of directions in which the search may move."""
        return self.layout.size - (0 if self.subspace is None else len(self.subspace.matrix))


def as_objective(loglike: Array, count: Array) -> Array:
    return np.asarray(count * np.exp(-2 * loglike / count - LOG_2PI - 1))


def in_terms_of_squares(loglike: Array, gradient: Array, hessian: Array, count: Array) -> Local:
    """From a log-likelihood, and the derivatives of its negative in blocks."""
    value = np.broadcast_to(as_objective(loglike, count), len(gradient))
    everything = value * (1 + abs(gradient).sum((1, 2)) + abs(hessian).sum((1, 2, 3)))
    usable = (value > 0) & np.isfinite(everything)
    scale = np.where(usable, value / count, np.nan)
    return Local(
        np.where(usable, value, np.inf),
        gradient * scale[:, None, None],
        hessian * scale[:, None, None, None],
    )


def as_loglike(objective: Array, count: Array) -> Array:
    return -count / 2 * (np.log(objective / count) + LOG_2PI + 1)
