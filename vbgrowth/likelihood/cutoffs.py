"""How far the objective may rise above its least before the data reject a curve."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from scipy import special

from vbgrowth.common.arguments import check_alpha
from vbgrowth.common.arrays import Array


@dataclass(frozen=True)
class Cutoff:
    """By the likelihood ratio."""

    nobs: float

    words: ClassVar[str] = "a chi-square"

    def critical(self, alpha: float, df: int = 1) -> float:
        """The largest `statistic` that `df` constraints can have and stand."""
        return float(special.chdtri(df, check_alpha(alpha)))

    def allowance(self, statistic: float | Array) -> Array:
        """The relative rise in the objective that gives this statistic."""
        return np.asarray(np.expm1(statistic / self.nobs))

    def trace(self, objective: Array, deviance: Array) -> dict[str, Array]:
        """The columns that describe a profile."""
        return {"statistic": np.maximum(deviance, 0)}


@dataclass(frozen=True)
class FCutoff(Cutoff):
    """By the extra sum of squares."""

    df_resid: float

    words = "an F"

    def critical(self, alpha: float, df: int = 1) -> float:
        if df == 1:  # which keeps its digits at any alpha
            return float(special.stdtrit(self.df_resid, check_alpha(alpha) / 2) ** 2)
        return df * float(special.fdtri(df, self.df_resid, 1 - check_alpha(alpha)))

    def allowance(self, statistic: float | Array) -> Array:
        return np.asarray(statistic / self.df_resid)

    def trace(self, objective: Array, deviance: Array) -> dict[str, Array]:
        statistic = self.df_resid * np.expm1(deviance / self.nobs)
        return {"ssr": objective, "statistic": np.maximum(statistic, 0)}


@dataclass(frozen=True)
class UnitsCutoff(Cutoff):
    """By the likelihood ratio at which t on `df` would reject the mean of so many units."""

    units: int
    df: float
    words = "a likelihood-ratio"

    def critical(self, alpha: float, df: int = 1) -> float:
        return self.units * float(np.log1p(FCutoff(0, self.df).critical(alpha, df) / self.df))
