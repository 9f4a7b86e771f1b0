"""Fitted curves with their uncertainty, and the delta method for whatever is derived from them."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from vbgrowth.common.arrays import Array, Deferred, quiet
from vbgrowth.curves.parameterization import Parameterization
from vbgrowth.curves.shape import Shape
from vbgrowth.likelihood.information import bordered, check_room, of_each_group
from vbgrowth.solver.algebra import Blocks
from vbgrowth.solver.dual import Num, derivative, value_of
from vbgrowth.solver.layout import Layout

# A function of a Shape, such as the size at some ages.
Quantity = Callable[[Shape], Num]


def slopes_of(curves: Parameterization, x: Array, undetermined: Array) -> Array:
    """The derivatives of each member's coefficients in its coordinates, overlaid.

    `undetermined` is (batch, coefficient), with those concentrated out last. Its rows are zero.
    """
    slopes, extra = curves.expand(x)[1], undetermined.shape[1] - curves.layout.size
    for _ in range(extra):
        slopes = bordered(slopes, np.ones(()))
    slopes[curves.layout.algebra.bordered(extra).views(undetermined).reshape(slopes.shape[:-1])] = 0
    return slopes


def standard_errors(layout: Layout, slopes: Array, cov: Array, undetermined: Array) -> Array:
    """Of each member's coefficients, from `slopes_of` and the covariance of its coordinates."""
    algebra = layout.algebra.bordered(undetermined.shape[1] - layout.size)
    variances = algebra.from_views((slopes @ cov * slopes).sum(-1))
    return np.where(undetermined, np.nan, np.sqrt(np.maximum(variances, 0)))


