"""The objective of any likelihood, in the terms of the least-squares solver.

It is the sum of squares that normal errors would need to have the same likelihood, so tolerances,
cut-offs and verdicts mean the same for both. A fish whose group or age is latent has several
candidates, and its likelihood is their weighted sum.
"""

import itertools
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal, NamedTuple, Self

import numpy as np
from scipy import sparse, special

from vbgrowth.common.arrays import Array, quiet
from vbgrowth.curves.parameterization import Parameterization
from vbgrowth.likelihood.general.latent import reassignments
from vbgrowth.likelihood.laws import STEP, Law
from vbgrowth.likelihood.problem import Problem
from vbgrowth.likelihood.protocol import Likelihood
from vbgrowth.likelihood.scatter import WEIGHT
from vbgrowth.likelihood.shape import JointShape
from vbgrowth.likelihood.sums import Sums
from vbgrowth.sample.cells import CellIndex, Cells
from vbgrowth.sample.codes import distinct_rows
from vbgrowth.sample.sample import Sample
from vbgrowth.solver.algebra import turned_upward
from vbgrowth.solver.dual import Dual, Num, Values, derivative, value_of
from vbgrowth.solver.objective import Local


class Units(NamedTuple):
    """Fish, or sets of identical fish. Arrays are (batch, candidate or 1, unit)."""

    size: Array
    times: Array  # how many fish the unit stands for
    possible: Array
    likely: Array  # the candidates on which first guesses rest
    reads: Array  # of its age, where there may be error in them: (batch, read, unit)


@dataclass(frozen=True)
class CellLaws:
    """The law of each cell, and the parameter that sets the chance of a candidate in it."""

    law: Law
    latent: Num

    @property
    def args(self) -> tuple[Num, ...]:
        return *self.law.args, self.latent

    def with_args(self, args: Sequence[Num]) -> "CellLaws":
        return CellLaws(replace(self.law, args=tuple(args[:-1])), args[-1])


class Terms(NamedTuple):
    loglike: Array  # (batch, unit)
    posterior: Array  # of each candidate
    slopes: dict[int, Array]  # of each candidate's log-likelihood, in the arguments that move


