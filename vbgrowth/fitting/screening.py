"""The diagnostics of many stocks at once, in a few words each.

Its tests are stricter than those of one fit, since a survey makes each of them hundreds of times.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from vbgrowth.common.arrays import Array, quiet
from vbgrowth.common.words import listing

YOUNG = 0.5  # a sample lacks young fish if its youngest are above this share of the asymptote
OLD = 0.8  # and never nears the asymptote if its oldest are below this share

_LEVEL = 0.001
_OUTLYING = 0.01  # the chance of so large a residual anywhere in a stock


class Fish(NamedTuple):
    stock: Array
    label: pd.Index
    size: Array
    fitted: Array
    residual: Array  # in standard deviations
    leverage: Array


@quiet
def screen(fish: Fish | None, df: Array, lack: Array, ends: Array, top: Array) -> list[str]:
    """`lack` is the p-value of lack of fit. `ends` are the fitted sizes at the youngest and oldest
    ages, as (stock, group, 2), and `top` the asymptotes, as (stock, group).
    """
    signs = {
        "The curve misses the means at age.": lack < _LEVEL,
        "It lacks young fish.": (ends[..., 0] > YOUNG * top).any(1),
        "It never nears the asymptote.": ((ends[..., 1] < OLD * top) & np.isfinite(top)).any(1),
    }
    texts = [""] * len(df)
    if fish is not None:
        for stock, text in _outliers(fish, df).items():
            texts[stock] = text
        signs["The scatter is not constant."] = _unequal(fish, len(df)) < _LEVEL
    for text, seen in signs.items():
        for stock in np.flatnonzero(seen).tolist():
            texts[stock] = f"{texts[stock]} {text}".lstrip()
    return texts


def studentized(residual: Array, leverage: Array, df: float | Array) -> Array:
    standardized = residual / np.sqrt(np.where(leverage < 1 - 1e-8, 1 - leverage, np.nan))
    return np.asarray(standardized * np.sqrt((df - 1) / np.maximum(df - standardized**2, 0)))


def _outliers(fish: Fish, df: Array) -> dict[int, str]:
    count = np.bincount(fish.stock, minlength=len(df))
    rows = np.flatnonzero(
        fish.residual**2 > (1 - fish.leverage) * np.minimum(df / 2, 6)[fish.stock]
    )
    stock = fish.stock[rows]
    size = abs(studentized(fish.residual[rows], fish.leverage[rows], df[stock]))
    far = 2 * count[stock] * special.stdtr(df[stock] - 1, -size) < _OUTLYING
    found: dict[int, dict[str, None]] = {}
    for row in rows[far][np.argsort(-size[far], kind="stable")].tolist():
        own = found.setdefault(int(fish.stock[row]), {})
        own[f"row {fish.label[row]} (size {fish.size[row]:g})"] = None
    return {k: f"Far from the curve, as an outlier: {listing(own, 3)}." for k, own in found.items()}


def _unequal(fish: Fish, stocks: int) -> Array:
    """The p-value of Koenker's test, against a trend of the scatter with fitted size."""

    def mean(values: Array) -> Array:
        return np.asarray(np.bincount(fish.stock, values, stocks) / count)

    count, squares = np.bincount(fish.stock, minlength=stocks), fish.residual**2
    centre = mean(fish.fitted)
    fitted = fish.fitted - centre[fish.stock]
    spread = mean(fitted**2)
    statistic = (
        count * mean(fitted * squares) ** 2 / spread / (mean(squares**2) - mean(squares) ** 2)
    )
    return np.where(spread > 1e-18 * centre**2, special.chdtrc(1, statistic), 1.0)
