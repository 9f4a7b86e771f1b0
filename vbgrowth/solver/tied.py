"""Many ways of sharing parameters, solved as one batch."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from vbgrowth.common.arrays import Array
from vbgrowth.solver.chart import Axis
from vbgrowth.solver.descent import descend
from vbgrowth.solver.problem import Local, Problem

MOST_TIED = 60  # coefficients; with more, arithmetic outweighs the overhead that a batch saves


@dataclass(frozen=True, kw_only=True)
class _Tied(Problem):
    """Each member confines the coefficients to a subspace, by a projection onto it."""

    projection: Array
    start: Array  # sets the length of a large step

    @cached_property
    def batch(self) -> int:
        return len(self.projection)

    @cached_property
    def box(self) -> Axis:
        box = Problem(self.curves, self.cells, self.row_group, self.log).box
        return box._replace(scale=np.maximum(box.scale, abs(self.start)))

    def map(self, change: Callable[[Array], Array]) -> "Problem":
        return replace(super().map(change), projection=change(self.projection))  # type: ignore[call-arg]

    def evaluate(self, x: Array) -> Local:
        value, gradient, curvature = super().evaluate(x)
        within = self.projection
        # Directions that leave the subspace have no gradient, and any stiffness will do for them.
        stiff = (np.eye(x.shape[1]) - within) * (curvature.diagonal(0, 1, 2)[:, None] @ within)
        return Local(value, (gradient[:, None] @ within)[:, 0], within @ curvature @ within + stiff)


def share(
    problem: Problem, params: Array, varying: Sequence[Sequence[str]], tolerance: float
) -> Array:
    """From a fit's coefficients, the optimum when only the parameters in each of `varying` differ.

    The rows are in the fit's own layout, with equal values where a parameter is shared.
    """
    layout = problem.layout
    projection = np.tile(np.eye(layout.size), (len(varying), 1, 1))
    for member, vary in zip(projection, varying, strict=True):
        for name, columns in layout.columns.items():
            if name not in vary:
                member[columns, columns] = 1 / (columns.stop - columns.start)
    curves = problem.curves.as_written()
    tied = _Tied(
        curves,
        problem.cells,
        problem.row_group,
        problem.log,
        projection=projection,
        start=params[None],
    )
    return descend(tied, projection @ params, tolerance, 30).x
