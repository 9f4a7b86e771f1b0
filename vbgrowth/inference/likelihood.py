"""The log-likelihood and its derivatives in the user's own parameters."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from vbgrowth.common.arrays import Array, Num, quiet
from vbgrowth.errors.families import Errors
from vbgrowth.errors.problem import LikelihoodProblem
from vbgrowth.formula.sample import Sample


def offsets(sample: Sample, errors: Errors) -> Num:
    """What weights and a log scale add to each row's log-likelihood in a least-squares fit."""
    counts = 1.0 if sample.counts is None else sample.counts
    weights = 0.0 if sample.weight is None else counts * np.log(sample.weight) / 2
    return weights - (np.log(sample.size) if errors._log else 0.0)


@dataclass(frozen=True)
class Likelihood:
    problem: LikelihoodProblem
    rows: Array  # the row of the sample behind each unit

    @quiet
    def by_row(self, x: Array) -> Array:
        terms = self.problem.terms(*self.problem.law(x[None]))
        loglike = np.where(np.isnan(terms.loglike[0]), -np.inf, terms.loglike[0])
        return np.bincount(self.rows, loglike * self.problem.units.times[0, 0])

    @quiet
    def scores(self, x: Array) -> sparse.csr_array:
        times = self.problem.units.times[0, 0]
        members = sparse.csr_array((times, (self.rows, np.arange(len(times)))))
        return members @ self.problem.scores(x[None])

    @quiet
    def posterior(self, x: Array) -> Array:
        return (
            self.problem.terms(*self.problem.law(x[None])).posterior[0, :, : self.rows.max() + 1].T
        )

    @quiet
    def hessian(self, x: Array) -> Array:
        """By differences of the score, over a small part of each parameter's standard error."""
        scores = self.scores(x)
        steps = np.fmin(1e-3 * (scores.power(2)).sum(0) ** -0.5, 1e-5 * self.problem.box.unit(x)[0])
        rows = []
        for shift in np.diag(steps):
            up, down = self.scores(x + shift).sum(0), self.scores(x - shift).sum(0)
            rows.append(np.where(np.isnan(down), up - scores.sum(0), (up - down) / 2) / shift.sum())
        return (np.array(rows) + np.array(rows).T) / 2
