"""The cells of one block of a large text file. Nothing here is shared, so blocks run in threads."""

import io
import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from vbgrowth.common.arrays import Array
from vbgrowth.files.cells import MISSING, is_number
from vbgrowth.files.totals import STEMS

WORDS, WHOLE = "words", "whole"  # the kinds of bulk, with the two decimal marks

_QUOTE, _NEWLINE, _SPACE = b'"\n '
_MISSING = sorted({case(word) for word in MISSING for case in (str.lower, str.upper)} | {"NaN"})
_MASKS = np.array([256**count - 1 for count in range(9)], np.uint64)
_EACH_BYTE = np.uint64(0x0101010101010101)
_LONGEST_LABEL = 32


class StrayQuote(Exception):
    """One inside a cell, after which lines cannot be told apart by counting."""


class Part(NamedTuple):
    """Of one column, on the lines of the usual width."""

    cells: list[str]  # those that keep their text
    codes: Array  # which of them is on each line; -1 for the bulk
    bulk: pd.Series | None


class Parsed(NamedTuple):
    odd: Array  # which lines are left to be split in Python
    rest: str  # their text
    parts: list[Part]


def parse(text: bytes, delimiter: str, width: int, kinds: dict[int, str]) -> Parsed:
    block = _Block(text, ord(delimiter))
    odd = np.diff(block.lines, prepend=0) != width
    odd[block.broken] = True
    if odd.all():
        return Parsed(odd, text.decode(), [])
    rest, usual = "", block
    if odd.any():
        rest, usual = block.only(odd).decode(), _Block(block.only(~odd), ord(delimiter))
    frame = _by_pandas(usual.text, delimiter, kinds) if kinds else pd.DataFrame()
    parts = []
    for j in range(width):
        start, stop = usual.column(j, width)
        if j not in kinds:
            parts.append(Part(*usual.distinct(start, stop), None))
            continue
        if kinds[j] == WORDS:
            # pandas is far quicker if it is left to find that these are text, as they may not be.
            bulk, last = frame[j], frame[j].iloc[-1]
            turned = not isinstance(last, str) or is_number(last)
            bulk, apart = (
                bulk.astype(str) if turned else bulk,
                _odd_words(usual, start, stop) | turned,
            )
        else:
            bulk, apart = _numbers(frame[j], kinds[j], usual.bytes[start], stop - start)
        codes, rows = np.full(len(start), -1, np.int32), np.flatnonzero(apart)
        cells, codes[rows] = usual.distinct(start[rows], stop[rows])
        parts.append(Part(cells, codes, bulk))
    return Parsed(odd, rest, parts)


class _Block:
    def __init__(self, text: bytes, delimiter: int) -> None:
        padded = b"".join([b"\n", text, bytes(8)])
        self.text, self.padded, self.quoted = text, padded, b'"' in text
        self.bytes = codes = np.frombuffer(padded, np.uint8)
        self._eights = np.ndarray(len(padded) - 7, "<u8", padded, strides=1)
        ends = np.flatnonzero((codes == delimiter) | (codes == _NEWLINE))
        breaks = ends[:0]
        if self.quoted:
            marks = np.flatnonzero(is_quote := codes == _QUOTE)
            outside = codes[np.r_[marks[::2] - 1, marks[1::2] + 1]]
            if not ((outside == delimiter) | (outside == _NEWLINE) | (outside == _QUOTE)).all():
                raise StrayQuote
            if (inside := np.logical_xor.accumulate(is_quote).take(ends)).any():
                breaks, ends = ends[inside & (codes[ends] == _NEWLINE)], ends[~inside]
        self.ends = ends  # the place before the first cell, and the one after each
        self.lines = np.flatnonzero(codes.take(ends) == _NEWLINE)[1:]  # those that end a line
        self.broken = np.searchsorted(ends[self.lines], breaks) if len(breaks) else breaks

    def only(self, lines: Array) -> bytes:
        kept = lines.repeat(np.diff(self.ends[self.lines], prepend=0))
        return bytes(self.bytes[1:-8][kept])

    def column(self, position: int, width: int) -> tuple[Array, Array]:
        """Where its cells start and stop, within any quotes. All the lines have this width."""
        start, stop = self.ends[position:-1:width] + 1, self.ends[position + 1 :: width].copy()
        first = self.bytes.take(start)
        if (inset := (first == _SPACE) | (first == _QUOTE)).any():
            start, stop = start + inset, stop - (first == _QUOTE)
        return start, stop

    def eight(self, start: Array, stop: Array) -> Array:
        """The first eight bytes of each cell, as one number."""
        return np.asarray(self._eights[start] & _MASKS.take(stop - start, mode="clip"))

    def distinct(self, start: Array, stop: Array) -> tuple[list[str], Array]:
        """Cells are told apart by their bytes, since pandas would make 007 the same as 7."""
        codes, first = pd.factorize(self.eight(start, stop), size_hint=1000)
        count, longer, gone = len(first), np.flatnonzero(stop - start > 8), 8
        while len(longer):
            own, more = pd.factorize(self.eight(start[longer] + gone, stop[longer]), size_hint=1000)
            own, pairs = pd.factorize(codes[longer] * len(more) + own, size_hint=1000)
            codes[longer], count, gone = count + own, count + len(pairs), gone + 8
            longer = longer[stop[longer] - start[longer] > gone]
        example = np.zeros(count, int)
        example[codes] = np.arange(len(codes))
        spans = zip(start[example].tolist(), stop[example].tolist(), strict=True)
        cells = [self.padded[a:b].decode().replace('""', '"') for a, b in spans]
        return cells, codes.astype(np.int32)


