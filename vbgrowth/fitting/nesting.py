"""The simpler curves that a search also starts from, so that it never fits worse than they."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from vbgrowth.common.arrays import Array
from vbgrowth.curves.coordinates import Sharing
from vbgrowth.curves.curve import Curve, Known
from vbgrowth.curves.parameterization import Parameterization
from vbgrowth.fitting.search import MAXITER, locate, search
from vbgrowth.fitting.setup import Setup
from vbgrowth.likelihood.problem import Problem
from vbgrowth.solver.descent import Point


@dataclass(frozen=True)
class Nesting:
    """A curve, with its held values and the parameters that vary by group."""

    curve: Curve[Any]
    known: Known
    vary: tuple[str, ...]

    @classmethod
    def of(cls, setup: Setup) -> "Nesting":
        return cls(setup.spec.curve, setup.context.known, setup.spec.vary)

    def search(
        self,
        problem: Problem,
        tolerance: float,
        seeds: Sequence[Array] = (),
        maxiter: int = MAXITER,
    ) -> Point:
        tried, context = [*seeds], problem.curves.context
        is_bare = problem.curves.form is self.curve
        for curve, known, renamed in self.curve.nested(self.known) if is_bare else ():
            if all(name in known for name in curve.parameters):
                continue
            vary = tuple(renamed.get(name, name) for name in self.vary)
            sharing = Sharing.of(curve.parameters, known, vary, problem.layout.groups)
            curves = Parameterization.of(curve, sharing, replace(context, known=known))
            x = Nesting(curve, known, vary).search(replace(problem, curves=curves), 1e-4).x
            tried.append(locate(problem, self.curve.adopt(curves.shape(x), context)))
        return search(problem, tolerance, tried, maxiter)
