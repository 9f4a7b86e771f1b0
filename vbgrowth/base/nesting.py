"""Whether two fits can be compared by a test."""

from typing import Any

from vbgrowth.base.estimates import Estimates
from vbgrowth.common.exceptions import DataError, FormulaError, IdentificationWarning, warn
from vbgrowth.inference.covariance import CLASSICAL


def check_same_rows(first: Estimates, second: Any) -> None:
    if not isinstance(second, Estimates):
        raise TypeError(f"Expected the results of a growth model's fit(), not {second!r}.")
    a, b = first.model, second.model
    shared = a._kept_sample is not None and a._kept_sample is b._kept_sample
    if not shared and a._fingerprint != b._fingerprint:
        raise DataError(
            f"These fits are not of the same rows and sizes: {a.formula!r} has {a.nobs:,.0f} rows "
            f"and {b.formula!r} has {b.nobs:,.0f}. Fit both to one table, with the rows that "
            "either would drop removed first."
        )
    if a._design.mixed != b._design.mixed or (
        a._design.mixed and a._design.grouping != b._design.grouping
    ):
        raise FormulaError(
            "The likelihood of a mixture also counts which group each fish is in, so it compares "
            "only with mixtures of the same groups. For one curve, use a mixture with vary=[]."
        )


def check_nested(full: Estimates, reduced: Any) -> None:
    check_same_rows(full, reduced)
    for fit in (full, reduced):
        fit._require_likelihood("test")
    a, b = full.model, reduced.model
    families = [
        (m.errors, type(m._scatter), m.constants.get("process"), m._design.truncation)
        for m in (a, b)
    ]
    if families[0] != families[1] or abs(a._offset - b._offset) > 1e-6:
        raise FormulaError(
            "These fits differ in their errors, weights or limits, so neither is nested in the "
            "other. Compare their AICs instead."
        )
    if reduced._count >= full._count:
        raise FormulaError(
            f"The restricted fit has {reduced._count} parameters and this one {full._count}. Call "
            "the method on the larger model, and pass it the smaller."
        )
    alike = (
        type(a) is type(b)
        and a.constants == b.constants
        and a._design.grouping == b._design.grouping
    )
    if (alike and not set(b.vary) <= {*a.vary, *a._design.linear}) or reduced.llf > full.llf + 1e-3:
        raise FormulaError(
            "The smaller model is not nested in the larger, so no test applies. Compare their "
            "AICs instead."
        )
    warn_if_robust(full, "This test", "f_test and wald_test use")


def warn_if_robust(fit: Estimates, what: str, instead: str) -> None:
    if fit.cov_type not in CLASSICAL:
        warn(
            f"{what} assumes independent errors of equal variance, and ignores cov_type="
            f"{fit.cov_type!r}. {instead} that covariance.",
            IdentificationWarning,
        )
