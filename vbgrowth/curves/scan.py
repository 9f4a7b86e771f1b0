"""Scoring many candidate curves against the cells at once. Candidates run along a first axis."""

import numpy as np

from vbgrowth._common import Array
from vbgrowth.solver.chart import Setting


def inner(candidates: Array, values: Array) -> Array:
    """Sum candidates (candidate, batch, group, cell) times values over each group's cells."""
    return np.einsum("sbgw,bgw->sbg", candidates, values)[..., None]


def fastest_rate(at: Setting) -> Array:
    """A rate at which growth is over, to ten digits, between the two youngest ages."""
    return 25 / at.gap


def rate_grid(at: Setting, points: int) -> Array:
    """Rates from zero to the fastest, evenly spaced in their logarithm."""
    slowest = 0.1 / at.span
    rates = (
        slowest
        * (fastest_rate(at) / slowest)
        ** (np.arange(-1, points - 1) / (points - 2))[:, None, None, None]
    )
    rates[0] = 0
    return rates


def lowest_dips(loss: Array, most: int) -> Array:
    """The positions of the lowest local minima along the first axis.

    Where there are fewer than elsewhere in the batch, the lowest is repeated.
    """
    loss = np.where(np.isnan(loss), np.inf, loss)
    dips = loss.copy()
    margin = 1e-10 * np.abs(loss.min(0))  # so that rounding on a plateau makes no dips
    dips[1:][loss[1:] >= loss[:-1] - margin] = np.inf
    dips[:-1][loss[:-1] > loss[1:] + margin] = np.inf
    real = np.isfinite(dips).sum(0)
    order = dips.argsort(0)[: max(min(most, real.max()), 1)]
    return np.where(np.arange(len(order))[:, None, None, None] < real, order, loss.argmin(0))


def pick(values: Array, positions: Array) -> Array:
    full = np.broadcast_to(values, (len(values), *positions.shape[1:]))
    return np.take_along_axis(full, positions, axis=0)
