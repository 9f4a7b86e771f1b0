"""The von Bertalanffy length curve in nine forms. All describe the same curves and fit alike."""

from abc import abstractmethod
from types import MappingProxyType

import numpy as np

from vbgrowth.common.exceptions import FormulaError
from vbgrowth.curves.context import Context
from vbgrowth.curves.coordinates import Coordinates, Sharing
from vbgrowth.curves.curve import OLDEST, REQUIRED, YOUNGEST, Curve, Known
from vbgrowth.curves.shape import Shape
from vbgrowth.curves.von_bertalanffy.coordinates import (
    HalfAgeCoordinates,
    PinnedHalfAgeCoordinates,
    PointCoordinates,
    PointForm,
    SizesCoordinates,
    WholeCurveCoordinates,
)
from vbgrowth.curves.von_bertalanffy.shape import SaturatingShape, scan
from vbgrowth.sample.cells import Cells
from vbgrowth.solver.axes import Domain
from vbgrowth.solver.dual import Num, Values, where
from vbgrowth.solver.layout import Level
from vbgrowth.solver.special import rise

LN2 = float(np.log(2))


class _Form(Curve[SaturatingShape]):
    """What the nine forms have in common. Each adds its way to and from a `SaturatingShape`."""

    coordinate_system = "von Bertalanffy 1"
    point: PointForm

    def coordinates(self, sharing: Sharing) -> Coordinates[SaturatingShape]:
        names = self.point
        shared_age = (
            names.given == "Lr" and sharing.groups > 1 and sharing.levels["tr"] != Level.OWN
        )
        rate_apart = names.rate == "K" or sharing.may_mix(names.rate, *sharing.levels)
        if WholeCurveCoordinates.suits(sharing, names.rate) and rate_apart and not shared_age:
            return WholeCurveCoordinates(self, sharing, names.rate)
        return PointCoordinates(self, sharing, names)

    def domains(self, context: Context) -> dict[str, Domain]:
        age, size = Domain(context.youngest, context.span), Domain(context.size, context.size)
        special = {
            "Linf": Domain(context.size),
            "K": Domain(1 / context.span),
            "omega": Domain(context.size / context.span),
        }
        return {k: special.get(k, age if k.startswith("t") else size) for k in self.parameters}

    def guess(self, cells: Cells, context: Context, log: bool, wide: bool) -> SaturatingShape:
        return scan(cells, context, log, wide)

    def adopt(self, shape: Shape, context: Context) -> SaturatingShape:
        if isinstance(shape, SaturatingShape):
            return shape
        age, (rate, _) = context.oldest, shape.richards_terms(power=1)
        return SaturatingShape(age, shape.size_at(age), shape.slope_at(age), rate)


class StandardCurve(_Form):
    parameters = ("Linf", "K", "t0")
    equation = "Linf * (1 - exp(-K * (age - t0)))"
    point = PointForm("Linf", "K", "t0", point_is_age=True)

    @staticmethod
    def size(age: Num, Linf: Num, K: Num, t0: Num) -> Num:
        return -Linf * np.expm1(-K * (age - t0))

    def shape(self, values: Values, context: Context) -> SaturatingShape:
        return SaturatingShape(values["t0"], 0.0, values["K"] * values["Linf"], values["K"])

    def values(self, shape: SaturatingShape, context: Context) -> dict[str, Num]:
        return {"Linf": shape.asymptote, "K": shape.rate, "t0": shape.age_at(0.0)}


class L0Curve(_Form):
    parameters = ("Linf", "K", "L0")
    equation = "L0 + (Linf - L0) * (1 - exp(-K * age))"
    point = PointForm("Linf", "K", "L0", point_is_age=False)

    @staticmethod
    def size(age: Num, Linf: Num, K: Num, L0: Num) -> Num:
        return L0 - (Linf - L0) * np.expm1(-K * age)

    def shape(self, values: Values, context: Context) -> SaturatingShape:
        return SaturatingShape(
            0.0, values["L0"], values["K"] * (values["Linf"] - values["L0"]), values["K"]
        )

    def values(self, shape: SaturatingShape, context: Context) -> dict[str, Num]:
        return {"Linf": shape.asymptote, "K": shape.rate, "L0": shape.size_at(0.0)}


