"""Finding the table among the cells: its header, and the rows that are fish."""

import itertools
import re
from collections.abc import Callable
from typing import NamedTuple

from vbgrowth.common.exceptions import DataError
from vbgrowth.common.words import counted
from vbgrowth.files.cells import first, is_missing, is_number, is_word, tidy
from vbgrowth.files.grid import Cell, Grid, check_cells, excerpt, letters, rows_named, unsettled
from vbgrowth.files.totals import Rows, find_totals

_TOP = 100  # rows among which the header is sought
_UNIT = re.compile(
    r"[(\[].*[)\]]|[cm]?m|in(ch(es)?)?|k?g|lbs?|y(ea)?rs?|[-yad]|days?|months?", re.I
)


class Body(NamedTuple):
    names: dict[int, str]  # by the column's position in the file
    rows: Rows
    header: int
    notes: list[str]
    blanks: list[str]  # a note of any empty rows and columns


def find_body(grid: Grid, header: int | None) -> Body:
    cleaned = ((number, [*map(tidy, row)]) for number, row in grid.rows.items())
    filled = {number: row for number, row in cleaned if _filled(row)}
    if not filled:
        raise DataError("The file is empty: it has no rows.")
    numeric = _numeric_columns([*itertools.islice(filled.values(), 3 * _TOP)])
    header = _find_header(filled, numeric) if header is None else header
    if header not in filled:
        raise DataError(f"Row {header} is empty, so it cannot be the header. Rows count from 1.")
    heads = filled[header]
    rows = {number: row for number, row in filled.items() if number > header}
    if grid.delimiter and _has_row_names(rows, heads):
        heads, grid.notes = ["", *heads], [*grid.notes, "Took the first column for R's row names."]
    _check_one_table(rows, heads)
    skipped = {
        "above the header": [number for number in filled if number < header],
        **_not_fish(rows, heads, numeric),
    }
    notes = [
        f"Skipped {rows_named(numbers)}, {why}: {excerpt(filled[numbers[0]])}."
        for why, numbers in skipped.items()
        if numbers
    ]
    for number in itertools.chain(*skipped.values()):
        rows.pop(number, None)
    if not rows:
        raise DataError(f"There are no rows below the header, {excerpt(heads)}.")
    if grid.delimiter:
        notes += _check_widths(rows, heads, grid.delimiter)

    width = max(len(heads), *map(len, rows.values()))
    check_cells(width * len(rows))
    for row in (heads, *rows.values()):
        row += [""] * (width - len(row))
    used = [j for j in range(width) if heads[j] != "" or any(r[j] != "" for r in rows.values())]
    names = {j: " ".join(str(heads[j]).split()) or f"column {letters(j)}" for j in used}
    empty = {"row": max(filled) - len(filled), "column": used[-1] + 1 - len(used)}
    blanks = " and ".join(counted(n, f"empty {what}") for what, n in empty.items() if n)
    return Body(names, rows, header, notes, [f"Skipped {blanks}."] * bool(blanks))


def _has_row_names(rows: Rows, heads: list[Cell]) -> bool:
    """R's write.table gives the column of row numbers no place in the header."""
    if not all(
        len(row) == len(heads) + 1 and str(row[0]).isdecimal() and row[-1] for row in rows.values()
    ):
        return False
    return len(rows) > 9 and all(
        int(str(a[0])) < int(str(b[0])) for a, b in itertools.pairwise(rows.values())
    )


def _check_one_table(rows: Rows, heads: list[Cell]) -> None:
    names = {name for name in heads if is_word(name)}
    for number, row in rows.items():
        if len(shared := names.intersection(row)) > 1 and any(
            row.index(k) != heads.index(k) for k in shared
        ):
            raise DataError(
                f"Row {number} starts another table, with its columns in another order: "
                f"{excerpt(row)}. Put them in the same order, or in separate files."
            )


