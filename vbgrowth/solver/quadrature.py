"""Many peaked integrals at once, by adaptive Gauss-Legendre panels, in logarithms."""

from collections.abc import Callable, Sequence

import numpy as np
from numpy.polynomial import legendre

from vbgrowth.common.arrays import Array

_NODES, _WEIGHTS = legendre.leggauss(16)
# The last two Legendre coefficients of a panel. Its error is about their square.
_TAIL = legendre.legvander(_NODES, 15)[:, -2:] * _WEIGHTS[:, None] * 15
_TOLERANCE = 2e-5
_ROUNDS = 40

# Given the integral behind each panel and the panel's nodes: the log of the integrand there, and
# any functions whose means under the integrand are wanted.
Integrand = Callable[[Array, Array], tuple[Array, Sequence[Array]]]


def log_integrals(integrand: Integrand, breaks: Array) -> tuple[Array, Array]:
    """For each row of sorted `breaks`: the log of the integral, and means as (function, row)."""
    count = len(breaks)
    owner = np.arange(count).repeat(breaks.shape[1] - 1)
    low, high = breaks[:, :-1].ravel(), breaks[:, 1:].ravel()
    owner, low, high = owner[high > low], low[high > low], high[high > low]
    top, sums = np.full(count, -1e300), np.zeros((1, count))
    for attempt in range(_ROUNDS):
        half = (high - low) / 2
        logs, functions = integrand(owner, (low + half)[:, None] + half[:, None] * _NODES)
        logs[np.isnan(logs)] = -np.inf
        before = top.copy()
        np.maximum.at(top, owner, logs.max(1))
        sums = sums * np.exp(before - top)
        values = np.exp(logs - top[owner, None]) * half[:, None]
        areas = values @ _WEIGHTS
        whole = sums[0] + np.bincount(owner, areas, count)
        split = abs(values @ _TAIL).sum(1) > _TOLERANCE * whole[owner]
        # Rounding in a very sharp integrand must not multiply the panels for ever.
        split &= (attempt < _ROUNDS - 1) & (np.bincount(owner, split, count) < 32)[owner]
        weighted = (np.where(values > 0, values * f, 0.0) @ _WEIGHTS for f in functions)
        sums = sums + np.array([np.bincount(owner, a * ~split, count) for a in (areas, *weighted)])
        if not split.any():
            break
        middle = (low + half)[split]
        owner, low, high = (
            np.tile(owner[split], 2),
            np.r_[low[split], middle],
            np.r_[middle, high[split]],
        )
    return top + np.log(sums[0]), sums[1:] / sums[0]
