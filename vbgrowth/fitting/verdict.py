"""Whether a search ended at an optimum, at a limit of the family, or nowhere.

A limit shows itself in one of three ways: a coordinate rests on a bound of its range, a parameter
is infinite, or there is a direction in which a long step no longer changes the curve.
"""

from typing import NamedTuple

import numpy as np

from vbgrowth.common.arrays import Array
from vbgrowth.likelihood.problem import Problem
from vbgrowth.solver.algebra import diagonal_of, inverse
from vbgrowth.solver.axes import Box
from vbgrowth.solver.descent import Point, on_active_bound
from vbgrowth.solver.objective import FLAT, take

STATUSES = ("converged", "unbounded", "failed")
CONVERGED, UNBOUNDED, FAILED = range(3)

_SHARP = 0.25  # the largest standard error of a sharp optimum, in the units of its axis


class Verdict(NamedTuple):
    """Each field has a leading batch axis, of one where the whole batch is alike."""

    x: Array
    value: Array
    status: Array
    params: Array  # the user's coefficients, with those that ran away at their limits
    undetermined: Array  # coefficients that have no standard error
    at_bound: Array  # those of them that rest on a bound which belongs to the family
    basis: Array  # columns span the directions in which the data place the coordinates
    flat_steps: Array  # columns are long steps in the directions in which they do not
    sharp: Array  # the data place every coordinate closely
    is_well_identified: Array  # closely enough that no other optimum need be looked for

    def member(self, position: int) -> "Verdict":
        """The batch of one."""
        return Verdict(*(take(field, np.array([position])) for field in self))


def is_sharp(problem: Problem, point: Point) -> Array:
    """Whether the data place every coordinate closely."""
    if len(problem.kinks):  # then each gap between ages may hold an optimum of its own
        return np.zeros(len(point.x), dtype=bool)
    box = problem.box
    scaled, _ = _in_units(problem, point, box.lower >= box.upper)
    inside = ~(on_active_bound(point.x, point.gradient, box) & (box.lower < box.upper)).any(1)
    return np.asarray(
        point.settled & inside & (_variances(scaled).reshape(len(point.x), -1).max(1) < _SHARP**2)
    )


def judge(problem: Problem, point: Point) -> Verdict:
    verdict = _judge(problem, point)
    if not problem.curves.sharing.bounded:
        return verdict
    # Coordinates give back a bound only to rounding. Bounds that no rising curve meets are missed.
    params, (lower, upper) = verdict.params, problem.curves.bounds
    for end in (lower, upper):
        params = np.where(np.isclose(params, end, 1e-11, 1e-13), end, params)
    outside = ((params < lower) | (params > upper)) & ~(verdict.undetermined & ~verdict.at_bound)
    status = np.where(outside.any(1), FAILED, verdict.status)
    return verdict._replace(params=np.clip(params, lower, upper), status=status)


def _judge(problem: Problem, point: Point) -> Verdict:
    box, curves = problem.box, problem.curves
    batch, size = point.x.shape
    x = point.x
    # Data that lie exactly on a limit leave the search a rounding error short of its bound.
    x = np.where(x - box.lower < 1e-9 * box.scale, box.lower, x)
    on_bound = (x <= box.lower) | (x >= box.upper) | problem.on_edge(x) | _is_gone(problem, x)
    scaled, slope = _in_units(problem, point, on_bound)
    params = curves.layout.pack(curves.values(x), (batch,))

    variances = _variances(scaled)
    regular = (variances.sum(1).reshape(batch, -1).max(1) < 1e-2 / FLAT) & point.settled
    regular &= problem.is_regular(x) & ~on_bound.any(1) & np.isfinite(params).all(1)
    # In units of a standard error squared, this bounds the gain that one coordinate could make.
    regular &= (slope**2 / diagonal_of(scaled)).reshape(batch, -1).max(1) < 1e-5
    undetermined = np.zeros((batch, size), dtype=bool)
    *views, side = point.curvature.shape[1:-1]
    distinct = 1 if regular.all() else batch
    basis = np.eye(side) + np.zeros((distinct, *views, 1, 1))
    flat_steps = np.zeros((distinct, *views, side, 2 * side))
    status = np.zeros(batch, int)
    widest = np.where(
        regular & (not len(problem.kinks)), variances.reshape(batch, -1).max(1), np.inf
    )
    is_well_identified = sharp = widest < _SHARP**2
    if not sharp.all():
        is_well_identified = sharp | (
            widest * misfit_ratio(problem, point.value) < curves.coordinates.rival_free_error**2
        )
    verdict = Verdict(
        x,
        point.value.copy(),
        status,
        params,
        undetermined,
        undetermined.copy(),
        basis,
        flat_steps,
        sharp,
        is_well_identified,
    )
    if regular.all():
        return verdict
    odd = np.flatnonzero(~regular)
    closer = _examine(problem.take(odd), Point(x, *point[1:]).take(odd), on_bound[odd])
    for field, new in zip(verdict, closer, strict=True):
        field[odd] = new
    return verdict


