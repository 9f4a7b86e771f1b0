"""Weight at age as an asymptote times a distribution function (Villa-Diharce et al. 2025)."""

import numpy as np

from vbgrowth.curves.context import Context
from vbgrowth.curves.coordinates import Coordinates, Sharing
from vbgrowth.curves.curve import Curve, Known, Nested
from vbgrowth.curves.shape import NotTheSameCurve, Shape
from vbgrowth.curves.sigmoid.forms import WeightCurve
from vbgrowth.curves.sigmoid.shape import RichardsShape
from vbgrowth.curves.weibull.coordinates import WeibullCoordinates
from vbgrowth.curves.weibull.shape import WeibullShape, scan
from vbgrowth.sample.cells import Cells
from vbgrowth.solver.axes import Domain
from vbgrowth.solver.dual import Num, Values


class _Form(Curve[WeibullShape]):
    coordinate_system = "Weibull 1"

    def coordinates(self, sharing: Sharing) -> Coordinates[WeibullShape]:
        return WeibullCoordinates(self, sharing)

    def domains(self, context: Context) -> dict[str, Domain]:
        domains = {
            "Winf": Domain(context.size),
            "eta": Domain(context.span / 2),
            "beta": Domain(1.5),
        }
        domains |= {"c": Domain(1.0), "t0": Domain(context.youngest, context.span)}
        return {name: domains[name] for name in self.parameters}

    def shape(self, values: Values, context: Context) -> WeibullShape:
        top, p, c = np.log(values["Winf"]), np.divide(1.0, values["beta"]), values.get("c", 1.0)
        return WeibullShape.written(context.oldest, top, values["eta"], p, c, values["t0"])

    def values(self, shape: WeibullShape, context: Context) -> dict[str, Num]:
        beta = np.divide(1.0, shape.p)
        return {
            "Winf": shape.asymptote,
            "eta": shape.eta,
            "beta": beta,
            "c": shape.c,
            "t0": shape.t0,
        }

    def guess(self, cells: Cells, context: Context, log: bool, wide: bool) -> WeibullShape:
        free = "c" in self.parameters and "c" not in context.known
        return scan(
            cells, context, log, wide, [0.1, 0.4, 2.5, 12] if free else [context.known.get("c", 1)]
        )

    def adopt(self, shape: Shape, context: Context) -> WeibullShape:
        if not isinstance(shape, WeibullShape):
            same = RichardsShape.like(shape, context.oldest)
            NotTheSameCurve.unless(same.b >= 0, "its curve never starts from zero")
            # The limits of the weight curve are stood in for by curves close to them.
            a, b = np.maximum(same.a, 1e-8 / context.span), np.maximum(same.b, 1e-8)
            near = RichardsShape.growing(same.age, same.log_size, same.log_rate, a, b)
            since = near.age - near.age_at(0.0)
            shape = WeibullShape(near.age, near.log_size, np.log(a * since), 1 / since, 1.0, 1 / b)
        if "c" not in self.parameters:
            NotTheSameCurve.unless(abs(shape.c - 1) < 1e-9, "its outer power is not 1")
        return shape


class WeibullCurve(_Form):
    parameters = ("Winf", "eta", "beta", "t0")
    equation = "Winf * (1 - exp(-((age - t0) / eta)**beta))"

    @staticmethod
    def size(age: Num, Winf: Num, eta: Num, beta: Num, t0: Num) -> Num:
        return -Winf * np.expm1(-((np.maximum(age - t0, 0) / eta) ** beta))

    def nested(self, known: Known) -> list[Nested]:
        return [] if "t0" in known else [Nested(WeibullCurve(), {**known, "t0": 0.0})]


class GeneralizedWeibullCurve(_Form):
    parameters = ("Winf", "eta", "beta", "c", "t0")
    equation = "Winf * (1 - exp(-((age - t0) / eta)**beta))**c"

    @staticmethod
    def size(age: Num, Winf: Num, eta: Num, beta: Num, c: Num, t0: Num) -> Num:
        return Winf * WeibullCurve.size(age, 1.0, eta, beta, t0) ** c

    def nested(self, known: Known) -> list[Nested]:
        nested = [] if "c" in known else [Nested(WeibullCurve(), known)]
        if "beta" not in known:
            weight = {name: known[name] for name in ("Winf", "t0") if name in known}
            weight |= {"b": known["c"]} if "c" in known else {}
            weight |= {"K": 1 / known["eta"]} if "eta" in known else {}
            nested.append(Nested(WeightCurve(), weight, {"eta": "K", "c": "b"}))
        return nested
