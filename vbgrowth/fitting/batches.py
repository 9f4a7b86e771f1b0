"""Many stocks of one model, solved as one batch."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from vbgrowth.common.arrays import Array, quiet
from vbgrowth.common.messages import sentences
from vbgrowth.curves.context import extent
from vbgrowth.fitting.estimate import slopes_of, standard_errors
from vbgrowth.fitting.nesting import Nesting
from vbgrowth.fitting.replicates import has_enough_ages
from vbgrowth.fitting.search import MAXITER, canonical
from vbgrowth.fitting.setup import Setup
from vbgrowth.fitting.solve import best, coefficients, diagnose
from vbgrowth.fitting.verdict import CONVERGED, STATUSES, judge
from vbgrowth.formula.spec import Spec
from vbgrowth.likelihood.information import Solution
from vbgrowth.likelihood.least_squares.problem import LeastSquaresProblem
from vbgrowth.likelihood.problem import Problem, as_loglike
from vbgrowth.sample.cells import CellIndex
from vbgrowth.sample.sample import Sample

_FISH = 60_000  # in a batch, counting every stock as large as the largest


class StockFits(NamedTuple):
    """The fits of some stocks."""

    names: Sequence[str]
    estimates: Array  # the parameters, and then their standard errors
    totals: Array  # ssr, llf and nobs
    status: Sequence[str]
    message: Sequence[str]
    cautions: Sequence[str] = ()  # about the sampling of a stock that was fitted by itself


def can_batch(setup: Setup) -> bool:
    """Whether the stocks' models differ in nothing but their cells."""
    spec = setup.spec
    from_the_table = spec.design.learnt or setup.sample.covariates or setup.curves.layout.blocked
    by_itself = spec.curve.needs_start or spec.curve.change_point or spec.bounds
    return spec.likelihood.reduces_to_cells and not (from_the_table or by_itself)


def in_batches(setup: Setup, stock: Array, count: int) -> Iterator["Batch"]:
    """Batches of stocks of like size, given each fish's stock. Doubtful stocks are left out."""
    sample, groups = setup.sample, setup.sample.groups
    rows = np.bincount(stock, minlength=count)
    by_group = np.bincount(stock * groups + sample.group, minlength=count * groups)
    some = np.zeros(count)
    some[stock] = sample.size
    usable = np.bincount(stock, sample.size != some[stock], count) > 0
    usable &= by_group.reshape(count, groups).all(1)
    usable &= np.bincount(stock, sample.counts, count) >= len(setup.spec.names)
    ranked = np.flatnonzero(usable)[np.argsort(rows[usable], kind="stable")]
    rank = np.full(count, count)
    rank[ranked] = np.arange(len(ranked))
    place = rank[stock]
    order, ends, first = np.argsort(place, kind="stable"), np.r_[0, rows[ranked].cumsum()], 0
    while first < len(ranked):
        load = np.arange(1, len(ranked) - first + 1) * rows[ranked[first:]]
        last = first + max(int(np.searchsorted(load, _FISH, side="right")), 1)
        fish = order[ends[first] : ends[last]]
        batch = Batch.of(setup, sample.take(fish), place[fish] - first, ranked[first:last])
        if len(batch.stocks):
            yield batch
        first = last


@dataclass(frozen=True)
class Batch:
    stocks: Array
    spec: Spec
    nesting: Nesting
    problem: Problem
    offset: Array  # what the objective leaves out of each stock's log-likelihood

    @classmethod
    @quiet
    def of(cls, setup: Setup, sample: Sample, member: Array, stocks: Array) -> "Batch":
        spec, count, groups = setup.spec, len(stocks), sample.groups
        index = CellIndex(
            sample.age, member * groups + sample.group, count * groups, whole_rows=True
        )
        cells = sample.reduce(spec.scatter.to_scale(sample.size), index)
        cells = cells.map(lambda array: array.reshape(count, groups, -1))
        size = np.bincount(member, sample.size) / np.bincount(member)
        learnt, accepted = _learn(setup, sample, member)
        context = replace(setup.context, learnt=learnt, **extent(index, size))
        curves = replace(setup.curves, context=context)
        problem = LeastSquaresProblem(curves, cells, np.arange(groups), spec.scatter.log)
        good = np.flatnonzero(has_enough_ages(problem, *spec.ages_needed) & accepted)
        offset = np.bincount(member, spec.likelihood.offsets(sample) + np.zeros(len(member)))
        problem = problem if len(good) == count else problem.take(good)
        return cls(stocks[good], spec, Nesting.of(setup), problem, offset[good])

    @quiet
    def fit(self) -> list[StockFits]:
        problem, likelihood = self.problem, self.spec.likelihood
        point = canonical(problem, best(problem, self.nesting, (), MAXITER))
        verdict, count = judge(problem, point), problem.count
        params, undetermined = coefficients(likelihood, problem, verdict)
        solution = Solution(problem, verdict.x, point.local, verdict.basis)
        cov = likelihood.covariance(solution, likelihood.cov_types[0])
        slopes = slopes_of(problem.curves, verdict.x, undetermined)
        errors = standard_errors(problem.layout, slopes, cov, undetermined)
        totals = np.c_[point.value, as_loglike(point.value, count) + self.offset, count]
        messages = [""] * len(count)
        for member in np.flatnonzero(verdict.status != CONVERGED).tolist():
            own = problem.take(np.array([member])), point.take(np.array([member]))
            messages[member] = sentences(diagnose(self.spec, *own, verdict.member(member))[1])
        status = [STATUSES[code] for code in verdict.status]
        return [StockFits(self.spec.names, np.c_[params, errors], totals, status, messages)]


def _learn(setup: Setup, sample: Sample, member: Array) -> tuple[dict[str, Array], Array]:
    """What a curve that looks at the fish learns from each stock, and which it does not refuse."""
    curve, whole = setup.spec.curve, setup.context.learnt
    if not curve.learns:
        return {}, np.ones((), dtype=bool)
    lessons: list[Mapping[str, Array]] = []
    for rows in np.split(np.arange(len(member)), np.bincount(member).cumsum()[:-1]):
        try:
            lessons.append(curve.learn(sample.take(rows), setup.context.known))
        except (ValueError, ArithmeticError):
            lessons.append(whole)
    learnt = {name: np.concatenate([own[name] for own in lessons]) for name in whole}
    return learnt, np.array([own is not whole for own in lessons])
