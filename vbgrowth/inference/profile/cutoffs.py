"""The critical value of a profile, which follows the fit's covariance."""

import numpy as np
from scipy import special

from vbgrowth.common.arguments import check_alpha
from vbgrowth.common.arrays import Array, quiet
from vbgrowth.fitting.fit import CLASSICAL, Fit
from vbgrowth.inference.covariance import covariance_rule, with_covariance
from vbgrowth.likelihood.information import of_each_group
from vbgrowth.solver.algebra import diagonal_of


def classical(fit: Fit) -> Fit:
    """The fit with the covariance that its likelihood takes on trust."""
    if fit.rule.cov_type in CLASSICAL:
        return fit
    return with_covariance(fit, covariance_rule(fit.setup, "nonrobust", None, None))


@quiet
def adjusted_critical(fit: Fit, alpha: float, ratios: Array, columns: Array) -> Array:
    """Of quantities whose standard errors are `ratios` times the classical ones.

    One that has none takes the greatest ratio among the coordinates that go with its column.
    """
    if fit.rule.cov_type in CLASSICAL:
        return np.full(len(ratios), fit.cutoff.critical(alpha))
    factors = np.square(ratios)
    if (unknown := ~(np.isfinite(factors) & (factors > 0))).any():
        layout = fit.estimate.curves.layout
        robust, plain = (
            diagonal_of(of_each_group(own.estimate.cov, layout)) for own in (fit, classical(fit))
        )
        by_group = np.where(plain > 0, robust / plain, np.nan)
        for i in np.flatnonzero(unknown):
            own = by_group[(layout.index == columns[i]).any(1)]
            factors[i] = np.fmax.reduce(own, axis=None, initial=0.0) or 1.0
    return np.asarray(factors * special.stdtrit(fit.rule.df, check_alpha(alpha) / 2) ** 2)


@quiet
def coefficient_critical(fit: Fit, alpha: float) -> Array:
    columns, plain = np.arange(len(fit.names)), classical(fit)
    ratios = np.ones(len(columns)) if plain is fit else fit.estimate.errors / plain.estimate.errors
    return adjusted_critical(fit, alpha, ratios, columns)
