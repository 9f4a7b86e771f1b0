"""Turning a column for each age into a row for each age."""

import re
from collections.abc import Hashable, Iterable

import numpy as np
import pandas as pd

from vbgrowth.common.arrays import Array
from vbgrowth.common.exceptions import DataError, DataWarning, warn
from vbgrowth.common.words import listing
from vbgrowth.formula import table

RENAMED = {"age": "age_at_capture", "length": "length_at_capture"}  # to make room


def columns_by_age(frame: pd.DataFrame, given: object) -> dict[int, Hashable]:
    """From a prefix that the age follows, or from a list, which starts at 1 unless it has ages."""
    if isinstance(given, str):
        pattern = re.compile(rf"{re.escape(given)}[ ._-]?([0-9]{{1,3}})", re.IGNORECASE)
        found = [(int(m[1]), name) for name in frame.columns if (m := pattern.fullmatch(str(name)))]
        if not found:
            raise DataError(
                f"No column is named {given!r} followed by an age, as {given}1 would be. The "
                f"columns are {listing(map(repr, frame.columns), 30)}."
            )
        near = re.compile(rf"\s*{re.escape(given)}\W*[0-9]", re.IGNORECASE)
        taken = {name for _, name in found}
        if missed := [repr(k) for k in frame.columns if k not in taken and near.match(str(k))]:
            warn(
                f"Left out {listing(missed)}: only {given!r} followed by an age and nothing else "
                "counts as an age's column. Rename any that should.",
                DataWarning,
            )
    elif not isinstance(given, Iterable):
        raise DataError(f"The columns must be given by a prefix or as a list, not as {given!r}.")
    else:
        names = [*given]
        ends = [re.search(r"(?<![0-9])[0-9]{1,3}$", str(name)) for name in names]
        ages = [int(end[0]) for end in ends if end] if all(ends) else range(1, len(names) + 1)
        found = [*zip(ages, names, strict=True)]
    if not found or len(dict(found)) < len(found):
        shown = listing((repr(name) for _, name in found), 30) or "none"
        raise DataError(f"There must be one column for each age; found {shown}.")
    return dict(sorted(found, key=lambda pair: pair[0]))


def numbers_by_age(frame: pd.DataFrame, columns: dict[int, Hashable]) -> Array:
    each = (table.as_numbers(table.column(frame, name), str(name)) for name in columns.values())
    return np.column_stack([*each])


def fish_of(frame: pd.DataFrame) -> pd.Series:
    """Who each row is: by the column `fish`, or else by its label."""
    if "fish" in frame.columns:
        fish = table.column(frame, "fish")
        if len(twice := fish[fish.duplicated() & fish.notna()].unique()):
            warn(
                f"fish {listing(twice)} each stand in more than one row, and would be taken for "
                "one fish. If the numbers start again by lake or year, make them distinct.",
                DataWarning,
            )
        return fish
    if not frame.index.is_unique:
        raise DataError(
            "The row labels repeat, so they cannot tell the fish apart. Add a column named fish, "
            "or use reset_index()."
        )
    return frame.index.to_flat_index().to_series(index=frame.index)


def as_rows(
    frame: pd.DataFrame, fish: pd.Series, columns: dict[int, Hashable], lengths: Array
) -> pd.DataFrame:
    """A row for each of `lengths` (fish, age) that is known, with the label of its source."""
    if taken := [new for old, new in RENAMED.items() if {old, new} <= {*frame.columns}]:
        raise DataError(
            f"The result needs the names age, length and {taken[0]}. Rename that column."
        )
    rows, places = np.nonzero(~np.isnan(lengths))
    others = frame.drop(columns=[*columns.values(), "fish"], errors="ignore").rename(
        columns=RENAMED
    )
    ages = np.array([*columns])[places]
    return others.iloc[rows].assign(fish=fish.array[rows], age=ages, length=lengths[rows, places])
