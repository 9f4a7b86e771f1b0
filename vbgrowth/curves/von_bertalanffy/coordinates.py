"""Coordinates for the von Bertalanffy forms, for every way of sharing their parameters.

In each, a straight line is an ordinary point on a bound: a rate of zero, or 1/Linf of zero.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from vbgrowth.curves.context import Context
from vbgrowth.curves.coordinates import Coordinates, Form, Sharing
from vbgrowth.curves.curve import Known
from vbgrowth.curves.scan import fastest_rate
from vbgrowth.curves.von_bertalanffy.shape import SaturatingShape
from vbgrowth.solver.axes import Axis, Domain
from vbgrowth.solver.dual import Num, Values, value_of, where
from vbgrowth.solver.layout import Level
from vbgrowth.solver.special import rise


def rate_axis(context: Context) -> Axis:
    return Axis(0.0, 1 / context.span, 0.0, 1e3 * fastest_rate(context), smooth=True)


class SaturatingCoordinates(Coordinates[SaturatingShape]):
    """Coordinates that lead to the curve first, and from it to the parameters."""

    well_guessed = True
    rival_free_error = 0.6

    def values(self, slots: Values, context: Context) -> dict[str, Num]:
        return self.form.values(self.shape(slots, context), context)

    def hold(self, name: str, value: Num, context: Context) -> Num:
        return value


class WholeCurveCoordinates(SaturatingCoordinates):
    """The size at the youngest age, the gain to the oldest, and the rate.

    It serves any form in which the two slots besides the rate's are equally free.
    """

    def __init__(self, form: Form[SaturatingShape], sharing: Sharing, rate: str) -> None:
        super().__init__(form, sharing)
        self.rate = rate
        self.start, self.gain = (name for name in form.parameters if name != rate)
        alike = sharing.levels[rate] == sharing.levels[self.gain] and not sharing.bounded
        self.exhaustive = alike and (sharing.groups == 1 or sharing.levels[rate] == Level.OWN)

    @staticmethod
    def suits(sharing: Sharing, rate: str) -> bool:
        return all(
            sharing.may_mix(name, *sharing.levels) for name in sharing.levels if name != rate
        )

    def axes(self, context: Context) -> dict[str, Axis]:
        sizes = {self.start: Axis(0.0, context.size), self.gain: Axis(0.0, context.size, 0.0)}
        return sizes | {self.rate: rate_axis(context)}

    def shape(self, slots: Values, context: Context) -> SaturatingShape:
        first, last = context.ages(self.sharing.levels[self.gain])
        start, gain, rate = (slots[name] for name in (self.start, self.gain, self.rate))
        return SaturatingShape.between(first, start, last, gain, rate)

    def locate(self, shape: SaturatingShape, context: Context) -> dict[str, Num]:
        first, last = context.ages(self.sharing.levels[self.gain])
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


class PointCoordinates(SaturatingCoordinates):
    """For the point forms, when some parameters are shared, fixed or pinned.

    The curve is size = y + (K (Linf - base) - K (y - base)) rise(K, t - age) through the point
    (age, y). Whichever of Linf and K is the freer has its slot carry K (Linf - base), which stays
    finite on a line. An age that is a group's own gives way to the size at the youngest age, which
    exists even when the curve never reaches the given size.
    """

    def __init__(self, form: Form[SaturatingShape], sharing: Sharing, names: PointForm) -> None:
        super().__init__(form, sharing)
        self.names = names
        level, rate, point = names.level, names.rate, names.point
        free_point = sharing.levels[point] != Level.FIXED and point not in sharing.bounded
        free_point &= sharing.is_finest(point, level, rate)
        self.from_youngest = free_point and (names.point_is_age or point != sharing.pinned)
        self.age_slot = names.point_is_age and not free_point
        # A shared age at a given size means that every group must reach that size.
        self.must_reach = names.point_is_age and (
            self.age_slot or (sharing.groups > 1 and sharing.levels[point] == Level.SHARED)
        )
        self.gain_slot = "omega" not in (level, rate) and sharing.may_mix(level, rate)
        self.omega_slot = "omega" in (level, rate) or (
            not self.gain_slot and sharing.may_mix(rate, level)
        )
        self.gain_from_point = (
            self.gain_slot
            and sharing.is_finest(level, point)
            and not (self.must_reach and self.from_youngest and names.given)
        )

    def _given(self, context: Context) -> Num:
        return context.known[self.names.given] if self.names.given else 0.0

    def _base(self, context: Context) -> Num:
        return self._given(context) if self.must_reach else 0.0

    def _anchor_age(self, context: Context) -> Num:
        """The age of the point, where the point's slot holds a size."""
        if not self.from_youngest:
            return self._given(context)
        first, _ = context.ages(self.sharing.levels[self.names.point])
        pinned = self.sharing.pinned == self.names.point
        return np.where(np.isnan(context.pin), first, context.pin) if pinned else first

    def _window(self, age: Num, context: Context) -> tuple[Num, Num]:
        """The ages of the fish, stretched to hold the point."""
        first, last = context.ages(self.sharing.levels[self.names.level])
        return np.minimum(age, first), np.maximum(age, last)

    def axes(self, context: Context) -> dict[str, Axis]:
        names = self.names
        speed = Axis(0.0, context.size / context.span, 0.0)
        if self.gain_slot:
            level, rate = Axis(0.0, context.size, 0.0), rate_axis(context)
        elif names.level == "omega":
            level, rate = speed, rate_axis(context)
        else:
            level = Axis(0.0, 1 / context.size, 0.0, smooth=True)
            rate = speed if self.omega_slot else rate_axis(context)
        point = Axis(context.youngest, context.span) if self.age_slot else Axis(0.0, context.size)
        return {names.level: level, names.rate: rate, names.point: point}

    def hold(self, name: str, value: Num, context: Context) -> Num:
        if name == "Linf":
            return np.divide(1.0, value - self._base(context))
        if name == self.names.point and self.names.point_is_age and not self.age_slot:
            return self._given(context)
        return value

    def shape(self, slots: Values, context: Context) -> SaturatingShape:
        names = self.names
        level, rate, point = (slots[k] for k in (names.level, names.rate, names.point))
        age, size = (
            (point, self._given(context)) if self.age_slot else (self._anchor_age(context), point)
        )
        if self.gain_from_point:
            start, end = self._window(age, context)
            slope = level / rise(rate, end - start)
            return SaturatingShape(start, size - slope * rise(rate, age - start), slope, rate)
        if self.gain_slot:
            drive = level / rise(rate, context.span)
        elif names.level == "omega":
            drive = level
        elif self.omega_slot:
            drive, rate = rate, rate * where(level >= 0, level, np.nan)
        else:
            drive = rate / where(level >= 0, level, np.nan)
        slope = drive - rate * (size - self._base(context))
        if names.level == "Linf" and not self.gain_slot and np.any(still := value_of(rate) == 0):
            # With no rate there is no slope to show that the size is above the asymptote.
            above = still & (value_of((size - self._base(context)) * level) > 1)
            size = where(above, self._base(context) + 1 / where(above, level, 1.0), size)
        falling = value_of(slope) < 0
        if np.any(falling):  # only rising curves count: the nearest is flat at the asymptote
            size, slope = where(falling, size + slope / rate, size), where(falling, 0.0, slope)
        return SaturatingShape(age, size, slope, rate)

    def values(self, slots: Values, context: Context) -> dict[str, Num]:
        names = self.names
        values = super().values(slots, context)
        if self.age_slot:
            values[names.point] = slots[names.point]
            if names.rate == "t50":
                values["t50"] = values["t0"] + np.divide(np.log(2), values["K"])
        # From their own slots, where the way round through the curve could lose them at a limit.
        level, rate = slots[names.level], slots[names.rate]
        if names.level == "Linf" and not self.gain_slot:
            values["Linf"] = self._base(context) + np.divide(1.0, level)
        elif self.gain_slot and not self.gain_from_point:
            above = where(level == 0, 0.0, level / -np.expm1(-rate * context.span))
            values["Linf"] = self._base(context) + above
        return values

    def locate(self, shape: SaturatingShape, context: Context) -> dict[str, Num]:
        names = self.names
        age: Num
        point: Num
        if self.age_slot:
            age = point = np.clip(
                shape.age_at(self._given(context)),
                context.youngest - 20 * context.span,
                context.oldest + context.span,
            )
            if self.sharing.levels[names.point] == Level.FIXED:
                age = context.known[names.point]
        else:
            age = self._anchor_age(context)
            point = shape.size_at(age)
        drive = shape.slope + shape.rate * (shape.size - self._base(context))
        drive = np.maximum(drive, 1e-6 * context.size / context.span)
        rate = shape.rate
        if self.gain_from_point:
            start, end = self._window(age, context)
            level = shape.size_at(end) - shape.size_at(start)
        elif self.gain_slot:
            level = drive * rise(rate, context.span)
        elif names.level == "omega":
            level = drive
        elif self.omega_slot:
            level, rate = rate / drive, drive
        else:
            rate = np.maximum(rate, 0.01 / context.span)
            level = rate / drive
        return {names.level: level, names.rate: rate, names.point: point}


