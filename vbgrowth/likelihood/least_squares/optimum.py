"""Each fish at a least-squares optimum, with the curve linearised about it."""

from functools import cached_property

import numpy as np
from scipy import sparse

from vbgrowth.common.arrays import Array
from vbgrowth.likelihood.information import Solution, as_whole, bordered, of_each_group
from vbgrowth.likelihood.laws import Law
from vbgrowth.likelihood.least_squares.resampling import CellResampler
from vbgrowth.likelihood.least_squares.wild import UNIFORM, WildResampler, signs_for
from vbgrowth.likelihood.optimum import Linearised, Optimum, Resampler
from vbgrowth.likelihood.scatter import PowerOfMean
from vbgrowth.sample.cells import Cells
from vbgrowth.sample.sample import Sample
from vbgrowth.solver.dual import derivative, value_of


class LeastSquaresOptimum(Optimum):
    def __init__(
        self, scatter: PowerOfMean, solution: Solution, sample: Sample, df_resid: float
    ) -> None:
        super().__init__(solution, sample, df_resid)
        self.scatter, self.ssr = scatter, float(solution.local.value[0])
        self.sigma = float(np.sqrt(self.ssr / sample.nobs))

    def _by_fish(self, by_cell: Array) -> Array:
        index = self.sample.cell_index
        return np.asarray(index.spread(np.broadcast_to(by_cell, index.age.shape))[0])

    @property
    def _centres(self) -> Array:
        """Of the cells, on the scale where errors add."""
        return value_of(self.problem.fitted(self.x))

    @property
    def _root_weight(self) -> Array:
        counts = 1.0 if self.sample.counts is None else self.sample.counts
        return np.sqrt(counts * (1.0 if self.sample.weight is None else self.sample.weight))

    @property
    def _residuals(self) -> Array:
        size = self.scatter.to_scale(self.sample.size)
        return np.asarray(self._root_weight * (size - self._by_fish(self._centres)))

    @property
    def _slopes(self) -> Array:
        """Of each fish's weighted curve, in its group's slots."""
        fitted, root = self.problem.fitted(self.x, derivatives=True), self._root_weight
        names = self.problem.layout.names
        return np.stack([root * self._by_fish(derivative(fitted, k)) for k in names], axis=1)

    @property
    def _law(self) -> Law:
        return self.scatter.about(self.fitted, {"sigma": self.sigma}, self.sample.weight)

    @property
    def fitted(self) -> Array:
        return self._by_fish(self.scatter.from_scale(self._centres))

    @property
    def mean(self) -> Array:
        return value_of(self._law.mean())

    @property
    def pearson(self) -> Array:
        return np.asarray(self._residuals / np.sqrt(self.ssr / self.df_resid))

    @property
    def normal_residuals(self) -> Array:
        return self.pearson

    def residual_cells(self, residuals: Array) -> tuple[Cells, float]:
        return self.problem.cells, self.ssr

    @cached_property
    def _inverse(self) -> Array:
        return np.asarray(self.solution.inverse(exact=False)[0])

    @cached_property
    def leverage(self) -> Array:
        slopes, blocks = self._slopes, of_each_group(self._inverse, self.problem.layout)
        pairs = np.ndindex(blocks.shape[1:])
        terms = (slopes[:, i] * slopes[:, j] * blocks[self.sample.group, i, j] for i, j in pairs)
        return np.asarray(sum(terms))

    @property
    def linearised(self) -> Linearised:
        residuals, layout = self._residuals, self.problem.layout
        slopes = self._by_column(self._slopes, layout.index[self.sample.group], layout.size)
        inverse = as_whole(self._inverse, layout)
        return Linearised(residuals, slopes, inverse, self._root_weight + 0 * residuals)

    @staticmethod
    def _by_column(values: Array, columns: Array, size: int) -> sparse.csr_array:
        starts = np.arange(len(values) + 1) * values.shape[1]
        return sparse.csr_array((values.ravel(), columns.ravel(), starts), (len(values), size))

    def shift(self, residuals: Array) -> Array:
        leverage = self.leverage
        shift = abs(residuals) * np.sqrt(leverage) / (1 - leverage)
        return np.where(leverage < 1 - 1e-8, shift, np.inf)

    def scores(self, inflation: Array | float = 1.0) -> sparse.csr_array:
        residual, layout = self._residuals, self.problem.layout
        pulls = np.c_[self._slopes * (residual * inflation)[:, None], residual**2 - self.sigma**2]
        columns = np.c_[layout.index[self.sample.group], np.full(len(residual), layout.size)]
        return self._by_column(pulls, columns, layout.size + 1)

    @property
    def bread(self) -> Array:
        # The sigma of an exact fit is zero, and no fish moves it.
        of_sigma = 1 / (2 * self.sample.nobs * self.sigma) if self.sigma else 0.0
        return as_whole(bordered(self._inverse, np.array(of_sigma)), self.problem.layout)

    def simulate(self, count: int, rng: np.random.Generator) -> Array:
        return self._law.rvs((count, len(self.sample.size)), rng)

    def resampler(self, kind: str, clusters: Array | None) -> Resampler:
        if kind == "signs":
            return self._wild(0.5, signs_for(clusters), clusters)
        if kind == "wild":
            return self._wild(1.0, UNIFORM, clusters)  # whose variance is that of HC3
        size, bare = self.scatter.to_scale(self.sample.size), self.sample.bare()
        return CellResampler(kind, bare, self.problem, size, self._centres, self.sigma, clusters)

    def _wild(self, power: float, multipliers: Array, clusters: Array | None) -> WildResampler:
        # The curve is drawn towards each fish, and leaves it too small a residual.
        spare = np.where(self.leverage < 1 - 1e-8, 1 - self.leverage, np.inf)
        residuals = self._residuals / self._root_weight / spare**power
        return WildResampler.of(
            self.problem, self._centres, self.sample, residuals, multipliers, clusters
        )
