"""The p-value of a test between nested fits, from samples in which the reduced model is true."""

from dataclasses import replace
from functools import partial

import numpy as np

from vbgrowth.common.arrays import Array, Seed, quiet
from vbgrowth.curves.parameterization import Parameterization
from vbgrowth.fitting.fit import Fit
from vbgrowth.fitting.replicates import least_objective
from vbgrowth.fitting.search import locate
from vbgrowth.inference.bootstrap.draws import refit_each
from vbgrowth.likelihood.information import Solution
from vbgrowth.likelihood.optimum import Optimum
from vbgrowth.likelihood.problem import Problem
from vbgrowth.likelihood.shape import JointShape

_PRECISION = 0.003  # of the observed statistic, far below the Monte Carlo error


@quiet
def resampled_pvalue(
    reduced: Fit, full: Fit, kind: str, clusters: Array | None, nrep: int, rng: Seed
) -> float:
    """F rises with the likelihood ratio, so one count of replicates serves both."""
    null = _in_terms_of(reduced, full)
    resampler, larger = null.resampler(kind, clusters), full.setup.problem
    curves = larger.curves.given(resampler.problem.curves.context.covariates)
    observed = max(2 * (full.llf - reduced.llf), 0.0)
    # A search that stops t standard errors short leaves a statistic wrong by about t squared.
    tolerance = min(max(_PRECISION * observed, 1e-6) ** 0.5, 1.0)
    refit = partial(_likelihood_ratios, x=null.x, larger=curves, tolerance=tolerance)
    drawn = np.concatenate(refit_each(resampler, refit, nrep, rng, 1))
    # A replicate that could not be fitted counts against rejecting.
    return (1 + np.count_nonzero(~(drawn < observed - 1e-6))) / (1 + nrep)


def _in_terms_of(reduced: Fit, full: Fit) -> Optimum:
    """A sigma that differs by group is searched for, so the reduced model's one must be too."""
    if reduced.likelihood.concentrated == full.likelihood.concentrated:
        return reduced.optimum
    likelihood, sample = reduced.likelihood.unconcentrated, reduced.sample
    curves = reduced.setup.all_curves
    problem, shape = likelihood.problem(curves, sample), JointShape.of(reduced.shape)
    x = locate(problem, replace(shape, slots={**shape.slots, **reduced.concentrated}))[0]
    solution = Solution(problem, x, problem.evaluate(x), np.eye(x.shape[1])[None])
    return likelihood.optimum(solution, sample, reduced.df_resid)


def _likelihood_ratios(
    drawn: Problem, x: Array, larger: Parameterization, tolerance: float
) -> Array:
    """Refit both models to each replicate. The larger starts where the reduced one ends."""
    reduced, nesting = least_objective(drawn, x[None], tolerance), replace(drawn, curves=larger)
    full = least_objective(nesting, locate(nesting, drawn.curves.shape(reduced.x)), tolerance)
    return np.asarray(drawn.count * np.log(reduced.value / np.fmin(full.value, reduced.value)))
