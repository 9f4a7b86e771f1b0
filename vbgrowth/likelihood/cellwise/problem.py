"""The objective of normal, lognormal or gamma errors, with its expected curvature."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from vbgrowth.common.arrays import Array
from vbgrowth.likelihood.information import Solution
from vbgrowth.likelihood.reduced import ReducedProblem, Residuals
from vbgrowth.likelihood.scatter import PowerOfMean
from vbgrowth.likelihood.shape import JointShape
from vbgrowth.likelihood.sums import Sums
from vbgrowth.solver.algebra import normal_equations
from vbgrowth.solver.dual import Num, derivative, value_of, where
from vbgrowth.solver.objective import Local


@dataclass(frozen=True, kw_only=True)
class CellwiseProblem(ReducedProblem):
    """The weight of a cell is its number of fish."""

    scatter: PowerOfMean
    sums: Sums
    spread: Array

    is_costly = True

    @property
    def width(self) -> int:
        return 2 * super().width

    @property
    def precision(self) -> float:
        return 1e-6

    def map(self, change: Callable[[Array], Array]) -> Self:
        return replace(super().map(change), spread=change(self.spread))

    def map_cells(self, change: Callable[[Array], Array]) -> Self:
        return replace(super().map_cells(change), spread=change(self.spread))

    def having(self, fish: Array, mean: Array, spread: Array) -> Self:
        """The batch with these in its cells."""
        within = (fish * self.sums.variance(mean, spread)).sum(2, keepdims=True)
        count = fish.sum(2, keepdims=True)
        cells = replace(self.cells, weight=fish, mean=mean, within=within, count=count)
        return replace(self, cells=cells, spread=spread)

    def laws(self, x: Array, derivatives: bool = False) -> tuple[Num, Num]:
        """The centre of each cell, and the log of its dispersion."""
        shape = JointShape.of(self.shape(x, derivatives))
        size, power = shape.size_at(self.cells.age), self.scatter.extra_power(shape.values)
        log_sigma = np.log(shape.values["sigma"])
        if power is None and not self.sums.relative:
            return size, log_sigma
        if not value_of(size).min() > 0:  # which does no harm where there are no fish
            size = where(self.cells.weight > 0, where(value_of(size) > 0, size, np.nan), 1.0)
        log_size = np.log(size)
        centre = log_size if self.sums.relative else size
        return centre, log_sigma if power is None else log_sigma + power * log_size

    @cached_property
    def _mean(self) -> Array:
        return np.where(self.cells.weight > 0, self.cells.mean, 1.0)

    def of_fish(self, x: Array, curvature: bool) -> Local:
        """As a regression with two rows a cell, whose residuals are a last column."""
        laws, names, cells = self.laws(x, derivatives=True), self.layout.names, self.cells
        terms = self.sums.terms(value_of(laws[0]), value_of(laws[1]), self._mean, self.spread)
        batch, rows, width = terms.loss.shape
        columns = np.empty((len(names) + 1, batch, rows, 2, width))
        for i, law in enumerate(laws):
            root = terms.root[i] * cells.root_weight
            for j, name in enumerate(names):
                np.multiply(derivative(law, name), root, out=columns[j, :, :, i])
            np.multiply(terms.residual[i], cells.root_weight, out=columns[-1, :, :, i])
        gradient, hessian = map(
            self.by_groups, normal_equations(columns.reshape(-1, batch, rows, 2 * width))
        )
        loglike = -(terms.loss * cells.weight).sum((1, 2))
        return self.from_loglike(x, loglike, gradient, hessian)

    def total_loglike(self, x: Array) -> Array:
        centre, log_dispersion = map(value_of, self.laws(x))
        loss = self.sums.terms(centre, log_dispersion, self._mean, self.spread).loss
        return np.asarray(-(loss * self.cells.weight).sum((1, 2)))

    def squares(self, x: Array, value: Array) -> Array:
        return self.misfit(x)

    def residuals(
        self, solution: Solution, cell: Array, size: Array, weight: Array | None
    ) -> Residuals:
        centre, log_dispersion = map(value_of, self.laws(solution.x))
        fitted = np.exp(centre) if self.sums.relative else centre
        fitted, *law = (self.by_fish(a, cell) for a in (fitted, centre, np.exp(log_dispersion)))
        scores = self.sums.normal_scores(law[0], law[1], self.scatter.to_scale(size))
        return Residuals(fitted, scores, np.zeros(len(cell)))

    def pure_share(self, value: Array, cell: Array | None, residual: Array | None) -> Array:
        if cell is None or residual is None:
            return np.asarray(value * np.nan)
        fish = self.cells.weight.reshape(len(value), -1)
        sums, squares = (
            np.bincount(cell, own, fish.size).reshape(fish.shape) for own in (residual, residual**2)
        )
        return np.asarray(1 - (sums**2 / np.maximum(fish, 1)).sum(1) / squares.sum(1))
