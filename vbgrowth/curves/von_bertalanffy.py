"""The von Bertalanffy length curve in nine forms. All describe the same curves and fit alike."""

from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np

from vbgrowth.base.model import GrowthModel
from vbgrowth.common.arrays import Num
from vbgrowth.common.exceptions import FormulaError
from vbgrowth.curves import kinship
from vbgrowth.curves.vb_charts import (
    HalfAgeCoordinates,
    PointCoordinates,
    PointForm,
    SizesCoordinates,
    WholeCurveCoordinates,
)
from vbgrowth.curves.vb_shape import SaturatingShape, scan
from vbgrowth.formula.constants import OLDEST, REQUIRED, YOUNGEST
from vbgrowth.solver.cells import Cells
from vbgrowth.solver.chart import Context, Coordinates, Domain, Level, Sharing, Values
from vbgrowth.solver.dual import where
from vbgrowth.solver.special import rise

LN2 = float(np.log(2))


class _Form(GrowthModel):
    """What the nine forms have in common. Each adds its way to and from a `SaturatingShape` curve."""

    _point: ClassVar[PointForm]
    _title = "Von Bertalanffy"

    @classmethod
    def _coordinates(cls, sharing: Sharing) -> Coordinates:
        names = cls._point
        shared_age = (
            names.given == "Lr" and sharing.groups > 1 and sharing.levels["tr"] != Level.OWN
        )
        rate_apart = names.rate == "K" or sharing.may_mix(names.rate, *sharing.levels)
        if WholeCurveCoordinates.suits(sharing, names.rate) and rate_apart and not shared_age:
            return WholeCurveCoordinates(cls, sharing, names.rate)
        return PointCoordinates(cls, sharing, names)

    @classmethod
    def _domains(cls, context: Context) -> dict[str, Domain]:
        age, size = Domain(context.youngest, context.span), Domain(context.size, context.size)
        special = {
            "Linf": Domain(context.size),
            "K": Domain(1 / context.span),
            "omega": Domain(context.size / context.span),
        }
        return {k: special.get(k, age if k.startswith("t") else size) for k in cls.parameters}

    @classmethod
    def _guess(cls, cells: Cells, context: Context, log: bool, wide: bool) -> SaturatingShape:
        return scan(cells, context, log, wide)

    @classmethod
    def _adopt(cls, shape: Any, term: str, context: Context) -> SaturatingShape:
        return kinship.as_saturating(shape, context, term, cls.term)


class VonBertalanffy(_Form):
    """Linf (1 - exp(-K (age - t0))): the usual form, `vb` in a formula.

    `Linf` is the mean length that old fish approach, `K` is the rate at which they approach it,
    and `t0` is the age at which the curve would be zero.
    """

    term = "vb"
    parameters = ("Linf", "K", "t0")
    equation = "Linf * (1 - exp(-K * (age - t0)))"
    _point = PointForm("Linf", "K", "t0", point_is_age=True)

    @staticmethod
    def curve(age: Num, Linf: Num, K: Num, t0: Num) -> Num:
        return -Linf * np.expm1(-K * (age - t0))

    @classmethod
    def _shape(cls, values: Values, context: Context) -> SaturatingShape:
        return SaturatingShape(values["t0"], 0.0, values["K"] * values["Linf"], values["K"])

    @classmethod
    def _values(cls, shape: SaturatingShape, context: Context) -> dict[str, Num]:
        return {"Linf": shape.asymptote, "K": shape.rate, "t0": shape.age_at(0.0)}