@dataclass(frozen=True, kw_only=True)
class LikelihoodProblem(Problem):
    """`cells` serve only for first guesses. `index` places each candidate of each unit."""

    likelihood: Likelihood
    index: CellIndex
    units: Units
    rows: Array  # the row of the sample behind each unit

    is_costly = True

    @classmethod
    @quiet
    def of(
        cls,
        likelihood: Likelihood,
        curves: Parameterization,
        sample: Sample,
        units: Literal["distinct", "rows", "fish"],
    ) -> Self:
        """The units merge all fish that they can, or keep rows apart, or split rows of means."""
        (rows, size, times), scatter = units_of(sample, units == "fish"), likelihood.scatter
        covariates, candidates = likelihood.covariates(sample), likelihood.candidates(sample)
        kind = distinct_rows([*covariates.values()], len(sample.size))[0]
        times = times * np.broadcast_to(likelihood.represented(sample), kind.shape)[rows]
        reads = np.empty((0, len(kind))) if sample.reads is None else sample.reads
        is_latent = len(candidates.age) > 1 or sample.reads is not None
        if units == "distinct" and (is_latent or not scatter.sums):
            keys = [sample.age[rows], sample.group[rows], kind[rows], size]
            code, first = distinct_rows([*keys, *np.nan_to_num(reads[:, rows], nan=-1)], len(rows))
            rows, size, times = rows[first], size[first], np.bincount(code, times)
        age, group, possible, likely = (field[:, rows] for field in candidates)
        each = np.tile(rows, len(group))
        index = CellIndex(age.ravel(), group.ravel(), sample.groups, kind[each])
        share = (likely * times / likely.sum(0)).ravel()
        weight = share if sample.weight is None else share * sample.weight[each]
        cells = index.reduce(np.tile(scatter.to_scale(size), len(group)), weight, share)
        problem = cls(
            curves.in_cells(index, {name: values[each] for name, values in covariates.items()}),
            cells,
            index.row_group,
            scatter.log,
            likelihood=likelihood,
            index=index,
            units=Units(
                size[None, None],
                times[None, None],
                possible[None],
                likely[None],
                reads[None, :, rows],
            ),
            rows=rows,
        )
        reduces = units == "distinct" and not is_latent
        return problem.by_cells(sums) if reduces and (sums := scatter.sums) else problem

    def by_cells(self, sums: Sums) -> Self:
        """With two units for each cell in place of its fish, where those are fewer."""
        units, index = self.units, self.index
        if 2 * len(filled := np.flatnonzero(self.cells.weight)) >= len(index.slot):
            return self
        cell, times = (np.cumsum(self.cells.weight > 0) - 1)[index.slot], units.times[0, 0]
        size = self.likelihood.scatter.stand_ins(sums, cell, units.size[0, 0], times).reshape(
            1, 1, -1
        )
        halves = np.tile(np.bincount(cell, times) / 2, (1, 1, 2))
        certain, rows = np.ones(size.shape, dtype=bool), np.empty(len(filled), dtype=int)
        rows[cell] = self.rows
        return replace(
            self,
            index=index.holding(np.tile(filled, 2)),
            units=Units(size, halves, certain, certain, size[:, :0]),
            rows=np.tile(rows, 2),
        )

    def _batched(self) -> tuple[Array, ...]:
        return *super()._batched(), *self.units

    @cached_property
    def count(self) -> Array:
        return np.asarray(self.units.times.sum((1, 2)))

    @property
    def width(self) -> int:
        return self.index.slot.size * (20 if self.likelihood.scatter.is_expensive else 2)

    @property
    def precision(self) -> float:
        return 1e-4 if self.likelihood.scatter.is_expensive else 1e-6

    @property
    def is_latent(self) -> bool:
        return bool(self.units.possible.shape[1] > 1)

    def rival_cells(self, x: Array) -> list[Cells]:
        if not self.is_latent or self.batch > 1:
            return []
        size, times, possible, *_ = (field[0] for field in self.units)
        scaled = self.likelihood.scatter.to_scale(size)
        posterior, fitted = self.terms(self.laws(x)).posterior[0], self.by_unit(self.fitted(x))[0]
        age = self.by_unit(self.cells.age)[0, 0]
        weight = self.by_unit(self.curves.context.covariates.get(WEIGHT, 1.0))[0]
        flat = np.tile(scaled[0], len(possible))
        return [
            self.index.reduce(flat, (share * times * weight).ravel(), (share * times).ravel())
            for share in reassignments(posterior, possible, scaled - fitted, age, times[0])
        ]

    def map(self, change: Callable[[Array], Array]) -> Self:
        return replace(super().map(change), units=Units(*map(change, self.units)))

    def is_regular(self, x: Array) -> Array:
        values = JointShape.of(self.shape(x)).values
        regular = self.likelihood.scatter.is_regular(values, self.curves.context)
        return np.asarray(np.broadcast_to(regular, (len(x), *self.index.shape)).all((1, 2)))

    def laws(self, x: Array, derivatives: bool = False) -> CellLaws:
        shape, likelihood = JointShape.of(self.shape(x, derivatives)), self.likelihood
        law = likelihood.scatter.law(shape.curve, self.cells.age, shape.values, self.curves.context)
        return CellLaws(law, self.latent(shape.values))

    def latent(self, values: Values) -> Num:
        return self.likelihood.chance(values, self.row_group[None, :, None])

    def log_chances(self, latent: Num) -> Num:
        """Of each candidate, apart from its size."""
        return self._with_slopes_by_unit(np.log(latent))

    def weighed(self, loglike: Array) -> tuple[Array, Array]:
        """From the log-likelihood of each candidate: that of each unit, and the posterior."""
        loglike = np.where(self.units.possible, loglike, -np.inf)
        total = special.logsumexp(loglike, axis=1)
        return total, np.exp(loglike - total[:, None])

    def chances(self, x: Array) -> Array:
        """At one point: of each candidate given all but the size, as (candidate, unit)."""
        chances = (self.by_unit(self.laws(x).latent) * self.units.possible)[0]
        return np.asarray(chances / chances.sum(0))

    def simulated(self, x: Array, count: int, rng: np.random.Generator) -> Units:
        """Candidates are drawn too, and stay unknown for the same fish."""
        laws, possible = self.laws(x), self.units.possible
        drawn = draw_candidates(self.by_unit(laws.latent)[0], count, rng)
        if self.is_latent:
            known = np.arange(possible.shape[1])[:, None] == drawn
            possible = possible.all(1, keepdims=True) | known
        return self.units._replace(size=self.sizes_of(drawn, laws.law, rng), possible=possible)

    def sizes_of(self, drawn: Array, law: Law, rng: np.random.Generator) -> Array:
        """Random sizes for some of the candidates, which are (draw, 1, unit)."""

        def own(by_cell: Num) -> Array:
            by_unit = self.by_unit(by_cell)
            return np.take_along_axis(by_unit, drawn, axis=1) if self.is_latent else by_unit

        covariates = {k: own(v) for k, v in self.curves.context.covariates.items()}
        return self.likelihood.draw(law.map(own), covariates, drawn.shape, rng)

    def counted(self, times: Array) -> Self:
        """The batch in which each unit stands for so many fish, given as (batch, unit)."""
        times, likely = times[:, None], self.units.likely
        weight = self.index.total((times * (likely / likely.sum(1))).reshape(len(times), -1))
        cells = replace(self.cells, weight=weight, count=weight.sum(2, keepdims=True))
        return replace(self, cells=cells, units=self.units._replace(times=times))

    def by_unit(self, by_cell: Num) -> Array:
        """The value of each candidate's cell, as (batch, candidate, unit)."""
        values = value_of(by_cell)
        full = np.broadcast_to(values, np.broadcast_shapes(np.shape(values), self.cells.age.shape))
        return self.index.spread(full).reshape(len(full), -1, self.units.size.shape[2])

    def _with_slopes_by_unit(self, by_cell: Num) -> Num:
        if not isinstance(by_cell, Dual):
            return self.by_unit(by_cell)
        partials = {k: self.by_unit(v) if np.ndim(v) else v for k, v in by_cell.partials.items()}
        return Dual(self.by_unit(by_cell), partials)

    def _of_candidates(self, laws: CellLaws, moving: Collection[int]) -> Num:
        """The log-likelihood of each candidate, with slopes in the moving arguments."""
        laws = laws.with_args(Law(laws.args).with_variables(moving).args)
        spread, covariates = self._with_slopes_by_unit, self.curves.context.covariates
        loglike = self.likelihood.log_density(laws.law, self.units.size, spread, covariates)
        return loglike + self.log_chances(laws.latent) if self.is_latent else loglike

    def terms(self, laws: CellLaws) -> Terms:
        moving = [j for j, arg in enumerate(laws.args) if isinstance(arg, Dual)]
        result = self._of_candidates(laws, moving)
        slopes, loglike = {j: derivative(result, j) for j in moving}, value_of(result)
        if not self.is_latent:
            return Terms(loglike[:, 0], np.ones((1, 1, 1)), slopes)
        return Terms(*self.weighed(loglike), slopes)

    def pulls(self, laws: CellLaws, terms: Terms, slot: str) -> Array:
        """The slope of each candidate's log-likelihood in one slot of its group."""
        links = ((slope, derivative(laws.args[j], slot)) for j, slope in terms.slopes.items())
        pull = sum(slope * self.by_unit(inner) for slope, inner in links if np.any(inner))
        return np.where(terms.posterior > 0, pull + 0 * terms.loglike[:, None], 0.0)

    def scores(self, laws: CellLaws, terms: Terms) -> sparse.csr_array:
        """At one point, for one fish of each unit."""
        layout, group = self.layout, self.by_unit(self.row_group[None, :, None])[0]
        units = np.tile(np.arange(group.shape[1]), len(group))
        scores = sparse.csr_array((group.shape[1], layout.size))
        for k, name in enumerate(layout.names):
            pull = self.pulls(laws, terms, name) * terms.posterior
            places = units, layout.index[group, k].ravel()
            scores += sparse.csr_array((pull.ravel(), places), scores.shape)
        return scores

    def evaluate(self, x: Array) -> Local:
        local = super().evaluate(x)
        usable = np.isfinite(local.value)
        local.curvature[usable] = turned_upward(local.curvature[usable])
        return local

    def of_fish(self, x: Array, curvature: bool) -> Local:
        laws = self.laws(x, derivatives=True)
        return self.added_up(x, laws, self.terms(laws), curvature)

    def total_loglike(self, x: Array) -> Array:
        return self._total(self.terms(self.laws(x)))

    def _total(self, terms: Terms) -> Array:
        times = self.units.times[:, 0]
        return np.asarray(np.where(times > 0, times * terms.loglike, 0.0).sum(1))

    def added_up(self, x: Array, laws: CellLaws, terms: Terms, curvature: bool) -> Local:
        """The curvature is what it would be if each candidate were seen, in its share."""
        names, times, moving = self.layout.names, self.units.times, [*terms.slopes]
        batch = max(len(x), self.batch)
        by_cell = self._adder(times * terms.posterior, batch)

        # (batch, row, cell, argument, slot): how each cell's arguments move with the slots.
        chain, args = np.empty((batch, *self.index.shape, len(moving), len(names))), laws.args
        for (i, j), (k, name) in itertools.product(enumerate(moving), enumerate(names)):
            chain[..., i, k] = derivative(args[j], name)
        # A cell that no fish can be in may have no law at all.
        empty = by_cell(np.ones(())) == 0 if self.is_latent else np.zeros(0, dtype=int)
        chain[empty] = 0.0
        inner = np.stack([by_cell(terms.slopes[j]) for j in moving], axis=-1)
        gradient = -np.einsum("brwa,brwak->brk", inner, chain)
        hessian = np.zeros((*gradient.shape, len(names)))
        if curvature:
            information = self._information(laws, terms.slopes, by_cell)
            information[empty] = 0.0
            flat = chain.reshape(*gradient.shape[:2], -1, len(names))
            hessian = flat.swapaxes(2, 3) @ (information @ chain).reshape(flat.shape)

        return self.from_loglike(x, self._total(terms), gradient, hessian)

    def _adder(self, weight: Array, batch: int) -> Callable[[Array], Array]:
        """The weighted sum by cell of a value for each candidate, which may be NaN at weight 0."""
        index, full = self.index, (batch, *self.units.likely.shape[1:])
        # Few of a fish's many candidates are at all likely.
        live = np.flatnonzero(weight > 0) if batch == 1 and full[1] > 4 else None

        def of_all(values: Array) -> Array:
            counted = np.broadcast_to(np.where(weight > 0, weight * values, 0.0), full)
            return index.total(counted.reshape(batch, -1))

        if live is None:
            return of_all
        slot, own = index.slot[live], weight.ravel()[live]

        def of_live(values: Array) -> Array:
            counted = own * np.broadcast_to(values, full).take(live)
            return np.bincount(slot, counted, index.age.size).reshape(index.age.shape)

        return of_live

    def _information(
        self, laws: CellLaws, slopes: dict[int, Array], by_cell: Callable[[Array], Array]
    ) -> Array:
        """Minus the second derivatives of each cell's log-likelihood in its moving arguments."""
        values = [*map(value_of, laws.args)]
        scales, rows = (*laws.law.map(value_of).scales(), values[-1] + 1e-12), []
        for i in slopes:
            if self.likelihood.scatter.is_expensive:
                rows.append([by_cell(slopes[i] * slopes[j]) for j in slopes])
                continue
            step = STEP * value_of(scales[i])
            shifted = laws.with_args([*values[:i], values[i] + step, *values[i + 1 :]])
            moved = self._of_candidates(shifted, slopes)
            rows.append([by_cell(slopes[j] - derivative(moved, j)) / step for j in slopes])
        information: Array = np.moveaxis(np.array(rows), (0, 1), (-2, -1))
        return np.asarray((information + information.swapaxes(-2, -1)) / 2)

    def squares(self, x: Array, value: Array) -> Array:
        if not self.is_latent:
            return self.misfit(x)
        size = self.likelihood.scatter.to_scale(self.units.size)
        weight = self.units.times * self.by_unit(self.curves.context.covariates.get(WEIGHT, 1.0))
        weight = weight * self.terms(self.laws(x)).posterior
        return np.asarray((weight * (size - self.by_unit(self.fitted(x))) ** 2).sum((1, 2)))


