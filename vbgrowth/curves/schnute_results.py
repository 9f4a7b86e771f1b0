"""What a Schnute fit adds to the results: its region, its submodels, and the (a, b) plane."""

import dataclasses
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from vbgrowth.base import fitting
from vbgrowth.base.results import GrowthResults
from vbgrowth.common.arguments import check_alpha
from vbgrowth.common.arrays import Array, quiet
from vbgrowth.common.exceptions import DataError, FormulaError
from vbgrowth.inference import hypotheses
from vbgrowth.report import plane
from vbgrowth.solver.search import polish

SHAPES = {
    1: "S-shaped: it starts from zero, speeds up, and then levels off",
    2: "it starts from zero, slows down throughout, and levels off",
    3: "it starts from zero, slows down, and then speeds up without limit",
    4: "it starts from zero and grows without limit, never slowing",
    5: "it rises from a lower asymptote and speeds up without limit",
    6: "it rises from a lower asymptote and becomes infinite at a finite age",
    7: "it rises from near zero and becomes infinite at a finite age",
    8: "S-shaped: it rises from near zero, speeds up, and then levels off",
}


class Submodel(NamedTuple):
    b: float
    sign: int  # that a must have; 0 fixes it at zero


SUBMODELS = {
    "von Bertalanffy": Submodel(1, 1),
    "von Bertalanffy weight": Submodel(1 / 3, 1),
    "Gompertz": Submodel(0, 1),
    "logistic": Submodel(-1, 1),
    "linear": Submodel(1, 0),
    "quadratic": Submodel(0.5, 0),
    "t-th power": Submodel(0, 0),
    "exponential": Submodel(1, -1),
}


def region_of(a: float, b: float, rate: float) -> int:
    """`rate` is log(y2 / y1) / (t2 - t1), which sets the slope of the line a = -b rate."""
    if b >= 0 and a <= -b * rate:
        return 5
    if b >= 0 and a <= 0:
        return 3 if b > 1 else 4
    if b > 0:
        return 2 if b >= 1 else 1
    return 8 if a > -b * rate else 7 if a >= 0 else 6


