"""Noticing ages such as -9 and 99, which are codes for an age that was not read."""

import re
from collections.abc import Callable

import numpy as np
import pandas as pd

from vbgrowth.common.arrays import Array
from vbgrowth.common.exceptions import DataError, DataWarning, warn
from vbgrowth.common.messages import Advice, Message
from vbgrowth.common.words import listing, name_rows

_USUAL = re.compile(r"-?(9{2,}8?|8{2,}|7{2,}|9+\.9+)|-[1789]")
_APART = 1.5  # times the greatest other value, at the least


def check_codes(values: Array, label: str, noun: str, index: Callable[[], pd.Index]) -> None:
    """Of one column's ages or sizes, as `noun` says."""
    if values.min() >= 0 and not _USUAL.fullmatch(f"{values.max():g}"):
        return
    distinct = np.sort(pd.unique(values))
    if len(codes := _negative_codes(distinct)):
        raise DataError(
            f"{label} is {_spelt(codes)} in {name_rows(index(), values < 0)}, far from the other "
            f"{noun}, so it is likely a code for missing. ",
            _advice(label, codes),
        )
    if len(codes := _high_codes(distinct)):
        where = f"{label} is {_spelt(codes)} in {name_rows(index(), values >= codes[0])}"
        far = f"far beyond the other {noun} (up to {distinct[-1 - len(codes)]:g})"
        said = f"{where}, {far}. That looks like a code, but it was fitted. "
        warn(Message(said, _advice(label, codes)), DataWarning)


def _high_codes(values: Array) -> Array:
    """The oldest of some larvae may well be 99 days old, but not so far past the rest."""
    for count in range(min(3, len(values) - 2), 0, -1):
        rest, codes = values[:-count], values[-count:]
        apart = codes[0] > _APART * rest[-1] and codes[0] - rest[-1] > 3 * np.diff(rest).max()
        if apart and all(code > 0 and _USUAL.fullmatch(f"{code:g}") for code in codes):
            return codes
    return values[:0]


def _negative_codes(values: Array) -> Array:
    """Negative ages that run on from the others, as centred ones do, are no codes."""
    codes, rest = values[values < 0], values[values >= 0]
    if not 0 < len(codes) <= 3 or len(rest) < 2 or codes[-1] > -1:
        return codes[:0]
    steps, gap = np.diff(rest), rest[0] - codes[-1]
    usual = all(_USUAL.fullmatch(f"{code:g}") for code in codes)
    apart = gap > (1.5 * max(np.median(steps), 1) if usual else 3 * steps.max())
    return codes[: len(codes) * bool(apart)]


def _spelt(codes: Array) -> str:
    return listing((f"{code:g}" for code in codes), last="or")


def _advice(label: str, codes: Array) -> Message:
    values = [int(code) if code % 1 == 0 else code for code in codes.tolist()]
    return Message(
        "If it means missing, read the file with ", Advice("na_values", {label: values}), "."
    )
