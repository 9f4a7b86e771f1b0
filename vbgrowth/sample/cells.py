"""Fish that share an age and a group share a mean, so they are reduced to one cell.

Cell arrays have the shape (batch, row, width). A row holds cells of one group, in order of age,
padded with weightless copies. An array that is the same for the whole batch has a batch of one.
"""

import copy
import operator
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from vbgrowth.common.arrays import Array, chunks

# Starting points are sought on at most this many cells a group; wider rows are pooled first.
SEARCH_WIDTH = 512
_CACHED = 65_000  # fish at a time, where a whole array would only be thrown away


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

    def part(self, run: slice) -> "Cells":
        """Of each row. The totals are still those of the whole."""
        age, weight, mean = (a[:, :, run] for a in (self.age, self.weight, self.mean))
        return Cells(age, weight, mean, self.within, self.count)

    def pooled(self) -> "Cells":
        """All the groups as one."""
        age, weight, mean = (a.reshape(len(a), 1, -1) for a in (self.age, self.weight, self.mean))
        totals = (a.sum(1, keepdims=True) for a in (self.within, self.count))
        return Cells(age, weight, mean, *totals)

    def displaced(self, centre: Array, sums: Array, squares: Array) -> "Cells":
        """The same fish with new errors about each cell's `centre`.

        `sums` is their weighted sum as (batch, cell), and `squares` their whole sum of squares.
        """
        shift = _ratio(sums, self.weight.ravel())
        within = np.maximum(squares - np.einsum("bc,bc->b", sums, shift), 0)
        # Only the total matters, so each row takes its share.
        within = within[:, None, None] * self.count / self.count.sum()
        mean = centre + shift.reshape(len(shift), *self.weight.shape[1:])
        return Cells(self.age, self.weight, mean, within, self.count)

    def in_order(self) -> "Cells":
        """A single row, sorted by age."""
        order = np.argsort(self.age[0, 0], kind="stable")
        age, weight, mean = (a[:, :, order] for a in (self.age, self.weight, self.mean))
        return Cells(age, weight, mean, self.within, self.count)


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
        key, ages = _code(age)
        if kind is not None and (kinds := int(kind.max()) + 1) > 1:
            key, ages = _by_kind(key, ages, kind, kinds)
        if groups > 1:
            for run in chunks(len(key), _CACHED):
                key[run] += np.multiply(group[run], len(ages), dtype=np.intp)
        if groups * len(ages) > 8 * len(key) + 1000:  # too sparse for a table of every key
            keys, key = np.unique(key, return_inverse=True)
            used = np.arange(len(keys))
        else:
            keys = used = np.flatnonzero(_seen(key, groups * len(ages)))
        bounds = np.searchsorted(keys, np.arange(groups + 1) * len(ages))
        starts, ends, keys = bounds[:-1], bounds[1:], keys % len(ages)
        self.distinct_ages = int(np.count_nonzero(_seen(keys, len(ages))))
        if kind is not None and kinds > 1:
            self.distinct_ages = int(np.count_nonzero(np.diff(ages))) + 1
        cell_age = ages[keys]
        del keys, ages

        self.ages_per_group, self.groups = ends - starts, groups
        self.first, self.last = cell_age[starts], cell_age[ends - 1]
        second = cell_age[np.minimum(starts + 1, ends - 1)]
        if kind is not None and kinds > 1:  # several cells may share the youngest age
            later = cell_age > self.first.repeat(self.ages_per_group)
            second = np.minimum.reduceat(np.where(later, cell_age, np.inf), starts)
        self.gaps = np.where(second > self.first, second - self.first, np.inf)

        # One group with far more ages than the rest is cut into several rows, to spare padding.
        width = int(self.ages_per_group.max())
        splits = kind is None and not whole_rows and width > SEARCH_WIDTH
        if splits and width * groups > 2 * len(used):
            width = -(-len(used) // groups)
        rows_per_group = -(-self.ages_per_group // width)
        self.row_group = np.arange(groups).repeat(rows_per_group)
        self.shape = (len(self.row_group), width)
        first_slot = (rows_per_group.cumsum() - rows_per_group) * width
        slot = (first_slot - starts).repeat(self.ages_per_group)
        slot += np.arange(len(slot))
        padded = self.last[self.row_group].repeat(width)
        padded[slot] = cell_age
        self.age, self._one_fish_each = padded.reshape(1, *self.shape), len(slot) == len(key)
        del cell_age
        of_key = np.empty(used[-1] + 1, dtype=np.int32)
        of_key[used] = slot
        for run in chunks(len(key), _CACHED):
            key[run] = of_key.take(key[run])
        self.slot: Array = key

    def holding(self, slot: Array) -> "CellIndex":
        """The same cells, with other fish in them."""
        other = copy.copy(self)
        vars(other).pop("runs", None)
        vars(other).update(slot=slot, _one_fish_each=False)
        return other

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

    def examples(self) -> Array:
        """A fish of each cell. Padding repeats the cell before."""
        fish = np.full(self.age.size, -1)
        fish[self.slot] = np.arange(len(self.slot))
        if fish.min() < 0:
            fish = fish[np.maximum.accumulate(np.where(fish >= 0, np.arange(len(fish)), 0))]
        return fish.reshape(self.age.shape)

    def spread(self, by_cell: Array) -> Array:
        """The value of each fish's cell, as (batch, fish)."""
        return by_cell.reshape(len(by_cell), -1).take(self.slot, axis=1)

    def reduce(self, size: Array, weight: Array | None, count: Array | None = None) -> Cells:
        """The cells of one sample, with sums of squares taken about the cell means."""
        total = self.total(None if weight is None else weight[None])
        counts = total if weight is count else self.total(None if count is None else count[None])
        fish = counts.sum(2, keepdims=True)
        if self._one_fish_each:
            return Cells(self.age, total, self.total(size[None]), 0 * fish, fish)
        mean = _ratio(self.total(size[None] if weight is None else weight[None] * size), total)
        squares = self.spread(mean)
        squares -= size
        squares *= squares if weight is None else weight * squares
        return Cells(self.age, total, mean, self.total(squares).sum(2, keepdims=True), fish)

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
        mine = slice(*np.searchsorted(row_group, [group, group + 1]))
        own = cells.map(operator.itemgetter((slice(None), mine))).pooled()
        used = int(np.argmax(own.age[0, 0])) + 1
        # The few youngest and oldest stay apart: they decide whether the curve ends in a step.
        cuts = np.r_[(edges * used).astype(int), 1, 2, 4, 8, used - 2, used - 1]
        starts = np.unique(cuts[(cuts >= 0) & (cuts < used)])
        weighted = own.weight * own.mean
        weight, size = (np.add.reduceat(a, starts, axis=2) for a in (own.weight, weighted))
        squares = np.add.reduceat(weighted * own.mean, starts, axis=2)
        age = np.add.reduceat(own.weight * own.age, starts, axis=2)
        mean = _ratio(size, weight)
        age = np.where(weight > 0, _ratio(age, weight), own.age[:, :, starts])
        within = own.within + np.maximum(squares - size * mean, 0).sum(2, keepdims=True)
        pad = ((0, 0), (0, 0), (0, len(cuts) - len(starts)))
        padded = np.pad(age, pad, "edge"), np.pad(weight, pad), np.pad(mean, pad)
        rows.append((*padded, within, own.count))
    return Cells(*(np.concatenate(arrays, axis=1) for arrays in zip(*rows, strict=True)))


def thin(cells: Cells) -> tuple[Cells, Array]:
    """Evenly spaced cells of one sample, each with the weight of a run; and their places."""
    used = np.count_nonzero(cells.weight, axis=2)[..., None]
    places = (np.linspace(0, 1, SEARCH_WIDTH) * (used - 1)).astype(int)
    age, total, mean = (
        np.take_along_axis(a, places, 2) for a in (cells.age, cells.weight.cumsum(2), cells.mean)
    )
    return Cells(age, np.diff(total, prepend=0), mean, cells.within, cells.count), places


def _ratio(sums: Array, weight: Array) -> Array:
    return sums / np.where(weight > 0, weight, 1.0)


def _code(values: Array) -> tuple[Array, Array]:
    """A new array with each value's place in a sorted list, which may hold others too."""
    head = values[:2000]
    if (head == np.rint(head)).all():
        low, high = values.min(), values.max()
        whole = values.astype(np.intp) if max(-low, high) < 500 else None
        if whole is not None and (whole == values).all():
            whole -= int(low)
            return whole, np.arange(low, high + 1)
    if len(values) > len(head) and len(np.unique(head)) < len(head) // 2:
        code, ordered = pd.factorize(values, sort=True)  # hashing beats sorting when values repeat
        return code, ordered
    order = values.argsort()
    ordered = values[order]
    new = np.r_[True, ordered[1:] != ordered[:-1]]
    ordered, code = ordered[new], np.empty_like(order)
    code[order] = new.cumsum(dtype=np.int32) - 1
    return code, ordered


def _by_kind(key: Array, ages: Array, kind: Array, kinds: int) -> tuple[Array, Array]:
    """The same, where an age is listed once for each kind of fish that has it."""
    if kinds < len(key):
        pairs, key = np.unique(key * kinds + kind, return_inverse=True)
        return key, ages[pairs // kinds]
    order = key.astype(np.min_scalar_type(len(ages))).argsort(kind="stable")
    place = np.empty_like(order)
    place[order] = np.arange(len(order))
    return place, ages[key[order]]


def _seen(keys: Array, size: int) -> Array:
    seen = np.zeros(size, dtype=bool)
    seen[keys] = True
    return seen
