"""Each fish at the optimum of any likelihood. One with several candidates has their average."""

from functools import cached_property, partial
from typing import Literal

import numpy as np
from scipy import sparse, special

from vbgrowth.common.arrays import Array, chunks, quiet
from vbgrowth.likelihood.general.problem import LikelihoodProblem, draw_candidates
from vbgrowth.likelihood.general.resampling import FishResampler, Redraw
from vbgrowth.likelihood.general.rows import RowLikelihood
from vbgrowth.likelihood.information import Solution, as_whole
from vbgrowth.likelihood.laws import Law
from vbgrowth.likelihood.optimum import Optimum, Resampler, redraw
from vbgrowth.likelihood.protocol import Likelihood
from vbgrowth.likelihood.shape import JointShape
from vbgrowth.sample.cells import Cells
from vbgrowth.sample.sample import Sample
from vbgrowth.solver.dual import Num, value_of


class DensityOptimum(Optimum):
    """What holds for every fit that is no regression."""

    def __init__(
        self, likelihood: Likelihood, solution: Solution, sample: Sample, df_resid: float
    ) -> None:
        super().__init__(solution, sample, df_resid)
        self.likelihood = likelihood

    def normal_scores(self, below: Array, above: Array) -> Array:
        """From the chances of a smaller fish and of a larger."""
        values = JointShape.of(self.problem.shape(self.x)).values
        # Where a model allows for strays, the farthest fish marks the end of their range.
        least = 0.5 / len(below) if self.likelihood.scatter.allows_strays(values) else 1e-300
        tail = special.ndtri(np.maximum(np.minimum(below, above), least))
        return np.asarray(np.where(below < above, tail, -tail))

    def residual_cells(self, residuals: Array) -> tuple[Cells, float] | None:
        if self.sample.counts is not None:
            return None
        return self.sample.cell_index.reduce(residuals, None), float(residuals @ residuals)

    @property
    def leverage(self) -> Array:
        return np.zeros(len(self.sample.size))

    @cached_property
    def bread(self) -> Array:
        return as_whole(self.likelihood.covariance(self.solution, "oim")[0], self.problem.layout)


class LikelihoodOptimum(DensityOptimum):
    def of_units(self, units: Literal["rows", "fish"]) -> LikelihoodProblem:
        kind = (
            type(self.problem) if isinstance(self.problem, LikelihoodProblem) else LikelihoodProblem
        )
        return kind.of(self.likelihood, self.problem.curves, self.sample, units)

    @cached_property
    def rows(self) -> RowLikelihood:
        return RowLikelihood(self.of_units("rows"), self.sample)

    # These three are (candidate, fish).

    @cached_property
    @quiet
    def _law(self) -> Law:
        return self.rows.problem.laws(self.x).law.map(self.rows.by_row)

    @cached_property
    @quiet
    def _curve(self) -> Array:
        problem = self.rows.problem
        return self.rows.by_row(problem.shape(self.x).size_at(problem.cells.age))

    @cached_property
    def _covariates(self) -> dict[str, Array]:
        by_cell = self.rows.problem.curves.context.covariates
        return {name: self.rows.by_row(values) for name, values in by_cell.items()}

    @cached_property
    def _chances(self) -> Array:
        return self.rows.problem.chances(self.x)[:, : len(self.sample.size)]

    def _average(self, by_candidate: Num, chances: Array | None = None) -> Array:
        chances = self._chances if chances is None else chances
        return np.asarray(np.where(chances > 0, chances * value_of(by_candidate), 0.0).sum(0))

    def _as_recorded(self, by_candidate: Num) -> Array:
        """For the group and age that a fish is said to have, and else on average."""
        likely = self.likelihood.candidates(self.sample).likely
        return self._average(by_candidate, np.where(likely.sum(0) == 1, likely, self._chances))

    @property
    def fitted(self) -> Array:
        return self._as_recorded(self._curve)

    @property
    def mean(self) -> Array:
        return self._as_recorded(self._law.mean())

    @property
    def pearson(self) -> Array:
        sample, scatter = self.sample, self.likelihood.scatter
        centre = scatter.to_scale(self.fitted)
        within = self._law.args[1] ** 2 if scatter.log else self._law.var()
        variance = self._average(within + (scatter.to_scale(self._curve) - centre) ** 2)
        counts = 1.0 if sample.counts is None else sample.counts
        return np.asarray((scatter.to_scale(sample.size) - centre) * np.sqrt(counts / variance))

    @property
    def normal_residuals(self) -> Array:
        if self.sample.counts is not None:
            return self.pearson
        live = self._chances > 1e-12

        def pick(values: Num) -> Array:
            return np.asarray(np.broadcast_to(value_of(values), live.shape)[live])

        tails, covariates = np.zeros((2, *live.shape)), self._covariates
        tails[:, live] = self.likelihood.tails(
            self._law.map(pick), pick(self.sample.size), {k: pick(v) for k, v in covariates.items()}
        )
        return self.normal_scores(*map(self._average, tails))

    def shift(self, residuals: Array) -> Array:
        scores, bread = self.scores(), self.bread
        parts = (scores[rows] for rows in chunks(scores.shape[0], 2_000_000 // len(bread)))
        return np.asarray(
            np.sqrt(np.concatenate([(part * (part @ bread)).sum(1) for part in parts]))
        )

    def scores(self, inflation: Array | float = 1.0) -> sparse.csr_array:
        return self.rows.scores(self.x[0])

    def simulate(self, count: int, rng: np.random.Generator) -> Array:
        problem, rows = self.rows.problem, self.rows.problem.rows
        drawn = draw_candidates(self._chances[:, rows], count, rng)
        return problem.sizes_of(drawn, problem.laws(self.x).law, rng)[:, 0, : len(self.sample.size)]

    def resampler(self, kind: str, clusters: Array | None) -> Resampler:
        problem = self.of_units("fish")
        return FishResampler(
            problem, self.x, None if kind == "parametric" else self.redraw(clusters)
        )

    def redraw(self, clusters: Array | None) -> Redraw:
        return partial(redraw, self.likelihood.strata(self.sample), clusters)

    @property
    def posterior(self) -> Array:
        """The probability of each candidate, as (fish, candidate)."""
        return self.rows.posterior(self.x[0])
