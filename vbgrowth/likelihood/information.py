"""Inverting the curvature at an optimum, whole or as a block for each group."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from vbgrowth.common.arrays import Array
from vbgrowth.common.exceptions import DataError
from vbgrowth.likelihood.problem import Problem
from vbgrowth.solver.algebra import Blocks, invert_within
from vbgrowth.solver.layout import Layout
from vbgrowth.solver.objective import FLAT, Local

MAX_WHOLE = 5000  # coefficients in one matrix


@dataclass(frozen=True)
class Solution:
    """Where the search of a batch of problems ended."""

    problem: Problem
    x: Array
    local: Local
    basis: Array  # columns span the directions in which the data place the coordinates

    @property
    def variance(self) -> Array:
        """The mean square, shaped to scale each member's matrices."""
        mean = self.local.value / self.problem.count
        return mean.reshape(-1, *[1] * (self.local.curvature.ndim - 1))

    def inverse(self, exact: bool) -> Array:
        """Of the exact or the Gauss-Newton curvature, within the basis.

        With many groups it is the block of each, with all that it shares.
        """
        return self._inverse(True) if exact else self.gauss_newton

    @cached_property
    def gauss_newton(self) -> Array:
        return self._inverse(False)

    def _inverse(self, exact: bool) -> Array:
        problem, algebra, curvature = (
            self.problem,
            self.problem.layout.algebra,
            self.local.curvature,
        )
        if exact:
            curvature = np.nan_to_num(problem.exact_curvature(self.x, self.local))
        if (within := problem.subspace) is not None:
            inverse = invert_within(self.basis, within.curvature_within(curvature))
            return np.asarray(within.projection @ inverse @ within.projection.T)
        if problem.layout.blocked:
            unit = problem.box.unit(self.x) / problem.noise(self.local.value)[:, None]
            scaled = algebra.scaled(
                curvature, unit * algebra.from_views(np.asarray(self.basis.any(-1)))
            )
            views, unit = algebra.marginal(scaled, 0 * unit, FLAT)[0], algebra.views(unit)
            curvature = (views / (unit[:, :, None] * unit[:, None, :])).reshape(scaled.shape)
        return invert_within(self.basis, curvature)


def bordered(matrices: Array, corner: Array) -> Array:
    """With a last row and column that hold only `corner`."""
    *lead, side = matrices.shape[:-1]
    larger = np.zeros((*lead, side + 1, side + 1))
    larger[..., :-1, :-1], larger[..., -1:, -1:] = matrices, corner
    return larger


def of_each_group(cov: Array, layout: Layout) -> Array:
    """The covariance of each group's slots."""
    index = layout.index
    if cov.ndim == 3:
        return cov[:, : index.shape[1], : index.shape[1]]
    return cov[index[:, :, None], index[:, None, :]]


def as_whole(cov: Array, layout: Layout) -> Array:
    """A covariance as one matrix, if it is held as a block for each group."""
    if cov.ndim == 2:
        return cov
    blocks = Blocks(layout.index, layout.size).bordered(cov.shape[1] - len(layout.names))
    check_room(blocks.size)
    return blocks.covariance(cov, sparse.eye_array(blocks.size, format="csr"))


def check_room(size: int) -> None:
    if size > MAX_WHOLE:
        raise DataError(
            f"This needs the whole covariance of {size:,} parameters, and the limit is "
            f"{MAX_WHOLE:,}. Use the default cov_type, percentile limits or cov_params(column=...)."
        )