class SizesCoordinates(SaturatingCoordinates):
    """For the forms made of sizes at given ages: two of the sizes, and the rate in a third slot.

    The freer of the two sizes gives way to the gain between them.
    """

    def __init__(
        self,
        form: Form[SaturatingShape],
        sharing: Sharing,
        rate: str,
        ages: Callable[[Known], dict[str, float]],
    ) -> None:
        super().__init__(form, sharing)
        self.rate, self.ages = rate, ages
        self.early, self.late = (name for name in form.parameters if name != rate)
        pairs = (self.late, self.early), (self.early, self.late)
        self.gain = next((name for name, other in pairs if sharing.may_mix(name, other)), None)

    def _ages(self, context: Context) -> tuple[Num, Num]:
        ages = self.ages(context.known)
        return ages[self.early], ages[self.late]

    def axes(self, context: Context) -> dict[str, Axis]:
        axes = {self.early: Axis(0.0, context.size), self.late: Axis(0.0, context.size)}
        if self.gain:
            axes[self.gain] = Axis(0.0, context.size, 0.0)
        return axes | {self.rate: rate_axis(context)}

    def _sizes(self, slots: Values) -> tuple[Num, Num]:
        early, late = slots[self.early], slots[self.late]
        if self.gain:
            return (early, early + late) if self.gain == self.late else (late - early, late)
        if self.sharing.is_held(self.early):
            return early, np.maximum(late, early)
        return np.minimum(early, late), late

    def shape(self, slots: Values, context: Context) -> SaturatingShape:
        early, late = self._sizes(slots)
        gain = slots[self.gain] if self.gain else late - early
        age1, age2 = self._ages(context)
        return SaturatingShape.between(age1, early, age2, gain, slots[self.rate])

    def values(self, slots: Values, context: Context) -> dict[str, Num]:
        sizes = dict(zip((self.early, self.late), self._sizes(slots), strict=True))
        return super().values(slots, context) | sizes

    def locate(self, shape: SaturatingShape, context: Context) -> dict[str, Num]:
        early, late = map(shape.size_at, self._ages(context))
        slots = {self.early: early, self.late: late, self.rate: shape.rate}
        return slots | ({self.gain: late - early} if self.gain else {})


