"""Refitting a batch of resampled problems."""

from typing import NamedTuple

import numpy as np

from vbgrowth.common.arrays import Array
from vbgrowth.fitting.search import canonical, polish, search
from vbgrowth.fitting.solve import coefficients
from vbgrowth.fitting.verdict import FAILED, is_sharp, judge
from vbgrowth.likelihood.problem import Problem
from vbgrowth.likelihood.protocol import Likelihood
from vbgrowth.solver.descent import Point

_TOLERANCE = 1e-3  # of a standard error, far below the Monte Carlo error
_VAGUE = 0.03  # the most that will do where a small step may lead to a long slope


class Replicates(NamedTuple):
    x: Array
    params: Array  # NaN where the replicate failed
    status: Array


def refit_near(
    drawn: Problem, likelihood: Likelihood, x: Array, ages_needed: tuple[int, int, int]
) -> Replicates:
    """Start each replicate at the estimate `x`, and search afresh where that leaves any doubt."""
    count, size = drawn.batch, drawn.layout.size
    status = np.full(count, FAILED)
    params = np.full((count, size + len(likelihood.concentrated)), np.nan)
    result = Replicates(np.full((count, size), np.nan), params, status)
    members = np.flatnonzero(np.broadcast_to(has_enough_ages(drawn, *ages_needed), count))
    for globally in (False, True):
        if not len(members):
            break
        part = drawn if len(members) == count else drawn.take(members)
        start = x[None]
        point = search(part, _TOLERANCE, [start]) if globally else polish(part, start, _TOLERANCE)
        verdict = judge(part, canonical(part, point, x))
        result.x[members], status[members] = verdict.x, verdict.status
        params[members] = coefficients(likelihood, part, verdict)[0]
        members = members[~verdict.is_well_identified]
    result.x[status == FAILED] = params[status == FAILED] = np.nan
    return result


def has_enough_ages(problem: Problem, each: int, distinct: int, total: int) -> Array:
    """Whether each sample has so many cells in each group, distinct ages, and cells in all."""
    cells = problem.cells
    used = cells.weight > 0
    per_group = problem.by_groups(used.sum(2))
    enough = (per_group.min(1) >= each) & (per_group.sum(1) >= total)
    for member in np.flatnonzero(enough & (per_group.max(1) < distinct)):
        enough[member] = (
            len(np.unique(cells.age[member % len(cells.age)][used[member]])) >= distinct
        )
    return np.asarray(enough)


def least_objective(drawn: Problem, starts: Array, tolerance: float) -> Point:
    """The optimum of each replicate, where only its fit is wanted and not its estimates."""
    point = polish(drawn, starts, tolerance)
    if len(vague := np.flatnonzero(~is_sharp(drawn, point))):
        point.put(vague, search(drawn.take(vague), min(tolerance, _VAGUE), [point.x[vague][None]]))
    return point
