"""The profile limits of a sharp optimum, reached directly."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from vbgrowth.common.arrays import Array
from vbgrowth.likelihood.problem import Problem
from vbgrowth.solver.descent import dot

# At points that come in pairs, one pair for each quantity: its value and its derivatives.
Quantities: TypeAlias = Callable[[Array], tuple[Array, Array]]


def coefficients_at(problem: Problem, columns: Array) -> Quantities:
    wanted, rows = np.repeat(columns, 2), np.arange(2 * len(columns))

    def at(x: Array) -> tuple[Array, Array]:
        (params, jacobian), member = problem.curves.expand(x), rows % len(x)
        return params[member, wanted], problem.layout.algebra.row(jacobian, member, wanted)

    return at


def close_limits(problem: Problem, x: Array, quantities: Quantities, cutoffs: Array) -> Array:
    """Both limits of each quantity of a sharp optimum; NaN where they are not close by.

    A limit is the extreme of its quantity over the curves within the cut-off, so each step
    goes to that extreme of the local quadratic (Venzon and Moolgavkar 1988).
    """
    box, algebra, count = problem.box, problem.layout.algebra, 2 * len(cutoffs)
    cutoff, side = np.repeat(cutoffs, 2), np.resize([-1.0, 1.0], count)
    near = np.ones(count, dtype=bool)
    trial = x
    for iteration in range(15):
        value, gradient, curvature = problem.evaluate(trial)
        now, slope = quantities(trial)
        try:
            back, along = algebra.solve(curvature, gradient), algebra.solve(curvature, slope)
        except np.linalg.LinAlgError:
            break
        room = cutoff - value + dot(gradient, back)
        reach = side * np.sqrt(room / dot(slope, along))
        step = reach[:, None] * along - back
        limits = now + dot(slope, step)
        if not iteration:
            estimates, wald, allowance = now, limits - now, cutoff - value
        trial = trial + step
        near &= ((trial > box.lower) & (trial < box.upper)).all(1)
        near &= abs(np.log((limits - estimates) / wald)) < 0.7
        moving = dot(step, algebra.times(curvature, step)) > 1e-7 * allowance
        if not (moving & near).any():
            return np.where(near, limits, np.nan).reshape(-1, 2)
        trial = np.where(near[:, None], trial, x)
    return np.full((len(cutoffs), 2), np.nan)
