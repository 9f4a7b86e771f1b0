"""Bootstrap samples of residuals, of fish or from the fitted normal, drawn straight into cells."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from vbgrowth.common.arrays import Array, chunks
from vbgrowth.likelihood.optimum import redraw
from vbgrowth.likelihood.problem import Problem
from vbgrowth.sample.cells import Cells
from vbgrowth.sample.sample import Sample

_CHUNK_FISH = 60_000  # draws held at once: few enough to stay in the processor's cache


@dataclass(frozen=True)
class CellResampler:
    kind: str
    sample: Sample
    problem: Problem
    size: Array  # of each fish, on the scale where errors add
    fitted: Array  # the mean of each cell on that scale
    sigma: float
    clusters: Array | None

    @property
    def cells(self) -> Cells:
        return self.problem.cells

    @property
    def draws(self) -> int:
        return self.problem.width if self.kind == "parametric" else len(self.size)

    def draw(self, count: int, rng: np.random.Generator) -> Problem:
        return replace(self.problem, cells=self._cells(count, rng))

    def _cells(self, count: int, rng: np.random.Generator) -> Cells:
        if self.kind == "parametric":
            return self._parametric(count, rng)
        sizes = [run.stop - run.start for run in chunks(count, _CHUNK_FISH // len(self.size))]
        if self.kind == "residual":
            sums = zip(*(self._residual(size, rng) for size in sizes), strict=True)
            return self.cells.displaced(self.fitted, *map(np.concatenate, sums))
        parts = [self._case(size, rng) for size in sizes]
        fields = "weight", "mean", "within", "count"
        joined = (np.concatenate([getattr(part, name) for part in parts]) for name in fields)
        return Cells(self.cells.age, *joined)

    def _parametric(self, count: int, rng: np.random.Generator) -> Cells:
        """The mean of a cell is normal and the scatter about it chi-square: no fish is drawn."""
        cells = self.cells
        used = cells.weight > 0
        noise = rng.standard_normal((count, *used.shape[1:])) / np.where(used, cells.root_weight, 1)
        spare = cells.count - used.sum(2, keepdims=True)
        within = 2 * self.sigma**2 * rng.standard_gamma(spare / 2, (count, *spare.shape[1:]))
        return Cells(cells.age, cells.weight, self.fitted + self.sigma * noise, within, cells.count)

    @cached_property
    def _residuals(self) -> Array:
        return np.asarray(self.size - self.sample.cell_index.spread(self.fitted)[0])

    @cached_property
    def _weight(self) -> Array | None:
        return None if self.sample.weight is None else self.sample.weight[None]

    @cached_property
    def _pool(self) -> Array:
        weight = self.sample.weight
        scaled = self._residuals if weight is None else self._residuals * np.sqrt(weight)
        return np.asarray(scaled - scaled.mean())

    def _residual(self, count: int, rng: np.random.Generator) -> tuple[Array, Array]:
        """The errors' weighted sum in each cell, and their whole sum of squares."""
        fish = len(self.size)
        cells, (order, starts, filled) = self.cells, self.sample.cell_index.runs
        # The draws are exchangeable, so they are taken to be in the order of the cells already.
        errors = self._pool.take(rng.integers(fish, size=(count, fish)), mode="wrap")
        squares = np.einsum("bn,bn->b", errors, errors)
        if self._weight is not None:
            errors *= np.sqrt(self._weight[:, order])
        sums = np.zeros((count, cells.weight.size))
        sums[:, filled] = np.add.reduceat(errors, starts, axis=1)
        return sums, squares

    def _case(self, count: int, rng: np.random.Generator) -> Cells:
        times = redraw(self.sample.group, self.clusters, count, rng)
        weight = times if self._weight is None else times * self._weight
        return self.sample.cell_index.about(self.fitted, self._residuals[None], weight, times)
