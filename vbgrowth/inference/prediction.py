"""The fitted curve and distribution of size at given rows: a fit's own, or new ones."""

import numbers
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from vbgrowth.common.arguments import as_values, check_alpha, check_count, choose
from vbgrowth.common.arrays import Array, Seed, quiet
from vbgrowth.common.exceptions import FormulaError
from vbgrowth.common.messages import Advice
from vbgrowth.curves.shape import Shape
from vbgrowth.fitting.estimate import Estimate
from vbgrowth.fitting.fit import Fit
from vbgrowth.fitting.setup import Setup
from vbgrowth.formula import table
from vbgrowth.formula.design import At, Rows
from vbgrowth.formula.table import Column, Data
from vbgrowth.inference import wald
from vbgrowth.inference.derived import Scenarios, require_ages
from vbgrowth.inference.units import Units
from vbgrowth.likelihood.general.optimum import LikelihoodOptimum
from vbgrowth.likelihood.laws import Law
from vbgrowth.likelihood.mixed.population import PopulationLaw
from vbgrowth.likelihood.scatter import WEIGHT
from vbgrowth.solver.dual import Num, Values, derivative, value_of, variable

_MAX_SIMULATED = 500_000_000

NewData: TypeAlias = Data | ArrayLike


def rows_of(setup: Setup, data: NewData | None, scatter: bool = True) -> Rows:
    """Those of new data, or else the sample's, where a fish of unknown group has no age."""
    if data is not None:
        return setup.spec.design.rows(data, setup.spec.needs(scatter))
    sample = setup.sample
    age, group = np.where(sample.group < 0, np.nan, sample.age), np.maximum(sample.group, 0)
    return Rows(age, group, sample.weight, sample.index, sample.covariates)


@quiet
def curve_with(setup: Setup, params: Array, step: Array | None, data: NewData | None) -> Array:
    """The curve at each row for any coefficients, with its slope along a complex `step`."""
    rows = rows_of(setup, data, scatter=False)
    found = _curve_of(setup, params, step, rows)
    if data is not None or not (unknown := setup.sample.group < 0).any():
        return found
    rows = replace(rows, age=setup.sample.age)
    values = dict(
        zip(setup.spec.names, params if step is None else params + 1j * step, strict=True)
    )
    average = sum(
        value_of(setup.spec.likelihood.chance(values, np.array(group)))
        * _curve_of(setup, params, step, replace(rows, group=np.full(len(found), group)))
        for group in range(setup.sample.groups)
    )
    return np.where(unknown, average, found)


def _curve_of(setup: Setup, params: Array, step: Array | None, rows: Rows) -> Array:
    covariates = {name: values[None, :, None] for name, values in rows.covariates.items()}
    curves, age = setup.curves.as_written().given(covariates), rows.age[None, :, None]
    size = curves.shape_of(rows.group, params[None], step is not None).size_at(age)
    found = value_of(size)
    if step is not None:
        steps = step[curves.layout.index[rows.group]].T[:, None, :, None]
        slots = zip(curves.layout.names, steps, strict=True)
        found = found + 1j * sum(np.where(h, derivative(size, name) * h, 0) for name, h in slots)
    return found[0, :, 0]


