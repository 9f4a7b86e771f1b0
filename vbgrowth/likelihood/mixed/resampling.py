"""Bootstrap samples of rows that come in units."""

from dataclasses import dataclass, replace

import numpy as np

from vbgrowth.common.arrays import Array
from vbgrowth.likelihood.mixed.problem import MixedProblem
from vbgrowth.likelihood.optimum import redraw
from vbgrowth.sample.sample import Sample


@dataclass(frozen=True)
class UnitResampler:
    """Units are simulated afresh, or else redrawn whole: by themselves, or with their clusters."""

    kind: str
    problem: MixedProblem
    x: Array
    sample: Sample
    strata: Array  # of the units, as are the clusters
    clusters: Array | None

    @property
    def draws(self) -> int:
        return self.problem.width

    def draw(self, count: int, rng: np.random.Generator) -> MixedProblem:
        problem, rows = self.problem, self.problem.rows
        if self.kind == "parametric":
            size = simulate_rows(problem, self.x, count, rng)
            return replace(problem, rows=replace(rows, size=size))
        copies = redraw(self.strata, self.clusters, count, rng)
        counts = 1.0 if self.sample.counts is None else self.sample.counts
        weight = self.sample.cell_index.total(copies[:, self.sample.unit_codes] * counts)
        cells = replace(problem.cells, weight=weight, count=weight.sum(2, keepdims=True))
        return replace(problem, cells=cells, rows=replace(rows, copies=copies))


def simulate_rows(problem: MixedProblem, x: Array, count: int, rng: np.random.Generator) -> Array:
    """Sizes (draw, row), with new effects for every unit."""
    given, rows = problem.conditional(x), problem.rows
    shape = (count, 1, len(rows.unit))
    points = np.zeros((count, 1, len(rows.starts), len(problem.effects.parameters)))
    lacking = np.ones(points.shape[:-1], dtype=bool)
    # A unit whose curve gives no distribution, as a negative size may not, is drawn again.
    for _ in range(50):
        points[lacking] = rng.standard_normal(points[lacking].shape)
        law = given.law_at(points)
        if not (lacking := np.isnan(rows.total(np.broadcast_to(law.mean(), shape)))).any():
            break
    return problem.likelihood.draw(law, rows.covariates, shape, rng)[:, 0]
