"""Each fish at the optimum of any likelihood. One with several candidates has their average."""

from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy import sparse, special

from vbgrowth.common.arrays import Array, chunks
from vbgrowth.likelihood.general.problem import LikelihoodProblem
from vbgrowth.likelihood.general.resampling import FishResampler, draw_candidates
from vbgrowth.likelihood.general.rows import RowLikelihood
from vbgrowth.likelihood.information import Solution, as_whole
from vbgrowth.likelihood.optimum import Optimum, Resampler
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
    def __init__(
        self, likelihood: Likelihood, solution: Solution, sample: Sample, df_resid: float
    ) -> None:
        super().__init__(likelihood, solution, sample, df_resid)
        self._rows = RowLikelihood(likelihood, self.problem.curves, sample)
        by_row, problem = self._rows.by_row, self._rows.problem
        laws, shape = problem.laws(self.x), JointShape.of(problem.shape(self.x))
        # These are (candidate, fish).
        self._law, self._curve = laws.law.map(by_row), by_row(shape.size_at(problem.cells.age))
        self._covariates = {k: by_row(v) for k, v in problem.curves.context.covariates.items()}
        self._possible = likelihood.candidates(sample).possible
        chances = by_row(laws.chance) * self._possible
        self._chances = chances / chances.sum(0)

    def _average(self, by_candidate: Num) -> Array:
        return np.asarray(
            np.where(self._possible, self._chances * value_of(by_candidate), 0.0).sum(0)
        )

    @property
    def fitted(self) -> Array:
        return self._average(self._curve)

    @property
    def mean(self) -> Array:
        return self._average(self._law.mean())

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
        tails = self.likelihood.tails(self._law, self.sample.size, self._covariates)
        return self.normal_scores(*map(self._average, tails))

    def shift(self, residuals: Array) -> Array:
        scores, bread = self.scores(), self.bread
        parts = (scores[rows] for rows in chunks(scores.shape[0], 2_000_000 // len(bread)))
        return np.asarray(
            np.sqrt(np.concatenate([(part * (part @ bread)).sum(1) for part in parts]))
        )

    def scores(self, inflation: Array | float = 1.0) -> sparse.csr_array:
        return self._rows.scores(self.x[0])

    def simulate(self, count: int, rng: np.random.Generator) -> Array:
        drawn, sizes = draw_candidates(self._chances, count, rng), []
        for k in range(len(self._chances)):
            covariates = {name: values[k] for name, values in self._covariates.items()}
            law = replace(self._law, args=tuple(value_of(arg)[k] for arg in self._law.args))
            sizes.append(self.likelihood.draw(law, covariates, drawn[:, 0].shape, rng))
        return np.take_along_axis(np.stack(sizes, axis=1), drawn, axis=1)[:, 0]

    def resampler(self, kind: str, clusters: Array | None) -> Resampler:
        problem = LikelihoodProblem.of(self.likelihood, self.problem.curves, self.sample, "fish")
        return FishResampler(kind, problem, self.x, self.likelihood.strata(self.sample), clusters)
