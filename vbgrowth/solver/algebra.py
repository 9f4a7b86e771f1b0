"""Batches of symmetric matrices over a model's coefficients: whole, or as a block for each group.

Groups meet only in the parameters that they share, so a curvature is a sum of one small block a
group. With many groups the blocks are kept apart, and all work grows in step with their number.
"""

from functools import cache, cached_property
from typing import Self

import numpy as np
from scipy import sparse

from vbgrowth.common.arrays import Array, read_only

_SMALL = 8  # coefficients


class Whole:
    """Matrices are (batch, size, size). `index` gives the coefficient of each (group, slot)."""

    def __init__(self, index: Array, size: int) -> None:
        self.index, self.size = index, size
        self.entries = size * size  # the numbers in one matrix

    def add_up(self, by_group: Array) -> Array:
        """Vectors (batch, group, slot) as (batch, size)."""
        if len(self.index) == 1:
            return by_group[:, 0]
        if self.size <= _SMALL:
            return by_group.reshape(len(by_group), -1) @ self._adders[0]
        offset = np.arange(len(by_group))[:, None] * self.size
        flat = np.bincount((offset + self.index.ravel()).ravel(), by_group.ravel())
        return flat.reshape(-1, self.size)

    def assemble(self, blocks: Array) -> Array:
        """The sum of blocks (batch, group, slot, slot)."""
        if len(self.index) == 1:
            return blocks[:, 0]
        if self.size <= _SMALL:
            return (blocks.reshape(len(blocks), -1) @ self._adders[1]).reshape(
                -1, self.size, self.size
            )
        offset = np.arange(len(blocks))[:, None] * self.entries
        flat = np.bincount((offset + self._pairs).ravel(), blocks.ravel())
        return flat.reshape(-1, self.size, self.size)

    @cached_property
    def _adders(self) -> tuple[Array, Array]:
        return _identity(self.size)[self.index.ravel()], _identity(self.size**2)[self._pairs]

    @cached_property
    def _pairs(self) -> Array:
        return np.asarray((self.index[:, :, None] * self.size + self.index[:, None, :]).ravel())

    def overlay(self, blocks: Array) -> Array:
        """Blocks that agree where they meet, as those of a Jacobian do, laid over each other."""
        if len(self.index) == 1:
            return blocks[:, 0]
        whole, index = np.zeros((len(blocks), self.size, self.size)), self.index[::-1]
        whole[:, index[:, :, None], index[:, None, :]] = blocks[:, ::-1]
        return whole

    def row(self, overlaid: Array, members: Array, rows: Array) -> Array:
        return overlaid[members, rows]

    def diagonal(self, matrices: Array) -> Array:
        return matrices.diagonal(axis1=1, axis2=2)

    def scaled(self, matrices: Array, scaling: Array, ridge: Array | None = None) -> Array:
        """With rows and columns multiplied by `scaling`, and then `ridge` added to the diagonal."""
        scaled = matrices * scaling[:, :, None] * scaling[:, None, :]
        if ridge is not None:
            diagonal_of(scaled)[:] += ridge
        return np.asarray(scaled)

    def times(self, matrices: Array, vectors: Array) -> Array:
        return (matrices @ vectors[:, :, None])[:, :, 0]

    def solve(self, matrices: Array, vectors: Array, singular: bool = False) -> Array:
        return _solve(matrices, vectors[:, :, None], singular)[:, :, 0]

    def weakest(self, matrices: Array) -> Array:
        """A number that is positive where a matrix is positive definite."""
        return np.linalg.eigvalsh(matrices)[:, 0]

    def bordered(self, extra: int) -> Self:
        """With so many more shared coefficients at the end."""
        more = np.tile(self.size + np.arange(extra), (len(self.index), 1))
        return type(self)(np.concatenate([self.index, more], axis=1), self.size + extra)

    # A view is the part of a problem that can be judged by itself. Here it is all of it.
    def views(self, vectors: Array) -> Array:
        return vectors

    def from_views(self, vectors: Array) -> Array:
        return vectors

    def marginal(self, matrices: Array, vectors: Array, floor: float) -> tuple[Array, Array]:
        return matrices, vectors


