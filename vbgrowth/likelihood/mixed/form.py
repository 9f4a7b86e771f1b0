"""A typical curve together with the spread of the units' curves about it.

The search moves signed standard deviations, and angles for the correlations. The likelihood is
mirrored about a standard deviation of zero and a correlation of 1, so neither is a bound to it.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from vbgrowth.common.arrays import Array
from vbgrowth.curves.context import Context
from vbgrowth.curves.coordinates import Coordinates, Form, Sharing
from vbgrowth.curves.shape import Shape
from vbgrowth.likelihood.joint import JointCoordinates, JointForm
from vbgrowth.likelihood.mixed.effects import Effects, Root
from vbgrowth.likelihood.protocol import Likelihood
from vbgrowth.likelihood.shape import JointShape
from vbgrowth.sample.cells import Cells
from vbgrowth.solver.axes import Axis
from vbgrowth.solver.dual import Num, Values, derivative, value_of, variable, where

MIXED_COORDINATES = "signed standard deviations and angles 1"  # which saved fits carry
AMONG_UNITS = "(share among units)"  # of the scatter about one curve, among what is learnt
_NEAR_LIMIT = 2e-8  # of an axis: there the curve is its limit, and its parameters are still finite


@dataclass(frozen=True)
class MixedShape(JointShape):
    """`values` holds the typical curve's parameters too."""

    factor: Root

    @classmethod
    def of(cls, shape: Shape) -> "MixedShape":
        if not isinstance(shape, MixedShape):
            raise TypeError("This shape has no random effects.")
        return shape


class MixedForm(JointForm):
    def __init__(
        self,
        curve: Form[Any],
        likelihood: Likelihood,
        linear: Mapping[str, tuple[str, ...]],
        effects: Effects,
    ) -> None:
        super().__init__(curve, likelihood, linear)
        self.effects = effects

    def coordinates(self, sharing: Sharing) -> Coordinates[JointShape]:
        return MixedCoordinates(self, sharing)

    def shape(self, values: Values, context: Context, curve: Shape | None = None) -> JointShape:
        return self.with_factor(values, context, curve, self.effects.factor(values))

    def with_factor(
        self, values: Values, context: Context, curve: Shape | None, factor: Root
    ) -> MixedShape:
        whole = self.at_covariates(values, context)
        curve = self.curve.shape(whole, context) if curve is None else curve
        return MixedShape(curve, values, whole, factor)

    def complete(
        self, shape: Shape, cells: Cells, context: Context, log: bool, wide: bool = False
    ) -> JointShape:
        """Each effect starts with an equal part of the scatter among the units."""
        start, given = super().complete(shape, cells, context, log, wide), JointShape.of(shape)
        if not (wanted := [name for name in self.effects.sds if name not in given.slots]):
            return start
        typical = self.at_covariates(self.values(start, context), context)
        moving = {name: variable(typical[name], name) for name in self.effects.parameters}
        size = self.curve.shape(typical | moving, context).size_at(cells.age)
        size, domains = np.log(size) if log else size, self.curve.domains(context)

        def rms(values: Array, within: Array | float = 0.0) -> Array:
            squares = np.nansum(cells.weight * values**2, axis=(-2, -1), keepdims=True)
            return np.asarray(np.sqrt((squares + within) / cells.weight.sum((1, 2), keepdims=True)))

        scatter = rms(value_of(size) - cells.mean, cells.within.sum((1, 2), keepdims=True))
        scatter = scatter * np.sqrt(context.learnt[AMONG_UNITS] / len(moving))
        slots, own = dict(start.slots), self.effects.domains(domains)
        for name, sd in zip(self.effects.parameters, self.effects.sds, strict=True):
            slope = derivative(size, name) * (typical[name] if domains[name].positive else 1.0)
            guess, centre = scatter / rms(value_of(slope)), own[sd].centre
            if sd in wanted:
                guess = np.where(guess > 0, np.minimum(guess, 3 * centre), centre)
                slots[sd] = guess * slots[sd] / centre
        return replace(start, slots=slots)


