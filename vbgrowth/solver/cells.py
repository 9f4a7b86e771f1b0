"""Fish that share an age and a group share a mean, so they are reduced to one cell.

Cell arrays have the shape (batch, row, width). A row holds cells of one group, in order of age,
padded with weightless copies. An array that is the same for the whole batch has a batch of one.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from vbgrowth._common import Array

# Starting points are sought on at most this many cells a group; wider rows are pooled first.
SEARCH_WIDTH = 512


@dataclass(frozen=True)
class Cells:
    age: Array
    weight: Array
    mean: Array  # of the response, on the scale where errors add
    within: Array  # the sum of squares about the cell means, (batch, row, 1)
    count: Array  # the number of fish, (batch, row, 1)

    def map(self, change: Callable[[Array], Array]) -> "Cells":
        arrays = self.age, self.weight, self.mean, self.within, self.count
        return Cells(*map(change, arrays))

    @cached_property
    def root_weight(self) -> Array:
        return np.sqrt(self.weight)

    def pooled(self) -> "Cells":
        """All the groups as one."""
        age, weight, mean = (a.reshape(len(a), 1, -1) for a in (self.age, self.weight, self.mean))
        totals = (a.sum(1, keepdims=True) for a in (self.within, self.count))
        return Cells(age, weight, mean, *totals)

    def in_order(self) -> "Cells":
        """A single row, sorted by age."""
        order = np.argsort(self.age[0, 0], kind="stable")
        arrays = (a[:, :, order] for a in (self.age, self.weight, self.mean))
        return Cells(*arrays, self.within, self.count)  # type: ignore[call-arg]


class CellIndex:
    """Which cell each fish belongs to."""

    def __init__(
        self,
        age: Array,
        group: Array,
        groups: int,
        kind: Array | None = None,
        whole_rows: bool = False,
    ) -> None:
        """Fish of different `kind`, which stands for their covariates, never share a cell."""
        age_code, ages = _rank(age)
        self.distinct_ages = len(ages)
        if kind is not None and (kinds := int(kind.max()) + 1) > 1:
            age_code, pairs = _rank(age_code.astype(np.int64) * kinds + kind)
            ages = ages[pairs // kinds]
        key = age_code if groups == 1 else group.astype(np.int64) * len(ages) + age_code
        cell, keys = _rank_integers(key, groups * len(ages))
        cell_group, cell_age = keys // len(ages), ages[keys % len(ages)]

        self.ages_per_group = np.bincount(cell_group, minlength=groups)
        self.groups = groups
        ends = self.ages_per_group.cumsum()
        starts = ends - self.ages_per_group
        self.first, self.last = cell_age[starts], cell_age[ends - 1]
        second = cell_age[np.minimum(starts + 1, ends - 1)]
        self.gaps = np.where(second > self.first, second - self.first, np.inf)

        # One group with far more ages than the rest is cut into several rows, to spare padding.
        width = int(self.ages_per_group.max())
        if (
            kind is None
            and not whole_rows
            and width > SEARCH_WIDTH
            and width * groups > 2 * len(keys)
        ):
            width = -(-len(keys) // groups)
        rows_per_group = -(-self.ages_per_group // width)
        self.row_group = np.repeat(np.arange(groups), rows_per_group)
        first_slot = (rows_per_group.cumsum() - rows_per_group) * width
        slot = np.arange(len(keys)) + (first_slot - starts)[cell_group]
        self.shape = (len(self.row_group), width)
        self.slot: Array = slot[cell]
        padded = np.repeat(self.last[self.row_group], width)
        padded[slot] = cell_age
        self.age = padded.reshape(1, *self.shape)

    def total(self, values: Array | None) -> Array:
        """Sum values of shape (batch, fish) by cell; None counts the fish."""
        size = self.shape[0] * self.shape[1]
        if values is None:
            sums = np.bincount(self.slot, minlength=size).astype(float)
        elif len(values) == 1:
            sums = np.bincount(self.slot, values[0], size)
        else:
            order, starts, filled = self.runs
            sums = np.zeros((len(values), size))
            sums[:, filled] = np.add.reduceat(values.take(order, axis=1), starts, axis=1)
        return sums.reshape(-1, *self.shape)

    @cached_property
    def runs(self) -> tuple[Array, Array, Array]:
        """The fish in order of cell, where each cell's run starts, and which cells those are."""
        order = np.argsort(self.slot, kind="stable")
        filled, starts = np.unique(self.slot[order], return_index=True)
        return order, starts, filled

    def pick(self, values: Array) -> Array:
        """A value that all the fish of a cell share, by cell. Padding repeats the cell before."""
        fish = np.full(self.age.size, -1)
        fish[self.slot] = np.arange(len(self.slot))
        before = np.maximum.accumulate(np.where(fish >= 0, np.arange(len(fish)), 0))
        return values[fish[before]].reshape(self.age.shape)

    def spread(self, by_cell: Array) -> Array:
        """The value of each fish's cell, as (batch, fish)."""
        return by_cell.reshape(len(by_cell), -1).take(self.slot, axis=1)

    def reduce(self, size: Array, weight: Array | None, count: Array | None = None) -> Cells:
        """The cells of one sample, with sums of squares taken about the cell means."""
        weight = None if weight is None else weight[None]
        sums = self.total(size[None] if weight is None else weight * size)
        centre = _ratio(sums, self.total(weight))
        return self.about(
            centre, size - self.spread(centre), weight, None if count is None else count[None]
        )

    def about(
        self, centre: Array, deviation: Array, weight: Array | None, count: Array | None
    ) -> Cells:
        """The cells of samples given as deviations from a centre for each cell.

        `count` is how often each fish is in the sample, and `weight` includes it.
        """
        counts = self.total(count)
        total = counts if weight is count else self.total(weight)
        weighted = deviation if weight is None else weight * deviation
        shift = _ratio(self.total(weighted), total)
        within = (self.total(weighted * deviation) - total * shift**2).sum(2, keepdims=True)
        fish = counts.sum(2, keepdims=True)
        return Cells(self.age, total, centre + shift, np.maximum(within, 0), fish)


