"""A curve together with the parameters of its likelihood and of its covariates.

To the search it is one more form. A parameter that follows a formula is replaced by its
coefficients, each a slot that all groups share.
"""

from collections.abc import Mapping
from functools import reduce
from operator import add
from typing import Any

import numpy as np

from vbgrowth.curves.context import Context
from vbgrowth.curves.coordinates import Coordinates, Form, Sharing
from vbgrowth.curves.shape import Shape
from vbgrowth.likelihood.protocol import Likelihood
from vbgrowth.likelihood.shape import JointShape
from vbgrowth.sample.cells import Cells
from vbgrowth.solver.axes import Axis, Domain
from vbgrowth.solver.dual import Num, Values, value_of, where

# Saved fits carry this for all that is not the curve's, as they do `Curve.coordinate_system`.
JOINT_COORDINATES = "each parameter in its domain 1"
_FEW_FISH = 40


def joint_form(
    curve: Form[Any], likelihood: Likelihood | None, linear: Mapping[str, tuple[str, ...]]
) -> Form[Any]:
    """The form of a whole model, which is the curve itself if nothing is added to it."""
    likelihood = likelihood if likelihood and likelihood.parameters else None
    return JointForm(curve, likelihood, linear) if likelihood or linear else curve


class JointForm(Form[JointShape]):
    def __init__(
        self, curve: Form[Any], likelihood: Likelihood | None, linear: Mapping[str, tuple[str, ...]]
    ) -> None:
        """`linear` has the coefficients of each parameter that follows a formula."""
        self.curve, self.likelihood, self.linear = curve, likelihood, linear
        self.added = likelihood.parameters if likelihood else ()
        names = (*curve.parameters, *self.added)
        self.parameters = tuple(slot for name in names for slot in linear.get(name, (name,)))
        self.has_covariates = any(name in linear for name in curve.parameters)
        self.change_point = None if curve.change_point in linear else curve.change_point
        # The slots that the curve's own coordinates do not handle.
        self.outer = [
            k for k in self.parameters if self.has_covariates or k not in curve.parameters
        ]

    def coordinates(self, sharing: Sharing) -> Coordinates[JointShape]:
        return JointCoordinates(self, sharing)

    def _own_domains(self, context: Context) -> dict[str, Domain]:
        added = self.likelihood.domains(context) if self.likelihood else {}
        return self.curve.domains(context) | added

    def domains(self, context: Context) -> dict[str, Domain]:
        domains, learnt = self._own_domains(context), context.learnt
        for name, slots in self.linear.items():
            own = domains[name]
            scale = own.centre if own.scale is None else own.scale
            for slot in slots:
                domains[slot] = Domain(own.centre * learnt[slot], scale / learnt[f"{slot} range"])
        return {name: domains[name] for name in self.parameters}

    def shape(self, values: Values, context: Context, curve: Shape | None = None) -> JointShape:
        """A caller that has the curve already need give only the `outer` slots."""
        whole = self.at_covariates(values, context)
        curve = self.curve.shape(whole, context) if curve is None else curve
        return JointShape(curve, values, {name: whole[name] for name in self.added})

    def at_covariates(self, values: Values, context: Context) -> dict[str, Num]:
        """With each parameter that follows a formula."""
        whole = dict(values)
        domains = self._own_domains(context) if self.linear else {}
        for name, columns in self.linear.items():
            value: Num = reduce(
                add, (values[k] * context.covariates.get(k, np.nan) for k in columns)
            )
            if (own := domains[name]).positive or np.isfinite(own.lower):
                holds = own.holds(value_of(value))
                value = value if np.all(holds) else where(holds, value, np.nan)
            whole[name] = value
        return whole

    def values(self, shape: JointShape, context: Context) -> dict[str, Num]:
        own = {} if self.has_covariates else self.curve.values(shape.curve, context)
        return own | {name: shape.slots[name] for name in self.outer}

    def guess(self, cells: Cells, context: Context, log: bool, wide: bool) -> JointShape:
        # Each start of a likelihood is a pass over the fish, so only a few fish get every kind.
        cheap = not self.likelihood or (
            cells.count.sum((1, 2)).max() <= _FEW_FISH and not self.likelihood.scatter.is_expensive
        )
        curve = self.curve.guess(cells, context, log, wide and cheap)
        return self.complete(curve, cells, context, log, wide)

    def complete(
        self, shape: Shape, cells: Cells, context: Context, log: bool, wide: bool = False
    ) -> JointShape:
        given = JointShape.of(shape)
        curve, values = given.curve, {}
        if self.has_covariates and not given.slots:
            values = self.curve.values(curve, context)
        if self.likelihood:
            if not self.has_covariates:
                curve = self.likelihood.scatter.feasible(curve, context)
            fitted = value_of(curve.size_at(cells.age))
            misfit = cells.weight * ((np.log(fitted) if log else fitted) - cells.mean) ** 2
            squares = np.nansum(misfit, axis=(-2, -1), keepdims=True)
            within, count = (own.sum(1, keepdims=True) for own in (cells.within, cells.count))
            sd = np.sqrt((squares + within) / count) * (context.size if log else 1)
            options = self.likelihood.guesses(curve, np.maximum(sd, 1e-8 * context.size), context)
            for name in self.added:
                # Further options run along a new first axis, which `locate` folds into the starts.
                tried = np.broadcast_arrays(sd, *(value_of(option[name]) for option in options))[1:]
                values[name] = np.stack(tried) if wide else tried[0]
        for name, columns in self.linear.items():
            values |= {k: values.get(name, np.nan) * context.learnt[k] for k in columns}
        return JointShape(curve, {**values, **given.slots}, {})


