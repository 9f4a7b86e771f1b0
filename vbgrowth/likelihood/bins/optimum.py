"""The doubt in a weighted fit, which comes from two phases: who was measured, and who was aged.

Clusters are numbered for the aged fish and then for the unaged rows, where -1 is an unknown one.
"""

from dataclasses import replace
from functools import cached_property, partial

import numpy as np
import pandas as pd
from scipy import sparse

from vbgrowth.common.arrays import Array
from vbgrowth.likelihood.bins.quotas import Quotas
from vbgrowth.likelihood.general.optimum import LikelihoodOptimum
from vbgrowth.likelihood.general.resampling import Redraw
from vbgrowth.likelihood.information import Solution
from vbgrowth.likelihood.optimum import members_of, redraw
from vbgrowth.likelihood.protocol import Likelihood
from vbgrowth.sample.codes import members_by
from vbgrowth.sample.sample import Sample
from vbgrowth.solver.dual import value_of


class TwoPhaseOptimum(LikelihoodOptimum):
    def __init__(
        self,
        likelihood: Likelihood,
        quotas: Quotas,
        solution: Solution,
        sample: Sample,
        df_resid: float,
    ) -> None:
        super().__init__(likelihood, solution, sample, df_resid)
        self.quotas = quotas
        # From here on a bin is one that has aged fish.
        places, unaged = quotas.places(sample), sample.unaged
        if unaged is not None:  # an aged fish that is not fitted follows, with a score of zero
            places = np.r_[
                places, quotas.place(unaged.size[unaged.aged], unaged.stratum[unaged.aged])
            ]
        self._places, self._bin = np.unique(places, return_inverse=True)
        self._measured = quotas.measured.ravel()[self._places]
        self._aged = quotas.aged.ravel()[self._places]

    @cached_property
    def _chances(self) -> Array:
        """Some candidates are more likely than others to have been aged."""
        chances, before = super()._chances, self.likelihood.sieve
        if len(chances) == 1:
            return chances
        after = replace(before, parts=(*before.parts, self.quotas))
        kept = (value_of(own.log_kept(self._law, self._covariates)) for own in (after, before))
        chances = np.where(chances > 0, chances * np.exp(np.subtract(*kept)), 0.0)
        return np.asarray(chances / chances.sum(0))

    def residual_cells(self, residuals: Array) -> None:
        """A weighted curve need not suit the aged fish best, so they cannot test its fit."""

    def pulls(self, clusters: Array | None, inflation: Array | float = 1.0) -> sparse.csr_array:
        """A measured fish pulls by the mean score of its bin; an aged one by its own too."""
        scores, aged, share = self.scores().toarray(), self._aged, self._aged / self._measured
        scores = np.pad(scores, ((0, len(self._bin) - len(scores)), (0, 0)))
        means = members_of(self._bin) @ scores / aged[:, None]
        widened = np.sqrt((aged - share) / np.maximum(aged - 1, 1))
        # One aged fish cannot show the spread of its bin, so its whole score stands for that.
        each = np.where(aged > 1, share, 0.0)[:, None] * means
        own = np.where(
            (aged > 1)[self._bin, None],
            widened[self._bin, None] * (scores - means[self._bin]),
            scores,
        )
        if clusters is None:
            unaged = np.sqrt(self._measured - aged)[:, None] * each
            return sparse.csr_array(np.vstack([own + each[self._bin], unaged]))
        of_aged, measured = self._in_clusters(clusters)
        return sparse.csr_array(members_of(of_aged, measured.shape[0]) @ own + measured @ each)

    def _in_clusters(self, clusters: Array) -> tuple[Array, sparse.csr_array]:
        """The cluster of each aged fish, and the measured fish by (cluster, bin).

        Measured fish of unknown cluster are shared among the aged fish of their bin, and an aged
        one joins the cluster of a fitted fish.
        """
        of_aged, of_others = np.split(clusters, [len(self.sample.size)])
        shape = clusters.max() + 1, len(self._aged)
        placed = sparse.csr_array(shape)
        if (unaged := self.sample.unaged) is not None:
            of_others = of_others if len(of_others) else np.full(len(unaged.size), -1)
            own = pd.Index(self._places).get_indexer(self.quotas.place(unaged.size, unaged.stratum))
            used = (own >= 0) & (of_others >= 0) & ~unaged.has_age
            placed = sparse.csr_array((unaged.each[used], (of_others[used], own[used])), shape)
            more = of_others[unaged.aged]
            of_aged = np.r_[of_aged, np.where(more < 0, np.resize(of_aged, len(more)), more)]
        rest = (self._measured - placed.sum(0)) / self._aged
        return of_aged, placed + sparse.csr_array((rest[self._bin], (of_aged, self._bin)), shape)

    def redraw(self, clusters: Array | None) -> Redraw:
        stratum = self._places // self.quotas.aged.shape[1]
        redraw = partial(_redraw_fish, self._bin, stratum, self._measured)
        if clusters is not None:
            redraw = partial(_redraw_clusters, self._bin, *self._in_clusters(clusters))
        return partial(_of_fitted, redraw, len(self.sample.size))


def _of_fitted(redraw: Redraw, fitted: int, count: int, rng: np.random.Generator) -> Array:
    """Their weights, which average 1."""
    weights = redraw(count, rng)[:, :fitted]
    return np.asarray(weights / weights.mean(1, keepdims=True))


def _redraw_fish(
    own: Array, stratum: Array, measured: Array, count: int, rng: np.random.Generator
) -> Array:
    """The measured fish of each stratum fall into its bins anew, and then each bin is aged anew."""
    filled, aged = np.empty((count, len(measured)), dtype=int), np.bincount(own)
    for bins in members_by(stratum):
        total = measured[bins].sum()
        filled[:, bins] = rng.multinomial(total, measured[bins] / total, count)
    # Drawing one fewer than were aged gives the variance of a bin's mean without bias.
    drawn = np.where(aged < measured, np.minimum(filled, np.maximum(aged - 1, 1)), filled)
    times = np.empty((count, len(own)))
    for number, fish in enumerate(members_by(own)):
        times[:, fish] = rng.multinomial(drawn[:, number], np.full(len(fish), 1 / len(fish)))
    weights = filled / np.maximum(drawn, 1)
    # A bin's only aged fish cannot be redrawn, so its weight varies as much as its score might.
    lone = np.flatnonzero((aged == 1) & (measured > 1))
    shape = measured[lone] / (measured[lone] - 1)
    weights[:, lone] *= rng.gamma(shape, 1 / shape, (count, len(lone)))
    return np.asarray(times * weights[:, own])


def _redraw_clusters(
    own: Array, clusters: Array, measured: sparse.csr_array, count: int, rng: np.random.Generator
) -> Array:
    """Whole clusters, with their measured and their aged fish, which give new weights."""
    every = np.arange(measured.shape[0])
    copies = redraw(every, every, count, rng)
    times = copies[:, clusters]
    weights = (copies @ measured) / np.maximum(times @ members_of(own).T, 1)
    return np.asarray(times * weights[:, own])
