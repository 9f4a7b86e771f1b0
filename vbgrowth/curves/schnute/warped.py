"""The curve of Schnute and Richards (1990): Schnute's, on a power of age."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from vbgrowth.common.arrays import Array, quiet
from vbgrowth.common.exceptions import DataError, FormulaError
from vbgrowth.curves.context import Context
from vbgrowth.curves.coordinates import Coordinates, Form, Sharing
from vbgrowth.curves.curve import Curve, Known, Nested
from vbgrowth.curves.numerical import NumericShape
from vbgrowth.curves.schnute.coordinates import SchnuteCoordinates
from vbgrowth.curves.schnute.forms import SchnuteCurve
from vbgrowth.curves.schnute.shape import SchnuteShape, scan
from vbgrowth.curves.shape import LimitingCurve, NotTheSameCurve, Shape
from vbgrowth.sample.cells import Cells
from vbgrowth.sample.sample import Sample
from vbgrowth.solver.axes import Axis, Domain
from vbgrowth.solver.dual import Num, Values, value_of, where
from vbgrowth.solver.special import log1p_over, rise

_LARGEST = 1000.0  # power of age
_LARGEST_LOG = 300.0
_VAGUE = {"b": 1.5, "c": 0.5}  # standard errors that take in most of the classical curves


def warp(age: Num, t1: float, t2: float, c: Num) -> Num:
    """An age on the scale where the curve is Schnute's, and t2 - t1 keeps its length.

    A large power crowds the ages at t1, and a negative one at t2, so that end is put at zero.
    """
    born = value_of(age) > 0
    log_age = np.log(where(born, age, 1.0))
    if t1 == 0:
        share = where(born, np.exp(c * (log_age - np.log(t2))), 0.0)
    else:
        rising = value_of(c) >= 0
        gone = rise(-c, log_age - np.where(rising, np.log(t1), np.log(t2)))
        whole = rise(-abs(c), np.log(t2 / t1))
        share = where(born, gone, where(rising, np.divide(-1.0, c), -np.inf)) / whole
    return where(value_of(age) < 0, np.nan, (t2 - t1) * share)


def _origin(ends: tuple[float, float], c: Num) -> Array:
    return np.where(value_of(c) >= 0, *ends)


def shifted(shape: SchnuteShape, origin: Num) -> SchnuteShape:
    return replace(shape, t1=shape.t1 - origin, t2=shape.t2 - origin)


@dataclass(frozen=True)
class WarpedShape(Shape):
    plain: SchnuteShape  # the curve if c were 1
    c: Num
    context: Context

    @property
    def _ends(self) -> tuple[float, float]:
        return self.context.known["t1"], self.context.known["t2"]

    @property
    def of_warped_age(self) -> SchnuteShape:
        return shifted(self.plain, _origin(self._ends, self.c))

    def size_at(self, age: Num) -> Num:
        return self.of_warped_age.size_at(warp(age, *self._ends, self.c))

    def slope_at(self, age: Num) -> Num:
        (t1, t2), c = self._ends, self.c
        whole = np.divide(1.0, c) if t1 == 0 else rise(c, np.log(t2 / t1))
        pace = (t2 - t1) / t2 * np.divide(age, t2) ** (c - 1) / whole
        return self.of_warped_age.slope_at(warp(age, t1, t2, c)) * pace

    def age_at(self, size: Num) -> Num:
        (t1, t2), c = self._ends, self.c
        share = self.of_warped_age.age_at(size) / (t2 - t1)
        if t1 == 0:
            age = t2 * share ** np.divide(1.0, c)
        else:
            gone = share * rise(-abs(c), np.log(t2 / t1))
            age = _origin((t1, t2), c) * np.exp(log1p_over(c, gone))
        never = np.where(value_of(share) > 0, np.inf, -np.inf)
        return where(np.isfinite(value_of(age + share)), age, never)

    @property
    def asymptote(self) -> Num:
        (t1, t2), c = self._ends, self.c
        if t1 == 0:
            return self.plain.asymptote
        # With a negative power the warped age itself comes to an end.
        last = (t1 - t2) / (c * rise(c, np.log(t2 / t1)))
        return where(value_of(c) < 0, self.of_warped_age.size_at(last), self.plain.asymptote)

    def landmarks(self) -> dict[str, Num]:
        def size(age: Num, c: Num, **plain: Num) -> Num:
            return WarpedShape(SchnuteShape(**plain), c, self.context).size_at(age)

        age = NumericShape(size, {"c": self.c, **vars(self.plain)}, self.context).inflection()
        return super().landmarks() | {"inflection_age": age, "inflection_size": self.size_at(age)}

    def _rate_and_power(self) -> tuple[Num, Num]:
        return self._unwarped.richards_terms()

    def schnute_terms(self) -> tuple[Num, Num]:
        return self._unwarped.schnute_terms()

    @property
    def _unwarped(self) -> SchnuteShape:
        NotTheSameCurve.unless(abs(value_of(self.c) - 1) < 1e-9, "{target} needs c fixed at 1")
        return self.plain

    def limit(self, values: Mapping[str, float], ages: Array) -> LimitingCurve | None:
        return LimitingCurve("unidentified", {})


class WarpedCoordinates(Coordinates[WarpedShape]):
    """Schnute's, but that a is on a scale where it can keep up with a large power of age."""

    horizon = 50.0

    def __init__(self, form: Form[WarpedShape], sharing: Sharing) -> None:
        super().__init__(form, sharing)
        self.inner = SchnuteCoordinates(SchnuteCurve(), sharing.among(SchnuteCurve.parameters))

    def axes(self, context: Context) -> dict[str, Axis]:
        t1, t2 = context.known["t1"], context.known["t2"]
        most = np.minimum(_LARGEST, 2 * _LARGEST_LOG / np.log(t2 / t1) if t1 else np.inf)
        least = np.where((context.youngest == 0) | (t1 == 0), 1e-6, -most)
        rate = Axis(0.0, 2.0, -_LARGEST_LOG, _LARGEST_LOG)
        return self.inner.axes(context) | {"a": rate, "c": Axis(1.0, 1.0, least, most)}

    def hold(self, name: str, value: Num, context: Context) -> Num:
        if name == "a":
            return np.arcsinh(value * context.span)
        return super().hold(name, value, context)

    def _plain(self, slots: Values, context: Context) -> Values:
        return {**slots, "a": np.sinh(slots["a"]) / context.span}

    def shape(self, slots: Values, context: Context) -> WarpedShape:
        return WarpedShape(
            self.inner.shape(self._plain(slots, context), context), slots["c"], context
        )

    def values(self, slots: Values, context: Context) -> dict[str, Num]:
        return self.inner.values(self._plain(slots, context), context) | {"c": slots["c"]}

    def locate(self, shape: WarpedShape, context: Context) -> dict[str, Num]:
        rate = self.hold("a", shape.plain.a, context)
        return self.inner.locate(shape.plain, context) | {"a": rate, "c": shape.c}


