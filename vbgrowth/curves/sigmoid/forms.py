"""The classical S-shaped curves, and the von Bertalanffy curve of weight."""

from typing import cast

import numpy as np
from scipy import special

from vbgrowth.common.arrays import quiet
from vbgrowth.common.exceptions import FormulaError
from vbgrowth.curves.context import Context
from vbgrowth.curves.coordinates import Coordinates, Sharing
from vbgrowth.curves.curve import Curve, Known
from vbgrowth.curves.shape import NotTheSameCurve, Shape
from vbgrowth.curves.sigmoid.coordinates import BirthCoordinates, SigmoidCoordinates, SigmoidForm
from vbgrowth.curves.sigmoid.shape import RichardsShape, log_share, scan
from vbgrowth.sample.cells import Cells
from vbgrowth.solver.axes import Domain
from vbgrowth.solver.dual import Num, Values
from vbgrowth.solver.special import rise


class _Form(Curve[RichardsShape]):
    coordinate_system = "Richards 1"
    names: SigmoidForm

    def coordinates(self, sharing: Sharing) -> Coordinates[RichardsShape]:
        return SigmoidCoordinates(self, sharing, self.names)

    def domains(self, context: Context) -> dict[str, Domain]:
        power = Domain(3.0) if self.names.weight else Domain(0.0, 3.0)
        domains = (
            Domain(context.size),
            Domain(3 / context.span),
            Domain(context.youngest, context.span),
            power,
        )
        return dict(zip(self.parameters, domains, strict=False))

    def shape(self, values: Values, context: Context) -> RichardsShape:
        b = values["b"] if self.names.power is None else self.names.power
        return RichardsShape.inflecting(
            context.oldest, np.log(values["Linf"]), values["g"], values["ti"], b
        )

    def values(self, shape: RichardsShape, context: Context) -> dict[str, Num]:
        return {"Linf": shape.asymptote, "g": shape.a, "ti": shape.ti, "b": shape.b}

    def guess(self, cells: Cells, context: Context, log: bool, wide: bool) -> RichardsShape:
        held = context.known.get("b", self.names.power)
        if self.names.weight:
            powers = [1 / held] if held else [0.01, 1 / 3, 0.6, 1, 2, 5]
        else:
            powers = [-30, -8, -3, -1, 0, 0.4, 1, 2, 5] if held is None else [held]
        return scan(cells, context, log, wide, powers)

    def adopt(self, shape: Shape, context: Context) -> RichardsShape:
        same = RichardsShape.like(shape, context.oldest, self.names.power)
        if self.names.weight:
            NotTheSameCurve.unless(same.b > 0, "its curve never starts from zero")
        return same


class GompertzCurve(_Form):
    parameters = ("Linf", "g", "ti")
    equation = "Linf * exp(-exp(-g * (age - ti)))"
    names = SigmoidForm("Linf", "g", "ti", 0.0)

    @staticmethod
    def size(age: Num, Linf: Num, g: Num, ti: Num) -> Num:
        return Linf * np.exp(-np.exp(np.minimum(-g * (age - ti), 100)))


class LogisticCurve(_Form):
    parameters = ("Linf", "g", "ti")
    equation = "Linf / (1 + exp(-g * (age - ti)))"
    names = SigmoidForm("Linf", "g", "ti", -1.0)

    @staticmethod
    def size(age: Num, Linf: Num, g: Num, ti: Num) -> Num:
        return cast(Num, Linf * special.expit(g * (age - ti)))


class RichardsCurve(_Form):
    parameters = ("Linf", "g", "ti", "b")
    equation = "Linf * (1 - b * exp(-g * (age - ti)))**(1 / b)"
    names = SigmoidForm("Linf", "g", "ti")

    @staticmethod
    @quiet
    def size(age: Num, Linf: Num, g: Num, ti: Num, b: Num) -> Num:
        return Linf * np.exp(log_share(b, -g * (age - ti)))


class WeightCurve(_Form):
    parameters = ("Winf", "K", "t0", "b")
    equation = "Winf * (1 - exp(-K * (age - t0)))**b"
    names = SigmoidForm("Winf", "K", "t0")

    @staticmethod
    def size(age: Num, Winf: Num, K: Num, t0: Num, b: Num) -> Num:
        return Winf * (-np.expm1(-K * np.maximum(age - t0, 0))) ** b

    def shape(self, values: Values, context: Context) -> RichardsShape:
        top, power = np.log(values["Winf"]), np.divide(1.0, values["b"])
        return RichardsShape.starting(context.oldest, top, values["K"], values["t0"], power)

    def values(self, shape: RichardsShape, context: Context) -> dict[str, Num]:
        t0, b = shape.age_at(0.0), np.divide(1.0, shape.b)
        return {"Winf": shape.asymptote, "K": shape.a, "t0": t0, "b": b}


class _FromBirth(_Form):
    parameters = ("Linf", "g", "L0")
    power: float

    def coordinates(self, sharing: Sharing) -> Coordinates[RichardsShape]:
        if sharing.may_mix("L0", "Linf", "g"):
            return super().coordinates(sharing)
        if sharing.may_mix("Linf", "L0", "g"):
            return BirthCoordinates(self, sharing, self.power)
        return Coordinates(self, sharing)

    def domains(self, context: Context) -> dict[str, Domain]:
        return super().domains(context) | {"L0": Domain(0.3 * context.size)}

    def shape(self, values: Values, context: Context) -> RichardsShape:
        top, g = np.log(values["Linf"]), values["g"]
        ti = np.log(rise(self.power, top - np.log(values["L0"]))) / g
        return RichardsShape.inflecting(context.oldest, top, g, ti, self.power)

    def values(self, shape: RichardsShape, context: Context) -> dict[str, Num]:
        return {"Linf": shape.asymptote, "g": shape.a, "L0": shape.size_at(0.0)}

    def check(self, known: Known) -> None:
        if known.get("Linf", np.inf) <= known.get("L0", 0):
            raise FormulaError("A fixed Linf must be above L0, and above zero.")


class GompertzL0Curve(_FromBirth):
    equation = "Linf * (L0 / Linf)**exp(-g * age)"
    names, power = SigmoidForm("Linf", "g", "L0", 0.0), 0.0

    @staticmethod
    def size(age: Num, Linf: Num, g: Num, L0: Num) -> Num:
        return Linf * (L0 / Linf) ** np.exp(-g * age)


class LogisticL0Curve(_FromBirth):
    equation = "Linf / (1 + (Linf / L0 - 1) * exp(-g * age))"
    names, power = SigmoidForm("Linf", "g", "L0", -1.0), -1.0

    @staticmethod
    def size(age: Num, Linf: Num, g: Num, L0: Num) -> Num:
        return Linf / (1 + (Linf / L0 - 1) * np.exp(-g * age))
