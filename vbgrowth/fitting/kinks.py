"""Searching for a change point. The objective is smooth only in each gap between observed ages."""

from collections.abc import Iterator

import numpy as np

from vbgrowth.common.arrays import Array
from vbgrowth.likelihood.problem import Problem
from vbgrowth.solver.descent import Point, descend

_MOST_GAPS = 30  # that are tried over all the ages, and again about the best
_MOST_CROSSINGS = 40
_MOST_APART = 8  # change points of groups that are tried one at a time


def _margin(problem: Problem) -> float:
    """Inside the ends of a gap, where slopes are those of that gap."""
    return 1e-10 * float(np.ptp(problem.kinks))


def confined(problem: Problem, x: Array) -> Problem:
    """The batch in which each point's change points stay in their gaps."""
    if not len(columns := problem.change_points):
        return problem
    ends, box = np.r_[-np.inf, problem.kinks, np.inf], problem.box
    lower, upper = (np.array(np.broadcast_to(end, x.shape)) for end in (box.lower, box.upper))
    low, high = lower[:, columns], upper[:, columns]
    place = np.clip(np.nan_to_num(x[:, columns]), low + _margin(problem), high - _margin(problem))
    gap = np.searchsorted(problem.kinks, place)
    lower[:, columns] = np.clip(ends[gap] + _margin(problem), low, high)
    upper[:, columns] = np.clip(ends[gap + 1] - _margin(problem), low, high)
    return problem.within(lower, upper)


def past_kinks(problem: Problem, x: Array) -> Array:
    """How far each change point lies past a kink that it has all but reached, and else 0."""
    columns, kinks, box = problem.change_points, problem.kinks, problem.box
    own, past = x[:, columns], np.zeros(x.shape)
    off = own - kinks[np.searchsorted((kinks[1:] + kinks[:-1]) / 2, own)]
    past[:, columns] = np.where(abs(off) < 2 * _margin(problem), off, 0.0)
    return np.where(box.lower < box.upper, past, 0.0)


def across_kinks(problem: Problem, point: Point, tolerance: float, maxiter: int) -> Point:
    """Go on into the next gap for as long as that gains, and else end on the kink itself."""
    if not len(problem.kinks):
        return point
    going = np.ones(len(point.x), dtype=bool)
    for _ in range(_MOST_CROSSINGS):
        past = past_kinks(problem, point.x)
        if not len(members := np.flatnonzero(going & past.any(1))):
            break
        x = (point.x - 2 * past)[members]
        beyond = descend(confined(problem.take(members), x), x, tolerance, maxiter)
        going[members] = beyond.value < point.value[members] * (1 - 1e-8)
        better = np.flatnonzero(going[members])
        point.put(members[better], beyond.take(better))
    if (past := past_kinks(problem, point.x)).any():
        x = np.clip(point.x - past, problem.box.lower, problem.box.upper)
        point = Point(x, *problem.evaluate(x), point.settled, point.iterations)
    return point


def in_other_gaps(problem: Problem, x: Array) -> Iterator[tuple[Array, Array]]:
    """Sets of columns, each with the ages to start them from, as (start, batch, column)."""
    columns, middles = problem.change_points, (problem.kinks[1:] + problem.kinks[:-1]) / 2
    together = problem.layout.separable or len(columns) > _MOST_APART
    for own in [columns] if together else columns[:, None]:
        every = np.linspace(0, len(middles) - 1, min(len(middles), _MOST_GAPS)).round().astype(int)
        gaps = np.broadcast_to(every[:, None, None], (len(every), len(x), len(own)))
        if len(middles) > _MOST_GAPS:
            near = np.arange(-_MOST_GAPS // 2, _MOST_GAPS // 2)[:, None, None]
            gaps = np.r_[gaps, near + np.searchsorted(middles, x[:, own])]
        yield own, middles.take(gaps, mode="clip")
