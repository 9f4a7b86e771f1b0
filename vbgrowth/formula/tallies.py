"""Rows that each stand for several fish of one size."""

import numpy as np

from vbgrowth.common.arrays import Array
from vbgrowth.common.exceptions import DataError, DataWarning, FormulaError, warn
from vbgrowth.common.messages import Advice, Message
from vbgrowth.formula.columns import Columns
from vbgrowth.sample.codes import distinct_rows

_MOST_TALLIED = 20_000_000  # fish that are fitted; any number may be only measured
_MANY = 5  # fish of one size and age
_FOR_MEANS = (
    "For means, counts and sd go together; with no SDs, pass the counts as ",
    Advice("weights"),
    ".",
)


def one_fish_each(columns: Columns, kept: Array | None) -> tuple[Columns, Array]:
    """Tallies as the fish that they stand for, and the row of the table behind each."""
    counts, label = columns.numbers["counts"], columns.labels["counts"]
    if counts.sum() > _MOST_TALLIED:
        raise DataError(
            f"{label} adds up to {counts.sum():,.0f} fish, and the limit for tallies is "
            f"{_MOST_TALLIED:,}. Give the mean at each age, with counts and sd."
        )
    keys = [v for role, v in columns.numbers.items() if role in ("age", "dt", "L1", "T1", "T2")]
    doubt = f"look like the means of {label} fish, and not tallies of fish of one size. "
    cells = distinct_rows([*keys, *(factor.codes for factor in columns.factors.values())], 0)[1]
    if counts.max() > 1 and len(cells) == len(counts):
        raise FormulaError(f"Each age has one row, so these {doubt}", *_FOR_MEANS)
    if _stand_alone(columns.numbers["size"], distinct_rows(keys, 0)[0], counts >= _MANY):
        warn(
            Message(f"The standard errors may be far too small: the rows {doubt}", *_FOR_MEANS),
            DataWarning,
        )
    each = np.arange(len(counts)).repeat(counts.astype(int))
    others = [role for role in columns.labels if role != "counts"]
    return columns.take(each, others), each if kept is None else np.flatnonzero(kept)[each]


def _stand_alone(size: Array, age: Array, is_common: Array) -> bool:
    """A size that many fish of an age have is on a coarse scale, and others lie next to it."""
    if len(common := np.unique(size[is_common])) < 4:
        return False
    order = np.lexsort((size, age))
    gaps = np.where(np.diff(age[order]) == 0, np.diff(size[order]), np.inf)
    near = gaps < 1.5 * np.diff(common).min()
    return bool((np.r_[near, False] | np.r_[False, near])[is_common[order]].mean() < 0.4)
