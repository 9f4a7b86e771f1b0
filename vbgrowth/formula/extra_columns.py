"""Columns that are asked for after a sample has been read, such as its clusters."""

import numpy as np
import pandas as pd

from vbgrowth.common.arrays import Array
from vbgrowth.common.exceptions import DataError
from vbgrowth.common.words import name_rows
from vbgrowth.formula import table
from vbgrowth.formula.groups import Factor
from vbgrowth.formula.table import Column
from vbgrowth.sample.sample import Sample


def labels_of(sample: Sample, name: str) -> Array:
    """A factor's level for each fish, as text."""
    factor = Factor.of(table.column(sample.frame, name))
    codes = factor.codes if sample.kept is None else factor.codes[sample.kept]
    return np.array([*map(str, factor.levels), ""])[codes]


def clusters_of(sample: Sample, groups: Column) -> Array:
    """Number the clusters that a column, a Series or an array puts the fish in."""
    if isinstance(groups, str):
        values = table.column(sample.frame, groups)
    elif isinstance(groups, pd.Series) and not groups.index.equals(sample.frame.index):
        values = table.aligned(groups, pd.DataFrame(index=sample.index), "groups")
    elif np.shape(groups) == sample.size.shape != (len(sample.frame),):
        values = pd.Series(groups)
    else:
        values = table.aligned(groups, sample.frame, "groups")
    codes = Factor.of(values).codes
    codes = codes if len(codes) == len(sample.size) else codes[sample.kept]
    if (codes < 0).any():
        raise DataError(
            f"The cluster is missing in {name_rows(sample.index, codes < 0)}. Fill it in, or "
            "leave those rows out of the model."
        )
    distinct, codes = np.unique(codes, return_inverse=True)
    if len(distinct) < 2:
        raise DataError("All the fish are in one cluster; at least two are needed.")
    return codes
