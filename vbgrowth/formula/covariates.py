"""Reading a column of `param_formulas` as labels or as numbers."""

from collections.abc import Collection

import pandas as pd

from vbgrowth.common.arrays import Array
from vbgrowth.common.exceptions import DataError, DataWarning, warn
from vbgrowth.formula import table
from vbgrowth.formula.groups import Factor
from vbgrowth.formula.vetting import Use

_MOST_CODES = 10  # with more distinct decimals than this, text is more likely a measurement
_TIMES = ("date", "datetime", "datetime64", "time", "timedelta", "timedelta64", "period")


def read_covariate(values: pd.Series, name: str, uses: Collection[Use]) -> Factor | Array:
    """Text is labels, even if it is made of digits, unless the formula computes with it."""
    if isinstance(values.dtype, pd.CategoricalDtype):
        return Factor.of(values)
    if values.dtype.kind in "fiuc":
        return table.as_numbers(values, name)
    kind = pd.api.types.infer_dtype(values, skipna=True)
    if (values.dtype.kind in "mM" or kind in _TIMES) and set(uses) != {Use.LABEL}:
        raise DataError(
            f"Column {name!r} holds dates or durations, which have no unit here. Make it a number "
            f"of years or days first, or write C({name}) for a level for each value."
        )
    factor = Factor.of(values)
    numbers = pd.to_numeric(pd.Series(factor.levels, dtype=object), errors="coerce")
    if kind == "boolean" or numbers.notna().mean() <= 0.7 or Use.LABEL in uses:
        return factor
    if Use.BARE not in uses or not all(isinstance(level, str) for level in factor.levels):
        return table.as_numbers(values, name)
    decimals = numbers[numbers % 1 > 0]
    if len(decimals) <= _MOST_CODES or not decimals.is_unique:
        return factor
    measured = table.as_numbers(values, name)  # which refuses a slip among them
    warn(
        f"Column {name!r} is text, but looks like a measurement, and is fitted as one. Write "
        f"I({name}) if it is, or C({name}) if its values are labels.",
        DataWarning,
    )
    return measured
