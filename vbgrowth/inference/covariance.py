"""The covariance of the coordinates and sigma: classical, observed-information and sandwich."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from vbgrowth.common.arrays import Array
from vbgrowth.common.exceptions import DataError
from vbgrowth.formula import table
from vbgrowth.formula.sample import Sample
from vbgrowth.inference.estimate import of_each_group, whole
from vbgrowth.inference.likelihood import Likelihood
from vbgrowth.solver.algebra import invert_within
from vbgrowth.solver.descent import exact_curvature
from vbgrowth.solver.dual import derivative, value_of
from vbgrowth.solver.problem import Local, Problem
from vbgrowth.solver.verdict import FLAT, scatter

CLASSICAL = ("nonrobust", "oim")  # these take the model of the errors on trust
COV_TYPES = (*CLASSICAL, "HC0", "HC1", "HC3", "cluster")


@dataclass(frozen=True)
class Optimum:
    """A least-squares fit, linearised about its coordinates."""

    problem: Problem
    sample: Sample
    x: Array
    basis: Array  # columns span the directions in which the data place the coordinates
    local: Local
    df_resid: float

    @property
    def count(self) -> float:
        return float(self.problem.count[0])

    @property
    def sigma(self) -> float:
        return float(np.sqrt(self.local.value[0] / self.count))

    def invert(self, curvature: Array) -> Array:
        """The inverse within the basis, bordered with a row and column of zeros for sigma.

        With many groups it is the block of each, with all that it shares.
        """
        problem, algebra = self.problem, self.problem.layout.algebra
        if problem.layout.blocked:
            unit = problem.box.unit(self.x) / scatter(problem, self.local.value)
            placed = algebra.from_views(np.asarray(self.basis.any(2)))
            scaled = algebra.scaled(curvature[None], unit * placed)
            curvature, unit = algebra.marginal(scaled, 0 * unit, FLAT)[0], algebra.views(unit)
            curvature /= unit[:, :, None] * unit[:, None, :]
        *views, side = curvature.shape[:-1]
        inverse = np.zeros((*views, side + 1, side + 1))
        inverse[..., :-1, :-1] = invert_within(self.basis, curvature)
        return inverse

    @cached_property
    def bread(self) -> Array:
        """Turns a sum of `scores` into the change that it makes in the estimates."""
        bread = self.invert(self.local.curvature[0])
        bread[..., -1, -1] = np.divide(1, 2 * self.count * self.sigma)
        return bread

    @cached_property
    def whole_bread(self) -> Array:
        bread = np.where(np.isinf(self.bread), 0.0, self.bread)  # sigma of an exact fit is 0
        return whole(bread, self.problem.layout)

    @cached_property
    def linearised(self) -> tuple[Array, Array, Array]:
        return linearise(self.problem, self.sample, self.x)

    @cached_property
    def leverage(self) -> Array:
        _, slopes, _ = self.linearised
        blocks = of_each_group(self.bread, self.problem.layout)
        pairs = np.ndindex(blocks.shape[1:])
        terms = (slopes[:, i] * slopes[:, j] * blocks[self.sample.group, i, j] for i, j in pairs)
        return np.asarray(sum(terms))

    def scores(self, inflation: Array | float = 1.0) -> sparse.csr_array:
        """Each fish's pull on the coordinates and on sigma."""
        residual, slopes, columns = self.linearised
        size = self.problem.layout.size
        pulls = np.c_[slopes * (residual * inflation)[:, None], residual**2 - self.sigma**2]
        columns = np.c_[columns, np.full(len(residual), size)]
        starts = np.arange(len(residual) + 1) * pulls.shape[1]
        return sparse.csr_array((pulls.ravel(), columns.ravel(), starts), (len(residual), size + 1))


@dataclass(frozen=True)
class LikelihoodOptimum(Optimum):
    """A fit in which the parameters of the scatter are among the coordinates."""

    by_row: Callable[[], Likelihood]

    def invert(self, curvature: Array) -> Array:
        return super().invert(curvature)[..., :-1, :-1]

    @cached_property
    def bread(self) -> Array:
        """The inverse of the observed information."""
        hessian = exact_curvature(self.problem, self.x, self.local)[0]
        return self.invert(np.nan_to_num(hessian)) * self.sigma**2

    @cached_property
    def leverage(self) -> Array:
        return np.zeros(len(self.sample.size))

    def scores(self, inflation: Array | float = 1.0) -> sparse.csr_array:
        return self.by_row().scores(self.x[0])


def linearise(problem: Problem, sample: Sample, x: Array) -> tuple[Array, Array, Array]:
    """Each fish's weighted residual, its slopes in its group's slots, and those slots' columns."""
    index = sample.cell_index
    fitted = problem.fitted(x, derivatives=True)
    counts = 1.0 if sample.counts is None else sample.counts
    root = np.sqrt(counts * (1.0 if sample.weight is None else sample.weight))

    def by_fish(by_cell: Array) -> Array:
        return index.spread(np.broadcast_to(by_cell, index.age.shape))[0]

    size = np.log(sample.size) if problem.log else sample.size
    slopes = [root * by_fish(derivative(fitted, name)) for name in problem.layout.names]
    residual = root * (size - by_fish(value_of(fitted)))
    return residual, np.stack(slopes, axis=1), problem.layout.index[sample.group]


def by_cluster(scores: sparse.csr_array, clusters: Array) -> sparse.csr_array:
    members = sparse.csr_array((np.ones(len(clusters)), (clusters, np.arange(len(clusters)))))
    return members @ scores


def covariance(
    optimum: Optimum, cov_type: str, clusters: Array | None = None, correct: bool = True
) -> Array:
    count, variance = optimum.count, optimum.sigma**2
    if cov_type == "oim" and isinstance(optimum, LikelihoodOptimum):
        return optimum.bread
    if cov_type in CLASSICAL:
        if cov_type == "oim":
            hessian = exact_curvature(optimum.problem, optimum.x, optimum.local)[0]
            cov = optimum.invert(np.nan_to_num(hessian)) * variance
        else:
            cov = optimum.bread * (variance * count / optimum.df_resid)
        cov[..., -1, :] = cov[..., -1] = 0.0
        cov[..., -1, -1] = variance / (2 * count)
        return cov

    scores = optimum.scores(_hc3_inflation(optimum) if cov_type == "HC3" else 1.0)
    factor = count / optimum.df_resid if cov_type == "HC1" else 1.0
    if clusters is not None:
        scores = by_cluster(scores, clusters)
        if correct:
            factor = scores.shape[0] / (scores.shape[0] - 1) * (count - 1) / optimum.df_resid
    bread = optimum.whole_bread
    return factor * bread @ (scores.T @ scores).toarray() @ bread


def _hc3_inflation(optimum: Optimum) -> Array:
    alone = optimum.leverage > 1 - 1e-8
    if alone.any():
        raise DataError(
            f"HC3 errors do not exist for this fit: {table.rows(optimum.sample.index, alone)} "
            "alone would fix part of the curve. Use cov_type='HC1'."
        )
    return 1 / (1 - optimum.leverage)
