"""The classical S-shaped curves, and the von Bertalanffy curve of weight."""

from typing import Any, ClassVar

import numpy as np
from scipy import special

from vbgrowth.base.model import GrowthModel
from vbgrowth.common.arrays import Num, quiet
from vbgrowth.curves import kinship
from vbgrowth.curves.sigmoid_charts import SigmoidCoordinates, SigmoidForm
from vbgrowth.curves.sigmoid_shape import RichardsShape, log_share, scan
from vbgrowth.solver.cells import Cells
from vbgrowth.solver.chart import Context, Coordinates, Domain, Sharing, Values


class _Form(GrowthModel):
    _names: ClassVar[SigmoidForm]

    @classmethod
    def _coordinates(cls, sharing: Sharing) -> Coordinates:
        return SigmoidCoordinates(cls, sharing, cls._names)

    @classmethod
    def _domains(cls, context: Context) -> dict[str, Domain]:
        power = Domain(3.0) if cls._names.weight else Domain(0.0, 3.0)
        domains = (
            Domain(context.size),
            Domain(3 / context.span),
            Domain(context.youngest, context.span),
            power,
        )
        return dict(zip(cls.parameters, domains, strict=False))

    @classmethod
    def _shape(cls, values: Values, context: Context) -> RichardsShape:
        b = values.get("b", cls._names.power)
        return RichardsShape.inflecting(
            context.oldest, np.log(values["Linf"]), values["g"], values["ti"], b
        )

    @classmethod
    def _values(cls, shape: RichardsShape, context: Context) -> dict[str, Num]:
        return {"Linf": shape.asymptote, "g": shape.a, "ti": shape.ti, "b": shape.b}

    @classmethod
    def _guess(cls, cells: Cells, context: Context, log: bool, wide: bool) -> RichardsShape:
        held = context.known.get("b", cls._names.power)
        if cls._names.weight:
            powers = [1 / held] if held else [0.01, 1 / 3, 0.6, 1, 2, 5]
        else:
            powers = [-30, -8, -3, -1, 0, 0.4, 1, 2, 5] if held is None else [held]
        return scan(cells, context, log, wide, powers)

    @classmethod
    def _adopt(cls, shape: Any, term: str, context: Context) -> RichardsShape:
        sigmoid = kinship.as_richards(shape, context, term, cls.term)
        if cls._names.weight:
            kinship.require(sigmoid.b > 0, term, cls.term, "its curve never starts from zero")
        elif cls._names.power is not None:
            kinship.require_power(sigmoid, cls._names.power, term, cls.term)
        return sigmoid


class Gompertz(_Form):
    """Linf exp(-exp(-g (age - ti))): `gompertz` in a formula.

    `Linf` is the asymptote and `ti` the age of fastest growth, at 37% of `Linf`. `g` is the rate
    at which relative growth decays.
    """

    term = "gompertz"
    parameters = ("Linf", "g", "ti")
    equation = "Linf * exp(-exp(-g * (age - ti)))"
    _title = "Gompertz"
    _names = SigmoidForm("Linf", "g", "ti", 0.0)

    @staticmethod
    def curve(age: Num, Linf: Num, g: Num, ti: Num) -> Num:
        return Linf * np.exp(-np.exp(np.minimum(-g * (age - ti), 100)))


class Logistic(_Form):
    """Linf / (1 + exp(-g (age - ti))): `logistic` in a formula.

    `Linf` is the asymptote and `ti` the age of fastest growth, at half of `Linf`. `g` is the
    relative growth rate of the smallest fish.
    """

    term = "logistic"
    parameters = ("Linf", "g", "ti")
    equation = "Linf / (1 + exp(-g * (age - ti)))"
    _title = "Logistic"
    _names = SigmoidForm("Linf", "g", "ti", -1.0)

    @staticmethod
    def curve(age: Num, Linf: Num, g: Num, ti: Num) -> Num:
        return Linf * special.expit(g * (age - ti))


class Richards(_Form):
    """Linf (1 - b exp(-g (age - ti)))^(1/b): `richards` in a formula.

    `b` is Schnute's: -1 gives the logistic, 0 the Gompertz and 1 the von Bertalanffy curve. `ti`
    is the age of fastest growth if b < 1. `g` is the rate of approach to the asymptote `Linf`.
    """

    term = "richards"
    parameters = ("Linf", "g", "ti", "b")
    equation = "Linf * (1 - b * exp(-g * (age - ti)))**(1 / b)"
    _title = "Richards"
    _names = SigmoidForm("Linf", "g", "ti")

    @staticmethod
    @quiet
    def curve(age: Num, Linf: Num, g: Num, ti: Num, b: Num) -> Num:
        return Linf * np.exp(log_share(b, -g * (age - ti)))


class VonBertalanffyWeight(_Form):
    """Winf (1 - exp(-K (age - t0)))^b, and zero before t0: `vb_weight` in a formula.

    `Winf` is the asymptotic weight, and `K` and `t0` are as for length. `b` is the exponent of
    weight on length, which is often fixed, as in `vb_weight(age, b=3)`.
    """

    term = "vb_weight"
    parameters = ("Winf", "K", "t0", "b")
    equation = "Winf * (1 - exp(-K * (age - t0)))**b"
    _title = "Von Bertalanffy weight"
    _names = SigmoidForm("Winf", "K", "t0")

    @staticmethod
    def curve(age: Num, Winf: Num, K: Num, t0: Num, b: Num) -> Num:
        return Winf * (-np.expm1(-K * np.maximum(age - t0, 0))) ** b

    @classmethod
    def _shape(cls, values: Values, context: Context) -> RichardsShape:
        top, power = np.log(values["Winf"]), np.divide(1.0, values["b"])
        return RichardsShape.starting(context.oldest, top, values["K"], values["t0"], power)

    @classmethod
    def _values(cls, shape: RichardsShape, context: Context) -> dict[str, Num]:
        t0, b = shape.age_at(0.0), np.divide(1.0, shape.b)
        return {"Winf": shape.asymptote, "K": shape.a, "t0": t0, "b": b}