class VonBertalanffyL0(_Form):
    """L0 + (Linf - L0) (1 - exp(-K age)): the original form, `vb_l0` in a formula.

    `L0` is the mean length at age zero. `Linf` and `K` are as in `VonBertalanffy`.
    """

    term = "vb_l0"
    parameters = ("Linf", "K", "L0")
    equation = "L0 + (Linf - L0) * (1 - exp(-K * age))"
    _point = PointForm("Linf", "K", "L0", point_is_age=False)

    @staticmethod
    def curve(age: Num, Linf: Num, K: Num, L0: Num) -> Num:
        return L0 - (Linf - L0) * np.expm1(-K * age)

    @classmethod
    def _shape(cls, values: Values, context: Context) -> SaturatingShape:
        return SaturatingShape(
            0.0, values["L0"], values["K"] * (values["Linf"] - values["L0"]), values["K"]
        )

    @classmethod
    def _values(cls, shape: SaturatingShape, context: Context) -> dict[str, Num]:
        return {"Linf": shape.asymptote, "K": shape.rate, "L0": shape.size_at(0.0)}


class _ThroughPoint(_Form):
    equation = "Lr + (Linf - Lr) * (1 - exp(-K * (age - tr)))"

    @classmethod
    def _shape(cls, values: Values, context: Context) -> SaturatingShape:
        v = {**context.known, **values}
        return SaturatingShape(v["tr"], v["Lr"], v["K"] * (v["Linf"] - v["Lr"]), v["K"])


class VonBertalanffyTr(_ThroughPoint):
    """Lr + (Linf - Lr) (1 - exp(-K (age - tr))), with `Lr` given: `vb_tr` in a formula.

    `tr` is the age at which the mean length reaches `Lr`, such as a legal size (Ogle and Isermann
    2017). `Linf` and `K` are as in `VonBertalanffy`.
    """

    term = "vb_tr"
    parameters = ("Linf", "K", "tr")
    _constants: ClassVar[Mapping[str, Any]] = {"Lr": REQUIRED}
    _point = PointForm("Linf", "K", "tr", point_is_age=True, given="Lr")

    @staticmethod
    def curve(age: Num, Linf: Num, K: Num, tr: Num, Lr: Num) -> Num:
        return Lr - (Linf - Lr) * np.expm1(-K * (age - tr))

    @classmethod
    def _values(cls, shape: SaturatingShape, context: Context) -> dict[str, Num]:
        return {"Linf": shape.asymptote, "K": shape.rate, "tr": shape.age_at(context.known["Lr"])}

    @classmethod
    def _check(cls, known: Mapping[str, Any]) -> None:
        if known["Lr"] < 0:
            raise FormulaError(f"Lr is a length and cannot be negative; got {known['Lr']:g}.")
        if known.get("Linf", np.inf) <= known["Lr"]:
            raise FormulaError("A fixed Linf must be above Lr, or the fish would never reach Lr.")


class VonBertalanffyLr(_ThroughPoint):
    """Lr + (Linf - Lr) (1 - exp(-K (age - tr))), with `tr` given: `vb_lr` in a formula.

    `Lr` is the mean length at the age `tr`. `Linf` and `K` are as in `VonBertalanffy`.
    """

    term = "vb_lr"
    parameters = ("Linf", "K", "Lr")
    _constants: ClassVar[Mapping[str, Any]] = {"tr": REQUIRED}
    _point = PointForm("Linf", "K", "Lr", point_is_age=False, given="tr")

    @staticmethod
    def curve(age: Num, Linf: Num, K: Num, Lr: Num, tr: Num) -> Num:
        return VonBertalanffyTr.curve(age, Linf, K, tr, Lr)

    @classmethod
    def _values(cls, shape: SaturatingShape, context: Context) -> dict[str, Num]:
        return {"Linf": shape.asymptote, "K": shape.rate, "Lr": shape.size_at(context.known["tr"])}


class _Sizes(_Form):
    """A form whose parameters include mean lengths at given ages."""

    @staticmethod
    def _ages(known: Mapping[str, Any]) -> dict[str, float]:
        raise NotImplementedError

    @classmethod
    def _values(cls, shape: SaturatingShape, context: Context) -> dict[str, Num]:
        sizes = {name: shape.size_at(age) for name, age in cls._ages(context.known).items()}
        return sizes | {"K": shape.rate}

    @classmethod
    def _check(cls, known: Mapping[str, Any]) -> None:
        sizes = [known[name] for name in cls._ages(known) if name in known]
        if sizes != sorted(set(sizes)):
            raise FormulaError(f"The fixed lengths of {cls.term} must rise with age.")


