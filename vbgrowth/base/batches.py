"""Many stocks of one least-squares model, solved as one batch."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from vbgrowth.base import fitting, structure
from vbgrowth.base.model import GrowthModel
from vbgrowth.common.arrays import Array, quiet
from vbgrowth.errors.problem import as_loglike
from vbgrowth.formula.design import Design
from vbgrowth.formula.sample import Sample
from vbgrowth.inference import limits
from vbgrowth.inference.bootstrap import has_enough_ages
from vbgrowth.inference.likelihood import offsets
from vbgrowth.solver.algebra import diagonal_of, invert_within
from vbgrowth.solver.cells import CellIndex
from vbgrowth.solver.descent import Point
from vbgrowth.solver.problem import Problem
from vbgrowth.solver.search import MAXITER, with_wrapped_phases
from vbgrowth.solver.verdict import CONVERGED, FAILED, STATUSES, Verdict, judge

_FISH = 60_000  # in a batch, counting every stock as large as the largest


class Found(NamedTuple):
    """The fits of some stocks."""

    names: Sequence[str]
    estimates: Array  # the parameters, and then their standard errors
    totals: Array  # ssr, llf and nobs
    status: Sequence[str]
    message: Sequence[str]


def suits(model: GrowthModel) -> bool:
    """Whether the stocks' models differ in nothing but their fish."""
    parts = model._structure
    learnt = model._design.learnt or model._sample.covariates or model._curves.layout.blocked
    return parts.least_squares and not learnt and bool(model._title or model.start)


def divide(model: GrowthModel, stock: Array, count: int) -> Iterator["Batch"]:
    """Batches of stocks of like size, given each fish's stock. Doubtful stocks are left out."""
    sample, groups = model._sample, model._sample.groups
    rows = np.bincount(stock, minlength=count)
    by_group = np.bincount(stock * groups + sample.group, minlength=count * groups)
    some = np.zeros(count)
    some[stock] = sample.size
    usable = np.bincount(stock, sample.size != some[stock], count) > 0
    usable &= by_group.reshape(count, groups).all(1)
    usable &= np.bincount(stock, sample.counts, count) >= model.nparams
    ranked = np.flatnonzero(usable)[np.argsort(rows[usable], kind="stable")]
    rank = np.full(count, count)
    rank[ranked] = np.arange(len(ranked))
    place = rank[stock]
    order, ends, first = np.argsort(place, kind="stable"), np.r_[0, rows[ranked].cumsum()], 0
    while first < len(ranked):
        load = np.arange(1, len(ranked) - first + 1) * rows[ranked[first:]]
        last = first + max(int(np.searchsorted(load, _FISH, side="right")), 1)
        fish = order[ends[first] : ends[last]]
        batch = Batch.of(model, sample.take(fish), place[fish] - first, ranked[first:last])
        if len(batch.stocks):
            yield batch
        first = last


@dataclass(frozen=True)
class Batch:
    stocks: Array
    problem: Problem
    nested: fitting.Nesting
    offset: Array
    names: list[str]
    design: Design

    @classmethod
    @quiet
    def of(cls, model: GrowthModel, sample: Sample, member: Array, stocks: Array) -> "Batch":
        count, groups = len(stocks), sample.groups
        joint = member * groups + sample.group
        index = CellIndex(sample.age, joint, count * groups, whole_rows=True)
        cells = sample.reduce(model.errors._to_scale(sample.size), index)
        cells = cells.map(lambda array: array.reshape(count, groups, -1))
        size = np.bincount(member, sample.size) / np.bincount(member)
        guesses, learnt = _learn(model, sample, member)
        context = replace(model._curves.context, learnt=guesses, **structure.extent(index, size))
        curves = replace(model._curves, context=context)
        problem = Problem(curves, cells, np.arange(groups), model.errors._log)
        good = np.flatnonzero(has_enough_ages(problem, *model._ages_needed) & learnt)
        offset = np.bincount(member, offsets(sample, model.errors) + np.zeros(len(member)))
        problem = problem if len(good) == count else problem.take(good)
        nested = fitting.Nesting.of(model)
        return cls(stocks[good], problem, nested, offset[good], model.data.xnames, model._design)

    @quiet
    def fit(self) -> list[Found]:
        problem = self.problem
        point = with_wrapped_phases(
            problem, fitting.best(problem, lambda: self.nested, (), MAXITER)
        )
        verdict, count = judge(problem, point), problem.count

        variance = point.value / (count - problem.layout.size)
        cov = invert_within(verdict.basis, point.curvature) * variance[:, None, None]
        slopes = np.where(verdict.lost[:, :, None], 0.0, problem.curves.expand(verdict.x)[1])
        errors = np.sqrt(np.maximum(diagonal_of(slopes @ cov @ slopes.swapaxes(1, 2)), 0))
        errors[verdict.lost] = np.nan
        sigma = np.sqrt(point.value / count)
        estimates = np.c_[verdict.params, sigma, errors, sigma / np.sqrt(2 * count)]
        totals = np.c_[point.value, as_loglike(point.value, count) + self.offset, count]
        messages = [""] * len(count)
        for member in np.flatnonzero(verdict.status != CONVERGED).tolist():
            messages[member] = self._message(np.array([member]), point, verdict)
        return [
            Found(self.names, estimates, totals, [STATUSES[s] for s in verdict.status], messages)
        ]

    def _message(self, member: Array, point: Point, verdict: Verdict) -> str:
        if verdict.status[member] == FAILED:
            return fitting.failure(point.take(member))
        own, grouping = Verdict(*(field[member] for field in verdict)), self.design.grouping
        problem = self.problem.take(member)
        return limits.describe(problem, own, self.names, grouping.labels, grouping.name)[1]


def _learn(model: GrowthModel, sample: Sample, member: Array) -> tuple[dict[str, Array], Any]:
    """What a curve that looks at the fish learns from each stock, and which it does not refuse."""
    if not model._learns:
        return {}, True
    context, learnt = model._curves.context, []
    lessons: list[Any] = []
    for rows in np.split(np.arange(len(member)), np.bincount(member).cumsum()[:-1]):
        try:
            lessons.append(model._learn(sample.take(rows), context.known))
        except (ValueError, ArithmeticError):
            lessons.append(context.learnt)
        learnt.append(lessons[-1] is not context.learnt)
    return {name: np.concatenate([own[name] for own in lessons]) for name in context.learnt}, learnt