def _is_gone(problem: Problem, x: Array) -> Array:
    box = problem.box
    return np.asarray(abs(x - box.centre) > problem.curves.coordinates.horizon * box.scale)


def misfit_ratio(problem: Problem, value: Array) -> Array:
    """How many times more the means at age stray from the curve than their scatter explains."""
    spare = np.count_nonzero(problem.cells.weight, axis=(1, 2)) - problem.layout.size
    between = (value - problem.cells.within.sum((1, 2))) / np.maximum(spare, 1e-9)
    return np.asarray(np.maximum(between * problem.count / value, 1))


def _examine(problem: Problem, point: Point, on_bound: Array) -> Verdict:
    """Each view is examined by itself: the whole problem, or one of its many groups."""
    box, curves, algebra = problem.box, problem.curves, problem.layout.algebra
    batch, whole = len(point.x), point.x
    scaled, slope = _in_units(problem, point, on_bound)
    free, _ = _in_units(problem, point, np.zeros_like(on_bound))
    # A coordinate with no effect at all, as the rate of a flat curve, goes to its upper limit.
    idle = algebra.diagonal(point.curvature) == 0
    if (movable := idle & np.isfinite(box.upper) & (box.stretch > 0) & ~on_bound).any():
        moved = np.where(movable, box.upper, whole)
        harmless = problem.evaluate(moved).value <= point.value * (1 + 1e-9)
        whole = np.where(harmless[:, None], moved, whole)
    held = on_bound & ~((box.smooth > 0) & (whole <= box.lower) & ~idle)
    stiff, _ = _in_units(problem, point, held)

    def views(vectors: Array) -> Array:
        return algebra.views(np.broadcast_to(vectors, whole.shape))

    params, jacobian = curves.expand(whole)
    domains = curves.domains
    axis = Box(*map(views, curves.pack_axes({k: domain.axis for k, domain in domains.items()})))
    box = Box(*map(views, box))
    x, params, on_bound, held, count = map(
        views, (whole, params, on_bound, held, problem.count[:, None])
    )

    strength, directions = np.linalg.eigh(scaled)
    gain = (slope[:, None, :] @ directions)[:, 0] ** 2 / np.abs(strength)
    flat = (strength < FLAT) | (strength < 1e-14 * strength[:, -1:])
    # A search still sliding along a nearly flat direction is on its way to a limit.
    flat |= (gain > 1e-4) & (strength < 1e-4 * count)
    slack = 1e-4 + problem.roughness * point.settled.repeat(len(x) // batch)
    unfinished = np.where(flat, 0.0, gain).sum(1) > np.where(flat.any(1), 0.1, slack)
    unfinished &= ~views(_is_gone(problem, whole)).any(1)

    # A bound that is not exactly at the limit cuts short a journey that the others follow.
    unit, attained = box.unit(x), (x == box.attained) | views(problem.on_edge(whole))
    beyond = np.where(on_bound & ~attained, np.minimum(abs(x - box.centre) / unit, 1), 0)
    firm = directions / np.where(flat, np.inf, strength)[:, None, :]
    follow = np.eye(x.shape[1]) - firm @ directions.swapaxes(1, 2) @ (free * ~on_bound[:, :, None])
    loose = np.concatenate([directions * flat[:, None, :], 0.1 * follow * beyond[:, None, :]], 2)
    slopes = jacobian.reshape(scaled.shape) * unit[:, None, :]
    params, undetermined = _fates(params, slopes, axis, loose, on_bound)
    unbounded = flat.any(1) | (on_bound & ~attained).any(1) | ~np.isfinite(params).all(1)
    status = np.where(unfinished, FAILED, np.where(unbounded, UNBOUNDED, CONVERGED))
    status = status.reshape(batch, -1).max(1)
    status[~(np.isfinite(point.value) & problem.is_regular(whole))] = FAILED

    strength, directions = np.linalg.eigh(stiff)
    weakest = np.arange(x.shape[1]) < flat.sum(1, keepdims=True)
    keep = ~weakest & (strength > np.maximum(FLAT, 1e-14 * strength[:, -1:]))
    keep &= (directions**2 * held[:, :, None]).sum(1) < 0.5
    basis = (unit * ~held)[:, :, None] * directions * keep[:, None, :]
    steps = (unit[:, :, None] * loose).reshape(*jacobian.shape[:-1], -1)
    params, undetermined, attained = map(
        algebra.from_views, (params, undetermined | attained, attained)
    )
    basis, sharp = basis.reshape(jacobian.shape), np.zeros(batch, dtype=bool)
    return Verdict(
        whole, point.value, status, params, undetermined, attained, basis, steps, sharp, sharp
    )


def _fates(
    params: Array, slopes: Array, axis: Box, loose: Array, on_bound: Array
) -> tuple[Array, Array]:
    """The parameters with those that ran away at their limits, and which have no standard error."""
    positive = axis.stretch == 0
    place = np.where(positive, np.log(params), params)
    # How far each parameter moves, in the units of its own axis, for a unit of each coordinate.
    moves = slopes / np.where(positive, params, axis.unit(place))[:, :, None]
    moves = np.where(np.isfinite(moves), moves, 1.0)
    drift = np.linalg.norm(moves @ loose, axis=2)
    distance = (place - axis.centre) / axis.scale
    ran = (drift > 0.03) & (np.abs(distance) > np.where(positive, 2.0, 1.5))
    params = np.where(ran, np.where(distance > 0, np.inf, np.where(positive, 0.0, -np.inf)), params)
    # What runs away may carry another parameter to a point, as K carries t0 to the youngest age.
    # The data then no longer move it, and a standard error would say only where the search ended.
    play = (np.abs(moves) * ~on_bound[:, None, :]).sum(2)
    stuck = (play == 0) | (drift > 1e-2 * play) | ((drift > 0) & (play < 1e-3))
    return params, stuck | ~np.isfinite(params) | (positive & (params == 0)) | (drift > 1e-3)


def _in_units(problem: Problem, point: Point, held: Array) -> tuple[Array, Array]:
    """Each view's curvature and slope of chi-square for unit steps; held coordinates are stiff."""
    algebra, sd = problem.layout.algebra, problem.noise(point.value)[:, None]
    unit = np.where(held, 0.0, problem.box.unit(point.x) / sd)
    scaled = algebra.scaled(point.curvature, unit)
    slope = point.gradient * unit / sd
    scaled, slope = algebra.marginal(_finite(scaled), _finite(slope), FLAT)
    if held.any():
        stiffness = problem.count[:, None] * 1e3 * held
        diagonal_of(scaled)[:] += algebra.views(np.broadcast_to(stiffness, point.x.shape))
    return scaled, slope


def _finite(values: Array) -> Array:
    return np.where(np.isfinite(values), values, 0.0)


def _variances(scaled: Array) -> Array:
    ridged = scaled.copy()
    diagonal = diagonal_of(ridged)
    diagonal += 1e-13 * (diagonal + 1)
    return np.abs(diagonal_of(inverse(ridged)))
