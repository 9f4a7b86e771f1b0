"""The objects that the methods of a fit return."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from vbgrowth.common.arguments import as_values
from vbgrowth.common.arrays import Array
from vbgrowth.common.storage import Reduced, stored
from vbgrowth.fitting.fit import Fit
from vbgrowth.inference.diagnostics import Checks
from vbgrowth.inference.prediction import Forecast
from vbgrowth.report.drawing import plots
from vbgrowth.report.drawing.canvas import Drawing, Panels
from vbgrowth.report.notes import Note, diagnostic_notes
from vbgrowth.report.summaries import diagnostics_summary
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
        `statistic` of that value. With priors the statistic counts them, and `llf` is NaN.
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
