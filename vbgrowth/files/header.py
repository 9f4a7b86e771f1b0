"""Finding the row, or the two rows, that name the columns."""

import itertools
import re
from collections.abc import Callable
from typing import NamedTuple, TypeAlias

from vbgrowth.files.cells import Cell, is_number, is_word
from vbgrowth.files.places import unsettled

TOP = 100  # rows among which the header is sought

Rows: TypeAlias = dict[int, list[Cell]]  # by their place in the file, from 0

_UNIT = re.compile(
    r"[(\[].*[)\]]|[cm]?m|in(ch(es)?)?|k?g|lbs?|y(ea)?rs?|[-yad]|days?|months?", re.I
)


def numeric_columns(rows: list[list[Cell]]) -> list[int]:
    columns = itertools.zip_longest(*rows[len(rows) // 2 :], fillvalue="")
    counts = [(sum(map(is_number, cells)), sum(map(is_word, cells))) for cells in columns]
    return [j for j, (numbers, words) in enumerate(counts) if numbers and numbers >= words]


def filled(row: list[Cell]) -> int:
    return len(row) - row.count("")


def count(row: list[Cell], columns: list[int], test: Callable[[Cell], bool]) -> int:
    return sum(test(row[j]) for j in columns if j < len(row))


def find_header(rows: Rows, numeric: list[int]) -> int:
    """The row with the most words over columns of numbers; of several, the nearest to them."""
    top = dict(itertools.islice(rows.items(), TOP))
    if not numeric:
        return max(top, key=lambda number: filled(top[number]))
    words = {number: count(row, numeric, is_word) for number, row in top.items()}
    header = max(words, key=lambda number: (words[number], filled(top[number])))
    for number in (number for number in top if number > header):
        if count(top[number], numeric, is_number):
            break
        as_good = words[number] == words[header] and filled(top[number]) >= filled(top[header])
        if as_good and top[number] != top[header] and not is_units(top[number], numeric):
            header = number
    above = [row for number, row in top.items() if number < header]
    like_fish = any(
        count(row, numeric, is_number) == len(numeric) and filled(row) >= filled(top[header])
        for row in above
    )
    if 2 * words[header] < len(numeric) or like_fish:
        problem = "Cannot tell which row names the columns. Add such a row, or give its number"
        raise unsettled(f"{problem}, as in", "header", min(top) + 1)
    return header


def is_units(row: list[Cell], numeric: list[int]) -> bool:
    units = count(row, numeric, lambda cell: bool(_UNIT.fullmatch(str(cell))))
    return 2 * units >= count(row, numeric, is_word) > 0 == count(row, numeric, is_number)


class Joined(NamedTuple):
    upper: int
    names: list[Cell]
    aliases: dict[str, str]  # a name over several columns, and the first of them


def join_headers(rows: Rows, header: int, numeric: list[int]) -> Joined | None:
    """As where "length" stands over "total" and "fork"."""
    for upper in (header, header - 1):
        top, low = rows.get(upper, []), rows.get(upper + 1, [])
        if any(map(is_number, [*top, *low])) or is_units(low, numeric) or top == low:
            continue
        # A cell merged down both rows is in each.
        pairs = [
            (str(a), str(b) * (a != b)) for a, b in itertools.zip_longest(top, low, fillvalue="")
        ]
        names, aliases, over, first = list[Cell](), dict[str, str](), "", ""
        for j, (name, own) in enumerate(pairs):
            if own and over and name in ("", over):
                aliases |= {over: first} if j in numeric else {}
                names.append(f"{over} {own}")
            else:
                over = name * bool(own)
                names.append(first := f"{name} {own}".strip())
        # A title over a whole header would otherwise look the same.
        if aliases and (upper == header or any(name and not own for name, own in pairs)):
            for j, (name, own) in enumerate(pairs):
                names[j] = (
                    name if name and name not in aliases and _UNIT.fullmatch(own) else names[j]
                )
            return Joined(upper, names, aliases)
    return None
