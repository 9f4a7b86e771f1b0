"""Confidence limits for the coefficients by any method, and the table that holds them."""

import numpy as np
import pandas as pd

from vbgrowth.common.arguments import choose
from vbgrowth.common.arrays import Array
from vbgrowth.fitting.fit import Fit
from vbgrowth.inference import wald
from vbgrowth.inference.profile.limits import profile_limits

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