class SchnuteResults(GrowthResults):
    """The results of `schnute`."""

    def _points(self) -> Array:
        """a, b and the mean relative growth rate, for each group."""
        if getattr(self.model._structure.form, "has_covariates", False):
            raise FormulaError(
                "With param_formulas, a Schnute fit has no one shape. Use landmarks(at=...)."
            )
        shape = self._estimate.shape()
        rate = (shape.log_y2 - shape.log_y1) / (shape.t2 - shape.t1)
        return np.hstack([self._estimate.value(lambda _, v=v: v) for v in (shape.a, shape.b, rate)])  # type: ignore[misc]

    def _by_group(self, values: list[Any]) -> Any:
        grouping = self.model._design.grouping
        return dict(zip(grouping.labels, values, strict=True)) if grouping.names else values[0]

    @property
    def region(self) -> Any:
        """The region of the (a, b) plane, 1 to 8; for a grouped fit, a dict by group."""
        return self._by_group([region_of(*point) for point in self._points()])

    @property
    def shape(self) -> Any:
        """The shape of the curve in words; for a grouped fit, a dict by group."""
        words = [SHAPES[region_of(*point)] for point in self._points()]
        # On this edge of region 3 the final speeding up never comes.
        edge = "it starts from zero and slows down throughout, but never levels off"
        points = zip(self._points(), words, strict=True)
        return self._by_group([edge if a == 0 and b > 1 else text for (a, b, _), text in points])

    def _about(self) -> list[tuple[str, str]]:
        if getattr(self.model._structure.form, "has_covariates", False):
            return []
        if not isinstance(self.region, dict):
            return [("Shape:", f"region {self.region}; {self.shape}")]
        shapes = self.shape
        return [(f"Shape, {k}:", f"region {v}; {shapes[k]}") for k, v in self.region.items()]

    def _refit(self, held: dict[str, float], sign: int = 0) -> GrowthResults:
        model = self.model
        formula = model._design.formula
        settings = {k: v for k, v in formula.settings if k not in ("a", "b")} | held
        formula = dataclasses.replace(formula, settings=tuple(settings.items()))
        other = model._variant([name for name in model.vary if name not in held], formula)
        if sign:
            side = np.full((1, other._curves.layout.size), sign * -np.inf)
            side[:, other._curves.layout.columns["a"]] = 0.0
            open_side = np.full_like(side, sign * np.inf)
            other._problem = other._problem.within(*(side, open_side)[::sign])
        return fitting.solve(other, [self._estimate.curves.shape(self._estimate.x)])

    @quiet
    def submodels(self) -> pd.DataFrame:
        """Fit each named submodel of Schnute's Table 1, and test it against free a and b.

        Returns
        -------
        pandas.DataFrame
            A row for the free model and for each submodel: its `constraint`, `df_resid`, `ssr`,
            `llf`, `aic`, the test (`statistic`, `df_num`, `df_denom`, `pvalue`) and `status`. A
            submodel whose `a` wants the wrong sign stops at a = 0, and is "unbounded".
        """
        free = self._refit({}) if {"a", "b"} & set(self.fixed) else self
        fits = {"free": ("", free)}
        for name, (b, sign) in SUBMODELS.items():
            held = {"b": float(b)} if sign else {"a": 0.0, "b": float(b)}
            constraint = f"a {'=><'[sign]} 0, b = {'1/3' if b == 1 / 3 else b}"
            fits[name] = constraint, self._refit(held, sign)
        test, rows = hypotheses.default_test(free), {}
        for name, (constraint, fit) in fits.items():
            usable = fit is not free and "failed" not in (fit.status, free.status)
            result = test(fit, free) if usable else [np.nan] * 4
            rows[name] = [constraint, fit.df_resid, fit.ssr, fit.llf, fit.aic, *result, fit.status]
        names = ["constraint", "df_resid", "ssr", "llf", "aic", *hypotheses.Test._fields, "status"]
        return pd.DataFrame.from_dict(rows, "index", columns=names).rename_axis("model")

    @quiet
    def plot_plane(self, ax: Any = None, *, alpha: float = 0.05) -> Any:
        """Plot the (a, b) plane, and return the figure.

        It shows the eight regions, the named models, and each group's estimate with its joint
        confidence region, which comes from the likelihood and so need not be an ellipse.
        """
        if self.status == "failed":
            raise DataError("This fit failed, so it has no confidence region.")
        points, grouping = self._points(), self.model._design.grouping
        span = self.model.constants["t2"] - self.model.constants["t1"]
        groups = range(len(grouping) if {"a", "b"} & set(self.model.vary) else 1)
        reach = np.hstack([self._estimate.delta(lambda s, k=k: getattr(s, k))[1] for k in "ab"])  # type: ignore[misc]
        reach = np.fmin(6 * reach, abs(points[:, :2]) * 2 + [12 / span, 8])
        marks = []
        for g in groups:
            a, b = (
                points[g, j] + reach[g, j] * np.linspace(-1, 1, 71 if self._least_squares else 25)
                for j in (0, 1)
            )
            label = grouping.labels[g] if len(groups) > 1 else "estimate"
            grids: Any = a, b, self._support(g, a, b, alpha)
            marks.append(plane.Mark(label, *points[g], *grids))
        named = {name: tuple(model) for name, model in SUBMODELS.items()}
        return plane.draw(marks, named, region_of, f"{100 * (1 - alpha):g}%", span, ax)

    def _support(self, group: int, a: Array, b: Array, alpha: float) -> Array:
        """The test statistic of each (b, a), as a share of its cut-off."""
        problem, x = self.model._problem, self._estimate.x
        layout = problem.layout
        held = np.full((len(a) * len(b), layout.size), np.nan)
        free = [name for name in "ab" if name in layout.names]
        for name, values in zip("ab", np.meshgrid(a, b), strict=True):
            if name in free:
                held[:, layout.index[group, layout.names.index(name)]] = values.ravel()
        bounds = (np.where(np.isnan(held), end, held) for end in (-np.inf, np.inf))
        ssr = polish(problem.within(*bounds), x[None], 1e-3).value
        df = max(len(free), 1)
        cutoff = special.fdtri(df, self.df_resid, 1 - check_alpha(alpha)) * df / self.df_resid
        if not self._least_squares:
            cutoff = np.expm1(special.chdtri(df, alpha) / self.nobs)
        return ((ssr / self._outcome.objective - 1) / cutoff).reshape(len(b), len(a))
