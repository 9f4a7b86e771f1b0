"""Ratios that are 0/0 at a rate of zero, accurate in value and derivative across that point."""

import numpy as np

from vbgrowth._common import Num
from vbgrowth.solver.dual import Dual, chain, plain

# Below this the closed derivative loses more to cancellation than three terms of its series omit.
_SMALL = 1e-4
# Above this, cancellation costs under 1e-13 of the derivative's size, and no series is needed.
_CLEAR = 1e-2


def _least(x: Num) -> float:
    x = np.asarray(x)
    return abs(x.item()) if x.size == 1 else np.minimum.reduce(abs(x), None, initial=np.inf)


def _greatest(x: Num) -> float:
    """The size of the largest time, judged by the first and the last."""
    x = np.asarray(x)
    return max(abs(x.item(0)), abs(x.item(-1))) if x.size else 0.0


def rise(rate: Num, time: Num) -> Num:
    """(1 - exp(-rate * time)) / rate, which is `time` at a rate of zero."""
    k, t = plain(rate), plain(time)
    z = -k * t
    change = np.expm1(z)
    if _least(k) * _greatest(t) > _CLEAR:
        value = change / -k
        if type(rate) is not Dual:
            return chain(value, (time, np.exp(z))) if type(time) is Dual else value
        left = np.exp(z) if type(time) is Dual else change + 1
        return chain(value, (rate, (t * left - value) / k), (time, left))
    ratio = np.where(z == 0, 1.0, change / z)
    links = []
    if type(rate) is Dual:
        series = -0.5 - z * (1 / 3 + z / 8)
        links.append((rate, t * t * np.where(abs(z) < _SMALL, series, (ratio - 1 - change) / z)))
    if type(time) is Dual:
        links.append((time, np.exp(z)))
    return chain(t * ratio, *links)


def log1p_over(power: Num, x: Num) -> Num:
    """log(1 + power * x) / power, which is `x` at a power of zero."""
    p, v = plain(power), plain(x)
    z = np.multiply(p, v)
    ratio = np.where(z == 0, 1.0, np.log1p(z) / z)
    links = []
    if type(power) is Dual:
        series = v * v * (z * (2 / 3 - 0.75 * z) - 0.5)
        links.append((power, np.where(abs(z) < _SMALL, series, v * (1 / (1 + z) - ratio) / p)))
    if type(x) is Dual:
        links.append((x, 1 / (1 + z)))
    return chain(v * ratio, *links)
