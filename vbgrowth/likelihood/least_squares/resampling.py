"""The five ways of drawing bootstrap samples, each straight into cells."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from vbgrowth.common.arrays import Array
from vbgrowth.likelihood.optimum import redraw
from vbgrowth.likelihood.problem import Problem
from vbgrowth.sample.cells import Cells
from vbgrowth.sample.sample import Sample

_CHUNK_FISH = 60_000  # draws held at once: few enough to stay in the processor's cache
# Mammen's two multipliers have mean 0, variance 1 and third moment 1, so skew is kept.
_MAMMEN = np.array([1 - 5**0.5, 1 + 5**0.5]) / 2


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
        draw = {"residual": self._residual, "wild": self._wild}.get(self.kind, self._case)
        chunk = max(_CHUNK_FISH // len(self.size), 1)
        parts = [draw(min(chunk, count - start), rng) for start in range(0, count, chunk)]

        def joined(field: str) -> Array:
            return np.concatenate([getattr(part, field) for part in parts])

        if self.kind in ("residual", "wild"):
            cells = self.cells
            return Cells(cells.age, cells.weight, joined("mean"), joined("within"), cells.count)
        return Cells(self.cells.age, *map(joined, ("weight", "mean", "within", "count")))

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

    def _residual(self, count: int, rng: np.random.Generator) -> Cells:
        fish = len(self.size)
        cells, (order, starts, filled) = self.cells, self.sample.cell_index.runs
        # The draws are exchangeable, so they are taken to be in the order of the cells already.
        errors = self._pool.take(rng.integers(fish, size=(count, fish)), mode="wrap")
        squares = np.einsum("bn,bn->b", errors, errors)
        if self._weight is not None:
            errors *= np.sqrt(self._weight[:, order])
        sums = np.zeros((count, cells.weight.size))
        sums[:, filled] = np.add.reduceat(errors, starts, axis=1)
        shift = sums / np.where(cells.weight > 0, cells.weight, 1).ravel()
        within = np.maximum(squares - np.einsum("bc,bc->b", sums, shift), 0)
        # Only the total matters, so each row takes its share.
        within = within[:, None, None] * cells.count / fish
        mean = self.fitted + shift.reshape(count, *cells.weight.shape[1:])
        return Cells(cells.age, cells.weight, mean, within, cells.count)

    def _wild(self, count: int, rng: np.random.Generator) -> Cells:
        high = rng.random((count, len(self.size))) < -_MAMMEN[0] / 5**0.5
        errors = self._residuals * np.where(high, _MAMMEN[1], _MAMMEN[0])
        return self.sample.cell_index.about(self.fitted, errors, self._weight, None)

    def _case(self, count: int, rng: np.random.Generator) -> Cells:
        times = redraw(self.sample.group, self.clusters, count, rng)
        weight = times if self._weight is None else times * self._weight
        return self.sample.cell_index.about(self.fitted, self._residuals[None], weight, times)
