"""Reading columns of any dtype as plain arrays, with errors that name the column and the rows."""

from collections.abc import Hashable, Mapping
from typing import SupportsFloat, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from vbgrowth.common.arrays import Array
from vbgrowth.common.exceptions import DataError, FormulaError
from vbgrowth.common.messages import AS_MISSING, Advice
from vbgrowth.common.words import listing, name_rows, unknown

# What a user may give.
Data: TypeAlias = pd.DataFrame | Mapping[str, ArrayLike] | Array
Column: TypeAlias = str | pd.Series | ArrayLike  # a column's name, or a value for each row


def as_frame(data: object) -> pd.DataFrame:
    if isinstance(data, pd.DataFrame):
        return data
    if isinstance(data, Mapping) or getattr(getattr(data, "dtype", None), "names", None):
        try:
            return pd.DataFrame(data)
        except ValueError as error:
            raise DataError(f"The data do not form a table: {error}.") from None
    raise DataError(
        f"data must be a pandas DataFrame or a dict of columns, not {type(data).__name__}."
    )


def column(frame: pd.DataFrame, name: Hashable) -> pd.Series:
    if name not in frame.columns:
        spelt = [label for label in frame.columns if str(label) == name]
        if not spelt:
            raise FormulaError(unknown("column", name, frame.columns))
        name = spelt[0]
    values = frame[name]
    if values.ndim != 1:
        raise DataError(f"The data have more than one column named {name!r}. Rename all but one.")
    return values


def as_numbers(values: pd.Series, name: str) -> Array:
    """A new float array, with NaN for missing values. Numbers held as text are read."""
    kind = values.dtype.kind
    if kind in "fiu":
        if isinstance(values.dtype, np.dtype):
            return np.array(values.to_numpy(), dtype=float)
        return np.array(values.to_numpy(dtype=float, na_value=np.nan))
    if kind in "mMc":
        raise DataError(
            f"Column {name!r} holds {values.dtype} values where plain numbers are needed. "
            "Convert it first, to years for instance."
        )
    codes, distinct = pd.factorize(values)
    numbers = np.array([*map(_number, distinct), np.nan], dtype=object)
    wrong = np.array([number is None for number in numbers])
    if wrong.any():
        examples = listing([repr(distinct[i]) for i in np.flatnonzero(wrong)[:4]])
        raise DataError(
            f"Column {name!r} must hold numbers, but has {examples} in "
            f"{name_rows(values.index, wrong[codes])}. Correct them, or make them missing ",
            AS_MISSING,
            ".",
        )
    return np.asarray(numbers.astype(float)[codes])


def as_years(values: pd.Series, name: str) -> Array:
    """Times as numbers. A date becomes its year and the share of that year gone by."""
    if values.dtype.kind == "m":
        return np.asarray(
            (values / pd.Timedelta(days=365.25)).to_numpy(dtype=float, na_value=np.nan)
        )
    if values.dtype.kind != "M":
        try:
            return as_numbers(values, name)
        except DataError:
            # Only the year-first form is taken: 01/02/2012 is two different days.
            dates = pd.to_datetime(values, format="ISO8601", errors="coerce")
            if (wrong := (dates.isna() & values.notna()).to_numpy()).any():
                raise DataError(
                    f"Column {name!r} must hold years or dates such as 2012-05-31, but has "
                    f"{values[wrong].iloc[0]!r} in {name_rows(values.index, wrong)}. ",
                    Advice("dates", python="Convert it with pandas.to_datetime"),
                    ".",
                ) from None
            values = dates
    days = pd.DatetimeIndex(values).tz_localize(None)
    gone = days.day_of_year - 1 + (days - days.normalize()) / pd.Timedelta(days=1)
    return np.array(days.year + gone / (365 + days.is_leap_year), dtype=float)


def _number(value: str | SupportsFloat) -> float | None:
    if isinstance(value, str) and not value.strip():
        return np.nan
    # Python would read 1_000 as a thousand.
    if isinstance(value, str) and "_" in value:
        return None
    try:
        return float(value)
    except (TypeError, ValueError, OverflowError):
        return None


def aligned(values: Column, frame: pd.DataFrame, option: str) -> pd.Series:
    """An option's value on each row: a column's name, a Series matched by label, or an array."""
    if isinstance(values, str):
        return column(frame, values)
    if isinstance(values, pd.Series):
        if values.index.equals(frame.index):
            return values
        if not values.index.is_unique or not frame.index.isin(values.index).all():
            raise DataError(
                f"The index of {option} does not match that of the data. Give a Series with the "
                "same row labels, or an array in the same order."
            )
        return values.reindex(frame.index)
    if np.shape(values) != (len(frame),):
        raise DataError(
            f"{option} must name a column, or have one value for each of the {len(frame):,} rows."
        )
    return pd.Series(values, index=frame.index)


def select(frame: pd.DataFrame, subset: ArrayLike | slice) -> Array:
    """The rows that `subset` keeps, given as booleans or as row labels."""
    if isinstance(subset, slice):
        mask = np.zeros(len(frame), dtype=bool)
        mask[frame.index.slice_indexer(subset.start, subset.stop, subset.step)] = True
        return mask
    if np.ndim(subset) != 1:
        raise DataError(
            "subset must be a boolean for each row, as in subset=data['year'] == 2012, "
            "or a list of row labels."
        )
    if pd.api.types.infer_dtype(subset, skipna=True) == "boolean":
        return np.asarray(
            aligned(subset, frame, "subset").astype("boolean").to_numpy(bool, na_value=False)
        )
    labels = pd.Index(subset)
    if len(absent := labels[~labels.isin(frame.index)]):
        raise DataError(f"subset names rows that the data do not have: {listing(absent, 5)}.")
    if labels.has_duplicates and frame.index.is_unique:
        raise DataError(
            "subset repeats row labels. Give each once, or a True or False for each row."
        )
    return np.asarray(frame.index.isin(labels))


def snapshot(frame: pd.DataFrame) -> pd.DataFrame:
    """A copy that later changes to the caller's table cannot reach."""
    copies_on_write = int(pd.__version__.partition(".")[0]) >= 3
    return frame.copy(deep=not copies_on_write)
