"""S-shaped growth, as of larvae and juveniles."""

from vbgrowth.curves.sigmoid.forms import (
    GompertzCurve,
    GompertzL0Curve,
    LogisticCurve,
    LogisticL0Curve,
    RichardsCurve,
)
from vbgrowth.formula.term import Term
from vbgrowth.models.model import GrowthModel


class Gompertz(GrowthModel):
    """Linf exp(-exp(-g (age - ti))): `gompertz` in a formula.

    `Linf` is the asymptote and `ti` the age of fastest growth, at 37% of `Linf`. `g` is the rate
    at which relative growth decays.
    """

    _term = Term("gompertz", "Gompertz", GompertzCurve())
    term, parameters, equation = _term.declared
    curve = staticmethod(GompertzCurve.size)


class Logistic(GrowthModel):
    """Linf / (1 + exp(-g (age - ti))): `logistic` in a formula.

    `Linf` is the asymptote and `ti` the age of fastest growth, at half of `Linf`. `g` is the
    relative growth rate of the smallest fish.
    """

    _term = Term("logistic", "Logistic", LogisticCurve())
    term, parameters, equation = _term.declared
    curve = staticmethod(LogisticCurve.size)


class Richards(GrowthModel):
    """Linf (1 - b exp(-g (age - ti)))^(1/b): `richards` in a formula.

    `b` is Schnute's: -1 gives the logistic, 0 the Gompertz and 1 the von Bertalanffy curve. `ti`
    is the age of fastest growth if b < 1. `g` is the rate of approach to the asymptote `Linf`.
    """

    _term = Term("richards", "Richards", RichardsCurve())
    term, parameters, equation = _term.declared
    curve = staticmethod(RichardsCurve.size)


class GompertzL0(GrowthModel):
    """Linf (L0 / Linf)^exp(-g age): `gompertz_l0` in a formula.

    It is the curve of `gompertz`, with the size at age zero, `L0`, in place of `ti`.
    """

    _term = Term("gompertz_l0", "Gompertz", GompertzL0Curve())
    term, parameters, equation = _term.declared
    curve = staticmethod(GompertzL0Curve.size)


class LogisticL0(GrowthModel):
    """Linf / (1 + (Linf / L0 - 1) exp(-g age)): `logistic_l0` in a formula.

    It is the curve of `logistic`, with the size at age zero, `L0`, in place of `ti`.
    """

    _term = Term("logistic_l0", "Logistic", LogisticL0Curve())
    term, parameters, equation = _term.declared
    curve = staticmethod(LogisticL0Curve.size)
