"""From files to a table, with an account of all that was skipped or is in doubt."""

import datetime
import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import IO, TypeAlias

import pandas as pd

from vbgrowth.common import dates as text_dates
from vbgrowth.common.exceptions import DataError, DataWarning, warn
from vbgrowth.common.messages import message_of
from vbgrowth.common.words import ALIASES, listing
from vbgrowth.files.body import find_body
from vbgrowth.files.columns import Column, Doubt
from vbgrowth.files.formats import Found, files_in, tables_in
from vbgrowth.files.grid import Cells, Grid
from vbgrowth.files.hints import EVERY_SHEET, Hints, Recodes, Words, as_list, changes_of
from vbgrowth.files.places import MAX_BYTES, check_bytes
from vbgrowth.files.plain import head_of, read_plain
from vbgrowth.files.stacking import Reading, stacked
from vbgrowth.files.text import read_text

File: TypeAlias = str | os.PathLike[str] | IO[bytes] | IO[str]

_NO_DATA = (
    ".md",
    ".pdf",
    ".doc",
    ".docx",
    ".rtf",
    ".html",
    ".xml",
    ".json",
    ".png",
    ".jpg",
    ".r",
    ".py",
)


def read_table(
    path: File | Iterable[File],
    sheet: str | int | Iterable[str | int] | None = None,
    *,
    encoding: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    header: int | None = None,
    na_values: Words | Mapping[str, Words] = (),
    text: Words = (),
    recode: Recodes | None = None,
    dates: str | None = None,
) -> pd.DataFrame:
    """Read a file as it came from the field: CSV, xlsx, xls, ods, Parquet, rds or RData.

    The options are found from the file, and are needed only when an error names one. A
    `DataWarning` lists whatever was skipped. A file may be packed by gzip or zip. It may be
    200 MB, packed or unpacked.

    Parameters
    ----------
    path : path or open file, or a list of them
        Several are stacked, with a column `file`.
    sheet : str or int, or a list of them, optional
        The name of a sheet or of an R data frame, or its position from 0. Needed where several hold
        tables. A list, or "*" for all, stacks them, with a column `sheet`.
    encoding : str, optional
        Such as "cp1250", for a text file that is not Unicode or Windows-1252.
    delimiter : str, optional
    decimal : {".", ","}, optional
    header : int, optional
        The number of the row that names the columns, as a spreadsheet shows it.
    na_values : list, or dict of lists by column, optional
        What else means missing, besides a blank, ".", "NA", "N/A", "NaN" and "null".
    text : list of str, optional
        Columns to keep as they are written, such as ages that include "3+".
    recode : dict of dicts by column, optional
        Values to replace, as in {"age": {"8+": 8, "YOY": 0}}.
    dates : {"mdy", "dmy"}, optional
        Turns columns of text such as 6/1/2019 into dates, with the month or the day first.
    """
    by_column, anywhere = (
        (na_values, []) if isinstance(na_values, Mapping) else ({}, as_list(na_values))
    )
    layout = as_list(sheet), encoding, delimiter, decimal, header, dates
    hints = Hints(*layout, anywhere, changes_of(by_column, recode), as_list(text))
    reading = read(as_list(path), hints, number_rows=False)
    for doubt in reading.doubts:
        if doubt.kind != "text":
            keep = f" To keep the column as written, pass text={[doubt.name]}."
            raise DataError(message_of(doubt.error()), keep)
    notes = reading.notes + [str(doubt.error()) for doubt in reading.doubts]
    if notes:
        warn(" ".join(notes + reading.blanks), DataWarning)
    reading.frame.index = pd.RangeIndex(len(reading.frame))
    return reading.frame


def read(sources: Sequence[File], hints: Hints, number_rows: bool = True) -> Reading:
    if not sources:
        raise DataError("No file is named. If they are found by a pattern, it matched none.")
    parts, skipped = list[Reading](), list[str]()
    several = len(hints.sheets) > 1 or EVERY_SHEET in hints.sheets
    for source, name in zip(sources, _names(sources), strict=True):
        with _naming(name * (len(sources) > 1)):
            files = files_in(content := _content(source))
        path = _path(source) if files.get("") is content else None
        others = [k for k in files if k.lower().endswith(_NO_DATA) or "readme" in k.lower()]
        skipped += others * (len(others) < len(files))
        for member in (k for k in files if k not in others or len(others) == len(files)):
            file = "/".join(filter(None, (name * (len(sources) > 1), member)))
            with _naming(file):
                for found in tables_in(files[member], hints):
                    with _naming(f"sheet {found.sheet!r}" * (several and bool(found.sheet))):
                        parts.append(
                            replace(_table(found, hints, path), sheet=found.sheet, file=file)
                        )
    reading = stacked(parts, number_rows)
    hints.check_columns([*reading.frame])
    if strays := [name for name in hints.text if name not in reading.frame]:
        reading.notes.append(f"There is no column {listing(map(repr, strays))} to keep as text.")
    if hints.dates:
        reading.frame.attrs[text_dates.ORDER] = hints.dates
    notes = [*dict.fromkeys(note for part in parts for note in part.choices)]
    notes += [f"Skipped {listing(skipped, 5)} in the archive."] * bool(skipped)
    return replace(reading, notes=notes + reading.notes)


