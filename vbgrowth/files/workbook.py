"""From the bytes of an xlsx workbook to the cells of one sheet."""

import io
import itertools
import re
import warnings
import zipfile
import zlib
from typing import Any

from vbgrowth.common.arguments import is_whole
from vbgrowth.common.exceptions import DataError
from vbgrowth.common.extras import optional
from vbgrowth.common.words import listing, unknown
from vbgrowth.files.cells import is_number
from vbgrowth.files.grid import MAX_BYTES, Cell, Grid, check_cells, unsettled

UNSAVED = "=formula with no saved value"

_LAST_ROW = 1_048_576
# What a damaged archive or damaged XML raises on its way through openpyxl.
_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, OSError, SyntaxError, RuntimeError)
_MALFORMED = (LookupError, TypeError, ValueError, AttributeError)


def read_workbook(content: bytes, sheet: str | int | None) -> Grid:
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            # zipfile reads no more of a member than its stated size, so that can be trusted.
            if sum(member.file_size for member in archive.infolist()) > MAX_BYTES:
                raise DataError(
                    f"The workbook unpacks to over {MAX_BYTES // 10**6} MB, which is the limit. "
                    "Save the one sheet that you need as CSV."
                )
            if not any(name.startswith("xl/") for name in archive.namelist()):
                raise DataError("This is an archive but no xlsx workbook. Save it as xlsx or CSV.")
            # openpyxl warns of styles and rules that it would lose in saving, which we never do.
            with warnings.catch_warnings(action="ignore", category=UserWarning):
                return _read(content, archive, sheet)
    except DataError:
        raise
    except (*_DAMAGE, *_MALFORMED) as error:
        raise DataError(
            f"The workbook is damaged ({error}). Open it and save it again, as xlsx or CSV."
        ) from None


def _read(content: bytes, archive: zipfile.ZipFile, wanted: str | int | None) -> Grid:
    def sheets(values: bool) -> dict[str, Any]:
        load = optional("openpyxl", "excel").load_workbook
        book = load(io.BytesIO(content), read_only=True, data_only=values, keep_links=False)
        for sheet in book.worksheets:
            sheet.reset_dimensions()  # some programs state them wrongly
        return {sheet.title: sheet for sheet in book.worksheets}

    everything = sheets(True)
    name, notes = _choose(everything, wanted)
    sheet, rows, count = everything[name], {}, 0
    for number, row in enumerate(itertools.islice(sheet.values, _LAST_ROW), 1):
        check_cells(count := count + len(row))
        rows[number] = ["" if value is None else value for value in row]
    # In its fast mode openpyxl tells of neither formulas nor merged cells.
    source = archive.read(sheet._worksheet_path)  # noqa: SLF001  (it has no public name)
    if re.search(rb"<(\w+:)?f[ >]", source):
        for saved, written in zip(sheet.rows, sheets(False)[name].rows, strict=True):
            for value, cell in zip(saved, written, strict=True):
                if cell.data_type == "f" and value.value is None and value.data_type == "n":
                    rows[cell.row][cell.column - 1] = UNSAVED
    notes += _unmerge(rows, re.findall(rb'mergeCell ref="([A-Z]{1,3})(\d+):\1(\d+)"', source))
    return Grid(rows, sheet=name, notes=notes)


def _unmerge(rows: dict[int, list[Cell]], ranges: list[tuple[bytes, bytes, bytes]]) -> list[str]:
    """A value merged down several rows belongs to each of them. Of a number, that is said."""
    count, numbers = 0, []
    for letters, top, bottom in ranges:
        column = optional("openpyxl.utils", "excel").column_index_from_string(letters.decode()) - 1
        value = rows.get(int(top), [])[column : column + 1]
        below = range(int(top) + 1, min(int(bottom), len(rows)) + 1)
        check_cells(count := count + len(below) * (column + 1))
        for row in (rows[number] for number in below if value):
            row += [""] * (column + 1 - len(row))
            row[column] = value[0]
        if value and is_number(value[0]):
            numbers.append((letters + top).decode())
    note = f"The number in each merged cell ({listing(numbers, 5)}) was given to all its rows."
    return [note] * bool(numbers)


def _choose(sheets: dict[str, Any], wanted: str | int | None) -> tuple[str, list[str]]:
    names = [*sheets]
    if wanted is not None and not isinstance(wanted, str):
        if not is_whole(wanted) or not 0 <= wanted < len(names):
            raise DataError(unknown("sheet at position", wanted, names))
        return names[wanted], []
    if wanted is not None:
        alike = [name for name in names if name.strip().casefold() == wanted.strip().casefold()]
        if not alike:
            raise DataError(unknown("sheet", wanted, names))
        return wanted if wanted in alike else alike[0], []
    heads = {name: [*itertools.islice(sheet.values, 200)] for name, sheet in sheets.items()}
    filled = [name for name in names if any(v is not None for row in heads[name] for v in row)]
    tables = [k for k in filled if sum(sum(map(is_number, row)) > 1 for row in heads[k]) > 1]
    choices = tables or filled or names[:1]
    if len(choices) > 1:
        problem = f"The workbook has tables on the sheets {listing(map(repr, choices))}."
        raise unsettled(f"{problem} Choose one, as in", "sheet", choices[0])
    others = listing(repr(name) for name in filled if name != choices[0])
    note = f"Read the sheet {choices[0]!r}, and skipped {others}, with no table of numbers."
    return choices[0], [note] * bool(others)