class Blocks(Whole):
    """Matrices are (batch, group, slot, slot), and a view is one group with all that it shares."""

    def __init__(self, index: Array, size: int) -> None:
        super().__init__(index, size)
        self.entries = index.size * index.shape[1]
        own = index[0] != index[1]
        self._own, self._shared = np.flatnonzero(own), np.flatnonzero(~own)

    def assemble(self, blocks: Array) -> Array:
        return blocks

    overlay = assemble

    def row(self, overlaid: Array, members: Array, rows: Array) -> Array:
        group, slot = np.divmod(np.unique(self.index, return_index=True)[1][rows], self._slots)
        found = np.zeros((len(rows), self.size))
        np.put_along_axis(found, self.index[group], overlaid[members, group, slot], axis=1)
        return found

    @property
    def _slots(self) -> int:
        return int(self.index.shape[1])

    def diagonal(self, matrices: Array) -> Array:
        return self.add_up(diagonal_of(matrices))

    def scaled(self, matrices: Array, scaling: Array, ridge: Array | None = None) -> Array:
        scaling = scaling[:, self.index]
        scaled = matrices * scaling[..., :, None] * scaling[..., None, :]
        if ridge is not None:
            diagonal_of(scaled)[:] += self._dealt(ridge)
        return np.asarray(scaled)

    def _dealt(self, vectors: Array) -> Array:
        """The reverse of `add_up`: the first group takes all that is shared."""
        by_group = vectors[:, self.index]
        by_group[:, 1:, self._shared] = 0
        return by_group

    def times(self, matrices: Array, vectors: Array) -> Array:
        return self.add_up((matrices @ vectors[:, self.index, None])[..., 0])

    def _parts(self, matrices: Array) -> tuple[Array, Array, Array]:
        own, shared = self._own, self._shared
        rows = own[:, None]
        return (
            matrices[..., rows, own],
            matrices[..., rows, shared],
            matrices[..., shared[:, None], shared],
        )

    def solve(self, matrices: Array, vectors: Array, singular: bool = False) -> Array:
        """Each group's own slots are eliminated first, which leaves a system in the shared ones."""
        own, between, shared = self._parts(matrices)
        mine, ours = self.index[:, self._own], self.index[0, self._shared]
        vectors = np.broadcast_to(vectors, (max(len(vectors), len(own)), self.size))
        alone = _solve(own, vectors[:, mine, None], singular)
        solution = np.empty(vectors.shape)
        if len(ours):
            follow, across = _solve(own, between, singular), between.swapaxes(2, 3)
            left = vectors[:, ours, None] - (across @ alone).sum(1)
            common = _solve((shared - across @ follow).sum(1), left, singular)
            solution[:, ours], alone = common[..., 0], alone - follow @ common[:, None]
        solution[:, mine] = alone[..., 0]
        return solution

    def weakest(self, matrices: Array) -> Array:
        views, _ = self.marginal(matrices, np.zeros((len(matrices), self.size)), 0.0)
        return np.asarray(np.linalg.eigvalsh(views)[:, 0].reshape(len(matrices), -1).min(1))

    def views(self, vectors: Array) -> Array:
        return vectors[:, self.index].reshape(-1, self._slots)

    def from_views(self, vectors: Array) -> Array:
        by_group = vectors.reshape(-1, *self.index.shape)
        whole = np.empty((len(by_group), self.size), vectors.dtype)
        whole[:, self.index[::-1]] = by_group[:, ::-1]
        return whole

    def marginal(self, matrices: Array, vectors: Array, floor: float) -> tuple[Array, Array]:
        """The curvature and slope of each view, when all other groups follow it at their best.

        Directions with less curvature than `floor` do not follow.
        """
        views, slopes = matrices.copy(), vectors[:, self.index]
        if len(shared := self._shared):
            own, between, common = self._parts(matrices)
            strength, directions = np.linalg.eigh(own)
            firm = strength > np.maximum(floor, 1e-14 * strength[..., -1:])
            root = (directions / np.sqrt(np.where(firm, strength, np.inf))[..., None, :]).swapaxes(
                2, 3
            )
            half = (root @ between).swapaxes(2, 3)
            left = common - half @ half.swapaxes(2, 3)
            pull = (half @ root @ slopes[:, :, self._own, None])[..., 0]
            views[..., shared[:, None], shared] += left.sum(1, keepdims=True) - left
            slopes[:, :, shared] -= pull.sum(1, keepdims=True) - pull
        return views.reshape(-1, self._slots, self._slots), slopes.reshape(-1, self._slots)

    def as_sparse(self, blocks: Array) -> sparse.csr_array:
        """One overlaid matrix."""
        blocks = blocks.copy()
        blocks[1:, self._shared] = 0
        rows, columns = np.divmod(self._pairs, self.size)
        return sparse.csr_array((blocks.ravel(), (rows, columns)), (self.size, self.size))

    def covariance(self, views: Array, combinations: sparse.csr_array) -> Array:
        """The covariance of combinations of the coefficients, given that of each view.

        Apart from what they share, the groups are independent.
        """
        shared = self._shared
        common = views[0][shared[:, None], shared]
        sd = np.sqrt(np.where(common.diagonal() > 0, common.diagonal(), np.inf))
        strength, directions = np.linalg.eigh(np.nan_to_num(common / sd / sd[:, None]))
        root = directions / np.sqrt(np.where(strength > 1e-14, strength, np.inf)) / sd[:, None]
        loadings, through = views[:, :, shared] @ root, np.empty((self.size, len(shared)))
        through[self.index] = loadings
        apart = views - loadings @ loadings.swapaxes(1, 2)
        apart[:, shared] = apart[:, :, shared] = 0
        through = combinations @ through
        cov = through @ through.T
        cov += (combinations @ self.as_sparse(apart) @ combinations.T).toarray()
        return np.asarray(cov)


