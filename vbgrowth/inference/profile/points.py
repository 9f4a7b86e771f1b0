"""Profile limits for the size at an age, or the age at a size, of any curve.

Few curves can be rewritten with such a value as a parameter. So the curve is drawn through each
trial point by an imaginary fish of great weight, and the little that it misses by is taken off.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from vbgrowth.common.arguments import as_values
from vbgrowth.common.arrays import Array, quiet
from vbgrowth.common.jobs import with_progress
from vbgrowth.curves.context import Context
from vbgrowth.curves.parameterization import Parameterization
from vbgrowth.curves.shape import Shape
from vbgrowth.fitting.estimate import Estimate
from vbgrowth.fitting.fit import Fit
from vbgrowth.formula.design import At
from vbgrowth.inference.derived import AGE_AT, Derived, Scenarios, derive
from vbgrowth.inference.profile.cutoffs import adjusted_critical, classical
from vbgrowth.inference.profile.limits import is_plain, require_profile, warn_of
from vbgrowth.inference.profile.profiler import Profiler
from vbgrowth.inference.profile.quadratic import close_limits
from vbgrowth.inference.profile.witnesses import Witnesses, supported_limits
from vbgrowth.likelihood.problem import Problem
from vbgrowth.solver.axes import Domain
from vbgrowth.solver.dual import Num, derivative, value_of
from vbgrowth.solver.layout import Layout
from vbgrowth.solver.objective import Local

_STIFFNESS = (300, 30_000)  # the weight of that fish, over what the data know of the point
_WALL = 0.05  # if the miss costs this share of the allowance, the curve can go no farther


@dataclass(frozen=True)
class _HeavyFish:
    """A `Penalty`. `age` and `size` are (batch, 1, 1)."""

    group: Array
    covariates: Mapping[str, Array]
    weight: float
    age: Array
    size: Array

    @property
    def batched(self) -> tuple[Array, ...]:
        return self.age, self.size

    def map(self, change: Callable[[Array], Array]) -> Self:
        return replace(self, age=change(self.age), size=change(self.size))

    def added(self, local: Local, curves: Parameterization, x: Array) -> Local:
        shape = curves.given(self.covariates).shape_of(self.group, x, derivatives=True)
        miss = (shape.size_at(self.age) - self.size) * self.weight**0.5
        slopes = _slopes(miss, curves.layout, len(local.value))
        gradient, curvature, own = local.gradient.copy(), local.curvature.copy(), self.group[0]
        gradient[:, own] += slopes * value_of(miss)[:, 0]
        curvature[:, own] += slopes[:, :, None] * slopes[:, None, :]
        value = local.value + value_of(miss)[:, 0, 0] ** 2
        usable = np.isfinite(value + curvature[:, own].sum((1, 2)))
        usable &= ~self._is_past_a_pole(shape, curves.context)
        return Local(np.where(usable, value, np.inf), gradient, curvature)

    def _is_past_a_pole(self, shape: Shape, context: Context) -> Array:
        """Beyond one end of the sampled ages, with a size beyond that of the other end."""
        ends = np.array([context.youngest.item(), context.oldest.item()])
        side = 1.0 * (self.age > ends[1]) - (self.age < ends[0])
        if not side.any():
            return np.zeros(1, bool)
        first, last = np.moveaxis(value_of(shape.size_at(ends)), -1, 0)[..., None]
        far = np.where(side > 0, first, last)
        return np.asarray(side * (self.size - far) * (last - first) < 0)[:, 0, 0]


def _slopes(value: Num, layout: Layout, batch: int) -> Array:
    """Of one value for each member, as (batch, slot)."""
    each = (np.broadcast_to(derivative(value, name), (batch, 1, 1)) for name in layout.names)
    return np.concatenate([*each], axis=2)[:, 0]


@dataclass(frozen=True)
class CurvePoint:
    """A `Target`: one coordinate of a point on one group's curve, where the other is `given`."""

    fit: Fit  # with its classical covariance
    group: Array
    covariates: Mapping[str, Array]  # each (1, 1, 1)
    given: float
    is_age: bool
    stiffness: float = _STIFFNESS[0]

    bounds = -np.inf, np.inf
    marks = np.empty(0)

    @classmethod
    def on(cls, fit: Fit, cases: Scenarios, curve: int, quantity: Derived, given: float) -> Self:
        own, covariates = slice(curve, curve + 1), cases.estimate.curves.context.covariates
        values = {name: column[:, own] for name, column in covariates.items()}
        return cls(fit, cases.groups[own], values, float(given), quantity is AGE_AT)

    @property
    def names(self) -> list[str]:
        label = self.fit.spec.design.grouping.labels[self.group[0]]
        name = f"{'age' if self.is_age else 'size'}_at({self.given:g})"
        return [name + f"[{label}]" * bool(label)]

    @property
    def domain(self) -> Domain:
        context = self.fit.setup.context
        if self.is_age:
            return Domain((context.youngest + context.oldest) / 2, context.span / 2)
        return Domain(context.size, context.size / 2)

    def quantity(self, shape: Shape) -> Num:
        return (shape.age_at if self.is_age else shape.size_at)(np.array([self.given]))

    def within(self, fit: Fit) -> Estimate:
        return replace(fit.estimate, curves=fit.estimate.curves.given(self.covariates))

    @cached_property
    def estimates(self) -> Array:
        return self.at(self.fit.estimate.x).ravel()

    @cached_property
    def errors(self) -> Array:
        return self.within(self.fit).delta(self.quantity, self.group)[1].ravel()

    def with_slopes(self, x: Array) -> tuple[Array, Array]:
        """Its value at each point, and its derivatives in all the coordinates."""
        curves = self.within(self.fit).curves
        value, slopes = self.quantity(curves.shape_of(self.group, x, True)), np.zeros(x.shape)
        slopes[:, curves.layout.index[self.group[0]]] = _slopes(value, curves.layout, len(x))
        return np.broadcast_to(value_of(value), (len(x), 1, 1))[:, 0, 0], slopes

    def at(self, x: Array) -> Array:
        return self.with_slopes(x)[0][:, None] if len(x) else np.empty((0, 1))

    def among(self, known: Witnesses) -> Array:
        return self.at(known.x)

    @cached_property
    def _weight(self) -> float:
        context, variance = self.fit.setup.context, self.fit.objective / self.fit.nobs
        age = self.estimates if self.is_age else np.array([self.given])
        age = np.where(np.isfinite(age), age, context.oldest.ravel())
        se = self.within(self.fit).delta(lambda shape: shape.size_at(age), self.group)[1].item()
        # Far beyond the data the curve is all but free, and yet the fish must hold it.
        scatter = variance * (context.size.item() ** 2 if self.fit.spec.scatter.log else 1.0)
        doubt = np.fmax(np.fmin(se**2, 10 * scatter), 1e-3 * scatter / self.fit.nobs)
        return float(self.stiffness * variance / doubt)

    def hold(self, problem: Problem, values: Array) -> Problem:
        point = values.reshape(-1, 1, 1), np.full((1, 1, 1), self.given)
        age, size = point if self.is_age else point[::-1]
        fish = _HeavyFish(self.group, self.covariates, self._weight, age, size)
        return replace(problem, penalty=fish)


