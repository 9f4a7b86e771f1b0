"""Lists and counts as prose."""

import difflib
import re
from collections.abc import Iterable

import numpy as np
import pandas as pd

from vbgrowth.common.arrays import Array

_WHO = "fish|individual|indiv|ind|animal|specimen|subject|tag|pit|pittag|floy|otolith|sample"
_NUMBER = "id|no|nr|num|number|code|name"
_IDENTITY = re.compile(rf"(unique|uniq)?(({_WHO})({_NUMBER})?|u?id({_WHO}|{_NUMBER})?)")
_NOUNS = (
    *("animal", "chick", "cohort", "haul", "individual", "lake", "pond", "population", "river"),
    *("site", "station", "stock", "stream", "tank", "tree", "unit", "year"),
)

ALIASES = "aliases"  # in the attrs of a table: other names for its columns


def listing(items: Iterable[object], most: int = 8, last: str = "and") -> str:
    """Join items as prose: 'a, b and c'."""
    words = [str(item) for item in items]
    if len(words) > most:
        return f"{', '.join(words[:most])} and {len(words) - most} more"
    return f" {last} ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def unknown(kind: str, name: object, choices: Iterable[object]) -> str:
    """Say that a name does not exist, and offer the nearest one that does."""
    names = [str(choice) for choice in choices]
    folded = {choice.casefold().strip(): choice for choice in reversed(names)}
    # A zero is often typed as the letter o, as in "to" and "Lo".
    typed = str(name).casefold().strip()
    typed = typed.replace("o", "0") if typed.replace("o", "0") in folded else typed
    near = difflib.get_close_matches(typed, folded, n=1, cutoff=0.5)
    hint = f" Did you mean {folded[near[0]]!r}?" if near else ""
    options = f" Choose from {listing(map(repr, names), 30, 'or')}." if names else ""
    return f"There is no {kind} {name!r}.{hint}{options}"


def name_rows(index: pd.Index, mask: Array) -> str:
    """'2 rows (7 and 12)': how many rows a mask holds, and the labels of the first."""
    rows = index[mask]
    rows = rows[np.r_[True, rows[1:] != rows[:-1]][: len(rows)]]  # a tally is one row of many fish
    count, labels = len(rows), [*map(str, rows[:5])]
    shown = listing(labels) if count <= 5 else f"first {', '.join(labels)}"
    return f"{counted(count, 'row')} ({shown})"


def levels_of(column: str) -> str:
    """What a column's levels are called: 'lakes', 'fish', or 'levels of FishID'."""
    word = column.casefold()
    if word.endswith("fish"):
        return word
    if word.replace("_", "") == "yearclass":
        return "year classes"
    return f"{word}s" if word in _NOUNS else f"levels of {column}"


def names_individuals(column: object) -> bool:
    """As fish, FishID and tag_no do."""
    return bool(_IDENTITY.fullmatch(re.sub("[^a-z]", "", str(column).casefold())))
