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
    """In order of stock."""

    counts: Array  # in each stock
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
        trend = koenker(fish.residual, fish.fitted, fish.counts)
        signs["The scatter is not constant."] = trend > special.chdtri(1, _LEVEL)
    for text, seen in signs.items():
        for stock in np.flatnonzero(seen).tolist():
            texts[stock] = f"{texts[stock]} {text}".lstrip()
    return texts


def studentized(residual: Array, leverage: Array, df: float | Array) -> Array:
    standardized = residual / np.sqrt(np.where(leverage < 1 - 1e-8, 1 - leverage, np.nan))
    return np.asarray(standardized * np.sqrt((df - 1) / np.maximum(df - standardized**2, 0)))


def bonferroni(size: Array, count: int | Array, df: float | Array) -> Array:
    """The chance of a studentized residual of this size anywhere in a sample."""
    return np.asarray(np.minimum(2 * count * special.stdtr(df - 1, -size), 1))


def lack_of_fit(pure: Array, df: float | Array, df_pure: Array) -> tuple[Array, Array]:
    """F and its p-value, given the share of the squared residuals that is within cells."""
    testable = (df - df_pure >= 1) & (df_pure >= 1) & (pure > 1e-14)
    ratio = np.where(testable, np.maximum(1 / pure - 1, 0) * df_pure / (df - df_pure), np.nan)
    return ratio, special.fdtrc(df - df_pure, df_pure, ratio)


def koenker(residual: Array, fitted: Array, counts: Array) -> Array:
    """Chi-square in each run of fish, against a trend of the scatter with fitted size."""

    def mean(values: Array) -> Array:
        return np.asarray(np.add.reduceat(values, starts) / counts)

    starts, squares = counts.cumsum() - counts, residual**2
    centre, variance = mean(fitted), mean(squares)
    fitted = fitted - centre.repeat(counts)
    spread, swing = mean(fitted**2), mean(squares**2) - variance**2
    testable = (spread > 1e-19 * centre**2) & (swing > 1e-14 * variance**2)
    return np.where(testable, counts * mean(fitted * squares) ** 2 / spread / swing, np.nan)


def _outliers(fish: Fish, df: Array) -> dict[int, str]:
    # No smaller residual could be one, even if the scatter were known.
    least = special.ndtri(_OUTLYING / 2 / fish.counts) ** 2
    least *= df / (df - 1 + least)
    rows = np.flatnonzero(fish.residual**2 > (1 - fish.leverage) * least.repeat(fish.counts))
    stock = np.searchsorted(fish.counts.cumsum(), rows, side="right")
    size = abs(studentized(fish.residual[rows], fish.leverage[rows], df[stock]))
    far = np.flatnonzero(bonferroni(size, fish.counts[stock], df[stock]) < _OUTLYING)
    found: dict[int, dict[str, None]] = {}
    for place in far[np.argsort(-size[far], kind="stable")].tolist():
        row = rows[place]
        found.setdefault(int(stock[place]), {})[
            f"row {fish.label[row]} (size {fish.size[row]:g})"
        ] = None
    return {k: f"Far from the curve, as an outlier: {listing(own, 3)}." for k, own in found.items()}


class OneWay(NamedTuple):
    """An analysis of variance among groups."""

    means: Array
    within: float  # the mean square
    statistic: float
    pvalue: float

    @classmethod
    def of(cls, group: Array, values: Array) -> "OneWay":
        counts = np.bincount(group)
        means = np.bincount(group, values) / counts
        df = len(counts) - 1, len(group) - len(counts)
        within = np.square(values - means[group]).sum() / df[1]
        statistic = counts @ np.square(means - values.mean()) / df[0] / within
        return cls(means, within, statistic, special.fdtrc(*df, statistic))