def diagonal_of(matrices: Array) -> Array:
    """A view that can be written to."""
    return np.asarray(np.einsum("...ii->...i", matrices))


def _solve(matrices: Array, right: Array, singular: bool) -> Array:
    if singular:
        return np.linalg.pinv(np.nan_to_num(matrices)) @ right
    if not _are_many_small(matrices) or len(right) != len(matrices):
        return np.linalg.solve(matrices, right)
    solution = _eliminate(matrices, right)
    if not np.isfinite(solution.sum()):  # LAPACK tells the singular from those that hold a NaN
        odd = ~np.isfinite(solution.sum((1, 2)))
        solution[odd] = np.linalg.solve(matrices[odd], right[odd])
    return solution


def inverse(matrices: Array) -> Array:
    """Of matrices that are positive definite."""
    if not _are_many_small(matrices):
        return np.linalg.inv(matrices)
    return _solve(matrices, np.broadcast_to(_identity(matrices.shape[1]), matrices.shape), False)


def _are_many_small(matrices: Array) -> bool:
    """Then a call of LAPACK for each costs more than the arithmetic."""
    return matrices.ndim == 3 and len(matrices) >= 150 and matrices.shape[1] <= _SMALL


def _eliminate(matrices: Array, right: Array) -> Array:
    """Gauss and Jordan's way, on the whole batch at once. A curvature needs no pivoting."""
    size = matrices.shape[1]
    rows = np.empty((size, size + right.shape[2], len(matrices)))
    rows[:, :size], rows[:, size:] = matrices.transpose(1, 2, 0), right.transpose(1, 2, 0)
    for k in range(size):
        pivot = rows[k, k + 1 :] / rows[k, k]
        rows[:, k + 1 :] -= rows[:, k, None] * pivot
        rows[k, k + 1 :] = pivot
    return np.ascontiguousarray(rows[:, size:].transpose(2, 0, 1))


@cache
def _identity(size: int) -> Array:
    return read_only(np.eye(size))


def normal_equations(columns: Array) -> tuple[Array, Array]:
    """From slopes and then residuals, as (column, batch, row, term): the gradient and curvature."""
    both = columns.transpose(1, 2, 0, 3)
    products = both[:, :, :-1] @ both.swapaxes(2, 3)
    return products[..., -1], products[..., :-1]


def invert_within(basis: Array, curvature: Array) -> Array:
    """The inverse of each curvature in the span of its basis; NaN unless it is positive there."""
    across = basis.swapaxes(-1, -2)
    inner = across @ curvature @ basis
    diagonal_of(inner)[:] += ~basis.any(-2)
    scaling = diagonal_of(inner)[..., None] ** -0.5
    try:
        root = np.linalg.cholesky(inner * scaling * scaling.swapaxes(-1, -2))
    except np.linalg.LinAlgError:
        if inner.ndim == 2:
            return np.asarray(np.full_like(inner, np.nan))
        pairs = zip(np.broadcast_to(basis, inner.shape), curvature, strict=True)
        return np.array([invert_within(*pair) for pair in pairs])
    half = _solve(root, across * scaling, False)
    return half.swapaxes(-1, -2) @ half


def turned_upward(hessian: Array) -> Array:
    """With any downward curvature turned upward, so that every step leads downhill."""
    root = np.sqrt(abs(diagonal_of(hessian)))
    units = root[..., :, None] * root[..., None, :]
    scaled = np.clip(hessian / np.where(units > 0, units, 1.0), -1e100, 1e100)
    strength, directions = np.linalg.eigh(scaled)
    if (strength >= 0).all():
        return hessian
    return np.asarray(
        (directions * abs(strength)[..., None, :]) @ directions.swapaxes(-1, -2) * units
    )
