"""Telling rows of totals and means from rows of fish."""

import re
from collections import defaultdict
from typing import Any

from vbgrowth.files.cells import is_number, number

Rows = dict[int, list[Any]]

_SURE = re.compile(
    r"(.* )?((sub-?)?totals?|sum|means?|average|avg|median|std?\.? ?dev|standard deviation"
    r"|summe|gesamt|mittelwert|somme|moyenne|promedio)[.:]?( .*)?|n ?=.*",
    re.IGNORECASE,
)
# These are also a state, a name or a compass point, so they count only beside other signs.
_DOUBTFUL = re.compile(r"(sd|se|cv|n|count|min(imum)?|max(imum)?)[.:]?", re.IGNORECASE)
_TAIL = 8  # rows at the end whose numbers are checked
_LONGEST_LABEL = 30


def find_totals(rows: Rows, numeric: list[int]) -> list[int]:
    totals = _labelled(rows)
    block: list[list[Any]] = []
    end = max((n for n in rows if n not in totals), default=0)
    for place, row in rows.items() if totals else ():
        # In the middle of a table, a bare "Total" may be how that fish was measured.
        bare = place in totals and place < end and "" not in row and place + 1 in rows
        if (
            bare
            and "total" in map(str.casefold, map(str, row))
            and not _adds_up(row, block, numeric)
        ):
            totals.remove(place)
        block.append(row)
        if place in totals:
            block.clear()
    fish = [n for n in rows if n not in totals]
    start = max(len(fish) - _TAIL, 4)
    for position, row in enumerate(fish[start:], start):
        if _adds_up(rows[row], [rows[n] for n in fish[:position]], numeric):
            return sorted({*totals, *fish[position:]})
    for row in fish[start:]:
        label = str(next(cell for cell in rows[row] if cell != ""))
        beside = row - 1 in totals or row + 1 in totals or row - 1 not in rows
        if beside and _DOUBTFUL.fullmatch(label):
            others = (label in rows[n] for n in fish if n != row)
            totals |= set() if any(others) else {row}
    return sorted(totals)


def _labelled(rows: Rows) -> set[int]:
    """Rows with a word such as "Total", unless it is as common there as a label of fish is."""
    words = {cell for row in rows.values() for cell in row if type(cell) is str}
    words = {w for w in words if w[:1].isalpha() and len(w) < _LONGEST_LABEL and _SURE.fullmatch(w)}
    places: dict[str, set[int]] = defaultdict(set)
    for place, row in rows.items() if words else ():
        for word in words.intersection(row):
            # In a row as full as the one before it, a phrase is more likely a remark on that fish.
            before = rows.get(place - 1, ())
            remark = " " in word and row.index(word) > 0 and row.count("") <= before.count("")
            places[word] |= set() if remark else {place}
    rare = [own for own in places.values() if len(own) <= max(len(rows) // 10, 1)]
    return {place for own in rare if not any(n + 1 in own for n in own) for place in own}


def _adds_up(row: list[Any], above: list[list[Any]], numeric: list[int]) -> bool:
    """Whether each of its numbers is the sum of the column above or, of several, each the mean."""
    own = {j: _value(row[j]) for j in numeric if j < len(row) and is_number(row[j])}
    sums, means = bool(own), len(own) > 1 and any(value % 1 for value in own.values())
    for j, value in own.items():
        column = [
            _value(other[j]) for other in above[:50_000] if j < len(other) and is_number(other[j])
        ]
        total = sum(column)
        sums = (
            sums
            and len(column) > 3
            and value > max(column)
            and abs(value / (total or 1) - 1) < 1e-4
        )
        means = means and total != 0 and abs(value * len(column) / total - 1) < 2e-3
        if not (sums or means):
            break
    return sums or means


def _value(cell: Any) -> float:
    return (number(cell, ".") or number(cell, ",") or 0.0) if type(cell) is str else float(cell)
