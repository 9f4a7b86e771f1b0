"""The likelihood of each unit's rows, given its effects. Arrays are (batch, node, row or unit)."""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from vbgrowth.common.arrays import Array
from vbgrowth.curves.parameterization import Parameterization
from vbgrowth.likelihood.laws import Law
from vbgrowth.likelihood.mixed.form import MixedForm, MixedShape
from vbgrowth.likelihood.mixed.rows import UnitRows
from vbgrowth.likelihood.protocol import Likelihood
from vbgrowth.solver.dual import Dual, Num, derivative, value_of, variable


class Density(NamedTuple):
    """At some points, which are values of each unit's standardised effects."""

    logs: Array  # of each unit
    slopes: Array  # in the points, along a last axis
    in_effects: list[Array]
    in_values: dict[str, Array]  # of each row, in its own value of each parameter
    ratios: dict[str, Array]  # of that to the typical value, where an effect multiplies it


class Conditional:
    def __init__(
        self,
        likelihood: Likelihood,
        curves: Parameterization,
        rows: UnitRows,
        x: Array,
        derivatives: bool,
    ) -> None:
        """`scores` needs the `derivatives` of the typical parameters."""
        if not isinstance(form := curves.form, MixedForm):
            raise TypeError("These curves have no random effects.")
        self.likelihood, self.rows, self.curve = likelihood, rows, form.curve
        self.effects, self._slots = form.effects.parameters, curves.layout.names
        self.context = curves.context.given(rows.covariates)
        self._relative = form.effects.relative(self.curve.domains(self.context))
        by_row = curves.given({k: v.swapaxes(1, 2) for k, v in rows.covariates.items()})
        alike = not curves.layout.own
        shape = MixedShape.of(by_row.shape_of(rows.group[: 1 if alike else None], x, derivatives))
        names = (*self.curve.parameters, *likelihood.scatter.parameters)
        self._typical = {name: _along_rows(shape.values[name]) for name in names}
        self._factor = shape.factor

    def effects_at(self, points: Array) -> list[Array]:
        effects = [np.zeros(()) for _ in self.effects]
        for (i, j), entry in self._factor.items():
            effects[i] = effects[i] + value_of(entry) * points[..., j]
        return effects

    def values_at(self, points: Array) -> tuple[dict[str, Array], dict[str, Array]]:
        """Each row's parameters, and the ratio to the typical value of those that are relative."""
        values, ratios = {name: value_of(v) for name, v in self._typical.items()}, {}
        for name, b in zip(self.effects, self.effects_at(points), strict=True):
            if self._relative[name]:
                ratios[name] = np.exp(b).take(self.rows.unit, axis=-1)
                values[name] = values[name] * ratios[name]
            else:
                values[name] = values[name] + b.take(self.rows.unit, axis=-1)
        return values, ratios

    def curve_at(self, points: Array) -> Array:
        values = self.values_at(points)[0]
        return value_of(self.curve.shape(values, self.context).size_at(self._age))

    def law_at(self, points: Array) -> Law:
        return self._law_with(self.values_at(points)[0], ())

    def _law_with(self, values: dict[str, Array], moving: Collection[str]) -> Law:
        own = {k: variable(v, k) if k in moving else v for k, v in values.items()}
        shape = self.curve.shape(own, self.context)
        return self.likelihood.scatter.law(shape, self._age, own, self.context)

    @property
    def _age(self) -> Array:
        return self.rows.age[None, None]

    def _of_rows(self, law: Law) -> Num:
        size = self.rows.size[:, None]
        return self.likelihood.log_density(law, size, lambda same: same, self.rows.covariates)

    def logs(self, points: Array) -> Array:
        return self.rows.total(value_of(self._of_rows(self.law_at(points))))

    def integrand(self, points: Array) -> tuple[Array, Array]:
        return self._density(points, self.effects)[:2]

    def density(self, points: Array) -> Density:
        """With slopes in every parameter that is estimated."""
        moving = [k for k, v in self._typical.items() if type(v) is Dual or k in self.effects]
        return self._density(points, moving)

    def _density(self, points: Array, moving: Collection[str]) -> Density:
        values, ratios = self.values_at(points)
        loglike = self._of_rows(self._law_with(values, moving))
        shape = value_of(loglike).shape
        in_values = {name: np.broadcast_to(derivative(loglike, name), shape) for name in moving}
        in_effects = [
            self.rows.total(in_values[name] * values[name] if name in ratios else in_values[name])
            for name in self.effects
        ]
        slopes = np.zeros((*in_effects[0].shape, len(in_effects)))
        for (i, j), entry in self._factor.items():
            slopes[..., j] += value_of(entry) * in_effects[i]
        return Density(self.rows.total(value_of(loglike)), slopes, in_effects, in_values, ratios)

    def scores(self, points: Array, density: Density, pull: Array) -> Array:
        """Parts of each unit's score, as (batch, row, slot), given its `pull` on each point."""
        rows, by_row = self.rows, pull.take(self.rows.unit, axis=-1)
        scores = np.zeros((len(pull), len(rows.unit), len(self._slots)))
        for name, own in density.in_values.items():
            slope = own * density.ratios[name] if name in density.ratios else own
            _add(scores, self._slots, self._typical[name], _weighted(by_row, slope) * rows.times)
        of_factor = np.zeros((len(pull), len(rows.starts), len(self._slots)))
        for (i, j), entry in self._factor.items():
            slope = _weighted(pull, density.in_effects[i] * points[..., j])
            _add(of_factor, self._slots, entry, slope)
        scores[:, rows.starts] += of_factor
        return scores


def _along_rows(value: Num) -> Num:
    """From (batch, row, 1) to (batch, 1, row)."""
    if isinstance(value, Dual):
        partials = {key: _along_rows(partial) for key, partial in value.partials.items()}
        return Dual(value_of(_along_rows(value.value)), partials)
    return np.swapaxes(value, 1, 2) if np.ndim(value) == 3 else value


def _weighted(weights: Array, values: Array) -> Array:
    """Summed over the nodes, as (batch, 1, ...). A node of no weight may have no value."""
    total = np.einsum("bnr,bnr->br", weights, values)
    if not np.isfinite(total).all():
        total = np.where(weights != 0, weights * values, 0.0).sum(1)
    return np.asarray(total[:, None])


def _add(scores: Array, slots: tuple[str, ...], value: Num, slope: Array) -> None:
    for k, slot in enumerate(slots):
        if isinstance(value, Dual) and slot in value.partials:
            scores[..., k] += (slope * derivative(value, slot))[:, 0]
