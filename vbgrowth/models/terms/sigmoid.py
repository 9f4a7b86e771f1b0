"""The model classes of the S-shaped curves."""

from vbgrowth.curves.sigmoid.forms import GompertzCurve, LogisticCurve, RichardsCurve, WeightCurve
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


class VonBertalanffyWeight(GrowthModel):
    """Winf (1 - exp(-K (age - t0)))^b, and zero before t0: `vb_weight` in a formula.

    `Winf` is the asymptotic weight, and `K` and `t0` are as for length. `b` is the exponent of
    weight on length, which is often fixed, as in `vb_weight(age, b=3)`.
    """

    _term = Term("vb_weight", "Von Bertalanffy weight", WeightCurve())
    term, parameters, equation = _term.declared
    curve = staticmethod(WeightCurve.size)
