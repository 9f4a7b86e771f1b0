"""The profile limits and traces of a fit."""

import sys
from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd
from scipy import optimize

from vbgrowth.common.arrays import Array, chunks, quiet
from vbgrowth.common.exceptions import IdentificationWarning, warn
from vbgrowth.common.jobs import with_progress
from vbgrowth.common.words import listing
from vbgrowth.fitting.fit import Fit
from vbgrowth.fitting.verdict import judge
from vbgrowth.inference.profile.cutoffs import classical, coefficient_critical
from vbgrowth.inference.profile.profiler import Outcome, Profiler
from vbgrowth.inference.profile.quadratic import close_limits, coefficients_at
from vbgrowth.inference.profile.targets import Coefficients
from vbgrowth.inference.profile.witnesses import supported_limits
from vbgrowth.likelihood.protocol import Concentrated
from vbgrowth.solver.descent import Point

_POINTS = 81
_COSTLY = 2000  # values an evaluation, beyond which a nearly quadratic profile is trusted
_FEW_DF = 10  # below this the cut-off is so high that even a sharp profile may dip again


def is_plain(fit: Fit) -> bool:
    """Whether the limits next to the estimate can be taken without a look farther out."""
    problem = fit.setup.problem
    if fit.df_resid < _FEW_DF:
        return False
    if problem.is_costly and problem.width > _COSTLY:
        return fit.converged and not fit.at_bound
    coordinates, x = problem.curves.coordinates, fit.estimate.x
    if not coordinates.rival_free_error:
        return fit.sharp and (coordinates.well_guessed or problem.width > 300)
    if fit.sharp or not fit.converged:
        return fit.sharp
    point = Point(x, *problem.evaluate(x), np.ones(1, bool), np.zeros(1, int))
    return bool(judge(problem, point).is_well_identified[0])


def require_profile(fit: Fit) -> None:
    fit.require_likelihood("profile")
    fit.spec.require_unconstrained("profile limits, though it has bootstrap ones")


def warn_of(outcome: Outcome, names: Sequence[str], drawn: bool = True) -> None:
    """`drawn` says that `profile` takes these names."""
    if outcome.beaten:
        warn(
            f"The profile of {listing(names)} met a better curve than the fit's, so these limits "
            "are too wide. Read profile() for where it lies, and refit with start_params near "
            "there.",
            IdentificationWarning,
        )
    if outcome.broken.any():
        warn(
            f"The data support separate ranges of {listing(np.array(names)[outcome.broken])}; the "
            "limits span them all." + " Look at profile(name).plot()." * drawn,
            IdentificationWarning,
        )


def _in_runs(sets: list[Array], most: int) -> Iterator[Array]:
    runs = [columns[run] for columns in sets for run in chunks(len(columns), most)]
    return with_progress(runs, [*map(len, runs)], "intervals")


@quiet
def profile_limits(fit: Fit, alpha: float, wanted: Array) -> Array:
    require_profile(fit)
    critical, problem, x = coefficient_critical(fit, alpha), fit.setup.problem, fit.estimate.x
    params, allowance = fit.estimate.params, fit.cutoff.allowance(critical)
    found, cutoffs = np.full((len(params), 2), np.nan), fit.objective * (1 + allowance)
    searched = wanted[wanted < problem.layout.size]
    if fit.converged and fit.is_exact:  # no scatter, so no doubt
        found[searched] = params[searched, None]
    elif is_plain(fit):
        for some in _in_runs([searched], 100_000 // problem.footprint):
            found[some] = close_limits(problem, x, coefficients_at(problem, some), cutoffs[some])
    remaining = searched[np.isnan(found[searched]).any(1)]
    spans = problem.layout.columns.values()
    by_name = [remaining[(remaining >= span.start) & (remaining < span.stop)] for span in spans]
    known, plain = None, classical(fit) if len(remaining) else fit
    # Only coefficients with one cut-off are followed together.
    for some in _in_runs(by_name, 8 if plain is fit and not fit.spec.ranges else 1):
        if known is None or problem.layout.blocked:
            known = supported_limits(problem, x, some, cutoffs[remaining].max())
        target, cutoff = Coefficients(plain, some), cutoffs[some[0]]
        reach = critical[some[0]] ** 0.5
        outcome = Profiler(plain, target).limits(cutoff, reach, known.within(cutoff))
        found[some] = outcome.limits
        warn_of(outcome, target.names)
    for column, own in enumerate(fit.likelihood.concentrated, problem.layout.size):
        if column in wanted:
            deviance = fit.nobs * np.log1p(allowance[column])
            found[column] = params[column] * _ratios(own, fit.nobs, deviance)
    return found[wanted]


def _ratios(parameter: Concentrated, count: float, deviance: float) -> Array:
    """To the estimate, of the two values that have this deviance."""

    def excess(log_ratio: float) -> float:
        return float(parameter.deviance(np.exp(log_ratio), count)) - deviance

    far = 2 + deviance / count
    return np.exp([optimize.brentq(excess, 0, end, xtol=1e-14) for end in (-far, far)])


@quiet
def profile_trace(fit: Fit, column: int, lower: float, upper: float) -> pd.DataFrame:
    """The profile of one coefficient across its limits, and a little beyond."""
    problem, estimate = fit.setup.problem, fit.estimate.params[column]
    if column >= problem.layout.size:
        ratios = np.geomspace(lower / estimate, upper / estimate, _POINTS) ** 1.5
        values, objective = estimate * ratios, np.full(_POINTS, fit.objective)
        parameter = fit.likelihood.concentrated[column - problem.layout.size]
        deviance = parameter.deviance(ratios, fit.nobs)
    else:
        profiler = Profiler(fit, Coefficients(fit, np.array([column])))
        places = profiler.spanning(lower, upper, 21 if problem.is_costly else _POINTS)
        values, objective = profiler.values(places), profiler.across(places, sys.float_info.max)
        deviance = fit.nobs * np.log(objective / fit.objective)
    # With priors the deviance is not that of the likelihood.
    columns = {"value": values, "llf": (fit.llf if fit.has_criteria else np.nan) - deviance / 2}
    return pd.DataFrame(columns | fit.cutoff.trace(objective, deviance))
