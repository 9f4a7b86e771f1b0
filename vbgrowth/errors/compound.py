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
from vbgrowth.solver.chart import Axis, Context, Coordinates, Domain, Sharing, Values
from vbgrowth.solver.dual import value_of, where


@dataclass(frozen=True)
class JointShape:
    """A curve's shape, and the values of the parameters that it does not hold."""

    curve: Any
    slots: Values
    spread: Values  # the parameters of the scatter, at each covariate value

    def __getattr__(self, name: str) -> Any:
        return getattr(self.curve, name)


@dataclass(frozen=True)
class JointForm:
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
    def has_covariates(self) -> bool:
        """Whether the curve itself depends on covariates."""
        return any(name in self.linear for name in self.curve.parameters)

    @cached_property
    def outer(self) -> list[str]:
        """The slots that the curve's own chart does not handle."""
        return [k for k in self.parameters if self.has_covariates or k not in self.curve.parameters]

    def _coordinates(self, sharing: Sharing) -> Coordinates:
        return JointCoordinates(self, sharing)

    def _own_domains(self, context: Context) -> dict[str, Domain]:
        return self.curve._domains(context) | (
            {} if self.scatter is None else self.scatter.domains(context)
        )

    def _domains(self, context: Context) -> dict[str, Domain]:
        domains = self._own_domains(context)
        for name, slots in self.linear.items():
            own = domains[name]
            scale = own.centre if own.positive else own.scale
            for slot in slots:
                domains[slot] = Domain(
                    own.centre * context.learnt[slot], scale / context.learnt[f"{slot} range"]
                )
        domains |= dict.fromkeys(self.shares, Domain(0.5, 0.3, 1e-9, 1 - 1e-9))
        return {name: domains[name] for name in self.parameters}

    def dress(self, slots: Values, context: Context, curve: Any = None) -> JointShape:
        values = dict(slots)
        domains = self._own_domains(context) if self.linear else {}
        for name, columns in self.linear.items():
            value = sum(
                slots[column] * context.covariates.get(column, np.nan) for column in columns
            )
            if (own := domains[name]).positive or np.isfinite(own.lower):
                value = where(own.holds(value_of(value)), value, np.nan)
            values[name] = value
        curve = self.curve._shape(values, context) if curve is None else curve
        return JointShape(curve, slots, {name: values[name] for name in self.spread})

    def _shape(self, values: Values, context: Context) -> JointShape:
        return self.dress(values, context)

    def _values(self, shape: JointShape, context: Context) -> dict[str, Num]:
        own = {} if self.has_covariates else self.curve._values(shape.curve, context)
        return own | {name: shape.slots[name] for name in self.outer}

    def _guess(self, cells: Cells, context: Context, log: bool, wide: bool) -> JointShape:
        curve = self.curve._guess(cells, context, log, wide and self.scatter is None)
        return self.complete(curve, cells, context, log, wide)

    def complete(
        self, shape: Any, cells: Cells, context: Context, log: bool, wide: bool = False
    ) -> JointShape:
        """Fill in whatever a simpler model's curve leaves unsaid."""
        given = dict(shape.slots) if isinstance(shape, JointShape) else {}
        curve = shape.curve if isinstance(shape, JointShape) else shape
        values = {} if given or not self.has_covariates else self.curve._values(curve, context)
        if self.scatter is not None:
            curve = curve if self.has_covariates else self.scatter.feasible(curve, context)
            fitted = curve.size_at(cells.age)
            misfit = cells.weight * ((np.log(fitted) if log else fitted) - cells.mean) ** 2
            squares = np.nansum(misfit, axis=(-2, -1), keepdims=True) + cells.within.sum()
            sd = np.sqrt(squares / cells.count.sum()) * (context.size if log else 1)
            options = self.scatter.guesses(curve, np.maximum(sd, 1e-8 * context.size), context)
            for name in self.spread:
                # Further options run along a new first axis, which `locate` folds into the starts.
                tried = np.broadcast_arrays(sd, *(option[name] for option in options))[1:]
                values[name] = np.stack(tried) if wide else tried[0]
        for name, columns in self.linear.items():
            values |= {k: values.get(name, np.nan) * context.learnt[k] for k in columns}
        values |= {name: context.learnt[name] for name in self.shares}
        return JointShape(curve, values | given, {})


class JointCoordinates(Coordinates):
    form: JointForm

    def __init__(self, form: JointForm, sharing: Sharing) -> None:
        super().__init__(form, sharing)
        self.inner = None
        if not form.has_covariates:
            levels = {name: sharing.levels[name] for name in form.curve.parameters}
            pinned = sharing.pinned if sharing.pinned in levels else None
            self.inner = form.curve._coordinates(replace(sharing, levels=levels, pinned=pinned))
        self.well_guessed = form.scatter is not None

    def axes(self, context: Context) -> dict[str, Axis]:
        axes = super().axes(context)
        if self.inner:
            axes |= {
                k: v for k, v in self.inner.axes(context).items() if k in self.form.curve.parameters
            }
        return axes

    def hold(self, name: str, value: Num, context: Context) -> Num:
        if self.inner and name not in self.form.outer:
            return self.inner.hold(name, value, context)
        return super().hold(name, value, context)

    def _slots(self, slots: Values, context: Context) -> dict[str, Num]:
        domains = self.form._domains(context)
        return {name: domains[name].value(slots[name]) for name in self.form.outer}

    def values(self, slots: Values, context: Context) -> dict[str, Num]:
        own = self.inner.values(slots, context) if self.inner else {}
        return own | self._slots(slots, context)

    def shape(self, slots: Values, context: Context) -> JointShape:
        curve = self.inner.shape(slots, context) if self.inner else None
        return self.form.dress(self._slots(slots, context), context, curve)

    def locate(self, shape: JointShape, context: Context) -> dict[str, Num]:
        own, domains = (
            self.inner.locate(shape.curve, context) if self.inner else {},
            self.form._domains(context),
        )
        return own | {name: domains[name].coordinate(shape.slots[name]) for name in self.form.outer}

    def wrap_phases(self, slots: Values, near: Values | None, context: Context) -> dict[str, Num]:
        if self.inner:
            return self.inner.wrap_phases(slots, near, context)
        return super().wrap_phases(slots, near, context)


def mixing_shares(shape: JointShape, names: tuple[str, ...], groups: Array) -> Num:
    """The share of each entry of `groups`; the last group has what the others leave."""
    rest = 1 - sum(shape.slots[name] for name in names)
    own = sum(shape.slots[name] * (groups == g) for g, name in enumerate(names))
    return own + rest * (groups == len(names))