class HalfAgeCoordinates(Coordinates[SaturatingShape]):
    """For `vb_t50` when t0 is freer than t50: the slot of t0 holds the log of t50 - t0."""

    def axes(self, context: Context) -> dict[str, Axis]:
        return super().axes(context) | {"t0": Domain(context.span).axis}

    def values(self, slots: Values, context: Context) -> dict[str, Num]:
        t0 = slots["t50"] - np.exp(slots["t0"])
        return super().values(slots, context) | {"t0": t0}

    def locate(self, shape: SaturatingShape, context: Context) -> dict[str, Num]:
        rate = np.maximum(shape.rate, 0.01 / context.span)
        slots = super().locate(replace(shape, rate=rate), context)
        return slots | {"t0": np.log(np.log(2) / rate)}


class PinnedHalfAgeCoordinates(HalfAgeCoordinates):
    """For a profile of t50: the slot of Linf holds the log of the size at the oldest age."""

    def _last(self, context: Context) -> Num:
        return context.ages(self.sharing.levels["Linf"])[1]

    def values(self, slots: Values, context: Context) -> dict[str, Num]:
        values = super().values(slots, context)
        halvings = (self._last(context) - values["t0"]) / np.exp(slots["t0"])
        grown = where(value_of(halvings) > 0, -np.expm1(-np.log(2) * halvings), np.nan)
        return values | {"Linf": values["Linf"] / grown}

    def locate(self, shape: SaturatingShape, context: Context) -> dict[str, Num]:
        slots = super().locate(shape, context)
        # The fish say more of t0 than of the rate.
        gap = context.pin - (slots["t50"] - np.exp(slots["t0"]))
        size = np.maximum(shape.size_at(self._last(context)), 1e-3 * context.size)
        return slots | {"Linf": np.log(size), "t0": np.where(gap > 0, np.log(gap), slots["t0"])}
