"""A batch of least-squares problems that share a curve and a pattern of shared parameters."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar, NamedTuple

import numpy as np

from vbgrowth.common.arrays import Array, Num, chunks
from vbgrowth.solver.cells import SEARCH_WIDTH, Cells, coarsen
from vbgrowth.solver.chart import AsWritten, Axis, Context, Coordinates, Level
from vbgrowth.solver.dual import derivative, value_of, variable
from vbgrowth.solver.layout import Layout

_CACHED = 16_000  # cells at a time, so that a long row is worked on inside the processor's cache


class Local(NamedTuple):
    """The objective at a point, with half its gradient and half its Gauss-Newton curvature."""

    value: Array
    gradient: Array
    curvature: Array


@dataclass(frozen=True)
class Parameterization:
    """The curves of a model, as functions of its coordinates. They need no data."""

    coordinates: Coordinates
    layout: Layout
    context: Context

    def as_written(self) -> "Parameterization":
        """The same curves, with the parameters themselves as coordinates."""
        return replace(self, coordinates=AsWritten(self.coordinates.form, self.coordinates.sharing))

    def slots(self, x: Array, derivatives: bool = False) -> dict[str, Num]:
        slots: dict[str, Num] = self.layout.unpack(x)
        if derivatives:
            slots = {name: variable(value, name) for name, value in slots.items()}
        return slots | self._fixed

    @cached_property
    def _fixed(self) -> dict[str, Num]:
        names = [
            name for name in self.coordinates.form.parameters if name not in self.layout.columns
        ]
        return {
            name: self.coordinates.hold(name, self.context.known[name], self.context)
            for name in names
        }

    def shape(self, x: Array, derivatives: bool = False) -> Any:
        return self.coordinates.shape(self.slots(x, derivatives), self.context)

    def values(self, x: Array, derivatives: bool = False) -> dict[str, Num]:
        return self.coordinates.values(self.slots(x, derivatives), self.context)

    def shape_of(self, groups: Array, x: Array, derivatives: bool = False) -> Any:
        """The curve of each entry of `groups`."""

        def pick(array: Array) -> Array:
            return array if array.shape[1] == 1 else array[:, groups]

        context = self.context.map(pick)
        slots: dict[str, Num] = {k: pick(v) for k, v in self.layout.unpack(x).items()}
        if derivatives:
            slots = {name: variable(value, name) for name, value in slots.items()}
        return self.coordinates.shape(slots | self._fixed, context)

    def expand(self, x: Array) -> tuple[Array, Array]:
        """The user's coefficients, and their derivatives in the coordinates, overlaid."""
        layout, names = self.layout, self.layout.names
        blocks = np.zeros((len(x), layout.groups, len(names), len(names), 1))
        values = self.values(x, derivatives=True)
        for row, name in enumerate(names):
            for slot, slope in getattr(values[name], "partials", {}).items():
                # A shared parameter cannot depend on a group's own slot.
                if self.coordinates.sharing.is_finest(name, slot):
                    blocks[:, :, row, names.index(slot)] = slope
        params = layout.pack({k: value_of(values[k]) for k in names}, (len(x),))
        return params, layout.algebra.overlay(blocks[..., 0])

    def wrap_phases(self, x: Array, near: Array | None = None) -> Array:
        """The same curves, with times of year in [0, 1) or close to those of `near`."""
        slots = self.slots(x)
        others = None if near is None else self.slots(near)
        return self.layout.pack(
            slots | self.coordinates.wrap_phases(slots, others, self.context), (len(x),)
        )

    @cached_property
    def periodic(self) -> bool:
        return any(
            domain.periodic for domain in self.coordinates.form._domains(self.context).values()
        )

    def pack_axes(self, axes: dict[str, Axis]) -> Axis:
        """One Axis whose fields are (batch or 1, size)."""
        batch = max(len(self.context.span), len(self.context.first))
        fields = np.empty((len(Axis._fields), batch, self.layout.size, 1))
        for name, columns in self.layout.columns.items():
            for field, value in zip(fields[:, :, columns], axes[name], strict=True):
                field[:] = value[:, : field.shape[1]] if getattr(value, "ndim", 0) else value
        return Axis(*fields[..., 0])


