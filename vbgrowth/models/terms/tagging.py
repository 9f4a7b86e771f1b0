"""Tagged fish, with the size at recapture as the response."""

from vbgrowth.common.words import listing
from vbgrowth.curves.tagging.forms import FabensCurve, GrotagCurve
from vbgrowth.curves.tagging.inverse_logistic import InverseLogisticCurve
from vbgrowth.curves.tagging.sigmoid import GompertzTagsCurve, LogisticTagsCurve, RichardsTagsCurve
from vbgrowth.formula.term import Term
from vbgrowth.likelihood.grotag import GrotagScatter
from vbgrowth.models.model import GrowthModel
from vbgrowth.models.results import GrowthResults
from vbgrowth.report.drawing.canvas import Drawing, Panels
from vbgrowth.report.figures import increments_figure


class TaggingResults(GrowthResults):
    """The results of a tagging curve. Given `birth_size`, it answers `age_at` and `size_at`."""

    def plot(self, ax: Panels = None, **options: object) -> Drawing:
        """Plot the increments against size at release, time at liberty and their fitted values.

        `ax` holds three Axes. Returns the figure.
        """
        if options:
            raise TypeError(f"The plot of increments takes only ax, not {listing(options)}.")
        return increments_figure(self._fit, ax)


class Fabens(GrowthModel):
    """L2 = L1 + (Linf - L1) (1 - exp(-K dt)): `L2 ~ fabens(L1, T2 - T1)` in a formula.

    `L1` is the length at release and `dt` the time at liberty. Dates are taken as years.
    """

    _term = Term("fabens", "Fabens", FabensCurve())
    _results = TaggingResults
    term, parameters, equation = _term.declared
    curve = staticmethod(FabensCurve.size)


class Grotag(GrowthModel):
    """Francis's (1988) model: `L2 ~ grotag(L1, T1, T2, alpha=35, beta=55)` in a formula.

    `ga` and `gb` are the yearly increments at the lengths `alpha` and `beta`. Growth is faster by
    the share `u` at the time of year `w`. An increment with mean g has the variance
    (`nu` g)^2 + `s`^2 and the bias `m`, and is an outlier with chance `p`. Fixing u=0 removes `w`.
    Times are in years, or dates.
    """

    _term = Term("grotag", "GROTAG", GrotagCurve(), GrotagScatter)
    _results = TaggingResults
    term, parameters, equation = _term.declared


class GompertzTags(GrowthModel):
    """L2 = Linf (L1 / Linf)^exp(-g dt): `L2 ~ gompertz_tags(L1, dt)` in a formula.

    `Linf` and `g` are those of `gompertz`.
    """

    _term = Term("gompertz_tags", "Gompertz tagging", GompertzTagsCurve())
    _results = TaggingResults
    term, parameters, equation = _term.declared
    curve = staticmethod(GompertzTagsCurve.size)


class LogisticTags(GrowthModel):
    """L2 = Linf / (1 + (Linf / L1 - 1) exp(-g dt)): `L2 ~ logistic_tags(L1, dt)` in a formula.

    `Linf` and `g` are those of `logistic`.
    """

    _term = Term("logistic_tags", "Logistic tagging", LogisticTagsCurve())
    _results = TaggingResults
    term, parameters, equation = _term.declared
    curve = staticmethod(LogisticTagsCurve.size)


class RichardsTags(GrowthModel):
    """L2 = Linf (1 + ((L1 / Linf)^b - 1) exp(-g dt))^(1/b): `L2 ~ richards_tags(L1, dt)`.

    `Linf`, `g` and `b` are those of `richards`: b=1 is `fabens`, and b=0 `gompertz_tags`.
    """

    _term = Term("richards_tags", "Richards tagging", RichardsTagsCurve())
    _results = TaggingResults
    term, parameters, equation = _term.declared
    curve = staticmethod(RichardsTagsCurve.size)


class InverseLogisticTags(GrowthModel):
    """L2 = L1 + dLmax dt / (1 + 19^((L1 - L50) / (L95 - L50))): `inverse_logistic_tags(L1, dt)`.

    `dLmax` is the largest increment in a unit of time. It has fallen by half at the size `L50`,
    and by 95% at `L95` (Haddon et al. 2008). Ages from `birth_size` follow it a unit at a time.
    """

    _term = Term("inverse_logistic_tags", "Inverse logistic tagging", InverseLogisticCurve())
    _results = TaggingResults
    term, parameters, equation = _term.declared
    curve = staticmethod(InverseLogisticCurve.size)
