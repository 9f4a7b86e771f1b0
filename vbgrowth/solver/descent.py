"""Damped Gauss-Newton descent within bounds, on a batch of problems at once."""

from typing import NamedTuple

import numpy as np

from vbgrowth.common.arrays import Array
from vbgrowth.solver.algebra import Whole
from vbgrowth.solver.axes import Box
from vbgrowth.solver.objective import Local, Objective, take

_LONGEST_STEP = 2.0  # in the units of each axis
_LEAST_DAMPING = 1e-14
_FEW = 64
_AT_ONCE = 20_000  # values, up to which one batch costs less than many calls
_PATIENCE = 7  # steps in a row without a gain before the search gives up
_LAP, _LAPS = 8, 12  # steps between looks at the pace, and the laps that a bar may lie ahead


class Point(NamedTuple):
    x: Array
    value: Array
    gradient: Array
    curvature: Array
    settled: Array  # the descent stopped by itself, before its iterations ran out
    iterations: Array

    @property
    def local(self) -> Local:
        return Local(self.value, self.gradient, self.curvature)

    def take(self, members: Array) -> "Point":
        return Point(*(field[members] for field in self))

    def put(self, members: Array, other: "Point") -> None:
        for field, new in zip(self, other, strict=True):
            field[members] = new


def descend(
    objective: Objective,
    x: Array,
    tolerance: float,
    maxiter: int,
    exact: bool = False,
) -> Point:
    """Go downhill from each row of `x` until the next step is under `tolerance` standard errors."""
    tolerance, objective = max(tolerance, objective.precision), objective.following()
    evaluate = _with_exact_curvature if exact else type(objective).evaluate
    box, count, floor = objective.box, objective.count, 1e-14 * objective.signal
    x = np.minimum(np.maximum(x, box.lower), box.upper)
    size, local, algebra = len(x), evaluate(objective, x), objective.layout.algebra
    if maxiter and not exact:
        point = _undamped(objective, x, local, tolerance, min(maxiter, 12))
        if point.settled.all():
            return point
        if point.settled.any():  # the few that are left go on by themselves
            rest = np.flatnonzero(~point.settled)
            point.put(rest, descend(objective.take(rest), point.x[rest], tolerance, maxiter))
            return point
        x, local = point.x, point.local
        if size > 1:  # some members may have given up a gain, which must not be remembered
            objective = objective.following()
    value, gradient, curvature = local
    result = Point(x, value, gradient, curvature, np.zeros(size, bool), np.zeros(size, int))
    active: Array = np.arange(size)
    before = value.copy()
    damping, growth, idle = (
        np.full(size, objective.first_damping),
        np.full(size, 4.0),
        np.zeros(size, int),
    )

    for iteration in range(maxiter + 1):
        scale = value + floor
        step, decrement = _step(algebra, x, gradient, curvature, box, damping, scale)
        # Written so that a NaN, from a start where the curve does not exist, stops too.
        going = (decrement * (1 + damping) * count > tolerance**2 * scale) & (idle < _PATIENCE)
        if objective.bar is not None:
            far = abs(value - objective.bar) + 1e-3 * scale / count
            going &= decrement * (1 + damping) > 1e-5 * far
            if iteration and not iteration % _LAP:
                going &= (before - value) * _LAPS > far
                before = value
        if iteration == maxiter or not going.all():
            used = np.full(len(x), iteration)
            result.put(active, Point(x, value, gradient, curvature, ~going, used))
            if iteration == maxiter or not going.any():
                break
            keep = np.flatnonzero(going)
            objective, box = objective.take(keep), Box(*(take(field, keep) for field in box))
            count, floor = take(count, keep), take(floor, keep)
            before = before[keep]
            state: tuple[Array, ...]
            state = active, x, value, gradient, curvature, damping, growth, idle, step, scale
            active, x, value, gradient, curvature, damping, growth, idle, step, scale = (
                array[keep] for array in state
            )

        trial = x + step
        # A step meant to land on a bound must not miss it by rounding.
        trial = np.where(step <= box.lower - x, box.lower, trial)
        trial = np.where(step >= box.upper - x, box.upper, trial)
        new = evaluate(objective, trial)
        gain = value - new.value
        expected = -((2 * gradient + algebra.times(curvature, step)) * step).sum(1)
        # Near the optimum the gain is lost in rounding, but the gradient still leads the way.
        noise = 1e-13 * scale
        accept = gain > -noise
        quality = np.where(np.abs(expected) > noise, np.minimum(gain / np.abs(expected), 1), 1)
        factor = np.where(accept, np.maximum(0.1, 1 - (2 * quality - 1) ** 3), growth)
        damping = np.maximum(damping * np.minimum(factor, growth), _LEAST_DAMPING)
        growth = np.where(accept, 4.0, 4 * growth)
        idle = np.where(gain > 10 * noise, 0, idle + 1)
        if accept.all():
            x, (value, gradient, curvature) = trial, new
        else:
            x = np.where(accept[:, None], trial, x)
            value = np.where(accept, new.value, value)
            gradient = np.where(accept[:, None], new.gradient, gradient)
            curvature = _either(accept, new.curvature, curvature)
    return result


