"""Whether two fits can be compared by a test."""

from typing import Any

from vbgrowth._common import DataError, FormulaError, IdentificationWarning, warn
from vbgrowth.base.estimates import Estimates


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


def check_nested(full: Estimates, reduced: Any) -> None:
    check_same_rows(full, reduced)
    if (
        full.model.errors != reduced.model.errors
        or abs(full.model._offset - reduced.model._offset) > 1e-6
    ):
        raise FormulaError(
            "These fits differ in their errors or weights, so neither is nested in the other. "
            "Compare their AICs instead."
        )
    if reduced._count >= full._count:
        raise FormulaError(
            f"The restricted fit has {reduced._count} parameters and this one {full._count}. Call "
            "the method on the larger model, and pass it the smaller."
        )
    if "failed" in (full.status, reduced.status):
        raise DataError("One of these fits failed, so they cannot be compared.")
    a, b = full.model, reduced.model
    alike = (
        type(a) is type(b)
        and a.constants == b.constants
        and a._design.grouping == b._design.grouping
    )
    if (alike and not set(b.vary) <= set(a.vary)) or reduced.llf > full.llf + 1e-3:
        raise FormulaError(
            "The smaller model is not nested in the larger, so no test applies. Compare their "
            "AICs instead."
        )
    if full.cov_type not in ("nonrobust", "oim"):
        warn(
            f"This test assumes independent errors of equal variance, and ignores cov_type="
            f"{full.cov_type!r}. f_test and wald_test use that covariance.",
            IdentificationWarning,
        )
