"""The limits on a file, and how a message points at a place in one."""

from collections.abc import Iterable, Sequence

from vbgrowth.common.exceptions import DataError
from vbgrowth.common.messages import Advice
from vbgrowth.common.words import listing

MAX_BYTES = 200_000_000  # of a file, packed or unpacked
MAX_CELLS = 20_000_000

_LESS = "Save only the rows and columns that you need, or read it with pandas."


def unsettled(problem: str, option: str, value: object) -> DataError:
    """An error that an option of `read_table` settles."""
    return DataError(f"{problem} ", Advice(option, value), ".")


def letters(column: int) -> str:
    """A spreadsheet's name for a column, counted from zero."""
    return ("" if column < 26 else letters(column // 26 - 1)) + chr(65 + column % 26)


def rows_named(numbers: Sequence[int]) -> str:
    return f"row{'s' * (len(numbers) > 1)} {listing(numbers, 5)}"


def excerpt(cells: Iterable[object]) -> str:
    text = ", ".join(str(cell) for cell in cells if cell != "")
    return repr(text if len(text) <= 50 else f"{text[:47]}...")


def check_cells(count: int) -> None:
    if count > MAX_CELLS:
        raise DataError(f"The table has over {MAX_CELLS:,} cells, which is the limit. {_LESS}")


def check_bytes(count: int, has: str = "unpacks to") -> None:
    if count > MAX_BYTES:
        raise DataError(f"The file {has} over {MAX_BYTES // 10**6} MB, which is the limit. {_LESS}")
