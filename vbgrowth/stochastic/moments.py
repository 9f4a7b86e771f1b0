"""The two-stage fit of Russo et al. (2009): the curve to cohort means, then the variances."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from vbgrowth.common.arrays import Array, Num
from vbgrowth.curves.vb_shape import Slowing
from vbgrowth.errors.problem import LikelihoodProblem
from vbgrowth.inference.bootstrap import Replicates
from vbgrowth.inference.estimate import Estimate
from vbgrowth.solver.cells import Cells
from vbgrowth.solver.chart import Chart, Domain, Roles, Setting, Values
from vbgrowth.solver.layout import Layout
from vbgrowth.solver.problem import Curves, Problem
from vbgrowth.solver.search import search
from vbgrowth.solver.verdict import FAILED, judge

_CURVE = ("age", "size", "slope", "rate")


@dataclass(frozen=True)
class _Variance:
    """The variance function as a curve of its own, with the mean held in `at.guesses`."""

    scatter: Any
    values: Values
    at: Setting

    def size_at(self, age: Array) -> Num:
        mean = Slowing(*(self.at.guesses[name] for name in _CURVE))
        return self.scatter.law(mean, age, self.values, self.at).var()


@dataclass(frozen=True)
class _VarianceForm:
    scatter: Any
    parameters = ("Linf_sd", "lam")

    def _chart(self, roles: Roles) -> Chart:
        return Chart(self, roles)

    def _domains(self, at: Setting) -> dict[str, Domain]:
        return {name: self.scatter.domains(at)[name] for name in self.parameters}

    def _shape(self, values: Values, at: Setting) -> _Variance:
        return _Variance(self.scatter, values, at)

    def _values(self, shape: _Variance, at: Setting) -> dict[str, Num]:
        return dict(shape.values)

    def _guess(self, cells: Cells, at: Setting, log: bool, wide: bool) -> _Variance:
        sd = np.sqrt(
            (cells.weight * cells.mean).sum((1, 2), keepdims=True)
            / cells.count.sum((1, 2), keepdims=True)
        )
        options = self.scatter.guesses(Slowing(*(at.guesses[name] for name in _CURVE)), sd, at)
        return self._shape({k: np.stack([o[k] for o in options]) for k in self.parameters}, at)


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
    form, roles, at = problem.curves.chart.form, problem.curves.chart.roles, problem.curves.at
    count, mean, variance = cohorts(problem)

    def stage(part: Any, at: Setting, values: Array, used: Array) -> tuple[Curves, Any]:
        levels = {name: roles.levels[name] for name in part.parameters}
        curves = Curves(part._chart(Roles(levels, roles.groups)), Layout(levels, roles.groups), at)
        fish = used.sum(2, keepdims=True).astype(float)
        cells = Cells(problem.cells.age, used.astype(float), values, 0 * fish, fish)
        least_squares = Problem(curves, cells, problem.row_group, False)
        return curves, judge(least_squares, search(least_squares, tolerance))

    curves, first = stage(form.curve, at, mean, count > 0)
    shape = curves.shape(first.x)
    held = {name: getattr(shape, name) + 0 * first.x[:, :1, None] for name in _CURVE}
    _, second = stage(_VarianceForm(form.scatter), replace(at, guesses=held), variance, count > 1)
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
