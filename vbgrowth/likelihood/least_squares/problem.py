"""The sum of squares over the cells, with its gradient and Gauss-Newton curvature."""

import functools
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from vbgrowth.common.arrays import Array, chunks
from vbgrowth.curves.parameterization import Parameterization
from vbgrowth.curves.shape import Shape
from vbgrowth.likelihood.problem import Problem
from vbgrowth.sample.cells import SEARCH_WIDTH, coarsen
from vbgrowth.solver.dual import derivative, value_of
from vbgrowth.solver.layout import Layout, Level
from vbgrowth.solver.objective import Local

_CACHED = 16_000  # cells at a time, so that a long row is worked on inside the processor's cache


@dataclass(frozen=True)
class LeastSquaresProblem(Problem):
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

        layout = Layout(dict.fromkeys(self.layout.names, Level.SHARED), 1)
        curves = Parameterization(self.curves.coordinates, layout, self.curves.context.map(unstack))
        return LeastSquaresProblem(curves, self.cells.map(unstack), self.row_group[:1], self.log)

    def of_fish(self, x: Array, curvature: bool) -> Local:
        cells, (rows, width) = self.cells, self.cells.age.shape[1:]
        shape, step = self.shape(x, derivatives=True), max(_CACHED // (len(x) * rows), 512)
        if width <= step or self.curves.context.covariates:
            products = self._products(shape, len(x), cells.age, cells.mean, cells.root_weight)
        else:
            arrays = cells.age, cells.mean, cells.root_weight
            runs = ([a[:, :, run] for a in arrays] for run in chunks(width, step))
            products = functools.reduce(np.add, (self._products(shape, len(x), *a) for a in runs))
        products = self.by_groups(products)
        value = products[:, :, -1, -1].sum(1) + self._within
        value[~np.isfinite(products.sum((1, 2, 3)))] = np.inf
        return Local(value, products[:, :, -1, :-1], products[:, :, :-1, :-1])

    def _products(self, shape: Shape, batch: int, age: Array, mean: Array, root: Array) -> Array:
        """With the residuals as a last column, one product gives value, gradient and curvature."""
        fitted, names = shape.size_at(age), self.layout.names
        fitted = np.log(fitted) if self.log else fitted
        columns = np.empty((batch, age.shape[1], len(names) + 1, age.shape[2]))
        for j, name in enumerate(names):
            np.multiply(derivative(fitted, name), root, out=columns[:, :, j])
        np.multiply(value_of(fitted) - mean, root, out=columns[:, :, -1])
        return columns @ columns.swapaxes(2, 3)

    @cached_property
    def _within(self) -> Array:
        return np.asarray(self.cells.within.sum((1, 2)))

    def squares(self, x: Array, value: Array) -> float:
        return float(value[0])
