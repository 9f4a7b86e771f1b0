"""The fit by each estimator. That by moments takes its standard errors from a bootstrap."""

from dataclasses import replace

import numpy as np
import pandas as pd

from vbgrowth.common.arrays import Array, Seed, quiet
from vbgrowth.common.exceptions import DataError, FormulaError
from vbgrowth.common.messages import MAXIMUM_LIKELIHOOD, Message
from vbgrowth.common.words import listing
from vbgrowth.fitting.estimate import Estimate
from vbgrowth.fitting.fit import CovarianceRule, Fit
from vbgrowth.fitting.moments import two_stages
from vbgrowth.fitting.setup import Setup
from vbgrowth.fitting.solve import TOLERANCE, solve
from vbgrowth.fitting.unbounded import Limit
from vbgrowth.fitting.verdict import FAILED, STATUSES, UNBOUNDED
from vbgrowth.formula.conflicts import NEEDS_PLAIN_COHORTS
from vbgrowth.inference.bootstrap.draws import draw_replicates

MOMENT_REPLICATES = 499


def default_fit(setup: Setup) -> Fit:
    return fit_by_moments(setup) if setup.spec.estimator == "moments" else solve(setup)


@quiet
def fit_by_moments(setup: Setup, nrep: int = MOMENT_REPLICATES, rng: Seed = 0) -> Fit:
    _check_moments(setup)
    problem, names = setup.problem, np.array(setup.spec.names)
    x, (params,), (status,) = two_stages(problem, setup.spec, TOLERANCE)
    if status == FAILED:
        raise DataError(
            "The variances cannot be fitted. The cohort means must follow a curve that levels "
            "off, is positive at the youngest age and has K above the drift; see the fit of vb."
        )
    at_bound = ((x == problem.box.attained) | problem.on_edge(x))[0]
    size, ran = x.shape[1], ~np.isfinite(params)
    unbounded = Message(
        f"The fit is unbounded: {listing(names[ran]) or 'a parameter'} has no finite best value, "
        "because the variances at age need only one of the two sources of scatter. Fix it, or use ",
        MAXIMUM_LIKELIHOOD,
        ".",
    )
    fit = Fit(
        setup,
        Estimate(
            setup.curves, x, np.zeros((size, size)), np.zeros((size, 1)), params, ran | at_bound
        ),
        CovarianceRule("bootstrap", False, setup.df_resid),
        status=STATUSES[status],
        objective=np.nan,
        ssr=float(problem.squares(x, np.full(1, np.nan))[0]),
        llf=np.nan,
        at_bound=tuple(names[at_bound].tolist()),
        limit=Limit("unnamed", pd.Series(dtype=float), {}) if status == UNBOUNDED else None,
        reasons=(unbounded,) if status == UNBOUNDED else (),
        iterations=0,
        sharp=False,
        basis=np.eye(size),
        dropped=setup.sample.dropped,
    )
    cov = _covariance(fit.estimate, draw_replicates(fit, nrep, rng).replicates.params)
    return replace(fit, found=replace(fit.estimate, covariance=cov))


def _check_moments(setup: Setup) -> None:
    spec = setup.spec
    if setup.constants["drift"] is None:
        raise FormulaError(
            "Means and variances depend on the process only through phi(1) and phi(2), so a fit by "
            "moments cannot estimate the drift too. Fix it, or use ",
            MAXIMUM_LIKELIHOOD,
            ".",
        )
    if not (needed := len(spec.names) - spec.curve_size):
        raise FormulaError(*NEEDS_PLAIN_COHORTS)
    usable = (setup.sample.cells(log=False).weight > 1).sum(2)
    if usable.sum() <= needed or usable.min() < len({*spec.scatter.parameters} & {*spec.vary}):
        raise DataError(
            f"A fit by moments needs more than {needed} ages with two fish or more, for their "
            f"variances; there are {usable.sum()}. Round the ages, or use ",
            MAXIMUM_LIKELIHOOD,
            ".",
        )


def _covariance(estimate: Estimate, draws: Array) -> Array:
    """The covariance of the coordinates that gives the parameters that of their replicates."""
    draws = draws[~np.isnan(draws).any(1)]
    # A replicate at a limit would make a variance infinite, so it counts as the farthest other.
    finite = np.where(np.isfinite(draws), draws, np.nan)
    draws = np.clip(draws, np.fmin.reduce(finite), np.fmax.reduce(finite))
    kept = np.flatnonzero(~estimate.undetermined & np.isfinite(draws).all(0))
    inverse = np.linalg.pinv(estimate.jacobian[kept], 1e-14)
    return np.asarray(inverse @ np.atleast_2d(np.cov(draws[:, kept].T)) @ inverse.T)