def _numeric_columns(rows: list[list[Cell]]) -> list[int]:
    columns = itertools.zip_longest(*rows[len(rows) // 2 :], fillvalue="")
    counts = [(sum(map(is_number, cells)), sum(map(is_word, cells))) for cells in columns]
    return [j for j, (numbers, words) in enumerate(counts) if numbers and numbers >= words]


def _filled(row: list[Cell]) -> int:
    return len(row) - row.count("")


def _count(row: list[Cell], columns: list[int], test: Callable[[Cell], bool]) -> int:
    return sum(test(row[j]) for j in columns if j < len(row))


def _find_header(filled: Rows, numeric: list[int]) -> int:
    """The row with the most words over columns of numbers; of several, the nearest to them."""
    top = dict(itertools.islice(filled.items(), _TOP))
    if not numeric:
        return max(top, key=lambda number: _filled(top[number]))
    words = {number: _count(row, numeric, is_word) for number, row in top.items()}
    header = max(words, key=lambda number: (words[number], _filled(top[number])))
    for number in (number for number in top if number > header):
        if _count(top[number], numeric, is_number):
            break
        as_good = words[number] == words[header] and _filled(top[number]) >= _filled(top[header])
        if as_good and top[number] != top[header] and not _is_units(top[number], numeric):
            header = number
    above = [row for number, row in top.items() if number < header]
    like_fish = any(
        _count(row, numeric, is_number) == len(numeric) and _filled(row) >= _filled(top[header])
        for row in above
    )
    if 2 * words[header] < len(numeric) or like_fish:
        problem = "Cannot tell which row names the columns. Add such a row, or give its number"
        raise unsettled(f"{problem}, as in", "header", min(top))
    return header


def _is_units(row: list[Cell], numeric: list[int]) -> bool:
    units = _count(row, numeric, lambda cell: bool(_UNIT.fullmatch(str(cell))))
    return 2 * units >= _count(row, numeric, is_word) > 0 == _count(row, numeric, is_number)


def _not_fish(rows: Rows, heads: list[Cell], numeric: list[int]) -> dict[str, list[int]]:
    def is_remark(row: list[Cell]) -> bool:
        is_well_identified = _filled(row) < _filled(heads) or len(row) != len(heads)
        return (
            bool(numeric)
            and is_well_identified
            and not _count(row, numeric, is_number)
            and is_word(first(row))
        )

    units = [number for number in itertools.islice(rows, 1) if _is_units(rows[number], numeric)]
    repeats = [number for number, row in rows.items() if row == heads]
    comments = [
        number
        for number, row in rows.items()
        if str(row[0]).startswith("#") and not is_missing(row[0]) and is_remark(row)
    ]
    totals = set(find_totals(rows, numeric))
    last = [*itertools.takewhile(lambda n: n in totals or is_remark(rows[n]), reversed(rows))]
    # A lone word at the end is a fish with no measurements if other fish have it as a label.
    labels = {first(row) for number, row in rows.items() if number < last[-1]} if last else ()
    footer = {number for number in last if first(rows[number]) not in labels}
    return {
        "with the units": units,
        "where the header is repeated": repeats,
        "with a comment": comments,
        "taken for a total or mean": sorted(totals - {*comments, *units, *repeats}),
        "below the table": sorted(footer - {*comments, *units, *totals}),
    }


def _check_widths(rows: Rows, heads: list[Cell], delimiter: str) -> list[str]:
    """A row with a delimiter too many or too few has its values under the wrong names."""
    widest = len(heads)
    for number, row in rows.items():
        if len(row) > widest and any(cell != "" for cell in row[widest:]):
            raise DataError(
                f"Row {number} has {len(row)} cells but the header has {widest}: {excerpt(row)}. "
                f"Put quotes round any value that holds {delimiter!r}, or name every column."
            )
    named = max(j for j, name in enumerate(heads) if name != "") + 1
    odd = {"fewer": [number for number, row in rows.items() if len(row) < named]}
    more = [number for number, row in rows.items() if len(row) > widest]
    odd["more"] = more * (2 * len(more) < len(rows))
    return [
        f"There are {how} cells than names in {rows_named(numbers)}. Check that no value has "
        "slipped into another column."
        for how, numbers in odd.items()
        if numbers
    ]
