"""Turning columns of cells into numbers, dates or labels, and noting where that is in doubt."""

import datetime
import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from vbgrowth.common.arrays import Array
from vbgrowth.common.exceptions import DataError
from vbgrowth.files.cells import is_code, is_missing, is_number, is_qualified, number
from vbgrowth.files.grid import Cell, letters, unsettled
from vbgrowth.files.workbook import UNSAVED

_CODE = re.compile(r"0\d+|\d{16,}")


@dataclass(frozen=True)
class Doubt:
    """Cells in a column of numbers that cannot be taken as such."""

    cells: pd.Series  # by row number
    column: int
    name: str
    kind: str  # "ambiguous", "qualified" or "text"

    def error(self) -> DataError:
        row, cell = self.cells.index[0], self.cells.iloc[0]
        others = f" (one of {len(self.cells):,} such cells)" * (len(self.cells) > 1)
        where = f"Cell {letters(self.column)}{row} (row {row} of {self.name!r})"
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
        cure = "Open and save the workbook in Excel" if cell == UNSAVED else "Correct it"
        return unsettled(
            f"{where} is {str(cell)!r}, not a number{others}. {cure}, or count it as missing with",
            "na_values",
            [*dict.fromkeys(map(str, self.cells))][:4],
        )


class Column:
    def __init__(self, cells: Sequence[Cell], na_values: Collection[str]) -> None:
        # True would otherwise be taken for 1.
        plain = [str(cell) if type(cell) is bool else cell for cell in cells]
        self.codes, distinct = pd.factorize(np.array(plain, dtype=object))
        self.cells = [None if is_missing(c) or is_code(c, na_values) else c for c in distinct]

    def _rows(self, chosen: Sequence[bool]) -> Array:
        return np.asarray(np.array(chosen, dtype=bool)[self.codes])

    @cached_property
    def readings(self) -> dict[str, list[float | None]]:
        """Each distinct cell's value under each decimal mark."""
        return {
            mark: [
                number(c, mark) if isinstance(c, str) else c if is_number(c) else None
                for c in self.cells
            ]
            for mark in ".,"
        }

    @cached_property
    def numeric(self) -> bool:
        pairs = zip(*self.readings.values(), strict=True)
        numbers = self._rows([pair != (None, None) for pair in pairs]).sum()
        return bool(2 * numbers >= self._rows([cell is not None for cell in self.cells]).sum())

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
        self, mark: str | None, index: pd.Index, position: int, name: str
    ) -> tuple[pd.Series, list[Doubt]]:
        """Cells in doubt are kept as text that no fit will take for a number."""
        cells = pd.Series(np.array(self.cells, dtype=object)[self.codes], index, dtype=object)
        known = [cell for cell in self.cells if cell is not None]
        if known and all(isinstance(cell, datetime.date) for cell in known):
            return pd.to_datetime(cells, errors="coerce"), []
        if not self.numeric:
            labels = cells.map(str, na_action="ignore").infer_objects()
            doubts = [Doubt(cells[cells == UNSAVED], position, name, "text")]
            return labels, doubts * (UNSAVED in known)
        dots, commas = self.readings.values()
        agreed = [dot if dot == comma else None for dot, comma in zip(dots, commas, strict=True)]
        numbers = agreed if mark is None else self.readings[mark]
        kinds = [
            "" if cell is None or value is not None else _kind(cell, mark)
            for cell, value in zip(self.cells, numbers, strict=True)
        ]
        doubts = [
            Doubt(cells[self._rows([own == kind for own in kinds])], position, name, kind)
            for kind in ("ambiguous", "qualified", "text")
            if kind in kinds
        ]
        if not doubts and _are_codes(self.cells, numbers):
            pairs = zip(self.cells, numbers, strict=True)
            plain = re.compile(rf"\d+([{mark or '.'}]\d+)?")
            codes = [str(c).replace(",", ".") if plain.fullmatch(str(c)) else v for c, v in pairs]
            return pd.Series(np.array(codes, dtype=object)[self.codes], index).infer_objects(), []
        values = pd.Series(np.array(numbers, dtype=float)[self.codes], index)
        if doubts:
            odd = self._rows([*map(bool, kinds)])
            return values.astype(object).mask(odd, cells.map(_marked)), doubts
        whole = (values % 1 == 0).all() and values.abs().max() < 2**53
        return values.astype(np.int64) if whole else values, []


def _are_codes(cells: Sequence[Cell | None], numbers: list[float | None]) -> bool:
    """Whether numbers would lose something, as the tag 007 or the sites 1.1 and 1.10 would."""
    written = [
        (c, v) for c, v in zip(cells, numbers, strict=True) if isinstance(c, str) and v is not None
    ]
    decimals = [value for _, value in written if value % 1]
    alike = len(set(decimals)) < len(decimals) <= 200
    return alike or any(_CODE.fullmatch(cell) for cell, _ in written)


def _kind(cell: Cell | None, mark: str | None) -> str:
    if is_number(cell) and mark is None:
        return "ambiguous"
    return "qualified" if is_qualified(cell) or is_number(cell) or cell == UNSAVED else "text"


def _marked(cell: Cell | None) -> str:
    return f"{cell} (?)" if is_number(cell) else str(cell)
