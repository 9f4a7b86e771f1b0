"""The model classes of the Weibull curves."""

from vbgrowth.curves.weibull.forms import GeneralizedWeibullCurve, WeibullCurve
from vbgrowth.formula.term import Term
from vbgrowth.models.model import GrowthModel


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
