"""The curve of Lester et al. (2004), and von Bertalanffy's with a change of rate."""

from collections.abc import Mapping

import numpy as np

from vbgrowth.common.arrays import quiet
from vbgrowth.common.messages import PROFILE, Message
from vbgrowth.curves.context import Context
from vbgrowth.curves.coordinates import Coordinates, Sharing
from vbgrowth.curves.curve import Curve
from vbgrowth.curves.scan import grid, pick
from vbgrowth.curves.shape import Shape
from vbgrowth.curves.two_phase.coordinates import LesterCoordinates, TwoRatesCoordinates
from vbgrowth.curves.two_phase.shape import TwoPhaseShape, best_of_each, changes, lester, two_rates
from vbgrowth.sample.cells import Cells
from vbgrowth.solver.axes import Domain
from vbgrowth.solver.dual import Num, Values, value_of

_SPEEDS = np.array([0.05, 0.5, 1.2, 2.5, 5, 12, 40])  # rates times the span of the ages


class _Form(Curve[TwoPhaseShape]):
    coordinate_system = "two phases 1"
    change_point = "T"

    def domains(self, context: Context) -> dict[str, Domain]:
        rate, age = Domain(1 / context.span), Domain(context.youngest, context.span)
        special = {
            "Linf": Domain(context.size),
            "h": Domain(context.size / context.span),
            "T": Domain(context.youngest + context.span / 2, context.span / 2),
        }
        return {k: special.get(k, age if k.startswith("t") else rate) for k in self.parameters}

    def remarks(self, errors: Mapping[str, float]) -> list[str]:
        text = Message(
            "The fit turns sharply as T passes each observed age, so the standard error of T may "
            "mislead. The interval to trust is its profile, from ",
            PROFILE,
            ".",
        )
        return [text] * ("T" in errors)


class LesterCurve(_Form):
    parameters = ("h", "t1", "g", "T")
    equation = (
        "h * (age - t1) until T, and then Linf - (Linf - h * (T - t1)) * (1 + g / 3)**(T - age), "
        "Linf = 3 * h / g"
    )
    implied_landmarks = ("asymptote",)

    @staticmethod
    @quiet
    def size(age: Num, h: Num, t1: Num, g: Num, T: Num) -> Num:
        return lester(t1, 0.0, h, g, T).size_at(age)

    def coordinates(self, sharing: Sharing) -> Coordinates[TwoPhaseShape]:
        return LesterCoordinates(self, sharing)

    def shape(self, values: Values, context: Context) -> TwoPhaseShape:
        return lester(values["t1"], 0.0, values["h"], values["g"], values["T"])

    def values(self, shape: TwoPhaseShape, context: Context) -> dict[str, Num]:
        line, g = shape.before, 3 * np.expm1(shape.after.rate)
        return {"h": line.slope, "t1": line.age_at(0.0), "g": g, "T": shape.after.age}

    def guess(self, cells: Cells, context: Context, log: bool, wide: bool) -> TwoPhaseShape:
        """Given T and g, the curve is linear in h and the size at T."""
        change, g = changes(context)[:, None], 3 * _SPEEDS[:, None, None, None] / context.span
        columns = (
            value_of(lester(change, *own, g, change).size_at(cells.age))
            for own in ((1.0, 0.0), (0.0, 1.0))
        )
        best, size, h = best_of_each(next(columns), next(columns), cells, log, wide)
        change, g = (
            pick(own.reshape(-1, *own.shape[2:]), best) for own in np.broadcast_arrays(change, g)
        )
        return lester(change, size, h, g, change)

    def adopt(self, shape: Shape, context: Context) -> TwoPhaseShape:
        if isinstance(shape, TwoPhaseShape) and np.ndim(shape.before.rate) == 0:
            return shape
        return super().adopt(shape, context)


class TwoRatesCurve(_Form):
    parameters = ("Linf", "K1", "K2", "t0", "T")
    equation = "Linf * (1 - exp(-K1 * (min(age, T) - t0) - K2 * max(age - T, 0)))"

    @staticmethod
    def size(age: Num, Linf: Num, K1: Num, K2: Num, t0: Num, T: Num) -> Num:
        return -Linf * np.expm1(-K1 * (np.minimum(age, T) - t0) - K2 * np.maximum(age - T, 0))

    def coordinates(self, sharing: Sharing) -> Coordinates[TwoPhaseShape]:
        return TwoRatesCoordinates(self, sharing)

    def shape(self, values: Values, context: Context) -> TwoPhaseShape:
        top, early, late, t0, change = (values[name] for name in self.parameters)
        return two_rates(t0, 0.0, np.divide(1.0, top), early * top, late * top, change)

    def values(self, shape: TwoPhaseShape, context: Context) -> dict[str, Num]:
        before, after = shape.before, shape.after
        found = shape.top, before.rate, after.rate, before.age_at(0.0), after.age
        return dict(zip(self.parameters, found, strict=True))

    def guess(self, cells: Cells, context: Context, log: bool, wide: bool) -> TwoPhaseShape:
        """Given T and the rates, the curve is linear in the youngest size and the gain from it."""
        change, first = changes(context)[:, None], context.first
        early, late = (speed / context.span for speed in grid(_SPEEDS, _SPEEDS))
        gain = TwoRatesCurve.size(cells.age, 1.0, early, late, first, change)
        best, size, room = best_of_each(np.ones(()), value_of(gain), cells, log, wide)
        tried = np.broadcast_arrays(change, early, late)
        change, early, late = (pick(own.reshape(-1, *own.shape[2:]), best) for own in tried)
        top = size + room
        return two_rates(first, size, 1 / top, early * top, late * top, change)

    def adopt(self, shape: Shape, context: Context) -> TwoPhaseShape:
        if isinstance(shape, TwoPhaseShape) and np.ndim(shape.before.rate):
            return shape
        return super().adopt(shape, context)
