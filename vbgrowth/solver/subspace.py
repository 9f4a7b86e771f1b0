"""Keeping a search to the points that meet some linear equations."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from vbgrowth.common.arrays import Array


@dataclass(frozen=True)
class Subspace:
    """The points where `matrix` @ x = `target`. The rows of `matrix` are independent."""

    matrix: Array
    target: Array
    away: Array  # the step in x for a unit of each equation's miss

    @classmethod
    def of(cls, matrix: Array, target: Array, scale: Array) -> Self:
        """A point is brought there by the shortest step, measured in `scale`."""
        lengths = np.linalg.norm(matrix * scale, axis=1, keepdims=True)
        away = scale[:, None] * np.linalg.pinv(matrix * scale / lengths) / lengths.T
        return cls(matrix, target, away)

    @cached_property
    def projection(self) -> Array:
        """What a step becomes within it. The row of a coordinate that it settles is zero."""
        projection = np.eye(len(self.away)) - self.away @ self.matrix
        projection[projection.diagonal() < 1e-12] = 0.0
        return np.asarray(projection)

    def nearest(self, x: Array) -> Array:
        return np.asarray(x - (x @ self.matrix.T - self.target) @ self.away.T)

    def curvature_within(self, curvature: Array) -> Array:
        """Directions that leave it have no gradient, and are given any stiffness of like size."""
        stiffness = curvature.diagonal(0, 1, 2) @ self.away**2
        stiff = (self.matrix.T * stiffness[:, None, :]) @ self.matrix
        return np.asarray(self.projection.T @ curvature @ self.projection + stiff)
