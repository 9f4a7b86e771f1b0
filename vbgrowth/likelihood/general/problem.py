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
from scipy import special

from vbgrowth.common.arrays import Array, quiet
from vbgrowth.curves.parameterization import Parameterization
from vbgrowth.likelihood.general.latent import reassignments
from vbgrowth.likelihood.laws import Law
from vbgrowth.likelihood.problem import Problem, in_terms_of_squares
from vbgrowth.likelihood.protocol import Likelihood
from vbgrowth.likelihood.scatter import WEIGHT
from vbgrowth.likelihood.shape import JointShape
from vbgrowth.sample.cells import CellIndex, Cells, distinct_rows
from vbgrowth.sample.sample import Sample
from vbgrowth.solver.algebra import turned_upward
from vbgrowth.solver.dual import Dual, Num, derivative, value_of, variable
from vbgrowth.solver.objective import Local

STEP = 1e-5  # of a law's argument, as a share of its scale, for a numerical derivative


class Units(NamedTuple):
    """Fish, or sets of identical fish. Arrays are (batch, candidate or 1, unit)."""

    size: Array
    times: Array  # how many fish the unit stands for
    possible: Array


@dataclass(frozen=True)
class CellLaws:
    """The law of each cell, and the chance of being a candidate in it."""

    law: Law
    chance: Num

    @property
    def args(self) -> tuple[Num, ...]:
        return *self.law.args, self.chance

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

    visits_fish = True

    @classmethod
    @quiet
    def of(
        cls,
        likelihood: Likelihood,
        curves: Parameterization,
        sample: Sample,
        units: Literal["distinct", "rows", "fish"],
    ) -> Self:
        """The units merge identical fish, or keep rows apart, or split summarised rows too."""
        rows, size, times = units_of(sample, units == "fish")
        covariates, candidates = likelihood.covariates(sample), likelihood.candidates(sample)
        kind = distinct_rows([*covariates.values()], len(sample.size))[0]
        if units == "distinct":
            keys = [sample.age[rows], sample.group[rows], kind[rows], size]
            code, first = distinct_rows(keys, len(rows))
            rows, size, times = rows[first], size[first], np.bincount(code, times)

        age, group, possible = (field[:, rows] for field in candidates)
        each = np.tile(rows, len(group))
        index = CellIndex(age.ravel(), group.ravel(), sample.groups, kind[each])
        share = (possible * times / possible.sum(0)).ravel()
        weight = share if sample.weight is None else share * sample.weight[each]
        cells = index.reduce(np.tile(likelihood.scatter.to_scale(size), len(group)), weight, share)
        return cls(
            curves.in_cells(index, {name: values[each] for name, values in covariates.items()}),
            cells,
            index.row_group,
            likelihood.scatter.log,
            likelihood=likelihood,
            index=index,
            units=Units(size[None, None], times[None, None], possible[None]),
            rows=rows,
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
        size, times, possible = (field[0] for field in self.units)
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
        return CellLaws(law, likelihood.chance(shape.values, self.row_group[None, :, None]))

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
        values = enumerate(map(value_of, laws.args))
        laws = laws.with_args([variable(v, j) if j in moving else v for j, v in values])
        spread, covariates = self._with_slopes_by_unit, self.curves.context.covariates
        loglike = self.likelihood.log_density(laws.law, self.units.size, spread, covariates)
        return loglike + spread(np.log(laws.chance)) if self.is_latent else loglike

    def terms(self, laws: CellLaws) -> Terms:
        moving = [j for j, arg in enumerate(laws.args) if isinstance(arg, Dual)]
        result = self._of_candidates(laws, moving)
        slopes, loglike = {j: derivative(result, j) for j in moving}, value_of(result)
        if not self.is_latent:
            return Terms(loglike[:, 0], np.ones((1, 1, 1)), slopes)
        loglike = np.where(self.units.possible, loglike, -np.inf)
        total = special.logsumexp(loglike, axis=1)
        return Terms(total, np.exp(loglike - total[:, None]), slopes)

    def evaluate(self, x: Array) -> Local:
        local = super().evaluate(x)
        usable = np.isfinite(local.value)
        local.curvature[usable] = turned_upward(local.curvature[usable])
        return local

    def of_fish(self, x: Array, curvature: bool) -> Local:
        laws = self.laws(x, derivatives=True)
        terms, names, times = self.terms(laws), self.layout.names, self.units.times
        weight, moving = times * terms.posterior, [*terms.slopes]
        batch = max(len(x), self.batch)
        full = (batch, self.index.slot.size // times.shape[2], times.shape[2])

        def by_cell(values: Array) -> Array:
            counted = np.broadcast_to(np.where(weight > 0, weight * values, 0.0), full)
            return self.index.total(counted.reshape(batch, -1))

        # (batch, row, cell, argument, slot): how each cell's arguments move with the slots.
        chain, args = np.empty((batch, *self.index.shape, len(moving), len(names))), laws.args
        for (i, j), (k, name) in itertools.product(enumerate(moving), enumerate(names)):
            chain[..., i, k] = derivative(args[j], name)
        inner = np.stack([by_cell(terms.slopes[j]) for j in moving], axis=-1)
        gradient = -np.einsum("brwa,brwak->brk", inner, chain)
        hessian = np.zeros((*gradient.shape, len(names)))
        if curvature:
            information = self._information(laws, terms.slopes, by_cell)
            flat = chain.reshape(*gradient.shape[:2], -1, len(names))
            hessian = flat.swapaxes(2, 3) @ (information @ chain).reshape(flat.shape)

        loglike = np.where(times[:, 0] > 0, times[:, 0] * terms.loglike, 0.0).sum(1)
        return in_terms_of_squares(loglike, gradient, hessian, self.count)

    def _information(
        self, laws: CellLaws, slopes: dict[int, Array], by_cell: Callable[[Array], Array]
    ) -> Array:
        """Minus the second derivatives of each cell's log-likelihood in its moving arguments."""
        values = [*map(value_of, laws.args)]
        scales, rows = (*laws.law.map(value_of).scales(), values[-1]), []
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

    def squares(self, x: Array, value: Array) -> float:
        size = self.likelihood.scatter.to_scale(self.units.size)
        weight = self.units.times * self.by_unit(self.curves.context.covariates.get(WEIGHT, 1.0))
        if self.is_latent:
            weight = weight * self.terms(self.laws(x)).posterior
        return float(np.sum(weight * (size - self.by_unit(self.fitted(x))) ** 2))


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
