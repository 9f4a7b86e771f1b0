"""Confidence limits by any method, and the tables that hold them."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from vbgrowth.common.arguments import choose
from vbgrowth.common.arrays import Array
from vbgrowth.fitting.fit import Fit
from vbgrowth.formula.design import At
from vbgrowth.inference import wald
from vbgrowth.inference.derived import Derived, derive
from vbgrowth.inference.lopsided import warn_if_lopsided
from vbgrowth.inference.profile.limits import profile_limits
from vbgrowth.inference.profile.points import profiled_table

METHODS = {"wald": wald.limits, "profile": profile_limits}


def confidence_limits(fit: Fit, alpha: float, wanted: Array, method: str) -> Array:
    return METHODS[choose("method", method, [*METHODS])](fit, alpha, wanted)


def coefficient_table(fit: Fit, alpha: float, method: str) -> pd.DataFrame:
    limits = confidence_limits(fit, alpha, np.arange(len(fit.names)), method)
    tests = wald.statistics(fit), wald.pvalues(fit)
    values = np.column_stack([fit.estimate.params, fit.estimate.errors, *tests, limits])
    return pd.DataFrame(
        values, fit.index, ["estimate", "se", "statistic", "pvalue", "lower", "upper"]
    )


def point_table(
    fit: Fit, quantity: Derived, values: ArrayLike, alpha: float, at: At, method: str
) -> pd.DataFrame:
    """The size at some ages, or the age at some sizes."""
    if choose("method", method, [*METHODS]) == "profile":
        return profiled_table(fit, quantity, values, alpha, at)
    table = derive(fit, quantity, values, alpha, at)
    warn_if_lopsided(fit, quantity, values, alpha, at)
    return table
