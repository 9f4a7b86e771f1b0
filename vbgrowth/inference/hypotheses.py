"""Tests between nested fits, and information criteria."""

from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np
from scipy import special

from vbgrowth.common.arrays import Array, quiet


class Fit(Protocol):
    ssr: float
    df_resid: float

    _least_squares: bool

    @property
    def llf(self) -> float: ...

    @property
    def _count(self) -> int:
        """The number of estimated parameters."""


class Test(NamedTuple):
    statistic: float
    df_num: float
    df_denom: float
    pvalue: float


@quiet
def f_test(reduced: Fit, full: Fit) -> Test:
    df = reduced.df_resid - full.df_resid
    statistic = float(np.divide(max(reduced.ssr - full.ssr, 0.0) / df, full.ssr / full.df_resid))
    return Test(statistic, df, full.df_resid, float(special.fdtrc(df, full.df_resid, statistic)))


def lr_test(reduced: Fit, full: Fit) -> Test:
    df = float(full._count - reduced._count)
    statistic = max(2 * (full.llf - reduced.llf), 0.0)
    return Test(statistic, df, np.nan, float(special.chdtrc(df, statistic)))


def default_test(full: Fit) -> Callable[[Fit, Fit], Test]:
    return f_test if full._least_squares else lr_test


def aicc(aic: float, parameters: int, nobs: float) -> float:
    spare = nobs - parameters - 1
    return aic + 2 * parameters * (parameters + 1) / spare if spare > 0 else np.inf


@quiet
def akaike_weights(criterion: Array) -> tuple[Array, Array]:
    """Each model's distance from the best, and its weight. A NaN stays out of the total."""
    best = np.fmin.reduce(criterion)
    distance = np.where((criterion == best) & (best < np.inf), 0.0, criterion - best)
    support = np.exp(-distance / 2)
    return distance, support / np.nansum(support)
