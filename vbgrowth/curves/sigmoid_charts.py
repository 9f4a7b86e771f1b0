"""Coordinates for the Gompertz, logistic, Richards and von Bertalanffy weight curves."""

from dataclasses import dataclass, replace

import numpy as np

from vbgrowth.common.arrays import Num
from vbgrowth.curves.scan import fastest_rate
from vbgrowth.curves.sigmoid_shape import Sigmoid
from vbgrowth.solver.chart import Axis, Chart, Form, Level, Roles, Setting, Values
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


class AnchoredChart(Chart):
    """A chart in which the slots that are free enough describe the curve at the oldest age."""

    loose: dict[str, bool]

    def anchor(self, at: Setting) -> Num:
        levels = [self.roles.levels[name] for name, loose in self.loose.items() if loose]
        return at.ages(min(levels, default=Level.SHARED))[1]

    def natural(self, coordinates: Values, at: Setting) -> dict[str, Num]:
        return self.form._values(self.shape(coordinates, at), at)


class SigmoidChart(AnchoredChart):
    """The size there stands in for the asymptote, and the relative growth rate for ti or t0."""

    def __init__(self, form: Form, roles: Roles, names: SigmoidForm) -> None:
        super().__init__(form, roles)
        self.names = names
        shaping = [name for name in form.parameters if name != names.top]
        self.loose = {name: roles.loose(name, *shaping) for name in (names.top, names.place)}
        self.well_guessed = roles.levels.get("b", Level.FIXED) == Level.FIXED

    def axes(self, at: Setting) -> dict[str, Axis]:
        names, axes = self.names, super().axes(at)
        if self.loose[names.place]:
            axes[names.place] = Axis(-np.log(at.span), 2.0)
        # A rate of zero is a curve of its own only for some; the others approach it.
        reaches_zero = self.loose[names.top] and (
            names.weight or (self.loose[names.place] and names.power in (0, None))
        )
        slowest = 0.0 if reaches_zero else 1e-9 / at.span
        axes[names.rate] = Axis(0.0, 1 / at.span, slowest, 1e3 * fastest_rate(at), smooth=True)
        if names.weight:
            least = 0.0 if self.loose[names.place] else 1e-9
            axes["b"] = Axis(0.0, 1.0, least, LARGEST_POWER, smooth=True)
        elif names.power is None:
            axes["b"] = Axis(0.0, 3.0, -LARGEST_POWER, LARGEST_POWER)
        return axes

    def hold(self, name: str, value: Num, at: Setting) -> Num:
        if name == self.names.top:
            return np.log(value)
        return np.divide(1.0, value) if name == "b" and self.names.weight else value

    def shape(self, coordinates: Values, at: Setting) -> Sigmoid:
        names, age = self.names, self.anchor(at)
        top, a, place = (coordinates[name] for name in (names.top, names.rate, names.place))
        b = coordinates.get("b", names.power)
        if self.loose[names.place]:
            shape = Sigmoid.growing(age, top, place, a, b)
        else:
            shape = (Sigmoid.starting if names.weight else Sigmoid.inflecting)(
                age, top, a, place, b
            )
        return replace(shape, log_size=top if self.loose[names.top] else top - shape.headroom)

    def natural(self, coordinates: Values, at: Setting) -> dict[str, Num]:
        names, values = self.names, super().natural(coordinates, at)
        if not self.loose[names.top]:
            values[names.top] = np.exp(coordinates[names.top])
        if not self.loose[names.place]:
            values[names.place] = coordinates[names.place]
        return values

    def locate(self, shape: Sigmoid, at: Setting) -> dict[str, Num]:
        names, age = self.names, self.anchor(at)
        if not all(self.loose.values()):
            # A curve at one of its limits has no asymptote or age to offer.
            b = np.maximum(shape.b, 0.02) if names.weight else shape.b
            a = np.maximum(shape.a, 0.02 / at.span)
            shape = Sigmoid.growing(shape.age, shape.log_size, shape.location, a, b)
        a, b, gain = shape.a, shape.b, shape._log_gain(age)
        log_rate = shape.log_rate + a * (shape.age - age) - b * gain
        here = Sigmoid(age, shape.log_size + gain, log_rate, a, b, shape.headroom - gain)
        if self.roles.held(names.top):
            # Keep the size at the oldest age, if the asymptote that is held allows it.
            room = np.log(at.known.get(names.top, at.pin)) - here.log_size
            log_rate = np.log(a * rise(abs(b), room)) + np.maximum(b, 0) * room
            kept = Sigmoid(age, here.log_size, log_rate, a, b, room).location
            location = np.where(room > 0.01, kept, here.location)
        else:
            location = here.location
        own = np.clip(
            self.form._values(shape, at)[names.place],
            at.youngest - 20 * at.span,
            at.oldest + 20 * at.span,
        )
        return {
            names.top: here.log_size + (0.0 if self.loose[names.top] else here.headroom),
            names.rate: a,
            names.place: location if self.loose[names.place] else own,
            "b": b,
        }
