"""Rows that are told apart by whole-number codes."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from vbgrowth.common.arrays import Array


def distinct_rows(columns: Sequence[Array], count: int) -> tuple[Array, Array]:
    """A code for each row of some columns, and a row that has each code."""
    if any(map(_all_differ, columns)):
        return np.arange(len(columns[0])), np.arange(len(columns[0]))
    code: Array = np.zeros(len(columns[0]) if columns else count, dtype=np.int64)
    for column in columns:
        if not (len(column) and (column == column[0]).all()):
            own, values = pd.factorize(column)
            code = pd.factorize(code * len(values) + own)[0] if code.any() else own
    example = np.empty(code.max(initial=-1) + 1, dtype=int)
    example[code] = np.arange(len(code))
    return code, example


def _all_differ(values: Array) -> bool:
    """As measurements often do, which sorting shows sooner than hashing."""
    parts = (np.sort(own) for own in (values[:500], values))
    return values.dtype.kind == "f" and all((own[1:] > own[:-1]).all() for own in parts)


def members_by(code: Array) -> list[Array]:
    """The rows of each code that occurs, in order."""
    counts = np.bincount(code)
    return np.split(np.argsort(code, kind="stable"), counts[counts > 0].cumsum()[:-1])


def in_runs(code: Array, count: int) -> tuple[Array, Array]:
    """The rows in order of code, and where among them each code from 0 to `count` starts."""
    is_sorted = (code[1:] >= code[:-1]).all()
    # Small integers are sorted by counting.
    small = code if is_sorted or count >= 2**15 else code.astype(np.int16)
    order = np.arange(len(code)) if is_sorted else np.argsort(small, kind="stable")
    return order, np.searchsorted(
        code if is_sorted else code[order], np.arange(count + 1, dtype=code.dtype)
    )


def is_constant_within(code: Array, values: Array) -> bool:
    """Whether all the rows that share a code share their value."""
    some = np.empty(code.max() + 1, dtype=values.dtype)
    some[code] = values
    return bool((values == some[code]).all())
