"""Finding the table among the cells: its names, and the rows that are fish."""

import itertools
from typing import NamedTuple

import numpy as np

from vbgrowth.common.arrays import Array
from vbgrowth.common.exceptions import DataError
from vbgrowth.common.words import counted, listing
from vbgrowth.files.cells import Cell, first, is_filled, is_missing, is_number, is_word
from vbgrowth.files.grid import Cells, Grid
from vbgrowth.files.header import (
    TOP,
    count,
    filled,
    find_header,
    is_units,
    join_headers,
    numeric_columns,
)
from vbgrowth.files.places import excerpt, letters, rows_named
from vbgrowth.files.totals import find_totals


class Body(NamedTuple):
    names: dict[int, str]  # by the column's position in the file
    columns: dict[int, Cells]
    rows: Array  # their numbers in the file
    header: int
    notes: list[str]
    blanks: list[str]  # a note of any empty rows and columns
    aliases: dict[str, str]


def find_body(grid: Grid, header_row: int | None) -> Body:
    places = np.flatnonzero(grid.count(is_filled))
    if not len(places):
        raise DataError("The file is empty: it has no rows.")
    top = {place: grid.row(place) for place in places[: 3 * TOP].tolist()}
    numeric = numeric_columns([*top.values()])
    header = find_header(top, numeric) if header_row is None else header_row - 1
    if header not in places:
        raise DataError(
            f"Row {header + 1} is empty, so it cannot be the header. Rows count from 1."
        )
    heads, notes, aliases = grid.row(header), [], dict[str, str]()
    named, last = heads, header
    joined = join_headers(top, header, numeric)
    if joined and header_row in (None, joined.upper + 1):
        (header, named, aliases), last = joined, joined.upper + 1
        such = listing(map(repr, aliases.values()))
        notes.append(f"Rows {last} and {last + 1} name the columns together, as in {such}.")
    rows = places[np.searchsorted(places, last, "right") :]
    if grid.delimiter and _has_row_names(grid, rows, heads):
        named = heads = ["", *named]
        notes.append("Took the first column for R's row names.")
    found, doubtful = _not_fish(grid, rows, heads, numeric)
    skipped = {"above the header": places[places < header].tolist(), **found}
    notes += [
        f"Skipped {_named(own)}, {why}: {excerpt(grid.row(own[0]))}."
        for why, own in skipped.items()
        if own
    ]
    if doubtful:
        notes.append(
            f"Kept {_named(doubtful)} as fish, since the numbers do not sum up the rows above: "
            f"{excerpt(grid.row(doubtful[0]))}. Delete any row that is a summary."
        )
    if any(found.values()):
        rows = rows[~np.isin(rows, [*itertools.chain(*found.values())])]
    if not len(rows):
        raise DataError(f"There are no rows below the header, {excerpt(heads)}.")
    if grid.delimiter:
        notes += _check_widths(grid, rows, named)

    every = itertools.zip_longest(
        named, [own.on(_span(rows)).pruned() for own in grid.columns], fillvalue=None
    )
    used = {
        j: (name or "", own or Cells([""], np.zeros(len(rows), int)))
        for j, (name, own) in enumerate(every)
        if name not in (None, "") or (own and any(map(is_filled, own.distinct)))
    }
    names = {j: " ".join(str(k).split()) or f"column {letters(j)}" for j, (k, _) in used.items()}
    empty = {"row": places[-1] + 1 - len(places), "column": max(used) + 1 - len(used)}
    blanks = " and ".join(counted(n, f"empty {what}") for what, n in empty.items() if n)
    columns = {j: own for j, (_, own) in used.items()}
    return Body(
        names, columns, rows + 1, header + 1, notes, [f"Skipped {blanks}."] * bool(blanks), aliases
    )


def _named(places: list[int]) -> str:
    return rows_named([place + 1 for place in places])


def _span(rows: Array) -> Array | slice:
    return slice(rows[0], rows[-1] + 1) if rows[-1] - rows[0] + 1 == len(rows) else rows


def _has_row_names(grid: Grid, rows: Array, heads: list[Cell]) -> bool:
    """R's write.table gives the column of row numbers no place in the header."""
    if len(rows) < 10 or (grid.widths[rows] != len(heads) + 1).any():
        return False
    numbers, ended = grid.columns[0].numbers()[rows], grid.columns[len(heads)].where(is_filled)
    return bool((numbers % 1 == 0).all() and (np.diff(numbers) > 0).all() and ended[rows].all())


