"""From a vector of coordinates to each group's curve and parameters."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, Self, cast

import numpy as np

from vbgrowth.common.arrays import Array
from vbgrowth.curves.bounds import in_slot, range_of
from vbgrowth.curves.context import Context
from vbgrowth.curves.coordinates import AsWritten, Coordinates, Form, Sharing
from vbgrowth.curves.shape import Shape
from vbgrowth.sample.cells import CellIndex
from vbgrowth.solver.axes import Axis, Box, Domain
from vbgrowth.solver.dual import Num, value_of, variable
from vbgrowth.solver.layout import Layout


@dataclass(frozen=True)
class Parameterization:
    """The curves of a model, as functions of its coordinates. They need no data."""

    coordinates: Coordinates[Shape]
    layout: Layout
    context: Context

    @classmethod
    def of(cls, form: Form[Any], sharing: Sharing, context: Context, coupled: bool = False) -> Self:
        return cls(
            form.coordinates(sharing), Layout.of(sharing.levels, sharing.groups, coupled), context
        )

    @property
    def form(self) -> Form[Shape]:
        return self.coordinates.form

    @property
    def sharing(self) -> Sharing:
        return self.coordinates.sharing

    @property
    def domains(self) -> dict[str, Domain]:
        return self.form.domains(self.context)

    def given(self, covariates: Mapping[str, Array]) -> Self:
        """The same curves at other covariates."""
        return replace(self, context=self.context.given(covariates))

    def in_cells(self, index: CellIndex, covariates: Mapping[str, Array]) -> Self:
        """The same curves at the covariates of each cell, given those of each fish."""
        if not covariates:
            return self
        fish = index.examples()
        return self.given({name: values[fish] for name, values in covariates.items()})

    def as_written(self) -> "Parameterization":
        """The same curves, with the parameters themselves as coordinates."""
        return replace(self, coordinates=AsWritten(self.form, self.sharing))

    def slots(self, x: Array, derivatives: bool = False) -> dict[str, Num]:
        slots = self.layout.unpack(x)
        if derivatives:
            slots = {name: variable(value, name) for name, value in slots.items()}
        return slots | self._fixed

    @cached_property
    def _fixed(self) -> dict[str, Num]:
        names = [name for name in self.form.parameters if name not in self.layout.columns]
        return {
            name: self.coordinates.hold(name, self.context.known[name], self.context)
            for name in names
        }

    def shape(self, x: Array, derivatives: bool = False) -> Shape:
        return self.coordinates.shape(self.slots(x, derivatives), self.context)

    def values(self, x: Array, derivatives: bool = False) -> dict[str, Num]:
        return self.coordinates.values(self.slots(x, derivatives), self.context)

    def holds(self, x: Array) -> Array:
        """Whether every parameter is within its domain, at each point."""
        values, domains = self.values(x), self.domains
        inside = {name: domains[name].holds(value_of(values[name])) for name in self.layout.names}
        return np.asarray(self.layout.pack(inside, (len(x),)).all(1))

    def shape_of(
        self, groups: Array, x: Array, derivatives: bool = False, steps: Array | None = None
    ) -> Shape:
        """The curve of each entry of `groups`, moved by any `steps`, (entry, slot, value)."""

        def pick(array: Array) -> Array:
            return array if array.shape[1] == 1 else array[:, groups]

        context = self.context.map(pick)
        slots: dict[str, Num] = {k: pick(value_of(v)) for k, v in self.layout.unpack(x).items()}
        if steps is not None:
            slots = {k: value + steps[:, j] for j, (k, value) in enumerate(slots.items())}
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
                if self.sharing.is_finest(name, slot):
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

    def folds(self, x: Array) -> Array | None:
        """The nearest fold of each coordinate, or NaN; None if no coordinate has any."""
        if not self.coordinates.has_folds:
            return None
        folds = self.coordinates.folds(self.slots(x))
        return self.layout.pack(dict.fromkeys(self.layout.names, np.nan) | folds, (len(x),))

    def on_fold(self, x: Array) -> Array:
        return np.zeros(x.shape, bool) if (folds := self.folds(x)) is None else x == folds

    @cached_property
    def periodic(self) -> bool:
        return any(domain.periodic for domain in self.domains.values())

    @cached_property
    def box(self) -> Box:
        box = self.pack_axes(self.coordinates.axes(self.context))
        return box.narrowed(*self.slot_bounds) if self.sharing.bounded else box

    def _packed(self, ranges: Mapping[str, tuple[Array, Array]]) -> tuple[Array, Array]:
        batch = max([1, *(len(end) for ends in ranges.values() for end in ends)])
        lower, upper = (
            self.layout.pack(
                {k: ranges[k][j] if k in ranges else end for k in self.layout.names}, (batch,)
            )
            for j, end in enumerate((-np.inf, np.inf))
        )
        return lower, upper

    @property
    def _ranges(self) -> dict[str, tuple[Array, Array]]:
        levels, learnt = self.sharing.levels, self.context.learnt
        return {
            name: range_of(name, levels[name], learnt, self.domains[name].periodic)
            for name in self.sharing.bounded
        }

    @cached_property
    def bounds(self) -> tuple[Array, Array]:
        """A user's, on each coefficient."""
        return self._packed(self._ranges)

    @cached_property
    def slot_bounds(self) -> tuple[Array, Array]:
        """The same, on the coordinates."""
        domains, hold = self.domains, partial(self.coordinates.hold, context=self.context)
        ranges = self._ranges.items()
        return self._packed({k: in_slot(*ends, domains[k], partial(hold, k)) for k, ends in ranges})

    def on_own_bound(self, x: Array) -> Array:
        if not self.sharing.bounded:
            return np.zeros(x.shape, bool)
        return np.asarray((x <= self.slot_bounds[0]) | (x >= self.slot_bounds[1]))

    def pack_axes(self, axes: dict[str, Axis]) -> Box:
        batch = max(len(self.context.span), len(self.context.first))
        fields = np.empty((len(axes[self.form.parameters[0]]), batch, self.layout.size, 1))
        for name, columns in self.layout.columns.items():
            width = columns.stop - columns.start
            for j, value in enumerate(axes[name]):
                by_group = isinstance(value, np.ndarray) and value.size > 1
                fields[j, :, columns] = cast(Array, value)[:, :width] if by_group else value
        return Box(*fields[..., 0])
