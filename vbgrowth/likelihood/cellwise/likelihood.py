"""Unweighted fish with normal, lognormal or gamma errors, and their replicates."""

from dataclasses import dataclass

import numpy as np

from vbgrowth.common.arrays import Array, quiet
from vbgrowth.curves.parameterization import Parameterization
from vbgrowth.likelihood.cellwise.problem import CellwiseProblem
from vbgrowth.likelihood.general.likelihood import MaximumLikelihood
from vbgrowth.likelihood.general.optimum import LikelihoodOptimum
from vbgrowth.likelihood.general.problem import units_of
from vbgrowth.likelihood.general.resampling import Redraw
from vbgrowth.likelihood.information import Solution
from vbgrowth.likelihood.optimum import Optimum, Resampler
from vbgrowth.likelihood.problem import Problem
from vbgrowth.likelihood.scatter import PowerOfMean
from vbgrowth.likelihood.sums import Sums
from vbgrowth.sample.cells import CellIndex
from vbgrowth.sample.sample import Sample
from vbgrowth.solver.dual import value_of


class Cellwise(MaximumLikelihood):
    scatter: PowerOfMean
    reduces_to_cells = True

    def __init__(self, scatter: PowerOfMean, sums: Sums) -> None:
        super().__init__(scatter)
        self.sums = sums

    @quiet
    def problem(self, curves: Parameterization, sample: Sample) -> Problem:
        index, log = sample.cell_index, self.scatter.log
        cells, (rows, size, times) = sample.cells(log), units_of(sample, False)
        own = index if len(rows) == len(index.slot) else index.holding(index.slot[rows])
        each = self.sums.spread(self.scatter.to_scale(size), own.spread(cells.mean))
        return CellwiseProblem(
            curves.in_cells(index, sample.covariates),
            cells,
            index.row_group,
            log,
            scatter=self.scatter,
            sums=self.sums,
            spread=own.total(times * each) / np.maximum(cells.weight, 1),
        )

    def optimum(self, solution: Solution, sample: Sample, df_resid: float) -> Optimum:
        return _Optimum(self, solution, sample, df_resid)


class _Optimum(LikelihoodOptimum):
    problem: CellwiseProblem

    def resampler(self, kind: str, clusters: Array | None) -> Resampler:
        problem = self.problem
        if kind == "parametric":
            return _FromTheModel(problem, self.x)
        size = problem.scatter.to_scale(self.sample.size)
        return _FromTheFish(problem, self.sample.cell_index, size, self.redraw(clusters))


@dataclass(frozen=True)
class _FromTheModel:
    """It draws the sums of each cell, and no fish."""

    problem: CellwiseProblem
    x: Array

    @property
    def draws(self) -> int:
        return self.problem.width

    def draw(self, count: int, rng: np.random.Generator) -> Problem:
        problem, fish = self.problem, self.problem.cells.weight
        centre, log_dispersion = map(value_of, problem.laws(self.x))
        drawn = problem.sums.draw(centre, np.exp(log_dispersion), np.maximum(fish, 1), count, rng)
        return problem.having(fish, *drawn)


@dataclass(frozen=True)
class _FromTheFish:
    problem: CellwiseProblem
    index: CellIndex
    size: Array
    redraw: Redraw

    @property
    def draws(self) -> int:
        return 10 * len(self.size)

    def draw(self, count: int, rng: np.random.Generator) -> Problem:
        """The new spread is that about the sample's mean, less the new mean's own part."""
        problem, index, times = self.problem, self.index, self.redraw(count, rng)
        fish, centre = index.total(times), problem.cells.mean
        each = problem.sums.spread(self.size, index.spread(centre))
        mean, spread = (index.total(times * own) / np.maximum(fish, 1) for own in (self.size, each))
        spread = np.maximum(spread - problem.sums.spread(mean, centre), 0)
        return problem.having(fish, mean, np.where(fish > 0, spread, 0.0))
