"""Weight at age as an asymptote times a distribution function (Villa-Diharce et al. 2025)."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from vbgrowth.base.custom import Nested
from vbgrowth.base.model import GrowthModel
from vbgrowth.common.arrays import Num
from vbgrowth.curves import kinship
from vbgrowth.curves.weibull_shape import WeibullCoordinates, WeibullShape, scan
from vbgrowth.solver.cells import Cells
from vbgrowth.solver.chart import Context, Coordinates, Domain, Sharing, Values


class _Form(GrowthModel):
    @classmethod
    def _coordinates(cls, sharing: Sharing) -> Coordinates:
        return WeibullCoordinates(cls, sharing)

    @classmethod
    def _domains(cls, context: Context) -> dict[str, Domain]:
        domains = {
            "Winf": Domain(context.size),
            "eta": Domain(context.span / 2),
            "beta": Domain(1.5),
        }
        domains |= {"c": Domain(1.0), "t0": Domain(context.youngest, context.span)}
        return {name: domains[name] for name in cls.parameters}

    @classmethod
    def _shape(cls, values: Values, context: Context) -> WeibullShape:
        top, p, c = np.log(values["Winf"]), np.divide(1.0, values["beta"]), values.get("c", 1.0)
        return WeibullShape.written(context.oldest, top, values["eta"], p, c, values["t0"])

    @classmethod
    def _values(cls, shape: WeibullShape, context: Context) -> dict[str, Num]:
        beta = np.divide(1.0, shape.p)
        return {
            "Winf": shape.asymptote,
            "eta": shape.eta,
            "beta": beta,
            "c": shape.c,
            "t0": shape.t0,
        }

    @classmethod
    def _guess(cls, cells: Cells, context: Context, log: bool, wide: bool) -> WeibullShape:
        free = "c" in cls.parameters and "c" not in context.known
        return scan(
            cells, context, log, wide, [0.1, 0.4, 2.5, 12] if free else [context.known.get("c", 1)]
        )

    @classmethod
    def _adopt(cls, shape: Any, term: str, context: Context) -> WeibullShape:
        weibull = kinship.as_weibull(shape, context, term, cls.term)
        if "c" not in cls.parameters:
            kinship.require(abs(weibull.c - 1) < 1e-9, term, cls.term, "its outer power is not 1")
        return weibull


class Weibull(_Form):
    """Winf (1 - exp(-((age - t0) / eta)^beta)), and zero before t0: `weibull` in a formula.

    `Winf` is the asymptotic weight, of which 63.2% is reached at the age `t0` + `eta`. The curve
    is S-shaped if `beta` > 1.
    """

    term = "weibull"
    parameters = ("Winf", "eta", "beta", "t0")
    equation = "Winf * (1 - exp(-((age - t0) / eta)**beta))"
    _title = "Weibull"

    @staticmethod
    def curve(age: Num, Winf: Num, eta: Num, beta: Num, t0: Num) -> Num:
        return -Winf * np.expm1(-((np.maximum(age - t0, 0) / eta) ** beta))

    @classmethod
    def _nested(cls, known: Mapping[str, Any]) -> list[Nested]:
        return [] if "t0" in known else [Nested("weibull", {**known, "t0": 0.0})]


class GeneralizedWeibull(_Form):
    """Winf (1 - exp(-((age - t0) / eta)^beta))^c, and zero before t0: `gen_weibull`.

    With `c` = 1 it is `Weibull`. With `beta` = 1 it is `VonBertalanffyWeight`, with K = 1 / `eta`.
    """

    term = "gen_weibull"
    parameters = ("Winf", "eta", "beta", "c", "t0")
    equation = "Winf * (1 - exp(-((age - t0) / eta)**beta))**c"
    _title = "Generalized Weibull"

    @staticmethod
    def curve(age: Num, Winf: Num, eta: Num, beta: Num, c: Num, t0: Num) -> Num:
        return Winf * Weibull.curve(age, 1.0, eta, beta, t0) ** c

    @classmethod
    def _nested(cls, known: Mapping[str, Any]) -> list[Nested]:
        nested = [] if "c" in known else [Nested("weibull", known)]
        if "beta" not in known:
            weight = {name: known[name] for name in ("Winf", "t0") if name in known}
            weight |= {"b": known["c"]} if "c" in known else {}
            weight |= {"K": 1 / known["eta"]} if "eta" in known else {}
            nested.append(Nested("vb_weight", weight, {"eta": "K", "c": "b"}))
        return nested
