"""Scoring many candidate curves against the cells at once. Candidates run along a first axis."""

import math
from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import ArrayLike

from vbgrowth.common.arrays import Array
from vbgrowth.curves.context import Context
from vbgrowth.curves.coordinates import S
from vbgrowth.curves.shape import Shape
from vbgrowth.sample.cells import Cells
from vbgrowth.solver.dual import value_of

_STEPS = np.r_[0, 2 ** (np.arange(120) / 3)][:, None, None, None]
_NODES = np.polynomial.chebyshev.chebpts2(10)
_POWERS = np.arange(len(_NODES) - 1.0, -1, -1)
# From values at the nodes to the coefficients of the first and second derivatives.
_DERIVATIVES = np.array(
    [
        np.r_[0, np.polyder(basis), 0, 0, np.polyder(basis, 2)]
        for basis in np.linalg.inv(np.vander(_NODES)).T
    ]
)


def inner(candidates: Array, values: Array) -> Array:
    """Sum candidates (candidate, batch, group, cell) times values over each group's cells."""
    return np.asarray(np.einsum("sbgw,bgw->sbg", candidates, values)[..., None])


def fastest_rate(context: Context) -> Array:
    """A rate at which growth is over, to ten digits, between the two youngest ages."""
    return 25 / context.gap


def spread_rates(context: Context) -> Array:
    """Zero, and a few more up to the fastest, evenly spaced in their logarithm."""
    slowest, places = 0.1 / context.span, np.arange(-1, 35, 5)[:, None, None, None] / 34
    return np.asarray(slowest * (fastest_rate(context) / slowest) ** places * (places > 0))


def rate_grid(context: Context) -> Array:
    """Zero, and then rates that double in every three steps, at least as far as the fastest."""
    slowest = 0.1 / context.span
    doublings = math.ceil(math.log2((fastest_rate(context) / slowest).max()))
    return np.asarray(slowest * _STEPS[: 3 * doublings + 1])


def shares_at(rates: Array, since: Array) -> Array:
    """expm1(rates * since), for those of the grid."""
    if len(rates) * since.size < 3000:
        return np.asarray(np.expm1(rates * since))
    shares = np.empty((len(rates), *since.shape))
    np.expm1(rates[:4] * since, out=shares[:4])
    for start in range(4, len(rates), 3):  # at twice the rate, with no exponential
        half, own = shares[start - 3 : start], shares[start : start + 3]
        np.multiply(np.add(half, 2, out=own), half, out=own)
    return shares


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
    if (real == 1).all():
        return np.asarray(dips.argmin(0)[None])
    order = dips.argsort(0)[: max(min(most, real.max()), 1)]
    return np.where(np.arange(len(order))[:, None, None, None] < real, order, loss.argmin(0))


def pick(values: Array, positions: Array) -> Array:
    if values.size == len(values):
        return values.ravel()[positions]
    full = np.broadcast_to(values, (len(values), *positions.shape[1:]))
    return np.take_along_axis(full, positions, axis=0)


def peak(function: Callable[[Array], Array], low: Array, high: Array) -> Array:
    """Where a smooth function is highest in each short interval, by its Chebyshev interpolant."""
    half = (high - low) / 2
    trials = low + half * (1 + _NODES)[:, None, None, None, None]
    values = function(trials.reshape(-1, *low.shape[1:])).reshape(len(_NODES), -1).T
    polynomials = (values @ _DERIVATIVES).reshape(len(values), 2, -1)
    best = place = _NODES[values.argmax(1)]
    for _ in range(3):
        slope, bend = _at(polynomials, place)
        place = place - slope / bend
    near = (bend < 0) & (abs(place - best) < 0.3) & (abs(place) < 1)
    return np.asarray(low + half * (1 + np.where(near, place, best)).reshape(low.shape))


def _at(polynomials: Array, place: Array) -> Array:
    """Both derivatives at each place. Powers are quicker for one fit, and products for a batch."""
    powers = place[:, None] ** _POWERS if len(place) < 8 else np.vander(place, len(_NODES))
    return np.asarray((polynomials @ powers[:, :, None])[:, :, 0].T)


def grid(*axes: ArrayLike) -> list[Array]:
    """Every combination of some values, as arrays (candidate, 1, 1, 1). The last runs fastest."""
    return [a.reshape(-1, 1, 1, 1).astype(float) for a in np.meshgrid(*axes, indexing="ij")]


def best_scaled(
    candidates: S, cells: Cells, log: bool, bands: int, logs: Sequence[str] = ("log_size",)
) -> S:
    """Scale each candidate to the cells, and keep the best of each of `bands` equal runs.

    `logs` are the fields of the shape that scaling adds to.
    """
    sizes = value_of(candidates.size_at(cells.age))
    if log:
        sizes, total = np.log(sizes), cells.weight.sum(2, keepdims=True)
        shift = (
            (cells.weight * cells.mean).sum(2, keepdims=True) - inner(sizes, cells.weight)
        ) / total
        loss = inner(sizes**2, cells.weight) - 2 * inner(sizes, cells.weight * cells.mean)
        loss -= total * shift**2
    else:
        together = inner(sizes, cells.weight * cells.mean)
        scale = together / inner(sizes**2, cells.weight)
        shift, loss = np.log(scale), -scale * together
    best = _best_of_each(loss + 0 * shift, bands)
    fields = {
        name: pick(np.broadcast_to(v, loss.shape), best) for name, v in vars(candidates).items()
    }
    return type(candidates)(**fields | {name: fields[name] + pick(shift, best) for name in logs})


def best_in_bands(candidates: Shape, cells: Cells, log: bool, bands: int) -> Array:
    """The position of the best candidate in each of `bands` equal runs."""
    sizes = value_of(candidates.size_at(cells.age))
    sizes = np.log(sizes) if log else sizes
    return _best_of_each(
        inner(sizes**2, cells.weight) - 2 * inner(sizes, cells.weight * cells.mean), bands
    )


def _best_of_each(loss: Array, bands: int) -> Array:
    loss, run = np.where(np.isfinite(loss), loss, np.inf), len(loss) // bands
    best = loss.reshape(bands, run, *loss.shape[1:]).argmin(1)
    return np.asarray(best + run * np.arange(bands)[:, None, None, None])
