"""Growth that follows the seasons."""

from vbgrowth.curves.seasonal.forms import PaulyCurve, SomersCurve
from vbgrowth.formula.term import Term
from vbgrowth.models.model import GrowthModel


class SeasonalSomers(GrowthModel):
    """Linf (1 - exp(-K (age - t0 + S(age) - S(t0)))), S(x) = C sin(2 pi (x - ts)) / (2 pi).

    `vb_somers` in a formula. Growth is fastest `ts` years after each birthday. `C` is the size of
    the swing: at 1 growth just stops in winter, and above 1 the fish shrink. Ages are in years.
    """

    _term = Term("vb_somers", "Somers seasonal", SomersCurve())
    term, parameters, equation = _term.declared
    curve = staticmethod(SomersCurve.size)


class SeasonalPauly(GrowthModel):
    """A von Bertalanffy curve whose growth stops for `NGT` of each year: `vb_pauly` in a formula.

    `Kpr` is the rate per year of growing time, and `t0` is on that scale too. Each pause is centred
    `ts` + 1/2 years after a birthday. Ages are in years.
    """

    _term = Term("vb_pauly", "Pauly seasonal", PaulyCurve())
    term, parameters, equation = _term.declared
    curve = staticmethod(PaulyCurve.size)
