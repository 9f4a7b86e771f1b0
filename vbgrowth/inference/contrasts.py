"""By how much each pair of curves differs: in a parameter, a size at age or an age at size."""

from collections.abc import Iterator
from dataclasses import replace
from typing import TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from vbgrowth.common.arguments import as_values
from vbgrowth.common.arrays import Array, quiet
from vbgrowth.common.exceptions import DataError, FormulaError
from vbgrowth.common.messages import Advice
from vbgrowth.curves.shape import Shape
from vbgrowth.fitting.fit import Fit
from vbgrowth.formula.design import At
from vbgrowth.inference import wald
from vbgrowth.inference.derived import AGE_AT, SIZE_AT, Derived, Scenarios, require_ages
from vbgrowth.inference.lopsided import warn_if_lopsided
from vbgrowth.solver.dual import Num

MOST_CURVES = 500
_ROUGH = "Those of the differences there are rough too."

# A quantity's value on each curve, and the covariance of those values.
ByCurve: TypeAlias = tuple[Array, Array]


@quiet
def contrast_table(
    fit: Fit, size_at: ArrayLike, age_at: ArrayLike, alpha: float, at: At
) -> pd.DataFrame:
    """A row for each quantity and pair, with p-values that are not yet adjusted.

    Rows that repeat a comparison, as for a parameter that no covariate moves, share its number.
    """
    fit.require_success("it has no contrasts")
    cases, critical = Scenarios.of(fit, at), wald.critical(fit, alpha)
    labels = _labels(cases)
    quantities = dict(_parameters(fit, cases))
    for name, quantity, given in (("size_at", SIZE_AT, size_at), ("age_at", AGE_AT, age_at)):
        if len(points := as_values(() if given is None else given, name)):
            require_ages(fit)
            warn_if_lopsided(fit, quantity, points, alpha, at, _ROUGH)
        for point in points:
            quantities[f"{name}({point:.10g})"] = _derived(cases, quantity, point)
    first, second = np.triu_indices(len(labels), 1)
    estimate, se, comparison = np.empty((3, len(quantities), len(first)))
    for row, (value, cov) in enumerate(quantities.values()):
        apart = cov[first, first] + cov[second, second]
        variance = apart - 2 * cov[first, second]
        estimate[row] = value[first] - value[second]
        # Curves that share all that matters differ only by rounding.
        se[row] = np.sqrt(np.where(variance <= 1e-13 * apart, 0.0, variance))
        twin, same = np.arange(len(labels)), se[row] == 0
        np.minimum.at(twin, second[same], first[same])
        comparison[row] = np.sort([twin[first], twin[second]], axis=0).T @ [len(labels), 1]
    estimate, se = estimate.ravel(), se.ravel()
    return pd.DataFrame(
        {
            "quantity": np.repeat([*quantities], len(first)),
            "first": np.tile(labels[first], len(quantities)),
            "second": np.tile(labels[second], len(quantities)),
            "estimate": estimate,
            "se": se,
            "lower": estimate - critical * se,
            "upper": estimate + critical * se,
            "pvalue": wald.two_sided(fit, np.where(se > 0, estimate / se, np.nan)),
            "comparison": comparison.ravel(),
        }
    )


def _labels(cases: Scenarios) -> Array:
    """From the columns that tell the curves apart."""
    if len(cases.table) < 2:
        raise FormulaError(
            "Contrasts need two curves or more. Add groups to the formula, as in '| sex', or give ",
            Advice("at"),
            " several values.",
        )
    if len(cases.table) > MOST_CURVES:
        raise DataError(
            f"There are {len(cases.table):,} curves, and contrasts take {MOST_CURVES} at most. "
            "Pick some with ",
            Advice("at"),
            ".",
        )
    telling = cases.table.loc[:, cases.table.nunique() > 1]
    return np.array(replace(cases, table=telling if telling.size else cases.table).labels)


def _parameters(fit: Fit, cases: Scenarios) -> Iterator[tuple[str, ByCurve]]:
    """Those that are not the same coefficients on every curve."""
    spec, covariates = fit.spec, cases.estimate.curves.context.covariates
    for name in spec.parameters:
        columns, weights = spec.columns_of(name), np.zeros((len(cases.groups), len(fit.names)))
        if name in spec.vary:
            weights[np.arange(len(weights)), columns[cases.groups]] = 1
        elif name in spec.design.linear and name in spec.curve.parameters:
            slots = spec.design.linear[name].names
            weights[:, columns] = np.hstack([covariates[slot][0] for slot in slots])
        if np.ptp(weights, axis=0).any():
            value = np.where(weights != 0, weights * fit.estimate.params, 0.0).sum(1)
            yield name, (value, wald.covariance_between(fit, weights, weights, None))


def _derived(cases: Scenarios, quantity: Derived, point: float) -> ByCurve:
    def of(shape: Shape) -> Num:
        return quantity.of(shape, np.array([point]))

    estimate, groups = cases.estimate, cases.groups
    (value, se), (_, slopes) = estimate.delta(of, groups), estimate.slopes(of, groups)
    cov = estimate.among(np.where(np.isnan(se), 0.0, slopes[:, :, 0]), groups)
    return value[:, 0], np.where(np.isnan(se + se.T), np.nan, cov)
