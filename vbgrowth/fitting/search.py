"""The global search: starting points, descent from each, and the best of them."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from vbgrowth.common.arrays import Array, chunks
from vbgrowth.curves.shape import Shape
from vbgrowth.fitting.kinks import across_kinks, confined, in_other_gaps, past_kinks
from vbgrowth.fitting.verdict import is_sharp, judge, misfit_ratio
from vbgrowth.likelihood.problem import Problem
from vbgrowth.sample.cells import coarsen
from vbgrowth.solver.descent import Point, descend
from vbgrowth.solver.dual import Num, value_of

MAXITER = 500
_TRIAL_ITERATIONS = 30  # that every start gets before the best ones are chosen
_FINALISTS = 3
_ROUGH = 1.0  # standard errors, which is near enough for a start
_ROUNDS = 4  # of searching each group apart and then all together
_CHUNK_CELLS = 250_000  # bounds the memory of one descent


def search(
    problem: Problem,
    tolerance: float,
    seeds: Sequence[Array] = (),
    maxiter: int = MAXITER,
) -> Point:
    """The best point of each problem. `seeds` are further starts, each (start, batch, size)."""
    if problem.batch > 1 and problem.batch > (most := _CHUNK_CELLS // (8 * problem.footprint) + 1):
        parts = np.array_split(np.arange(problem.batch), -(-problem.batch // most))
        own = ([s if s.shape[1] == 1 else s[:, part] for s in seeds] for part in parts)
        pairs = zip(parts, own, strict=True)
        return _gather([search(problem.take(part), tolerance, s, maxiter) for part, s in pairs])
    if (thinned := problem.thinned) is not None:
        near = search(thinned, _ROUGH, seeds, maxiter).x[None]
        # The standard errors of so many fish are small themselves, and each step is dear.
        enough = max(tolerance, min(1e-9 * problem.width, 1e-4))
        point = polish(problem, join([near, *seeds]), enough, min(maxiter, _TRIAL_ITERATIONS))
        if is_sharp(problem, point).all():
            return point
        seeds = [*seeds, point.x[None]]
    coarse = problem.coarse
    first = [] if problem.is_costly and seeds else [guesses(coarse, wide=False)]
    point = polish(coarse, join([*first, *seeds]), tolerance, maxiter)
    coordinates = problem.curves.coordinates
    if not coordinates.exhaustive or problem.log:
        # A sharp optimum reached from the best guess is seldom beaten; a vague one often is.
        trusted = coordinates.well_guessed & is_sharp(coarse, point)
        layout = problem.layout
        if layout.groups > 1 and not (layout.separable or layout.blocked or problem.is_costly):
            # Groups that share a parameter can trade places in meeting means that the curve misses.
            trusted &= misfit_ratio(coarse, point.value) < 2
        doubtful = np.flatnonzero(~trusted)
        if len(doubtful):
            subset = coarse.take(doubtful)
            point.put(doubtful, _widen(subset, point.x[doubtful], tolerance, maxiter))
    point = point if coarse is problem else polish(problem, point.x[None], tolerance, maxiter)
    return _in_every_gap(problem, point, tolerance, maxiter) if len(problem.kinks) > 2 else point


def _in_every_gap(problem: Problem, point: Point, tolerance: float, maxiter: int) -> Point:
    for _ in range(_ROUNDS):
        before = point.value
        for columns, ages in in_other_gaps(problem, point.x):
            starts = np.tile(point.x, (len(ages) + 1, 1, 1))
            starts[1:, :, columns] = ages
            point = polish(problem, starts, tolerance, maxiter)
        if not (point.value < before * (1 - 1e-7)).any():
            break
    return point


def among_rivals(problem: Problem, point: Point, tolerance: float, maxiter: int) -> Point:
    """The best of this optimum and of those that other readings of the fish lead to."""
    starts = [
        guesses(replace(problem, cells=cells), wide=False)[:1]
        for cells in problem.rival_cells(point.x)
    ]
    if not starts:
        return point
    rival = polish(problem, join(starts), 1e-3, maxiter)
    if not rival.value[0] < point.value[0] * (1 - 1e-9):
        return point
    return polish(problem, rival.x[None], tolerance, maxiter)


def quick_search(
    problem: Problem, tolerance: float, seeds: Sequence[Array]
) -> tuple[Point, Array] | None:
    """Where there is a cheap guess: the optimum near it, and which problems need no more."""
    curves, small = problem.curves, problem.coarse
    if (
        problem.layout.blocked
        or (shape := curves.coordinates.quick_guess(small.cells, curves.context, small.log)) is None
    ):
        return None
    point = polish(small, join([locate(small, shape), *seeds]), tolerance, _TRIAL_ITERATIONS)
    if small is not problem:
        point = polish(problem, point.x[None], tolerance, _TRIAL_ITERATIONS)
    return point, judge(problem, point).is_well_identified


def _widen(problem: Problem, x: Array, tolerance: float, maxiter: int) -> Point:
    """Search again, from `x` and from guesses of every kind."""
    layout, apart = problem.layout, problem.apart
    if not layout.blocked or layout.separable or apart is None:
        return polish(problem, join([x[None], guesses(problem, wide=True)]), tolerance, maxiter)
    # No one start suits all of many groups, so each looks for its own while the rest is held.
    together = locate(problem, _guess_together(problem, wide=False))
    point = polish(problem, join([x[None], together]), tolerance, maxiter)
    guessed, shared = _guess_apart(apart, wide=True), layout.index[0] == layout.index[1]
    for _ in range(_ROUNDS):
        now = layout.algebra.views(point.x)
        held = apart.within(np.where(shared, now, -np.inf), np.where(shared, now, np.inf))
        own = polish(held, join([now[None], guessed]), 1e-3, min(maxiter, _TRIAL_ITERATIONS))
        gain = 1 - own.value.reshape(len(x), -1).sum(1) / point.value
        if not (gain * problem.count > 1e-3).any():
            break
        point = polish(problem, layout.algebra.from_views(own.x)[None], tolerance, maxiter)
    return point


def guesses(problem: Problem, wide: bool) -> Array:
    """Starts from each group's own data and, where groups share something, from all together."""
    curves, cells, layout = problem.curves, problem.cells, problem.layout
    if layout.blocked and problem.apart is not None:
        own = _guess_apart(problem.apart, wide).reshape(-1, problem.batch, *layout.index.shape, 1)
        starts = [_place(problem, dict(zip(layout.names, np.moveaxis(own, 3, 0), strict=True)))]
    else:
        starts = [locate(problem, curves.form.guess(cells, curves.context, problem.log, wide))]
    if layout.groups > 1 and (wide or not layout.separable):
        starts.append(locate(problem, _guess_together(problem, wide)))
    return join(starts)


