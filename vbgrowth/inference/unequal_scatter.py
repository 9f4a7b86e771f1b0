"""Noticing scatter so unequal, by size or by group, that it would upset a test."""

from typing import NamedTuple

import numpy as np
from scipy import special

from vbgrowth.common.arrays import quiet
from vbgrowth.fitting.fit import Fit
from vbgrowth.fitting.screening import OneWay
from vbgrowth.inference.diagnostics import Checks, constant_variance, spread_ratio
from vbgrowth.inference.prediction import forecast
from vbgrowth.solver.dual import value_of

_UNEQUAL = 1.3  # a ratio of standard deviations below which tests are hardly touched
_BY_SIZE, _BY_GROUP = 0.01, 0.002  # the levels of the two tests


class UnequalScatter(NamedTuple):
    by_size: float | None  # the scatter of large fish over that of small ones
    by_group: float | None  # that of the most scattered group over that of the least


@quiet
def unequal_scatter(fit: Fit) -> UnequalScatter | None:
    """Only where it is beyond doubt."""
    if fit.failed or not fit.setup.has_data or fit.is_exact:
        return None
    ratios = _in_table(fit) if fit.spec.design.summarised else _among_fish(fit)
    found = [r if r and not 1 / _UNEQUAL < r < _UNEQUAL else None for r in ratios]
    return UnequalScatter(*found) if any(found) else None


def _among_fish(fit: Fit) -> UnequalScatter:
    checks, by_size, by_group = Checks(fit), None, None
    residuals = checks.residuals / np.sqrt(np.maximum(1 - fit.optimum.leverage, 0.1))
    if constant_variance(residuals, checks.fitted).pvalue < _BY_SIZE:
        by_size = spread_ratio(residuals, checks.fitted)
    known = fit.sample.group >= 0
    levene = OneWay.of(fit.sample.group[known], abs(residuals[known]))
    if levene.pvalue < _BY_GROUP:
        by_group = float(levene.means.max() / levene.means.min())
    return UnequalScatter(by_size, by_group)


def _in_table(fit: Fit) -> UnequalScatter:
    """By score tests on the rows' own variances, each a chi-square if the model is right."""
    sample = fit.sample
    if sample.counts is None or sample.sd is None or not (used := sample.counts > 1).any():
        return UnequalScatter(None, None)
    df, fitted, group = sample.counts[used] - 1, fit.optimum.fitted[used], sample.group[used]
    relative = (sample.sd**2 / value_of(forecast(fit, None, None).law.var()))[used]
    relative /= np.average(relative, weights=df)
    by_size = by_group = None
    trend = fitted - np.average(fitted, weights=df)
    if special.chdtrc(1, (df @ (trend * relative)) ** 2 / (2 * df @ trend**2)) < _BY_SIZE:
        order = np.argsort(fitted)
        low, high = fitted[order][np.searchsorted(df[order].cumsum() / df.sum(), [1 / 3, 2 / 3])]
        large, small = (
            np.average(relative, weights=df * k) for k in (fitted >= high, fitted <= low)
        )
        by_size = float(np.sqrt(large / small))
    own = np.bincount(group, df)
    means = np.bincount(group, df * relative)[own > 0] / own[own > 0]
    if special.chdtrc(len(means) - 1, own[own > 0] @ (means - 1) ** 2 / 2) < _BY_GROUP:
        by_group = float(np.sqrt(means.max() / means.min()))
    return UnequalScatter(by_size, by_group)
