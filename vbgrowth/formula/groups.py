"""The groups after '|': their order, their labels and each row's place among them."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TypeAlias

import numpy as np
import pandas as pd

from vbgrowth.common.arrays import Array
from vbgrowth.common.exceptions import DataError, DataWarning, warn
from vbgrowth.common.messages import Advice, Message
from vbgrowth.common.words import listing, name_rows, unknown
from vbgrowth.formula.table import factorize

Label: TypeAlias = bool | int | float | str

_LOOK_MISSING = {"", ".", "-", "--", "?", "na", "n/a", "nan", "null", "<na>", "#n/a"}
_SEXES = ({"f", "m"}, {"female", "male"})
_UNSEXED = {
    *("u", "un", "unk", "unkn", "unknown", "unsexed", "undetermined", "unidentified", "nd", "x"),
    *("i", "imm", "immature", "ind", "indet", "indeterminate", "j", "juv", "juvenile"),
}


@dataclass(frozen=True)
class Factor:
    """One grouping column: a code for each row, -1 where missing, and the level of each code."""

    codes: Array
    levels: list[Label]
    ordered: bool = False  # the user gave the levels an order

    @classmethod
    def of(cls, values: pd.Series) -> "Factor":
        if isinstance(values.dtype, pd.CategoricalDtype):
            codes, levels = values.array.codes, list(map(_plain, values.dtype.categories))
            order = levels
        else:
            codes, distinct = factorize(values)
            if values.dtype.kind in "iu":
                rank = np.r_[distinct.argsort().argsort(), -1].astype(np.int32)
                return cls(rank[codes], sorted(distinct.tolist()))
            levels = list(map(_plain, distinct.tolist() if values.dtype.kind == "O" else distinct))
            order = sorted(levels, key=lambda level: (isinstance(level, str), level))
        # Levels that read alike, as 1 and "1" do, are one level.
        merged = {str(level): level for level in order}
        place = {label: i for i, label in enumerate(merged)}
        recode = np.array([*(place[str(level)] for level in levels), -1], dtype=np.int32)
        same = (recode[:-1] == np.arange(len(levels))).all() and codes.dtype.itemsize < 8
        ordered = getattr(values.dtype, "ordered", False) is True
        return cls(codes.astype(np.int32) if same else recode[codes], [*merged.values()], ordered)

    @property
    def looks_missing(self) -> Array:
        blank = [str(level).strip().casefold() in _LOOK_MISSING for level in self.levels]
        return np.asarray(np.array([*blank, True])[self.codes])

    def take(self, rows: Array) -> "Factor":
        return replace(self, codes=self.codes[rows])


@dataclass(frozen=True)
class Grouping:
    names: tuple[str, ...] = ()
    levels: tuple[tuple[Label, ...], ...] = ((),)  # of each group, in each column

    def __len__(self) -> int:
        return len(self.levels)

    @property
    def name(self) -> str:
        return ":".join(self.names)

    @cached_property
    def labels(self) -> list[str]:
        return [":".join(map(str, level)) for level in self.levels]

    def columns(self, repeats: int = 1) -> dict[str, list[Label]]:
        """The grouping columns of a table with `repeats` rows for each group."""
        return {
            name: [level[j] for level in self.levels for _ in range(repeats)]
            for j, name in enumerate(self.names)
        }

    def match(self, factors: Sequence[Factor], index: pd.Index) -> Array:
        """The group of each row of new data, or -1 where it is missing."""
        known = np.all([factor.codes >= 0 for factor in factors], axis=0)
        found, codes = observed(self.names, [f.take(known) for f in factors])
        place = {label: i for i, label in enumerate(self.labels)}
        groups = np.full(len(index), -1)
        groups[known] = np.array([place.get(label, -2) for label in found.labels], int)[codes]
        if (groups == -2).any():
            unseen = next(label for label in found.labels if label not in place)
            raise DataError(
                f"The model has no curve for the {self.name} of {name_rows(index, groups == -2)}. "
                + unknown("fitted level", unseen, self.labels)
            )
        return groups


def observed(names: Sequence[str], factors: Sequence[Factor]) -> tuple[Grouping, Array]:
    """The combinations of levels that occur, in order, and the one on each row."""
    levels: list[tuple[Label, ...]] = [()]
    codes = np.zeros((), dtype=int)
    for factor in factors:
        width = len(factor.levels)
        key = factor.codes if len(levels) == 1 else codes.astype(np.int64) * width + factor.codes
        if len(levels) * width > 8 * len(key):
            present, codes = np.unique(key, return_inverse=True)
        else:
            seen = np.zeros(len(levels) * width, dtype=bool)
            seen[key[:1000]] = True
            if not seen.all():
                seen[key] = True
            present = np.flatnonzero(seen)
            codes = key if seen.all() else (seen.cumsum(dtype=np.int32) - 1)[key]
        levels = [(*levels[k // width], factor.levels[k % width]) for k in present.tolist()]
    return Grouping(tuple(names), tuple(levels)), codes


def check(grouping: Grouping) -> None:
    """Refuse groups that cannot be compared, and warn of labels that look like slips."""
    if len(grouping) == 1:
        raise DataError(
            f"{grouping.name} has only one level, {grouping.labels[0]!r}, among the rows used, so "
            f"there is nothing to compare. Remove '| {grouping.name}' from the formula."
        )
    if len(set(grouping.labels)) < len(grouping):
        raise DataError(
            f"Two groups of {grouping.name} read alike. Remove the ':' from its labels."
        )
    warn_of_slips(grouping)
    for name, levels in zip(grouping.names, zip(*grouping.levels, strict=True), strict=True):
        _warn_of_unsexed(name, {str(level).casefold(): level for level in levels})


def _warn_of_unsexed(name: str, labels: dict[str, Label]) -> None:
    sexes = "sex" in name.casefold() or any(pair <= {*labels} for pair in _SEXES)
    if sexes and len(labels) > 2 and (odd := [labels[key] for key in labels if key in _UNSEXED]):
        warn(
            Message(
                f"In column {name!r}, {listing(map(repr, odd))} may mean unsexed, but has a curve "
                "of its own. To drop those fish, read the file with ",
                Advice("na_values", {name: odd}),
                "; to keep them as a mixture of the sexes, add ",
                Advice("unknown_group", "mixture"),
                " as well.",
            ),
            DataWarning,
        )


def warn_of_slips(grouping: Grouping) -> None:
    for name, levels in zip(grouping.names, zip(*grouping.levels, strict=True), strict=True):
        alike = defaultdict(list)
        for level in [own for own in dict.fromkeys(levels) if isinstance(own, str)]:
            alike[folded(level)].append(repr(level))
        if blank := [label for key in alike if key in _LOOK_MISSING for label in alike[key]]:
            warn(
                Message(
                    f"In column {name!r}, {listing(blank)} looks like a missing value but is "
                    "fitted as a group. If it means unknown, ",
                    Advice(
                        "missing label",
                        python="replace it with NaN, or read the file with na_values=",
                    ),
                    ".",
                ),
                DataWarning,
            )
        if twins := [listing(labels) for labels in alike.values() if len(labels) > 1]:
            warn(
                Message(
                    f"In column {name!r}, the labels {'; '.join(twins[:5])} differ only by case or "
                    "spaces but are fitted as separate groups. If they are the same, ",
                    Advice("alike labels", python="clean them with .str.strip().str.upper()"),
                    ".",
                ),
                DataWarning,
            )


def _plain(level: object) -> Label:
    """A level as a bool, number or text, with 2012.0 as 2012 whatever the column's dtype."""
    if isinstance(level, pd.Timestamp | np.datetime64):
        return str(pd.Timestamp(level)).removesuffix(" 00:00:00")
    if isinstance(level, np.floating):
        level = float(str(level))  # by its shortest digits, so that 0.1 is 0.1 in any precision
    if isinstance(level, np.generic):
        level = level.item()
    if isinstance(level, float) and level.is_integer():
        return int(level)
    return (
        level
        if isinstance(level, int | float) and type(level) in (bool, int, float)
        else str(level)
    )


def without_blanks(factor: Factor) -> Factor:
    """Rows of unknown units are not one unit."""
    unnamed = [
        str(level).strip().casefold() in ("unknown", "unk", "none") for level in factor.levels
    ]
    blank = factor.looks_missing | np.array([*unnamed, True])[factor.codes]
    return replace(factor, codes=np.where(blank, -1, factor.codes))


def folded(label: str) -> str:
    """The same for labels that differ only in case or spacing."""
    return " ".join(label.split()).casefold()
