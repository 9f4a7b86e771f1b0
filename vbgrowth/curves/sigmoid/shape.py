"""The Richards curve, in terms that stay finite as it turns into an exponential or a power."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from vbgrowth.common.arrays import Array
from vbgrowth.curves.context import Context
from vbgrowth.curves.scan import best_scaled, fastest_rate, grid
from vbgrowth.curves.shape import LimitingCurve, Shape
from vbgrowth.sample.cells import Cells
from vbgrowth.solver.dual import Num, value_of, where
from vbgrowth.solver.special import from_log, log1p_over, rise

_HUGE = 100.0  # a logarithm beside which 1 is lost


def log_share(b: Num, log_x: Num, factor: Num = 1.0) -> Num:
    """log(1 - b factor x) / b: -inf where a positive b leaves no size, and safe for a huge x."""
    capped = np.minimum(log_x, _HUGE)
    x = np.exp(capped) * factor
    result = log1p_over(b, -x)
    if np.any(beyond := (value_of(log_x) > _HUGE) & (value_of(b) < 0)):
        result = where(beyond, result + (log_x - capped) / b, result)
    if np.any(spent := value_of(b) * value_of(x) >= 1):
        result = where(spent, -np.sign(value_of(b)) * np.inf, result)
    return result


@dataclass(frozen=True)
class RichardsShape(Shape):
    """The curve whose b-th power is a von Bertalanffy curve of rate `a`, given at one age."""

    age: Num
    log_size: Num
    log_rate: Num  # of relative growth at that age
    a: Num
    b: Num
    headroom: Num  # the log of the asymptote over that size; implied by the rest, but not exactly

    @classmethod
    def like(cls, shape: Shape, age: Array, power: float | None = None) -> "RichardsShape":
        """A curve of another family, given at this age."""
        a, b = shape.richards_terms(power)
        if isinstance(shape, RichardsShape):
            return shape
        size = shape.size_at(age)
        return cls(
            age,
            np.log(size),
            np.log(shape.slope_at(age) / size),
            a,
            b,
            np.log(shape.asymptote / size),
        )

    @classmethod
    def inflecting(cls, age: Num, log_top: Num, a: Num, ti: Num, b: Num) -> "RichardsShape":
        log_x = a * (ti - age)
        headroom = -log_share(b, log_x)
        return cls(age, log_top - headroom, np.log(a) + log_x + b * headroom, a, b, headroom)

    @classmethod
    def starting(cls, age: Num, log_top: Num, a: Num, t0: Num, b: Num) -> "RichardsShape":
        """The curve with a positive b that is zero until t0."""
        elapsed = age - t0
        headroom = -np.log1p(-np.exp(-a * elapsed)) / b
        log_rate = -a * elapsed - np.log(b * rise(a, elapsed))
        return cls(age, log_top - headroom, log_rate, a, b, headroom)

    @classmethod
    def growing(cls, age: Num, log_size: Num, z: Num, a: Num, b: Num) -> "RichardsShape":
        """The curve of location z, which is `log_rate` unless b < 0.

        Then the rate cannot pass -a / b, that of an exponential, and z runs to inf as it nears it.
        """
        log_x, negative = z - np.log(a), value_of(b) < 0
        if not np.any(negative):
            return cls(age, log_size, z, a, b, where(a == 0, np.inf, log1p_over(b, np.exp(log_x))))
        headroom = where(a == 0, np.inf, -log_share(-abs(b), log_x))
        return cls(age, log_size, z + where(negative, b * headroom, 0.0), a, b, headroom)

    @property
    def location(self) -> Num:
        return self.log_rate - where(value_of(self.b) < 0, self.b * self.headroom, 0.0)

    @property
    def asymptote(self) -> Num:
        return np.exp(self.log_size + self.headroom)

    @property
    def ti(self) -> Num:
        ti = self.age + (self.log_rate - np.log(self.a) - self.b * self.headroom) / self.a
        at_rest = where(value_of(self.b) > 1, -np.inf, where(self.b == 1, self.age_at(0.0), np.inf))
        return where(self.a == 0, at_rest, ti)

    def log_gain(self, age: Num) -> Num:
        before = self.age - age
        power = self.log_rate + self.a * np.maximum(before, 0.0)
        sign = np.where(value_of(before) < 0, -1.0, 1.0)
        return log_share(self.b, power, sign * rise(self.a, abs(before)))

    def size_at(self, age: Num) -> Num:
        return from_log(self.log_size + self.log_gain(age))

    def slope_at(self, age: Num) -> Num:
        gain = self.log_gain(age)
        log_slope = self.log_size + self.log_rate + self.a * (self.age - age) + (1 - self.b) * gain
        return from_log(where(value_of(gain) == -np.inf, -np.inf, log_slope))

    def age_at(self, size: Num) -> Num:
        zero, positive = np.asarray(value_of(size) == 0), value_of(self.b) > 0
        gain = np.log(where(zero, 1.0, size)) - self.log_size
        reached = where(zero, np.divide(-1.0, self.b), rise(-self.b, gain))
        # In logarithms below the anchor, where a fast curve has a rate too small to divide by.
        log_span = np.log(abs(reached)) - self.log_rate
        earlier = self.age + log_share(-self.a, log_span)
        later = self.age + log1p_over(-self.a, reached * np.exp(-self.log_rate))
        age = where(value_of(reached) < 0, earlier, later)
        age = where(~zero & (value_of(gain) >= value_of(self.headroom)), np.inf, age)
        return where((value_of(size) < 0) | (zero & np.logical_not(positive)), -np.inf, age)

    def landmarks(self) -> dict[str, Num]:
        ti = where((value_of(self.b) < 1) & (value_of(self.a) > 0), self.ti, np.nan)
        return super().landmarks() | {"inflection_age": ti, "inflection_size": self.size_at(ti)}

    def _rate_and_power(self) -> tuple[Num, Num]:
        return self.a, self.b

    def limit(self, values: Mapping[str, float], ages: Array) -> LimitingCurve | None:
        top = values.get("Linf", values.get("Winf"))
        if top == np.inf:
            return endless(self, ages)
        if "t0" in values and values.get("b") == np.inf:
            return LimitingCurve("gompertz", {"Linf": self.asymptote, "g": self.a, "ti": self.ti})
        if values.get("b") == -np.inf:
            corner = {"rate": -self.a / self.b, "age": self.ti, "plateau": self.asymptote}
            return LimitingCurve("exponential-then-flat", corner)
        return None


def endless(shape: Shape, ages: Array) -> LimitingCurve | None:
    """Name a curve with no asymptote: the reciprocal of a power's relative rate is linear."""
    alive = ages[np.ravel(shape.size_at(ages)) > 0]
    if len(alive) < 2:
        return None
    points = np.linspace(alive[0], alive[-1], 3)
    sizes = np.ravel(shape.size_at(points))
    first, middle, last = sizes / np.ravel(shape.slope_at(points))
    if abs(last - first) < 2e-3 * middle:
        start = sizes[1] * np.exp(-points[1] / middle)
        return LimitingCurve("exponential", {"size_at_zero": start, "rate": 1 / middle})
    if last < first or abs(first + last - 2 * middle) > 2e-2 * middle:
        return None
    exponent = (points[2] - points[0]) / (last - first)
    t0, scale = points[2] - exponent * last, sizes[2] / (exponent * last) ** exponent
    return LimitingCurve("power", {"scale": scale, "t0": t0, "exponent": exponent})


