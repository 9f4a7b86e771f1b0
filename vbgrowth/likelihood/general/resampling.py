"""Bootstrap samples of a likelihood that has a unit for each fish."""

from dataclasses import dataclass, replace

import numpy as np

from vbgrowth.common.arrays import Array
from vbgrowth.likelihood.general.problem import LikelihoodProblem, Units
from vbgrowth.likelihood.optimum import redraw
from vbgrowth.solver.dual import Num


@dataclass(frozen=True)
class FishResampler:
    kind: str
    problem: LikelihoodProblem
    x: Array
    strata: Array
    clusters: Array | None

    @property
    def draws(self) -> int:
        return self.problem.width

    def draw(self, count: int, rng: np.random.Generator) -> LikelihoodProblem:
        problem, (size, _, possible) = self.problem, self.problem.units
        if self.kind == "parametric":
            return replace(problem, units=self._simulate(count, rng))
        times = redraw(self.strata, self.clusters, count, rng)[:, None]
        shares = times * possible / possible.sum(1, keepdims=True)
        weight = problem.index.total(shares.reshape(count, -1))
        cells = replace(problem.cells, weight=weight, count=weight.sum(2, keepdims=True))
        return replace(problem, cells=cells, units=Units(size, times, possible))

    def _simulate(self, count: int, rng: np.random.Generator) -> Units:
        """Candidates are drawn too, and stay unknown for the same fish."""
        problem, (_, times, possible) = self.problem, self.problem.units
        laws = problem.laws(self.x)
        drawn = draw_candidates(problem.by_unit(laws.chance)[0], count, rng)
        known = np.arange(possible.shape[1])[:, None] == drawn
        if problem.is_latent:
            possible = possible.all(1, keepdims=True) | known

        def own(by_cell: Num) -> Array:
            return np.take_along_axis(problem.by_unit(by_cell), drawn, axis=1)

        covariates = {k: own(v) for k, v in problem.curves.context.covariates.items()}
        sizes = problem.likelihood.draw(laws.law.map(own), covariates, drawn.shape, rng)
        return Units(sizes, times, possible)


def draw_candidates(chances: Array, count: int, rng: np.random.Generator) -> Array:
    """From chances (candidate, fish), one candidate for each fish, as (draw, 1, fish)."""
    shape = (count, 1, chances.shape[1])
    if len(chances) == 1:
        return np.zeros(shape, dtype=int)
    return np.asarray((rng.random(shape) >= chances.cumsum(0)[:-1]).sum(1, keepdims=True))
