"""A curve together with the parameters of its scatter, of its covariates and of a mixture.

To the solver it is one more form. A parameter that follows a formula is replaced by its
coefficients, each a slot that all groups share.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from vbgrowth.common.arrays import Array, Num
from vbgrowth.errors.scatter import Scatter
from vbgrowth.solver.cells import Cells
from vbgrowth.solver.chart import Axis, Chart, Domain, Roles, Setting, Values
from vbgrowth.solver.dual import plain, where


@dataclass(frozen=True)
class Dressed:
    """A curve's shape, and the values of the parameters that it does not hold."""

    curve: Any
    slots: Values
    spread: Values  # the parameters of the scatter, at each covariate value

    def __getattr__(self, name: str) -> Any:
        return getattr(self.curve, name)


@dataclass(frozen=True)
class Compound:
    curve: Any  # a Form
    scatter: Scatter | None  # None where least squares leaves sigma out of the search
    linear: Mapping[str, tuple[str, ...]]  # the coefficients of each parameter that has a formula
    shares: tuple[str, ...]

    @cached_property
    def spread(self) -> tuple[str, ...]:
        return () if self.scatter is None else self.scatter.parameters

    @cached_property
    def parameters(self) -> tuple[str, ...]:
        names = (*self.curve.parameters, *self.spread)
        return (*(slot for name in names for slot in self.linear.get(name, (name,))), *self.shares)

    @property
    def curve_parameters(self) -> tuple[str, ...]:
        return self.curve.parameters

    @cached_property
    def bent(self) -> bool:
        """Whether the curve itself depends on covariates."""
        return any(name in self.linear for name in self.curve.parameters)

    @cached_property
    def outer(self) -> list[str]:
        """The slots that the curve's own chart does not handle."""
        return [k for k in self.parameters if self.bent or k not in self.curve.parameters]

    def _chart(self, roles: Roles) -> Chart:
        return CompoundChart(self, roles)

    def _own_domains(self, at: Setting) -> dict[str, Domain]:
        return self.curve._domains(at) | ({} if self.scatter is None else self.scatter.domains(at))

    def _domains(self, at: Setting) -> dict[str, Domain]:
        domains = self._own_domains(at)
        for name, slots in self.linear.items():
            own = domains[name]
            scale = own.centre if own.positive else own.scale
            for slot in slots:
                domains[slot] = Domain(
                    own.centre * at.guesses[slot], scale / at.guesses[f"{slot} range"]
                )
        domains |= dict.fromkeys(self.shares, Domain(0.5, 0.3, 1e-9, 1 - 1e-9))
        return {name: domains[name] for name in self.parameters}

    def dress(self, slots: Values, at: Setting, curve: Any = None) -> Dressed:
        values = dict(slots)
        domains = self._own_domains(at) if self.linear else {}
        for name, columns in self.linear.items():
            value = sum(slots[column] * at.covariates.get(column, np.nan) for column in columns)
            if (own := domains[name]).positive or np.isfinite(own.lower):
                value = where(own.holds(plain(value)), value, np.nan)
            values[name] = value
        curve = self.curve._shape(values, at) if curve is None else curve
        return Dressed(curve, slots, {name: values[name] for name in self.spread})

    def _shape(self, values: Values, at: Setting) -> Dressed:
        return self.dress(values, at)

    def _values(self, shape: Dressed, at: Setting) -> dict[str, Num]:
        own = {} if self.bent else self.curve._values(shape.curve, at)
        return own | {name: shape.slots[name] for name in self.outer}

    def _guess(self, cells: Cells, at: Setting, log: bool, wide: bool) -> Dressed:
        curve = self.curve._guess(cells, at, log, wide and self.scatter is None)
        return self.complete(curve, cells, at, log, wide)

    def complete(
        self, shape: Any, cells: Cells, at: Setting, log: bool, wide: bool = False
    ) -> Dressed:
        """Fill in whatever a simpler model's curve leaves unsaid."""
        given = dict(shape.slots) if isinstance(shape, Dressed) else {}
        curve = shape.curve if isinstance(shape, Dressed) else shape
        values = {} if given or not self.bent else self.curve._values(curve, at)
        if self.scatter is not None:
            curve = curve if self.bent else self.scatter.tame(curve, at)
            fitted = curve.size_at(cells.age)
            misfit = cells.weight * ((np.log(fitted) if log else fitted) - cells.mean) ** 2
            squares = np.nansum(misfit, axis=(-2, -1), keepdims=True) + cells.within.sum()
            sd = np.sqrt(squares / cells.count.sum()) * (at.size if log else 1)
            options = self.scatter.guesses(curve, np.maximum(sd, 1e-8 * at.size), at)
            for name in self.spread:
                # Further options run along a new first axis, which `locate` folds into the starts.
                tried = np.broadcast_arrays(sd, *(option[name] for option in options))[1:]
                values[name] = np.stack(tried) if wide else tried[0]
        for name, columns in self.linear.items():
            values |= {k: values.get(name, np.nan) * at.guesses[k] for k in columns}
        values |= {name: at.guesses[name] for name in self.shares}
        return Dressed(curve, values | given, {})


class CompoundChart(Chart):
    form: Compound

    def __init__(self, form: Compound, roles: Roles) -> None:
        super().__init__(form, roles)
        self.inner = None
        if not form.bent:
            levels = {name: roles.levels[name] for name in form.curve.parameters}
            pinned = roles.pinned if roles.pinned in levels else None
            self.inner = form.curve._chart(replace(roles, levels=levels, pinned=pinned))
        self.well_guessed = form.scatter is not None

    def axes(self, at: Setting) -> dict[str, Axis]:
        axes = super().axes(at)
        if self.inner:
            axes |= {
                k: v for k, v in self.inner.axes(at).items() if k in self.form.curve.parameters
            }
        return axes

    def hold(self, name: str, value: Num, at: Setting) -> Num:
        if self.inner and name not in self.form.outer:
            return self.inner.hold(name, value, at)
        return super().hold(name, value, at)

    def _slots(self, coordinates: Values, at: Setting) -> dict[str, Num]:
        domains = self.form._domains(at)
        return {name: domains[name].value(coordinates[name]) for name in self.form.outer}

    def natural(self, coordinates: Values, at: Setting) -> dict[str, Num]:
        own = self.inner.natural(coordinates, at) if self.inner else {}
        return own | self._slots(coordinates, at)

    def shape(self, coordinates: Values, at: Setting) -> Dressed:
        curve = self.inner.shape(coordinates, at) if self.inner else None
        return self.form.dress(self._slots(coordinates, at), at, curve)

    def locate(self, shape: Dressed, at: Setting) -> dict[str, Num]:
        own, domains = (
            self.inner.locate(shape.curve, at) if self.inner else {},
            self.form._domains(at),
        )
        return own | {name: domains[name].coordinate(shape.slots[name]) for name in self.form.outer}

    def rewind(self, coordinates: Values, near: Values | None, at: Setting) -> dict[str, Num]:
        if self.inner:
            return self.inner.rewind(coordinates, near, at)
        return super().rewind(coordinates, near, at)


def mixing_shares(shape: Dressed, names: tuple[str, ...], groups: Array) -> Num:
    """The share of each entry of `groups`; the last group has what the others leave."""
    rest = 1 - sum(shape.slots[name] for name in names)
    own = sum(shape.slots[name] * (groups == g) for g, name in enumerate(names))
    return own + rest * (groups == len(names))
