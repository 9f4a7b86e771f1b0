"""The limits of the family that the data support. A profile only ever approaches them."""

from typing import NamedTuple

import numpy as np

from vbgrowth.common.arrays import Array
from vbgrowth.fitting.search import guesses, polish
from vbgrowth.fitting.verdict import judge
from vbgrowth.likelihood.problem import Problem

_TOLERANCE = 1e-4
_MAXITER = 100
_SMALL = 100  # values an evaluation, up to which every kind of guess is tried


class Witnesses(NamedTuple):
    """Curves within the cut-off, so every interval must hold their coefficients."""

    x: Array
    params: Array  # with those that run away at their limits
    value: Array

    def within(self, cutoff: float) -> "Witnesses":
        return Witnesses(*(field[self.value <= cutoff] for field in self))


def supported_limits(problem: Problem, x: Array, columns: Array, cutoff: float) -> Witnesses:
    """The best curves with one coordinate on a bound of its range, if they are within `cutoff`."""
    layout, box = problem.layout, problem.box
    near = np.arange(layout.size)
    if layout.blocked:  # only the groups that were asked about, and what all share
        shared = layout.index[0][layout.index[0] == layout.index[1]]
        asked = np.isin(layout.index, np.setdiff1d(columns, shared)).any(1)
        near = np.union1d(layout.index[asked], shared)
    ends = np.r_[box.lower[:1, near], box.upper[:1, near]]
    # The bounds of a logarithm only keep it from overflowing.
    real = (box.stretch[:1, near] > 0) | (ends == box.attained[:1, near])
    sides, places = np.nonzero(np.isfinite(ends) & real)
    if not len(places):
        return Witnesses(x[:0], x[:0], np.empty(0))
    held = np.zeros((len(places), layout.size), dtype=bool)
    held[np.arange(len(places)), near[places]] = True
    end = ends[sides, places, None]
    faces = problem.within(np.where(held, end, -np.inf), np.where(held, end, np.inf))
    starts = (
        x[None]
        if layout.blocked
        else np.concatenate([x[None], guesses(problem, wide=problem.width <= _SMALL)])
    )
    point = polish(faces, np.where(held, end, starts), _TOLERANCE, _MAXITER)
    point = point.take(np.flatnonzero(point.value <= cutoff))
    return Witnesses(
        point.x, judge(problem, point).params if len(point.x) else point.x, point.value
    )
