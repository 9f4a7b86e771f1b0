"""Turning columns of cells into numbers, dates or labels, and noting where that is in doubt."""

import datetime
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from vbgrowth.common.arrays import Array
from vbgrowth.common.exceptions import DataError
from vbgrowth.common.messages import Advice
from vbgrowth.files.cells import (
    FEW,
    UNSAVED,
    Cell,
    as_code,
    is_missing,
    is_number,
    is_qualified,
    number,
    value_of,
)
from vbgrowth.files.grid import Cells
from vbgrowth.files.places import letters, unsettled

_CODE = re.compile(r"0\d+|\d{16,}")
_PERIOD = re.compile(r"(1[89]|20)\d\d ?[-\u2013/] ?\d{1,4}")
_PLUS_GROUP = re.compile(r"(?:>=|\u2265)? ?(\d+) ?\+?")
_YOUNG = ("yoy", "young of year", "young of the year", "young-of-year", "young-of-the-year")


@dataclass(frozen=True)
class Doubt:
    """Cells in a column of numbers that cannot be taken as such."""

    cells: pd.Series  # by row number
    column: int
    name: str
    kind: str  # "ambiguous", "qualified" or "text"
    source: str = ""  # the file or sheet, where several are stacked

    @property
    def labels(self) -> pd.Index:
        """Those of their rows in the whole table."""
        return labelled(self.cells.index, self.source)

    def error(self) -> DataError:
        row, cell = self.cells.index[0], self.cells.iloc[0]
        others = f" (one of {len(self.cells):,} such cells)" * (len(self.cells) > 1)
        where = f"Cell {letters(self.column)}{row} (row {row} of {self.name!r})"
        where += f" in {self.source}" * bool(self.source)
        if self.kind == "ambiguous":
            either = " or ".join(
                f"{number(cell, mark):.10g}" for mark in ".," if number(cell, mark)
            )
            problem = f"could be {either}" if " or " in either else "has another decimal mark"
            return unsettled(
                f"{where} is {cell!r}, which {problem}{others}. Give the decimal mark, as in",
                "decimal",
                ",",
            )
        if cell == UNSAVED:
            return DataError(
                f"{where} is a formula that was never calculated{others}. Open and save the "
                "workbook in Excel or LibreOffice."
            )
        words = [*dict.fromkeys(map(str, self.cells))][:4]
        values = {word: value for word in words if (value := _meaning(word)) is not None}
        recode = ("give it a value with ", Advice("recode", {self.name: values}), ", ")
        return DataError(
            f"{where} is {str(cell)!r}, not a number{others}. Correct it, ",
            *recode * bool(values),
            "or count it as missing with ",
            Advice("na_values", words),
            ".",
        )


def labelled(rows: pd.Index, source: str) -> pd.Index:
    return rows.astype(str) + f" of {source}" if source else rows


def _meaning(word: str) -> int | None:
    """What a plus group, or the young of the year, is usually taken for."""
    if found := _PLUS_GROUP.fullmatch(word):
        return int(found[1])
    return 0 if word.casefold() in _YOUNG else None


