"""Tests between nested fits."""

from typing import NamedTuple

import numpy as np
from scipy import special

from vbgrowth.common.arrays import Array, quiet
from vbgrowth.common.exceptions import DataError, FormulaError
from vbgrowth.fitting.fit import Fit
from vbgrowth.formula.spec import Spec
from vbgrowth.inference.covariance import warn_if_robust


class Test(NamedTuple):
    statistic: float
    df_num: float
    df_denom: float
    pvalue: float


TEST_COLUMNS = ("statistic", "df_num", "df_denom", "pvalue")
UNTESTED = Test(np.nan, np.nan, np.nan, np.nan)


@quiet
def f_test(reduced: Fit, full: Fit) -> Test:
    df = reduced.df_resid - full.df_resid
    statistic = float(np.divide(max(reduced.ssr - full.ssr, 0.0) / df, full.ssr / full.df_resid))
    return Test(statistic, df, full.df_resid, float(special.fdtrc(df, full.df_resid, statistic)))


def lr_test(reduced: Fit, full: Fit) -> Test:
    df = float(full.spec.size - reduced.spec.size)
    statistic = max(2 * (full.llf - reduced.llf), 0.0)
    pvalue = float(special.chdtrc(df, statistic))
    if _effects_of(reduced) < _effects_of(full):
        # Under the hypothesis a variance is on its bound, where half of its estimates land.
        statistic *= statistic > 1e-6
        fewer = float(special.chdtrc(df - 1, statistic)) if df > 1 else 0.0
        pvalue = (pvalue + fewer) / 2 if statistic else 1.0
    return Test(statistic, df, np.nan, pvalue)


def _effects_of(fit: Fit) -> set[tuple[str, ...]]:
    """Each random effect that is not held at zero, as its column and parameter."""
    if (effects := fit.spec.random) is None:
        return set()
    first, constraint = len(fit.names) - len(effects.names), fit.spec.constraint
    held = (
        constraint.matrix.any(0) & (fit.estimate.params < 1e-12)
        if constraint
        else np.zeros(len(fit.names))
    )
    return {(effects.unit, k) for j, k in enumerate(effects.parameters, first) if not held[j]}


def _has_effects_within(reduced: Fit, full: Fit) -> bool:
    small, large = reduced.spec.random, full.spec.random
    if small is None or large is None:
        return small is None
    more_correlated = bool(small.correlations) and not large.correlated
    return (
        _effects_of(reduced) <= _effects_of(full)
        and small.count == large.count
        and not more_correlated
    )


TESTS = {"F": f_test, "LR": lr_test}


def compare_nested(full: Fit, reduced: Fit, test: str) -> Test:
    check_nested(full, reduced)
    warn_if_robust(full, "This test", "f_test and wald_test use")
    if not all(test in fit.likelihood.tests for fit in (full, reduced)):
        raise FormulaError(
            "An F test needs least-squares fits with one sigma. Use compare_lr_test."
        )
    return TESTS[test](reduced, full)


def check_same_rows(a: Fit, b: Fit) -> None:
    if a.setup.data is not b.setup.data and a.setup.data.fingerprint != b.setup.data.fingerprint:
        raise DataError(
            f"These fits are not of the same rows and sizes: {a.spec.formula!r} has {a.nobs:,.0f} "
            f"rows and {b.spec.formula!r} has {b.nobs:,.0f}. Fit both to the same response in one "
            "table, with the rows that either would drop removed first."
        )
    first, second = a.likelihood.observed, b.likelihood.observed
    if first != second and (observed := first or second):
        raise FormulaError(observed.refusal)


def check_nested(full: Fit, reduced: Fit) -> None:
    check_same_rows(full, reduced)
    for fit in (full, reduced):
        fit.require_maximum("test")
    reweighted = abs(full.setup.log_jacobian - reduced.setup.log_jacobian) > 1e-6
    if reweighted or full.likelihood.kind != reduced.likelihood.kind:
        raise FormulaError(
            "These fits differ in their errors, weights or limits, so neither is nested in the "
            "other. Compare their AICs instead."
        )
    if reduced.spec.size >= full.spec.size:
        raise FormulaError(
            f"The restricted fit has {reduced.spec.size} parameters and this one "
            f"{full.spec.size}. Call the method on the larger model, and pass it the smaller."
        )
    a, b = full.spec, reduced.spec
    alike = (
        a.term.name == b.term.name
        and full.setup.constants == reduced.setup.constants
        and a.design.grouping == b.design.grouping
    )
    varies_more = alike and not b.constraint and not set(b.vary) <= {*a.vary, *a.design.linear}
    better = reduced.llf > full.llf + 1e-3 + 10 * full.likelihood.accuracy
    if (
        varies_more
        or better
        or not (_meets_constraint(a, reduced) and _has_effects_within(reduced, full))
    ):
        raise FormulaError(
            "The smaller model is not nested in the larger, so no test applies. Compare their "
            "AICs instead."
        )


def _meets_constraint(spec: Spec, fit: Fit) -> bool:
    """As far as can be told, which needs the same coefficients."""
    if spec.constraint is None or spec.names != fit.names:
        return True
    matrix, target, params = spec.constraint.matrix, spec.constraint.target, fit.estimate.params
    return bool((abs(matrix @ params - target) <= 1e-8 * abs(matrix) @ abs(params)).all())


@quiet
def akaike_weights(criterion: Array) -> tuple[Array, Array]:
    """Each model's distance from the best, and its weight. A NaN stays out of the total."""
    best = np.fmin.reduce(criterion)
    distance = np.where((criterion == best) & (best < np.inf), 0.0, criterion - best)
    support = np.exp(-distance / 2)
    return distance, support / np.nansum(support)
