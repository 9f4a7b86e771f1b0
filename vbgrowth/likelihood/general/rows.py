"""The log-likelihood of each row of a sample and its derivatives, at a single point."""

import numpy as np
from scipy import sparse

from vbgrowth.common.arrays import Array, quiet
from vbgrowth.curves.parameterization import Parameterization
from vbgrowth.likelihood.contributions import Contributions
from vbgrowth.likelihood.general.problem import LikelihoodProblem
from vbgrowth.likelihood.protocol import Likelihood
from vbgrowth.sample.sample import Sample
from vbgrowth.solver.dual import Num, derivative


class RowLikelihood(Contributions):
    problem: LikelihoodProblem

    def __init__(self, likelihood: Likelihood, curves: Parameterization, sample: Sample) -> None:
        self.problem = LikelihoodProblem.of(likelihood, curves, sample, "rows")
        self._count = len(sample.size)

    def by_row(self, by_cell: Num) -> Array:
        """The value of each candidate's cell, as (candidate, row)."""
        return self.problem.by_unit(by_cell)[0, :, : self._count]

    @quiet
    def loglike(self, x: Array) -> Array:
        problem = self.problem
        loglike = problem.terms(problem.laws(x[None])).loglike[0]
        loglike = np.where(np.isnan(loglike), -np.inf, loglike)
        return np.bincount(problem.rows, loglike * problem.units.times[0, 0])

    @quiet
    def posterior(self, x: Array) -> Array:
        """The probability of each candidate given the size, as (row, candidate)."""
        return self.problem.terms(self.problem.laws(x[None])).posterior[0, :, : self._count].T

    @quiet
    def scores(self, x: Array) -> sparse.csr_array:
        problem, layout = self.problem, self.problem.layout
        laws = problem.laws(x[None], derivatives=True)
        terms, times = problem.terms(laws), problem.units.times[0, 0]
        group = problem.by_unit(problem.row_group[None, :, None])[0]
        rows = np.tile(problem.rows, len(group))
        scores = sparse.csr_array((self._count, layout.size))
        for k, name in enumerate(layout.names):
            pull = sum(
                slope * problem.by_unit(derivative(laws.args[j], name))
                for j, slope in terms.slopes.items()
            )
            pull = np.where(terms.posterior > 0, pull * terms.posterior, 0.0)[0] * times
            places = rows, layout.index[group, k].ravel()
            scores += sparse.csr_array(
                (np.broadcast_to(pull, group.shape).ravel(), places), scores.shape
            )
        return scores
