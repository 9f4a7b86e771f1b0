"""The log-likelihood of each row of a sample and its derivatives, at a single point."""

import numpy as np
from scipy import sparse

from vbgrowth.common.arrays import Array, quiet
from vbgrowth.likelihood.contributions import Contributions
from vbgrowth.likelihood.general.problem import LikelihoodProblem
from vbgrowth.sample.sample import Sample
from vbgrowth.solver.dual import Num


class RowLikelihood(Contributions):
    problem: LikelihoodProblem

    def __init__(self, problem: LikelihoodProblem, sample: Sample) -> None:
        """The problem's units are the rows."""
        self.problem, self._count = problem, len(sample.size)
        self._offsets = problem.likelihood.offsets(sample)

    def by_row(self, by_cell: Num) -> Array:
        """The value of each candidate's cell, as (candidate, row)."""
        return self.problem.by_unit(by_cell)[0, :, : self._count]

    @quiet
    def loglike(self, x: Array) -> Array:
        problem = self.problem
        loglike = problem.terms(problem.laws(x[None])).loglike[0]
        loglike = np.where(np.isnan(loglike), -np.inf, loglike)
        return np.bincount(problem.rows, loglike * problem.units.times[0, 0]) + self._offsets

    @quiet
    def posterior(self, x: Array) -> Array:
        """The probability of each candidate given the size, as (row, candidate)."""
        return self.problem.terms(self.problem.laws(x[None])).posterior[0, :, : self._count].T

    @quiet
    def scores(self, x: Array) -> sparse.csr_array:
        problem, times = self.problem, self.problem.units.times[0, 0]
        laws = problem.laws(x[None], derivatives=True)
        members = sparse.csr_array((times, (problem.rows, np.arange(len(times)))))
        return members @ problem.scores(laws, problem.terms(laws))