def _undamped(
    objective: Objective, x: Array, local: Local, tolerance: float, maxiter: int
) -> Point:
    """Take undamped steps for as long as every one goes well.

    In a small batch the bookkeeping of damping and bounds costs more than the curve itself.
    """
    box, enough, before = objective.box, tolerance**2 / objective.count, None
    for iteration in range(maxiter):
        value, gradient, curvature = local
        try:
            step = -objective.layout.algebra.solve(curvature, gradient)
        except np.linalg.LinAlgError:
            break
        decrement = -dot(gradient, step)
        going = ~(abs(decrement) < enough * value)
        if not going.any():
            return Point(x, *local, ~going, np.full(len(x), iteration))
        move = step
        if before is not None:
            last_x, last_step, last_gradient, last_decrement = before
            # A short step, after which the next would be too short to take, needs no check.
            lands = abs(decrement) < enough * value * np.minimum(
                last_decrement / decrement / 4, 900
            )
            if (going & ~lands).sum() <= len(x) // 4 * (len(x) > _FEW):
                lands &= going & ((x + step > box.lower) & (x + step < box.upper)).all(1)
                x = np.where(lands[:, None], x + step, x)
                local = Local(value - decrement * lands, gradient * ~lands[:, None], curvature)
                return Point(x, *local, ~going | lands, np.full(len(x), iteration + 1))
            # Gauss-Newton falls short by much the same share each time: Anderson's mixing.
            change = step - last_step
            share = dot(gradient, change) / dot(gradient - last_gradient, change)
            share = np.where((abs(share) < 0.5) & (decrement < 0.05 * value), share, 0.0)
            move = step - share[:, None] * (x - last_x + change)
        trial = x + move * going[:, None]
        if not ((trial > box.lower) & (trial < box.upper) & (abs(move) < box.scale)).all():
            break
        new = objective.evaluate(trial)
        if not (new.value <= value * (1 + 1e-13)).all():
            break
        before, x, local = (x, step, gradient, decrement), trial, new
    return Point(x, *local, np.zeros(len(x), bool), np.zeros(len(x), int))


def dot(a: Array, b: Array) -> Array:
    return np.asarray(np.add.reduce(a * b, axis=1))


def _either(first: Array, a: Array, b: Array) -> Array:
    return np.where(first.reshape(-1, *[1] * (a.ndim - 1)), a, b)


def _step(
    algebra: Whole,
    x: Array,
    gradient: Array,
    curvature: Array,
    box: Box,
    damping: Array,
    scale: Array,
) -> tuple[Array, Array]:
    """The next step, and the gain that it would promise if no bound were in its way."""
    unit = box.unit(x)
    diagonal = algebra.diagonal(curvature)
    # The derivative of a coordinate that no longer moves the curve is only rounding error.
    free = (diagonal * unit**2 > 1e-22 * scale[:, None]) & ~on_active_bound(x, gradient, box)
    step = _solve(algebra, gradient, curvature, free, damping)
    decrement = -(gradient * step).sum(1)

    low = np.maximum(box.lower - x, -_LONGEST_STEP * unit)
    high = np.minimum(box.upper - x, _LONGEST_STEP * unit)
    for attempt in range(3):
        over = (step < low) | (step > high)
        if not over.any():
            return step, decrement
        rows = np.flatnonzero(over.any(1))
        clipped = np.clip(step[rows], low[rows], high[rows])
        stop = over[rows]
        if attempt < 2:
            # Stopping only the coordinate that hits first lets the others follow a ridge with it.
            share = np.where(stop, clipped / step[rows], np.inf)
            stop = share <= share.min(1, keepdims=True)
        free[rows] &= ~stop
        forced = np.where(free[rows], 0.0, clipped)
        shifted = gradient[rows] + algebra.times(curvature[rows], forced)
        step[rows] = forced + _solve(algebra, shifted, curvature[rows], free[rows], damping[rows])
    return np.clip(step, low, high), decrement


