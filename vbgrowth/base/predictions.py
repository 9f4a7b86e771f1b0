"""Predictions from a fit, at its own rows or at new ones."""

import numbers
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from vbgrowth.base.estimates import Estimates
from vbgrowth.common.arguments import check_alpha, check_count, choose
from vbgrowth.common.arrays import Array, Num, quiet
from vbgrowth.common.exceptions import FormulaError
from vbgrowth.errors.compound import JointShape
from vbgrowth.errors.laws import Law
from vbgrowth.errors.scatter import WEIGHT
from vbgrowth.formula import table
from vbgrowth.formula.design import Rows
from vbgrowth.inference.covariance import Optimum
from vbgrowth.inference.estimate import Estimate

_MAX_SIMULATED = 500_000_000


class Prediction:
    """Predictions with their uncertainty, as from OLS's `get_prediction`.

    Attributes
    ----------
    predicted_mean, se_mean : ndarray
        The curve at each row, and its standard error.
    se_obs : ndarray
        The standard error of a new fish's size about the prediction.
    """

    def __init__(self, fit: "Predictions", rows: Rows) -> None:
        self._fit, self._rows, self.row_labels = fit, rows, rows.index
        age = rows.age[None, :, None]
        mean, se = fit._given(rows).delta(lambda shape: shape.size_at(age), rows.group)
        self.predicted = self.predicted_mean = mean[:, 0]
        self.se = self.se_mean = se[:, 0]
        self.var_pred_mean = self.se_mean**2
        # Intervals are symmetric on the scale where errors add.
        self._stretch = self.predicted_mean if fit.model.errors._log else 1.0

    @cached_property
    @quiet
    def se_obs(self) -> Array:
        fit, rows = self._fit, self._rows
        if not fit._least_squares:
            return np.sqrt(self.var_pred_mean + fit._law(rows).var())
        scatter = fit.mse_resid / (1.0 if rows.weight is None else rows.weight)
        return np.sqrt(self.var_pred_mean + scatter * self._stretch**2)

    @quiet
    def conf_int(self, obs: bool = False, alpha: float = 0.05) -> Array:
        """Limits for the curve or, with `obs`, for a new fish.

        Unless the fit is by least squares, the latter are quantiles of the fitted distribution.
        """
        if obs and not self._fit._least_squares:
            tail = check_alpha(alpha) / 2
            return self._fit._law(self._rows).ppf(np.array([[tail], [1 - tail]])).T
        errors = self._fit.model.errors
        half = self._fit._critical(alpha) * (self.se_obs if obs else self.se_mean) / self._stretch
        centre = errors._to_scale(self.predicted_mean)
        return errors._from_scale(np.c_[centre - half, centre + half])

    def summary_frame(self, alpha: float = 0.05) -> pd.DataFrame:
        """The predictions with both kinds of interval."""
        limits = self.conf_int(False, alpha), self.conf_int(True, alpha)
        names = [
            "mean",
            "mean_se",
            "mean_ci_lower",
            "mean_ci_upper",
            "obs_ci_lower",
            "obs_ci_upper",
        ]
        return pd.DataFrame(
            np.c_[self.predicted_mean, self.se_mean, *limits], self.row_labels, names
        )


