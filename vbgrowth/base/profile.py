"""Profile intervals and traces of a fit."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy import special

from vbgrowth.base import nesting
from vbgrowth.common.arguments import check_alpha
from vbgrowth.common.arrays import Array, chunks, quiet
from vbgrowth.common.exceptions import IdentificationWarning, warn
from vbgrowth.common.jobs import with_progress
from vbgrowth.common.storage import stored
from vbgrowth.common.words import listing
from vbgrowth.inference.profile import Profiler, close_limits, sigma_deviance, sigma_limits
from vbgrowth.report import plots

if TYPE_CHECKING:
    from vbgrowth.base.results import GrowthResults

_POINTS = 81
_FEW_DF = 10  # below this the cut-off is so high that even a sharp profile may dip again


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

    def plot(self, ax: Any = None) -> Any:
        """Plot the trace with its cut-off and limits, and return the figure."""
        values, statistic = self.trace["value"].to_numpy(), self.trace["statistic"].to_numpy()
        found = plots.Interval(self.estimate, self.lower, self.upper)
        return plots.profile(self.name, values, statistic, self.cutoff, found, "test statistic", ax)

    def __repr__(self) -> str:
        return (
            f"<Profile of {self.name}: {self.estimate:.6g} ({self.lower:.6g} to {self.upper:.6g})>"
        )

    def __reduce__(self) -> tuple[Any, ...]:
        return stored("profile", vars(self) | {"trace": self.trace.to_dict("list")})

    @classmethod
    def _rebuild(cls, state: dict[str, Any]) -> "Profile":
        return cls(**state | {"trace": pd.DataFrame(state["trace"])})


def _critical(fit: "GrowthResults", alpha: float) -> float:
    """The F(1, df_resid) cut-off for least squares, and the chi-square one otherwise."""
    df = fit.df_resid if fit._least_squares else np.inf
    return float(special.stdtrit(df, check_alpha(alpha) / 2) ** 2)


def _is_plain(fit: "GrowthResults") -> bool:
    """Whether the limits next to the estimate can be taken without a look farther out."""
    problem = fit.model._problem
    if fit.df_resid < _FEW_DF or problem.visits_fish:
        return fit.converged and fit.df_resid >= _FEW_DF
    return fit._outcome.sharp and (problem.curves.coordinates.well_guessed or problem.width > 300)


def _profiler(fit: "GrowthResults", name: str, columns: Array) -> Profiler:
    return Profiler(fit.model._problem, fit._estimate, fit._outcome.objective, name, columns)


def _in_runs(sets: list[Array], most: int) -> Iterator[Array]:
    runs = [columns[run] for columns in sets for run in chunks(len(columns), most)]
    return with_progress(runs, [*map(len, runs)], "intervals")


@quiet
def limits(fit: "GrowthResults", alpha: float, wanted: Array) -> Array:
    fit._require_likelihood("profile")
    nesting.warn_if_robust(fit, "A profile", "Wald limits use")
    critical, problem = _critical(fit, alpha), fit.model._problem
    best = fit._outcome.objective
    inflation = critical / fit.df_resid if fit._least_squares else np.expm1(critical / fit.nobs)
    found = np.full((fit._count, 2), np.nan)
    broken = np.zeros(fit._count, dtype=bool)
    exact = fit.converged and fit._exact  # no scatter, so no doubt
    cutoff, of_curve = best * (1 + inflation), wanted[wanted < problem.layout.size]
    if exact:
        found[of_curve] = fit._estimate.params[of_curve, None]
    elif _is_plain(fit):
        for some in _in_runs([of_curve], 100_000 // problem.held):
            found[some] = close_limits(problem, fit._estimate.x, some, cutoff)
    remaining = of_curve[np.isnan(found[of_curve]).any(1)]
    spans = problem.layout.columns.values()
    by_name = [remaining[(remaining >= span.start) & (remaining < span.stop)] for span in spans]
    for some in _in_runs(by_name, 8):
        name = problem.layout.owner(some[0])[0]
        found[some], broken[some], least = _profiler(fit, name, some).limits(cutoff, critical**0.5)
        if least < best * (1 - 0.02 * inflation) - 1e-12 * problem.signal[0]:
            warn(
                f"The profile of {name} met a better curve than the fit's, so these limits are too "
                "wide. Read profile() for where it lies, and refit with start_params near there.",
                IdentificationWarning,
            )
    if fit._least_squares and fit._count - 1 in wanted:
        found[-1] = sigma_limits(fit._sigma, fit.nobs, fit.nobs * np.log1p(inflation))
    if broken.any():
        warn(
            f"The data support separate ranges of {listing(np.array(fit._names)[broken])}; the "
            "limits span them all. Look at profile(name).plot().",
            IdentificationWarning,
        )
    return found[wanted]


@quiet
def trace(fit: "GrowthResults", name: str, alpha: float) -> Profile:
    column = np.array([fit._position(name)])
    lower, upper = limits(fit, alpha, column)[0]
    estimate = fit._estimate.params[column[0]]
    if name == "sigma" and fit._least_squares:
        ratios = np.geomspace(lower / estimate, upper / estimate, _POINTS) ** 1.5
        values, ssr = estimate * ratios, np.full(_POINTS, fit.ssr)
        deviance = sigma_deviance(ratios, fit.nobs)
    else:
        profiler = _profiler(fit, fit.model._curves.layout.owner(column[0])[0], column)
        places = profiler.spanning(lower, upper, 21 if fit.model._problem.visits_fish else _POINTS)
        best = fit._outcome.objective
        values, ssr = profiler.values(places), profiler.across(places, np.finfo(float).max)
        deviance = fit.nobs * np.log(ssr / best)
    frame = pd.DataFrame({"value": values, "llf": fit.llf - deviance / 2})
    if fit._least_squares:
        frame["ssr"], deviance = ssr, fit.df_resid * np.expm1(deviance / fit.nobs)
    frame["statistic"] = np.maximum(deviance, 0)
    return Profile(name, frame, float(estimate), float(lower), float(upper), _critical(fit, alpha))
