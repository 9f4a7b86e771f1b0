"""Coordinates for the von Bertalanffy forms, for every way of sharing their parameters.

In each, a straight line is an ordinary point on a bound: a rate of zero, or 1/Linf of zero.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from vbgrowth.common.arrays import Num
from vbgrowth.curves.scan import fastest_rate
from vbgrowth.curves.vb_shape import Slowing
from vbgrowth.solver.chart import Axis, Chart, Domain, Form, Level, Roles, Setting, Values
from vbgrowth.solver.dual import plain, where
from vbgrowth.solver.special import rise


def rate_axis(at: Setting) -> Axis:
    return Axis(0.0, 1 / at.span, 0.0, 1e3 * fastest_rate(at), smooth=True)


class SlowingChart(Chart):
    """A chart whose coordinates lead to the curve first, and from it to the parameters."""

    well_guessed = True
    lone = 0.6

    def natural(self, coordinates: Values, at: Setting) -> dict[str, Num]:
        return self.form._values(self.shape(coordinates, at), at)

    def hold(self, name: str, value: Num, at: Setting) -> Num:
        return value


class WholeCurveChart(SlowingChart):
    """The size at the youngest age, the gain to the oldest, and the rate.

    It serves any form in which the two slots besides the rate's are equally free.
    """

    def __init__(self, form: Form, roles: Roles, rate: str) -> None:
        super().__init__(form, roles)
        self.rate = rate
        self.start, self.gain = (name for name in form.parameters if name != rate)
        self.exhaustive = roles.levels[rate] == roles.levels[self.gain] and (
            roles.groups == 1 or roles.levels[rate] == Level.OWN
        )

    @staticmethod
    def suits(roles: Roles, rate: str) -> bool:
        return all(roles.loose(name, *roles.levels) for name in roles.levels if name != rate)

    def axes(self, at: Setting) -> dict[str, Axis]:
        sizes = {self.start: Axis(0.0, at.size), self.gain: Axis(0.0, at.size, 0.0)}
        return sizes | {self.rate: rate_axis(at)}

    def shape(self, coordinates: Values, at: Setting) -> Slowing:
        first, last = at.ages(self.roles.levels[self.gain])
        start, gain, rate = (coordinates[name] for name in (self.start, self.gain, self.rate))
        return Slowing.between(first, start, last, gain, rate)

    def locate(self, shape: Slowing, at: Setting) -> dict[str, Num]:
        first, last = at.ages(self.roles.levels[self.gain])
        start = shape.size_at(first)
        return {self.start: start, self.gain: shape.size_at(last) - start, self.rate: shape.rate}


@dataclass(frozen=True)
class PointForm:
    """The names in a form that gives the curve by its level, its rate and one point on it."""

    level: str  # Linf, or omega where that stands in its place
    rate: str  # K, or omega or t50 where one of those stands in its place
    point: str
    point_is_age: bool  # an age at a given size; otherwise a size at a given age
    given: str | None = None  # the constant that gives the other half of the point; else zero


class PointChart(SlowingChart):
    """For the point forms, when some parameters are shared, fixed or pinned.

    The curve is size = y + (K (Linf - base) - K (y - base)) rise(K, t - age) through the point
    (age, y). Whichever of Linf and K is the freer has its slot carry K (Linf - base), which stays
    finite on a line. An age that is a group's own gives way to the size at the youngest age, which
    exists even when the curve never reaches the given size.
    """

    def __init__(self, form: Form, roles: Roles, names: PointForm) -> None:
        super().__init__(form, roles)
        self.names = names
        level, rate, point = names.level, names.rate, names.point
        free_point = roles.levels[point] != Level.FIXED and roles.finest(point, level, rate)
        self.from_youngest = free_point and (names.point_is_age or point != roles.pinned)
        self.age_slot = names.point_is_age and not free_point
        # A shared age at a given size means that every group must reach that size.
        self.must_reach = names.point_is_age and (
            self.age_slot or (roles.groups > 1 and roles.levels[point] == Level.SHARED)
        )
        self.gain_slot = "omega" not in (level, rate) and roles.loose(level, rate)
        self.omega_slot = "omega" in (level, rate) or (
            not self.gain_slot and roles.loose(rate, level)
        )
        self.gain_from_point = (
            self.gain_slot
            and roles.finest(level, point)
            and not (self.must_reach and self.from_youngest and names.given)
        )

    def _given(self, at: Setting) -> Num:
        return at.known[self.names.given] if self.names.given else 0.0

    def _base(self, at: Setting) -> Num:
        return self._given(at) if self.must_reach else 0.0

    def _anchor_age(self, at: Setting) -> Num:
        """The age of the point, where the point's slot holds a size."""
        if not self.from_youngest:
            return self._given(at)
        first, _ = at.ages(self.roles.levels[self.names.point])
        pinned = self.roles.pinned == self.names.point
        return np.where(np.isnan(at.pin), first, at.pin) if pinned else first

    def _window(self, age: Num, at: Setting) -> tuple[Num, Num]:
        """The ages of the fish, stretched to hold the point."""
        first, last = at.ages(self.roles.levels[self.names.level])
        return np.minimum(age, first), np.maximum(age, last)

    def axes(self, at: Setting) -> dict[str, Axis]:
        names = self.names
        speed = Axis(0.0, at.size / at.span, 0.0)
        if self.gain_slot:
            level, rate = Axis(0.0, at.size, 0.0), rate_axis(at)
        elif names.level == "omega":
            level, rate = speed, rate_axis(at)
        else:
            level = Axis(0.0, 1 / at.size, 0.0, smooth=True)
            rate = speed if self.omega_slot else rate_axis(at)
        point = Axis(at.youngest, at.span) if self.age_slot else Axis(0.0, at.size)
        return {names.level: level, names.rate: rate, names.point: point}

    def hold(self, name: str, value: Num, at: Setting) -> Num:
        if name == "Linf":
            return np.divide(1.0, value - self._base(at))
        if name == self.names.point and self.names.point_is_age and not self.age_slot:
            return self._given(at)
        return value

    def shape(self, coordinates: Values, at: Setting) -> Slowing:
        names = self.names
        level, rate, point = (coordinates[k] for k in (names.level, names.rate, names.point))
        age, size = (point, self._given(at)) if self.age_slot else (self._anchor_age(at), point)
        if self.gain_from_point:
            start, end = self._window(age, at)
            slope = level / rise(rate, end - start)
            return Slowing(start, size - slope * rise(rate, age - start), slope, rate)
        if self.gain_slot:
            drive = level / rise(rate, at.span)
        elif names.level == "omega":
            drive = level
        elif self.omega_slot:
            drive, rate = rate, rate * where(level >= 0, level, np.nan)
        else:
            drive = rate / where(level >= 0, level, np.nan)
        slope = drive - rate * (size - self._base(at))
        falling = plain(slope) < 0
        if np.any(falling):  # only rising curves count: the nearest is flat at the asymptote
            size, slope = where(falling, size + slope / rate, size), where(falling, 0.0, slope)
        return Slowing(age, size, slope, rate)

    def natural(self, coordinates: Values, at: Setting) -> dict[str, Num]:
        names = self.names
        values = super().natural(coordinates, at)
        if self.age_slot:
            values[names.point] = coordinates[names.point]
            if names.rate == "t50":
                values["t50"] = values["t0"] + np.divide(np.log(2), values["K"])
        # From their own slots, where the way round through the curve could lose them at a limit.
        level, rate = coordinates[names.level], coordinates[names.rate]
        if names.level == "Linf" and not self.gain_slot:
            values["Linf"] = self._base(at) + np.divide(1.0, level)
        elif self.gain_slot and not self.gain_from_point:
            above = where(level == 0, 0.0, level / -np.expm1(-rate * at.span))
            values["Linf"] = self._base(at) + above
        return values

    def locate(self, shape: Slowing, at: Setting) -> dict[str, Num]:
        names = self.names
        point: Any
        if self.age_slot:
            age = point = np.clip(
                shape.age_at(self._given(at)), at.youngest - 20 * at.span, at.oldest + at.span
            )
            if self.roles.levels[names.point] == Level.FIXED:
                age = at.known[names.point]
        else:
            age = self._anchor_age(at)
            point = shape.size_at(age)
        drive = shape.slope + shape.rate * (shape.size - self._base(at))
        drive = np.maximum(drive, 1e-6 * at.size / at.span)
        rate = shape.rate
        if self.gain_from_point:
            start, end = self._window(age, at)
            level = shape.size_at(end) - shape.size_at(start)
        elif self.gain_slot:
            level = drive * rise(rate, at.span)
        elif names.level == "omega":
            level = drive
        elif self.omega_slot:
            level, rate = rate / drive, drive
        else:
            rate = np.maximum(rate, 0.01 / at.span)
            level = rate / drive
        return {names.level: level, names.rate: rate, names.point: point}


