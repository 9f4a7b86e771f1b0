"""A von Bertalanffy curve that runs on a seasonal clock."""

import itertools
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Self, TypeAlias, cast

import numpy as np

from vbgrowth.common.arrays import Array
from vbgrowth.curves.context import Context
from vbgrowth.curves.shape import LimitingCurve, Shape
from vbgrowth.curves.von_bertalanffy import shape as plain_curve
from vbgrowth.curves.von_bertalanffy.shape import SaturatingShape
from vbgrowth.sample.cells import Cells
from vbgrowth.solver.dual import Num, Values, value_of, where

TURN = 2 * np.pi
Seasons: TypeAlias = Mapping[str, Sequence[float]]  # values to try, for each seasonal parameter


@dataclass(frozen=True)
class Clock:
    """Time for growing. It skips the `rest` of each year, and swings about in what is left."""

    ts: Num
    swing: Num
    rest: Num = 0.0

    def awake(self, age: Num) -> Num:
        """Age with the resting times taken out: Pauly's t'."""
        if isinstance(self.rest, float) and self.rest == 0:
            return age
        start = self.ts + (1 - self.rest) / 2
        years = np.floor(value_of(age) - value_of(start))
        return cast(
            Num, start + years * (1 - self.rest) + np.maximum(age - start - years - self.rest, 0.0)
        )

    def swung(self, time: Num) -> Num:
        year = 1 - self.rest
        return time + self.swing * year * np.sin(TURN * (time - self.ts) / year) / TURN

    def pace(self, time: Num) -> Num:
        return 1 + self.swing * np.cos(TURN * (time - self.ts) / (1 - self.rest))

    def unswung(self, reading: Num) -> Num:
        """The first time at which `swung` has this value."""
        ts, swing, rest, target = map(value_of, (self.ts, self.swing, self.rest, reading))
        clock, year = Clock(ts, swing, rest), 1 - rest
        # The clock runs forward for `ahead` on each side of midsummer, and may then run back.
        ahead = year * np.arccos(-1 / np.maximum(swing, 1)) / TURN
        summer = ts + year * np.ceil((target - clock.swung(ts + ahead)) / year)
        low, high = summer - ahead, summer + ahead
        for _ in range(52):
            middle = (low + high) / 2
            short = clock.swung(middle) < target
            low, high = np.where(short, middle, low), np.where(short, high, middle)
        miss = self.swung(high) - reading
        time = high - (miss - value_of(miss)) / np.maximum(clock.pace(high), 1e-9)
        return where(np.isfinite(target), time, target)

    def age_of(self, time: Num) -> Num:
        """The reverse of `awake`."""
        start = self.ts + (1 - self.rest) / 2
        years = np.ceil(value_of(time - start) / (1 - value_of(self.rest)))
        return where(np.isfinite(value_of(time)), time + years * self.rest, time)


@dataclass(frozen=True)
class SeasonalShape(Shape):
    base: SaturatingShape  # of the clock's reading
    clock: Clock

    @classmethod
    def written(cls, top: Num, rate: Num, t0: Num, clock: Clock) -> Self:
        return cls(SaturatingShape(clock.swung(t0), 0.0, rate * top, rate), clock)

    def size_at(self, age: Num) -> Num:
        return self.base.size_at(self.clock.swung(self.clock.awake(age)))

    def slope_at(self, age: Num) -> Num:
        time = self.clock.awake(age)
        return self.base.slope_at(self.clock.swung(time)) * self.clock.pace(time)

    def age_at(self, size: Num) -> Num:
        return self.clock.age_of(self.clock.unswung(self.base.age_at(size)))

    @property
    def asymptote(self) -> Num:
        return self.base.asymptote

    def limit(self, values: Mapping[str, float], ages: Array) -> LimitingCurve | None:
        return self.base.limit(values, ages)

    def remarks(self) -> list[str]:
        note = "C is above 1, so the curve shrinks in winter. If these fish cannot, use vb_pauly."
        return [note] if np.any(self.clock.swing > 1) else []


def scan(
    cells: Cells,
    context: Context,
    log: bool,
    wide: bool,
    to_try: Seasons,
    clock_of: Callable[[Values], Clock],
) -> SeasonalShape:
    """The best plain curve on each of many clocks. The first guess keeps the best few."""
    options = {
        name: [context.known[name]] if name in context.known else tried
        for name, tried in to_try.items()
    }
    seasons = [
        dict(zip(options, values, strict=True)) for values in itertools.product(*options.values())
    ]
    curves, losses = [], []
    for season in seasons:
        clock = clock_of(season)
        warped = replace(cells, age=value_of(clock.swung(clock.awake(cells.age))))
        ends = {"first": warped.age.min(2, keepdims=True), "last": warped.age.max(2, keepdims=True)}
        curve = plain_curve.scan(warped, replace(context, **ends), log, False, 1)
        curves.append(np.broadcast_arrays(*vars(curve).values(), *season.values()))
        fitted = curve.size_at(warped.age)
        losses.append(
            (cells.weight * ((np.log(fitted) if log else fitted) - cells.mean) ** 2).sum(
                -1, keepdims=True
            )
        )
    order = np.concatenate(losses).argsort(0)[: 24 if wide else 4]
    age, size, slope, rate, *rest = (
        np.take_along_axis(np.concatenate(v), order, 0) for v in zip(*curves, strict=True)
    )
    return SeasonalShape(
        SaturatingShape(age, size, slope, rate), clock_of(dict(zip(options, rest, strict=True)))
    )
