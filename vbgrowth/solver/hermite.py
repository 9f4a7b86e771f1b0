"""Many integrals against a standard normal at once, by adaptive Gauss-Hermite quadrature.

Points are (batch, node, integral, dimension). What is known of each integral has no node axis.
"""

import copy
import itertools
from collections.abc import Callable
from functools import cache
from typing import NamedTuple, TypeAlias

import numpy as np
from scipy import special

from vbgrowth.common.arrays import Array
from vbgrowth.solver.objective import take

_STEP = 1e-2  # of a difference, in the integrand's own standard deviations
_LONGEST_STEP = 2.5
_FLATTEST = 0.25  # the least curvature that a rule is scaled to; the normal's own is 1
_ALONG_LINES = 12  # steps; a line that needs more is too far out to count

# At some points: the log of what multiplies the normal density, and its slopes.
Integrand: TypeAlias = Callable[[Array], tuple[Array, Array]]


class Modes(NamedTuple):
    """The peak of each integrand, and the inverse of its curvature there."""

    centre: Array
    variance: Array

    @classmethod
    def unknown(cls, batch: int, count: int, dimension: int) -> "Modes":
        variance = np.broadcast_to(1e-4 * np.eye(dimension), (batch, count, dimension, dimension))
        return cls(np.zeros((batch, count, dimension)), variance)

    def map(self, change: Callable[[Array], Array]) -> "Modes":
        return Modes(*map(change, self))


@cache
def normal_rule(nodes: int, dimension: int) -> tuple[Array, Array]:
    """Points (node, dimension) and weights that average over a standard normal."""
    places, weights = special.roots_hermitenorm(nodes)
    grid = np.array([*itertools.product(range(nodes), repeat=dimension)], dtype=int)
    return places[grid], (weights / weights.sum())[grid].prod(1)


def find_modes(
    integrand: Integrand, start: Modes, tolerance: float = 1e-6, maxiter: int = 80
) -> Modes:
    """By Newton's method, until each step is under `tolerance` standard deviations."""
    size = start.centre.shape[-1]
    offsets = np.r_[np.zeros((1, size)), np.eye(size), -np.eye(size)][:, None]
    centre, step, variance = 0 * start.centre, start.centre, start.variance
    width = np.sqrt(variance.diagonal(0, -2, -1))
    best = np.full(centre.shape[:-1], -np.inf)
    for _ in range(maxiter):
        trial, h = centre + step, 0.1 * _STEP * width
        points = trial[:, None] + offsets * h[:, None]
        logs, slopes = integrand(points)
        height, slopes = logs[:, 0] - np.square(trial).sum(-1) / 2, slopes - points
        curvature = (slopes[:, 1 + size :] - slopes[:, 1 : 1 + size]).swapaxes(1, 2)
        curvature = curvature / (2 * h[..., None])
        better = (height >= best - 1e-11 * (1 + abs(best))) & np.isfinite(
            height + curvature.sum((-2, -1)) + slopes[:, 0].sum(-1)
        )
        chosen = better[..., None]
        inverse = _inverse(np.where(chosen[..., None], curvature, 0.0))
        newton = (inverse @ slopes[:, 0, ..., None])[..., 0]
        distance = np.where(better, (newton * slopes[:, 0]).sum(-1), 0.0)
        # A start at which the integrand does not exist is given up for zero.
        stuck = ~better & np.where(best > -np.inf, abs(step / width).max(-1) > 1e-8, step.any(-1))
        newton /= np.maximum(abs(newton).max(-1, keepdims=True) / _LONGEST_STEP, 1)
        step = np.where(chosen, newton, step * np.where(best > -np.inf, 0.3, 0.0)[..., None])
        centre, best = np.where(chosen, trial, centre), np.where(better, height, best)
        variance = np.where(chosen[..., None], inverse, variance)
        width = np.sqrt(variance.diagonal(0, -2, -1))
        if not (stuck | (distance > tolerance**2)).any():
            return Modes(centre + step, variance)
    return Modes(centre, variance)


def _inverse(curvature: Array) -> Array:
    """With any downward curvature turned upward, so that every step leads uphill."""
    if curvature.shape[-1] == 1:
        return np.asarray(1 / np.maximum(abs(curvature), _FLATTEST))
    strength, directions = np.linalg.eigh((curvature + curvature.swapaxes(-1, -2)) / 2)
    strength = np.maximum(abs(strength), _FLATTEST)
    strength = np.maximum(strength, 1e-13 * strength.max(-1, keepdims=True))
    return np.asarray((directions / strength[..., None, :]) @ directions.swapaxes(-1, -2))


@cache
def _stencil(dimension: int) -> tuple[Array, Array, Array]:
    """Points about zero, and the weights on them that give first and second derivatives."""
    eye, pairs = np.eye(dimension), [*itertools.combinations(range(dimension), 2)]
    steps = np.array([*eye, *(eye[i] + eye[j] for i, j in pairs)])
    points = np.r_[np.zeros((1, dimension)), steps, -steps]
    centre, (up, down) = np.eye(len(points))[0], np.split(np.eye(len(points))[1:], 2)
    along = up + down - 2 * centre
    second = eye[:, :, None] * along[:dimension]
    for k, (i, j) in enumerate(pairs, dimension):
        second[i, j] = second[j, i] = (along[k] - along[i] - along[j]) / 2
    return _STEP * points, (up - down)[:dimension] / (2 * _STEP), second / _STEP**2


