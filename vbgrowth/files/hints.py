"""What a user says of a file: the options of `read_table`."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, TypeAlias

from vbgrowth.common.arguments import check_count, choose
from vbgrowth.common.exceptions import FormulaError
from vbgrowth.common.words import unknown
from vbgrowth.files.cells import Cell, tidy

EVERY_SHEET = "*"

Words: TypeAlias = str | float | Iterable[str | float]
Recodes: TypeAlias = Mapping[str, Mapping[str | float, str | float | None]]


def as_list(given: object) -> list[Any]:
    """Of an option that takes one value or several."""
    if isinstance(given, Iterable) and not (isinstance(given, str) or hasattr(given, "read")):
        return [*given]
    return [] if given is None else [given]


def alike(typed: str, name: str) -> bool:
    """Whether they differ at most in letter case and spacing."""
    return " ".join(typed.split()).casefold() == name.casefold()


@dataclass(frozen=True)
class Hints:
    sheets: list[str | int] = field(default_factory=list)
    encoding: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    header: int | None = None
    dates: str | None = None
    missing: Collection[str | float] = ()  # in any column
    changes: Recodes = field(default_factory=dict)  # by column, with None for missing
    text: Collection[str | float] = ()

    def __post_init__(self) -> None:
        if self.decimal:
            choose("decimal mark", self.decimal, (".", ","))
        if self.dates is not None:
            choose("order of dates", self.dates, ("dmy", "mdy"))
        if self.header is not None:
            check_count("header", self.header, 1, 10**9)

    @property
    def touch_cells(self) -> bool:
        """Whether they say how cells are to be read, and not only where the table is."""
        return any((self.encoding, self.decimal, self.missing, self.changes, self.text))

    def changes_in(self, column: str, names: Collection[str]) -> dict[str, Cell | None]:
        found: dict[str, Cell | None] = dict.fromkeys(map(str, self.missing))
        for typed, own in self.changes.items():
            if typed == column or (typed not in names and alike(str(typed), column)):
                found |= {str(tidy(word)): value for word, value in own.items()}
        return found

    def check_columns(self, names: Collection[str]) -> None:
        for typed in map(str, self.changes):
            if not any(alike(typed, name) for name in names):
                raise FormulaError(unknown("column", typed, names))


def changes_of(na_values: Mapping[str, Words], recode: Recodes | None) -> Recodes:
    recode = recode or {}
    if not (isinstance(recode, Mapping) and all(isinstance(v, Mapping) for v in recode.values())):
        raise FormulaError("recode is a dict by column, as in recode={'age': {'8+': 8, 'YOY': 0}}.")
    missing: Recodes = {k: dict.fromkeys(as_list(words)) for k, words in na_values.items()}
    return {k: {**missing.get(k, {}), **recode.get(k, {})} for k in (*missing, *recode)}