def coarsen(cells: Cells, row_group: Array) -> Cells:
    """Pool neighbouring ages, leaving one row of modest width for each group."""
    edges = np.linspace(0, 1, SEARCH_WIDTH // 4)
    rows = []
    for group in range(row_group[-1] + 1):
        own = cells.map(lambda a, mine=row_group == group: a[:, mine]).pooled()  # type: ignore[misc]
        used = int(np.argmax(own.age[0, 0])) + 1
        # The few youngest and oldest stay apart: they decide whether the curve ends in a step.
        cuts = np.r_[(edges * used).astype(int), 1, 2, 4, 8, used - 2, used - 1]
        starts = np.unique(cuts[(cuts >= 0) & (cuts < used)])
        weight, age, size, squares = (
            np.add.reduceat(own.weight * values, starts, axis=2)
            for values in (1.0, own.age, own.mean, own.mean**2)
        )
        mean = _ratio(size, weight)
        age = np.where(weight > 0, _ratio(age, weight), own.age[:, :, starts])
        within = own.within + np.maximum(squares - size * mean, 0).sum(2, keepdims=True)
        pad = ((0, 0), (0, 0), (0, len(cuts) - len(starts)))
        padded = np.pad(age, pad, "edge"), np.pad(weight, pad), np.pad(mean, pad)
        rows.append((*padded, within, own.count))
    return Cells(*(np.concatenate(arrays, axis=1) for arrays in zip(*rows, strict=True)))


def distinct_rows(columns: Sequence[Array], count: int) -> tuple[Array, Array]:
    """A code for each row of some columns, and a row that has each code."""
    code: Any = np.zeros(len(columns[0]) if columns else count, dtype=np.int64)
    for column in columns:
        own, values = pd.factorize(column)
        code = pd.factorize(code * len(values) + own)[0]
    example = np.empty(code.max() + 1, dtype=int)
    example[code] = np.arange(len(code))
    return code, example


def _ratio(sums: Array, weight: Array) -> Array:
    return sums / np.where(weight > 0, weight, 1.0)


def _rank(values: Array) -> tuple[Array, Array]:
    """Each value's place among the distinct values, and those values in order."""
    head = values[:2000]
    if len(values) > len(head) and len(np.unique(head)) < len(head) // 2:
        return pd.factorize(values, sort=True)  # hashing beats sorting when values repeat
    distinct, code = np.unique(values, return_inverse=True)
    return code, distinct


def _rank_integers(key: Array, size: int) -> tuple[Array, Array]:
    if size > 8 * len(key):
        return _rank(key)
    present = np.zeros(size, dtype=bool)
    present[key] = True
    return (present.cumsum() - 1)[key], np.flatnonzero(present)