class SizesChart(SlowingChart):
    """For the forms made of sizes at given ages: two of the sizes, and the rate in a third slot.

    The freer of the two sizes gives way to the gain between them.
    """

    def __init__(self, form: Form, roles: Roles, rate: str) -> None:
        super().__init__(form, roles)
        self.rate = rate
        self.early, self.late = (name for name in form.parameters if name != rate)
        pairs = (self.late, self.early), (self.early, self.late)
        self.gain = next((name for name, other in pairs if roles.loose(name, other)), None)

    def _ages(self, at: Setting) -> tuple[Num, Num]:
        ages = self.form._ages(at.known)  # type: ignore[attr-defined]
        return ages[self.early], ages[self.late]

    def axes(self, at: Setting) -> dict[str, Axis]:
        axes = {self.early: Axis(0.0, at.size), self.late: Axis(0.0, at.size)}
        if self.gain:
            axes[self.gain] = Axis(0.0, at.size, 0.0)
        return axes | {self.rate: rate_axis(at)}

    def _sizes(self, coordinates: Values) -> tuple[Num, Num]:
        early, late = coordinates[self.early], coordinates[self.late]
        if self.gain:
            return (early, early + late) if self.gain == self.late else (late - early, late)
        if self.roles.held(self.early):
            return early, np.maximum(late, early)
        return np.minimum(early, late), late

    def shape(self, coordinates: Values, at: Setting) -> Slowing:
        early, late = self._sizes(coordinates)
        gain = coordinates[self.gain] if self.gain else late - early
        age1, age2 = self._ages(at)
        return Slowing.between(age1, early, age2, gain, coordinates[self.rate])

    def natural(self, coordinates: Values, at: Setting) -> dict[str, Num]:
        sizes = dict(zip((self.early, self.late), self._sizes(coordinates), strict=True))
        return super().natural(coordinates, at) | sizes

    def locate(self, shape: Slowing, at: Setting) -> dict[str, Num]:
        early, late = map(shape.size_at, self._ages(at))
        slots = {self.early: early, self.late: late, self.rate: shape.rate}
        return slots | ({self.gain: late - early} if self.gain else {})


class HalfAgeChart(Chart):
    """For `vb_t50` when t0 is freer than t50: the slot of t0 holds the log of t50 - t0."""

    def axes(self, at: Setting) -> dict[str, Axis]:
        return super().axes(at) | {"t0": Domain(at.span).axis}

    def natural(self, coordinates: Values, at: Setting) -> dict[str, Num]:
        t0 = coordinates["t50"] - np.exp(coordinates["t0"])
        return super().natural(coordinates, at) | {"t0": t0}

    def locate(self, shape: Slowing, at: Setting) -> dict[str, Num]:
        rate = np.maximum(shape.rate, 0.01 / at.span)
        slots = super().locate(replace(shape, rate=rate), at)
        return slots | {"t0": np.log(np.log(2) / rate)}