class VonBertalanffySchnute(_Sizes):
    """L1 + (L2 - L1) (1 - exp(-K (age - t1))) / (1 - exp(-K (t2 - t1))): `vb_schnute`.

    `L1` and `L2` are the mean lengths at the ages `t1` and `t2`, which default to the youngest and
    oldest in the data. `K` is as in `VonBertalanffy`.
    """

    term = "vb_schnute"
    parameters = ("L1", "L2", "K")
    equation = "L1 + (L2 - L1) * (1 - exp(-K * (age - t1))) / (1 - exp(-K * (t2 - t1)))"
    _constants: ClassVar[Mapping[str, Any]] = {"t1": YOUNGEST, "t2": OLDEST}

    @staticmethod
    def curve(age: Num, L1: Num, L2: Num, K: Num, t1: Num, t2: Num) -> Num:
        return L1 + (L2 - L1) * rise(K, age - t1) / rise(K, t2 - t1)

    @staticmethod
    def _ages(known: Mapping[str, Any]) -> dict[str, float]:
        return {"L1": known["t1"], "L2": known["t2"]}

    @classmethod
    def _coordinates(cls, sharing: Sharing) -> Coordinates:
        whole = WholeCurveCoordinates.suits(sharing, "K")
        return (
            WholeCurveCoordinates(cls, sharing, "K")
            if whole
            else SizesCoordinates(cls, sharing, "K")
        )

    @classmethod
    def _shape(cls, values: Values, context: Context) -> SaturatingShape:
        gain = values["L2"] - values["L1"]
        return SaturatingShape.between(
            context.known["t1"], values["L1"], context.known["t2"], gain, values["K"]
        )


class VonBertalanffyFrancis(_Sizes):
    """L1 + (L3 - L1) (1 - r^(2 (age - t1) / (t3 - t1))) / (1 - r^2): `vb_francis`.

    `L1`, `L2` and `L3` are the mean lengths at `t1`, at the middle age and at `t3`, and
    r = (L3 - L2) / (L2 - L1). The ages default to the youngest and oldest in the data.
    """

    term = "vb_francis"
    parameters = ("L1", "L2", "L3")
    equation = (
        "L1 + (L3 - L1) * (1 - r**(2 * (age - t1) / (t3 - t1))) / (1 - r**2), "
        "r = (L3 - L2) / (L2 - L1)"
    )
    _constants: ClassVar[Mapping[str, Any]] = {"t1": YOUNGEST, "t3": OLDEST}

    @staticmethod
    def curve(age: Num, L1: Num, L2: Num, L3: Num, t1: Num, t3: Num) -> Num:
        K = 2 * np.log((L2 - L1) / (L3 - L2)) / (t3 - t1)
        return VonBertalanffySchnute.curve(age, L1, L3, K, t1, t3)

    @staticmethod
    def _ages(known: Mapping[str, Any]) -> dict[str, float]:
        return {"L1": known["t1"], "L2": (known["t1"] + known["t3"]) / 2, "L3": known["t3"]}

    @classmethod
    def _coordinates(cls, sharing: Sharing) -> Coordinates:
        loose = [name for name in ("L2", "L3", "L1") if sharing.may_mix(name, *cls.parameters)]
        if len(loose) == 3:
            return WholeCurveCoordinates(cls, sharing, "L2")
        return SizesCoordinates(cls, sharing, loose[0]) if loose else Coordinates(cls, sharing)

    @classmethod
    def _shape(cls, values: Values, context: Context) -> SaturatingShape:
        L1, L2, L3 = (values[name] for name in cls.parameters)
        t1, t3 = context.known["t1"], context.known["t3"]
        K = 2 * np.log((L2 - L1) / (L3 - L2)) / (t3 - t1)
        return SaturatingShape.between(t1, L1, t3, L3 - L1, K)


