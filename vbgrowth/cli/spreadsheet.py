"""The report's tables as a workbook, a sheet each, with numbers as numbers and words as text."""

import io
import itertools
import math
import re
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from vbgrowth.cli.advice import with_flags
from vbgrowth.cli.findings import Findings
from vbgrowth.cli.page import statistics
from vbgrowth.cli.source import Source
from vbgrowth.common.exceptions import DataError
from vbgrowth.common.extras import optional
from vbgrowth.report.tables import Shown, Table, printable

_MOST_ROWS, _LONGEST_NAME = 1_048_576, 31  # Excel's limits

Sheet = tuple[str, Sequence[str], Sequence[Sequence[object]]]  # its name, header and rows


def as_xlsx(found: Findings, source: Source, warnings: list[str]) -> bytes:
    library = optional("openpyxl", "excel")
    book, taken = library.Workbook(write_only=True), set[str]()
    for name, header, rows in _sheets(found, source, warnings):
        if len(rows) >= _MOST_ROWS:
            raise DataError(f"The table {name!r} has more rows than a sheet holds. Use --json.")
        sheet = book.create_sheet(_free_name(name, taken))
        for j, column in enumerate(zip(*[header] * bool(header), *rows[:200], strict=False), 1):
            longest = max(len(own) if isinstance(own, str) else 10 for own in column)
            sheet.column_dimensions[library.utils.get_column_letter(j)].width = min(longest, 90) + 2
        sheet.freeze_panes = "A2" if header else None
        for row in itertools.chain([header] * bool(header), rows):
            sheet.append([_cell(sheet, value, bold=row is header) for value in row])
    book.save(content := io.BytesIO())
    return content.getvalue()


def _sheets(found: Findings, source: Source, warnings: list[str]) -> Iterator[Sheet]:
    summaries = [*found.overview.items(), *statistics(found, source).items()]
    yield "Results", [*map(str, found.table)], [*found.table.itertuples(index=False, name=None)]
    for heading, summary in summaries:
        for table in summary.parts:
            alone = len(summary.parts) == 1 or not table.title
            name = heading if alone else re.split(r"[,:(]", table.title)[0]
            yield name, [*table.header, []][0], _values(table)
    said = [found.headline, found.answer, *warnings, *map(with_flags, found.doubts)]
    said += [note for _, summary in summaries for note in summary.notes]
    yield "Notes", [], [[text] for text in dict.fromkeys([*said, " ".join(found.methods)]) if text]


def _values(table: Table) -> list[list[object]]:
    """A count that is given as text is a number too, unless it is a label."""
    words = table.labels if table.header else 1

    def value(cell: object, place: int) -> object:
        if isinstance(cell, Shown):
            return cell.value
        is_count = place >= words and re.fullmatch(r"0|[1-9]\d*(,\d{3})*", str(cell))
        return int(str(cell).replace(",", "")) if is_count else cell

    return [[value(cell, place) for place, cell in enumerate(row)] for row in table.given]


def _cell(sheet: object, value: object, bold: bool) -> Any:  # noqa: ANN401  (openpyxl has no types)
    library, value = (
        optional("openpyxl", "excel"),
        value.item() if isinstance(value, np.generic) else value,
    )
    if value is None or value == "" or (isinstance(value, float) and math.isnan(value)):
        return None
    if isinstance(value, int | float) and math.isfinite(value):
        return value
    cell = library.cell.WriteOnlyCell(sheet, printable(value)[:32_000])
    cell.data_type = "s"  # or what starts with = would be a formula
    cell.quotePrefix = cell.value.startswith(("=", "+", "-", "@"))
    if bold:
        cell.font = library.styles.Font(bold=True)
    return cell


def _free_name(name: str, taken: set[str]) -> str:
    stem = " ".join(re.sub(r"[^\w %-]", " ", name).split()) or "Table"
    endings = itertools.chain([""], (f" {count}" for count in itertools.count(2)))
    names = (stem[: _LONGEST_NAME - len(ending)] + ending for ending in endings)
    taken.add((free := next(own for own in names if own.casefold() not in taken)).casefold())
    return free
