"""Choosing enough nodes for the quadrature of random effects, by checking at the optimum."""

from collections.abc import Callable

import numpy as np

from vbgrowth.common.arrays import Array
from vbgrowth.common.messages import Advice, Message
from vbgrowth.fitting.setup import Setup
from vbgrowth.likelihood.mixed.problem import MixedProblem
from vbgrowth.solver.descent import Point

_BRIEF = 30  # iterations
_DOUBTFUL = 50  # times the accuracy aimed at


def with_enough_nodes(
    setup: Setup,
    search: Callable[[Setup, int], Point],
    polish: Callable[[Setup, Array, int], Point],
    maxiter: int,
) -> tuple[Setup, Point, tuple[str, ...]]:
    """Search under a small rule, and polish under larger ones until a larger still agrees.

    It gives the setup with those nodes, its optimum, and any warning that they are too few.
    """
    if (effects := setup.spec.random) is None or effects.nodes is not None:
        return setup, search(setup, maxiter), ()
    setup = setup.with_nodes(effects.ladder[0])
    # A small rule may have no smooth optimum, so the search does not linger under it.
    point, finished = search(setup, min(maxiter, _BRIEF)), False
    while isinstance(problem := setup.problem, MixedProblem) and np.isfinite(point.value[0]):
        nodes, error = _enough(problem, point.x)
        doubtful = error > _DOUBTFUL * effects.accuracy
        if nodes == problem.nodes and (finished or point.settled[0]):
            return setup, point, (_too_few(nodes, error),) * doubtful
        setup, used = setup.with_nodes(nodes), point.iterations
        point, finished = polish(setup, point.x, min(maxiter, _BRIEF if doubtful else 100)), True
        point = point._replace(iterations=point.iterations + used)
    return setup, point, ()


def _enough(problem: MixedProblem, x: Array) -> tuple[int, float]:
    """The fewest nodes that the next rule agrees with, or else the most; and by how much."""
    ladder, modes = problem.effects.ladder, problem.modes(x)
    rungs = ladder[min(ladder.index(problem.nodes), len(ladder) - 2) :]
    terms = (problem.loglike(x, modes, nodes) for nodes in rungs)
    before = next(terms)
    for nodes, after in zip(rungs, terms, strict=False):
        # Errors of opposite sign must not pass for none.
        error, before = float(abs(after - before).sum()), after
        if error <= problem.effects.accuracy:
            return max(nodes, problem.nodes), error
    return ladder[-1], error


def _too_few(nodes: int, error: float) -> Message:
    return Message(
        f"The log-likelihood is uncertain by about {error:.2g}: the quadrature had not settled at "
        f"{nodes} nodes, as happens when a unit's rows suit two different curves. Use fewer "
        "effects or ",
        Advice("errors", "normal"),
        ", or check the estimates with more ",
        Advice("nodes"),
        ".",
    )