def _repeats(grid: Grid, rows: Array, heads: list[Cell], numeric: list[int]) -> list[int]:
    """The rows that are the header again. One with its names in other places is refused."""
    names = {name for name in heads if is_word(name)}
    alike = (grid.count(names.__contains__) > 1) | (grid.count(names.__contains__, numeric) > 0)
    found = []
    for place in rows[alike[rows]].tolist():
        row = grid.row(place)
        if len(shared := names.intersection(row)) > 1 and any(
            row.index(k) != heads.index(k) for k in shared
        ):
            raise DataError(
                f"Row {place + 1} starts another table, with its columns in another order: "
                f"{excerpt(row)}. Put them in the same order, or in separate files."
            )
        found += [place] * (row == heads)
    return found


def _not_fish(
    grid: Grid, rows: Array, heads: list[Cell], numeric: list[int]
) -> tuple[dict[str, list[int]], list[int]]:
    """The rows to skip, by their reason, and those kept in doubt."""

    def is_remark(place: int) -> bool:
        row = grid.row(place)
        short = filled(row) < filled(heads) or len(row) != len(heads)
        return (
            bool(numeric) and short and not count(row, numeric, is_number) and is_word(first(row))
        )

    if not len(rows):
        return {}, []
    units = [place for place in rows[:1].tolist() if is_units(grid.row(place), numeric)]
    repeats = _repeats(grid, rows, heads, numeric)
    marked = grid.columns[0].where(lambda cell: str(cell)[:1] == "#" and not is_missing(cell))
    comments = [*filter(is_remark, rows[marked[rows]].tolist())]
    others = {*comments, *units, *repeats}
    rest = rows[~np.isin(rows, [*others])] if others else rows
    # These keep the cells of the other rows among their distinct ones, which does no harm here.
    columns = [own.on(_span(rest)) for own in grid.columns] if len(rest) else []
    totals, doubtful = find_totals(columns, rest, numeric) if columns else ([], [])
    ended = {*totals}
    last = [*itertools.takewhile(lambda n: n in ended or is_remark(n), map(int, rows[::-1]))]
    # A lone word at the end is a fish with no measurements if other fish have it as a label.
    above = rows[: len(rows) - len(last)]
    words = {first(grid.row(place)) for place in last}
    labels = _first_cells(grid, above, words) if last else ()
    footer = {place for place in last if first(grid.row(place)) not in labels}
    skipped = {
        "with the units": units,
        "where the header is repeated": repeats,
        "with a comment": comments,
        "taken for a total or mean": totals,
        "below the table": sorted(footer - {*comments, *units, *totals}),
    }
    return skipped, [place for place in doubtful if place not in footer]


def _first_cells(grid: Grid, rows: Array, words: set[str]) -> set[str]:
    """Those of these words with which one of the rows starts."""
    found, blank = set[str](), np.ones(len(rows), dtype=bool)
    for column in grid.columns:
        codes = column.codes[rows][blank & column.where(words.__contains__)[rows]]
        found |= {str(column.distinct[code]) for code in np.unique(codes)}
        blank &= ~column.where(is_filled)[rows]
    return found


def _check_widths(grid: Grid, rows: Array, heads: list[Cell]) -> list[str]:
    """A row with a delimiter too many or too few has its values under the wrong names."""
    widths, widest = grid.widths[rows], len(heads)
    for place in rows[grid.count(is_filled, range(widest, len(grid.columns)))[rows] > 0][:1]:
        row = grid.row(place)
        raise DataError(
            f"Row {place + 1} has {len(row)} cells but the header has {widest}: {excerpt(row)}. "
            f"Put quotes round any value that holds {grid.delimiter!r}, or name every column."
        )
    named = max(j for j, name in enumerate(heads) if name != "") + 1
    more = rows[widths > widest]
    odd = {"fewer": rows[widths < named], "more": more[: len(more) * (2 * len(more) < len(rows))]}
    return [
        f"There are {how} cells than names in {_named(own.tolist())}. Check that no value has "
        "slipped into another column."
        for how, own in odd.items()
        if len(own)
    ]
