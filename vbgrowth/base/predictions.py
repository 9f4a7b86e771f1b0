"""Predictions from a fit, and the quantities derived from its curves."""

from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from vbgrowth._common import Array, DataError, Num, check_count, choose, quiet
from vbgrowth.base.estimates import Estimates
from vbgrowth.formula import table
from vbgrowth.formula.sample import Rows
from vbgrowth.inference.covariance import Optimum
from vbgrowth.inference.estimate import Quantity
from vbgrowth.solver.dual import plain, where

LANDMARKS = ("asymptote", "age_at_zero", "size_at_zero", "inflection_age", "inflection_size")

_MAX_SIMULATED = 500_000_000


def as_values(values: Any, name: str) -> Array:
    try:
        array = np.atleast_1d(np.asarray(values, dtype=float))
    except (TypeError, ValueError):
        array = np.empty((0, 0))
    if array.ndim != 1:
        raise DataError(f"{name} must be a number or a list of numbers.")
    return array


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
        self._fit, self.row_labels = fit, rows.index
        mean, se = fit._estimate.delta(_sizes(rows), rows.group)
        self.predicted = self.predicted_mean = mean[:, 0]
        self.se = self.se_mean = se[:, 0]
        self.var_pred_mean = self.se_mean**2
        # Intervals are symmetric on the scale where errors add.
        self._stretch = self.predicted_mean if fit.model.errors.log else 1.0
        scatter = fit.mse_resid / (1.0 if rows.weight is None else rows.weight)
        self.se_obs = np.sqrt(self.var_pred_mean + scatter * self._stretch**2)

    @quiet
    def conf_int(self, obs: bool = False, alpha: float = 0.05) -> Array:
        """Limits for the curve or, with `obs`, for a new fish."""
        errors = self._fit.model.errors
        half = self._fit._critical(alpha) * (self.se_obs if obs else self.se_mean) / self._stretch
        centre = errors.to_scale(self.predicted_mean)
        return errors.from_scale(np.c_[centre - half, centre + half])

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


def _sizes(rows: Rows) -> Quantity:
    return lambda shape: shape.size_at(rows.age[None, :, None])


