"""Coordinates in which two straight lines that meet are an ordinary point on a bound."""

import numpy as np

from vbgrowth.curves.context import Context
from vbgrowth.curves.coordinates import Coordinates, Form, Sharing
from vbgrowth.curves.two_phase.shape import TwoPhaseShape, lester, two_rates
from vbgrowth.curves.von_bertalanffy.coordinates import rate_axis
from vbgrowth.solver.axes import Axis
from vbgrowth.solver.dual import Num, Values, value_of


class _ChangeCoordinates(Coordinates[TwoPhaseShape]):
    """The size at the youngest age stands in for the age at size zero, where it is free to."""

    start: str
    mixes: bool

    def first(self, context: Context) -> Num:
        return context.ages(self.sharing.levels[self.start])[0]

    def axes(self, context: Context) -> dict[str, Axis]:
        first, last = context.ages(self.sharing.levels["T"])
        axes = super().axes(context) | {"T": Axis((first + last) / 2, context.span, first, last)}
        return axes | ({self.start: Axis(0.0, context.size)} if self.mixes else {})

    def point(self, slots: Values, context: Context) -> tuple[Num, Num]:
        """An age and its size, in the first phase."""
        return (self.first(context), slots[self.start]) if self.mixes else (slots[self.start], 0.0)

    def start_of(self, shape: TwoPhaseShape, context: Context) -> Num:
        if self.mixes:
            return shape.before.size_at(self.first(context))
        return value_of(np.maximum(shape.before.age_at(0.0), context.youngest - 20 * context.span))


class LesterCoordinates(_ChangeCoordinates):
    def __init__(self, form: Form[TwoPhaseShape], sharing: Sharing) -> None:
        super().__init__(form, sharing)
        self.start, self.mixes = "t1", sharing.may_mix("t1", "h")

    def axes(self, context: Context) -> dict[str, Axis]:
        speed = Axis(0.0, context.size / context.span, 0.0)
        return super().axes(context) | {"h": speed, "g": rate_axis(context)}

    def hold(self, name: str, value: Num, context: Context) -> Num:
        return value

    def shape(self, slots: Values, context: Context) -> TwoPhaseShape:
        return lester(*self.point(slots, context), slots["h"], slots["g"], slots["T"])

    def values(self, slots: Values, context: Context) -> dict[str, Num]:
        age, size = self.point(slots, context)
        return {**slots, "t1": age - np.divide(size, slots["h"]) if self.mixes else age}

    def locate(self, shape: TwoPhaseShape, context: Context) -> dict[str, Num]:
        return self.form.values(shape, context) | {"t1": self.start_of(shape, context)}


class TwoRatesCoordinates(_ChangeCoordinates):
    """1 / Linf, and each rate times Linf where it is free to."""

    def __init__(self, form: Form[TwoPhaseShape], sharing: Sharing) -> None:
        super().__init__(form, sharing)
        self.start, self.mixes = "t0", sharing.may_mix("t0", "Linf", "K1")
        self.speeds = [name for name in ("K1", "K2") if sharing.may_mix(name, "Linf")]

    def axes(self, context: Context) -> dict[str, Axis]:
        rate = rate_axis(context)
        speed = Axis(0.0, context.size / context.span, 0.0, rate.upper * context.size)
        rates = {name: speed if name in self.speeds else rate for name in ("K1", "K2")}
        return (
            super().axes(context) | rates | {"Linf": Axis(0.0, 1 / context.size, 0.0, smooth=True)}
        )

    def hold(self, name: str, value: Num, context: Context) -> Num:
        return np.divide(1.0, value) if name == "Linf" else value

    def shape(self, slots: Values, context: Context) -> TwoPhaseShape:
        reciprocal = slots["Linf"]
        early, late = (
            slots[k] if k in self.speeds else slots[k] / reciprocal for k in ("K1", "K2")
        )
        return two_rates(*self.point(slots, context), reciprocal, early, late, slots["T"])

    def values(self, slots: Values, context: Context) -> dict[str, Num]:
        values = {k: slots[k] * slots["Linf"] if k in self.speeds else slots[k] for k in slots}
        start = self.shape(slots, context).before.age_at(0.0) if self.mixes else slots["t0"]
        return values | {"Linf": np.divide(1.0, slots["Linf"]), "t0": start}

    def locate(self, shape: TwoPhaseShape, context: Context) -> dict[str, Num]:
        least = 0.0 if len(self.speeds) == 2 else 0.01 / context.size
        slots = {"Linf": np.maximum(np.divide(1.0, shape.top), least), "T": shape.after.age}
        for name, phase in (("K1", shape.before), ("K2", shape.after)):
            speed = phase.slope + phase.rate * phase.size
            slots[name] = speed if name in self.speeds else speed * slots["Linf"]
        return slots | {"t0": self.start_of(shape, context)}