def _by_pandas(text: bytes, delimiter: str, kinds: dict[int, str]) -> pd.DataFrame:
    return pd.read_csv(
        io.BytesIO(text),
        sep=delimiter,
        header=None,
        usecols=[*kinds],
        decimal="," if "," in kinds.values() else ".",
        keep_default_na=False,
        na_values={j: _MISSING for j, kind in kinds.items() if kind != WORDS},
        skipinitialspace=True,
        skip_blank_lines=False,
        low_memory=False,
    )


def _numbers(parsed: pd.Series, kind: str, first: Array, length: Array) -> tuple[pd.Series, Array]:
    """With the cells that are no plain numbers."""
    integers = parsed.dtype.kind == "i"
    if parsed.dtype.kind not in "iuf":
        parsed = parsed.astype(str)
        if kind == ",":
            parsed = parsed.str.replace(".", "?").str.replace(",", ".")
        parsed = pd.to_numeric(parsed, errors="coerce")
    values = parsed.to_numpy(float, na_value=np.nan)
    plain = abs(values) < 1e15
    if kind == WHOLE and integers:  # and written as such, unlike 007
        plain &= first > ord("0")
    elif kind == WHOLE:  # or 1.000
        digits = np.searchsorted(10.0 ** np.arange(1, 16), abs(values), "right") + 1
        plain &= (length == digits + (values < 0)) & (values == np.floor(values))
    return pd.Series(np.where(plain, values, 0.0)), ~plain


def _odd_words(block: _Block, start: Array, stop: Array) -> Array:
    """Those that may need tidying, or say that a value is missing or that a row is a total."""
    first, last = block.bytes.take(start), block.bytes.take(stop - 1)
    odd = (stop - start < 5) | (first <= ord("#")) | (last <= _SPACE)
    if not block.text.isascii():
        odd |= (
            np.diff(np.searchsorted(np.flatnonzero(block.bytes > 127), [start, stop]), axis=0)[0]
            > 0
        )
    rows = np.flatnonzero(~odd & (first >= ord("A")) & (stop - start < _LONGEST_LABEL))
    start, stop = start[rows], stop[rows]
    steps = range(0, (stop - start).max(initial=1), 8)
    eights = np.column_stack([block.eight(np.minimum(start + k, stop), stop) for k in steps])
    text = (eights | _EACH_BYTE * np.uint64(32)).astype("<u8").tobytes()  # in lower case
    for stem in map(str.encode, STEMS):
        if all(letter in text for letter in stem):  # far quicker than the search
            places = [found.start() for found in re.finditer(re.escape(stem), text)]
            odd[rows[np.array(places, int) // (8 * len(steps))]] = True
    return odd
