"""Coordinates for the Gompertz, logistic, Richards and von Bertalanffy weight curves."""

from dataclasses import dataclass, replace

import numpy as np

from vbgrowth.curves.bounds import range_of
from vbgrowth.curves.context import Context
from vbgrowth.curves.coordinates import Coordinates, Form, S, Sharing
from vbgrowth.curves.scan import fastest_rate
from vbgrowth.curves.sigmoid.shape import RichardsShape
from vbgrowth.solver.axes import Axis
from vbgrowth.solver.dual import Num, Values, value_of, where
from vbgrowth.solver.layout import Level
from vbgrowth.solver.special import rise

LARGEST_POWER = 1e5
_STEP = 10  # rate times the span of the ages, beyond which a curve is all but a step


@dataclass(frozen=True)
class SigmoidForm:
    top: str
    rate: str
    place: str  # ti or L0, or t0 in the weight form
    power: float | None = None  # Schnute's b, where it is not a parameter

    @property
    def weight(self) -> bool:
        """The parameter `b` is the reciprocal of Schnute's."""
        return self.place == "t0"


class AnchoredCoordinates(Coordinates[S]):
    """Coordinates in which the slots that are free enough describe the curve at the oldest age."""

    mixes: dict[str, bool]  # the slots that hold such a term, and not their own parameter

    def anchor(self, context: Context) -> Num:
        levels = [self.sharing.levels[name] for name, mixes in self.mixes.items() if mixes]
        return context.ages(min(levels, default=Level.SHARED))[1]

    def values(self, slots: Values, context: Context) -> dict[str, Num]:
        return self.form.values(self.shape(slots, context), context)


class SigmoidCoordinates(AnchoredCoordinates[RichardsShape]):
    """The size there stands in for the asymptote, and the relative growth rate for ti or t0."""

    def __init__(self, form: Form[RichardsShape], sharing: Sharing, names: SigmoidForm) -> None:
        super().__init__(form, sharing)
        self.names = names
        shaping = [name for name in form.parameters if name != names.top]
        self.mixes = {name: sharing.may_mix(name, *shaping) for name in (names.top, names.place)}
        # The rate falls as a high power of the asymptote that a profile holds.
        self.log_rate = sharing.pinned == names.top
        self.well_guessed = sharing.levels.get("b", Level.FIXED) == Level.FIXED

    def axes(self, context: Context) -> dict[str, Axis]:
        names, axes = self.names, super().axes(context)
        if self.mixes[names.place]:
            axes[names.place] = Axis(-np.log(context.span), 2.0)
        # A rate of zero is a curve of its own only for some; the others approach it.
        reaches_zero = self.mixes[names.top] and (
            names.weight or (self.mixes[names.place] and names.power in (0, None))
        )
        slowest = 0.0 if reaches_zero else 1e-9 / context.span
        axes[names.rate] = Axis(
            0.0, 1 / context.span, slowest, 1e3 * fastest_rate(context), smooth=True
        )
        if self.log_rate:
            axes[names.rate] = Axis(
                -np.log(context.span), 1.0, -300.0, np.log(axes[names.rate].upper)
            )
        if names.weight:
            least = 0.0 if self.mixes[names.place] else 1e-9
            axes["b"] = Axis(0.0, 1.0, least, LARGEST_POWER, smooth=True)
        elif names.power is None:
            axes["b"] = Axis(0.0, 3.0, -LARGEST_POWER, LARGEST_POWER)
        return axes

    def hold(self, name: str, value: Num, context: Context) -> Num:
        if name == self.names.top or (name == self.names.rate and self.log_rate):
            return np.log(value)
        return np.divide(1.0, value) if name == "b" and self.names.weight else value

    def shape(self, slots: Values, context: Context) -> RichardsShape:
        names, age = self.names, self.anchor(context)
        top, a, place = (slots[name] for name in (names.top, names.rate, names.place))
        a = np.exp(a) if self.log_rate else a
        b = slots["b"] if names.power is None else names.power
        if self.mixes[names.place]:
            shape = RichardsShape.growing(age, top, place, a, b)
        else:
            shape = (RichardsShape.starting if names.weight else RichardsShape.inflecting)(
                age, top, a, place, b
            )
        return replace(shape, log_size=top if self.mixes[names.top] else top - shape.headroom)

    def values(self, slots: Values, context: Context) -> dict[str, Num]:
        names, values = self.names, super().values(slots, context)
        if not self.mixes[names.top]:
            values[names.top] = np.exp(slots[names.top])
        if not self.mixes[names.place]:
            values[names.place] = slots[names.place]
        return values

    def locate(self, shape: RichardsShape, context: Context) -> dict[str, Num]:
        names, age = self.names, self.anchor(context)
        if not all(self.mixes.values()):
            # A curve at one of its limits has no asymptote or age to offer.
            power = np.maximum(shape.b, 0.02) if names.weight else shape.b
            rate = np.maximum(shape.a, 0.02 / context.span)
            shape = RichardsShape.growing(shape.age, shape.log_size, shape.location, rate, power)
        a, b, gain = shape.a, shape.b, shape.log_gain(age)
        log_rate = shape.log_rate + a * (shape.age - age) - b * gain
        here = RichardsShape(age, shape.log_size + gain, log_rate, a, b, shape.headroom - gain)
        if self.sharing.is_held(names.top):
            # Keep the size at the oldest age, if the asymptote that is held allows it.
            room = np.log(context.known.get(names.top, context.pin)) - here.log_size
            log_rate = np.log(a * rise(abs(b), room)) + np.maximum(b, 0) * room
            kept = RichardsShape(age, here.log_size, log_rate, a, b, room).location
            location = where(room > 0.01, kept, here.location)
        elif self.sharing.is_held(names.rate) and not names.weight:
            location = self._steeper(shape, here.location, context)
        elif names.weight and self.sharing.is_held("b"):
            location = self._abrupt(shape, here.location, context)
        else:
            location = here.location
        own = np.clip(
            self.form.values(shape, context)[names.place],
            context.youngest - 20 * context.span,
            context.oldest + 20 * context.span,
        )
        if names.power is None and not names.weight and self.sharing.is_held(names.place):
            a, b = self._inflecting_afar(shape, context)
        return {
            names.top: here.log_size + (0.0 if self.mixes[names.top] else here.headroom),
            names.rate: np.log(a) if self.log_rate else a,
            names.place: location if self.mixes[names.place] else own,
            "b": b,
        }

    def _inflecting_afar(self, shape: RichardsShape, context: Context) -> tuple[Num, Num]:
        """The rate and power that keep the age at size zero, when ti is held far from the fish.

        They are nearly a power of age. A straight line is the limit of such curves at any ti.
        """
        a, b, held = shape.a, shape.b, context.known.get("ti", context.pin)
        if self.sharing.is_held("b") or self.sharing.is_held(self.names.rate):
            return a, b
        lead = self.form.values(shape, context)["ti"] + np.log(b) / a - held
        power = where(lead > 0, np.maximum(b, 1.01), np.minimum(b, 0.99))
        afar = (b > 0) & (abs(lead) > 10 * context.span)
        return where(afar, np.log(power) / lead, a), where(afar, power, b)

    def _steeper(self, shape: RichardsShape, location: Num, context: Context) -> Num:
        """At a far higher rate, a step: at the inflection if that is sampled, or else the start.

        The same relative rate at the oldest age would put every such step there.
        """
        age, b = self.anchor(context), shape.b
        a, span = context.known.get(self.names.rate, context.pin), age - context.first
        gain = shape.log_gain(age) - shape.log_gain(context.first)
        early = np.log(rise(-b, gain) / rise(a, span)) + b * gain - a * span
        amid = RichardsShape.inflecting(age, 0.0, a, shape.ti, b).location
        step = where((value_of(shape.ti) > context.first) & (value_of(shape.ti) < age), amid, early)
        steep = (a > 2 * value_of(shape.a)) & (a * span > _STEP) & np.isfinite(value_of(step))
        return where(steep, step, location)

    def _abrupt(self, shape: RichardsShape, location: Num, context: Context) -> Num:
        """With a small power a weight curve leaps from zero, so the age of the leap is kept."""
        power, age = context.known.get("b", context.pin), self.anchor(context)
        kept = RichardsShape.starting(age, 0.0, shape.a, shape.age_at(0.0), 1 / power).location
        return where((power < 1) & np.isfinite(value_of(kept)), kept, location)