@dataclass(frozen=True)
class Problem:
    curves: Parameterization
    cells: Cells
    row_group: Array
    log: bool  # errors add to the logarithm of size
    bounds: tuple[Array, ...] = ()  # on the coordinates, lower and upper, besides the chart's own

    visits_fish: ClassVar[bool] = False  # each evaluation passes over the fish, not the cells

    @property
    def width(self) -> int:
        """The number of values that one member of the batch works on."""
        return self.cells.age.size // len(self.cells.age)

    @property
    def held(self) -> int:
        """The same, counting its matrices."""
        return max(self.width, self.layout.algebra.held)

    @property
    def precision(self) -> float:
        """The finest tolerance, in standard errors, that rounding allows."""
        return 0.0

    @property
    def layout(self) -> Layout:
        return self.curves.layout

    @cached_property
    def batch(self) -> int:
        return max(len(self.cells.mean), len(self.curves.context.pin), *map(len, self.bounds))

    @cached_property
    def count(self) -> Array:
        return self.cells.count.sum((1, 2))

    @cached_property
    def signal(self) -> Array:
        """The sum of squares that a relative error of 1 in every size would give."""
        weight, mean = self.cells.weight, self.cells.mean
        return weight.sum((1, 2)) if self.log else np.einsum("brw,brw,brw->b", weight, mean, mean)

    @cached_property
    def box(self) -> Axis:
        coordinates, context = self.curves.coordinates, self.curves.context
        box = self.curves.pack_axes(coordinates.axes(context))
        if self.bounds:
            lower, upper = (
                np.maximum(box.lower, self.bounds[0]),
                np.minimum(box.upper, self.bounds[1]),
            )
            box = box._replace(
                lower=np.minimum(lower, box.upper), upper=np.maximum(upper, box.lower)
            )
        if (name := coordinates.sharing.pinned) is None:
            return box
        held = np.where(np.isnan(context.pin), np.nan, coordinates.hold(name, context.pin, context))
        slots = dict.fromkeys(self.layout.names, np.nan) | {name: held}
        pin = self.layout.pack(slots, (self.batch,))
        free = np.isnan(pin)
        return box._replace(
            lower=np.where(free, box.lower, pin), upper=np.where(free, box.upper, pin)
        )

    def map(self, change: Callable[[Array], Array]) -> "Problem":
        curves = replace(self.curves, context=self.curves.context.map(change))
        return replace(
            self,
            curves=curves,
            cells=self.cells.map(change),
            bounds=tuple(map(change, self.bounds)),
        )

    def within(self, lower: Array, upper: Array) -> "Problem":
        return replace(self, bounds=(lower, upper))

    def take(self, members: Array) -> "Problem":
        """The batch of the problems at these positions."""
        return self if self.batch == 1 else self.map(lambda array: take(array, members))

    def pin(self, name: str, values: Array) -> "Problem":
        """Hold a parameter at `values`, which is (batch, group, 1) and NaN where it stays free."""
        coordinates = self.curves.coordinates
        pinned = coordinates.form._coordinates(replace(coordinates.sharing, pinned=name))
        return replace(
            self,
            curves=Parameterization(pinned, self.layout, replace(self.curves.context, pin=values)),
        )

    @cached_property
    def coarse(self) -> "Problem":
        """A problem close to this one with one row a group, small enough for many starts."""
        if self.visits_fish or self.curves.context.covariates:
            return self
        if self.cells.age.shape[2] <= SEARCH_WIDTH and len(self.row_group) == self.layout.groups:
            return self
        cells = coarsen(self.cells, self.row_group)
        return replace(self, cells=cells, row_group=np.arange(self.layout.groups))

    @cached_property
    def by_group(self) -> "Problem | None":
        """Where groups share nothing, the batch in which each is a problem of its own."""
        return self.apart if self.layout.separable and not self.bounds else None

    @cached_property
    def apart(self) -> "Problem | None":
        """The batch in which each group has its own copy of every slot."""
        groups = self.layout.groups
        if self.visits_fish or self.curves.context.covariates or len(self.row_group) != groups:
            return None

        def unstack(array: Array) -> Array:
            if array.shape[:2] == (1, 1):
                return array
            whole = np.broadcast_to(array, (self.batch, groups, array.shape[2]))
            return whole.reshape(self.batch * groups, 1, -1)

        layout = Layout(dict.fromkeys(self.layout.names, Level.SHARED), 1)
        curves = Parameterization(self.curves.coordinates, layout, self.curves.context.map(unstack))
        return Problem(curves, self.cells.map(unstack), self.row_group[:1], self.log)

    def shape(self, x: Array, derivatives: bool = False) -> Any:
        """The curve of each row of cells."""
        if len(self.row_group) == self.layout.groups:
            return self.curves.shape(x, derivatives)
        return self.curves.shape_of(self.row_group, x, derivatives)

    def by_groups(self, by_row: Array) -> Array:
        if len(self.row_group) == self.layout.groups:
            return by_row
        starts = np.searchsorted(self.row_group, np.arange(self.layout.groups))
        return np.add.reduceat(by_row, starts, axis=1)

    def regular(self, x: Array) -> Array:
        """Whether each point could be an estimate."""
        return np.ones(len(x), dtype=bool)

    def fitted(self, x: Array, derivatives: bool = False) -> Num:
        """The mean of each cell, on the scale where errors add."""
        size = self.shape(x, derivatives).size_at(self.cells.age)
        return np.log(size) if self.log else size

    def evaluate(self, x: Array) -> Local:
        value, gradient, curvature = self.in_blocks(x)
        return Local(value, *self.layout.assemble(gradient, curvature))

    def in_blocks(self, x: Array, curvature: bool = True) -> Local:
        """The gradient as (batch, group, slot), and the curvature as a block for each group."""
        cells, (rows, width) = self.cells, self.cells.age.shape[1:]
        shape, step = self.shape(x, derivatives=True), max(_CACHED // (len(x) * rows), 512)
        if width <= step or self.curves.context.covariates:
            products = self._products(shape, len(x), cells.age, cells.mean, cells.root_weight)
        else:
            arrays = cells.age, cells.mean, cells.root_weight
            products = sum(  # type: ignore[assignment]
                self._products(shape, len(x), *(a[:, :, run] for a in arrays))
                for run in chunks(width, step)
            )
        products = self.by_groups(products)
        value = products[:, :, -1, -1].sum(1) + self._within
        value[~np.isfinite(products.sum((1, 2, 3)))] = np.inf
        return Local(value, products[:, :, -1, :-1], products[:, :, :-1, :-1])

    def _products(self, shape: Any, batch: int, age: Array, mean: Array, root: Array) -> Array:
        """With the residuals as a last column, one product gives value, gradient and curvature."""
        fitted, names = shape.size_at(age), self.layout.names
        fitted = np.log(fitted) if self.log else fitted
        columns = np.empty((batch, age.shape[1], len(names) + 1, age.shape[2]))
        for j, name in enumerate(names):
            np.multiply(derivative(fitted, name), root, out=columns[:, :, j])
        np.multiply(value_of(fitted) - mean, root, out=columns[:, :, -1])
        return columns @ columns.swapaxes(2, 3)

    @cached_property
    def _within(self) -> Array:
        return self.cells.within.sum((1, 2))


def take(array: Array, members: Array) -> Array:
    """Index the batch axis, unless the whole batch shares the array."""
    return array if len(array) == 1 else array[members]
