"""Many ways of sharing coefficients among groups, solved as one batch."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from vbgrowth.common.arrays import Array
from vbgrowth.solver.axes import Box
from vbgrowth.solver.descent import Point, descend
from vbgrowth.solver.layout import Layout
from vbgrowth.solver.objective import Local, Objective

MOST_TIED = 60  # coefficients; with more, arithmetic outweighs the overhead that a batch saves


@dataclass(frozen=True)
class _Tied:
    """Each member confines one objective to a subspace, by a projection onto it."""

    inner: Objective
    projection: Array
    box: Box
    layout: Layout
    count: Array
    signal: Array
    precision: float
    footprint: int
    first_damping: float = 1e-6
    bar: float | None = None

    def following(self) -> Self:
        return self

    def take(self, members: Array) -> Self:
        return replace(self, projection=self.projection[members])

    def in_blocks(self, x: Array, curvature: bool = True) -> Local:
        return self.inner.in_blocks(x, curvature)

    def nearest(self, x: Array) -> Array:
        """A damped step may leave the subspace."""
        return np.asarray((x[:, None] @ self.projection)[:, 0])

    def evaluate(self, x: Array) -> Local:
        within = self.projection
        value, gradient, curvature = self.inner.evaluate(self.nearest(x))
        # Directions that leave the subspace have no gradient, and any stiffness will do for them.
        stiff = (np.eye(x.shape[1]) - within) * (curvature.diagonal(0, 1, 2)[:, None] @ within)
        return Local(value, (gradient[:, None] @ within)[:, 0], within @ curvature @ within + stiff)


def shared_optima(
    objective: Objective, x: Array, varying: Sequence[Sequence[str]], tolerance: float
) -> Point:
    """From the optimum `x`, that when only the slots in each of `varying` differ among groups.

    The rows are in the layout of `x`, with equal values where a slot is shared.
    """
    layout, (centre, scale, *rest) = objective.layout, objective.box
    projection = np.tile(np.eye(layout.size), (len(varying), 1, 1))
    for member, vary in zip(projection, varying, strict=True):
        for name, columns in layout.columns.items():
            if name not in vary:
                member[columns, columns] = 1 / (columns.stop - columns.start)
    box = Box(centre, np.maximum(scale, abs(x)), *rest)
    tied = _Tied(
        objective,
        projection,
        box,
        layout,
        objective.count,
        objective.signal,
        objective.precision,
        objective.footprint,
    )
    point = descend(tied, projection @ x, tolerance, 30)
    return point._replace(x=tied.nearest(point.x))
