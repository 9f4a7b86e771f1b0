"""Schnute's curve, its derived values, and first guesses at it."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from vbgrowth.common.arrays import Array
from vbgrowth.curves.context import Context
from vbgrowth.curves.scan import best_scaled, fastest_rate, grid
from vbgrowth.curves.schnute.regions import region_of, shape_in_words
from vbgrowth.curves.shape import LimitingCurve, NotTheSameCurve, Shape
from vbgrowth.curves.sigmoid.shape import LOG_GAINS
from vbgrowth.sample.cells import Cells
from vbgrowth.solver.dual import Num, value_of, where
from vbgrowth.solver.special import from_log, interpolate, rise

VANISHED = 600.0  # a size this far below another, as a logarithm, stands for zero
_FOR_EVER = 40.0  # exp(-40) is lost in rounding


@dataclass(frozen=True)
class SchnuteShape(Shape):
    t1: Num
    t2: Num
    log_y1: Num
    log_y2: Num
    a: Num
    b: Num

    def log_size_at(self, age: Num) -> Num:
        return interpolate(age, (self.t1, self.t2), -self.a, (self.log_y1, self.log_y2), self.b)

    def size_at(self, age: Num) -> Num:
        return from_log(self.log_size_at(age))

    def log_rate_at(self, age: Num, log_size: Num) -> Num:
        """The log of the relative growth rate, given the size at that age."""
        a, b, gain = self.a, self.b, self.log_y2 - self.log_y1
        # Each exponential is taken from the end at which it is largest.
        time = -a * (age - np.where(value_of(a) < 0, self.t2, self.t1))
        size = b * (where(value_of(b) < 0, self.log_y1, self.log_y2) - log_size)
        return time + size + np.log(rise(abs(b), gain) / rise(abs(a), self.t2 - self.t1))

    def slope_at(self, age: Num) -> Num:
        log_size = self.log_size_at(age)
        log_slope = log_size + self.log_rate_at(age, log_size)
        return from_log(where(value_of(log_size) == -np.inf, -np.inf, log_slope))

    def _age_at_log(self, log_size: Num) -> Num:
        return interpolate(
            log_size, (self.log_y1, self.log_y2), self.b, (self.t1, self.t2), -self.a
        )

    def _end_age(self) -> Num:
        """The age of size zero if b > 0, and of infinite size if b < 0."""
        b = np.asarray(value_of(self.b))
        return self._age_at_log(
            np.where(b > 0, value_of(self.log_y1), value_of(self.log_y2)) - _FOR_EVER / b
        )

    def _end_size(self) -> Num:
        """The upper asymptote if a > 0, and the lower one if a < 0."""
        a = np.asarray(value_of(self.a))
        return self.size_at(np.where(a > 0, self.t2, self.t1) + _FOR_EVER / a)

    def age_at(self, size: Num) -> Num:
        at_zero = where(value_of(self.b) > 0, self._end_age(), -np.inf)
        age = where(value_of(size) == 0, at_zero, self._age_at_log(np.log(size)))
        flat = np.where(np.log(value_of(size)) > value_of(self.log_y2), np.inf, -np.inf)
        return where(value_of(size) < 0, -np.inf, where(self.log_y1 == self.log_y2, flat, age))

    @property
    def asymptote(self) -> Num:
        return where(value_of(self.a) > 0, self._end_size(), np.inf)

    def landmarks(self) -> dict[str, Num]:
        a, b, end = value_of(self.a), value_of(self.b), self._end_size()
        z1, z2 = (
            np.exp(self.log_rate_at(t, y))
            for t, y in ((self.t1, self.log_y1), (self.t2, self.log_y2))
        )
        levels = (value_of(end) > 0) & np.isfinite(value_of(end))
        # In region 3 the "asymptote" is no size at all, so the inflection is found from its rate.
        ratio = where(b < 0, self.a / z1 + self.b, self.a / z2 + self.b)
        age: Num = np.where(b < 0, self.t1, self.t2) - np.log(ratio) / self.a
        inflects = (a * (1 - b) > 0) & (value_of(ratio) > 0)
        age = where(inflects, age, np.nan)
        return super().landmarks() | {
            "inflection_age": age,
            "inflection_size": self.size_at(age),
            "z1": z1,
            "z2": z2,
            "z_star": where(inflects, self.a / (1 - self.b), np.nan),
            "lower_asymptote": where((a < 0) & levels, end, np.nan),
            "age_at_infinity": where(b < 0, self._end_age(), np.nan),
        }

    @property
    def place(self) -> tuple[float, float, float]:
        """Where a single curve lies in the plane: a, b and the mean relative growth rate."""
        rate = (self.log_y2 - self.log_y1) / (self.t2 - self.t1)
        a, b, rate = (float(np.squeeze(value_of(v))) for v in (self.a, self.b, rate))
        return a, b, rate

    def in_words(self) -> str:
        return f"region {region_of(*self.place)}; {shape_in_words(*self.place)}"

    def schnute_terms(self) -> tuple[Num, Num]:
        return self.a, self.b

    def _rate_and_power(self) -> tuple[Num, Num]:
        NotTheSameCurve.unless(np.isfinite(self.asymptote), "its curve has no upper asymptote")
        return self.a, self.b

    def limit(self, values: Mapping[str, float], ages: Array) -> LimitingCurve | None:
        rate, gain = -self.a / self.b, self.log_y2 - self.log_y1
        if values.get("b") == -np.inf and values.get("a") == np.inf:
            corner = {"rate": rate, "age": self.t1 + gain / rate, "plateau": np.exp(self.log_y2)}
            return LimitingCurve("exponential-then-flat", corner)
        if values.get("b") == np.inf and values.get("a") == -np.inf:
            corner = {"plateau": np.exp(self.log_y1), "age": self.t2 - gain / rate, "rate": rate}
            return LimitingCurve("flat-then-exponential", corner)
        return None


def scan(cells: Cells, context: Context, log: bool, wide: bool) -> SchnuteShape:
    powers = (
        [context.known["b"]]
        if "b" in context.known
        else [-40, -12, -4, -1, 0, 0.4, 1, 2, 5, 12, 40]
    )
    slow = (-30, -12, -5, -2, -0.7, 0, 0.7, 1.5, 2.5, 4, 6, 10, 18, 40, 100, 1e9)
    b, speed, gain = grid(powers, [0] if "a" in context.known else slow, LOG_GAINS)
    span = context.last - context.first
    # A large b bends the curve sharply, unless a balances it along the line a span = -b gain.
    steep = -b * gain * np.interp(speed, slow, np.geomspace(0.6, 8, len(slow)))
    a = np.minimum(
        np.where(abs(b) > 4.5, steep, speed) / span, 0.5 * fastest_rate(context) * (1 + abs(b))
    )
    a = np.where(
        (abs(b) > 4.5) & (speed == 0), 0.0, np.where((b > 4.5) & (speed == 4), 2 / span, a)
    )
    candidates = SchnuteShape(context.first, context.last, -gain, 0.0, context.known.get("a", a), b)
    split = 1 if "a" in context.known or not wide else 4 if len(powers) > 1 else 16
    return best_scaled(candidates, cells, log, len(powers) * split, ("log_y1", "log_y2"))