class VonBertalanffyOmega(_Form):
    """(omega / K) (1 - exp(-K (age - t0))): `vb_omega` in a formula.

    `omega` = K Linf is the growth rate at `t0`. `K` and `t0` are as in `VonBertalanffy`.
    """

    term = "vb_omega"
    parameters = ("omega", "K", "t0")
    equation = "omega / K * (1 - exp(-K * (age - t0)))"
    _point = PointForm("omega", "K", "t0", point_is_age=True)

    @staticmethod
    def curve(age: Num, omega: Num, K: Num, t0: Num) -> Num:
        return omega * rise(K, age - t0)

    @classmethod
    def _shape(cls, values: Values, context: Context) -> SaturatingShape:
        return SaturatingShape(values["t0"], 0.0, values["omega"], values["K"])

    @classmethod
    def _values(cls, shape: SaturatingShape, context: Context) -> dict[str, Num]:
        omega = shape.slope + shape.rate * shape.size
        return {"omega": omega, "K": shape.rate, "t0": shape.age_at(0.0)}


class VonBertalanffyMooij(_Form):
    """L0 + (Linf - L0) (1 - exp(-omega age / Linf)): `vb_mooij` in a formula.

    `omega` = K Linf is the growth rate at length zero, and `L0` is the mean length at age zero.
    """

    term = "vb_mooij"
    parameters = ("Linf", "L0", "omega")
    equation = "L0 + (Linf - L0) * (1 - exp(-omega / Linf * age))"
    _point = PointForm("Linf", "omega", "L0", point_is_age=False)

    @staticmethod
    def curve(age: Num, Linf: Num, L0: Num, omega: Num) -> Num:
        return VonBertalanffyL0.curve(age, Linf, omega / Linf, L0)

    @classmethod
    def _shape(cls, values: Values, context: Context) -> SaturatingShape:
        return VonBertalanffyL0._shape({**values, "K": values["omega"] / values["Linf"]}, context)

    @classmethod
    def _values(cls, shape: SaturatingShape, context: Context) -> dict[str, Num]:
        return VonBertalanffyL0._values(shape, context) | VonBertalanffyOmega._values(
            shape, context
        )


class VonBertalanffyT50(_Form):
    """Linf (1 - 2^(-(age - t0) / (t50 - t0))): `vb_t50` in a formula.

    `t50` is the age at half of `Linf`. `Linf` and `t0` are as in `VonBertalanffy`.
    """

    term = "vb_t50"
    parameters = ("Linf", "t50", "t0")
    equation = "Linf * (1 - exp(-log(2) * (age - t0) / (t50 - t0)))"
    _point = PointForm("Linf", "t50", "t0", point_is_age=True)

    @staticmethod
    def curve(age: Num, Linf: Num, t50: Num, t0: Num) -> Num:
        return VonBertalanffy.curve(age, Linf, LN2 / (t50 - t0), t0)

    @classmethod
    def _coordinates(cls, sharing: Sharing) -> Coordinates:
        # K depends on t0, so the slot of t50 can carry it only if t0 is shared as widely.
        if sharing.may_mix("t50", "t0"):
            return super()._coordinates(sharing)
        return (
            HalfAgeCoordinates(cls, sharing)
            if sharing.may_mix("t0", "t50")
            else Coordinates(cls, sharing)
        )

    @classmethod
    def _shape(cls, values: Values, context: Context) -> SaturatingShape:
        K = where(values["t50"] > values["t0"], LN2 / (values["t50"] - values["t0"]), np.nan)
        return VonBertalanffy._shape({**values, "K": K}, context)

    @classmethod
    def _values(cls, shape: SaturatingShape, context: Context) -> dict[str, Num]:
        t0 = shape.age_at(0.0)
        t50 = where(shape.slope == 0, t0, t0 + np.divide(LN2, shape.rate))
        return {"Linf": shape.asymptote, "K": shape.rate, "t50": t50, "t0": t0}

    @classmethod
    def _check(cls, known: Mapping[str, Any]) -> None:
        if known.get("t50", np.inf) <= known.get("t0", -np.inf):
            raise FormulaError("A fixed t50 must be later than a fixed t0.")
