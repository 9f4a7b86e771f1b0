"""The model classes for tagged fish, and their plot."""

from vbgrowth.common.words import listing
from vbgrowth.curves.tagging.forms import FabensCurve, GrotagCurve
from vbgrowth.formula.term import Term
from vbgrowth.likelihood.grotag import GrotagScatter
from vbgrowth.models.model import GrowthModel
from vbgrowth.models.results import GrowthResults
from vbgrowth.report.drawing.canvas import Drawing, Panels
from vbgrowth.report.figures import increments_figure


class TaggingResults(GrowthResults):
    """The results of `fabens` and `grotag`."""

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