class SchnuteRichardsCurve(Curve[WarpedShape]):
    coordinate_system = "Schnute 1, and the power of age"
    parameters = (*SchnuteCurve.parameters, "c")
    equation = (
        "(y1**b + (y2**b - y1**b) * R)**(1 / b), "
        "R = (1 - exp(-a * (t2 - t1) * v)) / (1 - exp(-a * (t2 - t1))), "
        "v = (age**c - t1**c) / (t2**c - t1**c)"
    )
    constants = SchnuteCurve.constants
    learns = True

    @staticmethod
    @quiet
    def size(age: Num, y1: Num, y2: Num, a: Num, b: Num, c: Num, t1: float, t2: float) -> Num:
        origin = _origin((t1, t2), c)
        return SchnuteCurve.size(warp(age, t1, t2, c), y1, y2, a, b, t1 - origin, t2 - origin)

    def coordinates(self, sharing: Sharing) -> Coordinates[WarpedShape]:
        return WarpedCoordinates(self, sharing)

    def domains(self, context: Context) -> dict[str, Domain]:
        return SchnuteCurve().domains(context) | {"c": Domain(1.0, 1.0)}

    def shape(self, values: Values, context: Context) -> WarpedShape:
        return WarpedShape(SchnuteCurve().shape(values, context), values["c"], context)

    def values(self, shape: WarpedShape, context: Context) -> dict[str, Num]:
        return SchnuteCurve().values(shape.plain, context) | {"c": shape.c}

    def guess(self, cells: Cells, context: Context, log: bool, wide: bool) -> WarpedShape:
        ends, found = (context.known["t1"], context.known["t2"]), []
        powers = [-12, -3, -1, 0.2, 1, 2.5, 6, 15] if wide else [0.3, 1, 2.5]
        for c in [context.known["c"]] if "c" in context.known else powers:
            age, first, last = (
                value_of(warp(t, *ends, c)) for t in (cells.age, context.first, context.last)
            )
            own = replace(context, first=first, last=last)
            shape = scan(replace(cells, age=age), own, log, wide and "c" in context.known)
            found.append(np.broadcast_arrays(*vars(shifted(shape, -_origin(ends, c))).values(), c))
        *plain, powers_used = map(np.concatenate, zip(*found, strict=True))
        return WarpedShape(SchnuteShape(*plain), powers_used, context)

    def adopt(self, shape: Shape, context: Context) -> WarpedShape:
        if not isinstance(shape, WarpedShape):
            return WarpedShape(SchnuteCurve().adopt(shape, context), 1.0, context)
        (t1, t2), old = (context.known[name] for name in ("t1", "t2")), shape.context.known
        early, late = (warp(t, old["t1"], old["t2"], shape.c) for t in (t1, t2))
        first, second = map(shape.of_warped_age.log_size_at, (early, late))
        a = shape.plain.a * (late - early) / (t2 - t1)
        return WarpedShape(SchnuteShape(t1, t2, first, second, a, shape.plain.b), shape.c, context)

    def nested(self, known: Known) -> list[Nested]:
        return [Nested(SchnuteCurve(), known)] if known.get("c", 1) == 1 else []

    def check(self, known: Known) -> None:
        SchnuteCurve().check(known)
        if known["t1"] == 0 and known.get("c", 1) <= 0:
            raise FormulaError("With t1 at zero, a fixed c must be positive.")

    def learn(self, sample: Sample, known: Known) -> dict[str, Array]:
        if min(sample.age.min(), known["t1"]) < 0:
            raise DataError("schnute_richards raises age to a power, so no age may be negative.")
        return {}

    def remarks(self, errors: Mapping[str, float]) -> list[str]:
        if not ({"b", "c"} <= {*errors} and any(not errors[k] < v for k, v in _VAGUE.items())):
            return []
        return [
            "These data do not identify all five parameters: a, b and c can make up for one "
            "another. Report sizes at age, or fix b or c; with c=1 this is schnute."
        ]
