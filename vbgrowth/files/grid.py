"""The cells of a file before anything is made of them.

A column holds each distinct cell once, so that what is asked of cells is asked of few.
"""

import itertools
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from vbgrowth.common.arrays import Array
from vbgrowth.files.cells import Cell, tidy, value_of
from vbgrowth.files.places import check_cells

_FEW_CODES = 8  # for which comparing is quicker than looking up


class Bulk(NamedTuple):
    """Ordinary cells, too various to look at singly. A column's first cell stands for them all."""

    values: Array  # on every row: the number, or the place among the `words`
    words: pd.Series | None
    mark: str | None  # the decimal mark that the numbers were read with, if they have one
    in_full: Callable[[], "Cells"]  # the column again, with every cell as it is written


@dataclass(frozen=True)
class Cells:
    distinct: list[Cell]  # an empty cell is ""
    codes: Array
    bulk: Bulk | None = None

    @classmethod
    def of(cls, cells: Sequence[Cell]) -> Self:
        # True would otherwise be taken for 1.
        plain = [str(cell) if type(cell) is bool else cell for cell in cells]
        codes, distinct = pd.factorize(np.array(plain, dtype=object))
        return cls([*distinct], codes).tidied()

    def tidied(self) -> Self:
        cells, start = [*map(tidy, self.distinct)], int(self.bulk is not None)
        if cells == self.distinct:
            return self
        codes, distinct = pd.factorize(np.array(cells[start:], dtype=object))
        codes = np.r_[:start, codes + start].astype(self.codes.dtype)
        return replace(self, distinct=[*cells[:start], *distinct], codes=codes[self.codes])

    def at(self, row: int) -> Cell:
        if self.bulk is None or self.codes[row]:
            return self.distinct[int(self.codes[row])]
        value, words = self.bulk.values[row], self.bulk.words
        return _as_cell(value if words is None else words.iloc[value])

    def where(self, test: Callable[[Cell], bool]) -> Array:
        passed = np.array([*map(test, self.distinct)], dtype=bool)
        usual = 2 * passed.sum() > len(passed)
        if len(others := np.flatnonzero(passed != usual).tolist()) > _FEW_CODES:
            return passed.take(self.codes)
        found = np.full(len(self.codes), usual)
        for code in others:
            found ^= self.codes == code
        return found

    def spread(self, values: Array) -> Array:
        """From a value for each distinct cell to one for each row. The bulk keeps its own."""
        if self.bulk is None:
            return values.take(self.codes)
        each, rows = self.bulk.values.astype(values.dtype), np.flatnonzero(self.codes != 0)
        each[rows] = values.take(self.codes[rows])
        return each

    def labels(self, own: pd.Series) -> pd.Series:
        """From a label for each distinct cell to one for each row."""
        if self.bulk is None or self.bulk.words is None:
            return pd.Series(own.array.take(self.codes), dtype=own.dtype, copy=False)
        words, values = self.bulk.words, self.bulk.values
        # Below the last cell that is kept as written, the words are mostly in place already.
        cut = len(values) - int(np.argmax(self.codes[::-1] != 0)) if self.codes.any() else 0
        if cut < len(values) and values[-1] - values[cut] != len(values) - 1 - cut:
            cut = len(values)
        places = np.where(self.codes[:cut] == 0, values[:cut] + len(own), self.codes[:cut])
        every = pd.concat([own, words[: values[:cut].max(initial=0) + 1]])
        rest = [words[values[cut] : values[-1] + 1]] if cut < len(values) else []
        return pd.concat(
            [pd.Series(every.array.take(places), dtype=every.dtype), *rest], ignore_index=True
        )

    def numbers(self) -> Array:
        """Under either decimal mark, and NaN where there is none."""
        values = np.array([*map(value_of, self.distinct)], dtype=float)
        return values.take(self.codes) if self.holds_words else self.spread(values)

    @property
    def holds_words(self) -> bool:
        return self.bulk is not None and self.bulk.words is not None

    def on(self, rows: Array | slice) -> Self:
        bulk = whole = self.bulk
        if whole is not None:
            bulk = whole._replace(
                values=whole.values[rows], in_full=lambda: whole.in_full().on(rows)
            )
        return replace(self, codes=self.codes[rows], bulk=bulk)

    def pruned(self) -> Self:
        """Without the cells that are on none of its rows."""
        used = np.bincount(self.codes[:2000], minlength=len(self.distinct)) > 0
        used[:1] |= self.bulk is not None
        codes, unseen = self.codes, np.flatnonzero(~used)[::-1].tolist()
        if len(unseen) > _FEW_CODES:
            used |= np.bincount(codes, minlength=len(used)) > 0
            codes, unseen = (used.cumsum() - 1).astype(codes.dtype).take(codes), []
        for code in unseen:
            used[code] = (codes == code).any()
            codes = codes if used[code] else codes - (codes > code)
        return replace(self, distinct=[*itertools.compress(self.distinct, used)], codes=codes)

    def singling_out(self, words: Collection[str]) -> Self:
        """With any of these taken out of the bulk."""
        if self.bulk is None or not words:
            return self
        distinct, codes = [*self.distinct], self.codes.astype(np.int32)
        for value in words if self.holds_words else {*map(value_of, words)} - {None}:
            own, among = self.bulk.words, self.bulk.values
            found = among == value if own is None else (own == value).to_numpy(bool).take(among)
            codes[(codes == 0) & found] = len(distinct)
            distinct.append(_as_cell(value))
        return replace(self, distinct=distinct, codes=codes)


def _as_cell(value: str | float | None) -> Cell:
    if value is None or isinstance(value, str):
        return value or ""
    return int(value) if value % 1 == 0 else float(value)


@dataclass
class Grid:
    columns: list[Cells]
    widths: Array  # the cells in each row
    delimiter: str | None = None  # None for a sheet
    notes: list[str] = field(default_factory=list)  # what was assumed or left out

    @classmethod
    def of(cls, rows: Sequence[Sequence[Cell]], delimiter: str | None = None) -> Self:
        widths = np.array([*map(len, rows)], dtype=int)
        check_cells(len(rows) * widths.max(initial=0))
        return cls([*map(Cells.of, itertools.zip_longest(*rows, fillvalue=""))], widths, delimiter)

    def row(self, place: int) -> list[Cell]:
        """Places count from 0, and the rows of a message from 1."""
        return [column.at(place) for column in self.columns[: self.widths[place]]]

    def count(self, test: Callable[[Cell], bool], among: Sequence[int] | None = None) -> Array:
        """The cells of each row that pass."""
        found = np.zeros(len(self.widths), dtype=np.int16 if len(self.columns) < 2**15 else int)
        for j in range(len(self.columns)) if among is None else among:
            found += self.columns[j].where(test)
        return found
