"""The Gompertz, logistic and Richards curves, as growth between release and recapture."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import cast

import numpy as np

from vbgrowth.common.arrays import Array, quiet
from vbgrowth.common.exceptions import DataError, FormulaError
from vbgrowth.curves.context import Context
from vbgrowth.curves.coordinates import Coordinates, Sharing
from vbgrowth.curves.curve import Known
from vbgrowth.curves.scan import best_in_bands, grid, pick
from vbgrowth.curves.shape import LimitingCurve, Shape
from vbgrowth.curves.sigmoid.coordinates import LARGEST_POWER
from vbgrowth.curves.sigmoid.forms import GompertzL0Curve, LogisticL0Curve
from vbgrowth.curves.sigmoid.shape import RichardsShape
from vbgrowth.curves.tagging.forms import TagCurve
from vbgrowth.curves.tagging.shape import release_of
from vbgrowth.sample.cells import Cells
from vbgrowth.sample.sample import Sample
from vbgrowth.solver.axes import Axis, Domain
from vbgrowth.solver.dual import Num, Values, value_of, where
from vbgrowth.solver.special import log1p_over, rise

_SMALLEST = "smallest release"  # among what is learnt


@dataclass(frozen=True)
class SigmoidIncrement(Shape):
    """`curve` has the smallest size at release at an age of zero."""

    curve: RichardsShape
    context: Context

    def _at_release(self) -> RichardsShape:
        """The same curve, with the fish's own size at an age of zero."""
        curve, log_size = self.curve, np.log(release_of(self.context))
        below = curve.log_size - log_size
        rate = np.exp(curve.log_rate + curve.b * below) + curve.a * rise(-curve.b, below)
        return replace(
            curve, log_size=log_size, log_rate=np.log(rate), headroom=curve.headroom + below
        )

    def size_at(self, age: Num) -> Num:
        """A fish above the asymptote shrinks towards it."""
        curve, release = self.curve, release_of(self.context)
        a, b, below = curve.a, curve.b, curve.log_size - np.log(release)
        rate = np.exp(curve.log_rate + b * below) + a * rise(-b, below)
        gain = log1p_over(b, rate * rise(a, age))
        if np.any(far := (abs(value_of(b)) > 2) & (value_of(age) > 0)):  # where that loses digits
            pull = np.log(rise(a, age)) + b * below
            pull = pull + where(
                value_of(b) > 0,
                np.log(a + b * np.exp(curve.log_rate)),
                np.log(a) + b * curve.headroom,
            )
            gain = where(far, np.logaddexp(-a * age, pull) / b, gain)
        return release * np.exp(gain)

    def slope_at(self, age: Num) -> Num:
        return self._at_release().slope_at(age)

    def age_at(self, size: Num) -> Num:
        return self._at_release().age_at(size)

    @property
    def asymptote(self) -> Num:
        return self.curve.asymptote

    def landmarks(self) -> dict[str, Num]:
        born = self._at_release().landmarks() if "birth_size" in self.context.known else {}
        b = self.curve.b
        inflection = where(value_of(b) < 1, self.asymptote * np.exp(log1p_over(b, -1.0)), np.nan)
        return born | {"asymptote": self.asymptote, "inflection_size": inflection}

    def limit(self, values: Mapping[str, float], ages: Array) -> LimitingCurve | None:
        if values.get("Linf") != np.inf:
            return self.curve.limit(values, ages)
        power = np.squeeze(value_of(self.curve.b)) > 0
        return LimitingCurve(
            "power" if power else "exponential", {"rate": np.exp(self.curve.log_rate)}
        )


class _Coordinates(Coordinates[SigmoidIncrement]):
    """The relative growth rate of the smallest fish stands in for Linf."""

    def axes(self, context: Context) -> dict[str, Axis]:
        time = context.oldest
        rate = Axis(0.0, 1 / time, 1e-9 / time, 1e5 / time, smooth=True)
        power = Axis(0.0, 3.0, -LARGEST_POWER, LARGEST_POWER)
        return {"Linf": Axis(-np.log(time), 2.0), "g": rate, "b": power}

    def hold(self, name: str, value: Num, context: Context) -> Num:
        return value

    def shape(self, slots: Values, context: Context) -> SigmoidIncrement:
        b = slots["b"] if "b" in slots else cast(_Form, self.form).power
        start = np.log(context.learnt[_SMALLEST])
        return SigmoidIncrement(
            RichardsShape.growing(0.0, start, slots["Linf"], slots["g"], b), context
        )

    def values(self, slots: Values, context: Context) -> dict[str, Num]:
        return self.form.values(self.shape(slots, context), context)

    def locate(self, shape: SigmoidIncrement, context: Context) -> dict[str, Num]:
        return {"Linf": shape.curve.location, "g": shape.curve.a, "b": shape.curve.b}


