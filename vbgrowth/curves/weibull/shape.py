"""The generalised Weibull curve, in terms that stay finite at its power and Gumbel limits."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from vbgrowth.common.arrays import Array
from vbgrowth.curves.context import Context
from vbgrowth.curves.scan import best_scaled, grid
from vbgrowth.curves.shape import LimitingCurve, NotTheSameCurve, Shape
from vbgrowth.curves.sigmoid.shape import endless
from vbgrowth.sample.cells import Cells
from vbgrowth.solver.dual import Num, chain, value_of, where
from vbgrowth.solver.special import from_log, log1p_over, rise


def _log_cdf(log_hazard: Num) -> Num:
    """log(1 - exp(-H))."""
    u = np.minimum(value_of(log_hazard), 6.5)
    hazard = np.exp(u)
    value = np.where(u > 0, np.log1p(-np.exp(-hazard)), np.log(-np.expm1(-hazard)))
    tiny = u < -40
    return chain(
        np.where(tiny, u, value), (log_hazard, np.where(tiny, 1.0, hazard / np.expm1(hazard)))
    )


@dataclass(frozen=True)
class WeibullShape(Shape):
    """Winf (1 - exp(-H))^c, where H^p is linear in age. It is given at one age."""

    age: Num
    log_size: Num
    log_hazard: Num  # log H
    rate: Num  # the slope of log H
    p: Num  # 1 / beta
    c: Num

    @classmethod
    def written(cls, age: Num, log_top: Num, eta: Num, p: Num, c: Num, t0: Num) -> "WeibullShape":
        log_hazard = np.log((age - t0) / eta) / p
        return cls(age, log_top + c * _log_cdf(log_hazard), log_hazard, 1 / (p * (age - t0)), p, c)

    @property
    def headroom(self) -> Num:
        return -self.c * _log_cdf(self.log_hazard)

    @property
    def asymptote(self) -> Num:
        return np.exp(self.log_size + self.headroom)

    @property
    def t0(self) -> Num:
        return self.age - np.divide(1.0, self.p * self.rate)

    @property
    def eta(self) -> Num:
        return np.exp(-self.p * self.log_hazard) / (self.p * self.rate)

    def log_hazard_at(self, age: Num) -> Num:
        step = self.rate * (age - self.age)
        change = log1p_over(self.p, step)
        unborn = value_of(self.p) * value_of(step) <= -1
        return self.log_hazard + (where(unborn, -np.inf, change) if unborn.any() else change)

    def log_size_at(self, age: Num) -> Num:
        return self.log_size + self.headroom + self.c * _log_cdf(self.log_hazard_at(age))

    def size_at(self, age: Num) -> Num:
        return from_log(self.log_size_at(age))

    def slope_at(self, age: Num) -> Num:
        u = self.log_hazard_at(age)
        log_slope = self.log_size + self.headroom + (self.c - 1) * _log_cdf(u) + u
        log_slope += np.log(self.c * self.rate) - self.p * (u - self.log_hazard)
        return from_log(
            where(value_of(u) == -np.inf, -np.inf, log_slope - np.exp(np.minimum(u, 100)))
        )

    def _age_at_hazard(self, log_hazard: Num) -> Num:
        return self.age + rise(-self.p, log_hazard - self.log_hazard) / self.rate

    def age_at(self, size: Num) -> Num:
        log_cdf = (np.log(size) - self.log_size - self.headroom) / self.c
        hazard = -where(
            value_of(log_cdf) < -1, np.log1p(-np.exp(log_cdf)), np.log(-np.expm1(log_cdf))
        )
        age = self._age_at_hazard(where(value_of(log_cdf) < -40, log_cdf, np.log(hazard)))
        age = where(value_of(size) == 0, self.t0, where(value_of(log_cdf) >= 0, np.inf, age))
        return where(value_of(size) < 0, -np.inf, age)

    def landmarks(self) -> dict[str, Num]:
        """Growth is fastest where (c - 1) H / (exp(H) - 1) + 1 - p = H, which needs c > p."""

        def excess(u: Num, p: Num, c: Num) -> Num:
            return (c - 1) / rise(-np.exp(u), 1.0) + 1 - p - np.exp(u)

        p, c = value_of(self.p), value_of(self.c)
        low, high = np.broadcast_arrays(-40.0 + 0 * p, 6.0 + 0 * c)
        for _ in range(60):
            middle = (low + high) / 2
            rising = excess(middle, p, c) > 0
            low, high = np.where(rising, middle, low), np.where(rising, high, middle)
        slope = (excess(low + 1e-5, p, c) - excess(low - 1e-5, p, c)) / 2e-5
        age = where(c > p, self._age_at_hazard(low - excess(low, self.p, self.c) / slope), np.nan)
        return super().landmarks() | {"inflection_age": age, "inflection_size": self.size_at(age)}

    def _rate_and_power(self) -> tuple[Num, Num]:
        NotTheSameCurve.unless(abs(self.p - 1) < 1e-9, "that needs beta fixed at 1")
        return 1 / self.eta, 1 / self.c

    def limit(self, values: Mapping[str, float], ages: Array) -> LimitingCurve | None:
        if values.get("Winf") == np.inf:
            return endless(self, ages)
        if values.get("c") == np.inf:
            return self._gompertz(ages)
        if values.get("beta") == np.inf and values.get("t0") == -np.inf and values.get("c") != 0:
            place = {"location": self._age_at_hazard(0.0), "scale": 1 / self.rate}
            power = {"c": self.c} if "c" in values else {}
            return LimitingCurve("gumbel", {"Winf": self.asymptote} | place | power)
        return None

    def _gompertz(self, ages: Array) -> LimitingCurve | None:
        points = np.linspace(ages[0], ages[-1], 3)
        first, middle, last = np.ravel(np.log(-self.c * _log_cdf(self.log_hazard_at(points))))
        if not abs(first + last - 2 * middle) < 1e-2 * (first - last):
            return None
        g = (first - last) / np.ptp(ages)
        return LimitingCurve(
            "gompertz", {"Linf": self.asymptote, "g": g, "ti": ages[0] + first / g}
        )


def scan(
    cells: Cells, context: Context, log: bool, wide: bool, exponents: list[float]
) -> WeibullShape:
    """Candidates by c, by p, by the hazard at the oldest age, and by its fall to the youngest."""
    known, span = context.known, context.last - context.first
    powers = [1 / known["beta"]] if "beta" in known else [0.03, 0.2, 0.4, 0.65, 1, 1.7, 3.5]
    hazards = (-4, -2, -1, -0.3, 0.3, 0.8, 1.3, 1.9, 2.6, 3.5, 6, 12)
    falls = [1] if "t0" in known else (0.05, 0.15, 0.3, 0.55, 0.9, 1.4, 2.1, 3, 4.5, 7, 14, -1)
    c, p, log_hazard, fall = grid(exponents, powers, hazards, falls)
    if "t0" in known:
        rate = 1 / (p * (context.last - known["t0"]))
    else:
        # A fall of -1 stands for a curve that starts after the youngest age.
        rate = np.where(fall < 0, 1.08 / p, rise(p, fall / np.sqrt(c))) / span
    candidates = WeibullShape(context.last, 0.0, log_hazard, rate, p, c)
    bands = len(exponents) * len(powers)
    return best_scaled(
        candidates, cells, log, bands * (2 if len(exponents) > 1 else 4) if wide else len(powers)
    )
