"""Reading columns of any dtype as plain arrays, with errors that name the column and the rows."""

from collections.abc import Hashable, Mapping
from typing import Any, SupportsFloat, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from vbgrowth.common.arrays import Array, read_only
from vbgrowth.common.dates import as_dates, holds_dates
from vbgrowth.common.exceptions import DataError, DataWarning, FormulaError, warn
from vbgrowth.common.messages import AS_MISSING, Advice
from vbgrowth.common.words import ALIASES, listing, name_rows, unknown

# What a user may give.
Data: TypeAlias = pd.DataFrame | Mapping[str, ArrayLike] | Array
Column: TypeAlias = str | pd.Series | ArrayLike  # a column's name, or a value for each row

_LONG = 1_000_000  # rows


def is_table(data: object) -> bool:
    return isinstance(data, pd.DataFrame | Mapping) or _foreign_names(data) is not None


def _foreign_names(data: object) -> list[str] | None:
    """The columns of a polars or Arrow table, which are known by their methods."""
    if not hasattr(data, "to_pandas"):
        return None
    names = getattr(data, "column_names", None) or getattr(data, "columns", None)
    return None if names is None else [*names]


def as_frame(data: object) -> pd.DataFrame:
    if isinstance(data, pd.DataFrame):
        return data
    if _foreign_names(data) is not None:
        return _from_foreign(data)
    if isinstance(data, Mapping) or getattr(getattr(data, "dtype", None), "names", None):
        try:
            return pd.DataFrame(data)
        except ValueError as error:
            raise DataError(f"The data do not form a table: {error}.") from None
    lazy = " Call its collect() first." if hasattr(data, "collect") else ""
    raise DataError(
        "data must be a pandas DataFrame, a polars or Arrow table, or a dict of columns, not "
        f"{type(data).__name__}.{lazy}"
    )


def _from_foreign(data: Any) -> pd.DataFrame:  # noqa: ANN401  (a user's table, of no known class)
    try:
        return data.to_pandas()
    except ImportError:  # polars converts through pyarrow, which it does not require
        return pd.DataFrame({own.name: _from_polars(own) for own in data.get_columns()})


def _from_polars(values: Any) -> pd.Series:  # noqa: ANN401  (a user's column, of no known class)
    if values.dtype.is_numeric():
        return pd.Series(values.to_numpy())
    if (levels := getattr(values.dtype, "categories", None)) is not None and hasattr(
        levels, "to_list"
    ):
        return pd.Series(pd.Categorical(values.to_list(), levels.to_list(), ordered=True))
    return pd.Series(values.to_list())


def column(frame: pd.DataFrame, name: Hashable) -> pd.Series:
    if name not in frame.columns:
        spelt = [label for label in frame.columns if str(label) == name]
        if not spelt and (other := frame.attrs.get(ALIASES, {}).get(name)) in frame.columns:
            warn(f"Took {name!r} to mean the column {other!r}.", DataWarning)
            spelt = [other]
        if not spelt:
            raise FormulaError(unknown("column", name, frame.columns))
        name = spelt[0]
    values = frame[name]
    if values.ndim != 1:
        raise DataError(f"The data have more than one column named {name!r}. Rename all but one.")
    return values


def factorize(values: pd.Series) -> tuple[Array, pd.Index]:
    try:
        codes, distinct = pd.factorize(values)
    except (TypeError, NotImplementedError):  # the latter is Arrow's
        raise DataError(f"Column {values.name!r} must hold one value a row, not lists.") from None
    return codes, distinct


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
    codes, distinct = factorize(values)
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


def numbers_to_read(values: pd.Series, name: str) -> Array:
    """The same, but a long column of a `snapshot` is not copied, and cannot be written to."""
    is_lent = len(values) > _LONG and values.dtype == np.float64
    return read_only(values.to_numpy()) if is_lent else as_numbers(values, name)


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
            dates = pd.to_datetime(values, format="ISO8601", errors="coerce")
            if holds_dates(values) and dates.count() < values.count():
                dates = as_dates(values, None, name)
            elif (wrong := (dates.isna() & values.notna()).to_numpy()).any():
                raise DataError(
                    f"Column {name!r} must hold years or dates such as 2012-05-31, but has "
                    f"{values[wrong].iloc[0]!r} in {name_rows(values.index, wrong)}. ",
                    Advice("dates as text", python="Convert it with pandas.to_datetime"),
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
        if not (values.index.is_unique and frame.index.is_unique):
            raise DataError(
                f"Row labels repeat, so {option} cannot be matched to the data by label. Make it a "
                "column of the data, or give an array in the same order."
            )
        if not frame.index.isin(values.index).all():
            raise DataError(
                f"The index of {option} does not match that of the data. Give a Series with the "
                "same row labels, or an array in the same order."
            )
        return values.reindex(frame.index)
    if np.shape(values) != (len(frame),):
        raise DataError(
            f"{option} must name a column, or have one value for each of the {len(frame):,} rows."
        )
    # A polars or Arrow column is given to pandas as an array.
    return pd.Series(np.asarray(values) if hasattr(values, "to_pandas") else values, frame.index)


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