def on_active_bound(x: Array, gradient: Array, box: Box) -> Array:
    """The coordinates that sit on a bound and press against it."""
    return np.where(gradient > 0, x <= box.lower, x >= box.upper)


def _solve(algebra: Whole, gradient: Array, curvature: Array, free: Array, damping: Array) -> Array:
    scaling = np.where(free, algebra.diagonal(curvature) ** -0.5, 0.0)
    system = algebra.scaled(curvature, scaling, ~free + damping[:, None])
    try:
        return -algebra.solve(system, gradient * scaling) * scaling
    except np.linalg.LinAlgError:
        return -algebra.solve(system, gradient * scaling, singular=True) * scaling


def exact_curvature(objective: Objective, x: Array, local: Local) -> Array:
    """Half the Hessian, by central differences of the analytic gradient.

    Steps are a small part of each coordinate's conditional standard error, so units do not matter.
    """
    layout, box, objective = objective.layout, objective.box, objective.following()
    variance = (local.value + 1e-8 * objective.signal) / objective.count
    error = np.sqrt(variance[:, None] / layout.algebra.diagonal(local.curvature))
    steps = np.fmin(1e-3 * error, (1e-5 + 10 * objective.precision) * box.unit(x))
    hessian = np.empty_like(local.curvature)
    # Groups that have separate blocks can all take their step in a slot at once.
    sets = layout.index.T if layout.blocked else np.arange(layout.size)[:, None]
    shifts = np.zeros((len(sets), *x.shape))
    for shift, columns in zip(shifts, sets, strict=True):
        shift[:, columns] = steps[:, columns]
    # Beyond a bound the likelihood may not exist, unless the curve is smooth through it.
    ends = np.array(
        [x + shifts, np.where((box.smooth > 0) | (x - shifts >= box.lower), x - shifts, x)]
    )
    points = ends.reshape(-1, *x.shape)
    if len(points) * len(x) * objective.footprint < _AT_ONCE:
        every = objective.take(np.tile(np.arange(len(x)), len(points)))
        gradients = every.in_blocks(points.reshape(-1, x.shape[1]), False).gradient
    else:
        gradients = np.concatenate([objective.in_blocks(point, False).gradient for point in points])
    above, below = gradients.reshape(2, len(sets), len(x), *gradients.shape[1:])
    for j, columns in enumerate(sets):
        change = (
            above[j] - below[j] if layout.blocked else layout.algebra.add_up(above[j] - below[j])
        )
        hessian[..., j, :] = (
            change / (ends[0, j] - ends[1, j])[:, columns if layout.blocked else j, None]
        )
    return np.asarray((hessian + hessian.swapaxes(-1, -2)) / 2)


def _with_exact_curvature(objective: Objective, x: Array) -> Local:
    """Evaluate with the exact curvature wherever it is positive definite.

    Gauss-Newton creeps when the residuals are large and the curve bends towards them.
    """
    local = objective.evaluate(x)
    hessian = exact_curvature(objective, x, local)
    box, algebra = objective.box, objective.layout.algebra
    free = ~on_active_bound(x, local.gradient, box) & (box.lower < box.upper)
    scaling = np.where(free, algebra.diagonal(local.curvature) ** -0.5, 0.0)
    scaled = algebra.scaled(hessian, scaling, 1.0 * ~free)
    usable = np.asarray(np.isfinite(scaled).reshape(len(x), -1).all(1))
    if usable.any():
        usable[usable] = algebra.weakest(scaled[usable]) > 1e-9
    return Local(local.value, local.gradient, _either(usable, hessian, local.curvature))
