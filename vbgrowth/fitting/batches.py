"""Many stocks of one model, solved as one batch."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, TypeAlias, cast

import numpy as np
import pandas as pd
from scipy import special

from vbgrowth.common.arrays import Array, quiet
from vbgrowth.common.messages import sentences
from vbgrowth.curves.context import extent
from vbgrowth.fitting.estimate import slopes_of, standard_errors
from vbgrowth.fitting.nesting import Nesting
from vbgrowth.fitting.replicates import has_enough_ages
from vbgrowth.fitting.screening import Fish, lack_of_fit, screen
from vbgrowth.fitting.search import MAXITER, canonical
from vbgrowth.fitting.setup import Setup
from vbgrowth.fitting.solve import best, coefficients, diagnose, pilot
from vbgrowth.fitting.verdict import CONVERGED, STATUSES, judge
from vbgrowth.formula.spec import Spec
from vbgrowth.likelihood.information import Solution
from vbgrowth.likelihood.problem import as_loglike
from vbgrowth.likelihood.reduced import ReducedProblem
from vbgrowth.sample.codes import in_runs
from vbgrowth.sample.sample import Sample
from vbgrowth.solver.dual import value_of

_FISH = 250_000  # in a batch, counting every stock as large as the largest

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
    order, ends = in_runs(stock, count)
    rows, sizes = np.diff(ends), sample.size[order]
    usable = rows > 0
    starts = ends[:-1][usable]
    usable[usable] = np.maximum.reduceat(sizes, starts) > np.minimum.reduceat(sizes, starts)
    if groups > 1:
        by_group = np.bincount(stock * groups + sample.group, minlength=count * groups)
        usable &= by_group.reshape(count, groups).all(1)
    nobs = rows if sample.counts is None else np.bincount(stock, sample.counts, count)
    usable &= nobs >= len(setup.spec.names)
    ranked, first = np.flatnonzero(usable)[np.argsort(rows[usable], kind="stable")], 0
    while first < len(ranked):
        load = np.arange(1, len(ranked) - first + 1) * rows[ranked[first:]]
        last = first + max(int(np.searchsorted(load, _FISH, side="right")), 1)
        stocks = ranked[first:last]
        fish = (ends[stocks + 1] - rows[stocks].cumsum()).repeat(rows[stocks])
        fish = order[fish + np.arange(len(fish))]
        batch = Batch.of(setup, fish, rows[stocks], stocks)
        if len(batch.stocks):
            yield batch
        first = last


@dataclass(frozen=True)
class Batch:
    stocks: Array
    spec: Spec
    nesting: Nesting
    problem: ReducedProblem
    offset: Array  # what the objective leaves out of each stock's log-likelihood
    fish: "_Placed | None"  # None for means and SDs

    @classmethod
    @quiet
    def of(cls, setup: Setup, fish: Array, counts: Array, stocks: Array) -> "Batch":
        """`fish` are those of each stock in turn, of which there are `counts`."""
        spec, count, sample = setup.spec, len(stocks), setup.sample.take(fish)
        member, starts = np.arange(count).repeat(counts), counts.cumsum() - counts
        apart = sample.in_stocks(member, count)
        index = apart.cell_index
        size = np.add.reduceat(sample.size, starts) / counts
        learnt, accepted = _learn(setup, sample, starts)
        context = replace(setup.context, learnt=learnt, **extent(index, size))
        curves = replace(setup.curves, context=context)
        problem = cast(ReducedProblem, spec.likelihood.problem(curves, apart)).as_stocks()
        good = np.flatnonzero(has_enough_ages(problem, *spec.ages_needed) & accepted)
        offset = np.add.reduceat(
            np.broadcast_to(spec.likelihood.offsets(sample), len(fish)), starts
        )
        placed = _Placed(counts, index.slot, setup.sample.index[fish], sample.size, sample.weight)
        placed = placed if len(good) == count else placed.only(good, index.age.size // count)
        each = placed if sample.counts is None else None
        problem = problem if len(good) == count else problem.take(good)
        return cls(stocks[good], spec, Nesting.of(setup), problem, offset[good], each)

    @quiet
    def fit(self, alpha: float) -> list[StockFits]:
        problem, likelihood = self.problem, self.spec.likelihood
        point = canonical(problem, best(problem, self.nesting, pilot(self.spec, problem), MAXITER))
        verdict, count = judge(problem, point), problem.count
        params, undetermined = coefficients(likelihood, problem, verdict)
        solution = Solution(problem, verdict.x, point.local, verdict.basis)
        cov = likelihood.covariance(solution, likelihood.cov_types[0])
        slopes = slopes_of(problem.curves, verdict.x, undetermined)
        errors = standard_errors(problem.layout, slopes, cov, undetermined)
        totals = np.c_[
            problem.squares(point.x, point.value),
            as_loglike(point.value, count) + self.offset,
            count,
        ]
        messages = [""] * len(count)
        for member in np.flatnonzero(verdict.status != CONVERGED).tolist():
            own = problem.take(np.array([member])), point.take(np.array([member]))
            messages[member] = sentences(diagnose(self.spec, *own, verdict.member(member))[1])
        status = [STATUSES[code] for code in verdict.status]
        df, names = count - self.spec.curve_df, self.spec.names
        distinct, which = np.unique(df, return_inverse=True)
        use_t = likelihood.wald_reference(likelihood.cov_types[0], 0)[0]
        reach = special.stdtrit(distinct, alpha / 2)[which] if use_t else special.ndtri([alpha / 2])
        half = -reach[:, None] * errors
        more: MoreColumns = {
            "diagnostics": self._screen(solution, df),
            **limit_columns(names, params - half, params + half),
        }
        return [StockFits(names, np.c_[params, errors], totals, status, messages, more)]

    def _screen(self, solution: Solution, df: Array) -> list[str]:
        problem, cells, placed, fish = self.problem, self.problem.cells, self.fish, None
        if placed:
            residuals = problem.residuals(solution, placed.cell, placed.size, placed.weight)
            fish = Fish(placed.counts, placed.label, placed.size, *residuals)
        pure = problem.pure_share(
            solution.local.value, placed and placed.cell, fish and fish.residual
        )
        df_pure = problem.count - np.count_nonzero(cells.weight, axis=(1, 2))
        lack = lack_of_fit(pure, df, df_pure)[1]
        shape, spans = problem.shape(solution.x), cells.age[:, :, [0, -1]]
        if not self.spec.vary:  # the one curve rests on the fish of all the groups
            spans = np.stack([spans.min((1, 2)), spans.max((1, 2))], -1)[:, None]
        ends, top = value_of(shape.size_at(spans)), value_of(shape.asymptote) + 0 * spans
        return screen(fish, df, lack, ends, top[..., 0])


class _Placed(NamedTuple):
    """The fish of a batch, and the cell of each."""

    counts: Array
    cell: Array
    label: pd.Index
    size: Array
    weight: Array | None

    def only(self, stocks: Array, width: int) -> "_Placed":
        """Each stock has `width` cells."""
        rows, counts = np.isin(self.cell // width, stocks), self.counts[stocks]
        cell = self.cell[rows] % width + width * np.arange(len(stocks)).repeat(counts)
        weight = None if self.weight is None else self.weight[rows]
        return _Placed(counts, cell, self.label[rows], self.size[rows], weight)


def _learn(setup: Setup, sample: Sample, starts: Array) -> tuple[dict[str, Array], Array]:
    """What a curve that looks at the fish learns from each stock, and which it does not refuse."""
    curve, whole = setup.spec.curve, setup.context.learnt
    if not curve.learns:
        return {}, np.ones((), dtype=bool)
    lessons: list[Mapping[str, Array]] = []
    for rows in np.split(np.arange(len(sample.size)), starts[1:]):
        try:
            lessons.append(curve.learn(sample.take(rows), setup.context.known))
        except (ValueError, ArithmeticError):
            lessons.append(whole)
    learnt = {name: np.concatenate([own[name] for own in lessons]) for name in whole}
    return learnt, np.array([own is not whole for own in lessons])
