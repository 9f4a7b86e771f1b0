"""Two von Bertalanffy curves that meet at an age, and first guesses at them."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from vbgrowth.common.arrays import Array
from vbgrowth.curves.context import Context
from vbgrowth.curves.scan import inner, pick
from vbgrowth.curves.shape import LimitingCurve, Shape
from vbgrowth.curves.von_bertalanffy.shape import SaturatingShape
from vbgrowth.sample.cells import Cells
from vbgrowth.solver.dual import Num, value_of, where
from vbgrowth.solver.special import log1p_over, rise

_CHANGES = (np.arange(10) + 0.5) / 10  # as shares of the span of the ages


@dataclass(frozen=True)
class TwoPhaseShape(Shape):
    before: SaturatingShape
    after: SaturatingShape  # which is given at the age of the change
    top: Num

    def size_at(self, age: Num) -> Num:
        change = self.after.age
        later = where(value_of(age) > value_of(change), age - change, 0.0)
        gain = self.after.slope * rise(self.after.rate, later)
        return self.before.size_at(np.minimum(age, change)) + gain

    def slope_at(self, age: Num) -> Num:
        late = value_of(age) > value_of(self.after.age)
        return where(late, self.after.slope_at(age), self.before.slope_at(age))

    def age_at(self, size: Num) -> Num:
        later = where(value_of(self.after.slope) > 0, self.after.age_at(size), np.inf)
        return where(value_of(size) > value_of(self.after.size), later, self.before.age_at(size))

    @property
    def asymptote(self) -> Num:
        return self.top

    def limit(self, values: Mapping[str, float], ages: Array) -> LimitingCurve | None:
        before, after = self.before, self.after
        corner = {"age": after.age, "size": after.size}
        if after.age >= ages[-1] and before.rate * np.ptp(ages) < 1e-4:
            return before.limit(values, ages)
        if after.age < ages[min(1, len(ages) - 1)] or after.age > ages[max(len(ages) - 2, 0)]:
            return LimitingCurve("one phase", {})
        if not np.isfinite(self.top) or values.get("Linf") == np.inf:
            return LimitingCurve(
                "two lines", corner | {"before": before.slope, "after": after.slope}
            )
        if 0 in (values.get("K1"), values.get("K2"), values.get("h")):
            return LimitingCurve("flat phase", corner)
        return LimitingCurve("abrupt phase", corner)

    def remarks(self) -> list[str]:
        shrinks = "The fitted fish shrink after T, since the asymptote is below their size by then."
        return [shrinks] * bool(np.any(value_of(self.after.slope) < 0))


def lester(age: Num, size: Num, h: Num, g: Num, change: Num) -> TwoPhaseShape:
    """Through a point on its line. Nothing is divided by g, which may be zero."""
    before, pace = SaturatingShape(age, size, h, 0.0), log1p_over(g / 3, 1.0)
    mature = size + h * (change - age)
    after = SaturatingShape(change, mature, pace * (h - g / 3 * mature), pace * g / 3)
    return TwoPhaseShape(before, after, np.divide(3 * h, g))


def two_rates(
    age: Num, size: Num, reciprocal: Num, early: Num, late: Num, change: Num
) -> TwoPhaseShape:
    """Through a point of its first phase, given 1 / Linf and each rate times Linf."""
    left = 1 - size * reciprocal
    left = where(value_of(left) >= 0, left, np.nan)
    before = SaturatingShape(age, size, early * left, early * reciprocal)
    slope = late * left * np.exp(before.rate * (age - change))
    after = SaturatingShape(change, before.size_at(change), slope, late * reciprocal)
    return TwoPhaseShape(before, after, np.divide(1.0, reciprocal))


def changes(context: Context) -> Array:
    """Ages to try, along a first axis."""
    if "T" in context.known:
        return np.full((1, 1, 1, 1), context.known["T"])
    return np.asarray(
        context.first + (context.last - context.first) * _CHANGES[:, None, None, None]
    )


def best_of_each(
    first: Array, second: Array, cells: Cells, log: bool, wide: bool
) -> tuple[Array, Array, Array]:
    """Regress size on two columns, given as (change, candidate, batch, group, cell).

    It gives the place of the best candidate for each change, or for the best few, and their
    coefficients. The second must be positive.
    """
    size = np.exp(cells.mean) if log else cells.mean
    weight = cells.weight * size**2 if log else cells.weight
    first, second = np.broadcast_arrays(first, second)
    count, each = first.shape[:2]
    u, v = (column.reshape(-1, *column.shape[2:]) for column in (first, second))
    uu, uv, vv = (inner(product, weight) for product in (u * u, u * v, v * v))
    uy, vy = inner(u, weight * size), inner(v, weight * size)
    least = 1e-3 * abs(uy) / np.sqrt(uu * vv)
    b = np.fmax((uu * vy - uv * uy) / (uu * vv - uv * uv), least)
    a = (uy - b * uv) / uu
    loss = np.nan_to_num(b * (b * vv + a * uv - 2 * vy) - a * uy, nan=np.inf, neginf=np.inf)
    loss = loss.reshape(count, each, *loss.shape[1:])
    best = loss.argmin(1) + each * np.arange(count)[:, None, None, None]
    if not wide:
        best = np.take_along_axis(best, loss.min(1).argsort(0)[:3], axis=0)
    return best, pick(a, best), pick(b, best)
