"""The posterior density in the coordinates of the search, where it is nearest to a normal one."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from vbgrowth.common.arrays import Array, quiet
from vbgrowth.fitting.fit import Fit
from vbgrowth.likelihood.prior import Belief, JointPrior, Prior, lognormal, normal, uniform
from vbgrowth.likelihood.problem import Problem
from vbgrowth.solver.axes import Domain

_WIDE_LOG, _WIDE = 2.0, 3.0  # SDs, in the scale of a parameter's domain


def wide_priors(fit: Fit) -> tuple[Belief, ...]:
    """For each coefficient that has none: a proper one, scaled to the data."""
    spec, curves, found = fit.spec, fit.setup.all_curves, []
    for slot in curves.layout.names:
        given = {group for own in spec.priors if own.slot == slot for group in own.groups}
        rest = tuple(group for group in range(curves.layout.groups) if group not in given)
        if rest and (slot in spec.vary or not given):
            column = curves.layout.index[rest[0], curves.layout.names.index(slot)]
            ends = tuple(float(end[0, column]) for end in curves.bounds)
            found.append(
                Belief(slot, rest, _wide(curves.domains[slot], ends, fit.estimate.params[column]))
            )
    return tuple(found)


def _wide(domain: Domain, bounds: tuple[float, ...], estimate: float) -> Prior:
    centre, (least, most) = float(np.mean(domain.centre)), domain.ends
    least, most = max(least, bounds[0]), min(most, bounds[1])
    if math.isfinite(most - least):
        return uniform(least, most)
    if domain.periodic:
        return uniform(round(estimate, 2) - 0.5, round(estimate, 2) + 0.5)
    if domain.scale is None:
        return lognormal(float(f"{centre:.2g}"), _WIDE_LOG)
    return normal(float(f"{centre:.2g}"), float(f"{_WIDE * np.mean(domain.scale):.2g}"))


@dataclass(frozen=True)
class Density:
    problem: Problem  # of the fish alone, with every parameter among its coordinates
    prior: JointPrior

    @cached_property
    def _range(self) -> tuple[Array, Array]:
        """Of each coefficient."""
        curves = self.problem.curves
        ends = {name: domain.ends for name, domain in curves.domains.items()}
        (lower,), (upper,) = (
            curves.layout.pack({k: v[j] for k, v in ends.items()}, (1,)) for j in (0, 1)
        )
        for belief in self.prior.beliefs:
            own, (least, most) = belief.columns(curves.layout), belief.prior.support
            lower[own], upper[own] = np.maximum(lower[own], least), np.minimum(upper[own], most)
        return np.maximum(lower, curves.bounds[0][0]), np.minimum(upper, curves.bounds[1][0])

    @quiet
    def __call__(self, x: Array) -> Array:
        """Its logarithm at each point, less a constant. The priors are of the user's parameters."""
        problem, (lower, upper) = self.problem, self._range
        params, slopes = problem.curves.expand(x)
        inside = (
            (params > lower) & (params < upper) & (x > problem.box.lower) & (x < problem.box.upper)
        )
        logs, used = np.full(len(x), -np.inf), np.flatnonzero(inside.all(1))
        if len(used):
            x, prior = x[used], self.prior.log_density(params[used], problem.layout)
            found = problem.total_loglike(x) + prior + np.linalg.slogdet(slopes[used])[1]
            logs[used] = np.where(np.isfinite(found) & problem.is_regular(x), found, -np.inf)
        return logs