class BirthCoordinates(Coordinates[RichardsShape]):
    """Where L0 must have its own slot. The rate of growth then stands in for the asymptote."""

    well_guessed = True

    def __init__(self, form: Form[RichardsShape], sharing: Sharing, power: float) -> None:
        super().__init__(form, sharing)
        self.power = power

    def _anchor(self, context: Context) -> Num:
        return context.ages(self.sharing.levels["Linf"])[1]

    def axes(self, context: Context) -> dict[str, Axis]:
        slowest = 1e-9 / context.span if self.power else 0.0
        rate = Axis(0.0, 1 / context.span, slowest, 1e3 * fastest_rate(context), smooth=True)
        return super().axes(context) | {"Linf": Axis(-np.log(context.span), 2.0), "g": rate}

    def hold(self, name: str, value: Num, context: Context) -> Num:
        return value if name == "g" else super().hold(name, value, context)

    def shape(self, slots: Values, context: Context) -> RichardsShape:
        age, a = self._anchor(context), slots["g"]
        shape = RichardsShape.growing(age, 0.0, slots["Linf"] - a * age, a, self.power)
        return replace(shape, log_size=slots["L0"] - shape.log_gain(0.0))

    def values(self, slots: Values, context: Context) -> dict[str, Num]:
        return self.form.values(self.shape(slots, context), context) | {"L0": np.exp(slots["L0"])}

    def locate(self, shape: RichardsShape, context: Context) -> dict[str, Num]:
        """The size at the oldest age is kept, whatever L0 is held at."""
        age, a, b = self._anchor(context), np.maximum(shape.a, 0.02 / context.span), self.power
        held = context.known.get("L0", context.pin if self.sharing.pinned == "L0" else np.nan)
        start = np.where(
            np.isnan(held), value_of(shape.log_size + shape.log_gain(0.0)), np.log(held)
        )
        if "L0" in self.sharing.bounded:
            ends = range_of("L0", self.sharing.levels["L0"], context.learnt)
            start = np.clip(start, *np.log(np.maximum(ends, 0)))
        gain = np.maximum(shape.log_size + shape.log_gain(age) - start, 1e-3)
        log_rate = np.log(rise(b, gain) / rise(a, age))
        room = np.maximum(1 + b * np.exp(log_rate - a * age) / a, 0.01)
        return {"Linf": log_rate - np.log(room), "g": a, "L0": start}
