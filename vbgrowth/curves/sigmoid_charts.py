"""Coordinates for the Gompertz, logistic, Richards and von Bertalanffy weight curves."""

from dataclasses import dataclass, replace

import numpy as np

from vbgrowth.common.arrays import Num
from vbgrowth.curves.scan import fastest_rate
from vbgrowth.curves.sigmoid_shape import RichardsShape
from vbgrowth.solver.chart import Axis, Context, Coordinates, Form, Level, Sharing, Values
from vbgrowth.solver.special import rise

LARGEST_POWER = 1e5


@dataclass(frozen=True)
class SigmoidForm:
    top: str
    rate: str
    place: str  # ti, or t0 in the weight form
    power: float | None = None  # Schnute's b, where it is not a parameter

    @property
    def weight(self) -> bool:
        """The parameter `b` is the reciprocal of Schnute's."""
        return self.place == "t0"


class AnchoredCoordinates(Coordinates):
    """A chart in which the slots that are free enough describe the curve at the oldest age."""

    loose: dict[str, bool]

    def anchor(self, context: Context) -> Num:
        levels = [self.sharing.levels[name] for name, loose in self.loose.items() if loose]
        return context.ages(min(levels, default=Level.SHARED))[1]

    def values(self, slots: Values, context: Context) -> dict[str, Num]:
        return self.form._values(self.shape(slots, context), context)


class SigmoidCoordinates(AnchoredCoordinates):
    """The size there stands in for the asymptote, and the relative growth rate for ti or t0."""

    def __init__(self, form: Form, sharing: Sharing, names: SigmoidForm) -> None:
        super().__init__(form, sharing)
        self.names = names
        shaping = [name for name in form.parameters if name != names.top]
        self.loose = {name: sharing.may_mix(name, *shaping) for name in (names.top, names.place)}
        self.well_guessed = sharing.levels.get("b", Level.FIXED) == Level.FIXED

    def axes(self, context: Context) -> dict[str, Axis]:
        names, axes = self.names, super().axes(context)
        if self.loose[names.place]:
            axes[names.place] = Axis(-np.log(context.span), 2.0)
        # A rate of zero is a curve of its own only for some; the others approach it.
        reaches_zero = self.loose[names.top] and (
            names.weight or (self.loose[names.place] and names.power in (0, None))
        )
        slowest = 0.0 if reaches_zero else 1e-9 / context.span
        axes[names.rate] = Axis(
            0.0, 1 / context.span, slowest, 1e3 * fastest_rate(context), smooth=True
        )
        if names.weight:
            least = 0.0 if self.loose[names.place] else 1e-9
            axes["b"] = Axis(0.0, 1.0, least, LARGEST_POWER, smooth=True)
        elif names.power is None:
            axes["b"] = Axis(0.0, 3.0, -LARGEST_POWER, LARGEST_POWER)
        return axes

    def hold(self, name: str, value: Num, context: Context) -> Num:
        if name == self.names.top:
            return np.log(value)
        return np.divide(1.0, value) if name == "b" and self.names.weight else value

    def shape(self, slots: Values, context: Context) -> RichardsShape:
        names, age = self.names, self.anchor(context)
        top, a, place = (slots[name] for name in (names.top, names.rate, names.place))
        b = slots.get("b", names.power)
        if self.loose[names.place]:
            shape = RichardsShape.growing(age, top, place, a, b)
        else:
            shape = (RichardsShape.starting if names.weight else RichardsShape.inflecting)(
                age, top, a, place, b
            )
        return replace(shape, log_size=top if self.loose[names.top] else top - shape.headroom)

    def values(self, slots: Values, context: Context) -> dict[str, Num]:
        names, values = self.names, super().values(slots, context)
        if not self.loose[names.top]:
            values[names.top] = np.exp(slots[names.top])
        if not self.loose[names.place]:
            values[names.place] = slots[names.place]
        return values

    def locate(self, shape: RichardsShape, context: Context) -> dict[str, Num]:
        names, age = self.names, self.anchor(context)
        if not all(self.loose.values()):
            # A curve at one of its limits has no asymptote or age to offer.
            b = np.maximum(shape.b, 0.02) if names.weight else shape.b
            a = np.maximum(shape.a, 0.02 / context.span)
            shape = RichardsShape.growing(shape.age, shape.log_size, shape.location, a, b)
        a, b, gain = shape.a, shape.b, shape._log_gain(age)
        log_rate = shape.log_rate + a * (shape.age - age) - b * gain
        here = RichardsShape(age, shape.log_size + gain, log_rate, a, b, shape.headroom - gain)
        if self.sharing.is_held(names.top):
            # Keep the size at the oldest age, if the asymptote that is held allows it.
            room = np.log(context.known.get(names.top, context.pin)) - here.log_size
            log_rate = np.log(a * rise(abs(b), room)) + np.maximum(b, 0) * room
            kept = RichardsShape(age, here.log_size, log_rate, a, b, room).location
            location = np.where(room > 0.01, kept, here.location)
        else:
            location = here.location
        own = np.clip(
            self.form._values(shape, context)[names.place],
            context.youngest - 20 * context.span,
            context.oldest + 20 * context.span,
        )
        return {
            names.top: here.log_size + (0.0 if self.loose[names.top] else here.headroom),
            names.rate: a,
            names.place: location if self.loose[names.place] else own,
            "b": b,
        }
