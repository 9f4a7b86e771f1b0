"""Ratios that are 0/0 at a rate of zero, accurate in value and derivative across that point."""

import numpy as np

from vbgrowth._common import Num
from vbgrowth.solver.dual import Dual, chain, plain

# Below this the closed derivative loses more to cancellation than three terms of its series omit.
_SMALL = 1e-4


def rise(rate: Num, time: Num) -> Num:
    """(1 - exp(-rate * time)) / rate, which is `time` at a rate of zero."""
    k, t = plain(rate), plain(time)
    z = -k * t
    change = np.expm1(z)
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
