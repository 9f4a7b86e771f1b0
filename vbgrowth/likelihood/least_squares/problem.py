"""The sum of squares over the cells, with its gradient and Gauss-Newton curvature."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from vbgrowth.common.arrays import Array, chunks
from vbgrowth.curves.parameterization import Parameterization
from vbgrowth.curves.shape import Shape
from vbgrowth.likelihood.information import Solution
from vbgrowth.likelihood.problem import Problem
from vbgrowth.likelihood.reduced import ReducedProblem, Residuals
from vbgrowth.sample.cells import SEARCH_WIDTH, Cells, coarsen, thin
from vbgrowth.solver.algebra import normal_equations
from vbgrowth.solver.dual import derivative, value_of
from vbgrowth.solver.layout import Layout, Level
from vbgrowth.solver.objective import Local

_CACHED = 25_000  # cells at a time, so that a long row is worked on inside the processor's cache


@dataclass(frozen=True)
class LeastSquaresProblem(ReducedProblem):
    @cached_property
    def signal(self) -> Array:
        weight, mean = self.cells.weight, self.cells.mean
        return np.asarray(
            weight.sum((1, 2)) if self.log else np.einsum("brw,brw,brw->b", weight, mean, mean)
        )

    @cached_property
    def coarse(self) -> Self:
        if self.curves.context.covariates:
            return self
        if self.cells.age.shape[2] <= SEARCH_WIDTH and len(self.row_group) == self.layout.groups:
            return self
        cells = coarsen(self.cells, self.row_group)
        return replace(self, cells=cells, row_group=np.arange(self.layout.groups))

    @property
    def thinned(self) -> Self | None:
        covariates = self.curves.context.covariates
        if not covariates or self.batch > 1 or self.cells.age.shape[2] < 4 * SEARCH_WIDTH:
            return None
        cells, places = thin(self.cells)
        some = {name: np.take_along_axis(own, places, 2) for name, own in covariates.items()}
        return replace(self, cells=cells, curves=self.curves.given(some), bar=None)

    @cached_property
    def apart(self) -> Problem | None:
        groups = self.layout.groups
        if self.curves.context.covariates or len(self.row_group) != groups or self.penalty:
            return None

        def unstack(array: Array) -> Array:
            if array.shape[:2] == (1, 1):
                return array
            whole = np.broadcast_to(array, (self.batch, groups, array.shape[2]))
            return whole.reshape(self.batch * groups, 1, -1)

        layout = Layout.of(dict.fromkeys(self.layout.names, Level.SHARED), 1)
        curves = Parameterization(self.curves.coordinates, layout, self.curves.context.map(unstack))
        return LeastSquaresProblem(curves, self.cells.map(unstack), self.row_group[:1], self.log)

    def of_fish(self, x: Array, curvature: bool) -> Local:
        cells, (rows, width) = self.cells, self.cells.age.shape[1:]
        if width <= (step := max(_CACHED // (len(x) * rows), 512)):
            alike = len(x) > 64 and x[0, 0] == x[-1, 0] and (x == x[0]).all()  # as replicates start
            shape = self.shape(x[:1] if alike else x, True)
            value, gradient, hessian = self._products(shape, len(x), cells)
        else:
            parts = zip(*self._in_runs(x, chunks(width, step)), strict=True)
            value, gradient, hessian = (np.sum(own, axis=0) for own in parts)
        value = value + self._within
        value[~np.isfinite(value + np.einsum("brkk->b", hessian))] = np.inf
        return Local(value, self.by_groups(gradient), self.by_groups(hessian))

    def _in_runs(self, x: Array, runs: list[slice]) -> Iterator[Local]:
        covariates = self.curves.context.covariates
        shared = None if covariates else self.shape(x, True)
        for run in runs:
            own = {name: values[:, :, run] for name, values in covariates.items()}
            shape = shared or self.curves.given(own).shape(x, True)
            yield self._products(shape, len(x), self.cells.part(run))

    def _products(self, shape: Shape, batch: int, cells: Cells) -> Local:
        fitted, names, root = shape.size_at(cells.age), self.layout.names, cells.root_weight
        fitted = np.log(fitted) if self.log else fitted
        columns = np.empty((len(names) + 1, batch, *cells.age.shape[1:]))
        for column, name in zip(columns, names, strict=False):
            np.multiply(derivative(fitted, name), root, out=column)
        residual = np.multiply(value_of(fitted) - cells.mean, root, out=columns[-1])
        return Local(np.einsum("brw,brw->b", residual, residual), *normal_equations(columns))

    @cached_property
    def _within(self) -> Array:
        return np.asarray(self.cells.within.sum((1, 2)))

    def squares(self, x: Array, value: Array) -> Array:
        return value

    def residuals(
        self, solution: Solution, cell: Array, size: Array, weight: Array | None
    ) -> Residuals:
        mean, layout, cells = self.fitted(solution.x, derivatives=True), self.layout, self.cells
        slopes = np.empty((*cells.mean.shape[:2], len(layout.names), cells.mean.shape[2]))
        for j, name in enumerate(layout.names):
            slopes[:, :, j] = derivative(mean, name)
        blocks = solution.gauss_newton[:, layout.index[:, :, None], layout.index[:, None]]
        leverage = np.einsum("bgkw,bgkw->bgw", blocks @ slopes, slopes).take(cell)
        sd = np.sqrt(solution.local.value / (self.count - layout.size))
        # The residuals of an exact fit are rounding errors, which say nothing.
        sd = np.where(sd > 1e-9 * abs(cells.mean).max((1, 2)), sd, np.inf)
        fitted = self.by_fish(value_of(mean), cell)
        residual = (np.log(size) if self.log else size) - fitted
        residual /= self.by_fish(sd[:, None, None], cell)
        if weight is not None:
            residual, leverage = residual * np.sqrt(weight), leverage * weight
        return Residuals(np.exp(fitted) if self.log else fitted, residual, leverage)

    def pure_share(self, value: Array, cell: Array | None, residual: Array | None) -> Array:
        return np.asarray(self._within / value)
