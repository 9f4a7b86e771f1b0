"""Each row and each unit at the optimum of a model with random effects."""

from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy import sparse

from vbgrowth.common.arrays import Array, quiet
from vbgrowth.likelihood.general.optimum import DensityOptimum
from vbgrowth.likelihood.laws import Law
from vbgrowth.likelihood.mixed.conditional import Conditional
from vbgrowth.likelihood.mixed.problem import MixedProblem
from vbgrowth.likelihood.mixed.resampling import UnitResampler, simulate_rows
from vbgrowth.likelihood.mixed.rows import UnitRows
from vbgrowth.likelihood.mixed.units import UnitLikelihood
from vbgrowth.likelihood.optimum import Resampler, members_of
from vbgrowth.solver.dual import value_of
from vbgrowth.solver.hermite import Modes


class MixedOptimum(DensityOptimum):
    problem: MixedProblem

    @cached_property
    def _each_row(self) -> MixedProblem:
        return replace(self.problem, rows=UnitRows.of(self.likelihood, self.sample, "rows"))

    @cached_property
    @quiet
    def given(self) -> Conditional:
        return self._each_row.conditional(self.x)

    @cached_property
    @quiet
    def modes(self) -> Modes:
        """Of the standardised effects, with a batch of one."""
        return self.problem.modes(self.x)

    def _in_order(self, by_row: Array | float) -> Array:
        """From (1, node, row) in order of unit to (node, row) in the sample's."""
        source = self._each_row.rows.source
        full = np.broadcast_to(by_row, np.broadcast_shapes(np.shape(by_row), (1, 1, len(source))))
        found = np.empty((full.shape[1], len(self.sample.size)))
        found[:, source] = full[0]
        return found

    @quiet
    def _curve(self, points: Array) -> Array:
        return self._in_order(self.given.curve_at(points))

    @cached_property
    def fitted(self) -> Array:
        return np.asarray(self._curve(self.modes.centre[:, None])[0])

    @property
    def typical(self) -> Array:
        return np.asarray(self._curve(0 * self.modes.centre[:, None])[0])

    @property
    @quiet
    def mean(self) -> Array:
        sample, curves = self.sample, self.problem.curves
        covariates = self.likelihood.covariates(sample)
        curves = curves.given({name: values[None, :, None] for name, values in covariates.items()})
        shape, age = curves.shape_of(sample.group, self.x), sample.age[None, :, None]
        return value_of(self.likelihood.law(shape, age, {}, curves.context).mean())[0, :, 0]

    @cached_property
    @quiet
    def _law(self) -> Law:
        """Of each row, given its unit's effects."""
        law = self.given.law_at(self.modes.centre[:, None])
        return law.map(lambda arg: self._in_order(value_of(arg))[0])

    @property
    def _root_count(self) -> Array | float:
        return 1.0 if self.sample.counts is None else np.sqrt(self.sample.counts)

    def _deviation(self, size: Array, sd: Array) -> Array:
        scale = self.likelihood.scatter.to_scale
        return np.asarray((scale(size) - scale(self.fitted)) * self._root_count / sd)

    @property
    def pearson(self) -> Array:
        sd = self._law.args[1] if self.likelihood.scatter.log else np.sqrt(self._law.var())
        return self._deviation(self.sample.size, value_of(sd))

    @cached_property
    def normal_residuals(self) -> Array:
        """A unit's curve is drawn towards its rows, which shrinks and ties their residuals.

        That is undone by the least change that leaves them independent, as in a linear model.
        """
        residuals, unit = self.pearson, self.sample.unit_codes
        if self.sample.counts is None:
            covariates = self.likelihood.covariates(self.sample)
            residuals = self.normal_scores(
                *self.likelihood.tails(self._law, self.sample.size, covariates)
            )
        size = self.modes.centre.shape[-1]
        moved = self._curve(self.modes.centre[:, None] + 1e-5 * np.eye(size)[:, None])
        sd = self._law.args[1] if self.likelihood.scatter.log else self._law.spread()
        slopes = np.nan_to_num(self._deviation(moved, value_of(sd)).T / 1e-5)
        members = members_of(unit)
        products = members @ (slopes[:, :, None] * slopes[:, None]).reshape(len(unit), -1)
        strength, directions = np.linalg.eigh(products.reshape(-1, size, size))
        undo = directions / (1 + np.sqrt(1 + abs(strength)))[:, None] @ directions.swapaxes(1, 2)
        pull = undo @ self.modes.centre[0, :, :, None]
        return np.asarray(residuals + (slopes * pull[unit, :, 0]).sum(1))

    @property
    def independent(self) -> tuple[float, float]:
        return self.problem.effects.count, self.likelihood.wald_reference("oim", self.df_resid)[1]

    def shift(self, residuals: Array) -> Array:
        return np.full(len(residuals), np.nan)  # a row has no score apart from its unit's

    def scores(self, inflation: Array | float = 1.0) -> sparse.csr_array:
        """A unit's whole score stands on one of its rows."""
        rows, count = self.problem.rows, len(self.sample.size)
        places = rows.source[rows.starts], np.arange(len(rows.starts))
        first = sparse.csr_array((np.ones(len(rows.starts)), places), (count, len(rows.starts)))
        return first @ UnitLikelihood(self.problem).scores(self.x[0])

    def simulate(self, count: int, rng: np.random.Generator) -> Array:
        return self._in_order(simulate_rows(self._each_row, self.x, count, rng)[None])

    def resampler(self, kind: str, clusters: Array | None) -> Resampler:
        problem, sample = self.problem, self.sample
        if kind == "parametric":
            problem = replace(problem, rows=UnitRows.of(self.likelihood, sample, "fish"))
        first = problem.rows.source[problem.rows.starts]
        strata = self.likelihood.strata(sample)[first]
        clusters = None if clusters is None else clusters[first]
        return UnitResampler(kind, problem, self.x, sample.bare(), strata, clusters)
