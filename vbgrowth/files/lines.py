"""Splitting lines of text into cells, one line at a time."""

import csv
import io
import re
from collections.abc import Sequence

from vbgrowth.common.exceptions import DataError
from vbgrowth.files.cells import is_number


def split(text: str, delimiter: str, numbers: Sequence[int] = range(1, 2**31)) -> list[list[str]]:
    """`numbers` are those that the rows have in the file."""
    lines = io.StringIO(text, newline="")
    reader = csv.reader(
        map(str.strip, lines) if delimiter == " " else lines,
        delimiter=delimiter,
        skipinitialspace=True,
    )
    rows: list[list[str]] = []
    line = 0
    try:
        for row in reader:
            below_the_top = numbers[len(rows)] > 1
            if reader.line_num > line + 1 and below_the_top and _swallows_rows(row, delimiter):
                raise csv.Error
            rows.append(row)
            line = reader.line_num
    except csv.Error:
        raise DataError(
            f'A quote mark (") in row {numbers[len(rows)]} is not closed there, so rows would be '
            "lost. Remove it, or write out the value if it means ditto."
        ) from None
    return rows


def _swallows_rows(row: list[str], delimiter: str) -> bool:
    """Whether a cell that runs over several lines holds as many values as a row does."""
    cells = (cell for cell in row if "\n" in cell)
    pieces = (re.split(f"[{re.escape(delimiter)}\\n]", cell) for cell in cells)
    return any(
        len(parts) > max(len(row), 2) and any(is_number(part.strip()) for part in parts)
        for parts in pieces
    )
