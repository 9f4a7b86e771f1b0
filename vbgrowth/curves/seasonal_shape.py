"""A von Bertalanffy curve that runs on a seasonal clock."""

import itertools
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from vbgrowth.common.arrays import Array, Num
from vbgrowth.curves import vb_shape
from vbgrowth.curves.vb_shape import SaturatingShape
from vbgrowth.curves.von_bertalanffy import VonBertalanffy
from vbgrowth.solver.cells import Cells
from vbgrowth.solver.chart import (
    Axis,
    Context,
    Coordinates,
    LimitingCurve,
    Shape,
    Sharing,
    Values,
    turns,
)
from vbgrowth.solver.dual import value_of, where

TURN = 2 * np.pi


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
        return start + years * (1 - self.rest) + np.maximum(age - start - years - self.rest, 0.0)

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


class SeasonalCoordinates(Coordinates):
    """The chart of the plain curve, with the clock's reading at t0 in the slot of t0."""

    form: Any

    def __init__(self, form: Any, sharing: Sharing) -> None:
        super().__init__(form, sharing)
        self.plain_names = dict(zip(form.parameters[:3], VonBertalanffy.parameters, strict=True))
        self.tied_to_year = ("t0",) if "NGT" in form.parameters else ()
        self.inner = None
        if sharing.may_mix("t0", *form.parameters[3:]):
            levels = {
                plain_name: sharing.levels[name] for name, plain_name in self.plain_names.items()
            }
            pinned = self.plain_names.get(sharing.pinned or "")
            self.inner = VonBertalanffy._coordinates(Sharing(levels, sharing.groups, pinned))

    def _ours(self, values: Values) -> dict[str, Any]:
        return {name: values[plain_name] for name, plain_name in self.plain_names.items()}

    def _theirs(self, values: Values) -> dict[str, Any]:
        return {plain_name: values[name] for name, plain_name in self.plain_names.items()}

    def axes(self, context: Context) -> dict[str, Axis]:
        axes = super().axes(context)
        if self.inner:
            return axes | self._ours(self.inner.axes(context))
        if (
            self.tied_to_year and self.sharing.pinned != "t0"
        ):  # t0 cannot make up for a change of year in ts
            axes["ts"] = axes["ts"]._replace(lower=0.0, upper=1.0)
        return axes

    def hold(self, name: str, value: Num, context: Context) -> Num:
        if self.inner and name in self.plain_names:
            return self.inner.hold(self.plain_names[name], value, context)
        return super().hold(name, value, context)

    def shape(self, slots: Values, context: Context) -> SeasonalShape:
        if self.inner is None:
            return super().shape(slots, context)
        return SeasonalShape(
            self.inner.shape(self._theirs(slots), context), self.form._clock(slots)
        )

    def values(self, slots: Values, context: Context) -> dict[str, Num]:
        if self.inner is None:
            return super().values(slots, context)
        values = {**slots, **self._ours(self.inner.values(self._theirs(slots), context))}
        return values | {"t0": self.form._clock(slots).unswung(values["t0"])}

    def locate(self, shape: SeasonalShape, context: Context) -> dict[str, Num]:
        slots = super().locate(shape, context)
        return slots | self._ours(self.inner.locate(shape.base, context)) if self.inner else slots

    def wrap_phases(self, slots: Values, near: Values | None, context: Context) -> dict[str, Num]:
        if "NGT" not in slots or self.sharing.is_held("ts"):
            return super().wrap_phases(slots, near, context)
        if self.inner is None:
            return {}
        # (ts + 1, t0 + NGT) is the same curve.
        years, shape = turns(slots["ts"], near and near["ts"]), self.shape(slots, context)
        base = replace(shape.base, age=shape.base.age - years * shape.clock.rest)
        return self._ours(self.inner.locate(base, context)) | {"ts": slots["ts"] - years}


def scan(cells: Cells, context: Context, log: bool, wide: bool, form: Any) -> SeasonalShape:
    """The best plain curve on each of many clocks. The first guess keeps the best few."""
    options = {
        name: [context.known[name]] if name in context.known else tried
        for name, tried in form._seasons.items()
    }
    seasons = [
        dict(zip(options, values, strict=True)) for values in itertools.product(*options.values())
    ]
    curves, losses = [], []
    for season in seasons:
        clock = form._clock(season)
        warped = replace(cells, age=clock.swung(clock.awake(cells.age)))
        ends = {"first": warped.age.min(2, keepdims=True), "last": warped.age.max(2, keepdims=True)}
        curve = vb_shape.scan(warped, replace(context, **ends), log, False, 1)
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
        SaturatingShape(age, size, slope, rate), form._clock(dict(zip(options, rest, strict=True)))
    )
