"""The sheets of an xlsx, xls or ods workbook.

python-calamine reads them all. It tells of neither formulas nor errors, and it makes room for every
cell up to the farthest, so an xlsx workbook that has any of these is left to openpyxl.
"""

import datetime
import importlib.util
import io
import itertools
import re
import warnings
import zipfile
from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from typing import Any, TypeAlias

from vbgrowth.common.extras import optional
from vbgrowth.common.words import listing
from vbgrowth.files.archives import refusing_damage
from vbgrowth.files.cells import UNSAVED, Cell, is_number
from vbgrowth.files.grid import Grid
from vbgrowth.files.places import MAX_CELLS, check_cells, letters

Span: TypeAlias = tuple[int, int, int]  # a column, and the first and last rows merged in it; from 0

_LAST_ROW = 1_048_576
_FORMULA = re.compile(rb"<(\w+:)?f[ >/]")
_MALFORMED = (LookupError, TypeError, ValueError, AttributeError, SyntaxError, RuntimeError)


class Workbook(ABC):
    names: list[str]

    @abstractmethod
    def _read(self, name: str, most: int | None) -> tuple[list[list[Cell]], list[Span]]:
        """The first rows of a sheet, or all of them."""

    def head(self, name: str) -> list[list[Cell]]:
        return self._read(name, 200)[0]

    def grid(self, name: str) -> Grid:
        rows, merged = self._read(name, None)
        notes = _unmerge(rows, merged)
        grid = Grid.of(rows)
        grid.notes = notes
        return grid


def open_xlsx(content: bytes, archive: zipfile.ZipFile) -> Workbook:
    if importlib.util.find_spec("python_calamine") is None:
        return _Openpyxl(content, archive)
    with refusing_damage("workbook"):
        sheets = (
            archive.read(k) for k in archive.namelist() if k.endswith(".xml") and "sheet" in k
        )
        plain = all(map(_is_plain, sheets))
    return Calamine(content) if plain else _Openpyxl(content, archive)


def _is_plain(xml: bytes) -> bool:
    if _FORMULA.search(xml) or re.search(rb"t=.e[\"']", xml):
        return False
    width = max(map(_column, {*re.findall(rb" r=.([A-Z]{2,})\d", xml)}), default=26)
    return (
        width * max(map(int, re.findall(rb" r=.[A-Z]*(\d{5,})", xml)), default=10**4) <= MAX_CELLS
    )


def _column(name: bytes) -> int:
    return sum((letter - 64) * 26**place for place, letter in enumerate(name[::-1])) - 1


def open_ods(content: bytes, archive: zipfile.ZipFile) -> Workbook:
    """A few bytes may repeat a cell over the whole sheet, so the cells are counted first."""
    with refusing_damage("workbook", KeyError):
        xml = archive.read("content.xml")
    for sheet in re.split(rb"<table:table[ >]", xml):
        row = height = width = 0
        for own in sheet.split(b"<table:table-row")[1:]:
            repeats = re.search(rb'rows-repeated="(\d+)', own)
            row += int(repeats[1]) if repeats else 1
            if (last := own.rfind(b"value-type")) >= 0:
                used = own[: own.find(b">", last)]
                more = sum(map(int, re.findall(rb'columns-repeated="(\d+)', used)))
                height, width = row, max(width, more + used.count(b"<table:table-cell"))
        check_cells(height * width)
    return Calamine(content)


class Calamine(Workbook):
    def __init__(self, content: bytes, what: str = "workbook") -> None:
        self._library = library = optional("python_calamine", "excel", "python-calamine")
        with refusing_damage(what, library.CalamineError):
            self._book = library.load_workbook(io.BytesIO(content))
        kind = library.SheetTypeEnum.WorkSheet
        self.names = [own.name for own in self._book.sheets_metadata if own.typ == kind]

    def _read(self, name: str, most: int | None) -> tuple[list[list[Cell]], list[Span]]:
        with refusing_damage("workbook", self._library.CalamineError, *_MALFORMED):
            sheet = self._book.get_sheet_by_name(name)
            rows = sheet.to_python(skip_empty_area=False, nrows=most)
        merged = sheet.merged_cell_ranges or ()
        spans = [(left, top, bottom) for (top, left), (bottom, right) in merged if left == right]
        return [[*map(_as_written, row)] for row in rows], spans


