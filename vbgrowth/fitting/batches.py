"""Many stocks of one model, solved as one batch."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, TypeAlias

import numpy as np
import pandas as pd
from scipy import special

from vbgrowth.common.arrays import Array, quiet
from vbgrowth.common.messages import sentences
from vbgrowth.curves.context import extent
from vbgrowth.fitting.estimate import slopes_of, standard_errors
from vbgrowth.fitting.nesting import Nesting
from vbgrowth.fitting.replicates import has_enough_ages
from vbgrowth.fitting.screening import Fish, screen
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
from vbgrowth.solver.dual import derivative, value_of

_FISH = 60_000  # in a batch, counting every stock as large as the largest

MoreColumns: TypeAlias = dict[str, Sequence[object] | Array]


class StockFits(NamedTuple):
    """The fits of some stocks."""

    names: Sequence[str]
    estimates: Array  # the parameters, and then their standard errors
    totals: Array  # ssr, llf and nobs
    status: Sequence[str]
    message: Sequence[str]
    more: MoreColumns  # limits, diagnostics, answers
    cautions: Sequence[str] = ()  # about the sampling of a stock that was fitted by itself


def limit_columns(names: Sequence[str], lower: Array, upper: Array) -> dict[str, Array]:
    """From limits as (stock, name)."""
    ends = ("lower", lower), ("upper", upper)
    return {f"{name}_{end}": own[:, j] for j, name in enumerate(names) for end, own in ends}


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
        own = sample.take(fish), sample.index[fish]
        batch = Batch.of(setup, *own, place[fish] - first, ranked[first:last])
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
    fish: "_Placed | None"  # None for means and SDs

    @classmethod
    @quiet
    def of(
        cls, setup: Setup, sample: Sample, labels: pd.Index, member: Array, stocks: Array
    ) -> "Batch":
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
        fish = None if sample.counts is not None else _Placed.of(sample, labels, index, good)
        problem = problem if len(good) == count else problem.take(good)
        return cls(stocks[good], spec, Nesting.of(setup), problem, offset[good], fish)

    @quiet
    def fit(self, alpha: float) -> list[StockFits]:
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
        df, names = count - problem.layout.size, self.spec.names
        half = -special.stdtrit(df, alpha / 2)[:, None] * errors
        more: MoreColumns = {
            "diagnostics": self._screen(solution, df),
            **limit_columns(names, params - half, params + half),
        }
        return [StockFits(names, np.c_[params, errors], totals, status, messages, more)]

    def _screen(self, solution: Solution, df: Array) -> list[str]:
        problem, cells, ssr = self.problem, self.problem.cells, solution.local.value
        pure, ages = cells.within.sum((1, 2)), np.count_nonzero(cells.weight, axis=(1, 2))
        df_pure = problem.count - ages
        ratio = (ssr - pure) / (df - df_pure) / (pure / df_pure)
        lack = np.where(pure > 0, special.fdtrc(df - df_pure, df_pure, ratio), np.nan)
        shape, spans = problem.shape(solution.x), cells.age[:, :, [0, -1]]
        if not self.spec.vary:  # the one curve rests on the fish of all the groups
            spans = np.stack([spans.min((1, 2)), spans.max((1, 2))], -1)[:, None]
        ends, top = value_of(shape.size_at(spans)), value_of(shape.asymptote) + 0 * spans
        fish = self.fish and self.fish.beside(solution, np.sqrt(ssr / df))
        return screen(fish, df, lack, ends, top[..., 0])


class _Placed(NamedTuple):
    """The fish of a batch, and the cell of each."""

    stock: Array
    cell: Array
    label: pd.Index
    size: Array
    weight: Array | float

    @classmethod
    def of(cls, sample: Sample, labels: pd.Index, index: CellIndex, kept: Array) -> "_Placed":
        width = index.shape[1] * sample.groups
        stock, cell = np.divmod(index.slot, width)
        place = np.full(index.shape[0] // sample.groups, -1)
        place[kept] = np.arange(len(kept))
        stock = place[stock]
        rows = slice(None) if len(kept) == len(place) else np.flatnonzero(stock >= 0)
        weight = 1.0 if sample.weight is None else sample.weight[rows]
        return cls(
            stock[rows], (stock * width + cell)[rows], labels[rows], sample.size[rows], weight
        )

    def beside(self, solution: Solution, sd: Array) -> Fish:
        problem = solution.problem
        mean, layout = problem.fitted(solution.x, derivatives=True), problem.layout
        shape = len(sd), *problem.cells.age.shape[1:]
        slopes = np.stack([np.broadcast_to(derivative(mean, k), shape) for k in layout.names], -1)
        blocks = solution.inverse(exact=False)[:, layout.index[:, :, None], layout.index[:, None]]
        leverage = (slopes @ blocks * slopes).sum(-1).take(self.cell) * self.weight
        fitted = np.broadcast_to(value_of(mean), shape).take(self.cell)
        residual = ((np.log(self.size) if problem.log else self.size) - fitted) * self.weight**0.5
        # The residuals of an exact fit are rounding errors, which say nothing.
        scale = np.where(sd > 1e-9 * abs(problem.cells.mean).max((1, 2)), sd, np.inf)[self.stock]
        fitted = np.exp(fitted) if problem.log else fitted
        return Fish(self.stock, self.label, self.size, fitted, residual / scale, leverage)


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
