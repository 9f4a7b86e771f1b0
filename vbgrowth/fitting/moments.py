"""The two-stage fit of Russo et al. (2009): the curve to cohort means, then the variances."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from vbgrowth.common.arrays import Array
from vbgrowth.curves.context import Context
from vbgrowth.curves.coordinates import Form
from vbgrowth.curves.parameterization import Parameterization
from vbgrowth.curves.shape import Shape
from vbgrowth.curves.von_bertalanffy.shape import SaturatingShape
from vbgrowth.fitting.replicates import Replicates
from vbgrowth.fitting.search import search
from vbgrowth.fitting.verdict import FAILED, Verdict, judge
from vbgrowth.formula.spec import Spec
from vbgrowth.likelihood.general.problem import LikelihoodProblem
from vbgrowth.likelihood.least_squares.problem import LeastSquaresProblem
from vbgrowth.likelihood.problem import Problem
from vbgrowth.likelihood.scatter import Scatter
from vbgrowth.sample.cells import Cells
from vbgrowth.solver.axes import Domain
from vbgrowth.solver.dual import Num, Values, value_of

_MEAN = ("age", "size", "slope", "rate")  # the fields of the first stage's curve, in the context


def _mean_curve(context: Context) -> SaturatingShape:
    return SaturatingShape(*(context.learnt[name] for name in _MEAN))


@dataclass(frozen=True)
class _VarianceShape(Shape):
    """The variance function, as a curve of its own."""

    scatter: Scatter
    values: Values
    context: Context

    def size_at(self, age: Num) -> Num:
        mean = _mean_curve(self.context)
        return self.scatter.law(mean, value_of(age), self.values, self.context).var()


class _VarianceForm(Form[_VarianceShape]):
    def __init__(self, scatter: Scatter) -> None:
        self.scatter, self.parameters = scatter, scatter.parameters

    def domains(self, context: Context) -> dict[str, Domain]:
        return {name: self.scatter.domains(context)[name] for name in self.parameters}

    def shape(self, values: Values, context: Context) -> _VarianceShape:
        return _VarianceShape(self.scatter, values, context)

    def values(self, shape: _VarianceShape, context: Context) -> dict[str, Num]:
        return dict(shape.values)

    def guess(self, cells: Cells, context: Context, log: bool, wide: bool) -> _VarianceShape:
        total = (cells.weight * cells.mean).sum((1, 2), keepdims=True)
        sd = np.sqrt(total / cells.count.sum((1, 2), keepdims=True))
        options = self.scatter.guesses(_mean_curve(context), sd, context)
        values = {k: np.stack([value_of(option[k]) for option in options]) for k in self.parameters}
        return self.shape(values, context)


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


def two_stages(problem: Problem, spec: Spec, tolerance: float = 1e-4) -> Replicates:
    """Both stages are unweighted, as in the paper."""
    if not isinstance(problem, LikelihoodProblem):
        raise TypeError("The variances at age need the fish.")
    count, mean, variance = cohorts(problem)

    def stage(
        form: Form[Any], context: Context, values: Array, used: Array
    ) -> tuple[Shape, Verdict]:
        curves = Parameterization.of(form, problem.curves.sharing.among(form.parameters), context)
        fish = used.sum(2, keepdims=True).astype(float)
        cells = Cells(problem.cells.age, used.astype(float), values, 0 * fish, fish)
        least_squares = LeastSquaresProblem(curves, cells, problem.row_group, False)
        verdict = judge(least_squares, search(least_squares, tolerance))
        return curves.shape(verdict.x), verdict

    shape, first = stage(spec.curve, problem.curves.context, mean, count > 0)
    held = {name: getattr(shape, name) + 0 * first.x[:, :1, None] for name in _MEAN}
    context = replace(problem.curves.context, learnt={**problem.curves.context.learnt, **held})
    _, second = stage(_VarianceForm(spec.scatter), context, variance, count > 1)
    status = np.maximum(first.status, second.status)
    x, params = np.c_[first.x, second.x], np.c_[first.params, second.params]
    x[status == FAILED] = params[status == FAILED] = np.nan
    return Replicates(x, params, status)
