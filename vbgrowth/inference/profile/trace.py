"""Points along profiles, and carrying a valley from each to the next."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from vbgrowth.common.arrays import Array
from vbgrowth.fitting.search import polish
from vbgrowth.likelihood.problem import Problem

TOLERANCE = 1e-5


class Trace(NamedTuple):
    """Points along the profiles of several quantities; arrays are (quantity, point)."""

    place: Array
    value: Array  # the sum of squares
    x: Array  # the pinned problem's coordinates, along a last axis


def spread(
    pinned: Problem, trace: Trace, changed: Array, is_news: Callable[[Array, Array], Array]
) -> Trace:
    """Search each place from any neighbour that has changed, for as long as there is news.

    `is_news` takes the old and the new values of the places that gained.
    """
    value, x, sides = *_flat(trace), _neighbours(trace, 1)
    changed = changed.flatten()
    for _ in range(trace.place.shape[1]):
        if not len(members := np.flatnonzero(changed[sides].any(0))):
            break
        old = value[members]
        better = _improve(pinned, members, x[sides[:, members]], value, x)
        changed[:] = False
        changed[members] = better & is_news(old, value[members])
    return _shaped(trace, value, x)


def push_out(pinned: Problem, trace: Trace, held: Array, fresh: Array, cutoff: float) -> Trace:
    """Follow the valleys of the `fresh` places up to the cut-off. `held` are the pinned values."""
    value, x, held = *_flat(trace), held.ravel()
    sides, beyond, fresh = _neighbours(trace, 1), _neighbours(trace, 2), fresh.flatten()
    while len(members := np.flatnonzero(fresh[sides].any(0) & ~(value <= cutoff))):
        near, far = sides[:, members], beyond[:, members]
        # Far out, a ridge runs straight, and is too narrow to be found from its last point.
        stride = (held[members] - held[near]) / (held[near] - held[far])
        ahead = x[near] + np.nan_to_num(stride, posinf=0, neginf=0)[..., None] * (x[near] - x[far])
        _improve(pinned, members, np.concatenate([x[near], ahead]), value, x)
        fresh[:] = False
        fresh[members] = value[members] <= cutoff
    return _shaped(trace, value, x)


def _improve(pinned: Problem, members: Array, starts: Array, value: Array, x: Array) -> Array:
    """Put better points into `value` and `x`, and tell which members have one."""
    other = polish(pinned.take(members), starts, TOLERANCE)
    better = other.value < value[members] * (1 - 1e-6)
    value[members[better]], x[members[better]] = other.value[better], other.x[better]
    return better


def _neighbours(trace: Trace, distance: int) -> Array:
    """The flat positions so far to either side of each place, or else of the last on that side."""
    rows, points = np.indices(trace.place.shape).reshape(2, -1)
    count = trace.place.shape[1]
    return np.asarray(rows * count + np.clip([points - distance, points + distance], 0, count - 1))


def _flat(trace: Trace) -> tuple[Array, Array]:
    return trace.value.flatten(), trace.x.reshape(trace.place.size, -1).copy()


def _shaped(trace: Trace, value: Array, x: Array) -> Trace:
    return Trace(trace.place, value.reshape(trace.value.shape), x.reshape(trace.x.shape))
