"""What a likelihood says of each fish at the optimum, and how it resamples them."""

from abc import ABC, abstractmethod
from typing import NamedTuple, Protocol

import numpy as np
from scipy import sparse

from vbgrowth.common.arrays import Array
from vbgrowth.likelihood.information import Solution
from vbgrowth.likelihood.problem import Problem
from vbgrowth.sample.cells import Cells
from vbgrowth.sample.codes import members_by
from vbgrowth.sample.sample import Sample

KINDS = ("residual", "parametric", "case", "wild", "cluster")  # of resampling


class Resampler(Protocol):
    @property
    def problem(self) -> Problem: ...

    @property
    def draws(self) -> int:
        """How many random numbers a replicate takes."""

    def draw(self, count: int, rng: np.random.Generator) -> Problem:
        """A batch of replicates."""


class Linearised(NamedTuple):
    """The weighted least-squares regression that a fit is, near its optimum."""

    residuals: Array
    slopes: sparse.csr_array  # (fish, coordinate)
    inverse: Array  # of their products
    root_weight: Array


class Optimum(ABC):
    """A single fit. Arrays have a value for each row of the sample."""

    def __init__(self, solution: Solution, sample: Sample, df_resid: float) -> None:
        self.solution, self.sample, self.df_resid = solution, sample, df_resid
        self.problem, self.x = solution.problem, solution.x

    @property
    @abstractmethod
    def fitted(self) -> Array:
        """The curve; where rows come in units, that of each row's own."""

    @property
    def typical(self) -> Array:
        """The curve without any effects of the units."""
        return self.fitted

    @property
    @abstractmethod
    def mean(self) -> Array:
        """The mean size in the population."""

    @property
    @abstractmethod
    def pearson(self) -> Array:
        """Residuals of unit variance, on the scale where errors add."""

    @property
    @abstractmethod
    def normal_residuals(self) -> Array:
        """Residuals that are standard normal if the model is right."""

    @abstractmethod
    def residual_cells(self, residuals: Array) -> tuple[Cells, float] | None:
        """Cells whose scatter is pure error, and the sum of squares that it is a part of."""

    @property
    @abstractmethod
    def leverage(self) -> Array: ...

    @property
    def independent(self) -> tuple[float, float]:
        """How many independent observations there are, and their degrees of freedom."""
        return self.sample.nobs, self.df_resid

    @property
    def linearised(self) -> Linearised | None:
        """None unless the fit is a regression."""
        return None

    @abstractmethod
    def shift(self, residuals: Array) -> Array:
        """The most that leaving a fish out moves any estimate, in standard errors."""

    @abstractmethod
    def scores(self, inflation: Array | float = 1.0) -> sparse.csr_array:
        """Each fish's pull on the coordinates, and then on what is concentrated out."""

    def pulls(self, clusters: Array | None, inflation: Array | float = 1.0) -> sparse.csr_array:
        """Independent rows, whose products add up to the variance of the sum of the `scores`."""
        scores = self.scores(inflation)
        return scores if clusters is None else members_of(clusters) @ scores

    def sandwich(self, pulls: sparse.csr_array) -> Array:
        return np.asarray(self.bread @ (pulls.T @ pulls).toarray() @ self.bread)

    @property
    @abstractmethod
    def bread(self) -> Array:
        """Turns a sum of `scores` into the change that it makes in the estimates."""

    @abstractmethod
    def simulate(self, count: int, rng: np.random.Generator) -> Array:
        """Sizes (draw, fish), as they would be sampled."""

    @abstractmethod
    def resampler(self, kind: str, clusters: Array | None) -> Resampler:
        """`kind` is one of `KINDS`, or "signs" for a likelihood that offers the wild test."""


def members_of(codes: Array, count: int = 0) -> sparse.csr_array:
    """The matrix that adds up the rows of each code, of which there are at least `count`."""
    shape = max(count, codes.max() + 1), len(codes)
    return sparse.csr_array((np.ones(len(codes)), (codes, np.arange(len(codes)))), shape)


def redraw(strata: Array, clusters: Array | None, count: int, rng: np.random.Generator) -> Array:
    """How often each fish is drawn: with its cluster, or else within its stratum."""
    if clusters is not None:
        return (
            _times_drawn(int(clusters.max()) + 1, count, rng).take(clusters, axis=1).astype(float)
        )
    times = np.empty((count, len(strata)))
    for members in members_by(strata):
        times[:, members] = _times_drawn(len(members), count, rng)
    return times


def _times_drawn(units: int, count: int, rng: np.random.Generator) -> Array:
    drawn = rng.integers(units, size=(count, units)) + units * np.arange(count)[:, None]
    return np.bincount(drawn.ravel(), minlength=count * units).reshape(count, units)