class Column:
    def __init__(self, cells: Cells, changes: Mapping[str, Cell | None], as_text: bool) -> None:
        """`changes` are what the user's words stand for, with None for missing."""
        self._changes, self._as_text = changes, as_text
        self.written = cells = cells.singling_out(changes)
        self.codes, self.cells = cells.codes, [None if is_missing(c) else c for c in cells.distinct]
        coded, start = {as_code(k): v for k, v in changes.items()}, int(cells.bulk is not None)
        if coded:
            pairs = zip(cells.distinct[start:], self.cells[start:], strict=True)
            self.cells[start:] = [c if w is None else coded.get(as_code(w), c) for w, c in pairs]

    def _rows(self, chosen: Sequence[bool]) -> Array:
        return np.array(chosen, dtype=bool).take(self.codes)

    @cached_property
    def readings(self) -> dict[str, list[float | None]]:
        """Each distinct cell's value under each decimal mark."""
        return {
            mark: [number(c, mark) if isinstance(c, str) else value_of(c) for c in self.cells]
            for mark in ".,"
        }

    @cached_property
    def numeric(self) -> bool:
        if self._as_text or self._are_periods:
            return False
        numbers = [pair != (None, None) for pair in zip(*self.readings.values(), strict=True)]
        known = [cell is not None for cell in self.cells]
        if numbers == known or not any(numbers):
            return numbers == known
        return bool(2 * self._rows(numbers).sum() >= self._rows(known).sum())

    @property
    def _are_periods(self) -> bool:
        """As 1977-79 is, among single years."""
        years = (1800 <= value < 2200 for value in self.readings["."] if value is not None)
        return all(years) and any(_PERIOD.fullmatch(c) for c in self.cells if isinstance(c, str))

    @cached_property
    def marks(self) -> set[str]:
        """The decimal marks that some cell is sure to have."""
        pairs = zip(*self.readings.values(), strict=True) if self.numeric else ()
        return {
            "." if comma is None else ","
            for dot, comma in pairs
            if (dot is None) != (comma is None)
        }

    def decimal(self, elsewhere: set[str], delimiter: str | None) -> str | None:
        """The column's own mark, else that of the file; None if nothing tells."""
        torn = {
            c
            for c, *pair in zip(self.cells, *self.readings.values(), strict=True)
            if pair[0] != pair[1]
        }
        if self.marks or not torn:
            return None if len(self.marks) > 1 else next(iter(self.marks), ".")
        used = {"." if "." in str(cell) else "," for cell in torn}
        if len(used) == 1 and (len(elsewhere) == 1 or (delimiter, used) == (",", {"."})):
            return next(iter(elsewhere)) if len(elsewhere) == 1 else "."
        # Beside 850 and 990, and with no 1200, "1,200" can only be twelve hundred.
        whole = [
            v for c, v in zip(self.cells, self.readings["."], strict=True) if v and c not in torn
        ]
        if len(used) == 1 and whole and 500 <= max(whole) < 1000:
            return "." if used == {","} else ","
        return None

    def values(
        self, decimal: Callable[["Column"], str | None], index: pd.Index, position: int, name: str
    ) -> tuple[pd.Series, list[Doubt]]:
        """Cells in doubt are kept as text that no fit will take for a number."""
        bulk, written, mark = self.written.bulk, self.written, decimal(self)
        if bulk and not self._suits_the_bulk(mark):
            column = Column(bulk.in_full().pruned(), self._changes, self._as_text)
            return column.values(decimal, index, position, name)

        def doubt(chosen: Sequence[bool], kind: str) -> Doubt:
            rows = self._rows(chosen)
            cells = np.array(self.cells, dtype=object)[self.codes[rows]]
            return Doubt(pd.Series(cells, index[rows], dtype=object), position, name, kind)

        def each(values: pd.Series) -> pd.Series:
            return written.labels(values).set_axis(index)

        known = [cell for cell in self.cells if cell is not None]
        if known and all(isinstance(cell, datetime.date) for cell in known):
            return each(pd.to_datetime(pd.Series(self.cells, dtype=object), errors="coerce")), []
        if not self.numeric:
            labels = pd.Series(self.cells, dtype=object).map(str, na_action="ignore")
            unsaved = [cell == UNSAVED for cell in self.cells]
            return each(labels.infer_objects()), [doubt(unsaved, "qualified")] if any(
                unsaved
            ) else []
        dots, commas = self.readings.values()
        agreed = [dot if dot == comma else None for dot, comma in zip(dots, commas, strict=True)]
        numbers = agreed if mark is None else self.readings[mark]
        kinds = [
            "" if cell is None or value is not None else _kind(cell, mark)
            for cell, value in zip(self.cells, numbers, strict=True)
        ]
        if "qualified" in kinds:  # one error then tells of them all
            kinds = [kind.replace("text", "qualified") for kind in kinds]
        doubts = [
            doubt([own == kind for own in kinds], kind)
            for kind in ("ambiguous", "qualified", "text")
            if kind in kinds
        ]
        if not doubts and _are_codes(self.cells, numbers):
            pairs = zip(self.cells, numbers, strict=True)
            plain = re.compile(rf"\d+([{mark or '.'}]\d+)?")
            codes = [str(c).replace(",", ".") if plain.fullmatch(str(c)) else v for c, v in pairs]
            return each(pd.Series(codes, dtype=object).infer_objects()), []
        values = np.array(numbers, dtype=float)
        if doubts:
            mixed = np.where(
                [*map(bool, kinds)], np.array([*map(_marked, self.cells)], object), values
            )
            return pd.Series(written.spread(mixed), index, dtype=object), doubts
        if bulk:
            values = written.spread(values)
        if (values == np.floor(values)).all() and abs(values).max() < 2**53:
            values = values.astype(np.int64)
        return pd.Series(values if bulk else values.take(self.codes), index, copy=False), []

    def _suits_the_bulk(self, mark: str | None) -> bool:
        """Whether it was parsed as all the column's cells now show that it should be."""
        if self.written.holds_words:
            return not self.numeric
        own = self.written.bulk and self.written.bulk.mark
        coded = _are_codes(self.cells, self.readings[mark or "."])
        return self.numeric and own in (None, mark) and not coded


def _are_codes(cells: Sequence[Cell | None], numbers: list[float | None]) -> bool:
    """Whether numbers would lose something, as the tag 007 or the sites 1.1 and 1.10 would."""
    written = [
        (c, v) for c, v in zip(cells, numbers, strict=True) if isinstance(c, str) and v is not None
    ]
    decimals = [cell.replace(",", ".").rstrip("0") for cell, value in written if value % 1]
    if len(decimals) > FEW:
        return False
    return len(set(decimals)) < len(decimals) or any(_CODE.fullmatch(cell) for cell, _ in written)


def _kind(cell: Cell | None, mark: str | None) -> str:
    if is_number(cell) and mark is None:
        return "ambiguous"
    return "qualified" if is_qualified(cell) or is_number(cell) or cell == UNSAVED else "text"


def _marked(cell: Cell | None) -> str:
    return f"{cell} (?)" if is_number(cell) else str(cell)
