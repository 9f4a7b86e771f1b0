"""The clean arrays that a formula draws from a table."""

import hashlib
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from vbgrowth.common.arrays import Array
from vbgrowth.common.exceptions import DataError
from vbgrowth.formula import table
from vbgrowth.formula.groups import Factor
from vbgrowth.solver.cells import CellIndex, Cells, distinct_rows

_NO_TABLE = pd.DataFrame()


@dataclass(frozen=True)
class Sample:
    """The fish that a model is fitted to. It owns its arrays."""

    size: Array
    age: Array
    group: Array  # -1 where it is unknown
    weight: Array | None
    counts: Array | None  # the fish in each row, where `size` is their mean
    sd: Any  # and their standard deviation
    limits: Array | None  # (2, fish): the sizes between which each could have been sampled
    covariates: dict[str, Array]
    groups: int
    frame: pd.DataFrame  # every row given, for columns asked for later, such as clusters
    kept: Array | None  # the rows of `frame` in use; None for all
    dropped: dict[str, int]  # the number of rows lost, by reason

    @cached_property
    def index(self) -> pd.Index:
        return self.frame.index if self.kept is None else self.frame.index[self.kept]

    @cached_property
    def cell_index(self) -> CellIndex:
        """Fish of unknown group are put in the first; a mixture only takes its ages from here."""
        kind = distinct_rows([*self.covariates.values()], 0)[0] if self.covariates else None
        group = np.maximum(self.group, 0) if self.group.min() < 0 else self.group
        return CellIndex(self.age, group, self.groups, kind)

    def reduce(self, size: Array, index: CellIndex) -> Cells:
        """The cells of these sizes, which are on the scale where errors add."""
        if self.counts is None:
            return index.reduce(size, self.weight)
        weight = 1.0 if self.weight is None else self.weight
        cells = index.reduce(size, weight * self.counts, self.counts)
        within = index.total((weight * (self.counts - 1) * self.sd**2)[None])
        return replace(cells, within=cells.within + within.sum(2, keepdims=True))

    def bare(self) -> "Sample":
        """Without the table behind it, to be sent to another process."""
        bare = replace(self, frame=_NO_TABLE, kept=None)
        vars(bare)["cell_index"] = self.cell_index
        return bare

    def take(self, rows: Array) -> "Sample":
        """Some of the fish of a sample without limits or covariates, and without its table."""
        fields = {
            name: getattr(self, name) for name in ("size", "age", "group", "weight", "counts", "sd")
        }
        own: Any = {name: values[rows] for name, values in fields.items() if values is not None}
        return replace(self, frame=_NO_TABLE, kept=None, **own)

    @property
    def fish(self) -> float:
        return float(len(self.size) if self.counts is None else self.counts.sum())

    @cached_property
    def fingerprint(self) -> str:
        """The same for two samples of the same rows and sizes, in any order."""
        sizes = self.size if self.counts is None else self.size * self.counts + self.sd
        rows = pd.util.hash_pandas_object(pd.Series(sizes, self.index), index=True)
        return hashlib.sha256(np.sort(rows.to_numpy()).tobytes()).hexdigest()

    def labels(self, name: str) -> Array:
        """A factor's level for each fish, as text."""
        factor = Factor.of(table.column(self.frame, name))
        codes = factor.codes if self.kept is None else factor.codes[self.kept]
        return np.array([*map(str, factor.levels), ""])[codes]

    def clusters(self, groups: Any) -> Array:
        """Number the clusters that a column, a Series or an array puts the fish in."""
        if isinstance(groups, str):
            values = table.column(self.frame, groups)
        elif isinstance(groups, pd.Series) and not groups.index.equals(self.frame.index):
            values = table.aligned(groups, pd.DataFrame(index=self.index), "groups")
        elif np.ndim(groups) == 1 and len(groups) == len(self.size) != len(self.frame):
            values = pd.Series(groups)
        else:
            values = table.aligned(groups, self.frame, "groups")
        codes = Factor.of(values).codes
        codes = codes if len(codes) == len(self.size) else codes[self.kept]
        if (codes < 0).any():
            raise DataError(
                f"The cluster is missing in {table.rows(self.index, codes < 0)}. Fill it in, or "
                "leave those rows out of the model."
            )
        distinct, codes = np.unique(codes, return_inverse=True)
        if len(distinct) < 2:
            raise DataError("All the fish are in one cluster; at least two are needed.")
        return codes
