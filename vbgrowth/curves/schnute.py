"""Schnute's (1981) curve, which holds the classical ones."""

from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np

from vbgrowth.base.custom import Nested
from vbgrowth.base.model import GrowthModel
from vbgrowth.common.arrays import Num, quiet
from vbgrowth.common.exceptions import FormulaError
from vbgrowth.curves import kinship
from vbgrowth.curves.schnute_results import SchnuteResults
from vbgrowth.curves.schnute_shape import VANISHED, SchnuteCoordinates, SchnuteShape, scan
from vbgrowth.formula.constants import OLDEST, YOUNGEST
from vbgrowth.solver.cells import Cells
from vbgrowth.solver.chart import Context, Coordinates, Domain, Sharing, Values
from vbgrowth.solver.dual import value_of, where


class Schnute(GrowthModel):
    """(y1^b + (y2^b - y1^b) R)^(1/b), R = (1 - e^(-a (age - t1))) / (1 - e^(-a (t2 - t1))).

    `schnute` in a formula. `y1` and `y2` are the sizes at the ages `t1` and `t2`, which default to
    the youngest and oldest in the data. `a` and `b` set the shape, and either may be negative or
    zero. Fix them for a submodel: b=1 is von Bertalanffy, b=0 Gompertz and b=-1 logistic.
    """

    term = "schnute"
    parameters = ("y1", "y2", "a", "b")
    equation = (
        "(y1**b + (y2**b - y1**b) * R)**(1 / b), "
        "R = (1 - exp(-a * (age - t1))) / (1 - exp(-a * (t2 - t1)))"
    )
    _constants: ClassVar[Mapping[str, Any]] = {"t1": YOUNGEST, "t2": OLDEST}
    _title = "Schnute"
    _results = SchnuteResults

    @staticmethod
    @quiet
    def curve(age: Num, y1: Num, y2: Num, a: Num, b: Num, t1: Num, t2: Num) -> Num:
        return _written(t1, t2, y1, y2, a, b).size_at(age)

    @classmethod
    def _coordinates(cls, sharing: Sharing) -> Coordinates:
        return SchnuteCoordinates(cls, sharing)

    @classmethod
    def _domains(cls, context: Context) -> dict[str, Domain]:
        size = Domain(context.size)
        return {"y1": size, "y2": size, "a": Domain(0.0, 3 / context.span), "b": Domain(0.0, 3.0)}

    @classmethod
    def _shape(cls, values: Values, context: Context) -> SchnuteShape:
        return _written(
            context.known["t1"], context.known["t2"], *(values[k] for k in cls.parameters)
        )

    @classmethod
    def _values(cls, shape: SchnuteShape, context: Context) -> dict[str, Num]:
        gone = value_of(shape.log_y2) - value_of(shape.log_y1) > VANISHED - 1e-6
        y1 = where(gone, 0.0, np.exp(shape.log_y1))
        return {"y1": y1, "y2": np.exp(shape.log_y2), "a": shape.a, "b": shape.b}

    @classmethod
    def _guess(cls, cells: Cells, context: Context, log: bool, wide: bool) -> SchnuteShape:
        return scan(cells, context, log, wide)

    @classmethod
    def _adopt(cls, shape: Any, term: str, context: Context) -> SchnuteShape:
        return kinship.as_schnute(shape, context, term, cls.term)

    @classmethod
    def _nested(cls, known: Mapping[str, Any]) -> list[Nested]:
        return (
            [] if "b" in known else [Nested("schnute", {**known, "b": b}) for b in (1.0, 0.0, -1.0)]
        )

    @classmethod
    def _check(cls, known: Mapping[str, Any]) -> None:
        if known.get("y2", np.inf) <= known.get("y1", 0):
            raise FormulaError("A fixed y2 must be above y1, and above zero.")


def _written(t1: Num, t2: Num, y1: Num, y2: Num, a: Num, b: Num) -> SchnuteShape:
    late = np.log(y2)
    return SchnuteShape(t1, t2, where(y1 == 0, late - VANISHED, np.log(y1)), late, a, b)
