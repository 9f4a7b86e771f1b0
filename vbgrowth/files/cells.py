"""What one cell says: a number under either decimal mark, nothing, or text."""

import datetime
import re
import unicodedata
from typing import TypeAlias

Cell: TypeAlias = str | int | float | datetime.date | datetime.time | datetime.timedelta

UNSAVED = "=formula with no saved value"
MISSING = frozenset({"", ".", "na", "n/a", "#n/a", "nan", "null", "<na>"})
SPELLED_MISSING = sorted(
    {*MISSING, *map(str.upper, MISSING), "NaN"}
)  # for pandas, which minds case
FEW = 200  # distinct cells, up to which numbers may be labels, and so keep their text

_INVISIBLE = dict.fromkeys(map(ord, "\u200b\u200e\u200f\u2060\ufeff"))
_MINUS = str.maketrans("\u2212", "-")


def _pattern(decimal: str, thousands: str) -> re.Pattern[str]:
    grouped = (
        rf"[1-9]\d{{0,2}}(?P<gap>[{thousands} '\u2019\u00a0\u202f\u2009])\d{{3}}((?P=gap)\d{{3}})*"
    )
    digits = rf"(({grouped}|\d+)([{decimal}]\d*)?|[{decimal}]\d+)"
    return re.compile(rf"[-+\u2212]?{digits}([eE][-+]?\d{{1,3}})?", re.ASCII)


_NUMBERS = {".": _pattern(".", ","), ",": _pattern(",", ".")}
_NO_FRACTION = re.compile(r"(?<=[0-9])[.,](00?|0{4,})$")
_SHORT_DECIMAL = re.compile(r"-?[0-9]+[.,][0-9]{1,2}")
_QUALIFIED = re.compile(
    r"([<>~\u2264\u2265]=?|ca?\.) ?[\d.,]+|[\d.,]+ ?([+?*]+|[-\u2013/] ?[\d.,]+)"
)


def tidy(cell: Cell) -> Cell:
    """Text without the spaces round it, or the differences that nobody can see."""
    if not isinstance(cell, str):
        return cell
    if not cell.isascii():
        cell = unicodedata.normalize("NFC", cell.translate(_INVISIBLE)).replace("\u00a0", " ")
    return cell.strip()


def first(row: list[Cell]) -> str:
    """The first cell of a row that is not empty."""
    return str(next(cell for cell in row if cell != ""))


def number(text: str, decimal: str) -> float | None:
    """The value of some text with this decimal mark, if it has one."""
    if text.isascii() and text.replace(decimal, "", 1).isdigit():  # nearly every cell
        return float(text.replace(",", "."))
    if not (match := _NUMBERS[decimal].fullmatch(text)):
        return None
    plain = text.replace(match["gap"], "") if match["gap"] else text
    return float(plain.translate(_MINUS).replace(",", "."))


def value_of(cell: Cell | None) -> float | None:
    """With a dot for the decimal mark if it can be read so, and else with a comma."""
    if not isinstance(cell, str):
        return float(cell) if isinstance(cell, int | float) else None
    return dotted if (dotted := number(cell, ".")) is not None else number(cell, ",")


def is_filled(cell: Cell) -> bool:
    return cell != ""


def is_number(cell: Cell | None) -> bool:
    if isinstance(cell, str):
        return any(pattern.fullmatch(cell) for pattern in _NUMBERS.values())
    return type(cell) in (int, float)


def is_qualified(cell: Cell | None) -> bool:
    """Whether it is a number with a reservation, as >500, 3+ and 4-5 are."""
    return isinstance(cell, str) and bool(_QUALIFIED.fullmatch(cell))


def is_missing(cell: Cell | None) -> bool:
    return isinstance(cell, str) and cell.casefold() in MISSING


def as_code(cell: Cell | None) -> str:
    """The same for -99, -99.0 and -99,00. Three decimals could be thousands, so they stay."""
    text = _NO_FRACTION.sub("", str(cell))
    return text.replace(",", ".").rstrip("0") if _SHORT_DECIMAL.fullmatch(text) else text


def is_word(cell: Cell | None) -> bool:
    return isinstance(cell, str) and not (is_missing(cell) or is_number(cell) or is_qualified(cell))
