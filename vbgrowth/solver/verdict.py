"""Whether a search ended at an optimum, at a limit of the family, or nowhere.

A limit shows itself in one of three ways: a coordinate rests on a bound of its chart, a parameter
is infinite, or there is a direction in which a long step no longer changes the curve.
"""

from typing import NamedTuple

import numpy as np

from vbgrowth._common import Array
from vbgrowth.solver.descent import Point, blocked
from vbgrowth.solver.problem import Problem

STATUSES = ("converged", "unbounded", "failed")
CONVERGED, UNBOUNDED, FAILED = range(3)

_FLAT = 1e-5  # a direction is flat if a whole unit along it changes chi-square by less
_SHARP = 0.25  # the largest standard error of a sharp optimum, in the units of its axis


class Verdict(NamedTuple):
    """Each field has a leading batch axis, of one where the whole batch is alike."""

    x: Array
    value: Array
    status: Array
    params: Array  # the user's coefficients, with those that ran away at their limits
    lost: Array  # coefficients that have no standard error
    at_bound: Array  # those of them that rest on a bound which belongs to the family
    basis: Array  # columns span the directions in which the data place the coordinates
    drift: Array  # columns are long steps in the directions in which they do not
    sharp: Array  # the data place every coordinate closely


def is_sharp(problem: Problem, point: Point) -> Array:
    """Whether the data place every coordinate closely."""
    box = problem.box
    scaled, _ = _in_units(problem, point, box.lower >= box.upper)
    inside = ~(blocked(point.x, point.gradient, box) & (box.lower < box.upper)).any(1)
    return point.settled & inside & (_variances(scaled).max(1) < _SHARP**2)


def judge(problem: Problem, point: Point) -> Verdict:
    box, curves = problem.box, problem.curves
    batch, size = point.x.shape
    x = point.x
    # Data that lie exactly on a limit leave the search a rounding error short of its bound.
    x = np.where(x - box.lower < 1e-9 * box.scale, box.lower, x)
    on_bound = (x <= box.lower) | (x >= box.upper)
    scaled, slope = _in_units(problem, point, on_bound)
    params = curves.layout.pack(curves.natural(x), (batch,))

    variances = _variances(scaled)
    regular = (variances.sum(1) < 1e-2 / _FLAT) & point.settled
    regular &= problem.regular(x) & ~on_bound.any(1) & np.isfinite(params).all(1)
    # In units of a standard error squared, this bounds the gain that one coordinate could make.
    regular &= (slope**2 / scaled.diagonal(axis1=1, axis2=2)).max(1) < 1e-5
    lost = np.zeros((batch, size), dtype=bool)
    basis = np.eye(size)[None]
    drift = np.zeros((1, size, 2 * size))
    status, sharp = np.zeros(batch, int), regular & (variances.max(1) < _SHARP**2)
    verdict = Verdict(x, point.value, status, params, lost, lost.copy(), basis, drift, sharp)
    if regular.all():
        return verdict
    odd = np.flatnonzero(~regular)
    verdict = verdict._replace(
        basis=basis.repeat(batch, 0), drift=drift.repeat(batch, 0), value=point.value.copy()
    )
    closer = _examine(problem.take(odd), point.take(odd)._replace(x=x[odd]), on_bound[odd])
    for field, new in zip(verdict, closer, strict=True):
        field[odd] = new
    return verdict


