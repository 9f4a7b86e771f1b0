"""Weight at age."""

from vbgrowth.curves.sigmoid.forms import WeightCurve
from vbgrowth.curves.weibull.forms import GeneralizedWeibullCurve, WeibullCurve
from vbgrowth.formula.term import Term
from vbgrowth.models.model import GrowthModel


class VonBertalanffyWeight(GrowthModel):
    """Winf (1 - exp(-K (age - t0)))^b, and zero before t0: `vb_weight` in a formula.

    `Winf` is the asymptotic weight, and `K` and `t0` are as for length. `b` is the exponent of
    weight on length, which is often fixed, as in `vb_weight(age, b=3)`.
    """

    _term = Term("vb_weight", "Von Bertalanffy weight", WeightCurve())
    term, parameters, equation = _term.declared
    curve = staticmethod(WeightCurve.size)


class Weibull(GrowthModel):
    """Winf (1 - exp(-((age - t0) / eta)^beta)), and zero before t0: `weibull` in a formula.

    `Winf` is the asymptotic weight, of which 63.2% is reached at the age `t0` + `eta`. The curve
    is S-shaped if `beta` > 1.
    """

    _term = Term("weibull", "Weibull", WeibullCurve())
    term, parameters, equation = _term.declared
    curve = staticmethod(WeibullCurve.size)


class GeneralizedWeibull(GrowthModel):
    """Winf (1 - exp(-((age - t0) / eta)^beta))^c, and zero before t0: `gen_weibull`.

    With `c` = 1 it is `Weibull`. With `beta` = 1 it is `VonBertalanffyWeight`, with K = 1 / `eta`.
    """

    _term = Term("gen_weibull", "Generalized Weibull", GeneralizedWeibullCurve())
    term, parameters, equation = _term.declared
    curve = staticmethod(GeneralizedWeibullCurve.size)
