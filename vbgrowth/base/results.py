"""The results of a growth model."""

import copy
import dataclasses
from functools import cached_property, partial
from typing import Any

import pandas as pd

from vbgrowth.base import nesting, plotting, profile, saving, summaries
from vbgrowth.base.bootstrap import Bootstrap, run_bootstrap
from vbgrowth.base.derived import Derived
from vbgrowth.base.diagnostics import Diagnostics
from vbgrowth.base.profile import Profile
from vbgrowth.common.arguments import choose
from vbgrowth.common.arrays import quiet
from vbgrowth.common.exceptions import FormulaError, IdentificationWarning, warn
from vbgrowth.common.storage import stored
from vbgrowth.inference import hypotheses
from vbgrowth.inference.bootstrap import Refit, from_estimate
from vbgrowth.report.tables import FrameSummary, Summary


class GrowthResults(Derived):
    """A fitted growth model: a statsmodels results object, with what growth curves add.

    Attributes
    ----------
    params, bse, tvalues, pvalues : pandas.Series
        Labelled as `Linf[F]`, `Linf[M]`, `K`, ..., `sigma`.
    fixed : dict
        The parameters that the formula fixes.
    status : {"converged", "unbounded", "failed"}
        "unbounded" means that the best curve is a limit of the family, which `limit` describes.
    converged : bool
    at_bound : tuple of str
        Parameters whose best value is a bound of their range.
    nobs, df_resid : float
        `df_resid` is `nobs` less the number of estimated curve parameters.
    ssr, mse_resid : float
        The weighted sum of squared residuals, on the log scale for lognormal errors, and that
        sum over `df_resid`.
    llf, aic, aicc, bic : float
    """

    @quiet
    def conf_int(
        self, alpha: float = 0.05, cols: Any = None, *, method: str = "wald"
    ) -> pd.DataFrame:
        """Confidence limits for the parameters, or for those in `cols`.

        Parameters
        ----------
        method : {"wald", "profile"}
            Profile limits follow the shape of the likelihood, and are the ones to trust in small
            samples. A side that never closes is the end of the parameter's range: -inf or inf, or
            0 for a parameter that must be positive.
        """
        wanted = self._positions(cols)
        if choose("method", method, ("wald", "profile")) == "profile":
            limits = profile.limits(self, alpha, wanted)
        else:
            half = self._critical(alpha) * self._errors[wanted, None]
            limits = self._estimate.params[wanted, None] + half * [-1, 1]
        return pd.DataFrame(limits, self._index[wanted])

    def profile(self, name: str, alpha: float = 0.05) -> Profile:
        """The profile of one parameter, such as "Linf[F]", across its confidence interval."""
        return profile.trace(self, name, alpha)

    def bootstrap(
        self,
        nrep: int = 999,
        *,
        kind: str | None = None,
        rng: Any = None,
        groups: Any = None,
        n_jobs: int | None = 1,
    ) -> Bootstrap:
        """Refit the model to `nrep` resampled data sets.

        Parameters
        ----------
        kind : {"residual", "parametric", "case", "wild", "cluster"}, optional
            "residual", the default for least squares, redraws the mean-centred residuals.
            "parametric", the default otherwise, draws from the fitted distribution.
            "case" redraws fish within each group. "wild" keeps each
            residual with its fish, which allows unequal variance. "cluster" redraws whole clusters.
        rng : int or numpy.random.Generator, optional
            The same seed gives the same replicates.
        groups : str or array_like, optional
            The clusters, such as hauls or lakes, for `kind="cluster"`.
        n_jobs : int
            How many processes share the work, through joblib; -1 for all. It changes no answer.
        """
        return run_bootstrap(self, nrep, kind, rng, groups, n_jobs)

    def _refit_rule(self) -> Refit:
        return partial(from_estimate, x=self._estimate.x, needs=self.model._ages_needed)

    def compare_f_test(self, restricted: "GrowthResults") -> tuple[float, float, float]:
        """The F test of a nested fit against this one: F, its p-value and the difference in df."""
        nesting.check_nested(self, restricted)
        if not (self._least_squares and restricted._least_squares):
            raise FormulaError(
                "An F test needs least-squares fits with one sigma. Use compare_lr_test."
            )
        test = hypotheses.f_test(restricted, self)
        return test.statistic, test.pvalue, test.df_num

    def compare_lr_test(self, restricted: "GrowthResults") -> tuple[float, float, float]:
        """The likelihood-ratio test of a nested fit: chi-square, its p-value and its df."""
        nesting.check_nested(self, restricted)
        test = hypotheses.lr_test(restricted, self)
        return test.statistic, test.pvalue, test.df_num

    def convert(self, term: str, **constants: Any) -> "GrowthResults":
        """The same fit in another form of the same curve, as in `convert("vb_tr", Lr=480)`."""
        from vbgrowth.base.conversion import convert

        results = convert(self, term, constants)
        for message in results._outcome.warnings:
            warn(message, IdentificationWarning)
        return results

    def tidy(self, alpha: float = 0.05, *, method: str = "wald") -> pd.DataFrame:
        """The coefficient table. `method` chooses its limits, as in `conf_int`."""
        limits = self.conf_int(alpha, method=method)
        columns = {"estimate": self.params, "se": self.bse, "statistic": self.tvalues}
        return pd.DataFrame(
            columns | {"pvalue": self.pvalues, "lower": limits[0], "upper": limits[1]}
        )

    def summary(
        self,
        yname: str | None = None,
        xname: list[str] | None = None,
        title: str | None = None,
        alpha: float = 0.05,
        *,
        method: str = "wald",
    ) -> Summary:
        """The model, its fit, the estimates and any warning. `method` is as in `conf_int`."""
        return summaries.summary(self, yname, xname, title, alpha, method)

    def _about(self) -> list[tuple[str, str]]:
        """Rows that a curve adds to the head of the summary."""
        return []

    def _remarks(self) -> list[str]:
        """Notes that a curve adds to the diagnostics and the summary."""
        return []

    def summary2(
        self,
        yname: str | None = None,
        xname: list[str] | None = None,
        title: str | None = None,
        alpha: float = 0.05,
    ) -> FrameSummary:
        """The same as `summary`, with its `tables` as DataFrames."""
        return summaries.summary2(self, yname, xname, title, alpha)

    def plot(
        self,
        ax: Any = None,
        *,
        alpha: float = 0.05,
        band: str | None = "confidence",
        at: Any = None,
    ) -> Any:
        """Plot the fish and each group's curve, and return the figure.

        `band` is "confidence", "prediction" or None. For `vb_tr` the plot also shows Lr, and each
        group's tr with its profile interval. `at` is as in `size_at`.
        """
        return plotting.growth(self, ax, alpha, band, at)

    def diagnostics(self, *, ages: Any = (), sizes: Any = ()) -> Diagnostics:
        """Check the fit: lack of fit, the errors, odd fish, and what the sample covers.

        Give the `ages` and `sizes` that you mean to ask about, to learn if they are outside it.
        """
        return Diagnostics(self, ages, sizes)

    def plot_diagnostics(self, ax: Any = None) -> Any:
        """Plot the residuals against age, fitted size and normal quantiles; `ax` holds three."""
        return Diagnostics(self)._plot(ax)

    @cached_property
    def _grave_notes(self) -> list[str]:
        if self.status == "failed":
            return []
        return [note.text for note in Diagnostics(self)._notes if note.grave]

    def remove_data(self) -> None:
        """Discard the fish. Estimates, summaries, Wald tests and predictions still work."""
        self._grave_notes = self._grave_notes  # they cannot be worked out later
        _ = self._estimate.cov
        self.model = saving.without_data(self.model)
        self._rule = dataclasses.replace(self._rule, clusters=None)
        self.__dict__.pop("_fitted", None)
        self._cache.clear()

    def save(self, fname: Any, remove_data: bool = False) -> None:
        """Pickle the results. With `remove_data` the file leaves the fish out."""
        results = copy.copy(self) if remove_data else self
        if remove_data:
            results.remove_data()
        saving.write(results, fname)

    def __repr__(self) -> str:
        return f"<GrowthResults: {self.model.formula}, {self.status}>"

    def __reduce__(self) -> tuple[Any, ...]:
        return stored("results", saving.results_state(self))
