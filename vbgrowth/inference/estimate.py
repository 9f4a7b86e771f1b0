"""Fitted curves with their uncertainty, and the delta method for whatever is derived from them."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from vbgrowth.common.arrays import Array, Num, quiet
from vbgrowth.common.exceptions import DataError
from vbgrowth.solver.algebra import Blocks
from vbgrowth.solver.dual import derivative, value_of
from vbgrowth.solver.layout import Layout
from vbgrowth.solver.problem import Parameterization

# A function of a Shape, such as the size at some ages.
Quantity = Callable[[Any], Num]

MAX_WHOLE = 5000  # coefficients in one matrix


def of_each_group(cov: Array, layout: Layout) -> Array:
    """The covariance of each group's slots."""
    index = layout.index
    if cov.ndim == 3:
        return cov[:, : index.shape[1], : index.shape[1]]
    return cov[index[:, :, None], index[:, None, :]]


def whole(cov: Array, layout: Layout) -> Array:
    """A covariance as one matrix, if it is held as a block for each group."""
    if cov.ndim == 2:
        return cov
    blocks = Blocks(layout.index, layout.size).bordered(cov.shape[1] - len(layout.names))
    _check_room(blocks.size)
    return blocks.covariance(cov, sparse.eye_array(blocks.size, format="csr"))


def _check_room(size: int) -> None:
    if size > MAX_WHOLE:
        raise DataError(
            f"This needs the whole covariance of {size:,} parameters, and the limit is "
            f"{MAX_WHOLE:,}. Use the default cov_type, percentile limits or cov_params(column=...)."
        )


@dataclass(frozen=True)
class Estimate:
    """The uncertainty is kept in the chart's coordinates, where it outlives a runaway parameter.

    With many groups, `cov` and `drift` may hold a block for each, along a first axis.
    """

    curves: Parameterization
    x: Array  # (1, size)
    covariance: Array | Callable[[], Array]  # or a function that works it out
    drift: Array  # long steps in directions that the data cannot see, as columns
    params: Array  # the user's coefficients, in the same order
    lost: Array  # those that have no standard error

    @property
    @quiet
    def cov(self) -> Array:
        """Of the coordinates, then of sigma if least squares left it out."""
        if callable(self.covariance):
            vars(self)["covariance"] = self.covariance()  # which also lets go of the fish
        return vars(self)["covariance"]

    def given(self, covariates: Mapping[str, Array]) -> "Estimate":
        """The estimate at the covariates of some rows."""
        if not covariates:
            return self
        context = replace(
            self.curves.context, covariates={k: v[None, :, None] for k, v in covariates.items()}
        )
        return replace(self, covariance=self.cov, curves=replace(self.curves, context=context))

    @cached_property
    @quiet
    def _slopes(self) -> Array:
        """The derivatives of `params` in the coordinates and sigma, overlaid; zero if lost."""
        layout, slopes = self.curves.layout, self.curves.expand(self.x)[1][0]
        side = slopes.shape[-1]
        bordered = np.eye(side + len(self.params) - layout.size) + np.zeros_like(
            slopes[..., :1, :1]
        )
        bordered[..., :side, :side] = slopes
        bordered[self.lost[self._blocks.index] if layout.blocked else self.lost] = 0.0
        return bordered

    @cached_property
    def _blocks(self) -> Blocks:
        layout = self.curves.layout
        return Blocks(layout.index, layout.size).bordered(len(self.params) - layout.size)

    @cached_property
    def jacobian(self) -> Array:
        if self._slopes.ndim == 2:
            return self._slopes
        _check_room(len(self.params))
        return self._blocks.as_sparse(self._slopes).toarray()

    @cached_property
    @quiet
    def errors(self) -> Array:
        """The standard errors of `params`."""
        if self.cov.ndim == 2:
            variances = self.cov_of(np.arange(len(self.params))).diagonal()
        else:
            variances = self._blocks.from_views((self._slopes @ self.cov * self._slopes).sum(2))[0]
        return np.where(self.lost, np.nan, np.sqrt(np.maximum(variances, 0)))

    @quiet
    def cov_of(self, columns: Array) -> Array:
        """The covariance of some of `params`."""
        _check_room(len(columns))
        slopes = self._slopes if self._slopes.ndim == 2 else self._blocks.as_sparse(self._slopes)
        slopes, lost = slopes[columns], self.lost[columns]
        if self.cov.ndim == 2:
            cov = slopes @ self.cov @ slopes.T
        else:
            cov = self._blocks.covariance(self.cov, slopes)
        cov[lost] = cov[:, lost] = np.nan
        return (cov + cov.T) / 2

    @quiet
    def value(self, quantity: Quantity, groups: Array | None = None) -> Array:
        """The quantity for each group, or each entry of `groups`, as (group, value)."""
        return self._full(quantity(self.shape(groups, False)), groups)

    @quiet
    def slopes(self, quantity: Quantity, groups: Array | None = None) -> tuple[Array, Array]:
        """The quantity, and its derivatives in its group's slots as (group, slot, value)."""
        result = quantity(self.shape(groups, True))
        value = self._full(value_of(result), groups)
        slopes = np.empty((len(value), len(self.curves.layout.names), value.shape[1]))
        for j, name in enumerate(self.curves.layout.names):
            slopes[:, j] = self._full(derivative(result, name), groups)
        return value, slopes

    @quiet
    def delta(self, quantity: Quantity, groups: Array | None = None) -> tuple[Array, Array]:
        """The quantity and its standard error. Either is NaN where the data leave it open."""
        value, slopes = self.slopes(quantity, groups)
        se = self._deviation(slopes, self.cov, groups)
        if self.drift.any():
            free = self._deviation(slopes, self.drift @ self.drift.swapaxes(-1, -2), groups)
            value = np.where(free > np.fmax(0.03 * np.abs(value), se), np.nan, value)
            se = np.where(free > np.fmax(1e-3 * np.abs(value), 0.1 * se), np.nan, se)
        return value, np.where(np.isfinite(value), se, np.nan)

    def _deviation(self, slopes: Array, cov: Array, groups: Array | None) -> Array:
        blocks = of_each_group(cov, self.curves.layout)
        blocks = blocks if groups is None or len(blocks) == 1 else blocks[groups]
        # A coordinate that cannot move adds nothing, however steep the slope along it.
        slopes = np.where(blocks.diagonal(axis1=1, axis2=2)[:, :, None] == 0, 0.0, slopes)
        return np.sqrt(np.maximum((slopes * (blocks @ slopes)).sum(1), 0))

    def shape(self, groups: Array | None = None, derivatives: bool = False) -> Any:
        if groups is None or self.curves.layout.groups == 1:
            return self.curves.shape(self.x, derivatives)
        return self.curves.shape_of(groups, self.x, derivatives)

    def _full(self, values: Num, groups: Array | None) -> Array:
        rows = self.curves.layout.groups if groups is None else len(groups)
        return np.array(
            np.broadcast_to(values, np.broadcast_shapes(np.shape(values), (1, rows, 1)))
        )[0]