class JointCoordinates(Coordinates[JointShape]):
    """The curve's own coordinates, unless it has covariates, and plain ones for the rest."""

    form: JointForm

    def __init__(self, form: JointForm, sharing: Sharing) -> None:
        super().__init__(form, sharing)
        own = form.curve.parameters
        self.inner = None if form.has_covariates else form.curve.coordinates(sharing.among(own))
        # A likelihood starts from the best curve by least squares, and covariates from the best
        # curve without them.
        plain = Sharing.of(own, (), (), 1)
        self.well_guessed = bool(form.likelihood) or form.curve.coordinates(plain).well_guessed

    def axes(self, context: Context) -> dict[str, Axis]:
        own = self.inner.axes(context) if self.inner else {}
        return super().axes(context) | {k: own[k] for k in self.form.curve.parameters if k in own}

    def hold(self, name: str, value: Num, context: Context) -> Num:
        if self.inner and name not in self.form.outer:
            return self.inner.hold(name, value, context)
        return super().hold(name, value, context)

    def outer_values(self, slots: Values, context: Context) -> dict[str, Num]:
        domains = self.form.domains(context)
        return {name: domains[name].value(slots[name]) for name in self.form.outer}

    def values(self, slots: Values, context: Context) -> dict[str, Num]:
        own = self.inner.values(slots, context) if self.inner else {}
        return own | self.outer_values(slots, context)

    def shape(self, slots: Values, context: Context) -> JointShape:
        curve = self.inner.shape(slots, context) if self.inner else None
        return self.form.shape(self.outer_values(slots, context), context, curve)

    def locate(self, shape: JointShape, context: Context) -> dict[str, Num]:
        own = self.inner.locate(shape.curve, context) if self.inner else {}
        domains = self.form.domains(context)
        return own | {name: domains[name].coordinate(shape.slots[name]) for name in self.form.outer}

    def wrap_phases(self, slots: Values, near: Values | None, context: Context) -> dict[str, Num]:
        if self.inner:
            return self.inner.wrap_phases(slots, near, context)
        return super().wrap_phases(slots, near, context)
