"""Telling rows of totals and means from rows of fish."""

import re
from collections import Counter, defaultdict
from math import isclose

from vbgrowth.common.arguments import is_real
from vbgrowth.files.cells import first, number
from vbgrowth.files.grid import Cell

Rows = dict[int, list[Cell]]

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
    end, block = max((n for n in rows if n not in totals), default=0), _Tally(numeric)
    for place, row in rows.items() if totals else ():
        # In the middle of a table, a bare "Total" may be how that fish was measured.
        full = place in totals and place < end and "" not in row and place + 1 in rows
        if full and "total" in (str(cell).casefold() for cell in row) and not block.gives(row):
            totals.remove(place)
        block = _Tally(numeric) if place in totals else block.add([row])

    fish = [n for n in rows if n not in totals]
    start = max(len(fish) - _TAIL, 4)
    above = _Tally(numeric).add([rows[n] for n in fish[:start]])
    for place in fish[start:]:
        if above.gives(rows[place]):
            return sorted({*totals, *(n for n in fish[start:] if n >= place)})
        above.add([rows[place]])
    for place in fish[start:]:
        label = first(rows[place])
        beside = place - 1 in totals or place + 1 in totals or place - 1 not in rows
        if beside and _DOUBTFUL.fullmatch(label) and sum(label in rows[n] for n in fish) == 1:
            totals.add(place)
    return sorted(totals)


def _labelled(rows: Rows) -> set[int]:
    """Rows with a word such as "Total", unless it is as common there as a label of fish is."""
    words = {cell for row in rows.values() for cell in row if isinstance(cell, str)}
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


class _Tally:
    """The sum, count and greatest value of each column of numbers."""

    def __init__(self, numeric: list[int]) -> None:
        self.columns = dict.fromkeys(numeric, (0.0, 0, 0.0))

    def add(self, rows: list[list[Cell]]) -> "_Tally":
        for j, (total, count, most) in self.columns.items():
            for cell, times in Counter(row[j] for row in rows if j < len(row)).items():
                if (value := _value(cell)) is not None:
                    total, count, most = total + value * times, count + times, max(most, value)
            self.columns[j] = total, count, most
        return self

    def gives(self, row: list[Cell]) -> bool:
        """Whether each of a row's numbers is its column's sum or, of several, each is the mean."""
        found = {j: _value(row[j]) for j in self.columns if j < len(row)}
        own = [(value, *self.columns[j]) for j, value in found.items() if value is not None]
        sums = (n > 3 and v > most and isclose(v, total, rel_tol=1e-4) for v, total, n, most in own)
        means = (n > 3 and isclose(v * n, total, rel_tol=2e-3) for v, total, n, _ in own)
        rounded = len(own) > 1 and any(value % 1 for value, *_ in own)
        return bool(own) and (all(sums) or (rounded and all(means)))


def _value(cell: Cell | None) -> float | None:
    if not isinstance(cell, str):
        return float(cell) if is_real(cell) else None
    return dotted if (dotted := number(cell, ".")) is not None else number(cell, ",")
