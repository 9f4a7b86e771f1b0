"""The objective when true ages are latent, with their shares at their best for every curve.

That leaves only the listed parameters to search, and a curvature in which the shares that are
zero count as fixed and the rest as estimated.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse, special

from vbgrowth.common.arrays import Array
from vbgrowth.likelihood.ageing.reads import AGE_CV, Reads, read_again, years_of
from vbgrowth.likelihood.general.problem import (
    CellLaws,
    LikelihoodProblem,
    Terms,
    Units,
    draw_candidates,
)
from vbgrowth.sample.cells import Cells
from vbgrowth.sample.codes import members_by
from vbgrowth.solver.algebra import diagonal_of
from vbgrowth.solver.dual import Num, Values, value_of
from vbgrowth.solver.objective import Local
from vbgrowth.solver.shares import best_shares


class _Doubt(NamedTuple):
    """What not knowing the true ages does to the slopes. Arrays lead with the batch."""

    scores: Array  # (batch, slot, unit), with the shares held
    lost: Array  # the information on the coordinates that is lost, with the shares held
    with_shares: Array  # (batch, true age, coordinate): the curvature between them and log shares
    moves: Array  # of the best log shares, as each coordinate moves


@dataclass(frozen=True, kw_only=True)
class AgeingProblem(LikelihoodProblem):
    """The latent parameter is the CV of a read."""

    @cached_property
    def true_ages(self) -> Array:
        """(1, true age, unit)."""
        return self.by_unit(self.cells.age)

    @cached_property
    def years(self) -> Array:
        return years_of(self.true_ages[0, :, 0])

    @cached_property
    def _reads(self) -> Reads:
        return Reads.of(self.units.reads)

    @cached_property
    def _groups(self) -> list[Array | slice]:
        """The units of each."""
        if self.layout.groups == 1:
            return [slice(None)]
        return [*members_by(self.by_unit(self.row_group[None, :, None])[0, 0])]

    @property
    def is_latent(self) -> bool:
        return True

    def rival_cells(self, x: Array) -> list[Cells]:
        return []

    def latent(self, values: Values) -> Num:
        return values[AGE_CV] if AGE_CV in values else self.curves.context.learnt[AGE_CV]

    def log_chances(self, latent: Num) -> Num:
        return self._reads.log_chances(self.years, latent)

    def weighed(self, loglike: Array) -> tuple[Array, Array]:
        # An age at which the curve gives no law, as where it is negative, is one that no fish has.
        loglike = np.where(np.isfinite(loglike), loglike, -np.inf)
        top = loglike.max(1, keepdims=True)
        likelihood = np.exp(np.maximum(loglike - top, -300))  # tinier numbers are slow
        np.copyto(likelihood, 1.0, where=top == -np.inf)
        joint = likelihood * best_shares(likelihood, self.units.times[:, 0])[:, :, None]
        total = joint.sum(1, keepdims=True)
        joint /= total
        return (top + np.log(total))[:, 0], np.where(joint > 1e-18, joint, 0.0)

    def shares(self, x: Array) -> Array:
        """Of the true ages, at one point."""
        times = self.units.times[0, 0]
        return np.asarray(self.terms(self.laws(x)).posterior[0] @ times / times.sum())

    def chances(self, x: Array) -> Array:
        laws = self.laws(x)
        logs = value_of(self.log_chances(laws.latent))[0] + np.log(self.shares(x))[:, None]
        logs[np.isnan(self.by_unit(laws.law.mean())[0])] = -np.inf
        return np.asarray(special.softmax(logs, axis=0))

    def simulated(self, x: Array, count: int, rng: np.random.Generator) -> Units:
        """True ages follow each fish's own reads, so each group keeps its own run of ages."""
        laws, drawn = self.laws(x), draw_candidates(self.chances(x), count, rng)
        age, cv = np.take_along_axis(self.true_ages, drawn, axis=1), value_of(laws.latent).item()
        size = self.sizes_of(drawn, laws.law, rng)
        return self.units._replace(size=size, reads=read_again(self.units.reads, age, cv, rng))

    def _doubt(self, laws: CellLaws, terms: Terms) -> _Doubt:
        layout, posterior = self.layout, np.nan_to_num(terms.posterior)
        pulls = np.stack([self.pulls(laws, terms, name) for name in layout.names], axis=1)
        scores = np.einsum("bkju,bju->bku", pulls, posterior)
        root, batch = np.sqrt(posterior * self.units.times), len(pulls)
        pulls -= scores[:, :, None]
        pulls *= root[:, None]
        lost = np.zeros((batch, layout.size, layout.size))
        with_shares = np.zeros((batch, len(self.years), layout.size))
        for columns, own in zip(layout.index, self._groups, strict=True):
            mine = pulls[..., own]
            flat = mine.reshape(batch, len(columns), -1)
            lost[:, columns[:, None], columns] += flat @ flat.swapaxes(1, 2)
            with_shares[:, :, columns] += np.einsum("bkju,bju->bjk", mine, root[..., own])
        among = (posterior * self.units.times) @ posterior.swapaxes(1, 2)
        diagonal_of(among)[:] = diagonal_of(among) * (1 + 1e-10) + (diagonal_of(among) < 1e-30)
        return _Doubt(scores, lost, with_shares, np.linalg.solve(among, with_shares))

    def assembled(self, x: Array) -> Local:
        laws = self.laws(x, derivatives=True)
        terms = self.terms(laws)
        seen = self.added_up(x, laws, terms, True)
        value, *blocks = self.penalised(seen, x)
        gradient, curvature = self.layout.assemble(*blocks)
        doubt = self._doubt(laws, terms)
        lost = doubt.lost + doubt.with_shares.swapaxes(1, 2) @ doubt.moves
        curvature = curvature - lost * (seen.value / self.count)[:, None, None]
        return Local(
            np.where(np.isfinite(curvature).all((1, 2)), value, np.inf), gradient, curvature
        )

    def scores(self, laws: CellLaws, terms: Terms) -> sparse.csr_array:
        """With the movement of the shares, as a sandwich needs."""
        doubt = self._doubt(laws, terms)
        scores = terms.posterior[0].T @ doubt.moves[0]
        units = np.arange(len(scores))
        for columns, own in zip(self.layout.index, self._groups, strict=True):
            scores[units[own, None], columns] += doubt.scores[0].T[own]
        return sparse.csr_array(scores)
