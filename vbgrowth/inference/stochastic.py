"""The process behind a fit of stochastic growth, and the lives that it gives."""

from typing import NamedTuple

import numpy as np

from vbgrowth.common.arrays import Array, quiet
from vbgrowth.common.exceptions import DataError
from vbgrowth.curves.context import Context
from vbgrowth.fitting.fit import Fit
from vbgrowth.formula.design import At
from vbgrowth.inference.derived import Scenarios
from vbgrowth.likelihood.shape import JointShape
from vbgrowth.likelihood.stochastic.processes import Subordinator
from vbgrowth.likelihood.stochastic.scatter import ProcessScatter
from vbgrowth.solver.dual import value_of


class Growth(NamedTuple):
    """The process of a single curve."""

    scatter: ProcessScatter
    shape: JointShape
    context: Context

    @property
    @quiet
    def start(self) -> float:
        return float(np.squeeze(value_of(self.shape.age_at(0.0))))

    @property
    @quiet
    def process(self) -> Subordinator:
        return self.scatter.process(self.shape.curve, self.shape.values, self.context)

    @quiet
    def paths(self, ages: Array, n: int, rng: np.random.Generator) -> Array:
        if (np.diff(ages) < 0).any():
            raise DataError("The ages of a path must be in rising order.")
        curve, values, elapsed = (
            self.shape.curve,
            self.shape.values,
            np.maximum(ages - self.start, 0),
        )
        return self.scatter.paths(curve, values, self.context, elapsed, n, rng)


def growth_of_each(fit: Fit, at: At) -> tuple[Scenarios, list[Growth]]:
    fit.require_success("it has no process")
    if not isinstance(scatter := fit.spec.scatter, ProcessScatter):
        raise TypeError("This is no fit of stochastic growth.")
    cases, found = Scenarios.of(fit, at, scatter=True), []
    for i in range(len(cases.table)):
        own = {
            name: values[0, i] for name, values in cases.estimate.curves.context.covariates.items()
        }
        estimate = fit.estimate.given(own)
        shape = JointShape.of(estimate.shape(cases.groups[[i]]))
        found.append(Growth(scatter, shape, estimate.curves.context))
    return cases, found
