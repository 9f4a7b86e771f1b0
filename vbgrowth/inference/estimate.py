"""Fitted curves with their uncertainty, and the delta method for whatever is derived from them."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from vbgrowth._common import Array, Num, quiet
from vbgrowth.solver.dual import partial, plain
from vbgrowth.solver.problem import Curves

# A function of a Shape, such as the size at some ages.
Quantity = Callable[[Any], Num]


@dataclass(frozen=True)
class Estimate:
    """The uncertainty is kept in the chart's coordinates, where it outlives a runaway parameter."""

    curves: Curves
    x: Array  # (1, size)
    cov: Array  # of the coordinates, then of sigma if least squares left it out
    drift: Array  # long steps in directions that the data cannot see, as columns
    params: Array  # the user's coefficients, in the same order
    lost: Array  # those that have no standard error

    def given(self, covariates: Mapping[str, Array]) -> "Estimate":
        """The estimate at the covariates of some rows."""
        if not covariates:
            return self
        at = replace(
            self.curves.at, covariates={k: v[None, :, None] for k, v in covariates.items()}
        )
        return replace(self, curves=replace(self.curves, at=at))

    @cached_property
    @quiet
    def jacobian(self) -> Array:
        """The derivatives of `params` in the coordinates and sigma; zero for lost ones."""
        size = self.x.shape[1]
        jacobian = np.eye(len(self.params))
        jacobian[:size, :size] = self.curves.expand(self.x)[1][0]
        jacobian[self.lost] = 0.0
        return jacobian

    @cached_property
    @quiet
    def params_cov(self) -> Array:
        cov = self.jacobian @ self.cov @ self.jacobian.T
        cov[self.lost] = cov[:, self.lost] = np.nan
        return (cov + cov.T) / 2

    @quiet
    def value(self, quantity: Quantity, groups: Array | None = None) -> Array:
        """The quantity for each group, or each entry of `groups`, as (group, value)."""
        return self._full(quantity(self.shape(groups, False)), groups)

    @quiet
    def slopes(self, quantity: Quantity, groups: Array | None = None) -> tuple[Array, Array]:
        """The quantity, and its derivatives in its group's slots as (group, slot, value)."""
        result = quantity(self.shape(groups, True))
        value = self._full(plain(result), groups)
        slopes = np.empty((len(value), len(self.curves.layout.names), value.shape[1]))
        for j, name in enumerate(self.curves.layout.names):
            slopes[:, j] = self._full(partial(result, name), groups)
        return value, slopes

    @quiet
    def delta(self, quantity: Quantity, groups: Array | None = None) -> tuple[Array, Array]:
        """The quantity and its standard error. Either is NaN where the data leave it open."""
        value, slopes = self.slopes(quantity, groups)
        se = self._deviation(slopes, self.cov, groups)
        if self.drift.any():
            free = self._deviation(slopes, self.drift @ self.drift.T, groups)
            value = np.where(free > np.fmax(0.03 * np.abs(value), se), np.nan, value)
            se = np.where(free > np.fmax(1e-3 * np.abs(value), 0.1 * se), np.nan, se)
        return value, np.where(np.isfinite(value), se, np.nan)

    def _deviation(self, slopes: Array, cov: Array, groups: Array | None) -> Array:
        index = self.curves.layout.index
        blocks = cov[index[:, :, None], index[:, None, :]]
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
