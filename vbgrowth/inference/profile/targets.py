"""What a profile holds at trial values: coefficients, or a point that the curve must pass through.

Trial values are spaced in the coordinate of a domain, a logarithm if it is positive.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np

from vbgrowth.common.arrays import Array
from vbgrowth.fitting.fit import Fit
from vbgrowth.inference.profile.witnesses import Witnesses
from vbgrowth.likelihood.problem import Problem
from vbgrowth.solver.axes import Domain


class Target(Protocol):
    """Some quantities that are profiled together. Arrays have a row or an entry for each."""

    @property
    def names(self) -> Sequence[str]: ...

    @property
    def domain(self) -> Domain: ...

    @property
    def bounds(self) -> tuple[float, float]:
        """A user's, which all of them have."""

    @property
    def marks(self) -> Array:
        """Further values at which to try them."""

    @property
    def estimates(self) -> Array: ...

    @property
    def errors(self) -> Array: ...

    def at(self, x: Array) -> Array:
        """Their values as (point, quantity)."""

    def among(self, known: Witnesses) -> Array:
        """The same at limits of the family."""

    def hold(self, problem: Problem, values: Array) -> Problem:
        """The batch in which each quantity is held at each of its row of `values`."""


@dataclass(frozen=True)
class Coefficients:
    """Those of one parameter, in some of its groups."""

    fit: Fit
    columns: Array

    @property
    def names(self) -> list[str]:
        return [self.fit.names[column] for column in self.columns]

    @property
    def _parameter(self) -> str:
        return self.fit.estimate.curves.layout.owner(self.columns[0])[0]

    @cached_property
    def domain(self) -> Domain:
        return self.fit.setup.curves.domains[self._parameter]

    @cached_property
    def bounds(self) -> tuple[float, float]:
        lower, upper = (end[0, self.columns[0]] for end in self.fit.setup.curves.bounds)
        return lower, upper

    @cached_property
    def marks(self) -> Array:
        """A change point's profile may turn at each age and between any two, and is flat beyond."""
        problem = self.fit.setup.problem
        if self.columns[0] not in problem.change_points:
            return np.empty(0)
        return np.quantile(problem.kinks, np.linspace(0, 1, min(3 * len(problem.kinks) - 2, 151)))

    @property
    def estimates(self) -> Array:
        return self.fit.estimate.params[self.columns]

    @property
    def errors(self) -> Array:
        return self.fit.estimate.errors[self.columns]

    def at(self, x: Array) -> Array:
        return self.fit.setup.curves.expand(x)[0][:, self.columns]

    def among(self, known: Witnesses) -> Array:
        return known.params[:, self.columns]

    def hold(self, problem: Problem, values: Array) -> Problem:
        name, curves, x = self._parameter, problem.curves, self.fit.estimate.x
        span = problem.layout.columns[name]
        pins = np.full((*values.shape, span.stop - span.start), np.nan)
        pins[np.arange(len(values)), :, self.columns - span.start] = values
        pinned = problem.pin(name, pins.reshape(values.size, -1, 1))
        if name not in curves.coordinates.tied_to_year:
            return pinned
        # Times of year stay within the year about their estimates.
        halves = {k: 0.5 if v.periodic else np.inf for k, v in curves.domains.items()}
        reach = curves.layout.pack(halves, (1,))
        return pinned.within(x - reach, x + reach)