def _examine(problem: Problem, point: Point, on_bound: Array) -> Verdict:
    box, curves = problem.box, problem.curves
    x = point.x
    scaled, slope = _in_units(problem, point, on_bound)
    # A coordinate with no effect at all, as the rate of a flat curve, goes to its upper limit.
    idle = point.curvature.diagonal(axis1=1, axis2=2) == 0
    if (movable := idle & np.isfinite(box.upper) & (box.stretch > 0) & ~on_bound).any():
        moved = np.where(movable, box.upper, x)
        harmless = problem.evaluate(moved).value <= point.value * (1 + 1e-9)
        x = np.where(harmless[:, None], moved, x)
    unit = box.unit(x)

    strength, directions = np.linalg.eigh(scaled)
    gain = (slope[:, None, :] @ directions)[:, 0] ** 2 / np.abs(strength)
    flat = (strength < _FLAT) | (strength < 1e-14 * strength[:, -1:])
    # A search still sliding along a nearly flat direction is on its way to a limit.
    flat |= (gain > 1e-4) & (strength < 1e-4 * problem.count[:, None])
    unfinished = (np.where(flat, 0.0, gain).sum(1) > np.where(flat.any(1), 0.1, 1e-4)) | ~(
        np.isfinite(point.value)
    )

    params, jacobian = curves.expand(x)
    domains = curves.chart.form._domains(curves.at)
    axis = curves.pack_axes({name: domain.axis for name, domain in domains.items()})
    positive = axis.stretch == 0
    place = np.where(positive, np.log(params), params)
    # How far each parameter moves, in the units of its own axis, for a unit of each coordinate.
    moves = jacobian * unit[:, None, :]
    moves /= np.where(positive, params, axis.unit(place))[:, :, None]
    moves = np.where(np.isfinite(moves), moves, 1.0)
    # A bound that is not exactly at the limit cuts short a journey that the others follow.
    beyond = np.where(on_bound & (x != box.attained), np.minimum(abs(x - box.centre) / unit, 1), 0)
    free, _ = _in_units(problem, point, np.zeros_like(on_bound))
    inverse = (directions / np.where(flat, np.inf, strength)[:, None, :]) @ directions.swapaxes(
        1, 2
    )
    follow = np.eye(x.shape[1]) - inverse @ (free * ~on_bound[:, :, None])
    loose = np.concatenate([directions * flat[:, None, :], 0.1 * follow * beyond[:, None, :]], 2)
    drift = np.linalg.norm(moves @ loose, axis=2)
    distance = (place - axis.centre) / axis.scale
    ran = (drift > 0.03) & (np.abs(distance) > np.where(positive, 2.0, 1.5))
    params = np.where(ran, np.where(distance > 0, np.inf, np.where(positive, 0.0, -np.inf)), params)

    attained = x == box.attained
    # These depend on nothing but coordinates that rest on a bound.
    stuck = (np.abs(moves) * ~on_bound[:, None, :]).sum(2) == 0
    at_limit = np.isinf(params) | (positive & (params == 0))
    lost = stuck | attained | at_limit | (drift > 1e-3) | np.isnan(params)
    unbounded = flat.any(1) | (on_bound & ~attained).any(1) | ~np.isfinite(params).all(1)
    unfinished |= ~problem.regular(x)
    status = np.where(unfinished, FAILED, np.where(unbounded, UNBOUNDED, CONVERGED))

    held = on_bound & ~((box.smooth > 0) & (x <= box.lower) & ~idle)
    strength, directions = np.linalg.eigh(_in_units(problem, point, held)[0])
    weakest = np.arange(x.shape[1]) < flat.sum(1, keepdims=True)
    keep = ~weakest & (strength > np.maximum(_FLAT, 1e-14 * strength[:, -1:]))
    keep &= (directions**2 * held[:, :, None]).sum(1) < 0.5
    basis = (unit * ~held)[:, :, None] * directions * keep[:, None, :]
    steps, sharp = unit[:, :, None] * loose, np.zeros(len(x), dtype=bool)
    return Verdict(x, point.value, status, params, lost, attained, basis, steps, sharp)


def _in_units(problem: Problem, point: Point, held: Array) -> tuple[Array, Array]:
    """The curvature and slope of chi-square for unit steps, with held coordinates made stiff."""
    # Data with next to no scatter are judged as if they had 0.1%, which rounding cannot imitate.
    variance = np.maximum(point.value, 1e-6 * problem.signal) / problem.count
    unit = np.where(held, 0.0, problem.box.unit(point.x) / np.sqrt(variance)[:, None])
    scaled = point.curvature * unit[:, :, None] * unit[:, None, :]
    scaled = np.where(np.isfinite(scaled), scaled, 0.0)
    _diagonal(scaled)[:] += problem.count[:, None] * 1e3 * held
    slope = point.gradient * unit / np.sqrt(variance)[:, None]
    return scaled, np.where(np.isfinite(slope), slope, 0.0)


def _diagonal(matrices: Array) -> Array:
    """A view that can be written to."""
    return np.einsum("bii->bi", matrices)


def _variances(scaled: Array) -> Array:
    ridged = scaled.copy()
    diagonal = _diagonal(ridged)
    diagonal += 1e-13 * (diagonal + 1)
    return np.abs(_diagonal(np.linalg.inv(ridged)))