class _ThroughPoint(_Form):
    equation = "Lr + (Linf - Lr) * (1 - exp(-K * (age - tr)))"

    def shape(self, values: Values, context: Context) -> SaturatingShape:
        v = {**context.known, **values}
        return SaturatingShape(v["tr"], v["Lr"], v["K"] * (v["Linf"] - v["Lr"]), v["K"])


class TrCurve(_ThroughPoint):
    parameters = ("Linf", "K", "tr")
    constants = MappingProxyType({"Lr": REQUIRED})
    point = PointForm("Linf", "K", "tr", point_is_age=True, given="Lr")

    @staticmethod
    def size(age: Num, Linf: Num, K: Num, tr: Num, Lr: Num) -> Num:
        return Lr - (Linf - Lr) * np.expm1(-K * (age - tr))

    def values(self, shape: SaturatingShape, context: Context) -> dict[str, Num]:
        return {"Linf": shape.asymptote, "K": shape.rate, "tr": shape.age_at(context.known["Lr"])}

    def check(self, known: Known) -> None:
        if known["Lr"] < 0:
            raise FormulaError(f"Lr is a length and cannot be negative; got {known['Lr']:g}.")
        if known.get("Linf", np.inf) <= known["Lr"]:
            raise FormulaError("A fixed Linf must be above Lr, or the fish would never reach Lr.")


class LrCurve(_ThroughPoint):
    parameters = ("Linf", "K", "Lr")
    constants = MappingProxyType({"tr": REQUIRED})
    point = PointForm("Linf", "K", "Lr", point_is_age=False, given="tr")

    @staticmethod
    def size(age: Num, Linf: Num, K: Num, Lr: Num, tr: Num) -> Num:
        return TrCurve.size(age, Linf, K, tr, Lr)

    def values(self, shape: SaturatingShape, context: Context) -> dict[str, Num]:
        return {"Linf": shape.asymptote, "K": shape.rate, "Lr": shape.size_at(context.known["tr"])}


class _Sizes(_Form):
    """A form whose parameters include mean lengths at given ages."""

    @staticmethod
    @abstractmethod
    def ages(known: Known) -> dict[str, float]:
        """The age behind each of those parameters."""

    def values(self, shape: SaturatingShape, context: Context) -> dict[str, Num]:
        sizes = {name: shape.size_at(age) for name, age in self.ages(context.known).items()}
        return sizes | {"K": shape.rate}

    def check(self, known: Known) -> None:
        sizes = [known[name] for name in self.ages(known) if name in known]
        if sizes != sorted(set(sizes)):
            raise FormulaError("The fixed lengths must rise with age.")


class TwoSizesCurve(_Sizes):
    parameters = ("L1", "L2", "K")
    equation = "L1 + (L2 - L1) * (1 - exp(-K * (age - t1))) / (1 - exp(-K * (t2 - t1)))"
    constants = MappingProxyType({"t1": YOUNGEST, "t2": OLDEST})

    @staticmethod
    def size(age: Num, L1: Num, L2: Num, K: Num, t1: Num, t2: Num) -> Num:
        return L1 + (L2 - L1) * rise(K, age - t1) / rise(K, t2 - t1)

    @staticmethod
    def ages(known: Known) -> dict[str, float]:
        return {"L1": known["t1"], "L2": known["t2"]}

    def coordinates(self, sharing: Sharing) -> Coordinates[SaturatingShape]:
        whole = WholeCurveCoordinates.suits(sharing, "K")
        return (
            WholeCurveCoordinates(self, sharing, "K")
            if whole
            else SizesCoordinates(self, sharing, "K", self.ages)
        )

    def shape(self, values: Values, context: Context) -> SaturatingShape:
        gain = values["L2"] - values["L1"]
        return SaturatingShape.between(
            context.known["t1"], values["L1"], context.known["t2"], gain, values["K"]
        )


