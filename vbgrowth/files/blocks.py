"""A large text file, read in blocks.

The first lines, and any that are too wide, are split in Python as those of a small file are. They
show what each column is like. pandas parses a column of many values, and whatever is unlike the
rest of it keeps its text, as does every cell of a column of few.
"""

import functools
import io
import itertools
import re
from collections import Counter
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import cast

import numpy as np
import pandas as pd

from vbgrowth.common.arrays import Array
from vbgrowth.files.block import WHOLE, WORDS, Block, Part, StrayQuote
from vbgrowth.files.cells import FEW, SPELLED_MISSING, Cell, is_missing, is_number
from vbgrowth.files.grid import Bulk, Cells, Grid
from vbgrowth.files.lines import split
from vbgrowth.files.places import check_cells

_SMALL, _BLOCK = 100_000, 1_000_000  # bytes
_HEAD = 1000  # lines


def read_in_blocks(content: bytes, delimiter: str, in_bulk: bool = True) -> Grid | None:
    """None for a file that must be split in Python."""
    if len(content) < _SMALL or delimiter == " " or not delimiter.isascii():
        return None
    try:
        return _read(content, delimiter, in_bulk)
    except (StrayQuote, pd.errors.ParserError):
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
    widths = [Block(head, delimiter).widths]  # which looks for stray quotes
    rows = split(head.decode(), delimiter)
    width = Counter(map(len, rows)).most_common(1)[0][0]
    if width < 2 or len(cuts) < 3:
        return None
    kinds = _kinds([row for row in rows if len(row) == width]) if in_bulk else {}
    columns = [_Column(kinds.get(j), len(rows)) for j in range(width)]
    in_python, done = [*range(len(rows))], len(rows)
    for block, parsed in _blocks(content, cuts[1:], delimiter, width, kinds):
        check_cells(width * (done + len(block.widths)))
        if (odd := block.broken | (block.widths > width)).any():
            places = done + np.flatnonzero(odd)
            rows += split(block.text_of(odd), delimiter, (places + 1).tolist())
            in_python += places.tolist()
        for j, column in enumerate(columns):
            column.add(block.part(j, column.kind, parsed.get(j)), done, len(block.widths))
        widths.append(block.widths)
        done += len(block.widths)
    every = np.concatenate(widths, dtype=np.int32)
    every[in_python] = [*map(len, rows)]
    check_cells(int(every.max()) * done)
    columns += [_Column(None, 0) for _ in range(width, every.max())]
    again, joined = functools.cache(lambda: read_in_blocks(content, delimiter, False)), []
    for j in range(len(columns)):
        column, cells = columns.pop(0), [row[j] if j < len(row) else "" for row in rows]
        column.add(Part(cells, np.array(in_python), np.arange(len(cells))), 0, done)
        joined.append(column.joined(done, functools.partial(_column_of, again, j)))
    return Grid(joined, every, delimiter)


def _blocks(
    content: bytes, cuts: list[int], delimiter: str, width: int, kinds: dict[int, str]
) -> Iterator[tuple[Block, pd.DataFrame]]:
    """With the columns that have a kind, which pandas parses meanwhile in a thread of its own."""
    blocks = (Block(memoryview(content)[a:b], delimiter) for a, b in itertools.pairwise(cuts))
    if not kinds:
        yield from zip(blocks, itertools.repeat(pd.DataFrame()))
        return
    (source := io.BytesIO(content)).seek(cuts[0])
    reader = pd.read_csv(
        source,
        sep=delimiter,
        names=range(width),
        index_col=False,
        usecols=[*kinds],
        decimal="," if "," in kinds.values() else ".",
        keep_default_na=False,
        na_values={j: SPELLED_MISSING for j, kind in kinds.items() if kind != WORDS},
        skipinitialspace=True,
        skip_blank_lines=False,
        low_memory=False,
        iterator=True,
    )
    with reader, ThreadPoolExecutor(1) as pool:
        asked = ((own, pool.submit(reader.get_chunk, len(own.widths))) for own in blocks)
        waiting = [*itertools.islice(asked, 2)]
        while waiting:
            block, parsed = waiting.pop(0)
            waiting += itertools.islice(asked, 1)
            yield block, parsed.result()


def _column_of(read: Callable[[], Grid | None], position: int) -> Cells:
    return cast(Grid, read()).columns[position]


class _Column:
    """Gathered from its parts. Of two that cover a row, the later one stands."""

    def __init__(self, kind: str | None, head: int) -> None:
        self.kind, self._head = kind, head
        self._known = {"": int(kind is not None)}  # code 0 is the bulk's, if there is one
        self._codes: list[tuple[slice, Array | slice, Array]] = []
        self._bulk: list[Array | pd.Series] = []

    def add(self, part: Part, start: int, count: int) -> None:
        known, first = self._known, self._known[""]
        own = [known.setdefault(cell, len(known) + first) for cell in part.cells]
        codes = np.array(own, np.min_scalar_type(len(known))).take(part.codes)
        self._codes.append((slice(start, start + count), part.rows, codes))
        self._bulk += [] if part.bulk is None else [part.bulk]

    def joined(self, count: int, in_full: Callable[[], Cells]) -> Cells:
        codes = np.zeros(count, np.min_scalar_type(len(self._known)))
        for block, rows, own in self._codes:
            codes[block][rows] = own
        if self.kind is None:
            return Cells([*self._known], codes).tidied()
        typical: Cell = "a word"
        if self.kind == WORDS:
            places = np.arange(-self._head, count - self._head, dtype=np.int32)
            places[: self._head] = 0
            bulk = Bulk(places, pd.concat(self._bulk, ignore_index=True), None, in_full)
        else:
            values = np.concatenate([np.zeros(self._head), *self._bulk])
            # The largest of whole numbers tells whether 1,200 beside them is over a thousand.
            typical = float(values.max(initial=1)) if self.kind == WHOLE else 1.0
            bulk = Bulk(values, None, None if self.kind == WHOLE else self.kind, in_full)
        return Cells([typical, *self._known], codes, bulk).tidied()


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
