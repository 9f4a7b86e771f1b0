"""Ratios that are 0/0 at a rate of zero, accurate in value and derivative across that point."""

import math

import numpy as np

from vbgrowth.common.arrays import Array
from vbgrowth.solver.dual import Dual, Num, chain, value_of, where

# Below this a closed derivative loses too many digits to cancellation, and its series takes over.
_SMALL = 0.05
_LONG = 1000
_RISE_SERIES = [-(n + 1) / math.factorial(n + 2) for n in range(7, -1, -1)]
_LOG_SERIES = [(-1) ** (n + 1) * (n + 1) / (n + 2) for n in range(11, -1, -1)]


def _mended(closed: Num, z: Num, series: list[float]) -> Num:
    closed, z = np.asarray(closed), np.asarray(z)
    closed[z == 0] = series[-1]
    if (small := (abs(z) < _SMALL) & (z != 0)).any():
        closed[small] = np.polyval(series, z[small])
    return closed


def _least(x: Num) -> float:
    x = np.asarray(x)
    return float(abs(x.item()) if x.size == 1 else np.minimum.reduce(abs(x), None, initial=np.inf))


def _most(x: Num) -> float:
    return float(np.maximum.reduce(abs(x), None, initial=0))


def _greatest(x: Num) -> float:
    """The size of the largest time, judged by the first and the last."""
    x = np.asarray(x)
    return max(abs(x.item(0)), abs(x.item(-1))) if x.size else 0.0


def exponentials(z: Array) -> tuple[Array, Array]:
    """exp(z) - 1 and exp(z). In a long array they cost far more than all the arithmetic."""
    whole = np.exp(z)
    if whole.size < _LONG:
        return np.expm1(z), whole
    return np.expm1(z, out=whole - 1, where=abs(z) < _SMALL), whole


def rise(rate: Num, time: Num) -> Num:
    """(1 - exp(-rate * time)) / rate, which is `time` at a rate of zero."""
    k, t = value_of(rate), value_of(time)
    minus = -k
    z = minus * t
    change, left = exponentials(z)
    if _least(k) * _greatest(t) > _SMALL:
        value = change / minus
        if type(rate) is not Dual:
            return chain(value, (time, left)) if type(time) is Dual else value
        return chain(value, (rate, (t * left - value) / k), (time, left))
    ratio = np.where(z == 0, 1.0, change / z)
    links = []
    if type(rate) is Dual:
        links.append((rate, t * t * _mended((ratio - 1 - change) / z, z, _RISE_SERIES)))
    if type(time) is Dual:
        links.append((time, left))
    return chain(t * ratio, *links)


def log1p_over(power: Num, x: Num) -> Num:
    """log(1 + power * x) / power, which is `x` at a power of zero."""
    p, v = value_of(power), value_of(x)
    z = np.multiply(p, v)
    ratio = np.where(z == 0, 1.0, np.log1p(z) / z)
    links = []
    if type(power) is Dual:
        links.append((power, v * (v * _mended((1 / (1 + z) - ratio) / z, z, _LOG_SERIES))))
    if type(x) is Dual:
        links.append((x, 1 / (1 + z)))
    return chain(v * ratio, *links)


def interpolate(x: Num, ends: tuple[Num, Num], p: Num, values: tuple[Num, Num], q: Num) -> Num:
    """The v for which exp(q v) is linear in exp(p x), through two points.

    It is smooth through p = 0 and q = 0, and keeps its digits when either is large. Where exp(q v)
    would have to be negative, v is -inf for a positive q and inf for a negative one.
    """
    (x1, x2), (v1, v2) = ends, values
    gain, since = v2 - v1, x - x1
    reach = max(_most(value_of(since)), _most(value_of(x2 - x1)))
    if (
        _most(value_of(q) * value_of(gain)) < 5 and _most(value_of(p)) * reach < 20
    ):  # no digits to lose
        share = rise(-p, since) * (rise(-q, gain) / rise(-p, x2 - x1))
        if np.minimum.reduce(value_of(q) * value_of(share), None, initial=0) > -0.999:
            return v1 + log1p_over(q, share)
    rate, falling = abs(p), value_of(p) < 0
    until, whole = x2 - x, rise(rate, x2 - x1)
    # The weight of each end is a modest factor times an exponential, and these are kept apart.
    late, late_power = rise(rate, since) / whole, rate * np.where(falling, 0.0, -1.0) * until
    gentle = abs(value_of(q) * value_of(gain)) < 1
    if gentle.any():
        share = late * np.exp(late_power) * rise(-q, gain)
        near = where(
            value_of(q) * value_of(share) <= -1,
            -np.sign(value_of(q)) * np.inf,
            log1p_over(q, share),
        )
        if gentle.all():
            return v1 + near
    early, early_power = rise(rate, until) / whole, rate * np.where(falling, -1.0, 0.0) * since
    terms = (late, late_power + q * gain), (early, early_power)
    top = np.maximum(*(np.where(value_of(f) == 0, -np.inf, value_of(power)) for f, power in terms))
    total = sum(factor * np.exp(np.minimum(power - top, 600.0)) for factor, power in terms)
    far = where(value_of(total) <= 0, -np.sign(value_of(q)) * np.inf, (top + np.log(total)) / q)
    return v1 + (where(gentle, near, far) if gentle.any() else far)


def from_log(log_size: Num) -> Num:
    """exp, with derivatives of zero where the size has vanished."""
    size = np.exp(log_size)
    vanished = value_of(size) == 0
    return where(vanished, 0.0, size) if vanished.any() else size
