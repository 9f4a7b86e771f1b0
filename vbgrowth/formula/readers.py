"""The options `age_error` and `age_reads`, and whether the reads are such as the model needs."""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from vbgrowth.common.arguments import is_real
from vbgrowth.common.arrays import Array
from vbgrowth.common.exceptions import DataError, FormulaError
from vbgrowth.common.messages import AS_MISSING, Advice
from vbgrowth.common.words import listing, name_rows
from vbgrowth.formula.columns import Columns
from vbgrowth.formula.table import Column
from vbgrowth.likelihood.ageing.likelihood import Ageing
from vbgrowth.likelihood.ageing.reads import season_of, years_of
from vbgrowth.sample.sample import Sample

_MOST_AGES = 300
_MOST_CANDIDATES = 10_000_000  # fish times true ages
_EXAMPLE = Advice("age_error", 0.08)


class Readers(NamedTuple):
    cv: float | None
    further: dict[str, Column]  # by their role among the columns

    @classmethod
    def of(cls, cv: float | None, reads: Sequence[Column]) -> Self | None:
        if cv is not None and not (is_real(cv) and 0 < cv < 1):
            raise FormulaError(
                f"age_error is the CV of a read, above 0 and below 1, not {cv!r}. For 8%, use ",
                _EXAMPLE,
                ".",
            )
        if cv is None and not reads:
            return None
        return cls(cv and float(cv), {f"read {k}": own for k, own in enumerate(reads, 2)})

    def labels(self, first: str) -> tuple[str, ...]:
        named = (
            own if isinstance(own, str) else getattr(own, "name", None)
            for own in self.further.values()
        )
        return first, *(str(name or role) for name, role in zip(named, self.further, strict=True))

    def values(self, columns: Columns, index: pd.Index) -> Array:
        """As (read, fish), each with the first one's fraction of a year."""
        labels = self.labels(columns.labels["age"])
        if len({*labels}) < len(labels):
            raise FormulaError(
                f"A read is given twice among {listing(labels)}. In ",
                Advice("age_reads"),
                " name only the further reads, and not the age of the formula.",
            )
        reads = np.array([columns.numbers[role] for role in ("age", *self.further)])
        apart = reads - reads[0]
        for label, own, gap in zip(labels, reads, apart, strict=True):
            if (wrong := own < 0).any():
                raise DataError(
                    f"{label} is negative in {name_rows(index, wrong)}, and a read cannot be. "
                    "Correct those rows, or make the values missing ",
                    AS_MISSING,
                    ".",
                )
            if (wrong := abs(gap - np.rint(gap)) > 0.011).any():
                raise DataError(
                    f"{label} and {labels[0]} differ by a part of a year in "
                    f"{name_rows(index, wrong)}. Reads of one fish differ by whole years: give "
                    "each the same fraction for the season of capture."
                )
        return np.asarray(years_of(reads[0]) + np.rint(apart) + season_of(reads[0]))

    def ageing(self, sample: Sample, label: str) -> Ageing:
        whole = years_of(np.asarray(sample.reads))
        youngest, oldest = np.nanmin(whole), np.nanmax(whole)
        if (count := oldest - youngest + 1) > _MOST_AGES:
            raise DataError(
                f"The reads run from {youngest:g} to {oldest:g}, and ageing error takes "
                f"{_MOST_AGES} whole ages at most. Check the oldest, and that ages are in years."
            )
        if count * len(sample.size) > _MOST_CANDIDATES:
            raise DataError(
                f"{len(sample.size):,} fish of {count:.0f} possible ages are over the limit for "
                f"ageing error, which is {_MOST_CANDIDATES:,} fish times ages. Fit each stock "
                "apart, or a random part of the fish."
            )
        made = int(np.count_nonzero(~np.isnan(whole)))
        if self.cv is None and made == len(sample.size):
            raise DataError(
                f"No fish has a second read in {listing(self.labels(label)[1:], last='or')}, so "
                "the ageing error cannot be estimated. Give its CV, as in ",
                _EXAMPLE,
                ".",
            )
        tally = made, int(np.nansum(whole))
        return Ageing(self.labels(label), self.cv, int(youngest), int(oldest), tally)
