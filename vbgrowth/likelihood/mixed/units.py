"""The log-likelihood of each unit and its derivatives, at a single point."""

import numpy as np
from scipy import sparse

from vbgrowth.common.arrays import Array, quiet
from vbgrowth.likelihood.contributions import Contributions
from vbgrowth.likelihood.mixed.problem import MixedProblem


class UnitLikelihood(Contributions):
    problem: MixedProblem

    def __init__(self, problem: MixedProblem) -> None:
        self.problem = problem

    @quiet
    def loglike(self, x: Array) -> Array:
        problem = self.problem
        loglike = problem.loglike(x[None], problem.modes(x[None]), problem.nodes)[0]
        return np.where(np.isnan(loglike), -np.inf, loglike)

    @quiet
    def scores(self, x: Array) -> sparse.csr_array:
        problem, rows = self.problem, self.problem.rows
        scores = problem.integrals(x[None], problem.modes(x[None])).scores[0]
        columns = problem.layout.index[rows.group]
        places = rows.unit.repeat(columns.shape[1]), columns.ravel()
        return sparse.csr_array((scores.ravel(), places), (len(rows.starts), problem.layout.size))
