"""The wild bootstrap: each residual stays with its fish, and is given a random multiplier."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy import sparse

from vbgrowth.common.arrays import Array, chunks
from vbgrowth.likelihood.problem import Problem
from vbgrowth.sample.sample import Sample

_CHUNK_DRAWS = 250_000  # multipliers held at once
_FEW_CLUSTERS = 13  # below this, signs alone give too few distinct samples

_SIGNS = np.array([-1.0, 1.0])
_WEBB = np.outer(_SIGNS, np.sqrt([0.5, 1.0, 1.5])).ravel()
# For limits. With signs alone, a curve that rests on one old fish could take only two places, and
# sigma only one value.
_STEPS = np.linspace(-1, 1, 64)
UNIFORM = _STEPS / _STEPS.std()


def signs_for(clusters: Array | None) -> Array:
    """The multipliers of a test."""
    return _WEBB if clusters is not None and clusters.max() + 1 < _FEW_CLUSTERS else _SIGNS


@dataclass(frozen=True)
class WildResampler:
    """A unit is a fish or a whole cluster, and has one multiplier in each replicate."""

    problem: Problem
    fitted: Array  # the mean of each cell, on the scale where errors add
    pulls: sparse.csr_array  # (cell, unit): the sums of the weighted residuals
    squares: Array  # the weighted sum of squares of each unit
    multipliers: Array

    @classmethod
    def of(
        cls,
        problem: Problem,
        fitted: Array,
        sample: Sample,
        residuals: Array,
        multipliers: Array,
        clusters: Array | None,
    ) -> Self:
        units = np.arange(len(residuals)) if clusters is None else clusters
        weighted = residuals if sample.weight is None else residuals * sample.weight
        squares = np.bincount(units, weighted * residuals)
        shape = problem.cells.age.size, len(squares)
        pulls = sparse.csr_array((weighted, (sample.cell_index.slot, units)), shape)
        return cls(problem, fitted, pulls, squares, multipliers)

    @property
    def draws(self) -> int:
        return len(self.squares)

    def draw(self, count: int, rng: np.random.Generator) -> Problem:
        cells, points = self.problem.cells, self.multipliers
        sums, squares = np.empty((count, cells.age.size)), np.empty(count)
        for run in chunks(count, _CHUNK_DRAWS // self.draws):
            shape = self.draws, run.stop - run.start
            drawn = points.take(rng.integers(len(points), size=shape, dtype=np.uint8))
            sums[run], squares[run] = (self.pulls @ drawn).T, self.squares @ (drawn * drawn)
        return replace(self.problem, cells=cells.displaced(self.fitted, sums, squares))
