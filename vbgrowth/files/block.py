"""The cells of one block of a large text file, found among its bytes."""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from vbgrowth.common.arrays import Array
from vbgrowth.files.cells import is_number
from vbgrowth.files.totals import STEMS

WORDS, WHOLE = "words", "whole"  # the kinds of bulk, with the two decimal marks

_QUOTE, _NEWLINE, _SPACE = b'"\n '
_MASKS = np.array([256**count - 1 for count in range(9)], np.uint64)
_EACH_BYTE = np.uint64(0x0101010101010101)
_LONGEST_LABEL = 32


class StrayQuote(Exception):
    """One inside a cell, after which lines cannot be told apart by counting."""


class Part(NamedTuple):
    """Of one column."""

    cells: list[str]  # those that keep their text
    rows: Array | slice  # where they are
    codes: Array  # which of them is on each of those rows
    bulk: Array | pd.Series | None = None  # numbers or words, on every row


class Block:
    def __init__(self, text: bytes | memoryview, delimiter: str) -> None:
        self.padded = padded = b"".join([b"\n", text, b"\n" * (text[-1] != _NEWLINE), bytes(8)])
        self.bytes = codes = np.frombuffer(padded, np.uint8)
        self._eights = np.ndarray(len(padded) - 7, "<u8", padded, strides=1)
        ends = np.flatnonzero((codes == ord(delimiter)) | (codes == _NEWLINE))
        breaks = ends[:0]
        if b'"' in padded:
            marks = np.flatnonzero(is_quote := codes == _QUOTE)
            beside = codes.take(np.r_[marks[::2] - 1, marks[1::2] + 1])
            if not ((beside == ord(delimiter)) | (beside == _NEWLINE) | (beside == _QUOTE)).all():
                raise StrayQuote
            if (quoted := np.logical_xor.accumulate(is_quote).take(ends)).any():
                breaks, ends = ends[quoted & (codes[ends] == _NEWLINE)], ends[~quoted]
        self._ends = ends  # the place before the first cell, and the one after each
        self._lines = np.flatnonzero(codes.take(ends) == _NEWLINE)  # those that part lines
        self.widths = np.diff(self._lines)
        self._even = int(self.widths[0]) if (self.widths == self.widths[0]).all() else 0
        self.broken = np.zeros(len(self.widths), bool)  # lines with a cell that runs on
        if len(breaks):
            self.broken[np.searchsorted(ends[self._lines], breaks) - 1] = True

    def text_of(self, lines: Array) -> str:
        kept = lines.repeat(np.diff(self._ends[self._lines]))
        return bytes(self.bytes[1:-8][kept]).decode()

    def part(self, position: int, kind: str | None, parsed: pd.Series | None) -> Part:
        """`parsed` is what pandas made of a column that has a kind."""
        start, stop = self._spans(position)
        if kind is None or parsed is None:
            cells, codes = self._distinct(start, stop)
            return Part(cells, slice(None), codes)
        if kind != WORDS:
            bulk, apart = _numbers(parsed, kind, self.bytes.take(start), stop - start)
        # pandas is far quicker if it is left to find that these are text, as they may not be.
        elif isinstance(last := parsed.iloc[-1], str) and not is_number(last):
            bulk, apart = parsed, self._odd_words(start, stop)
        else:
            bulk, apart = parsed.astype(str), np.ones(len(start), bool)
        rows = np.flatnonzero(apart)
        cells, codes = self._distinct(start[rows], stop[rows])
        return Part(cells, rows, codes, bulk)

    def _spans(self, position: int) -> tuple[Array, Array]:
        """Where a column's cells start and stop, within any quotes."""
        if position < self._even:
            start = self._ends[position : -1 : self._even] + 1
            stop = self._ends[position + 1 :: self._even].copy()
        else:  # a short line has empty cells at its end
            after = np.minimum(self._lines[:-1] + position + 1, self._lines[1:])
            stop = self._ends[after]
            start = np.where(self.widths > position, self._ends[after - 1] + 1, stop)
        first = self.bytes.take(start)
        if (inset := (first == _SPACE) | (first == _QUOTE)).any():
            start += inset
            stop -= first == _QUOTE
        return start, stop

    def _eight(self, start: Array, stop: Array) -> Array:
        """The first eight bytes of each cell, as one number."""
        return np.asarray(self._eights[start] & _MASKS.take(stop - start, mode="clip"))

    def _distinct(self, start: Array, stop: Array) -> tuple[list[str], Array]:
        """Cells are told apart by their bytes, since pandas would make 007 the same as 7."""
        if not len(start):
            return [], start
        keys, gone = self._eight(start, stop), 8
        longer = np.flatnonzero(stop - start > 8)
        while len(longer):
            rows = slice(None) if len(longer) == len(start) else longer
            more = self._eight(start[rows] + gone, stop[rows])
            keys[rows], gone = pd.util.hash_array(keys[rows]) ^ more, gone + 8
            longer = longer[stop[rows] - start[rows] > gone]
        codes, distinct = pd.factorize(keys, size_hint=1000)
        example = np.zeros(len(distinct), int)
        example[codes] = np.arange(len(codes))
        spans = zip(start[example].tolist(), stop[example].tolist(), strict=True)
        return [self.padded[a:b].decode().replace('""', '"') for a, b in spans], codes

    def _odd_words(self, start: Array, stop: Array) -> Array:
        """Those that may need tidying, or say that a value is missing or that a row is a total."""
        first, last, length = self.bytes.take(start), self.bytes.take(stop - 1), stop - start
        odd = (length < 5) | (first <= ord("#")) | (last <= _SPACE)
        if not self.padded.isascii():
            foreign = np.flatnonzero(self.bytes > 127)
            odd |= np.searchsorted(foreign, stop) > np.searchsorted(foreign, start)
        rows = np.flatnonzero(~odd & (first >= ord("A")) & (length < _LONGEST_LABEL))
        start, stop = start[rows], stop[rows]
        steps = range(0, (stop - start).max(initial=1), 8)
        eights = np.column_stack([self._eight(np.minimum(start + k, stop), stop) for k in steps])
        text = (eights | _EACH_BYTE * np.uint64(32)).astype("<u8").tobytes()  # in lower case
        for stem in map(str.encode, STEMS):
            if all(letter in text for letter in stem):  # far quicker than the search
                places = [found.start() for found in re.finditer(re.escape(stem), text)]
                odd[rows[np.array(places, int) // (8 * len(steps))]] = True
        return odd


def _numbers(parsed: pd.Series, kind: str, first: Array, length: Array) -> tuple[Array, Array]:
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
    return np.where(plain, values, 0.0), ~plain