class _Form(TagCurve[SigmoidIncrement]):
    coordinate_system = "Richards increments 1"
    parameters: tuple[str, ...] = ("Linf", "g")
    power: float  # Schnute's b, where it is not a parameter
    learns = True

    def coordinates(self, sharing: Sharing) -> Coordinates[SigmoidIncrement]:
        mixes = sharing.may_mix("Linf", *self.parameters)
        return _Coordinates(self, sharing) if mixes else Coordinates(self, sharing)

    def domains(self, context: Context) -> dict[str, Domain]:
        every = Domain(context.size), Domain(0.5 / context.oldest), Domain(0.0, 3.0)
        return dict(zip(self.parameters, every, strict=False))

    def _with_room(self, room: Num, g: Num, b: Num, context: Context) -> SigmoidIncrement:
        start = np.log(context.learnt[_SMALLEST])
        curve = RichardsShape(0.0, start, np.log(g * rise(-b, room)), g, b, room)
        return SigmoidIncrement(curve, context)

    def shape(self, values: Values, context: Context) -> SigmoidIncrement:
        room = np.log(values["Linf"] / context.learnt[_SMALLEST])
        return self._with_room(
            room, values["g"], values["b"] if "b" in self.parameters else self.power, context
        )

    def values(self, shape: SigmoidIncrement, context: Context) -> dict[str, Num]:
        return {"Linf": shape.asymptote, "g": shape.curve.a, "b": shape.curve.b}

    def guess(self, cells: Cells, context: Context, log: bool, wide: bool) -> SigmoidIncrement:
        """For each power, the best of a grid of asymptotes, at any rate or at each of several."""
        free = "b" in self.parameters and "b" not in context.known
        powers = (
            [-6, -1, 0, 1, 3, 8] if free else [context.known.get("b", getattr(self, "power", 0))]
        )
        b, speed, top = grid(powers, np.geomspace(0.03, 30, 12), [0.9, 1.05, 1.2, 1.5, 2, 3, 8])
        room = np.log(np.maximum(top * context.size / context.learnt[_SMALLEST], 1.01))
        g = speed / context.oldest
        best = best_in_bands(
            self._with_room(room, g, b, context), cells, log, len(powers) * (3 if wide else 1)
        )
        return self._with_room(pick(room, best), pick(g, best), pick(b, best), context)

    def adopt(self, shape: Shape, context: Context) -> SigmoidIncrement:
        if not isinstance(shape, SigmoidIncrement):
            return super().adopt(shape, context)
        shape.curve.richards_terms(None if "b" in self.parameters else self.power)
        return replace(shape, context=context)

    def check(self, known: Known) -> None:
        if known.get("birth_size", 1) <= 0:
            raise FormulaError(
                "birth_size must be positive for this curve, which grows by a share."
            )

    def learn(self, sample: Sample, known: Known) -> dict[str, Array]:
        if (smallest := sample.covariates["L1"].min()) <= 0:
            raise DataError(
                "This curve grows by a share of size, so a size at release of 0 cannot be fitted. "
                "Leave those rows out, or use fabens."
            )
        return super().learn(sample, known) | {_SMALLEST: np.full((1, 1, 1), smallest)}


class GompertzTagsCurve(_Form):
    equation, power = "Linf * (L1 / Linf)**exp(-g * dt)", 0.0

    @staticmethod
    def size(L1: Num, dt: Num, Linf: Num, g: Num) -> Num:
        return GompertzL0Curve.size(dt, Linf, g, L1)


class LogisticTagsCurve(_Form):
    equation, power = "Linf / (1 + (Linf / L1 - 1) * exp(-g * dt))", -1.0

    @staticmethod
    def size(L1: Num, dt: Num, Linf: Num, g: Num) -> Num:
        return LogisticL0Curve.size(dt, Linf, g, L1)


class RichardsTagsCurve(_Form):
    parameters = ("Linf", "g", "b")
    equation = "Linf * (1 + ((L1 / Linf)**b - 1) * exp(-g * dt))**(1 / b)"

    @staticmethod
    @quiet
    def size(L1: Num, dt: Num, Linf: Num, g: Num, b: Num) -> Num:
        return Linf * np.exp(log1p_over(b, rise(-b, np.log(L1 / Linf)) * np.exp(-g * dt)))