@dataclass(frozen=True)
class Forecast:
    """What a fit says of some rows."""

    fit: Fit
    rows: Rows

    @cached_property
    def _estimate(self) -> Estimate:
        weight = {} if self.rows.weight is None else {WEIGHT: self.rows.weight}
        return self.fit.estimate.given({**self.rows.covariates, **weight})

    def _size(self, shape: Shape) -> Num:
        return shape.size_at(self.rows.age[None, :, None])

    def _law(self, shape: Shape, concentrated: Values) -> Law:
        age, context = self.rows.age[None, :, None], self._estimate.curves.context
        return self.fit.likelihood.law(shape, age, concentrated, context)

    @property
    def curve(self) -> Array:
        return self._estimate.value(self._size, self.rows.group)[:, 0]

    @cached_property
    def curve_and_error(self) -> tuple[Array, Array]:
        curve, se = self._estimate.delta(self._size, self.rows.group)
        return curve[:, 0], se[:, 0]

    @cached_property
    @quiet
    def law(self) -> Law:
        """In the population, before any sampling."""
        law = self._law(self._estimate.shape(self.rows.group), self.fit.concentrated)
        full = (1, len(self.rows.age), 1)
        return law.map(lambda arg: np.broadcast_to(value_of(arg), full)[0, :, 0])

    @cached_property
    @quiet
    def new_fish_error(self) -> Array:
        fit = self.fit
        scatter = fit.likelihood.new_fish_variance(self.law, fit.nobs, fit.df_resid)
        return np.asarray(np.sqrt(self.curve_and_error[1] ** 2 + scatter))

    @quiet
    def limits(self, alpha: float, new_fish: bool) -> Array:
        if not new_fish:
            return self._symmetric(self.curve_and_error[1], alpha)
        return self.fit.likelihood.prediction_limits(self.law, check_alpha(alpha), self)

    def symmetric_limits(self, alpha: float) -> Array:
        return self._symmetric(self.new_fish_error, alpha)

    def curve_range(self, reach: Array) -> Array:
        (curve, se), ends = (
            self.curve_and_error,
            self._estimate.along(self._size, self.rows.group, reach),
        )
        # Where no curve lies that far off, the tangent stands in.
        tangent = curve + np.outer([-1, 1], reach * se)
        return np.vstack(
            [curve, np.where(np.isfinite(np.hstack(ends).T + se), np.hstack(ends).T, tangent)]
        )

    @cached_property
    def scatter_df(self) -> tuple[Array, Array]:
        """Satterthwaite's, from the error of the scatter's own parameters."""
        spec, estimate, group = self.fit.spec, self._estimate, self.rows.group
        spread, slopes = estimate.slopes(lambda shape: self._law(shape, {}).spread(), group)
        own = [name for name in spec.likelihood.parameters if name not in spec.design.linear]
        own += [
            slot
            for k, v in spec.design.linear.items()
            if k in spec.scatter.parameters
            for slot in v.names
        ]
        relative = (estimate.error_from(own, slopes, group) / spread)[:, 0]
        fish = np.fmin(0.5 / relative**2, 1e12)
        # The curve uses up its share of those fish, and more where they are one group or cohort.
        by_group = any(name in spec.vary for name in spec.scatter.parameters)
        used = np.maximum(spec.curve_df * fish / self.fit.nobs, by_group * spec.ages_needed[0])
        used = np.fmax(used, np.minimum(fish * (self.curve_and_error[1] / spread[:, 0]) ** 2, 1))
        return fish, np.maximum(fish - np.minimum(used, spec.curve_df), np.minimum(fish, 1))

    def _symmetric(self, se: Array, alpha: float) -> Array:
        """Limits that are so on the scale where errors add."""
        scatter, curve = self.fit.spec.scatter, self.curve_and_error[0]
        half = wald.critical(self.fit, alpha) * (se / curve if scatter.log else se)
        return scatter.from_scale(scatter.to_scale(curve)[:, None] + half[:, None] * [-1, 1])

    @quiet
    def variance_and_error(self) -> tuple[Array, Array]:
        fit, estimate, group = self.fit, self._estimate, self.rows.group
        concentrated = {name: variable(value, name) for name, value in fit.concentrated.items()}

        def variance(shape: Shape) -> Num:
            return self._law(shape, concentrated).var() + 0 * self.rows.age[None, :, None]

        def slope_in(name: str) -> Array:
            return estimate.value(lambda shape: derivative(variance(shape), name), group)

        value, se = estimate.delta(variance, group)
        for column, name in enumerate(concentrated, estimate.curves.layout.size):
            # These are estimated apart from the curve.
            se = np.hypot(se, slope_in(name) * fit.estimate.errors[column])
        return value, se


