"""The profile limits of a sharp optimum, reached directly."""

import numpy as np

from vbgrowth.common.arrays import Array
from vbgrowth.likelihood.problem import Problem
from vbgrowth.solver.descent import dot


def close_limits(problem: Problem, x: Array, columns: Array, cutoff: float) -> Array:
    """Both limits of each coefficient of a sharp optimum; NaN where they are not close by.

    A limit is the extreme of its coefficient over the curves within the cut-off, so each step
    goes to that extreme of the local quadratic (Venzon and Moolgavkar 1988).
    """
    box, algebra, count = problem.box, problem.layout.algebra, 2 * len(columns)
    wanted, side = np.repeat(columns, 2), np.resize([-1.0, 1.0], count)
    rows, near = np.arange(count), np.ones(count, dtype=bool)
    least = problem.evaluate(x).value[0]
    trial, allowance = x, cutoff - least
    for iteration in range(15):
        value, gradient, curvature = problem.evaluate(trial)
        params, jacobian = problem.curves.expand(trial)
        member = rows if iteration else 0 * rows
        slope = algebra.row(jacobian, member, wanted)
        try:
            back, along = algebra.solve(curvature, gradient), algebra.solve(curvature, slope)
        except np.linalg.LinAlgError:
            break
        room = cutoff - value + dot(gradient, back)
        reach = side * np.sqrt(room / dot(slope, along))
        step = reach[:, None] * along - back
        limits = params[member, wanted] + dot(slope, step)
        if not iteration:
            estimates, wald = params[0, wanted], limits - params[0, wanted]
        trial = trial + step
        near &= ((trial > box.lower) & (trial < box.upper)).all(1)
        near &= abs(np.log((limits - estimates) / wald)) < 0.7
        moving = dot(step, algebra.times(curvature, step)) > 1e-7 * allowance
        if not (moving & near).any():
            return np.where(near, limits, np.nan).reshape(-1, 2)
        trial = np.where(near[:, None], trial, x)
    return np.full((len(columns), 2), np.nan)
