"""A large text file, read in blocks.

The first lines, and any of another width, are split in Python as those of a small file are. They
show what each column is like. pandas parses a column of many values, and whatever is unlike the
rest of it keeps its text, as does every cell of a column of few.
"""

import functools
import itertools
import os
import re
from collections import Counter
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import cast

import numpy as np
import pandas as pd

from vbgrowth.common.arrays import Array
from vbgrowth.files.block import WHOLE, WORDS, Parsed, Part, StrayQuote, parse
from vbgrowth.files.cells import Cell, is_missing, is_number
from vbgrowth.files.grid import Bulk, Cells, Grid
from vbgrowth.files.lines import split
from vbgrowth.files.places import check_cells

FEW = 200  # distinct cells, up to which a column is kept as it is written

_SMALL, _BLOCK = 100_000, 2_000_000  # bytes
_HEAD = 1000  # lines
_MOST_THREADS = 8


def read_in_blocks(content: bytes, delimiter: str, in_bulk: bool = True) -> Grid | None:
    """None for a file that must be split in Python."""
    if len(content) < _SMALL or delimiter == " " or not delimiter.isascii():
        return None
    try:
        return _read(content, delimiter, in_bulk)
    except StrayQuote:
        return None


def _cuts(content: bytes) -> list[int]:
    """At the ends of lines, outside quotes. The first is the end of the head."""
    head = re.match(rb"(?:[^\n]*\n){0,%d}" % _HEAD, content[: 2 * _BLOCK])
    cuts, codes, least = [0], np.frombuffer(content, np.uint8), head.end() - 1 if head else 0
    while cuts[-1] < len(content):
        start = stop = cuts[-1]
        quotes = 0
        while stop == start or quotes % 2:
            if stop == len(content) or stop > least + _BLOCK:
                raise StrayQuote
            before, stop = stop, content.find(b"\n", max(stop, least)) + 1 or len(content)
            if content.find(b'"', before, stop) >= 0:
                quotes += int(np.count_nonzero(codes[before:stop] == ord('"')))
        cuts.append(stop)
        least = stop + _BLOCK
    return cuts


def _read(content: bytes, delimiter: str, in_bulk: bool) -> Grid | None:
    cuts = _cuts(content)
    head = content[: cuts[1]]
    parse(head + b"\n", delimiter, 0, {})  # which looks for stray quotes
    rows = split(head.decode(), delimiter)
    width = Counter(map(len, rows)).most_common(1)[0][0]
    if width < 2:
        return None
    kinds = _kinds([row for row in rows if len(row) == width]) if in_bulk else {}

    def parsed(span: tuple[int, int]) -> Parsed:
        text = content[slice(*span)]
        return parse(text if text.endswith(b"\n") else text + b"\n", delimiter, width, kinds)

    odd, parts, done = [np.ones(len(rows), bool)], [], len(rows)
    pool = ThreadPoolExecutor(min(os.cpu_count() or 1, _MOST_THREADS))
    try:
        for own in pool.map(parsed, itertools.pairwise(cuts[1:])):
            check_cells(width * (done + len(own.odd)))
            if own.rest:
                rows += split(own.rest, delimiter, (done + 1 + np.flatnonzero(own.odd)).tolist())
            odd.append(own.odd)
            parts += [own.parts] * bool(own.parts)
            done += len(own.odd)
    finally:
        pool.shutdown(cancel_futures=True)
    usual, widths = ~np.concatenate(odd), np.full(done, width, np.int32)
    widths[~usual] = [*map(len, rows)]
    check_cells(int(widths.max()) * done)
    again, columns = functools.cache(lambda: read_in_blocks(content, delimiter, False)), []
    for j in range(widths.max()):
        pieces = [own.pop(0) for own in parts if own]
        cells = [row[j] if j < len(row) else "" for row in rows]
        kind = kinds.get(j) if pieces else None
        columns.append(_joined(pieces, cells, usual, kind, functools.partial(_column_of, again, j)))
    return Grid(columns, widths, delimiter)


def _column_of(read: Callable[[], Grid | None], position: int) -> Cells:
    return cast(Grid, read()).columns[position]


def _joined(
    parts: list[Part],
    others: list[str],
    usual: Array,
    kind: str | None,
    in_full: Callable[[], Cells],
) -> Cells:
    """`others` are the column's cells on the lines that are not `usual`."""
    first = int(kind is not None)
    known = {"": first}

    def coded(cells: list[str]) -> Array:
        """With the code of the bulk last."""
        return np.array([*(known.setdefault(k, len(known) + first) for k in cells), 0], np.int32)

    codes = np.full(len(usual), first, np.int32)
    # Most files have no odd line below their head, and a slice is quicker.
    rows = slice(len(others), None) if usual[len(others) :].all() else usual
    codes[~usual] = coded(others)[:-1]
    if parts:
        codes[rows] = np.concatenate([coded(own.cells).take(own.codes) for own in parts])
    if kind is None:
        return Cells([*known], codes).tidied()
    parsed = pd.concat([own.bulk for own in parts], ignore_index=True)
    values = np.zeros(len(usual), np.int32 if kind == WORDS else float)
    values[rows] = np.arange(len(parsed)) if kind == WORDS else parsed.to_numpy()
    # The largest of whole numbers tells whether 1,200 beside them is over a thousand.
    largest = float(values.max(initial=1)) if kind == WHOLE else 1.0
    typical: Cell = "a word" if kind == WORDS else largest
    bulk = Bulk(values, parsed if kind == WORDS else None, kind if kind in ".," else None, in_full)
    return Cells([typical, *known], codes, bulk).tidied()


def _kinds(rows: list[list[str]]) -> dict[int, str]:
    """Of the columns whose cells are too various to be kept as they are written."""
    patterns = {WHOLE: r"-?[1-9]\d{0,14}", ".": r"-?\d+\.\d+", ",": r"-?\d+,\d+"}
    kinds: dict[int, str] = {}
    for j, column in enumerate(zip(*rows, strict=True)):
        if len(cells := {cell.strip() for cell in column if not is_missing(cell)}) <= FEW:
            continue
        found = {
            k: sum(map(bool, map(re.compile(v).fullmatch, cells))) for k, v in patterns.items()
        }
        # pandas takes one decimal mark for a whole file.
        mark = next((k for k in kinds.values() if k in ".,"), max(".,", key=found.__getitem__))
        if found[mark] > FEW and found[mark] + found[WHOLE] > 0.9 * len(cells):
            kinds[j] = mark
        elif found[WHOLE] > 0.9 * len(cells):
            # Lengths in whole millimetres repeat so often that it is quicker to keep their text.
            kinds |= {j: WHOLE} if len(cells) > 0.6 * len(rows) else {}
        elif sum(map(is_number, cells)) < 0.1 * len(cells):
            kinds[j] = WORDS
    return kinds
