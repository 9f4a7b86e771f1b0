"""The independent terms of a log-likelihood, and their derivatives, at a single point."""

from abc import ABC, abstractmethod

import numpy as np
from scipy import sparse

from vbgrowth.common.arrays import Array, quiet
from vbgrowth.likelihood.problem import Problem


class Contributions(ABC):
    """There is one for each row of the sample, unless its rows come in units."""

    problem: Problem

    @abstractmethod
    def loglike(self, x: Array) -> Array: ...

    @abstractmethod
    def scores(self, x: Array) -> sparse.csr_array: ...

    @quiet
    def hessian(self, x: Array) -> Array:
        """By differences of the score, over a small part of each parameter's standard error."""
        scores = self.scores(x)
        steps = np.fmin(1e-3 * (scores.power(2)).sum(0) ** -0.5, 1e-5 * self.problem.box.unit(x)[0])
        rows = []
        for shift in np.diag(steps):
            up, down = self.scores(x + shift).sum(0), self.scores(x - shift).sum(0)
            rows.append(np.where(np.isnan(down), up - scores.sum(0), (up - down) / 2) / shift.sum())
        return np.asarray((np.array(rows) + np.array(rows).T) / 2)
