"""Noticing where the delta method's limits of a size or an age cannot be trusted."""

import numpy as np
from numpy.typing import ArrayLike

from vbgrowth.common.arguments import as_values
from vbgrowth.common.arrays import Array, quiet
from vbgrowth.common.exceptions import IdentificationWarning, warn
from vbgrowth.common.messages import Advice, Message
from vbgrowth.common.words import listing
from vbgrowth.curves.shape import Shape
from vbgrowth.fitting.fit import Fit
from vbgrowth.formula.design import At
from vbgrowth.inference import wald
from vbgrowth.inference.derived import SIZE_AT, Derived, Scenarios
from vbgrowth.inference.profile.cutoffs import classical
from vbgrowth.inference.profile.points import CurvePoint, nearby_limits
from vbgrowth.solver.dual import Num

_LOPSIDED = 0.5  # of the half-width: how far a limit may stray from its tangent
_MOST_CHECKED = 12


@quiet
def warn_if_lopsided(
    fit: Fit, quantity: Derived, values: ArrayLike, alpha: float, at: At, ending: str = ""
) -> None:
    points, cases = as_values(values, quantity.argument), Scenarios.of(fit, at)
    if not (lopsided := _lopsided(fit, cases, quantity, points, alpha)).any():
        return
    asked = listing(f"{point:g}" for point in points[lopsided.any(0)])
    labels = listing(np.array(cases.labels)[lopsided.any(1)])
    whose = f" for {labels}" * (len(cases.labels) > 1)
    cure = Advice("ci", "profile", "method='profile'") if _has_profile(fit) else "a bootstrap"
    warn(
        Message(
            f"The delta-method limits at {quantity.argument} {asked}{whose} cannot be trusted: the "
            "doubt there is lopsided, as it is near the asymptote or beyond the data. ",
            ending or Message("Use ", cure, "."),
        ),
        IdentificationWarning,
    )


def _has_profile(fit: Fit) -> bool:
    return fit.has_likelihood and not fit.spec.constraint


def _lopsided(fit: Fit, cases: Scenarios, quantity: Derived, points: Array, alpha: float) -> Array:
    """A cheap look along a straight path finds the suspects, and the profile tries the worst."""

    def of(shape: Shape) -> Num:
        return quantity.of(shape, points)

    critical, (value, se) = wald.critical(fit, alpha), cases.estimate.delta(of, cases.groups)
    half = critical * se

    def miss(down: Array, up: Array) -> Array:
        stray = np.maximum(abs(value - half - down), abs(value + half - up)) / half
        return np.where(half > 1e-9 * abs(value), np.where(np.isnan(stray), np.inf, stray), 0.0)

    rough = miss(*cases.estimate.along(of, cases.groups, critical))
    if not ((rough > _LOPSIDED).any() and _has_profile(fit) and fit.setup.has_data):
        return rough > _LOPSIDED
    limits, plain = np.array([value - half, value + half]), classical(fit)
    worst = np.unravel_index(np.argsort(-rough, axis=None)[:_MOST_CHECKED], rough.shape)
    for curve, point in zip(*worst, strict=True):
        if rough[curve, point] > _LOPSIDED:
            target = CurvePoint.on(plain, cases, curve, quantity, points[point])
            limits[:, curve, point] = nearby_limits(fit, target, alpha)
    # No nearby limit is found on a bound, but a size among the sampled ages is well behaved there.
    context = fit.setup.context
    amid = (quantity is SIZE_AT) & (points >= context.first) & (points <= context.last)
    excused = np.broadcast_to(amid[0], (fit.sample.groups, len(points)))[cases.groups]
    return np.asarray((miss(*limits) > _LOPSIDED) & ~(excused & np.isnan(limits).any(0)))
