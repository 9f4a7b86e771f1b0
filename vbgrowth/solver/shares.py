"""The most likely shares of a mixture whose components are known, for a batch of samples.

The problem is convex, but many shares are zero at its optimum and neighbouring components are
nearly alike, so EM takes thousands of steps. A primal-dual interior-point method takes about 15.
"""

import numpy as np

from vbgrowth.common.arrays import Array, chunks
from vbgrowth.solver.algebra import diagonal_of

_GAP = 1e-15  # between the primal and the dual, at which it stops
_MOST_STEPS = 80
_CACHED = 50_000  # values of one sample at a time, so that they stay in the processor's cache


def best_shares(likelihood: Array, times: Array) -> Array:
    """From each component's likelihood (batch, component, unit), and counts (batch or 1, unit)."""
    batch, count, _ = likelihood.shape
    weight = np.broadcast_to(times / times.sum(1, keepdims=True), (batch, times.shape[1]))[:, None]
    shares, transposed = np.full((batch, 1, count), 1 / count), likelihood.swapaxes(1, 2)
    for _ in range(3):
        shares = shares * ((weight / (shares @ likelihood)) @ transposed) + 1e-3 / count
    slack, centring = 1e-3 / count / shares, np.full((batch, 1, 1), 0.1)
    found, active, root = shares[:, 0].copy(), np.arange(batch), np.sqrt(weight)
    for _ in range(_MOST_STEPS):
        mixed, slope, system = _derivatives(likelihood, root, shares)
        gap = (shares * slack).mean(2, keepdims=True)
        found[active] = np.where(shares > slack, shares, 0.0)[:, 0]
        going = ((gap > _GAP) | (abs(slope - slack) * shares > 1e-13)).any((1, 2))
        if not going.any():
            break
        target = np.maximum(centring * gap, _GAP / 10)
        diagonal_of(system)[:] = diagonal_of(system) * (1 + 1e-13) + (slack / shares)[:, 0]
        step = np.linalg.solve(system, (target / shares - slope).swapaxes(1, 2)).swapaxes(1, 2)
        change = (target - slack * step) / shares - slack
        # A logarithm is nothing like a parabola where its argument falls by much.
        fall = np.where(root > 0, -(step @ likelihood) / mixed, 0.0).max(2, keepdims=True) / 0.7
        for value, move in ((shares, step), (slack, change)):
            fall = np.maximum(fall, (-move / value).max(2, keepdims=True) / 0.999)
        length = 1 / np.maximum(fall, 1)
        shares, slack = shares + length * step, slack + length * change
        centring = np.clip((1 - length) ** 2, 0.002, 0.5)
        if going.mean() < 0.5:
            state = active, likelihood, root, shares, slack, centring
            active, likelihood, root, shares, slack, centring = (array[going] for array in state)
    return np.asarray(found / found.sum(1, keepdims=True))


def _derivatives(likelihood: Array, root: Array, shares: Array) -> tuple[Array, Array, Array]:
    """Each unit's likelihood, and the slope and curvature of the sum of the shares less its log."""
    batch, count, units = likelihood.shape
    mixed, slope = np.empty((batch, 1, units)), np.ones(shares.shape)
    curvature = np.zeros((batch, count, count))
    for run in chunks(units, _CACHED // count):
        mixed[..., run] = shares @ likelihood[..., run]
        scaled = likelihood[..., run] * (root[..., run] / mixed[..., run])
        slope -= root[..., run] @ scaled.swapaxes(1, 2)
        curvature += scaled @ scaled.swapaxes(1, 2)
    return mixed, slope, curvature
