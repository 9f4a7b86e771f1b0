"""The cells of a file before anything is made of them, and how to point at one."""

import datetime
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import TypeAlias

from vbgrowth.common.exceptions import DataError
from vbgrowth.common.messages import Advice
from vbgrowth.common.words import listing

MAX_BYTES = 200_000_000  # of a file, and of a workbook once unpacked
MAX_CELLS = 20_000_000


Cell: TypeAlias = str | int | float | datetime.date | datetime.time | datetime.timedelta


@dataclass
class Grid:
    rows: dict[int, list[Cell]]  # by their number in the file; an empty cell is ""
    delimiter: str | None = None  # None for a sheet
    sheet: str | None = None
    notes: list[str] = field(default_factory=list)  # what was assumed or left out


def unsettled(problem: str, option: str, value: object) -> DataError:
    """An error that an option of `read_table` settles."""
    return DataError(f"{problem} ", Advice(option, value), ".")


def letters(column: int) -> str:
    """A spreadsheet's name for a column, counted from zero."""
    return ("" if column < 26 else letters(column // 26 - 1)) + chr(65 + column % 26)


def rows_named(numbers: Sequence[int]) -> str:
    return f"row{'s' * (len(numbers) > 1)} {listing(numbers, 5)}"


def excerpt(cells: Iterable[Cell]) -> str:
    text = ", ".join(str(cell) for cell in cells if cell != "")
    return repr(text if len(text) <= 50 else f"{text[:47]}...")


def check_cells(count: int) -> None:
    if count > MAX_CELLS:
        raise DataError(
            f"The table has over {MAX_CELLS:,} cells, which is the limit. Save only the rows and "
            "columns that you need, or read it with pandas."
        )