def point_count(nodes: int, dimension: int) -> int:
    return int(nodes**dimension) + len(_stencil(dimension)[0])


class _Rule(NamedTuple):
    """Nodes about each mode, in the integrand's own standard deviations, and their weights."""

    nodes: Array  # (batch, integral, node, dimension)
    log_weights: Array  # (batch, node, integral), for a plain integral


def _root(modes: Modes) -> Array:
    return (
        np.sqrt(modes.variance)
        if modes.centre.shape[-1] == 1
        else np.linalg.cholesky(modes.variance)
    )


def _rule(integrand: Integrand, modes: Modes, nodes: int) -> _Rule:
    """With so many nodes in each dimension. One is Laplace's approximation.

    A straight grid needs very many to cover a thin, bent ridge. So each line of nodes along the
    last dimension is centred on its own peak, and scaled to that.
    """
    batch, count, size = modes.centre.shape
    grid, weights = normal_rule(nodes, size)
    log_weights = (np.log(weights) + np.square(grid).sum(1) / 2)[None, :, None]
    if size == 1 or nodes == 1:
        return _Rule(grid[None, None], log_weights)
    root, across = _root(modes), grid[::nodes] * (np.arange(size) < size - 1)
    lines = np.moveaxis(modes.centre[..., None] + root @ across.T, 3, 1)
    middle, width = lines[..., -1], np.broadcast_to(root[:, None, :, -1, -1], lines.shape[:-1])

    def along(last: Array) -> tuple[Array, Array]:
        points = np.tile(lines, (1, last.shape[1], 1, 1))
        points[..., -1] = last.reshape(batch, -1, count)
        logs, slopes = integrand(points)
        return logs.reshape(last.shape[:-1]), slopes[..., -1].reshape(last.shape)

    start = Modes(middle.reshape(batch, -1, 1), np.square(width).reshape(batch, -1, 1, 1))
    peak, variance = (a.reshape(middle.shape) for a in find_modes(along, start, 1e-3, _ALONG_LINES))
    shift, scale = ((a / width).repeat(nodes, axis=1) for a in (peak - middle, np.sqrt(variance)))
    bent = np.tile(grid, (batch, count, 1, 1))
    bent[..., -1] = (shift + scale * grid[:, -1:]).swapaxes(1, 2)
    return _Rule(bent, log_weights + np.log(scale))


class Quadrature:
    """A rule placed on each mode.

    If it is `moving` with them as the integrand changes, its last few `points` are a stencil.
    """

    def __init__(self, integrand: Integrand, modes: Modes, nodes: int, moving: bool = True) -> None:
        self._root, self._moving = _root(modes), moving
        self._nodes, self._log_weights = _rule(integrand, modes, nodes)
        stencil, self._first, self._second = _stencil(modes.centre.shape[-1])
        offsets = [self._root @ self._nodes.swapaxes(2, 3), *[self._root @ stencil.T] * moving]
        self.points: Array = np.moveaxis(modes.centre[..., None] + np.concatenate(offsets, 3), 3, 1)

    def take(self, members: Array) -> "Quadrature":
        taken = copy.copy(self)
        for name in ("points", "_root", "_nodes", "_log_weights"):
            setattr(taken, name, take(getattr(self, name), members))
        return taken

    def integrate(self, logs: Array) -> tuple[Array, Array]:
        """From the integrand at `points`: the log of each integral, and each node's share."""
        count = self._nodes.shape[2]
        terms = logs[:, :count] - np.square(self.points[:, :count]).sum(-1) / 2 + self._log_weights
        terms[np.isnan(terms)] = -np.inf
        top = terms.max(1)
        shares = np.exp(terms - top[:, None])
        total, volume = shares.sum(1), self._root.diagonal(0, -2, -1).prod(-1)
        return top + np.log(total * volume), shares / total[:, None]

    def pull(self, shares: Array, slopes: Array) -> Array:
        """How far each log integral moves with the log integrand at each point.

        A change in the integrand also moves the mode and the curvature, and the nodes with them.
        That is what the weights on the stencil are for; they vanish as the rule becomes exact.
        """
        if not self._moving:
            return shares
        count, size = self._nodes.shape[2:]
        # As (batch, integral, dimension, point), in the integrand's own standard deviations.
        slopes = self._root.swapaxes(-1, -2) @ np.moveaxis(slopes - self.points, 1, 3)
        weights = shares.swapaxes(1, 2)[:, :, None]
        weighted = np.where(weights > 0, weights * slopes[..., :count], 0.0)
        stretch = np.tril(weighted @ self._nodes + np.eye(size)) * (1 - np.eye(size) / 2)
        of_curvature = stretch.reshape(*stretch.shape[:2], -1) @ self._second.reshape(size**2, -1)
        shift = weighted.sum(-1) + (slopes[..., count:] @ of_curvature[..., None])[..., 0]
        stencil = of_curvature + shift @ self._first
        # Beside an edge of the integrand there are no differences to take.
        stencil = np.where(np.isfinite(stencil).all(-1, keepdims=True), stencil, 0.0)
        return np.concatenate([shares, stencil.swapaxes(1, 2)], axis=1)