class FrancisCurve(_Sizes):
    parameters = ("L1", "L2", "L3")
    equation = (
        "L1 + (L3 - L1) * (1 - r**(2 * (age - t1) / (t3 - t1))) / (1 - r**2), "
        "r = (L3 - L2) / (L2 - L1)"
    )
    constants = MappingProxyType({"t1": YOUNGEST, "t3": OLDEST})

    @staticmethod
    def size(age: Num, L1: Num, L2: Num, L3: Num, t1: Num, t3: Num) -> Num:
        K = 2 * np.log((L2 - L1) / (L3 - L2)) / (t3 - t1)
        return TwoSizesCurve.size(age, L1, L3, K, t1, t3)

    @staticmethod
    def ages(known: Known) -> dict[str, float]:
        return {"L1": known["t1"], "L2": (known["t1"] + known["t3"]) / 2, "L3": known["t3"]}

    def coordinates(self, sharing: Sharing) -> Coordinates[SaturatingShape]:
        loose = [name for name in ("L2", "L3", "L1") if sharing.may_mix(name, *self.parameters)]
        if len(loose) == 3:
            return WholeCurveCoordinates(self, sharing, "L2")
        return (
            SizesCoordinates(self, sharing, loose[0], self.ages)
            if loose
            else Coordinates(self, sharing)
        )

    def shape(self, values: Values, context: Context) -> SaturatingShape:
        L1, L2, L3 = (values[name] for name in self.parameters)
        t1, t3 = context.known["t1"], context.known["t3"]
        K = 2 * np.log((L2 - L1) / (L3 - L2)) / (t3 - t1)
        return SaturatingShape.between(t1, L1, t3, L3 - L1, K)


class OmegaCurve(_Form):
    parameters = ("omega", "K", "t0")
    equation = "omega / K * (1 - exp(-K * (age - t0)))"
    point = PointForm("omega", "K", "t0", point_is_age=True)

    @staticmethod
    def size(age: Num, omega: Num, K: Num, t0: Num) -> Num:
        return omega * rise(K, age - t0)

    def shape(self, values: Values, context: Context) -> SaturatingShape:
        return SaturatingShape(values["t0"], 0.0, values["omega"], values["K"])

    def values(self, shape: SaturatingShape, context: Context) -> dict[str, Num]:
        omega = shape.slope + shape.rate * shape.size
        return {"omega": omega, "K": shape.rate, "t0": shape.age_at(0.0)}


class MooijCurve(_Form):
    parameters = ("Linf", "L0", "omega")
    equation = "L0 + (Linf - L0) * (1 - exp(-omega / Linf * age))"
    point = PointForm("Linf", "omega", "L0", point_is_age=False)

    @staticmethod
    def size(age: Num, Linf: Num, L0: Num, omega: Num) -> Num:
        return L0Curve.size(age, Linf, omega / Linf, L0)

    def shape(self, values: Values, context: Context) -> SaturatingShape:
        return L0Curve().shape({**values, "K": values["omega"] / values["Linf"]}, context)

    def values(self, shape: SaturatingShape, context: Context) -> dict[str, Num]:
        return L0Curve().values(shape, context) | OmegaCurve().values(shape, context)


class T50Curve(_Form):
    parameters = ("Linf", "t50", "t0")
    equation = "Linf * (1 - exp(-log(2) * (age - t0) / (t50 - t0)))"
    point = PointForm("Linf", "t50", "t0", point_is_age=True)

    @staticmethod
    def size(age: Num, Linf: Num, t50: Num, t0: Num) -> Num:
        return StandardCurve.size(age, Linf, LN2 / (t50 - t0), t0)

    def coordinates(self, sharing: Sharing) -> Coordinates[SaturatingShape]:
        # K depends on t0, so the slot of t50 can carry it only if t0 is shared as widely.
        if sharing.may_mix("t50", "t0"):
            return super().coordinates(sharing)
        if not sharing.may_mix("t0", "t50"):
            return Coordinates(self, sharing)
        if sharing.pinned == "t50" and sharing.may_mix("Linf", "t0", "t50"):
            return PinnedHalfAgeCoordinates(self, sharing)
        return HalfAgeCoordinates(self, sharing)

    def shape(self, values: Values, context: Context) -> SaturatingShape:
        K = where(values["t50"] > values["t0"], LN2 / (values["t50"] - values["t0"]), np.nan)
        return StandardCurve().shape({**values, "K": K}, context)

    def values(self, shape: SaturatingShape, context: Context) -> dict[str, Num]:
        t0 = shape.age_at(0.0)
        t50 = where(shape.slope == 0, t0, t0 + np.divide(LN2, shape.rate))
        return {"Linf": shape.asymptote, "K": shape.rate, "t50": t50, "t0": t0}

    def check(self, known: Known) -> None:
        if known.get("t50", np.inf) <= known.get("t0", -np.inf):
            raise FormulaError("A fixed t50 must be later than a fixed t0.")