def _names(sources: Sequence[File]) -> list[str]:
    """As short as will tell them apart."""
    paths = [
        os.fspath(own)
        if isinstance(own, str | os.PathLike)
        else str(getattr(own, "name", f"file {i}"))
        for i, own in enumerate(sources, 1)
    ]
    if len({*map(os.path.realpath, paths)}) < len(paths):
        raise DataError("A file is named twice, so its fish would count twice. Name each once.")
    short = [*map(os.path.basename, paths)]
    return short if len({*short}) == len(short) else paths


@contextmanager
def _naming(source: str) -> Iterator[None]:
    try:
        yield
    except DataError as error:
        if not source:
            raise
        raise DataError(f"In {source}: ", message_of(error)) from None


def _content(source: File) -> bytes:
    if isinstance(source, str | os.PathLike):
        with open(os.path.expanduser(source), "rb") as file:
            check_bytes(size := os.fstat(file.fileno()).st_size, "is")
            return file.read() if size else _content(file)  # a pipe tells no size
    content = source.read(MAX_BYTES + 1)
    check_bytes(len(content), "is")
    return content.encode() if isinstance(content, str) else content


def _path(source: File) -> str | None:
    """That of a file which can be read a second time, as a pipe cannot."""
    if not isinstance(source, str | os.PathLike):
        return None
    path = os.path.abspath(os.path.expanduser(source))
    return path if os.path.isfile(path) else None


def _table(found: Found, hints: Hints, path: str | None) -> Reading:
    if isinstance(table := found.table, bytes):
        reading = _from_plain_text(table, hints, path) or _from_grid(
            read_text(table, hints.encoding, hints.delimiter), hints
        )
    else:
        reading = _from_grid(table, hints) if isinstance(table, Grid) else _from_frame(table, hints)
    frame = reading.frame
    for j, name in enumerate(frame) if hints.dates else ():
        if name not in hints.text and text_dates.holds_dates(frame.iloc[:, j]):
            frame.isetitem(j, text_dates.as_dates(frame.iloc[:, j], hints.dates, name))
    return replace(reading, choices=found.notes)


def _from_plain_text(content: bytes, hints: Hints, path: str | None) -> Reading | None:
    if hints.touch_cells or not (head := head_of(content)):
        return None
    try:
        grid = read_text(head, None, hints.delimiter)
        sample = _from_grid(grid, hints)
    except DataError:  # which the whole file may settle, and else will raise in full
        return None
    if sample.doubts or not grid.delimiter:
        return None
    frame = read_plain(content, path, head, sample.frame, grid.delimiter)
    return None if frame is None else replace(sample, frame=frame)


def _from_grid(grid: Grid, hints: Hints) -> Reading:
    body = find_body(grid, hints.header)
    grid.columns, (first, last) = [], body.rows[[0, -1]]
    whole = last - first + 1 == len(body.rows)
    index = pd.RangeIndex(first, last + 1) if whole else pd.Index(body.rows)
    parts, doubts = _columns(body.columns, body.names, index, grid.delimiter, hints)
    frame = pd.DataFrame(parts, copy=False).set_axis([*body.names.values()], axis=1)
    if body.aliases:
        frame.attrs[ALIASES] = body.aliases
    return Reading(frame, body.header, grid.notes + body.notes, body.blanks, doubts)


def _from_frame(frame: pd.DataFrame, hints: Hints) -> Reading:
    """Columns of numbers or dates keep their type, unless the user changes what is in them."""
    names, written = dict(enumerate(frame)), {}
    for j, name in names.items():
        values, changes = frame.iloc[:, j], hints.changes_in(name, [*frame])
        if (
            values.dtype.kind == "O"
            or name in hints.text
            or (changes and values.dtype.kind in "iuf")
        ):
            try:
                codes, distinct = pd.factorize(values)
            except TypeError:  # lists, which no fit can use
                continue
            cells = [
                own if isinstance(own, str | int | float | datetime.date) else str(own)
                for own in distinct.tolist()
            ]
            own = Cells.of([*cells, ""])
            written[j] = Cells(own.distinct, own.codes[codes]).pruned()
    parts, doubts = _columns(written, names, frame.index, ",", hints)
    for j, values in parts.items():
        frame.isetitem(j, values)
    return Reading(frame, 1, [], [], doubts)


def _columns(
    written: dict[int, Cells],
    names: dict[int, str],
    index: pd.Index,
    delimiter: str | None,
    hints: Hints,
) -> tuple[dict[int, pd.Series], list[Doubt]]:
    """Each is taken out of `written` as it is done, to spare memory."""
    columns = {
        j: Column(
            written.pop(j), hints.changes_in(names[j], names.values()), names[j] in hints.text
        )
        for j in [*written]
    }
    marks = set().union(*(column.marks for column in columns.values()))
    parts, doubts = {}, []

    def decimal(column: Column) -> str | None:
        return hints.decimal or column.decimal(marks, delimiter)

    for j in [*columns]:
        parts[j], own = columns.pop(j).values(decimal, index, j, names[j])
        doubts += own
    return parts, doubts