@quiet
def profiled_table(
    fit: Fit, quantity: Derived, values: ArrayLike, alpha: float, at: At
) -> pd.DataFrame:
    """`derive` for `SIZE_AT` or `AGE_AT`, with profile limits."""
    require_profile(fit)
    table, cases = derive(fit, quantity, values, alpha, at), Scenarios.of(fit, at)
    plain, points = classical(fit), as_values(values, quantity.argument)
    curves = range(len(cases.groups))
    targets = [CurvePoint.on(plain, cases, i, quantity, point) for i in curves for point in points]
    each = with_progress(targets, [1] * len(targets), "intervals")
    limits = np.reshape([_limits(fit, target, alpha) for target in each], (-1, 2))
    return table.assign(lower=limits[:, 0], upper=limits[:, 1])


def _cutoff(fit: Fit, target: CurvePoint, alpha: float) -> tuple[float, float]:
    """The critical value, and the objective that goes with it."""
    robust = target.within(fit).delta(target.quantity, target.group)[1][0]
    columns = fit.setup.problem.layout.index[target.group[0], :1]
    (critical,) = adjusted_critical(fit, alpha, robust / target.errors, columns)
    return critical, float(fit.objective * (1 + fit.cutoff.allowance(critical)))


def nearby_limits(fit: Fit, target: CurvePoint, alpha: float) -> Array:
    """NaN for a limit that is not close to the delta method's."""
    cutoff = np.array([_cutoff(fit, target, alpha)[1]])
    return np.asarray(
        close_limits(fit.setup.problem, fit.estimate.x, target.with_slopes, cutoff)[0]
    )


def _limits(fit: Fit, target: CurvePoint, alpha: float) -> Array:
    problem, x = fit.setup.problem, fit.estimate.x
    if not np.isfinite(target.given):
        return np.full(2, np.nan)
    if (fit.converged and fit.is_exact) or (target.errors[0] == 0 and fit.sharp):
        return np.repeat(target.estimates, 2)
    if is_plain(fit) and not np.isnan(found := nearby_limits(fit, target, alpha)).any():
        return found
    critical, cutoff = _cutoff(fit, target, alpha)
    known = supported_limits(problem, x, problem.layout.index[target.group[0]], cutoff)
    for stiffness in _STIFFNESS:
        profiler = Profiler(target.fit, replace(target, stiffness=stiffness), hasty=True)
        outcome = profiler.limits(cutoff, critical**0.5, known)
        trial, reached = outcome.limits[0], target.at(outcome.x[0])[:, 0]
        rise = (problem.evaluate(outcome.x[0]).value - fit.objective) / (cutoff - fit.objective)
        walled = np.isfinite(trial) & (rise < 1 - _WALL)
        if not walled.any():
            break
    warn_of(outcome, target.names, drawn=False)
    # This is exact where the profile is a parabola between the two.
    root = np.sqrt(np.clip(rise, 0, 1))
    limits = reached + (trial - reached) * np.where(walled, 0.0, root / (1 + root))
    # A seasonal curve may pass through a size more than once.
    near = (np.ravel(target.domain.axis.scale) + abs(trial - target.estimates)) / 4
    return np.asarray(np.where((abs(trial - reached) < near) & np.isfinite(limits), limits, trial))
