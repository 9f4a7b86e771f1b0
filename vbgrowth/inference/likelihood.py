"""The log-likelihood and its derivatives in the user's own parameters, sigma last."""

from dataclasses import replace

import numpy as np

from vbgrowth._common import Array, quiet
from vbgrowth.errors.families import Errors
from vbgrowth.formula.sample import Sample
from vbgrowth.inference.covariance import linearise
from vbgrowth.solver.descent import exact_curvature
from vbgrowth.solver.problem import Problem


def offset(sample: Sample, errors: Errors) -> float:
    """The part of the log-likelihood that no parameter touches."""
    weights = 0.0 if sample.weight is None else np.log(sample.weight).sum() / 2
    scale = np.sum(errors.log_slope(sample.size))
    return float(weights + scale - len(sample.size) * np.log(2 * np.pi) / 2)


class Likelihood:
    def __init__(self, problem: Problem, sample: Sample, errors: Errors) -> None:
        self.problem = replace(problem, curves=problem.curves.as_written())
        self.sample = sample
        self.errors = errors
        self.count = problem.count[0]
        self.offset = offset(sample, errors)

    @quiet
    def total(self, params: Array) -> float:
        ssr, sigma = self.problem.evaluate(params[None, :-1]).value[0], params[-1]
        value = self.offset - self.count * np.log(sigma) - ssr / (2 * sigma**2)
        return -np.inf if np.isnan(value) else float(value)

    @quiet
    def by_fish(self, params: Array) -> Array:
        sample = self.sample
        fitted = sample.cell_index.spread(self.problem.fitted(params[None, :-1]))[0]
        sigma = params[-1] if sample.weight is None else params[-1] / np.sqrt(sample.weight)
        return self.errors.logpdf(sample.size, self.errors.from_scale(fitted), sigma)

    @quiet
    def score(self, params: Array) -> Array:
        local, sigma = self.problem.evaluate(params[None, :-1]), params[-1]
        return np.r_[-local.gradient[0], local.value / sigma - self.count * sigma] / sigma**2

    @quiet
    def score_by_fish(self, params: Array) -> Array:
        residual, slopes, columns = linearise(self.problem, self.sample, params[None, :-1])
        scores, sigma = np.zeros((len(residual), len(params))), params[-1]
        np.put_along_axis(scores, columns, slopes * residual[:, None], axis=1)
        scores[:, -1] = residual**2 / sigma - sigma
        return scores / sigma**2

    @quiet
    def hessian(self, params: Array) -> Array:
        x, sigma = params[None, :-1], params[-1]
        local = self.problem.evaluate(x)
        hessian = np.empty((len(params), len(params)))
        hessian[:-1, :-1] = -exact_curvature(self.problem, x, local)[0]
        hessian[-1, :-1] = hessian[:-1, -1] = 2 * local.gradient[0] / sigma
        hessian[-1, -1] = self.count - 3 * local.value[0] / sigma**2
        return hessian / sigma**2