class MixedCoordinates(JointCoordinates):
    form: MixedForm
    has_folds = True

    def __init__(self, form: MixedForm, sharing: Sharing) -> None:
        super().__init__(form, sharing)
        self.effects = effects = form.effects
        # A correlation that stands alone is an angle by itself, as those of the first effect are.
        alone = [pair for pair, name in effects.correlations.items() if sharing.stands_alone(name)]
        self.unsigned = {i for pair in alone for i in pair}
        self.unsigned |= {i for i, name in enumerate(effects.sds) if name in sharing.bounded}
        first = [i for i in effects.order if all(i in pair for pair in alone)][:1]
        self.order = [*dict.fromkeys([*first, *effects.order])]

    def axes(self, context: Context) -> dict[str, Axis]:
        axes = super().axes(context)
        for i, name in enumerate(self.effects.sds):
            axes[name] = Axis(0.0, axes[name].scale, 0.0 if i in self.unsigned else -np.inf)
        angle = Axis(0.0, 1.5, stretch=1e-9)
        once = angle._replace(lower=-np.pi / 2, upper=np.pi / 2)
        names = self.effects.correlations.values()
        return axes | {name: once if name in self.sharing.bounded else angle for name in names}

    def hold(self, name: str, value: Num, context: Context) -> Num:
        if name in self.effects.correlations.values():
            return np.arcsin(value)
        return super().hold(name, value, context)

    def _root(self, slots: Values) -> Root:
        names = self.effects.correlations.values()
        sines, cosines = ({k: f(slots[k]) for k in names} for f in (np.sin, np.cos))
        return self.effects.root(sines, cosines, self.order)

    def outer_values(self, slots: Values, context: Context) -> dict[str, Num]:
        values, root, sds = (
            super().outer_values(slots, context),
            self._root(slots),
            self.effects.sds,
        )
        signs = [np.where(value_of(slots[name]) < 0, -1.0, 1.0) for name in sds]
        for (i, j), name in self.effects.correlations.items():
            product = sum(
                root[i, k] * root[j, k] for k in self.order if {(i, k), (j, k)} <= {*root}
            )
            values[name] = product * (signs[i] * signs[j])
        return values | {name: slots[name] * sign for name, sign in zip(sds, signs, strict=True)}

    def shape(self, slots: Values, context: Context) -> JointShape:
        values, curve = self.outer_values(slots, context), None
        if self.inner:
            curve, inside = self.inner.shape(slots, context), dict(slots)
            for name, axis in self.inner.axes(context).items():
                if self.sharing.levels.get(name) and np.isfinite(axis.lower).all():
                    gap, least = value_of(slots[name]) - axis.lower, _NEAR_LIMIT * axis.scale
                    near = (abs(gap) < least) & (axis.lower != axis.attained)
                    inside[name] = slots[name] + np.where(near, least - gap, 0.0)
            own = self.inner.values(inside, context)
            values |= {name: own[name] for name in self.form.curve.parameters}
        factor = {(i, j): slots[self.effects.sds[i]] * v for (i, j), v in self._root(slots).items()}
        return self.form.with_factor(values, context, curve, factor)

    def locate(self, shape: JointShape, context: Context) -> dict[str, Num]:
        sines = self.effects.partial_correlations(shape.slots, self.order)
        angles = {name: np.arcsin(np.clip(sine, -1, 1)) for name, sine in sines.items()}
        return super().locate(shape, context) | angles

    def folds(self, slots: Values) -> dict[str, Num]:
        sds, root = self.effects.sds, self._root(slots)
        folds: dict[str, Num] = dict.fromkeys(sds, 0.0)
        for (i, j), name in self.effects.correlations.items():
            # An angle has no meaning beside an effect that is absent, or that another determines.
            idle = value_of(slots[sds[i]]) * value_of(slots[sds[j]]) == 0
            if self.order[0] not in (i, j):
                idle = idle | (np.maximum(abs(root[i, 0]), abs(root[j, 0])) == 1)
            right_angle = (np.floor(value_of(slots[name]) / np.pi) + 0.5) * np.pi
            folds[name] = where(idle, 0.0, right_angle)
        return folds
