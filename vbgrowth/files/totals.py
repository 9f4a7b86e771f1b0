"""Telling rows of totals and means from rows of fish.

A word such as "total" is also written of fish, so a row is known above all by its numbers.
"""

import math
import re
from collections.abc import Callable, Iterable
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from vbgrowth.common.arrays import Array
from vbgrowth.files.cells import Cell, is_filled, is_word, value_of
from vbgrowth.files.grid import Cells

Statistic = Callable[[Array], float]


class _Kind(NamedTuple):
    words: str
    statistics: tuple[Statistic, ...]
    sure: bool = True  # the word is no state, name or compass point too


def _standard_error(values: Array) -> float:
    return float(np.std(values, ddof=1) / len(values) ** 0.5)


def _cv(values: Array, whole: float = 100) -> float:
    return float(whole * np.std(values, ddof=1) / (np.mean(values) or 1))


_SPREADS: tuple[Statistic, ...] = (lambda own: float(np.std(own, ddof=1)), np.std)
_TOTAL = _Kind("(sub-?)?totals?|sum|summe|gesamt|somme", (np.sum, len))
_KINDS = (
    _TOTAL,
    _Kind("means?|average|avg|mittelwert|moyenne|promedio", (np.mean,)),
    _Kind("median", (np.median,)),
    _Kind(r"std?\.? ?dev|standard deviation", _SPREADS),
    _Kind(r"std?\.? ?err(or)?|standard error", (_standard_error,)),
    _Kind(r"n ?= ?\d*|sample size", (len,)),
    _Kind(r"s\.?d|std", _SPREADS, False),
    _Kind(r"s\.?e\.?m?", (_standard_error,), False),
    _Kind("var(iance)?", (lambda own: float(np.var(own, ddof=1)), np.var), False),
    _Kind("cv( ?%)?", (_cv, partial(_cv, whole=1)), False),
    _Kind("n|count", (len,), False),
    _Kind("min(imum)?", (np.min,), False),
    _Kind("max(imum)?", (np.max,), False),
)
# One of these is in every such label of over four letters.
STEMS = (
    *("total", "sum", "gesamt", "somme", "mean", "average", "avg", "mittel", "moyenne", "medi"),
    *("dev", "err", "n=", "n =", "sample", "s.e", "varian", "count", "imum"),
)
_ANY = "|".join(f"(?P<k{i}>{kind.words})" for i, kind in enumerate(_KINDS))
_LABEL = re.compile(rf"(?:(?:grand|overall) )?(?P<before>.* )?(?:{_ANY})[.:]?(?P<after> .*)?", re.I)
_TAIL = 8  # rows at the end whose numbers are checked, whatever their labels
_LONGEST_LABEL = 30
MOST_ALIKE = 5000  # rows with one such label


class _Label(NamedTuple):
    column: int
    kind: _Kind
    bare: bool  # the word alone, not a phrase
    alone: bool  # no other row has it


class Totals(NamedTuple):
    certain: list[int]
    doubtful: list[int]  # labelled so, but kept, since their numbers could be a fish's


def find_totals(columns: list[Cells], places: Array, numeric: list[int]) -> Totals:
    """Among the rows of `columns`, which have these places in the file."""
    table, skipped = _Table(columns, places, numeric), set[int]()
    labels, start = table.labels, 0
    for row, label in labels.items():
        if table.is_summary(row, label, start):
            skipped.add(row)
        start = row + 1 if row in skipped and row + 1 not in labels else start
    skipped |= table.unlabelled(skipped)
    for step, rows in ((-1, [*labels]), (1, [*labels][::-1])):
        for row in rows:
            if row + step in skipped and table.goes_with(row, row + step):
                skipped.add(row)
    doubtful = (
        row
        for row, label in labels.items()
        if row not in skipped and label.bare and label.alone and label.kind.sure
        if label.kind is not _TOTAL  # which cannot be as small as one fish
    )
    return Totals(places[sorted(skipped)].tolist(), places[[*doubtful]].tolist())


def may_be_summaries(columns: list[Array]) -> list[int]:
    """Those of the last rows whose numbers are all the sums, or all the means, of those above."""
    first = max(len(columns[0]) - _TAIL, 0) if columns else 0
    sums, means = dict[int, bool](), dict[int, bool]()
    for values in columns:
        total, count = _sum_and_count(values[:first])
        for row, value in enumerate(values[first:].tolist(), first):
            if not math.isnan(value):
                sums[row] = sums.get(row, True) and _rounds_to(total, value)
                means[row] = means.get(row, True) and _rounds_to(total / max(count, 1), value)
                total, count = total + value, count + 1
    return [row for row in sums if sums[row] or means[row]]