# Ratios of the oldest size to the youngest, as logarithms.
LOG_GAINS = (0.02, 0.06, 0.12, 0.2, 0.3, 0.42, 0.58, 0.8, 1.1, 1.5, 2.0, 2.7, 3.6, 5.0, 7.0)


def scan(
    cells: Cells, context: Context, log: bool, wide: bool, powers: Sequence[float]
) -> RichardsShape:
    """For each b, curves of many rates: placed by their gain over the ages, or by inflection."""
    span, count = context.last - context.first, len(LOG_GAINS)
    b, row, column = grid(powers, range(16), range(count))
    by_gain = row < 12
    speed = np.r_[0.05, 0.4, 0.8, 1.3, 2, 3, 4.5, 7, 11, 18, 35, 1e9, 8, 16, 50, 1e9][
        row.astype(int)
    ]
    a = np.minimum(speed / span, 0.5 * fastest_rate(context))
    gain = np.take(LOG_GAINS, column.astype(int))
    a = np.where(by_gain, a * np.maximum(1, np.minimum(-b / 2, 1 - b * gain / speed)), a)
    log_rate = np.log(rise(b, gain)) - a * span - np.log(rise(a, span))
    room = np.maximum(1 + np.minimum(b, 0) * np.exp(log_rate) / a, 0.01)
    placed = RichardsShape.inflecting(
        context.last, 0.0, a, context.first + span * (column + 0.5) / count, b
    )
    z = np.where(by_gain, log_rate - np.log(room), placed.location)
    bands = len(powers) * (16 if len(powers) == 1 else 8) if wide else len(powers)
    return best_scaled(RichardsShape.growing(context.last, 0.0, z, a, b), cells, log, bands)
