"""The von Bertalanffy curve, in terms that stay finite as it turns into a line or goes flat."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from vbgrowth.common.arrays import Array
from vbgrowth.curves.context import Context
from vbgrowth.curves.scan import lowest_dips, peak, pick, rate_grid, shares_at, spread_rates
from vbgrowth.curves.shape import LimitingCurve, Shape
from vbgrowth.sample.cells import Cells
from vbgrowth.solver.dual import Num, where
from vbgrowth.solver.special import exponentials, log1p_over, rise


@dataclass(frozen=True)
class SaturatingShape(Shape):
    """The curve through (age, size) with this slope, which falls exponentially at `rate`."""

    age: Num
    size: Num
    slope: Num
    rate: Num

    @classmethod
    def between(cls, age1: Num, size1: Num, age2: Num, gain: Num, rate: Num) -> "SaturatingShape":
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

    def _rate_and_power(self) -> tuple[Num, Num]:
        return self.rate, 1.0

    def limit(self, values: Mapping[str, float], ages: Array) -> LimitingCurve | None:
        if self.rate * np.ptp(ages) < (1e-2 if values.get("Linf") == np.inf else 1e-4):
            return LimitingCurve("line", {"intercept": self.size_at(0.0), "slope": self.slope})
        if values.get("tr") == np.inf:
            curve = {"Linf": self.asymptote, "K": self.rate, "t0": self.age_at(0.0)}
            return LimitingCurve("vb", curve)
        return None


def scan(cells: Cells, context: Context, log: bool, wide: bool, most: int = 3) -> SaturatingShape:
    """Given the rate the curve is linear in the rest, so a scan over rates finds every optimum."""
    size = np.exp(cells.mean) if log else cells.mean
    weight = cells.weight * size**2 if log else cells.weight
    total = weight.sum(2, keepdims=True)
    average = (weight * size).sum(2, keepdims=True) / total
    since, slowest = context.first - cells.age, 1e-12 / context.span
    since = since + 0 * slowest
    both = np.stack(np.broadcast_arrays(weight / total, weight * (size - average)), axis=-1)

    def regress(share: Array) -> tuple[Array, Array, Array]:
        """What the best curve at each rate explains, its slope on `share`, and the mean share."""
        mean, together = (share.transpose(1, 2, 0, 3) @ both).transpose(3, 2, 0, 1)[..., None]
        share *= share
        squares = (share.transpose(1, 2, 0, 3) @ both[..., :1]).transpose(2, 0, 1, 3)
        together = np.minimum(together, 0)
        slope = np.fmin(together / ((squares - mean * mean) * total), 0)
        return slope * together, slope, mean

    def at(rates: Array) -> tuple[Array, Array, Array]:
        return regress(exponentials(np.maximum(rates, slowest) * since)[0])

    rates = spread_rates(context) if wide else rate_grid(context)
    if not wide:
        chosen = lowest_dips(-regress(shares_at(np.maximum(rates, slowest), since))[0], most)
        if log or most == 1:  # only a first guess, however exact
            rates = pick(rates, chosen)
        else:
            ends = np.maximum(chosen - 1, 0), np.minimum(chosen + 1, len(rates) - 1)
            rates = peak(lambda trial: at(trial)[0], *(pick(rates, end) for end in ends))
    _, slope, mean = at(rates)
    start = average - slope * mean
    if log:
        start = np.maximum(start, 0.2 * np.where(weight > 0, size, np.inf).min(2, keepdims=True))
    k = np.maximum(rates, slowest)
    # A start that is exactly flat has no rate or age at a size to offer the other coordinates.
    least = 1e-3 * context.size / np.expm1(k * (context.first - context.last))
    return SaturatingShape(context.first, start, -k * np.minimum(slope, least), rates + 0 * start)
