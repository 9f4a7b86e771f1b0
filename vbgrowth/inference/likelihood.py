"""The log-likelihood and its derivatives in the user's own parameters."""

from dataclasses import dataclass

import numpy as np

from vbgrowth._common import Array, quiet
from vbgrowth.errors.families import Errors
from vbgrowth.errors.problem import LikelihoodProblem
from vbgrowth.formula.sample import Sample


def offset(sample: Sample, errors: Errors) -> float:
    """What weights and a log scale add to the log-likelihood of a least-squares fit."""
    counts = 1.0 if sample.counts is None else sample.counts
    weights = 0.0 if sample.weight is None else np.sum(counts * np.log(sample.weight)) / 2
    return float(weights - (np.log(sample.size).sum() if errors._log else 0.0))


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
    def scores(self, x: Array) -> Array:
        by_unit = self.problem.scores(x[None]) * self.problem.units.times[0].T
        return by_unit.reshape(-1, self.rows.max() + 1, len(x)).sum(0)

    @quiet
    def posterior(self, x: Array) -> Array:
        return (
            self.problem.terms(*self.problem.law(x[None])).posterior[0, :, : self.rows.max() + 1].T
        )

    @quiet
    def hessian(self, x: Array) -> Array:
        """By differences of the score, over a small part of each parameter's standard error."""
        scores = self.scores(x)
        steps = np.fmin(1e-3 * (scores**2).sum(0) ** -0.5, 1e-5 * self.problem.box.unit(x)[0])
        rows = []
        for shift in np.diag(steps):
            up, down = self.scores(x + shift).sum(0), self.scores(x - shift).sum(0)
            rows.append(np.where(np.isnan(down), up - scores.sum(0), (up - down) / 2) / shift.sum())
        return (np.array(rows) + np.array(rows).T) / 2