def _sum_and_count(values: Array) -> tuple[float, int]:
    if np.isnan(total := values.sum(dtype=float)):
        total = np.fmax(values, 0).sum() + np.fmin(values, 0).sum()  # quicker than np.nansum
        return float(total), int(np.count_nonzero(values == values))
    return float(total), len(values)


def _rounds_to(exact: float, written: float) -> bool:
    digits = len(f"{written:.8f}".rstrip("0").partition(".")[2])
    return bool(abs(exact - written) <= 0.501 * 10.0**-digits + 1e-7 * abs(written))


def is_label(cell: Cell) -> bool:
    """Whether it could be that of a summary."""
    return _kind_of(cell) is not None


def _kind_of(cell: Cell) -> tuple[_Kind, bool] | None:
    if not (isinstance(cell, str) and cell[:1].isalpha() and len(cell) < _LONGEST_LABEL):
        return None
    if not (found := _LABEL.fullmatch(cell)):
        return None
    kind = next(kind for i, kind in enumerate(_KINDS) if found[f"k{i}"])
    bare = not (found["before"] or found["after"])
    return (kind, bare) if bare or kind.sure else None


class _Table:
    def __init__(self, columns: list[Cells], places: Array, numeric: list[int]) -> None:
        self.columns, self.places, self.numeric = columns, places, numeric
        self._values: dict[int, Array] = {}

    @cached_property
    def labels(self) -> dict[int, _Label]:
        """Of rows with a word such as "Total", unless it is as common as a label of fish is."""
        found: dict[int, _Label] = {}
        for j, column in enumerate(self.columns):
            kinds = {code: own for code, c in enumerate(column.distinct) if (own := _kind_of(c))}
            rows = np.flatnonzero(np.isin(column.codes, [*kinds])) if kinds else np.zeros(0, int)
            codes, most = column.codes[rows], min(max(len(self.places) // 3, 1), MOST_ALIKE)
            counts = np.bincount(codes, minlength=len(column.distinct))
            counts[codes[1:][(np.diff(rows) == 1) & (np.diff(codes) == 0)]] = most + 1
            for row in rows[counts[codes] <= most].tolist():
                code = column.codes[row]
                found.setdefault(row, _Label(j, *kinds[code], counts[code] == 1))
        return dict(sorted(found.items()))

    @cached_property
    def _filled(self) -> list[float]:
        """The share of each column, among the rows with no such label."""
        sure = [row for row, label in self.labels.items() if label.kind.sure]
        each = (np.delete(column.where(is_filled), sure) for column in self.columns)
        return [own.sum() / max(len(own), 1) for own in each]

    def values(self, column: int) -> Array:
        if column not in self._values:
            self._values[column] = self.columns[column].numbers()
        return self._values[column]

    def numbers(self, row: int) -> dict[int, float]:
        found = {j: value_of(self.columns[j].at(row)) for j in self.numeric}
        return {j: value for j, value in found.items() if value is not None}

    def above(self, column: int, start: int, row: int, without: Iterable[int]) -> Array:
        values = self.values(column)[start:row]
        kept = ~np.isnan(values)
        kept[[other - start for other in without if start <= other < row]] = False
        return values if kept.all() else values[kept]

    def gives(
        self, row: int, statistics: Iterable[Statistic], start: int, without: Iterable[int]
    ) -> bool:
        """Whether each of a row's numbers is such a statistic of the rows above it."""
        for j, value in (numbers := self.numbers(row)).items():
            if len(fish := self.above(j, start, row, without)) < 2:
                return False
            if not any(_rounds_to(statistic(fish), value) for statistic in statistics):
                return False
        return bool(numbers)

    def exceeds(self, row: int, start: int, times: float = 1) -> list[bool]:
        """Whether each of its numbers is that many times any above it."""
        each = ((v, self.above(j, start, row, ())) for j, v in self.numbers(row).items())
        return [len(fish) > 1 and value > times * fish.max() > 0 for value, fish in each]

    def is_like_fish(self, row: int) -> bool:
        """Whether it follows the row before, and has all that fish have."""
        gaps = (
            own > 0.9 and c.at(row) == "" for own, c in zip(self._filled, self.columns, strict=True)
        )
        return (row == 0 or self.places[row - 1] == self.places[row] - 1) and not any(gaps)

    def is_last(self, row: int) -> bool:
        """Whether no fish follows."""
        below = range(row + 1, len(self.places))
        return len(below) < 5 * _TAIL and all(
            n in self.labels or not self.numbers(n) for n in below
        )

    def is_summary(self, row: int, label: _Label, start: int) -> bool:
        """`start` is the first row after the last summary."""
        numbers, kind, last = self.numbers(row), label.kind, self.is_last(row)
        if not numbers:
            return label.bare and kind.sure and self._filled[label.column] > 0.5
        like_fish, in_notes = self.is_like_fish(row), self._filled[label.column] < 0.5
        remark = like_fish and in_notes
        near = [n for n in self.labels if n < row] if last else [*range(row - 20, row)]
        near = [n for n in near if n in self.labels]
        scopes = [(own, out) for own in {start, start * (not last)} for out in (near, ())]
        if any(self.gives(row, kind.statistics, *scope) for scope in scopes):
            could_be_a_fish = not any(self.exceeds(row, start)) and not any(
                v % 1 for v in numbers.values()
            )
            extreme = kind.statistics[0] in (np.min, np.max) and like_fish
            weak = remark or extreme or not (kind.sure or last or len(numbers) > 1)
            return not (weak and (could_be_a_fish or not kind.sure))
        if kind is _TOTAL:
            return (
                (label.bare or not remark)
                and (last or not like_fish)
                and all(self.exceeds(row, start, 1.5))
            )
        set_apart = last or not like_fish
        return label.bare and kind.sure and not in_notes and set_apart

    def goes_with(self, row: int, summary: int) -> bool:
        """Whether a labelled row is of one block with the summary next to it."""
        label, other = self.labels[row], self.labels.get(summary)
        if other and other.column != label.column:
            return False
        if not (label.bare or self._filled[label.column] > 0.5):
            return False
        if label.kind is _TOTAL:
            return any(self.exceeds(row, max(row - MOST_ALIKE, 0)))
        near = range(row - 20, row)
        if self.gives(row, label.kind.statistics, 0, [n for n in near if n in self.labels]):
            return True
        # A summary that counts the row among its fish shows it to be one.
        if other and summary > row and self.gives(summary, other.kind.statistics, 0, ()):
            return False
        return label.kind.sure or (summary < row and (label.alone or self._is_odd(row)))

    def unlabelled(self, skipped: set[int]) -> set[int]:
        """The last rows, from one that holds the sums or the means."""
        count = len(self.places)
        tail = [row for row in range(max(count - _TAIL, 4), count) if row not in skipped]
        likely = tail if skipped else may_be_summaries([*map(self.values, self.numeric)])
        for row in (row for row in tail if row in likely):
            numbers = self.numbers(row)
            sums = self._towers(row) and self.gives(row, [np.sum], 0, skipped)
            rounded = len(numbers) > 1 and any(value % 1 for value in numbers.values())
            if sums or (rounded and self._is_odd(row) and self.gives(row, [np.mean], 0, skipped)):
                every = [own for kind in _KINDS for own in kind.statistics]
                return {row} | {
                    n
                    for n in tail
                    if n > row
                    and (self._is_odd(n) or self.gives(n, every, 0, {*skipped, *range(row, n)}))
                }
        return set()

    def _towers(self, row: int) -> bool:
        """Whether each of its numbers is well above those of the rows just before it."""
        before = [
            self.numbers(n) for n in range(max(row - 2 * _TAIL, 0), row) if n not in self.labels
        ]
        return all(
            value > 1.5 * max((own.get(j, 0) for own in before), default=0)
            for j, value in self.numbers(row).items()
        )

    def _is_odd(self, row: int) -> bool:
        """Whether it stands apart, or has a fraction or a word that no fish before it has."""
        before = range(max(min(row, len(self.places) - _TAIL) - 200, 0), row)
        before = before[: max(len(before) - _TAIL, 4)]
        for column in self.columns:
            cell, others = column.at(row), [column.at(n) for n in before]
            if (value_of(cell) or 0) % 1 and not any((value_of(own) or 0) % 1 for own in others):
                return True
            if (
                is_word(cell)
                and cell not in others
                and any(others)
                and 4 * len({*others}) <= len(others)
            ):
                return True
        return not self.is_like_fish(row)
