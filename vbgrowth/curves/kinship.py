"""Rewriting a curve of one family as a curve of another, where they are the same curve."""

from typing import Any

import numpy as np

from vbgrowth.common.exceptions import FormulaError
from vbgrowth.curves.schnute_shape import SchnuteShape
from vbgrowth.curves.sigmoid_shape import RichardsShape
from vbgrowth.curves.vb_shape import SaturatingShape
from vbgrowth.curves.weibull_shape import WeibullShape
from vbgrowth.solver.chart import Context


def require(condition: Any, source: str, target: str, otherwise: str) -> None:
    if not np.all(condition):
        raise FormulaError(
            f"This {source} fit and {target} are not the same curve: {otherwise}. Fit {target} as "
            "a model of its own, and use compare()."
        )


def require_power(shape: RichardsShape, b: float, source: str, target: str) -> None:
    actual = f"this fit has b = {np.ravel(shape.b)[0]:.3g}"
    actual = "this fit estimates it" if np.ptp(shape.b) else actual
    why = f"{target} is Schnute's curve with b fixed at {b:g}, and {actual}"
    require(abs(np.asarray(shape.b) - b) < 1e-9, source, target, why)


def as_richards(shape: Any, context: Context, source: str, target: str) -> RichardsShape:
    if isinstance(shape, RichardsShape):
        return shape
    if isinstance(shape, SaturatingShape):
        a, b = shape.rate, 1.0
    elif isinstance(shape, SchnuteShape):
        a, b = shape.a, shape.b
        require(np.isfinite(shape.asymptote), source, target, "its curve has no upper asymptote")
    else:
        require(
            isinstance(shape, WeibullShape), source, target, "they belong to different families"
        )
        require(abs(shape.p - 1) < 1e-9, source, target, "that needs beta fixed at 1")
        a, b = 1 / shape.eta, 1 / shape.c
    size = shape.size_at(context.oldest)
    log_rate, headroom = (
        np.log(shape.slope_at(context.oldest) / size),
        np.log(shape.asymptote / size),
    )
    return RichardsShape(context.oldest, np.log(size), log_rate, a, b, headroom)


def as_saturating(shape: Any, context: Context, source: str, target: str) -> SaturatingShape:
    if isinstance(shape, SaturatingShape):
        return shape
    sigmoid = as_richards(shape, context, source, target)
    require_power(sigmoid, 1, source, target)
    return SaturatingShape(
        context.oldest, sigmoid.size_at(context.oldest), sigmoid.slope_at(context.oldest), sigmoid.a
    )


def as_schnute(shape: Any, context: Context, source: str, target: str) -> SchnuteShape:
    t1, t2 = context.known["t1"], context.known["t2"]
    same = shape if isinstance(shape, SchnuteShape) else as_richards(shape, context, source, target)
    early, late = np.log(shape.size_at(t1)), np.log(shape.size_at(t2))
    why = f"its size is not positive and finite at both t1={t1:g} and t2={t2:g} (try other ages)"
    require(np.isfinite(early + late), source, target, why)
    return SchnuteShape(t1, t2, early, late, same.a, same.b)


def as_weibull(shape: Any, context: Context, source: str, target: str) -> WeibullShape:
    if isinstance(shape, WeibullShape):
        return shape
    sigmoid = as_richards(shape, context, source, target)
    require(np.asarray(sigmoid.b) >= 0, source, target, "its curve never starts from zero")
    # The limits of the weight curve are stood in for by curves close to them.
    a, b = np.maximum(sigmoid.a, 1e-8 / context.span), np.maximum(sigmoid.b, 1e-8)
    near = RichardsShape.growing(sigmoid.age, sigmoid.log_size, sigmoid.log_rate, a, b)
    elapsed = near.age - near.age_at(0.0)
    return WeibullShape(near.age, near.log_size, np.log(a * elapsed), 1 / elapsed, 1.0, 1 / b)
