"""A problem that knows its fish only by sums over cells, so that stocks can be its members."""

from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from vbgrowth.common.arrays import Array
from vbgrowth.likelihood.information import Solution
from vbgrowth.likelihood.problem import Problem


class Residuals(NamedTuple):
    """Of each fish of a batch."""

    fitted: Array
    residual: Array  # standard normal if the model is right
    leverage: Array


@dataclass(frozen=True)
class ReducedProblem(Problem):
    def map_cells(self, change: Callable[[Array], Array]) -> Self:
        return replace(self, cells=self.cells.map(change))

    def as_stocks(self) -> Self:
        """The batch, from a single problem whose rows are each group of each stock in turn."""
        groups = self.layout.groups
        stacked = self.map_cells(lambda array: array.reshape(-1, groups, array.shape[2]))
        return replace(stacked, row_group=np.arange(groups))

    def by_fish(self, by_cell: Array, cell: Array) -> Array:
        """The value for each fish, whose cells are numbered through the whole batch."""
        return np.broadcast_to(by_cell, self.cells.mean.shape).take(cell)

    @abstractmethod
    def residuals(
        self, solution: Solution, cell: Array, size: Array, weight: Array | None
    ) -> Residuals: ...

    @abstractmethod
    def pure_share(self, value: Array, cell: Array | None, residual: Array | None) -> Array:
        """Of each member's squared residuals, the part within cells. NaN if it needs the fish."""
