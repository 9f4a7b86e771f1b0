"""The curves of Fabens and of Francis (1988) for tagged fish."""

from collections.abc import Mapping
from dataclasses import replace
from types import MappingProxyType

import numpy as np

from vbgrowth.common.arrays import Array
from vbgrowth.common.exceptions import DataError, FormulaError
from vbgrowth.curves.context import Context
from vbgrowth.curves.coordinates import Coordinates, S, Sharing
from vbgrowth.curves.curve import REQUIRED, Constant, Curve, Known
from vbgrowth.curves.shape import Shape
from vbgrowth.curves.tagging.coordinates import FabensCoordinates
from vbgrowth.curves.tagging.shape import BIRTH, IncrementShape, scan
from vbgrowth.sample.cells import Cells
from vbgrowth.sample.sample import Sample
from vbgrowth.solver.axes import Domain
from vbgrowth.solver.dual import Num, Values, value_of
from vbgrowth.solver.special import rise


class TagCurve(Curve[S]):
    inputs: tuple[str, ...] = ("L1", "dt")
    constants: Mapping[str, Constant] = BIRTH

    def check(self, known: Known) -> None:
        if known.get("birth_size", 0) < 0:
            raise FormulaError("birth_size is a size, and cannot be negative.")

    def learn(self, sample: Sample, known: Known) -> dict[str, Array]:
        if known.get("birth_size", 0) > (largest := sample.covariates["L1"].max()):
            raise DataError(
                f"birth_size is {known['birth_size']:g}, but the largest size at release is "
                f"{largest:g}. Give it in the same units."
            )
        return {}


class FabensCurve(TagCurve[IncrementShape]):
    parameters = ("Linf", "K")
    equation = "L1 + (Linf - L1) * (1 - exp(-K * dt))"
    coordinate_system = "Fabens 1"

    @staticmethod
    def size(L1: Num, dt: Num, Linf: Num, K: Num) -> Num:
        return L1 - (Linf - L1) * np.expm1(-K * dt)

    def coordinates(self, sharing: Sharing) -> Coordinates[IncrementShape]:
        return (
            FabensCoordinates(self, sharing)
            if sharing.may_mix("Linf", "K")
            else Coordinates(self, sharing)
        )

    def domains(self, context: Context) -> dict[str, Domain]:
        return {"Linf": Domain(context.size), "K": Domain(0.3 / context.oldest)}

    def shape(self, values: Values, context: Context) -> IncrementShape:
        return IncrementShape(values["K"] * (values["Linf"] - context.size), values["K"], context)

    def values(self, shape: IncrementShape, context: Context) -> dict[str, Num]:
        return {"Linf": shape.asymptote, "K": shape.rate}

    def guess(self, cells: Cells, context: Context, log: bool, wide: bool) -> IncrementShape:
        return scan(cells, context, log, wide)

    def adopt(self, shape: Shape, context: Context) -> IncrementShape:
        if isinstance(shape, IncrementShape):
            return replace(shape, context=context)
        return super().adopt(shape, context)


class GrotagCurve(TagCurve[IncrementShape]):
    parameters = ("ga", "gb", "u", "w")
    equation = (
        "L1 + ((beta * ga - alpha * gb) / (ga - gb) - L1) * (1 - (1 + (ga - gb) / (alpha - beta))"
        "**(T2 - T1 + q(T2) - q(T1))), q(x) = u * sin(2 * pi * (x - w)) / (2 * pi)"
    )
    inputs = ("L1", "T1", "T2")
    constants = MappingProxyType({"alpha": REQUIRED, "beta": REQUIRED, **BIRTH})
    coordinate_system = "GROTAG 1"
    implied_landmarks = ("Linf", "K")
    learns = True

    def domains(self, context: Context) -> dict[str, Domain]:
        gain = Domain(0.0, 0.2 * context.size)
        return {
            "ga": gain,
            "gb": gain,
            "u": Domain(0.5, 1.0, 0),
            "w": Domain(0.5, 0.5, periodic=True),
        }

    def shape(self, values: Values, context: Context) -> IncrementShape:
        alpha, ga = context.known["alpha"], values["ga"]
        slope = (values["gb"] - ga) / (context.known["beta"] - alpha)
        rate = -np.log1p(slope)
        return IncrementShape(
            (ga + slope * (context.size - alpha)) / rise(rate, 1.0),
            rate,
            context,
            values["u"],
            values["w"],
        )

    def values(self, shape: IncrementShape, context: Context) -> dict[str, Num]:
        ga, gb = (shape.gain(context.known[name], 1.0) for name in ("alpha", "beta"))
        return {"ga": ga, "gb": gb, "u": shape.u, "w": shape.w}

    def guess(self, cells: Cells, context: Context, log: bool, wide: bool) -> IncrementShape:
        best = scan(cells, context, log, False)
        seasons = (np.arange(4) / 4 + 0.1)[: 1 if "w" in context.known else 4, None, None, None]
        return IncrementShape(
            value_of(best.speed)[:1], value_of(best.rate)[:1], context, 0.5, seasons
        )

    def implied(self, fixed: Known) -> dict[str, float]:
        return {"w": 0.0} if fixed.get("u") == 0 else {}

    def check(self, known: Known) -> None:
        super().check(known)
        if not known["alpha"] < known["beta"]:
            raise FormulaError(
                "alpha and beta are two lengths among those tagged, with alpha the smaller."
            )

    def learn(self, sample: Sample, known: Known) -> dict[str, Array]:
        if known.get("u") != 0 and np.allclose(sample.age, np.rint(sample.age)):
            raise DataError(
                "Every fish was at liberty for whole years, so seasons cannot be seen. Fix u=0, or "
                "give the times as dates. If they are days, divide by 365.25."
            )
        return super().learn(sample, known)