class Predictions(Estimates):
    def _rows(self, exog: Any, scatter: bool = True) -> Rows:
        """The model's own rows, or those of new data. A fish of unknown group has no age here."""
        model = self.model
        if exog is not None:
            return model._design.rows(exog, model._needs(scatter))
        sample = model._sample
        age = np.where(sample.group < 0, np.nan, sample.age) if model._design.mixed else sample.age
        return Rows(
            age, np.maximum(sample.group, 0), sample.weight, sample.index, sample.covariates
        )

    def _given(self, rows: Rows) -> Estimate:
        weight = {} if rows.weight is None else {WEIGHT: rows.weight}
        return self._estimate.given({**rows.covariates, **weight})

    @quiet
    def _law(self, rows: Rows) -> Law:
        """The fitted distribution of each row, before any truncation."""
        estimate = self._given(rows)
        law = self._law_of(estimate.shape(rows.group), rows.age[None, :, None], estimate)
        return law.map(lambda arg: np.broadcast_to(arg, (1, len(rows.age), 1))[0, :, 0])

    def _law_of(self, shape: Any, age: Array, estimate: Estimate, sigma: Num = None) -> Law:
        if self._least_squares:
            spread = {"sigma": self._sigma if sigma is None else sigma}
        else:
            spread = shape.spread
        curve = shape.curve if isinstance(shape, JointShape) else shape
        return self.model._scatter.law(curve, age, spread, estimate.curves.context)

    @property
    def _shares(self) -> Array:
        shares = self._estimate.params[1 - self.model._sample.groups :]
        return np.append(shares, 1 - shares.sum())

    def _for_each_fish(self, function: Any, shares: Array | None = None) -> Array:
        """A function of the model's own rows, averaged over groups for fish of unknown group."""
        rows, sample = self._rows(None), self.model._sample
        if not self.model._design.mixed:
            return function(rows)
        each = [
            function(rows._replace(age=sample.age, group=0 * rows.group + g))
            for g in range(sample.groups)
        ]
        own = np.take_along_axis(np.array(each), rows.group[None], axis=0)[0]
        return np.where(sample.group < 0, self._shares @ each, own)

    @quiet
    def _curve(self, rows: Rows) -> Array:
        age = rows.age[None, :, None]
        return self._given(rows).value(lambda shape: shape.size_at(age), rows.group)[:, 0]

    @cached_property
    @quiet
    def _fitted(self) -> Array:
        """The curve at each fish."""
        if not self._least_squares:
            return self._for_each_fish(self._curve)
        by_cell = self.model.errors._from_scale(self.model._problem.fitted(self._estimate.x))
        return self.model._sample.cell_index.spread(by_cell)[0]

    @property
    def _exact(self) -> bool:
        return self.ssr < 1e-20 * self.model._problem.signal[0]

    @property
    def _optimum(self) -> Optimum:
        x = self._estimate.x
        return self.model._optimum(x, self._outcome.basis, self.model._problem.evaluate(x))

    @property
    def _sigma(self) -> float:
        return self._estimate.params[-1]

    @property
    def fittedvalues(self) -> pd.Series:
        """The curve at each fish; for one of unknown group, the average by the groups' shares."""
        return pd.Series(self._fitted.copy(), self.model._sample.index)

    @property
    def resid(self) -> pd.Series:
        """Each fish's size less the curve."""
        return self.model._sample.size - self.fittedvalues

    @property
    @quiet
    def resid_pearson(self) -> pd.Series:
        """Residuals scaled to unit variance; on the log scale for lognormal errors."""
        sample, errors = self.model._sample, self.model.errors
        residual = errors._to_scale(sample.size) - errors._to_scale(self._fitted)
        if self._least_squares:
            variance = self.mse_resid / (1.0 if sample.weight is None else sample.weight)
        else:

            def square(rows: Rows) -> Array:
                law = self._law(rows)
                apart = errors._to_scale(self._curve(rows)) - errors._to_scale(self._fitted)
                return (law.args[1] ** 2 if errors._log else law.var()) + apart**2

            variance = self._for_each_fish(square)
        counts = 1.0 if sample.counts is None else sample.counts
        return pd.Series(residual * np.sqrt(counts / variance), sample.index)

    @quiet
    def predict(self, exog: Any = None, transform: bool = True, which: str = "curve") -> pd.Series:
        """The size at each row of a table, which needs the formula's age and group columns.

        An ungrouped model also takes bare ages. With lognormal errors the curve is the median
        size, and `which="mean"` gives the mean.
        """
        mean = choose("choice for which", which, ("curve", "mean")) == "mean"
        function = (lambda rows: np.array(self._law(rows).mean())) if mean else self._curve
        rows = self._rows(exog, scatter=mean)
        return pd.Series(
            self._for_each_fish(function) if exog is None else function(rows), rows.index
        )

    @quiet
    def get_prediction(
        self, exog: Any = None, transform: bool = True, weights: Any = None
    ) -> Prediction:
        """Predictions with confidence and prediction intervals; see its `summary_frame()`.

        New fish have the weights in `weights`, or else in the column that the model used, or 1.
        """
        rows = self._rows(exog)
        if weights is not None:
            frame = exog if isinstance(exog, pd.DataFrame) else pd.DataFrame(index=rows.index)
            given = np.full(len(frame), weights) if isinstance(weights, numbers.Real) else weights
            rows = rows._replace(
                weight=table.as_numbers(table.aligned(given, frame, "weights"), "weights")
            )
        return Prediction(self, rows)

    @quiet
    def simulate(self, df: Any = None, nsim: int = 1, rng: Any = None) -> pd.DataFrame:
        """Draw sizes from the fitted distribution: a row for each fish, a column for each draw.

        Without `df` the draws are of the model's own rows, within any limits in `truncate`.
        """
        rows, generator = self._rows(df), np.random.default_rng(rng)
        nsim = check_count("nsim", nsim, 1, _MAX_SIMULATED // max(len(rows.age), 1))
        shape, limits = (nsim, len(rows.age)), (-np.inf, np.inf)
        if df is None and self.model._design.truncation:
            limits = self.model._sample.limits  # type: ignore[assignment]
        if df is None and self.model._design.mixed:
            sample = self.model._sample
            groups = np.where(
                sample.group < 0,
                generator.choice(sample.groups, shape, p=self._shares),
                sample.group,
            )
            laws = (
                self._law(rows._replace(age=sample.age, group=0 * rows.group + g))
                for g in range(sample.groups)
            )
            sizes = np.array([law.rvs_between(*limits, shape, generator) for law in laws])
            return pd.DataFrame(np.take_along_axis(sizes, groups[None], axis=0)[0].T, rows.index)
        return pd.DataFrame(self._law(rows).rvs_between(*limits, shape, generator).T, rows.index)

    def group_probabilities(self) -> pd.DataFrame:
        """For a mixture: the chance that each fish is in each group, given its size and age."""
        model = self.model
        if not model._design.mixed:
            raise FormulaError("Only a model with unknown_group='mixture' has group probabilities.")
        columns = pd.Index(model._design.grouping.labels, name=model._design.grouping.name)
        return pd.DataFrame(
            model._by_row.posterior(self._estimate.x[0]), model._sample.index, columns
        )