@dataclass(frozen=True)
class Estimate:
    """The uncertainty is kept in the search's coordinates, where it outlives a runaway parameter.

    With many groups, `cov` and `flat_steps` may hold a block for each, along a first axis.
    """

    curves: Parameterization
    x: Array  # (1, size)
    covariance: Array | Deferred[Array]
    flat_steps: Array  # long steps in directions that the data cannot see, as columns
    params: Array  # the user's coefficients, in the same order
    undetermined: Array  # those that have no standard error

    @property
    def cov(self) -> Array:
        """Of the coordinates, and then of what is concentrated out."""
        return self.covariance.value if isinstance(self.covariance, Deferred) else self.covariance

    def given(self, covariates: Mapping[str, Array]) -> "Estimate":
        """The estimate at the covariates of some rows."""
        if not covariates:
            return self
        by_row = {name: values[None, :, None] for name, values in covariates.items()}
        return replace(self, curves=self.curves.given(by_row))

    @cached_property
    @quiet
    def _slopes(self) -> Array:
        return np.asarray(slopes_of(self.curves, self.x, self.undetermined[None])[0])

    @cached_property
    def _blocks(self) -> Blocks:
        layout = self.curves.layout
        return Blocks(layout.index, layout.size).bordered(len(self.params) - layout.size)

    @cached_property
    @quiet
    def errors(self) -> Array:
        """The standard errors of `params`."""
        if self.cov.ndim < self._slopes.ndim:  # a sandwich has no blocks
            return np.asarray(
                np.sqrt(np.maximum(self.cov_of(np.arange(len(self.params))).diagonal(), 0))
            )
        batch = self._slopes[None], self.cov[None], self.undetermined[None]
        return np.asarray(standard_errors(self.curves.layout, *batch)[0])

    @cached_property
    def jacobian(self) -> Array:
        if self._slopes.ndim == 2:
            return self._slopes
        check_room(len(self.params))
        return np.asarray(self._blocks.as_sparse(self._slopes).toarray())

    @quiet
    def cov_of(self, columns: Array) -> Array:
        """The covariance of some of `params`."""
        check_room(len(columns))
        slopes = self._slopes if self._slopes.ndim == 2 else self._blocks.as_sparse(self._slopes)
        slopes, undetermined = slopes[columns], self.undetermined[columns]
        if self.cov.ndim == 2:
            cov = slopes @ self.cov @ slopes.T
        else:
            cov = self._blocks.covariance(self.cov, slopes)
        cov[undetermined] = cov[:, undetermined] = np.nan
        return np.asarray((cov + cov.T) / 2)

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
        if self.flat_steps.any():
            free = self._deviation(
                slopes, self.flat_steps @ self.flat_steps.swapaxes(-1, -2), groups
            )
            value = np.where(free > np.fmax(0.03 * np.abs(value), se), np.nan, value)
            se = np.where(free > np.fmax(1e-3 * np.abs(value), 0.1 * se), np.nan, se)
        if self.curves.on_own_bound(self.x).any():  # what a bound alone sets has no error to give
            se = np.where(se > 1e-10 * (1 + np.abs(value)), se, np.nan)
        return value, np.where(np.isfinite(value), se, np.nan)

    @quiet
    def along(self, quantity: Quantity, groups: Array, reach: float | Array) -> tuple[Array, Array]:
        """The quantity `reach` standard errors down and up the direction that moves it most.

        The delta method follows a tangent instead, which holds only while the two agree.
        """
        curves, (_, slopes) = self.curves, self.slopes(quantity, groups)
        slopes, moves = self._moves(slopes, self.cov, groups)
        se = np.sqrt((slopes * moves).sum(1, keepdims=True))
        step = np.where(se > 0, moves / se, 0.0) * np.reshape(reach, (-1, 1, 1))
        box, own = (
            curves.box,
            curves.layout.index[groups],
        )
        room = [(end - self.x)[0, own, None] for end in (box.lower, box.upper)]
        down, up = (
            self._full(quantity(curves.shape_of(groups, self.x, steps=np.clip(h, *room))), groups)
            for h in (-step, step)
        )
        return down, up

    @quiet
    def among(self, slopes: Array, groups: Array) -> Array:
        """The covariance of a quantity among the entries of `groups`; `slopes` is (entry, slot)."""
        layout, slopes = self.curves.layout, self._moves(slopes[:, :, None], self.cov, groups)[0]
        places = np.arange(len(groups)).repeat(len(layout.names)), layout.index[groups].ravel()
        matrix = sparse.csr_array((slopes.ravel(), places), (len(groups), len(self.params)))
        if self.cov.ndim == 2:
            return np.asarray(matrix @ self.cov @ matrix.T)
        return self._blocks.covariance(self.cov, matrix)

    @quiet
    def error_from(self, names: Collection[str], slopes: Array, groups: Array) -> Array:
        """The standard error that comes from some of the slots alone."""
        counted = np.isin(self.curves.layout.names, [*names])
        return self._deviation(np.where(counted[:, None], slopes, 0.0), self.cov, groups)

    def _deviation(self, slopes: Array, cov: Array, groups: Array | None) -> Array:
        slopes, moves = self._moves(slopes, cov, groups)
        return np.asarray(np.sqrt(np.maximum((slopes * moves).sum(1), 0)))

    def _moves(self, slopes: Array, cov: Array, groups: Array | None) -> tuple[Array, Array]:
        """The slopes that count, and the covariance of each slot with the quantity."""
        blocks = of_each_group(cov, self.curves.layout)
        blocks = blocks if groups is None or len(blocks) == 1 else blocks[groups]
        # A coordinate that cannot move adds nothing, however steep the slope along it.
        slopes = np.where(blocks.diagonal(axis1=1, axis2=2)[:, :, None] == 0, 0.0, slopes)
        return slopes, blocks @ slopes

    @quiet
    def shape(self, groups: Array | None = None, derivatives: bool = False) -> Shape:
        if groups is None or self.curves.layout.groups == 1:
            return self.curves.shape(self.x, derivatives)
        return self.curves.shape_of(groups, self.x, derivatives)

    @quiet
    def each_shape(self) -> list[Shape]:
        """The single curve of each group."""
        return [self.shape(np.array([group])) for group in range(self.curves.layout.groups)]

    def _full(self, values: Num, groups: Array | None) -> Array:
        rows = self.curves.layout.groups if groups is None else len(groups)
        return np.asarray(
            np.array(np.broadcast_to(values, np.broadcast_shapes(np.shape(values), (1, rows, 1))))[
                0
            ]
        )
