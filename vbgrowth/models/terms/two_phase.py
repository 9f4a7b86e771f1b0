"""Growth that changes at an age, as at maturity."""

from vbgrowth.curves.two_phase.forms import LesterCurve, TwoRatesCurve
from vbgrowth.formula.term import Term
from vbgrowth.models.model import GrowthModel


class Lester(GrowthModel):
    """A line until maturity at `T`, and then a von Bertalanffy curve: `lester` in a formula.

    `h` is the growth of the young in a year, and `t1` the age at size zero. `g` is the yearly
    investment in reproduction, which gives the asymptote 3 h / g (Lester et al. 2004).
    """

    _term = Term("lester", "Lester", LesterCurve())
    term, parameters, equation = _term.declared
    curve = staticmethod(LesterCurve.size)


class VonBertalanffyTwoPhase(GrowthModel):
    """Linf (1 - exp(-K1 (min(age, T) - t0) - K2 max(age - T, 0))): `vb_two_phase` in a formula.

    The rate changes from `K1` to `K2` at the age `T`. `Linf` and `t0` are as in `vb`.
    """

    _term = Term("vb_two_phase", "Two-phase von Bertalanffy", TwoRatesCurve())
    term, parameters, equation = _term.declared
    curve = staticmethod(TwoRatesCurve.size)
