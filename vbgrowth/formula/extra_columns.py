"""Columns that are asked for after a sample has been read, such as its clusters."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from vbgrowth.common.arrays import Array
from vbgrowth.common.exceptions import DataError
from vbgrowth.common.words import name_rows
from vbgrowth.formula import table
from vbgrowth.formula.groups import Factor
from vbgrowth.formula.table import Column
from vbgrowth.sample.codes import is_constant_within
from vbgrowth.sample.sample import Sample


def labels_of(sample: Sample, name: str) -> Array:
    """A factor's level for each fish, as text."""
    factor = Factor.of(table.column(sample.frame, name))
    codes = factor.codes if sample.kept is None else factor.codes[sample.kept]
    return np.array([*map(str, factor.levels), ""])[codes]


def _by_fish(sample: Sample, given: Column, option: str) -> pd.Series:
    """From a column, a Series, or an array with a value for each row given or each row used."""
    if isinstance(given, pd.Series) and not given.index.equals(sample.frame.index):
        return table.aligned(given, pd.DataFrame(index=sample.index), option)
    if np.shape(given) == sample.size.shape != (len(sample.frame),):
        return pd.Series(given, sample.index)
    values = table.aligned(given, sample.frame, option)
    return values if sample.kept is None else values.iloc[sample.kept]


def numbers_of(sample: Sample, given: Column | pd.DataFrame, option: str) -> Array:
    """One or more columns of numbers, as (fish, column)."""
    parts: Iterable[Column] = [given]
    if isinstance(given, pd.DataFrame):
        parts = [values for _, values in given.items()]
    elif np.ndim(given) == 2:
        parts = np.transpose(given)
    columns = np.column_stack(
        [table.as_numbers(_by_fish(sample, p, option), option) for p in parts]
    )
    if (wrong := ~np.isfinite(columns).all(1)).any():
        raise DataError(f"{option} is missing or infinite in {name_rows(sample.index, wrong)}.")
    return columns


def _of_unaged(sample: Sample, given: Column, option: str) -> list[pd.Series]:
    """The values of the rows that were only measured, where they are given."""
    if sample.unaged is None:
        return []
    rows, frame = sample.unaged.rows, sample.frame
    if isinstance(given, pd.Series) and not given.index.equals(frame.index):
        return [given.reindex(frame.index[rows])]
    is_whole = isinstance(given, str) or np.shape(given) == (len(frame),)
    return [table.aligned(given, frame, option).iloc[rows]] if is_whole else []


def clusters_of(sample: Sample, groups: Column, option: str, unaged: bool) -> Array:
    """Number the clusters that a column, a Series or an array puts the fish in.

    If `unaged`, those of the unaged rows follow, with -1 for one that has none.
    """
    values, count = _by_fish(sample, groups, option), len(sample.size)
    factor = Factor.of(
        pd.concat([values, *_of_unaged(sample, groups, option)]) if unaged else values
    )
    known = ~factor.looks_missing
    if (missing := ~known[:count]).any():
        raise DataError(
            f"The cluster is missing in {name_rows(sample.index, missing)}. Fill it in, or "
            "leave those rows out of the model."
        )
    codes = np.full(len(known), -1)
    codes[known] = np.unique(factor.codes[known], return_inverse=True)[1]
    if np.ptp(codes[:count]) == 0:
        raise DataError("All the fish are in one cluster; at least two are needed.")
    if sample.unit is not None and not is_constant_within(sample.unit, codes):
        raise DataError(
            "Some unit of the random effects has rows in more than one cluster. Name clusters that "
            "hold whole units, as lakes hold fish, or leave them out."
        )
    return codes
