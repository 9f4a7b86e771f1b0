"""The clean arrays that a formula draws from a table."""

import hashlib
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from vbgrowth.common.arrays import Array
from vbgrowth.sample.cells import CellIndex, Cells
from vbgrowth.sample.codes import distinct_rows

_NO_TABLE = pd.DataFrame()


@dataclass(frozen=True, eq=False)
class Unfitted:
    """Rows of fish that were measured, and have no place in the fit but to be counted."""

    rows: Array  # of the table
    size: Array
    group: Array  # -1 where it is unknown, or has no curve
    stratum: Array
    counts: Array | None  # the fish in each row, where they are tallies
    has_age: Array  # as a fish has that was left out for want of something else

    def take(self, rows: Array) -> "Unfitted":
        counts = None if self.counts is None else self.counts[rows]
        return Unfitted(
            self.rows[rows],
            self.size[rows],
            self.group[rows],
            self.stratum[rows],
            counts,
            self.has_age[rows],
        )

    @property
    def aged(self) -> Array:
        """The row of each fish that has an age."""
        rows = np.flatnonzero(self.has_age)
        return rows if self.counts is None else rows.repeat(self.counts[rows].astype(int))

    @property
    def each(self) -> Array:
        return np.ones(len(self.size)) if self.counts is None else self.counts


@dataclass(frozen=True, eq=False)
class Sample:
    """The fish that a model is fitted to. It owns its arrays, or shares them with its frame."""

    size: Array
    age: Array
    group: Array  # -1 where it is unknown
    weight: Array | None
    counts: Array | None  # the fish in each row, where `size` is their mean
    sd: Array | None  # and their standard deviation
    limits: Array | None  # (2, fish): the sizes between which each could have been sampled
    covariates: dict[str, Array]
    groups: int
    frame: pd.DataFrame  # every row given, for columns asked for later, such as clusters
    kept: Array | None  # picks the row of `frame` behind each fish; None for all, in order
    dropped: dict[str, int]  # the number of rows lost, by reason
    unit: Array | None = None  # the fish, lake or year class of each row, for random effects
    gear: Array | None = None  # (2, fish): the arguments of the selectivity that caught each
    reads: Array | None = None  # (read, fish), with `age` first and NaN for a missing one
    unaged: Unfitted | None = None
    stratum: Array | None = None  # the sets of measured fish within which some were chosen to age

    @property
    def stratum_codes(self) -> Array:
        return np.zeros(len(self.size), dtype=int) if self.stratum is None else self.stratum

    @property
    def unit_codes(self) -> Array:
        """Without random effects each row is a unit by itself."""
        return np.arange(len(self.size)) if self.unit is None else self.unit

    @cached_property
    def index(self) -> pd.Index:
        return self.frame.index if self.kept is None else self.frame.index[self.kept]

    @cached_property
    def cell_index(self) -> CellIndex:
        """Fish of unknown group are put in the first; a mixture only takes its ages from here."""
        kind = distinct_rows([*self.covariates.values()], 0)[0] if self.covariates else None
        group = np.maximum(self.group, 0) if self.has_unknown_group else self.group
        return CellIndex(self.age, group, self.groups, kind)

    @cached_property
    def has_unknown_group(self) -> bool:
        return bool(self.group.min() < 0)

    @property
    def ages_per_group(self) -> Array:
        """The number of cells among the fish known to be in each group."""
        if not self.has_unknown_group:
            return self.cell_index.ages_per_group
        known = self.group >= 0
        return CellIndex(self.age[known], self.group[known], self.groups).ages_per_group

    def cells(self, log: bool) -> Cells:
        """The cells of the sizes, or of their logarithms."""
        return self._log_cells if log else self._cells

    @cached_property
    def _cells(self) -> Cells:
        return self.reduce(self.size, self.cell_index)

    @cached_property
    def _log_cells(self) -> Cells:
        return self.reduce(np.log(self.size), self.cell_index)

    def log_jacobian(self, log: bool) -> Array:
        """What weights and a log scale add to each row's log-likelihood; it may be one number."""
        counts = 1.0 if self.counts is None else self.counts
        weights = 0.0 if self.weight is None else counts * np.log(self.weight) / 2
        return np.asarray(weights - (np.log(self.size) if log else 0.0))

    def reduce(self, size: Array, index: CellIndex) -> Cells:
        """The cells of these sizes, which are on the scale where errors add."""
        if self.counts is None or self.sd is None:
            return index.reduce(size, self.weight)
        weight = 1.0 if self.weight is None else self.weight
        cells = index.reduce(size, weight * self.counts, self.counts)
        within = index.total((weight * (self.counts - 1) * self.sd**2)[None])
        return replace(cells, within=cells.within + within.sum(2, keepdims=True))

    def bare(self) -> "Sample":
        """Without the table behind it, to be sent to another process."""
        bare = replace(self, frame=_NO_TABLE, kept=None, unaged=None)
        vars(bare)["cell_index"] = self.cell_index
        return bare

    def take(self, rows: Array) -> "Sample":
        """Some of the fish of a sample without limits or covariates, and without its table."""
        fields = {
            name: getattr(self, name) for name in ("size", "age", "group", "weight", "counts", "sd")
        }
        own: dict[str, Any] = {
            name: values[rows] for name, values in fields.items() if values is not None
        }
        return replace(self, frame=_NO_TABLE, kept=None, unaged=None, stratum=None, **own)

    def in_stocks(self, stock: Array, count: int) -> "Sample":
        """With each group of each stock as a group, which has one row of cells."""
        group = stock if self.groups == 1 else stock * self.groups + self.group
        apart = replace(self, group=group, groups=count * self.groups)
        vars(apart)["cell_index"] = CellIndex(self.age, group, apart.groups, whole_rows=True)
        return apart

    @property
    def nobs(self) -> float:
        return float(len(self.size) if self.counts is None else self.counts.sum())

    @cached_property
    def fingerprint(self) -> str:
        """The same for two samples of the same rows and sizes, in any order."""
        sizes = self.size if self.sd is None else self.size * self.counts + self.sd
        rows = pd.util.hash_pandas_object(pd.Series(sizes, self.index), index=True)
        return hashlib.sha256(np.sort(rows.to_numpy()).tobytes()).hexdigest()


@dataclass(frozen=True)
class Digest:
    """What is kept of a sample once its fish are discarded: enough to compare fits of it."""

    nobs: float
    fingerprint: str
    log_jacobian: float