class Predictions(Estimates):
    def _rows(self, exog: Any) -> Rows:
        if exog is not None:
            return self.model._design.rows(exog)
        sample = self.model._sample
        return Rows(sample.age, sample.group, sample.weight, sample.index)

    @cached_property
    @quiet
    def _fitted(self) -> Array:
        """The mean of each fish, on the scale where errors add."""
        index = self.model._sample.cell_index
        return index.spread(self.model._problem.fitted(self._estimate.x))[0]

    @property
    def _exact(self) -> bool:
        return self.ssr < 1e-20 * self.model._problem.signal[0]

    @property
    def _optimum(self) -> Optimum:
        problem, x = self.model._problem, self._estimate.x
        return Optimum(problem, self.model._sample, x, self._outcome.basis, problem.evaluate(x))

    @property
    def _sigma(self) -> float:
        return self._estimate.params[-1]

    @property
    def fittedvalues(self) -> pd.Series:
        """The curve at each fish."""
        return pd.Series(
            self.model.errors.from_scale(self._fitted).copy(), self.model._sample.index
        )

    @property
    def resid(self) -> pd.Series:
        """Each fish's size less the curve."""
        return self.model._sample.size - self.fittedvalues

    @property
    @quiet
    def resid_pearson(self) -> pd.Series:
        """Residuals scaled to unit variance; on the log scale for lognormal errors."""
        sample = self.model._sample
        scale = np.sqrt(self.mse_resid / (1.0 if sample.weight is None else sample.weight))
        return pd.Series(
            (self.model.errors.to_scale(sample.size) - self._fitted) / scale, sample.index
        )

    @quiet
    def predict(self, exog: Any = None, transform: bool = True, which: str = "curve") -> pd.Series:
        """The size at each row of a table, which needs the formula's age and group columns.

        An ungrouped model also takes bare ages. With lognormal errors the curve is the median
        size, and `which="mean"` gives the mean.
        """
        rows = self._rows(exog)
        size = self._estimate.value(_sizes(rows), rows.group)[:, 0]
        if choose("choice for which", which, ("curve", "mean")) == "mean":
            size = self.model.errors.mean(size, self._scatter(rows))
        return pd.Series(size, rows.index)

    def _scatter(self, rows: Rows) -> Num:
        return self._sigma if rows.weight is None else self._sigma / np.sqrt(rows.weight)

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
            given = np.full(len(frame), weights) if np.isreal(weights) is True else weights
            rows = rows._replace(
                weight=table.as_numbers(table.aligned(given, frame, "weights"), "weights")
            )
        return Prediction(self, rows)

    @quiet
    def simulate(self, df: Any = None, nsim: int = 1, rng: Any = None) -> pd.DataFrame:
        """Draw sizes from the fitted distribution: a row for each fish, a column for each draw."""
        rows, errors = self._rows(df), self.model.errors
        nsim = check_count("nsim", nsim, 1, _MAX_SIMULATED // max(len(rows.age), 1))
        centre = errors.to_scale(self._estimate.value(_sizes(rows), rows.group)[:, 0])
        noise = np.random.default_rng(rng).standard_normal((nsim, len(centre)))
        return pd.DataFrame(errors.from_scale(centre + self._scatter(rows) * noise).T, rows.index)

    def _derived_table(self, name: str, values: Any, columns: Mapping[str, Array]) -> pd.DataFrame:
        """A row for each group and value. The arrays in `columns` are (group, value)."""
        grouping = self.model._design.grouping
        own = {name: np.tile(values, len(grouping))} | {k: v.ravel() for k, v in columns.items()}
        groups = grouping.columns(len(values))
        return pd.DataFrame({f"{k}_" if k in own else k: v for k, v in groups.items()} | own)

    @quiet
    def _wald_table(self, name: str, values: Any, found: Any, alpha: float) -> pd.DataFrame:
        estimate, se = found
        half = self._critical(alpha) * se
        columns = {
            "estimate": estimate,
            "se": se,
            "lower": estimate - half,
            "upper": estimate + half,
        }
        return self._derived_table(name, values, columns)

    def _derive(
        self, name: str, values: Any, quantity: Callable[[Any, Array], Num], alpha: float
    ) -> pd.DataFrame:
        points = as_values(values, name)
        found = self._estimate.delta(lambda shape: quantity(shape, points))
        return self._wald_table(name, points, found, alpha)

    def size_at(self, age: Any, alpha: float = 0.05) -> pd.DataFrame:
        """The size on each group's curve at these ages, with delta-method limits."""
        return self._derive("age", age, lambda shape, t: shape.size_at(t), alpha)

    def age_at(self, size: Any, alpha: float = 0.05) -> pd.DataFrame:
        """The age at which each group's curve reaches these sizes; NaN if it never does."""
        return self._derive("size", size, lambda shape, y: _finite(shape.age_at(y)), alpha)

    def growth_rate(self, age: Any, relative: bool = False, alpha: float = 0.05) -> pd.DataFrame:
        """The gain in size per unit of age or, if `relative`, that gain over the size."""

        def rate(shape: Any, t: Array) -> Num:
            return shape.slope_at(t) / shape.size_at(t) if relative else shape.slope_at(t)

        return self._derive("age", age, rate, alpha)

    def growth_remaining(self, age: Any, alpha: float = 0.05) -> pd.DataFrame:
        """The asymptote less the size at these ages; NaN if the curve has no asymptote."""
        return self._derive("age", age, lambda s, t: _finite(s.asymptote) - s.size_at(t), alpha)

    def age_at_fraction(self, p: Any, alpha: float = 0.05) -> pd.DataFrame:
        """The age at which a fraction `p` of the asymptote is reached; NaN if there is none."""
        if ((as_values(p, "p") < 0) | (as_values(p, "p") > 1)).any():
            raise DataError(f"p is a fraction of the asymptote, such as 0.95; got {p!r}.")

        def age(shape: Any, fraction: Array) -> Num:
            size = fraction * _finite(shape.asymptote)
            return where(
                np.isnan(plain(size)) | (fraction == 1), np.nan, _finite(shape.age_at(size))
            )

        return self._derive("fraction", p, age, alpha)

    @quiet
    def landmarks(self, alpha: float = 0.05) -> pd.DataFrame:
        """The asymptote, intercepts and inflection of each curve; NaN where there is none."""
        estimate = self._estimate
        marks = (
            dict.fromkeys(LANDMARKS, np.nan) | estimate.curves.shape(estimate.x, True).landmarks()
        )
        found = [estimate.delta(lambda _, mark=mark: _finite(mark)) for mark in marks.values()]  # type: ignore[misc]
        return self._wald_table(
            "landmark", [*marks], map(np.hstack, zip(*found, strict=True)), alpha
        )


def _finite(value: Num) -> Num:
    return where(np.isfinite(plain(value)), value, np.nan)