def _as_written(cell: Cell) -> Cell:
    """Whole numbers come as floats, and days as dates with no time."""
    if type(cell) is float:
        return int(cell) if cell.is_integer() and abs(cell) < 1e16 else cell
    return datetime.datetime.combine(cell, datetime.time()) if type(cell) is datetime.date else cell


class _Openpyxl(Workbook):
    def __init__(self, content: bytes, archive: zipfile.ZipFile) -> None:
        self._content, self._archive = content, archive
        self._saved = self._sheets(values=True)
        self.names = [*self._saved]

    def _sheets(self, values: bool) -> dict[str, Any]:
        load = optional("openpyxl", "excel").load_workbook
        # It warns of styles and rules that it would lose in saving, which we never do.
        with refusing_damage("workbook", *_MALFORMED), warnings.catch_warnings(action="ignore"):
            book = load(
                io.BytesIO(self._content), read_only=True, data_only=values, keep_links=False
            )
        for sheet in book.worksheets:
            sheet.reset_dimensions()  # some programs state them wrongly
        return {sheet.title: sheet for sheet in book.worksheets}

    def _read(self, name: str, most: int | None) -> tuple[list[list[Cell]], list[Span]]:
        sheet, rows, count = self._saved[name], list[list[Cell]](), 0
        with refusing_damage("workbook", *_MALFORMED), warnings.catch_warnings(action="ignore"):
            for row in itertools.islice(sheet.values, most or _LAST_ROW):
                check_cells(count := count + len(row))
                rows.append(["" if value is None else value for value in row])
            if most:
                return rows, []
            # In its fast mode openpyxl tells of neither formulas nor merged cells.
            source = self._archive.read(sheet._worksheet_path)  # noqa: SLF001  (no public name)
            for place, column in self._unsaved(name) if _FORMULA.search(source) else ():
                rows[place][column] = UNSAVED
        found = re.findall(rb'mergeCell ref="([A-Z]{1,3})(\d+):\1(\d+)"', source)
        return rows, [(_column(k), int(top) - 1, int(bottom) - 1) for k, top, bottom in found]

    def _unsaved(self, name: str) -> list[tuple[int, int]]:
        """A program that cannot calculate saves no value, or 0 and a request to be calculated."""
        formulas = {
            (cell.row - 1, cell.column - 1): value
            for pair in zip(self._saved[name].rows, self._sheets(False)[name].rows, strict=True)
            for value, cell in zip(*pair, strict=True)
            if cell.data_type == "f"
        }
        asked = re.search(rb"fullCalcOnLoad=.(1|true)", self._archive.read("xl/workbook.xml"))
        calculated = {column for (_, column), saved in formulas.items() if saved.value or not asked}
        return [
            (place, column)
            for (place, column), saved in formulas.items()
            if saved.data_type == "n" and (saved.value is None or column not in calculated)
        ]


def _unmerge(rows: Sequence[list[Cell]], spans: Iterable[Span]) -> list[str]:
    """A value merged down several rows belongs to each of them. Of a number, that is said."""
    count, numbers = 0, []
    for column, top, bottom in spans:
        if top >= len(rows) or not (value := rows[top][column : column + 1]):
            continue
        check_cells(count := count + len(below := rows[top + 1 : bottom + 1]) * (column + 1))
        for row in below:
            row += [""] * (column + 1 - len(row))
            row[column] = value[0]
        if is_number(value[0]):
            numbers.append(f"{letters(column)}{top + 1}")
    note = f"The number in each merged cell ({listing(numbers, 5)}) was given to all its rows."
    return [note] * bool(numbers)
