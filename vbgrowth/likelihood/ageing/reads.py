"""The chance of the reads of an age. A read is a whole number of years and a known fraction."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd
from scipy import special

from vbgrowth.common.arrays import Array
from vbgrowth.likelihood.laws import LOG_2PI
from vbgrowth.solver.dual import Dual, Num, chain, value_of

AGE_CV = "age_cv"
_ROUNDING = 1e-9


def years_of(age: Array) -> Array:
    return np.asarray(np.floor(age + _ROUNDING))


def season_of(age: Array) -> Array:
    return np.asarray(np.round(age - years_of(age), 9) + 0.0)


@dataclass(frozen=True)
class Reads:
    """The distinct reads among some fish, since there are few."""

    values: Array
    which: Array  # (batch, read, fish); a missing read is the one after the last

    @classmethod
    def of(cls, reads: Array) -> Self:
        which, values = pd.factorize(reads.ravel())
        return cls(values, np.where(which < 0, len(values), which).reshape(reads.shape))

    def log_chances(self, years: Array, cv: Num) -> Num:
        """Given each true number of whole years, as (batch, true age, fish)."""
        whole = years_of(self.values)
        off, sd = whole - years[:, None], value_of(cv) * (season_of(self.values) + years[:, None])
        low, high = np.where(whole > 0, (off - 0.5) / sd, -np.inf), (off + 0.5) / sd
        # Mirrored into the lower tail, which keeps its digits.
        low, high = np.where(off > 0, -high, low), np.where(off > 0, -low, high)
        upper = special.log_ndtr(high)
        logs = upper + np.log(-np.expm1(special.log_ndtr(low) - upper))
        logs = np.where(np.isnan(logs), -np.inf, logs)
        if not isinstance(cv, Dual):
            return self._by_fish(logs)

        def pull(end: Array) -> Array:
            slope = end * np.exp(-(end * end + LOG_2PI) / 2 - logs)
            return np.where(np.isfinite(slope), slope, 0.0)

        slopes = (pull(low) - pull(high)) / np.maximum(cv.value, 1e-300)
        return chain(self._by_fish(logs), (cv, self._by_fish(slopes)))

    def _by_fish(self, table: Array) -> Array:
        """The sum over each fish's reads, from (batch, true age, distinct read)."""
        table = np.pad(table.reshape(-1, *table.shape[-2:]), ((0, 0), (0, 0), (0, 1)))
        if len(self.which) == 1:
            return np.asarray(sum(table.take(which, axis=2) for which in self.which[0]))
        each = (which[:, None] for which in self.which.swapaxes(0, 1))
        return np.asarray(sum(np.take_along_axis(table, which, axis=2) for which in each))


def read_again(reads: Array, age: Array, cv: float, rng: np.random.Generator) -> Array:
    """New reads of true ages (draw, 1, fish), missing where `reads` (1, read, fish) are."""
    errors = cv * age * rng.standard_normal((len(age), *reads.shape[1:]))
    whole = np.maximum(years_of(age) + np.rint(errors), 0)
    return np.asarray(whole + season_of(age) + 0 * reads)
