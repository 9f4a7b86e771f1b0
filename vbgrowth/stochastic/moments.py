"""The two-stage fit of Russo et al. (2009): the curve to cohort means, then the variances."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from vbgrowth.common.arrays import Array, Num
from vbgrowth.curves.vb_shape import SaturatingShape
from vbgrowth.errors.problem import LikelihoodProblem
from vbgrowth.inference.bootstrap import Replicates
from vbgrowth.inference.estimate import Estimate
from vbgrowth.solver.cells import Cells
from vbgrowth.solver.chart import Context, Coordinates, Domain, Sharing, Values
from vbgrowth.solver.layout import Layout
from vbgrowth.solver.problem import Parameterization, Problem
from vbgrowth.solver.search import search
from vbgrowth.solver.verdict import FAILED, judge

_CURVE = ("age", "size", "slope", "rate")


@dataclass(frozen=True)
class _Variance:
    """The variance function as a curve of its own, with the mean held in `context.learnt`."""

    scatter: Any
    values: Values
    context: Context

    def size_at(self, age: Array) -> Num:
        mean = SaturatingShape(*(self.context.learnt[name] for name in _CURVE))
        return self.scatter.law(mean, age, self.values, self.context).var()


@dataclass(frozen=True)
class _VarianceForm:
    scatter: Any
    parameters = ("Linf_sd", "lam")

    def _coordinates(self, sharing: Sharing) -> Coordinates:
        return Coordinates(self, sharing)

    def _domains(self, context: Context) -> dict[str, Domain]:
        return {name: self.scatter.domains(context)[name] for name in self.parameters}

    def _shape(self, values: Values, context: Context) -> _Variance:
        return _Variance(self.scatter, values, context)

    def _values(self, shape: _Variance, context: Context) -> dict[str, Num]:
        return dict(shape.values)

    def _guess(self, cells: Cells, context: Context, log: bool, wide: bool) -> _Variance:
        sd = np.sqrt(
            (cells.weight * cells.mean).sum((1, 2), keepdims=True)
            / cells.count.sum((1, 2), keepdims=True)
        )
        options = self.scatter.guesses(
            SaturatingShape(*(context.learnt[name] for name in _CURVE)), sd, context
        )
        return self._shape({k: np.stack([o[k] for o in options]) for k in self.parameters}, context)


def cohorts(problem: LikelihoodProblem) -> tuple[Array, Array, Array]:
    """The count, mean and sample variance of each cell."""
    index, size, times = problem.index, problem.units.size[:, 0], problem.units.times[:, 0]
    count = index.total(times)
    mean = index.total(times * size) / np.maximum(count, 1)
    return (
        count,
        mean,
        index.total(times * (size - index.spread(mean)) ** 2) / np.maximum(count - 1, 1),
    )


def two_stages(problem: Any, tolerance: float = 1e-4) -> Replicates:
    """Both stages are unweighted, as in the paper."""
    form, sharing, context = (
        problem.curves.coordinates.form,
        problem.curves.coordinates.sharing,
        problem.curves.context,
    )
    count, mean, variance = cohorts(problem)

    def stage(
        part: Any, context: Context, values: Array, used: Array
    ) -> tuple[Parameterization, Any]:
        levels = {name: sharing.levels[name] for name in part.parameters}
        curves = Parameterization(
            part._coordinates(Sharing(levels, sharing.groups)),
            Layout(levels, sharing.groups),
            context,
        )
        fish = used.sum(2, keepdims=True).astype(float)
        cells = Cells(problem.cells.age, used.astype(float), values, 0 * fish, fish)
        least_squares = Problem(curves, cells, problem.row_group, False)
        return curves, judge(least_squares, search(least_squares, tolerance))

    curves, first = stage(form.curve, context, mean, count > 0)
    shape = curves.shape(first.x)
    held = {name: getattr(shape, name) + 0 * first.x[:, :1, None] for name in _CURVE}
    _, second = stage(
        _VarianceForm(form.scatter), replace(context, learnt=held), variance, count > 1
    )
    status = np.maximum(first.status, second.status)
    lost = (status == FAILED)[:, None]
    x, params = (np.where(lost, np.nan, np.c_[first[j], second[j]]) for j in (0, 3))
    return Replicates(x, params, status)


def covariance(estimate: Estimate, draws: Array) -> Array:
    """The covariance of the coordinates that gives the parameters that of their replicates."""
    draws = draws[~np.isnan(draws).any(1)]
    # A replicate at a limit would make a variance infinite, so it counts as the farthest other.
    finite = np.where(np.isfinite(draws), draws, np.nan)
    draws = np.clip(draws, np.fmin.reduce(finite), np.fmax.reduce(finite))
    kept = np.flatnonzero(~estimate.lost & np.isfinite(draws).all(0))
    inverse = np.linalg.pinv(estimate.jacobian[kept], 1e-14)
    return inverse @ np.atleast_2d(np.cov(draws[:, kept].T)) @ inverse.T