def _guess_apart(apart: Problem, wide: bool) -> Array:
    """A few groups at a time, since each is tried against many candidate curves."""
    members = np.arange(apart.batch)
    runs = chunks(apart.batch, _CHUNK_CELLS // (50 * apart.width))
    parts = [guesses(apart.take(members[run]), wide) for run in runs]
    most = max(map(len, parts))
    return np.concatenate([part[np.arange(most) % len(part)] for part in parts], axis=1)


def _guess_together(problem: Problem, wide: bool) -> Shape:
    context = problem.curves.context
    covariates = {name: values.reshape(1, 1, -1) for name, values in context.covariates.items()}
    pooled = replace(context, first=context.youngest, last=context.oldest, covariates=covariates)
    cells = problem.cells.pooled()
    if problem.layout.blocked and not covariates and len(cells.age) == 1:
        cells = coarsen(cells.in_order(), np.zeros(1, int))
    return problem.curves.form.guess(cells, pooled, problem.log, wide)


def locate(problem: Problem, shape: Shape) -> Array:
    """The coordinates of curves (start, batch, group, 1), with shared slots averaged."""
    return _place(problem, problem.curves.coordinates.locate(shape, problem.curves.context))


def _place(problem: Problem, slots: dict[str, Num]) -> Array:
    layout = problem.layout
    full = np.broadcast_shapes((1, problem.batch, 1, 1), *{np.shape(v) for v in slots.values()})
    for name, columns in layout.columns.items():
        value = value_of(slots[name])
        if np.ndim(value) > 1 and value.shape[-2] > columns.stop - columns.start:
            weight = np.isfinite(value) * problem.by_groups(problem.cells.count)
            total = np.where(weight > 0, value * weight, 0.0).sum(-2, keepdims=True)
            slots[name] = total / weight.sum(-2, keepdims=True)
    x = layout.pack(slots, full[:-2]).reshape(-1, full[-3], layout.size)
    box = problem.box
    x = np.minimum(np.maximum(x, box.lower), box.upper)
    return np.where(np.isfinite(x), x, box.centre)


def polish(problem: Problem, starts: Array, tolerance: float, maxiter: int = MAXITER) -> Point:
    """Descend from starts (start, batch, size) and keep the best end point of each problem."""
    if starts.shape[1] != problem.batch:
        starts = np.broadcast_to(starts, (len(starts), problem.batch, problem.layout.size))
    if problem.by_group is not None:
        return _polish_by_group(problem, problem.by_group, starts, tolerance, maxiter)
    if problem.layout.blocked and len(starts) > _FINALISTS:
        starts = _most_promising(problem, starts)
    count, batch, size = starts.shape
    if batch > 1 and batch > (chunk := max(_CHUNK_CELLS // (count * problem.footprint), 1)):
        parts = np.array_split(np.arange(batch), -(-batch // chunk))
        return _gather([polish(problem.take(p), starts[:, p], tolerance, maxiter) for p in parts])

    trials = problem if count == 1 else problem.take(np.tile(np.arange(batch), count))
    starts = _off_folds(trials, starts.reshape(-1, size))
    free, trials = trials, confined(trials, starts)
    point = descend(trials, starts, tolerance, min(maxiter, _TRIAL_ITERATIONS))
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
        value = np.where(trials.is_regular(point.x), point.value, np.inf)
        if len(problem.kinks):  # a kink that only ties with a whole gap is no estimate
            value *= 1 + 1e-9 * past_kinks(free, point.x).any(1)
        point = point.take(value.reshape(count, batch).argmin(0) * batch + np.arange(batch))
    point = across_kinks(problem, point, tolerance, maxiter)
    return _try_folds(problem, _try_bounds(problem, point))


def _most_promising(problem: Problem, starts: Array) -> Array:
    """Where every step is costly, the starts that are ahead after a few."""
    points = [descend(problem, start, 1e-2, 3) for start in starts]
    best = np.array([point.value for point in points]).argsort(0)[:_FINALISTS]
    return np.take_along_axis(np.array([point.x for point in points]), best[:, :, None], axis=0)


def canonical(problem: Problem, point: Point, near: Array | None = None) -> Point:
    """The same curves, within any constraints and with times of year in [0, 1) or near `near`."""
    if problem.subspace is not None:
        return Point(problem.feasible(point.x), *point[1:])
    if not problem.curves.periodic:
        return point
    x = problem.curves.wrap_phases(point.x, near)
    return Point(x, *problem.evaluate(x), point.settled, point.iterations)


def _try_bounds(problem: Problem, point: Point) -> Point:
    """Move onto a bound that belongs to the family wherever that fits as well.

    The curve may approach it ever more slowly, so that descent would never arrive.
    """
    attained = problem.box.attained
    if np.isnan(attained).all() or problem.subspace is not None:
        return point
    attained = np.clip(attained, problem.box.lower, problem.box.upper)
    hopeful = ~np.isnan(attained)
    if problem.layout.blocked:  # too many to try: only those that have next to no effect
        effect = problem.layout.algebra.diagonal(point.curvature) * problem.box.unit(point.x) ** 2
        hopeful = hopeful & (effect < 1e-3 * (point.value / problem.count)[:, None])
    for column in np.flatnonzero(hopeful.any(0)):
        x = point.x.copy()
        x[:, column] = attained[:, column]
        local = problem.evaluate(x)
        good = np.flatnonzero(local.value <= point.value * (1 + 1e-10))
        point.put(good, Point(x, *local, point.settled, point.iterations).take(good))
    return point


def _off_folds(problem: Problem, x: Array) -> Array:
    if (folds := problem.curves.folds(x)) is None:
        return x
    return np.where(abs(x - folds) < 1e-3 * problem.box.scale, x + 0.03 * problem.box.scale, x)


def _try_folds(problem: Problem, point: Point) -> Point:
    """Move onto a fold wherever that fits as well, to within the precision of the search."""
    if (folds := problem.curves.folds(point.x)) is None:
        return point
    box, slack = problem.box, 100 * problem.precision**2 / problem.count
    for column in np.flatnonzero(~np.isnan(folds[0])):
        x = point.x.copy()
        x[:, column] = np.asarray(problem.curves.folds(x))[:, column]
        step = np.clip(x, box.lower, box.upper) - point.x
        cost = (step * problem.layout.algebra.times(point.curvature, step)).sum(1)
        near = step.any(1) & (cost < 100 * slack * point.value)
        if len(members := np.flatnonzero(near & (box.lower < box.upper)[:, column])):
            local = problem.take(members).evaluate(x[members])
            moved = Point(x[members], *local, point.settled[members], point.iterations[members])
            good = local.value <= (point.value * (1 + slack))[members]
            point.put(members[good], moved.take(good))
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


def _gather(points: Sequence[Point]) -> Point:
    return Point(*map(np.concatenate, zip(*points, strict=True)))


def join(starts: Sequence[Array]) -> Array:
    if len(starts) == 1:
        return starts[0]
    batch = max(start.shape[1] for start in starts)
    return np.concatenate([np.broadcast_to(s, (len(s), batch, s.shape[2])) for s in starts])