def units_of(sample: Sample, each_fish: bool) -> tuple[Array, Array, Array]:
    """The row, the size and the number of fish of each unit."""
    rows, size = np.arange(len(sample.size)), sample.size
    if sample.counts is None or sample.sd is None:
        return rows, size, np.ones(len(size))
    if each_fish:
        rows = rows.repeat(sample.counts.astype(int))
        return rows, size[rows], np.ones(len(rows))
    return as_two_points(size, sample.sd, sample.counts)


def as_two_points(mean: Array, sd: Array, counts: Array) -> tuple[Array, Array, Array]:
    """To a normal likelihood, half the fish on each side of a mean are the same as all of them."""
    rows, reach = np.arange(len(mean)), sd * np.sqrt(1 - 1 / counts)
    return np.tile(rows, 2), np.r_[mean - reach, mean + reach], np.tile(counts / 2, 2)


def draw_candidates(chances: Array, count: int, rng: np.random.Generator) -> Array:
    """From chances (candidate, fish), one candidate for each fish, as (draw, 1, fish)."""
    shape = (count, 1, chances.shape[1])
    if len(chances) == 1:
        return np.zeros(shape, dtype=int)
    return np.asarray((rng.random(shape) >= chances.cumsum(0)[:-1]).sum(1, keepdims=True))
