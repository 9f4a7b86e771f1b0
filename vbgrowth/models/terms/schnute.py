"""Flexible curves, which hold the others and need no asymptote."""

from collections.abc import Callable

import pandas as pd

from vbgrowth.common.arrays import T
from vbgrowth.curves.schnute.forms import SchnuteCurve
from vbgrowth.curves.schnute.regions import region_of, shape_in_words
from vbgrowth.curves.schnute.warped import SchnuteRichardsCurve
from vbgrowth.formula.term import Term
from vbgrowth.inference.schnute import places, submodel_table
from vbgrowth.models.model import GrowthModel
from vbgrowth.models.results import GrowthResults
from vbgrowth.report.drawing.canvas import Drawing, Panels
from vbgrowth.report.figures import plane_figure


class SchnuteResults(GrowthResults):
    """The results of `schnute`."""

    def _by_group(self, describe: Callable[[float, float, float], T]) -> T | dict[str, T]:
        values, grouping = (
            [describe(*place) for place in places(self._fit)],
            self._fit.spec.design.grouping,
        )
        return dict(zip(grouping.labels, values, strict=True)) if grouping.names else values[0]

    @property
    def region(self) -> int | dict[str, int]:
        """The region of the (a, b) plane, 1 to 8; for a grouped fit, a dict by group."""
        return self._by_group(region_of)

    @property
    def shape(self) -> str | dict[str, str]:
        """The shape of the curve in words; for a grouped fit, a dict by group."""
        return self._by_group(shape_in_words)

    def submodels(self) -> pd.DataFrame:
        """Fit each named submodel of Schnute's Table 1, and test it against free a and b.

        Returns
        -------
        pandas.DataFrame
            A row for the free model and for each submodel: its `constraint`, `df_resid`, `ssr`,
            `llf`, `aic`, the test (`statistic`, `df_num`, `df_denom`, `pvalue`) and `status`. A
            submodel whose `a` wants the wrong sign stops at a = 0, and is "unbounded".
        """
        return submodel_table(self._fit)

    def plot_plane(self, ax: Panels = None, *, alpha: float = 0.05) -> Drawing:
        """Plot the (a, b) plane, and return the figure.

        It shows the eight regions, the named models, and each group's estimate with its joint
        confidence region, which comes from the likelihood and so need not be an ellipse.
        """
        return plane_figure(self._fit, ax, alpha)


class Schnute(GrowthModel):
    """(y1^b + (y2^b - y1^b) R)^(1/b), R = (1 - e^(-a (age - t1))) / (1 - e^(-a (t2 - t1))).

    `schnute` in a formula. `y1` and `y2` are the sizes at the ages `t1` and `t2`, which default to
    the youngest and oldest in the data. `a` and `b` set the shape, and either may be negative or
    zero. Fix them for a submodel: b=1 is von Bertalanffy, b=0 Gompertz and b=-1 logistic.
    """

    _term = Term("schnute", "Schnute", SchnuteCurve())
    _results = SchnuteResults
    term, parameters, equation = _term.declared
    curve = staticmethod(SchnuteCurve.size)


class SchnuteRichards(GrowthModel):
    """Schnute's curve on age to the power `c`: `schnute_richards` in a formula.

    `y1`, `y2`, `a` and `b` are as in `schnute`, which this is when c=1. Few samples identify all
    five parameters.
    """

    _term = Term("schnute_richards", "Schnute-Richards", SchnuteRichardsCurve())
    term, parameters, equation = _term.declared
    curve = staticmethod(SchnuteRichardsCurve.size)
