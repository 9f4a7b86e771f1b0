"""The columns that a model uses, and the rows and values among them that it cannot."""

from collections.abc import Collection
from dataclasses import dataclass, field
from numbers import Real

import numpy as np
import pandas as pd

from vbgrowth.common.arrays import Array
from vbgrowth.common.exceptions import DataError
from vbgrowth.common.messages import AS_MISSING, DROP_MISSING
from vbgrowth.common.words import listing, name_rows
from vbgrowth.formula import table
from vbgrowth.formula.groups import Factor
from vbgrowth.formula.table import Column

ENDS = ("lower", "upper")


@dataclass
class Columns:
    """Every column in use, by its role in the model."""

    numbers: dict[str, Array] = field(default_factory=dict)
    factors: dict[str, Factor] = field(default_factory=dict)
    labels: dict[str, str] = field(default_factory=dict)  # as the user knows them

    def add(self, role: str, label: str, values: Array | Factor) -> None:
        self.labels[role] = label
        if isinstance(values, Factor):
            self.factors[role] = values
        else:
            self.numbers[role] = values

    def add_option(
        self, role: str, value: float | Column, frame: pd.DataFrame, kept: Array | None
    ) -> None:
        """From a number, a column's name or a value for each row of the whole table."""
        label = value if isinstance(value, str) else role
        if isinstance(value, Real):
            own = pd.Series(float(value), frame.index)
        else:
            own = table.aligned(value, frame, role)
        self.add(role, label, table.as_numbers(own if kept is None else own[kept], label))

    def __getitem__(self, role: str) -> Array | Factor:
        return self.factors[role] if role in self.factors else self.numbers[role]

    def gaps(self, role: str) -> Array:
        return (
            self.factors[role].codes < 0 if role in self.factors else np.isnan(self.numbers[role])
        )

    def take(self, rows: Array, roles: Collection[str] | None = None) -> "Columns":
        wanted = self.labels if roles is None else roles
        return Columns(
            {role: values[rows] for role, values in self.numbers.items() if role in wanted},
            {role: own.take(rows) for role, own in self.factors.items() if role in wanted},
            self.labels,
        )


def losses(
    columns: Columns, optional: Collection[str], index: pd.Index, refuse: bool, spared: Array | None
) -> tuple[Array, dict[str, int]]:
    """The rows that cannot be fitted, and how many for each reason. The `spared` need none."""
    labels = columns.labels
    gaps = [(labels[role], columns.gaps(role)) for role in labels if role not in optional]
    lost, dropped = (
        np.zeros(len(index), dtype=bool) if spared is None else spared.copy(),
        dict[str, int](),
    )
    reasons = [(f"{name} missing", gap) for name, gap in gaps]
    reasons += [
        (f"{labels[k]} zero", columns.numbers[k] == 0) for k in ("weights", "counts") if k in labels
    ]
    for position, (reason, gap) in enumerate(reasons):
        if not gap.any() or not (gap := gap & ~lost).any():
            continue
        if refuse and position < len(gaps):
            raise DataError(
                f"{gaps[position][0]} is missing in {name_rows(index, gap)}. Fill it in, or pass ",
                DROP_MISSING,
                " to leave those rows out.",
            )
        dropped[reason] = dropped.get(reason, 0) + int(gap.sum())
        lost |= gap
    if (dropped or spared is not None) and lost.all():
        why = listing(f"{count:,} with {reason}" for reason, count in dropped.items())
        raise DataError(f"No complete row is left to fit: {why or 'no fish has an age'}.")
    return lost, dropped


def check_values(columns: Columns, frame: pd.DataFrame, kept: Array | None) -> None:
    def refuse(role: str, fault: str, wrong: Array) -> None:
        index = frame.index if kept is None else frame.index[kept]
        raise DataError(
            f"{columns.labels[role]} is {fault} in {name_rows(index, wrong)}. Correct those rows, "
            "or make the values missing ",
            AS_MISSING,
            " if they are codes for 'not measured'.",
        )

    for role, values in columns.numbers.items():
        if role in ENDS:
            continue
        low, high = np.fmin.reduce(values), np.fmax.reduce(values)
        if max(-low, high) > 1e100:
            refuse(role, "infinite, or too large to be a measurement,", np.abs(values) > 1e100)
        if low < 0 and role in ("size", "L1", "weights", "counts", "sd"):
            refuse(role, "negative", values < 0)
        if role == "counts" and (values != np.rint(values)).any():
            refuse(role, "not a whole number", values != np.rint(values))


def limits_of(columns: Columns) -> Array | None:
    """The limits of each fish as (2, fish), where a missing one is no limit."""
    given = columns.numbers
    if not any(role in given for role in ENDS):
        return None
    limits = np.full((2, len(given["size"])), [[-np.inf], [np.inf]])
    for end, role in zip(limits, ENDS, strict=True):
        if role in given:
            end[:] = np.where(np.isnan(given[role]), end, given[role])
    return limits


def check_limits(columns: Columns, frame: pd.DataFrame, kept: Array | None) -> None:
    if (limits := limits_of(columns)) is None:
        return
    (lower, upper), size = limits, columns.numbers["size"]
    if (outside := (size < lower) | (size > upper) | (lower >= upper)).any():
        rows = name_rows(frame.index if kept is None else frame.index[kept], outside)
        raise DataError(
            f"{columns.labels['size']} lies outside the limits in truncate in {rows}, so those "
            "fish could not have been sampled. Correct the limits, or leave them out."
        )
