"""The options that say how the fish were caught and aged, and the columns that they need."""

from dataclasses import replace
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from vbgrowth.common.arrays import Array
from vbgrowth.common.exceptions import DataError
from vbgrowth.common.messages import WITHIN
from vbgrowth.common.words import name_rows
from vbgrowth.formula import table
from vbgrowth.formula.columns import ENDS, Columns, check_limits, check_values
from vbgrowth.formula.gear import GivenGear
from vbgrowth.formula.groups import Factor, Grouping, observed, warn_of_slips
from vbgrowth.formula.length_bins import LengthBins, as_bins, columns_within
from vbgrowth.formula.options import Options
from vbgrowth.formula.readers import Readers
from vbgrowth.sample.codes import distinct_rows
from vbgrowth.sample.sample import Sample, Unfitted


class Sampling(NamedTuple):
    """As it was asked for."""

    bins: LengthBins | None
    gear: GivenGear | None
    readers: Readers | None

    @classmethod
    def of(cls, given: Options) -> Self:
        gear = None if given.selectivity is None else GivenGear.of(given.selectivity)
        return cls(as_bins(given.length_bins), gear, Readers.of(given.age_error, given.reads))

    @property
    def numbers(self) -> list[str]:
        """The columns of numbers that it names."""
        reads = self.readers.further.values() if self.readers else ()
        return [
            *(self.gear.columns if self.gear else ()),
            *(k for k in reads if isinstance(k, str)),
        ]

    @property
    def optional(self) -> list[str]:
        """The roles that a fish may lack."""
        return [*(self.readers.further if self.readers else ()), *_within_roles(self.bins)]

    def add_columns(self, columns: Columns, frame: pd.DataFrame, kept: Array | None) -> None:
        for role, given in self.readers.further.items() if self.readers else ():
            columns.add_option(role, given, frame, kept)
        if self.gear:
            self.gear.add_columns(columns, frame if kept is None else frame[kept])
        for role, name in _within_roles(self.bins).items():
            factor = Factor.of(table.column(frame, name))
            columns.add(role, name, factor if kept is None else factor.take(kept))

    def spared(self, columns: Columns) -> Array | None:
        """The rows that lack an age by design."""
        return _is_measured(columns) & columns.gaps("age") if self.bins else None

    def with_columns(self, sample: Sample, columns: Columns) -> Sample:
        if not (self.gear or self.readers):
            return sample
        gear = self.gear.values(columns) if self.gear else None
        reads = self.readers.values(columns, sample.index) if self.readers else None
        return replace(sample, gear=gear, reads=reads)


def _within_roles(bins: LengthBins | None) -> dict[str, str]:
    return {f"within {name}": name for name in columns_within(bins)}


def _is_measured(columns: Columns) -> Array:
    if (counts := columns.numbers.get("counts")) is None:
        return ~columns.gaps("size")
    return np.asarray(~columns.gaps("size") & ~np.isnan(counts) & (counts != 0))


def with_unaged(
    sample: Sample,
    every: Columns,
    fitted: Columns,
    lost: Array,
    chosen: Array | None,
    groups: list[str],
    bins: LengthBins | None,
) -> tuple[Sample, Grouping]:
    """With its measured fish and their strata. `lost` are the `chosen` rows that are not fitted.

    An aged fish that cannot be fitted, as for want of a group, still counts as aged in its bin.
    """
    left = np.flatnonzero(_is_measured(every) & (lost if bins else every.gaps("age")))
    within, rows = _within_roles(bins), left if chosen is None else np.flatnonzero(chosen)[left]
    others = every.take(left, ["size", "counts", *ENDS, *groups, *within])
    if bins and len(left):
        check_values(others, sample.frame, rows)
        check_limits(others, sample.frame, rows)
    strata, stratum, of_others = Grouping(), None, np.zeros(len(left), dtype=np.int8)
    if within:
        factors = [_joined(fitted.factors[role], others.factors[role]) for role in within]
        for name, factor in zip(within.values(), factors, strict=True):
            if (unknown := factor.looks_missing).any():
                index = sample.index.append(sample.frame.index[rows])
                raise DataError(
                    f"{name} is missing in {name_rows(index, unknown)}, so those fish belong to no "
                    f"quota. Fill it in, leave them out, or, if the quotas were not filled apart "
                    f"by {name}, take it out of ",
                    WITHIN,
                    ".",
                )
        strata, codes = observed([*within.values()], factors)
        warn_of_slips(strata)
        stratum, of_others = np.split(codes, [len(sample.size)])
    group = _groups_of(
        sample, *([own.factors[role] for role in groups] for own in (fitted, others))
    )
    numbers = others.numbers
    counts, has_age = numbers.get("counts"), ~every.gaps("age")[left]
    unaged = Unfitted(rows, numbers["size"], group + 0 * of_others, of_others, counts, has_age)
    return replace(sample, unaged=unaged if len(left) else None, stratum=stratum), strata


def _joined(first: Factor, second: Factor) -> Factor:
    return replace(first, codes=np.concatenate([first.codes, second.codes]))


def _groups_of(sample: Sample, fitted: list[Factor], others: list[Factor]) -> Array:
    """The group of some other rows, or -1 if no fitted fish has their labels."""
    if not fitted:
        return np.zeros((), dtype=np.int8)
    example = distinct_rows([sample.group], 0)[1]
    known = pd.MultiIndex.from_arrays([factor.codes[example] for factor in fitted])
    code, row = distinct_rows([factor.codes for factor in others], 0)
    place = known.get_indexer(pd.MultiIndex.from_arrays([factor.codes[row] for factor in others]))
    return np.asarray(np.append(sample.group[example], -1)[place][code])
