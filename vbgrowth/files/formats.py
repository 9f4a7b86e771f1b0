"""From a file's bytes to its tables. The format is told by the content, since names often lie."""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import pandas as pd

from vbgrowth.common.arguments import is_whole
from vbgrowth.common.exceptions import DataError
from vbgrowth.common.words import listing, unknown
from vbgrowth.files import archives, frames, workbook
from vbgrowth.files.cells import Cell, is_filled, is_number
from vbgrowth.files.grid import Grid
from vbgrowth.files.hints import EVERY_SHEET, Hints
from vbgrowth.files.places import check_bytes, unsettled

_OLD_EXCEL = b"\xd0\xcf\x11\xe0"
_NO_TABLES = {
    b"%PDF": "a PDF",
    b"\x89PNG": "a picture",
    b"\xff\xd8\xff": "a picture",
    b"SQLite format": "a database",
    b"\x00\x01\x00\x00Standard ": "an Access database",
    b"7z\xbc\xaf": "a 7z archive",
    b"Rar!\x1a": "a rar archive",
}


class Found(NamedTuple):
    table: Grid | pd.DataFrame | bytes  # a sheet, columns with types, or text
    sheet: str | None = None
    notes: Sequence[str] = ()


def files_in(content: bytes) -> dict[str, bytes]:
    """Those of an archive, by name; or the one file, unpacked and with no name."""
    content = archives.decompressed(content)
    if not content.startswith(archives.ZIP) or _opener(
        (zipped := archives.opened(content)).namelist()
    ):
        return {"": content}
    if {"[Content_Types].xml", "mimetype", "content.xml"} & {*zipped.namelist()}:
        raise DataError("This is a document, but no xlsx workbook. Save its table as xlsx or CSV.")
    found, size = archives.members(zipped), 0
    for name, packed in found.items():
        found[name] = own = archives.decompressed(packed)
        inner = archives.opened(own).infolist() if own.startswith(archives.ZIP) else ()
        check_bytes(size := size + max(len(own), sum(member.file_size for member in inner)))
    return found


def tables_in(content: bytes, hints: Hints) -> Iterator[Found]:
    if book := _workbook(content):
        names, notes = _choose(book.names, hints.sheets, book.head, "sheet")
        yield from (Found(book.grid(name), name, notes) for name in names)
    elif frames.R_DATA.match(content):
        tables = frames.read_r(content)
        names, _ = _choose([*tables], hints.sheets, lambda _: [[0, 0]] * 2, "data frame")
        yield from (Found(tables[name], name or None) for name in names)
    elif asked := [sheet for sheet in hints.sheets if sheet not in (0, EVERY_SHEET)]:
        raise DataError(
            f"This is no workbook, so it has no sheet {asked[0]!r}. Leave the sheet out."
        )
    elif content.startswith(frames.PARQUET) and b"\x00" in content[:1000]:
        yield Found(frames.read_parquet(content))
    elif kinds := [kind for mark, kind in _NO_TABLES.items() if content.startswith(mark)]:
        raise DataError(f"This is {kinds[0]}, which cannot be read. Save the table as xlsx or CSV.")
    else:
        yield Found(content)


def _opener(names: list[str]) -> Callable[..., workbook.Workbook] | None:
    if any(name.startswith("xl/") for name in names):
        return workbook.open_xlsx
    return workbook.open_ods if {"content.xml", "mimetype"} <= {*names} else None


def _workbook(content: bytes) -> workbook.Workbook | None:
    if content.startswith(_OLD_EXCEL):
        return workbook.Calamine(content, "old .xls workbook, unless it has a password,")
    if not content.startswith(archives.ZIP):
        return None
    if opener := _opener((archive := archives.opened(content)).namelist()):
        return opener(content, archive)
    raise DataError("This is an archive inside an archive. Unpack it first.")


def _choose(
    names: list[str],
    wanted: Sequence[str | int],
    head: Callable[[str], Sequence[Sequence[Cell]]],
    noun: str,
) -> tuple[list[str], list[str]]:
    if not names:
        raise DataError("The file is empty: it has no sheets.")
    if wanted and EVERY_SHEET not in wanted:
        return [*dict.fromkeys(_named(names, own, noun) for own in wanted)], []
    heads = {name: head(name) for name in names} if names[1:] else {}
    filled = [k for k, rows in heads.items() if any(any(map(is_filled, row)) for row in rows)]
    least = 1 if wanted else 2  # rows of numbers
    tables = [k for k in filled if sum(sum(map(is_number, row)) > 1 for row in heads[k]) >= least]
    choices = tables or filled or names[:1]
    if len(choices) > 1 and not wanted:
        problem = (
            f"The file has tables in the {noun}s {listing(map(repr, choices))}. Stack them all"
        )
        raise unsettled(f"{problem} with '*', or choose, as in", "sheet", choices[0])
    read, others = (
        listing(map(repr, own)) for own in (choices, (k for k in filled if k not in choices))
    )
    note = f"Read {read}, and skipped {others}, with no table of numbers."
    return choices, [note] * bool(others)


def _named(names: list[str], wanted: str | int, noun: str) -> str:
    if not isinstance(wanted, str):
        if not is_whole(wanted) or not 0 <= wanted < len(names):
            raise DataError(unknown(f"{noun} at position", wanted, names))
        return names[wanted]
    alike = [name for name in names if name.strip().casefold() == wanted.strip().casefold()]
    if not alike:
        raise DataError(unknown(noun, wanted, names))
    return wanted if wanted in alike else alike[0]
