"""Checks on the residuals of a fit."""

from typing import NamedTuple

import numpy as np
from scipy import special, stats

from vbgrowth.common.arrays import Array
from vbgrowth.inference.hypotheses import Test
from vbgrowth.solver.cells import Cells

UNTESTED = Test(np.nan, np.nan, np.nan, np.nan)


class Influence(NamedTuple):
    """Each field has a value for each fish."""

    studentized: Array
    pvalue: Array  # of so large a residual anywhere in the sample (Bonferroni)
    leverage: Array
    shift: Array  # the most that leaving the fish out moves any estimate, in standard errors


def lack_of_fit(cells: Cells, ssr: float, df_resid: float) -> Test:
    """The curve against a separate mean for each age in each group."""
    pure, df_pure = cells.within.sum(), cells.count.sum() - np.count_nonzero(cells.weight)
    df = df_resid - df_pure
    if min(df, df_pure) < 1 or pure <= 0:
        return UNTESTED
    statistic = max(ssr - pure, 0) / df / (pure / df_pure)
    return Test(statistic, df, df_pure, float(special.fdtrc(df, df_pure, statistic)))


def normality(residuals: Array) -> Test:
    """Shapiro and Wilk's test; beyond the 5,000 values that it allows, D'Agostino and Pearson's."""
    if len(residuals) < 3 or not np.ptp(residuals) > 0:
        return UNTESTED
    if len(residuals) <= 5000:
        statistic, pvalue = stats.shapiro(residuals)
        return Test(statistic, np.nan, np.nan, pvalue)
    statistic, pvalue = stats.normaltest(residuals)
    return Test(statistic, 2.0, np.nan, pvalue)


def constant_variance(residuals: Array, fitted: Array) -> Test:
    """Koenker's form of the Breusch-Pagan test, against a trend with fitted size."""
    if not (np.ptp(fitted) > 1e-9 * fitted.max() and np.ptp(residuals**2) > 0):
        return UNTESTED
    statistic = len(fitted) * np.corrcoef(residuals**2, fitted)[0, 1] ** 2
    return Test(statistic, 1.0, np.nan, float(special.chdtrc(1, statistic)))


def spread_ratio(residuals: Array, fitted: Array) -> float:
    """The scatter of the largest third of the fish over that of the smallest third."""
    low, high = np.quantile(fitted, [1 / 3, 2 / 3])
    return float(
        np.sqrt(np.mean(residuals[fitted >= high] ** 2) / np.mean(residuals[fitted <= low] ** 2))
    )


def influence(pearson: Array, leverage: Array, df: float) -> Influence:
    room = np.where(leverage < 1 - 1e-8, 1 - leverage, np.nan)
    standardized = pearson / np.sqrt(room)
    studentized = standardized * np.sqrt((df - 1) / np.maximum(df - standardized**2, 0))
    pvalue = np.ones(len(pearson))
    large = abs(studentized) > 0.5 * stats.norm.isf(0.5 / len(pearson))  # the rest are 1
    pvalue[large] = np.minimum(
        2 * len(pearson) * special.stdtr(df - 1, -abs(studentized[large])), 1
    )
    shift = np.where(np.isnan(room), np.inf, abs(standardized) * np.sqrt(leverage / room))
    return Influence(studentized, pvalue, leverage, shift)
