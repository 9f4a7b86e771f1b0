"""Von Bertalanffy length: one curve in nine forms."""

from vbgrowth.curves.von_bertalanffy.forms import (
    FrancisCurve,
    L0Curve,
    LrCurve,
    MooijCurve,
    OmegaCurve,
    StandardCurve,
    T50Curve,
    TrCurve,
    TwoSizesCurve,
)
from vbgrowth.formula.term import Term
from vbgrowth.models.model import GrowthModel


class VonBertalanffy(GrowthModel):
    """Linf (1 - exp(-K (age - t0))): the usual form, `vb` in a formula.

    `Linf` is the mean length that old fish approach, `K` is the rate at which they approach it,
    and `t0` is the age at which the curve would be zero.
    """

    _term = Term("vb", "Von Bertalanffy", StandardCurve())
    term, parameters, equation = _term.declared
    curve = staticmethod(StandardCurve.size)


class VonBertalanffyL0(GrowthModel):
    """L0 + (Linf - L0) (1 - exp(-K age)): the original form, `vb_l0` in a formula.

    `L0` is the mean length at age zero. `Linf` and `K` are as in `VonBertalanffy`.
    """

    _term = Term("vb_l0", "Von Bertalanffy", L0Curve())
    term, parameters, equation = _term.declared
    curve = staticmethod(L0Curve.size)


class VonBertalanffyTr(GrowthModel):
    """Lr + (Linf - Lr) (1 - exp(-K (age - tr))), with `Lr` given: `vb_tr` in a formula.

    `tr` is the age at which the mean length reaches `Lr`, such as a legal size (Ogle and Isermann
    2017). `Linf` and `K` are as in `VonBertalanffy`.
    """

    _term = Term("vb_tr", "Von Bertalanffy", TrCurve())
    term, parameters, equation = _term.declared
    curve = staticmethod(TrCurve.size)


class VonBertalanffyLr(GrowthModel):
    """Lr + (Linf - Lr) (1 - exp(-K (age - tr))), with `tr` given: `vb_lr` in a formula.

    `Lr` is the mean length at the age `tr`. `Linf` and `K` are as in `VonBertalanffy`.
    """

    _term = Term("vb_lr", "Von Bertalanffy", LrCurve())
    term, parameters, equation = _term.declared
    curve = staticmethod(LrCurve.size)


class VonBertalanffySchnute(GrowthModel):
    """L1 + (L2 - L1) (1 - exp(-K (age - t1))) / (1 - exp(-K (t2 - t1))): `vb_schnute`.

    `L1` and `L2` are the mean lengths at the ages `t1` and `t2`, which default to the youngest and
    oldest in the data. `K` is as in `VonBertalanffy`.
    """

    _term = Term("vb_schnute", "Von Bertalanffy", TwoSizesCurve())
    term, parameters, equation = _term.declared
    curve = staticmethod(TwoSizesCurve.size)


class VonBertalanffyFrancis(GrowthModel):
    """L1 + (L3 - L1) (1 - r^(2 (age - t1) / (t3 - t1))) / (1 - r^2): `vb_francis`.

    `L1`, `L2` and `L3` are the mean lengths at `t1`, at the middle age and at `t3`, and
    r = (L3 - L2) / (L2 - L1). The ages default to the youngest and oldest in the data.
    """

    _term = Term("vb_francis", "Von Bertalanffy", FrancisCurve())
    term, parameters, equation = _term.declared
    curve = staticmethod(FrancisCurve.size)


class VonBertalanffyOmega(GrowthModel):
    """(omega / K) (1 - exp(-K (age - t0))): `vb_omega` in a formula.

    `omega` = K Linf is the growth rate at `t0`. `K` and `t0` are as in `VonBertalanffy`.
    """

    _term = Term("vb_omega", "Von Bertalanffy", OmegaCurve())
    term, parameters, equation = _term.declared
    curve = staticmethod(OmegaCurve.size)


class VonBertalanffyMooij(GrowthModel):
    """L0 + (Linf - L0) (1 - exp(-omega age / Linf)): `vb_mooij` in a formula.

    `omega` = K Linf is the growth rate at length zero, and `L0` is the mean length at age zero.
    """

    _term = Term("vb_mooij", "Von Bertalanffy", MooijCurve())
    term, parameters, equation = _term.declared
    curve = staticmethod(MooijCurve.size)


class VonBertalanffyT50(GrowthModel):
    """Linf (1 - 2^(-(age - t0) / (t50 - t0))): `vb_t50` in a formula.

    `t50` is the age at half of `Linf`. `Linf` and `t0` are as in `VonBertalanffy`.
    """

    _term = Term("vb_t50", "Von Bertalanffy", T50Curve())
    term, parameters, equation = _term.declared
    curve = staticmethod(T50Curve.size)
