"""The global search: starting points, descent from each, and the best of them."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from vbgrowth._common import Array
from vbgrowth.solver.descent import Point, descend
from vbgrowth.solver.problem import Problem
from vbgrowth.solver.verdict import is_sharp

MAXITER = 500
_TRIAL_ITERATIONS = 30  # that every start gets before the best ones are chosen
_FINALISTS = 3
_CHUNK_CELLS = 250_000  # bounds the memory of one descent


def search(
    problem: Problem,
    tolerance: float,
    seeds: Sequence[Array] = (),
    maxiter: int = MAXITER,
) -> Point:
    """The best point of each problem. `seeds` are further starts, each (start, batch, size)."""
    coarse = problem.coarse
    first = [] if problem.costly and seeds else [guesses(coarse, wide=False)]
    point = polish(coarse, _join([*first, *seeds]), tolerance, maxiter)
    chart = problem.curves.chart
    if not chart.exhaustive or problem.log:
        # A sharp optimum reached from the best guess is seldom beaten; a vague one often is.
        doubtful = np.flatnonzero((not chart.well_guessed) | ~is_sharp(coarse, point))
        if len(doubtful):
            subset = coarse.take(doubtful)
            starts = _join([point.x[None, doubtful], guesses(subset, wide=True)])
            point.put(doubtful, polish(subset, starts, tolerance, maxiter))
    return point if coarse is problem else polish(problem, point.x[None], tolerance, maxiter)


def guesses(problem: Problem, wide: bool) -> Array:
    """Starts from each group's own data and, where groups share something, from all together."""
    curves, cells = problem.curves, problem.cells
    form, at = curves.chart.form, curves.at
    starts = [locate(problem, form._guess(cells, at, problem.log, wide))]
    if problem.layout.groups > 1 and (wide or not problem.layout.separable):
        starts.append(locate(problem, _guess_together(problem, wide)))
    return _join(starts)


def _guess_together(problem: Problem, wide: bool) -> Any:
    at = problem.curves.at
    covariates = {name: values.reshape(1, 1, -1) for name, values in at.covariates.items()}
    pooled = replace(at, first=at.youngest, last=at.oldest, covariates=covariates)
    return problem.curves.chart.form._guess(problem.cells.pooled(), pooled, problem.log, wide)


def locate(problem: Problem, shape: Any) -> Array:
    """The coordinates of curves (start, batch, group, 1), with shared slots averaged."""
    curves, layout = problem.curves, problem.layout
    slots = curves.chart.locate(shape, curves.at)
    full = np.broadcast_shapes((1, problem.batch, 1, 1), *map(np.shape, slots.values()))
    for name, columns in layout.columns.items():
        if full[-2] > columns.stop - columns.start:
            value = np.broadcast_to(slots[name], full)
            weight = np.isfinite(value) * problem.by_groups(problem.cells.count)
            total = np.where(weight > 0, value * weight, 0.0).sum(-2, keepdims=True)
            slots[name] = total / weight.sum(-2, keepdims=True)
    x = layout.pack(slots, full[:-2]).reshape(-1, full[-3], layout.size)
    box = problem.box
    x = np.minimum(np.maximum(x, box.lower), box.upper)
    return np.where(np.isfinite(x), x, box.centre)


def polish(problem: Problem, starts: Array, tolerance: float, maxiter: int = MAXITER) -> Point:
    """Descend from starts (start, batch, size) and keep the best end point of each problem."""
    starts = np.broadcast_to(starts, (len(starts), problem.batch, problem.layout.size))
    if problem.by_group is not None:
        return _polish_by_group(problem, problem.by_group, starts, tolerance, maxiter)
    count, batch, size = starts.shape
    chunk = max(_CHUNK_CELLS // (count * max(problem.width, size * size)), 1)
    if batch > chunk:
        parts = np.array_split(np.arange(batch), -(-batch // chunk))
        points = [polish(problem.take(p), starts[:, p], tolerance, maxiter) for p in parts]
        return Point(*map(np.concatenate, zip(*points, strict=True)))

    members = np.tile(np.arange(batch), count)
    trials = problem if count == 1 else problem.take(members)
    point = descend(trials, starts.reshape(-1, size), tolerance, min(maxiter, _TRIAL_ITERATIONS))
    if maxiter > _TRIAL_ITERATIONS and not point.settled.all():
        rank = point.value.reshape(count, batch).argsort(0).argsort(0).ravel()
        for exact, budget in ((True, 20), (False, maxiter - _TRIAL_ITERATIONS)):
            going = np.flatnonzero(~point.settled & (rank < _FINALISTS))
            if len(going):
                more = descend(trials.take(going), point.x[going], tolerance, budget, exact)
                local = trials.take(going).evaluate(more.x)
                used = more.iterations + point.iterations[going]
                point.put(going, Point(more.x, *local, more.settled, used))
    if count > 1:
        value = np.where(trials.regular(point.x), point.value, np.inf)
        point = point.take(value.reshape(count, batch).argmin(0) * batch + np.arange(batch))
    return _try_bounds(problem, point)


def _try_bounds(problem: Problem, point: Point) -> Point:
    """Move onto a bound that belongs to the family wherever that fits as well.

    The curve may approach it ever more slowly, so that descent would never arrive.
    """
    attained = problem.box.attained
    if np.isnan(attained).all():
        return point
    for column in np.flatnonzero(~np.isnan(attained).all(0)):
        x = point.x.copy()
        x[:, column] = np.clip(attained, problem.box.lower, problem.box.upper)[:, column]
        local = problem.evaluate(x)
        good = np.flatnonzero(local.value <= point.value * (1 + 1e-10))
        point.put(good, Point(x, *local, point.settled, point.iterations).take(good))
    return point


def _polish_by_group(
    problem: Problem, apart: Problem, starts: Array, tolerance: float, maxiter: int
) -> Point:
    batch, (groups, slots) = problem.batch, problem.layout.index.shape
    own_starts = starts[:, :, problem.layout.index].reshape(len(starts), -1, slots)
    own = polish(apart, own_starts, tolerance, maxiter)
    x, value, gradient, curvature, settled, iterations = (
        field.reshape(batch, groups, *field.shape[1:]) for field in own
    )
    x = x.swapaxes(1, 2).reshape(batch, -1)
    local = problem.layout.assemble(gradient, curvature)
    return Point(x, value.sum(1), *local, np.asarray(settled.all(1)), iterations.max(1))


def _join(starts: Sequence[Array]) -> Array:
    batch = max(start.shape[1] for start in starts)
    return np.concatenate([np.broadcast_to(s, (len(s), batch, s.shape[2])) for s in starts])