def forecast(fit: Fit, data: NewData | None, weights: Column | None) -> Forecast:
    rows = rows_of(fit.setup, data)
    if weights is not None:
        frame = (
            table.as_frame(data)
            if table.is_table(data) and not isinstance(data, Mapping)
            else pd.DataFrame(index=rows.index)
        )
        given = np.full(len(frame), weights) if isinstance(weights, numbers.Real) else weights
        rows = replace(
            rows, weight=table.as_numbers(table.aligned(given, frame, "weights"), "weights")
        )
    return Forecast(fit, rows)


@quiet
def predicted(fit: Fit, data: NewData | None, which: str) -> pd.Series:
    which = choose("choice for which", which, ("curve", "mean", "unit"))
    if which == "unit":
        units = Units.of(fit, "which='unit'")
        if data is None:
            return pd.Series(fit.optimum.fitted, fit.sample.index, copy=True)
        rows = rows_of(fit.setup, data, scatter=False)
        return pd.Series(unit_curves(units, rows, fit.spec.design.units_in(data)), rows.index)
    mean = which == "mean"
    if data is None:
        return pd.Series(fit.optimum.mean if mean else fit.optimum.typical, fit.sample.index)
    found = Forecast(fit, rows_of(fit.setup, data, scatter=mean))
    return pd.Series(np.array(found.law.mean()) if mean else found.curve, found.rows.index)


@quiet
def unit_curves(units: Units, rows: Rows, unit: Array) -> Array:
    return units.curves(PopulationLaw.of(Forecast(units.fit, rows).law), unit)


@quiet
def simulated(fit: Fit, data: NewData | None, nsim: int, rng: Seed) -> pd.DataFrame:
    rows, generator = rows_of(fit.setup, data), np.random.default_rng(rng)
    nsim = check_count("nsim", nsim, 1, _MAX_SIMULATED // max(len(rows.age), 1))
    if data is None:
        return pd.DataFrame(fit.optimum.simulate(nsim, generator).T, rows.index)
    drawn = Forecast(fit, rows).law.rvs_together(fit.spec.design.new_units(data), nsim, generator)
    return pd.DataFrame(drawn.T, rows.index)


@quiet
def posterior_table(fit: Fit, candidates: pd.Index) -> pd.DataFrame:
    if not isinstance(optimum := fit.optimum, LikelihoodOptimum):
        raise TypeError("Nothing in this fit is latent.")
    return pd.DataFrame(optimum.posterior, fit.sample.index, candidates)


def group_chances(fit: Fit) -> pd.DataFrame:
    if not fit.spec.mixture:
        mixture = Advice("unknown_group", "mixture")
        raise FormulaError("Only a model with ", mixture, " has group probabilities.")
    grouping = fit.spec.design.grouping
    return posterior_table(fit, pd.Index(grouping.labels, name=grouping.name))


def _at_ages(fit: Fit, ages: Array, at: At) -> tuple[Scenarios, Forecast]:
    """A row for each curve and age. A parameter may follow a formula of age itself."""
    require_ages(fit, of_curve=False)
    design, needs = fit.spec.design, fit.spec.needs(scatter=True)
    column = design.formula.inputs[0].column
    cases = design.scenarios(at, needs, given=[column])
    frame = cases.loc[cases.index.repeat(len(ages))].reset_index(drop=True)
    age = np.tile(ages, len(cases))
    if column is not None:
        frame[column] = age
    groups, covariates = design.groups_and_covariates(frame, needs)
    rows = Rows(age, groups, None, frame.index, covariates)
    return Scenarios(cases, groups[:: len(ages)], fit.estimate), Forecast(fit, rows)


def variance_table(fit: Fit, age: ArrayLike, alpha: float, at: At) -> pd.DataFrame:
    ages = as_values(age, "age")
    cases, found = _at_ages(fit, ages, at)
    return cases.with_limits("age", ages, *found.variance_and_error(), wald.critical(fit, alpha))


def laws_at(fit: Fit, age: ArrayLike, at: At) -> tuple[Scenarios, list[Law]]:
    """The distribution about each curve, with arguments shaped as `age` is."""
    cases, found = _at_ages(fit, as_values(age, "age"), at)
    args = [value_of(arg).reshape(-1, *np.shape(age)) for arg in found.law.args]
    return cases, [replace(found.law, args=own) for own in zip(*args, strict=True)]
