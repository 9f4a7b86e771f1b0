"""From a file to a table, with an account of all that was skipped or is in doubt."""

import os
from collections.abc import Iterable
from dataclasses import dataclass
from typing import IO, NamedTuple, TypeAlias

import pandas as pd

from vbgrowth.common.arguments import check_count, choose
from vbgrowth.common.exceptions import DataError, DataWarning, warn
from vbgrowth.files.body import find_body
from vbgrowth.files.columns import Column, Doubt
from vbgrowth.files.grid import MAX_BYTES, Grid
from vbgrowth.files.text import read_text
from vbgrowth.files.workbook import read_workbook

_OLD_EXCEL = b"\xd0\xcf\x11\xe0"


File: TypeAlias = str | os.PathLike[str] | IO[bytes] | IO[str]
Words: TypeAlias = str | float | Iterable[str | float]


class Hints(NamedTuple):
    """The options of `read_table`."""

    sheet: str | int | None
    encoding: str | None
    delimiter: str | None
    decimal: str | None
    header: int | None
    na_values: Words
    text: Words = ()


@dataclass(frozen=True)
class Reading:
    frame: pd.DataFrame  # labelled by row number in the file
    sheet: str | None
    header: int
    notes: list[str]
    blanks: list[str]
    doubts: list[Doubt]


def read_table(
    path: File,
    sheet: str | int | None = None,
    *,
    encoding: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    header: int | None = None,
    na_values: Words = (),
    text: Words = (),
) -> pd.DataFrame:
    """Read a CSV, TSV or xlsx file as it came from the field.

    The options are found from the file, and are needed only when an error names one. A
    `DataWarning` lists whatever was skipped. A file may be 200 MB, packed or unpacked.

    Parameters
    ----------
    path : path or open file
    sheet : str or int, optional
        The name of a sheet, or its position from 0. Needed where several hold tables.
    encoding : str, optional
        Such as "cp1250", for a text file that is not Unicode or Windows-1252.
    delimiter : str, optional
    decimal : {".", ","}, optional
    header : int, optional
        The number of the row that names the columns, as a spreadsheet shows it.
    na_values : list of str, optional
        What else means missing, besides a blank, ".", "NA", "N/A", "NaN" and "null".
    text : list of str, optional
        Columns to keep as they are written, such as ages that include "3+".
    """
    reading = read(path, Hints(sheet, encoding, delimiter, decimal, header, na_values, text))
    for doubt in reading.doubts:
        if doubt.kind != "text":
            error = doubt.error()
            raise DataError(f"{error} To keep the column as written, pass text={[doubt.name]}.")
    notes = reading.notes + [str(doubt.error()) for doubt in reading.doubts]
    if notes:
        warn(" ".join(notes + reading.blanks), DataWarning)
    return reading.frame.reset_index(drop=True)


def read(source: File, hints: Hints) -> Reading:
    decimal = hints.decimal and choose("decimal mark", hints.decimal, (".", ","))
    header = None if hints.header is None else check_count("header", hints.header, 1, 10**9)
    grid = _grid(_content(source), hints.sheet, hints.encoding, hints.delimiter)
    body = find_body(grid, header)
    index, missing, as_text = pd.Index([*body.rows]), _words(hints.na_values), _words(hints.text)
    columns = {j: Column([row[j] for row in body.rows.values()], missing) for j in body.names}
    for j in (j for j, name in body.names.items() if name in as_text):
        columns[j].numeric = False
    marks = set().union(*(column.marks for column in columns.values()))
    parts, doubts = [], []
    for j, column in columns.items():
        mark = decimal or column.decimal(marks, grid.delimiter)
        values, own = column.values(mark, index, j, body.names[j])
        parts.append(values.rename(body.names[j]))
        doubts += own
    frame = pd.concat(parts, axis=1)
    return Reading(frame, grid.sheet, body.header, grid.notes + body.notes, body.blanks, doubts)


def _words(given: Words) -> set[str]:
    return {
        str(word)
        for word in (
            given if isinstance(given, Iterable) and not isinstance(given, str) else [given]
        )
    }


def _content(source: File) -> bytes:
    if isinstance(source, str | os.PathLike):
        with open(os.path.expanduser(source), "rb") as file:
            return _content(file)
    content = source.read(MAX_BYTES + 1)
    if len(content) > MAX_BYTES:
        raise DataError(
            f"The file is over {MAX_BYTES // 10**6} MB, which is the limit. Save only the rows and "
            "columns that you need, or read it with pandas."
        )
    return content.encode() if isinstance(content, str) else content


def _grid(
    content: bytes, sheet: str | int | None, encoding: str | None, delimiter: str | None
) -> Grid:
    """The kind of file is told by its content, since names often lie."""
    if content.startswith(_OLD_EXCEL):
        raise DataError(
            "This is an old .xls workbook, or one with a password. Save it as a plain xlsx or CSV."
        )
    if content.startswith(b"PK\x03\x04"):
        return read_workbook(content, sheet)
    if sheet not in (None, 0):
        raise DataError(f"This is a text file, so it has no sheet {sheet!r}. Leave the sheet out.")
    return read_text(content, encoding, delimiter)
