"""Least squares as a likelihood."""

import numpy as np

from vbgrowth.common.arrays import Array
from vbgrowth.curves.parameterization import Parameterization
from vbgrowth.likelihood.contributions import Contributions
from vbgrowth.likelihood.cutoffs import Cutoff, FCutoff
from vbgrowth.likelihood.general.likelihood import MaximumLikelihood
from vbgrowth.likelihood.information import Solution, bordered
from vbgrowth.likelihood.laws import Law
from vbgrowth.likelihood.least_squares.optimum import LeastSquaresOptimum
from vbgrowth.likelihood.least_squares.problem import LeastSquaresProblem
from vbgrowth.likelihood.optimum import KINDS, Optimum
from vbgrowth.likelihood.problem import Problem
from vbgrowth.likelihood.protocol import Likelihood, Uncertainty
from vbgrowth.likelihood.scatter import PowerOfMean
from vbgrowth.sample.sample import Sample
from vbgrowth.solver.dual import value_of


class _Sigma:
    name = "sigma"

    def estimate(self, objective: Array, count: Array) -> Array:
        return np.sqrt(objective / count)

    def deviance(self, ratio: Array, count: float) -> Array:
        return np.asarray(count * (2 * np.log(ratio) + ratio**-2.0 - 1))


class LeastSquares(Likelihood):
    scatter: PowerOfMean
    concentrated = (_Sigma(),)
    reduces_to_cells = True
    most_parameters = 100_000  # its covariance can stay in blocks
    cov_types = ("nonrobust", "oim", "HC0", "HC1", "HC3", "cluster")
    tests = ("F", "LR", "wild", "bootstrap", "wald")
    resampling = KINDS

    def __init__(self, scatter: PowerOfMean) -> None:
        self.scatter = scatter
        self.method = "least squares" + " on the log scale" * scatter.log

    @property
    def parameters(self) -> tuple[str, ...]:
        return ()

    def problem(self, curves: Parameterization, sample: Sample) -> Problem:
        index, log = sample.cell_index, self.scatter.log
        curves = curves.in_cells(index, sample.covariates)
        return LeastSquaresProblem(curves, sample.cells(log), index.row_group, log)

    def contributions(self, curves: Parameterization, sample: Sample) -> Contributions:
        return self.unconcentrated.contributions(curves, sample)

    def offsets(self, sample: Sample) -> Array:
        return sample.log_jacobian(self.scatter.log)

    @property
    def unconcentrated(self) -> Likelihood:
        return MaximumLikelihood(self.scatter)

    def covariance(self, solution: Solution, cov_type: str) -> Array:
        """The default is that of R's nls, with the residual mean square."""
        problem, variance = solution.problem, solution.variance
        count, exact = problem.count.reshape(-1, *variance.shape[1:]), cov_type == "oim"
        held = problem.curves.on_own_bound(solution.x).sum(1).reshape(-1, *count.shape[1:])
        scale = variance if exact else variance * count / (count - problem.dimension + held)
        return bordered(solution.inverse(exact) * scale, variance / (2 * count))

    def optimum(self, solution: Solution, sample: Sample, df_resid: float) -> Optimum:
        return LeastSquaresOptimum(self.scatter, solution, sample, df_resid)

    def cutoff(self, nobs: float, df_resid: float) -> Cutoff:
        return FCutoff(nobs, df_resid)

    def new_fish_variance(self, law: Law, nobs: float, df_resid: float) -> Array:
        """From the residual mean square; on a log scale, to first order."""
        centre, sd = map(value_of, law.args)
        return np.asarray(
            np.square(sd * np.exp(centre) if self.scatter.log else sd) * nobs / df_resid
        )

    def prediction_limits(self, law: Law, alpha: float, doubt: Uncertainty) -> Array:
        return doubt.symmetric_limits(alpha)
