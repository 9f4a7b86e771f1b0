"""Schnute's (1981) curve, which holds the classical ones."""

from types import MappingProxyType

import numpy as np

from vbgrowth.common.arrays import quiet
from vbgrowth.common.exceptions import FormulaError
from vbgrowth.curves.context import Context
from vbgrowth.curves.coordinates import Coordinates, Sharing
from vbgrowth.curves.curve import OLDEST, YOUNGEST, Curve, Known, Nested
from vbgrowth.curves.schnute.coordinates import SchnuteCoordinates
from vbgrowth.curves.schnute.shape import VANISHED, SchnuteShape, scan
from vbgrowth.curves.shape import NotTheSameCurve, Shape
from vbgrowth.sample.cells import Cells
from vbgrowth.solver.axes import Domain
from vbgrowth.solver.dual import Num, Values, value_of, where


class SchnuteCurve(Curve[SchnuteShape]):
    coordinate_system = "Schnute 1"
    parameters = ("y1", "y2", "a", "b")
    equation = (
        "(y1**b + (y2**b - y1**b) * R)**(1 / b), "
        "R = (1 - exp(-a * (age - t1))) / (1 - exp(-a * (t2 - t1)))"
    )
    constants = MappingProxyType({"t1": YOUNGEST, "t2": OLDEST})

    @staticmethod
    @quiet
    def size(age: Num, y1: Num, y2: Num, a: Num, b: Num, t1: Num, t2: Num) -> Num:
        return _written(t1, t2, y1, y2, a, b).size_at(age)

    def coordinates(self, sharing: Sharing) -> Coordinates[SchnuteShape]:
        return SchnuteCoordinates(self, sharing)

    def domains(self, context: Context) -> dict[str, Domain]:
        size = Domain(context.size)
        return {"y1": size, "y2": size, "a": Domain(0.0, 3 / context.span), "b": Domain(0.0, 3.0)}

    def shape(self, values: Values, context: Context) -> SchnuteShape:
        return _written(
            context.known["t1"], context.known["t2"], *(values[k] for k in self.parameters)
        )

    def values(self, shape: SchnuteShape, context: Context) -> dict[str, Num]:
        gone = value_of(shape.log_y2) - value_of(shape.log_y1) > VANISHED - 1e-6
        y1 = where(gone, 0.0, np.exp(shape.log_y1))
        return {"y1": y1, "y2": np.exp(shape.log_y2), "a": shape.a, "b": shape.b}

    def guess(self, cells: Cells, context: Context, log: bool, wide: bool) -> SchnuteShape:
        return scan(cells, context, log, wide)

    def adopt(self, shape: Shape, context: Context) -> SchnuteShape:
        t1, t2 = context.known["t1"], context.known["t2"]
        a, b = shape.schnute_terms()
        early, late = np.log(shape.size_at(t1)), np.log(shape.size_at(t2))
        why = f"its size is not positive and finite at both t1={t1:g} and t2={t2:g}"
        NotTheSameCurve.unless(np.isfinite(early + late), f"{why} (try other ages)")
        return SchnuteShape(t1, t2, early, late, a, b)

    def nested(self, known: Known) -> list[Nested]:
        return [] if "b" in known else [Nested(self, {**known, "b": b}) for b in (1.0, 0.0, -1.0)]

    def check(self, known: Known) -> None:
        if known.get("y2", np.inf) <= known.get("y1", 0):
            raise FormulaError("A fixed y2 must be above y1, and above zero.")


def _written(t1: Num, t2: Num, y1: Num, y2: Num, a: Num, b: Num) -> SchnuteShape:
    late = np.log(y2)
    return SchnuteShape(t1, t2, where(y1 == 0, late - VANISHED, np.log(y1)), late, a, b)
