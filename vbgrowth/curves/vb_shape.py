"""The von Bertalanffy curve, in terms that stay finite as it turns into a line or goes flat."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from vbgrowth._common import Array, Num
from vbgrowth.curves.scan import inner, lowest_dips, pick, rate_grid
from vbgrowth.solver.cells import Cells
from vbgrowth.solver.chart import Limiting, Setting, Shape
from vbgrowth.solver.dual import where
from vbgrowth.solver.special import log1p_over, rise


@dataclass(frozen=True)
class Slowing(Shape):
    """The curve through (age, size) with this slope, which falls exponentially at `rate`."""

    age: Num
    size: Num
    slope: Num
    rate: Num

    @classmethod
    def between(cls, age1: Num, size1: Num, age2: Num, gain: Num, rate: Num) -> "Slowing":
        """The curve that gains `gain` from the first age to the second."""
        return cls(age1, size1, gain / rise(rate, age2 - age1), rate)

    def size_at(self, age: Num) -> Num:
        return self.size + self.slope * rise(self.rate, age - self.age)

    def slope_at(self, age: Num) -> Num:
        return self.slope * np.exp(self.rate * (self.age - age))

    def age_at(self, size: Num) -> Num:
        at_first_slope = (size - self.size) / self.slope
        age = self.age + log1p_over(-self.rate, at_first_slope)
        never = (self.rate * at_first_slope >= 1) | (self.slope == 0)
        return where(never, np.where(size > self.size, np.inf, -np.inf), age)

    @property
    def asymptote(self) -> Num:
        return self.size + where(self.slope == 0, 0.0, self.slope / self.rate)

    def limit(self, values: Mapping[str, float], ages: Array) -> Limiting | None:
        if self.rate * np.ptp(ages) < (1e-2 if values.get("Linf") == np.inf else 1e-4):
            return Limiting("line", {"intercept": self.size_at(0.0), "slope": self.slope})
        if values.get("tr") == np.inf:
            curve = {"Linf": self.asymptote, "K": self.rate, "t0": self.age_at(0.0)}
            return Limiting("vb", curve)
        return None


def scan(cells: Cells, at: Setting, log: bool, wide: bool, most: int = 3) -> Slowing:
    """Given the rate the curve is linear in the rest, so a scan over rates finds every optimum."""
    size = np.exp(cells.mean) if log else cells.mean
    weight = cells.weight * size**2 if log else cells.weight
    rates = rate_grid(at, 36)
    k = np.maximum(rates, 1e-12 / at.span)
    share = np.expm1(k * (at.first - cells.age)) / np.expm1(k * (at.first - at.last))

    total = weight.sum(2, keepdims=True)
    average = (weight * size).sum(2, keepdims=True) / total
    mean_share = inner(share, weight) / total
    spread = inner(share * share, weight) - total * mean_share**2
    together = inner(share, weight * (size - average))
    gain = np.where(spread > 0, np.maximum(together, 0) / spread, 0.0)

    if wide:
        chosen = np.broadcast_to(np.arange(0, 36, 5)[:, None, None, None], (8, *gain.shape[1:]))
    else:
        chosen = lowest_dips(-gain * together, most)
    gain, mean_share, rates = (pick(a, chosen) for a in (gain, mean_share, rates))
    start = average - gain * mean_share
    if log:
        start = np.maximum(start, 0.2 * np.where(weight > 0, size, np.inf).min(2, keepdims=True))
    # A start that is exactly flat has no rate or age at a size to offer the other charts.
    return Slowing.between(at.first, start, at.last, np.maximum(gain, 1e-3 * at.size), rates)
