"""Dates held as text, in whichever order."""

import datetime
import re
from collections.abc import Iterable

import pandas as pd

from vbgrowth.common.exceptions import DataError
from vbgrowth.common.messages import Advice

ORDER = "dates"  # in the attrs of a table: the order that its user gave

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_NAME = rf"(?:{'|'.join(_MONTHS)})[a-z]*\.?"
_TIME = r"(?:[ T]+(?P<time>\d{1,2}:\d\d(?::\d\d(?:\.\d+)?)?(?: ?[ap]m)?)(?:Z|[-+]\d\d:?\d\d)?)?"
_FORMS = [
    re.compile(form + _TIME, re.IGNORECASE | re.ASCII)
    for form in (
        r"(?P<year>\d{4})[-/.](?P<month>\d\d?)[-/.](?P<day>\d\d?)",
        r"(?P<one>\d\d?)(?P<gap>[-/.])(?P<two>\d\d?)(?P=gap)(?P<year>\d\d|\d{4})",
        rf"(?P<day>\d\d?)[-. ]*(?P<month>{_NAME})[-, ]*(?P<year>\d\d|\d{{4}})",
        rf"(?P<month>{_NAME})[- ](?P<day>\d\d?)[-, ]+(?P<year>\d\d|\d{{4}})",
    )
]


def _parts(text: object) -> dict[str, str] | None:
    found = (form.fullmatch(text.strip()) for form in _FORMS) if isinstance(text, str) else ()
    return next((own.groupdict() for own in found if own), None)


def is_date(text: object) -> bool:
    return _parts(text) is not None


def order_of(texts: Iterable[object], name: str) -> str | None:
    """Day first or month first, if one of the dates can be read only so."""
    shown = {}
    for text in texts:
        if (parts := _parts(text)) and "one" in parts:
            if int(parts["one"]) > 12:
                shown["dmy"] = text
            elif int(parts["two"]) > 12:
                shown["mdy"] = text
    if len(shown) > 1:
        raise DataError(
            f"{name} mixes day-first dates, as {shown['dmy']!r}, with month-first ones, as "
            f"{shown['mdy']!r}. Write them all as 2019-06-30."
        )
    return next(iter(shown), None)


def as_date(text: object, order: str | None, name: str) -> pd.Timestamp:
    """`order` is "dmy" or "mdy", if it is known."""
    if (parts := _parts(text)) is None:
        raise DataError(f"{text!r}, of {name}, is no date. Write it as 2019-06-30.")
    if "one" in parts:
        if order is None and int(parts["one"]) != int(parts["two"]):
            raise DataError(
                f"{text!r}, of {name}, could be day-first or month-first. Write it as 2019-06-30, "
                "or read the file with ",
                Advice("dates", "mdy"),
                " or ",
                Advice("dates", "dmy"),
                ".",
            )
        parts["day"], parts["month"] = [parts["one"], parts["two"]][:: 1 if order == "dmy" else -1]
    year, month = int(parts["year"]), parts["month"].lower()
    year += (len(parts["year"]) == 2) * (1900 if year > 68 else 2000)  # as POSIX has it
    number = int(month) if month.isdigit() else _MONTHS.index(month[:3]) + 1
    try:
        return pd.Timestamp(
            f"{datetime.date(year, number, int(parts['day']))} {parts['time'] or ''}"
        )
    except ValueError:
        way = {"dmy": " with the day first", "mdy": " with the month first"}.get(order or "", "")
        raise DataError(f"{text!r}, of {name}, is no date{way}. Correct it.") from None


def as_dates(values: pd.Series, order: str | None, name: str) -> pd.Series:
    codes, distinct = pd.factorize(values)
    order = order or order_of(distinct, name)
    dates = [
        own if isinstance(own, datetime.date) else as_date(own, order, name) for own in distinct
    ]
    return pd.Series(pd.to_datetime([*dates, None])[codes], values.index, name=values.name)


def holds_dates(values: pd.Series) -> bool:
    """Whether most of a column's first values are dates, as text."""
    first = values.dropna()[:50].tolist() if values.dtype.kind == "O" else []
    return 2 * sum(map(is_date, first)) > len(first)
