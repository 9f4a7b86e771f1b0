"""The objects that the methods of a fit return."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from vbgrowth.common.arguments import as_values
from vbgrowth.common.arrays import Array
from vbgrowth.common.storage import Reduced, stored
from vbgrowth.fitting.fit import Fit
from vbgrowth.fitting.verdict import STATUSES
from vbgrowth.formula.design import At
from vbgrowth.inference.bootstrap.draws import Draws
from vbgrowth.inference.bootstrap.limits import bootstrap_limits, bootstrap_table, spread
from vbgrowth.inference.derived import AGE_OR_INF_AT, SIZE_AT
from vbgrowth.inference.diagnostics import Checks
from vbgrowth.inference.prediction import Forecast
from vbgrowth.report.drawing import plots
from vbgrowth.report.drawing.canvas import Drawing, Panels
from vbgrowth.report.notes import Note, diagnostic_notes
from vbgrowth.report.summaries import bootstrap_summary, diagnostics_summary
from vbgrowth.report.tables import Summary
from vbgrowth.saving.fits import fit_state
from vbgrowth.saving.samples import rows_state


class Prediction:
    """Predictions with their uncertainty, as from OLS's `get_prediction`.

    Attributes
    ----------
    predicted_mean, se_mean : ndarray
        The curve at each row, and its standard error.
    se_obs : ndarray
        The standard error of a new fish's size about the prediction.
    """

    def __init__(self, found: Forecast) -> None:
        self._found, self.row_labels = found, found.rows.index
        self.predicted, self.se = self.predicted_mean, self.se_mean = np.array(
            found.curve_and_error
        )
        self.var_pred_mean = self.se_mean**2

    @property
    def se_obs(self) -> Array:
        return self._found.new_fish_error.copy()

    def conf_int(self, obs: bool = False, alpha: float = 0.05) -> Array:
        """Limits for the curve or, with `obs`, for a new fish.

        The latter allow for the doubt in the curve and in the scatter, as well as for the scatter.
        """
        return self._found.limits(alpha, obs)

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

    def __reduce__(self) -> Reduced:
        state = {"fit": fit_state(self._found.fit), "rows": rows_state(self._found.rows)}
        return stored("prediction", state)


@dataclass(frozen=True, eq=False)
class Profile:
    """How the fit worsens as one parameter is held away from its estimate.

    Attributes
    ----------
    name : str
    trace : pandas.DataFrame
        For each `value` tried: the best `llf`, for least squares its `ssr`, and the test
        `statistic` of that value.
    estimate, lower, upper : float
    cutoff : float
        The values whose statistic is below this form the interval.
    """

    name: str
    trace: pd.DataFrame
    estimate: float
    lower: float
    upper: float
    cutoff: float

    def plot(self, ax: Panels = None) -> Drawing:
        """Plot the trace with its cut-off and limits, and return the figure."""
        values, statistic = self.trace["value"].to_numpy(), self.trace["statistic"].to_numpy()
        found = plots.Interval(self.estimate, self.lower, self.upper)
        return plots.profile(self.name, values, statistic, self.cutoff, found, "test statistic", ax)

    def __repr__(self) -> str:
        return (
            f"<Profile of {self.name}: {self.estimate:.6g} ({self.lower:.6g} to {self.upper:.6g})>"
        )

    def __reduce__(self) -> Reduced:
        return stored("profile", vars(self) | {"trace": self.trace.to_dict("list")})


class Bootstrap:
    """The replicates of a bootstrap.

    Attributes
    ----------
    params : pandas.DataFrame
        A row for each replicate. An unbounded one is at its limits; a failed one is NaN.
    status : pandas.Series
        "converged", "unbounded" or "failed", for each replicate.
    bse : pandas.Series
        The standard deviation of each parameter; inf if it ran away in any replicate.
    kind : str
    """

    def __init__(self, draws: Draws, current: Callable[[], Fit] | None = None) -> None:
        """`current` gives the fit as it is now, so that its `remove_data` holds here too."""
        self._held, self._current, self.kind = draws, current, draws.kind

    @property
    def _draws(self) -> Draws:
        return replace(self._held, fit=self._current()) if self._current else self._held

    @property
    def params(self) -> pd.DataFrame:
        return pd.DataFrame(self._draws.replicates.params, columns=self._draws.fit.index, copy=True)

    @cached_property
    def status(self) -> pd.Series:
        return pd.Series(np.array(STATUSES)[self._draws.replicates.status], name="status")

    @property
    def bse(self) -> pd.Series:
        return pd.Series(spread(self._draws.replicates.params), self._draws.fit.index)

    def conf_int(self, alpha: float = 0.05, method: str = "percentile") -> pd.DataFrame:
        """Confidence limits: "percentile", or "bca", which corrects for bias and skew."""
        return pd.DataFrame(bootstrap_limits(self._draws, alpha, method), self._draws.fit.index)

    def size_at(
        self, age: ArrayLike, alpha: float = 0.05, method: str = "percentile", *, at: At = None
    ) -> pd.DataFrame:
        """The size at these ages, with bootstrap standard errors and limits."""
        return bootstrap_table(self._draws, SIZE_AT, age, alpha, method, at)

    def age_at(
        self, size: ArrayLike, alpha: float = 0.05, method: str = "percentile", *, at: At = None
    ) -> pd.DataFrame:
        """The age at these sizes. A replicate that never reaches a size counts as inf."""
        return bootstrap_table(self._draws, AGE_OR_INF_AT, size, alpha, method, at)

    def summary(self, alpha: float = 0.05, method: str = "percentile") -> Summary:
        """The estimates with bootstrap standard errors and limits, and how the replicates ended."""
        return bootstrap_summary(self._draws, alpha, method)

    def plot(
        self, ax: Panels = None, *, alpha: float = 0.05, method: str = "percentile"
    ) -> Drawing:
        """Plot a histogram of each parameter with its estimate and limits, and return the figure.

        `ax` holds one Axes for each parameter.
        """
        fit, replicates = self._draws.fit, self._draws.replicates
        values = np.c_[fit.estimate.params, self.conf_int(alpha, method)]
        found = [plots.Interval(*row) for row in values]
        return plots.histograms(fit.names, replicates.params, found, ax)

    def __repr__(self) -> str:
        return f"<Bootstrap: {self._draws.counts.sum():,} {self.kind} replicates>"

    def __reduce__(self) -> Reduced:
        draws = self._draws
        state = {"fit": fit_state(draws.fit), "resampling": draws.kind, "clusters": draws.clusters}
        replicates = dict(zip(("x", "params", "status"), draws.replicates, strict=True))
        return stored("bootstrap", state | {"replicates": replicates})


def draws_of(bootstrap: Bootstrap) -> Draws:
    return bootstrap._draws  # noqa: SLF001  (a public name would be promised to users for good)


class Diagnostics:
    """Checks on a fit.

    Attributes
    ----------
    tests : pandas.DataFrame
        Rows `lack_of_fit` (F, against the means at age), `normality` and `constant_variance`. A
        test that the data cannot make is NaN.
    outliers : pandas.DataFrame
        Fish too far from the curve for a sample of this size (Bonferroni, 5%), by row label.
    influential : pandas.DataFrame
        Fish that alone move some estimate by more than a standard error, by row label.
    counts : pandas.DataFrame
        Fish for each age and group.
    agreement : pandas.DataFrame
        With `age_reads`, for each pair of readers: the `fish` that both read, their percent
        `agreement`, the average CV in percent (`acv`), the mean of second less first (`bias`),
        and the `pvalue` of a sign test of it.
    notes : list of str
    """

    def __init__(self, fit: Fit, ages: ArrayLike, sizes: ArrayLike) -> None:
        self._checks = Checks(fit)
        self._ages, self._sizes = as_values(ages, "ages"), as_values(sizes, "sizes")

    @property
    def tests(self) -> pd.DataFrame:
        return self._checks.test_table

    @property
    def outliers(self) -> pd.DataFrame:
        return self._checks.outliers

    @property
    def influential(self) -> pd.DataFrame:
        return self._checks.influential

    @property
    def counts(self) -> pd.DataFrame:
        return self._checks.counts

    @property
    def agreement(self) -> pd.DataFrame:
        return self._checks.agreement.copy()

    @cached_property
    def _notes(self) -> list[Note]:
        return diagnostic_notes(self._checks, self._ages, self._sizes)

    @property
    def notes(self) -> list[str]:
        return [str(note.text) for note in self._notes]

    def summary(self) -> Summary:
        """The tests, the odd fish, the counts and the notes."""
        return diagnostics_summary(self._checks, self._notes)

    def __repr__(self) -> str:
        return str(self.summary())

    def _repr_html_(self) -> str:
        return self.summary().as_html()

    def __reduce__(self) -> Reduced:
        asked = {"ages": self._ages, "sizes": self._sizes}
        return stored("diagnostics", {"fit": fit_state(self._checks.fit)} | asked)
