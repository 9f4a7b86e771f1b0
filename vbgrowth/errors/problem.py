"""Maximum likelihood for any distribution and sampling, in the terms of the least-squares solver.

The objective is the sum of squares that normal errors would need to have the same likelihood, so
tolerances, cut-offs and verdicts mean the same for both.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse, special

from vbgrowth.common.arrays import Array, Num
from vbgrowth.errors.compound import mixing_shares
from vbgrowth.errors.laws import LOG_2PI, Law
from vbgrowth.errors.scatter import WEIGHT
from vbgrowth.solver.algebra import diagonal_of
from vbgrowth.solver.cells import CellIndex
from vbgrowth.solver.dual import Dual, derivative, value_of, variable
from vbgrowth.solver.problem import Local, Problem

LOWER, UPPER = "(lower)", "(upper)"  # among the covariates, for a truncated sample

_STEP = 1e-5


def as_objective(loglike: Num, count: Num) -> Num:
    return count * np.exp(-2 * loglike / count - LOG_2PI - 1)


def as_loglike(objective: Num, count: Num) -> Num:
    return -count / 2 * (np.log(objective / count) + LOG_2PI + 1)


class Units(NamedTuple):
    """Fish, or sets of identical fish. Arrays are (batch, group that it might be in, unit)."""

    size: Array
    times: Array  # how many fish the unit stands for
    possible: Array  # whether it may be in that group; the axis has length 1 without a mixture


class Terms(NamedTuple):
    loglike: Array  # (batch, unit)
    posterior: Array
    slopes: dict[int, Array]  # of each candidate's log-likelihood, in the law's arguments


@dataclass(frozen=True, kw_only=True)
class LikelihoodProblem(Problem):
    """`cells` serve only for first guesses. `index` places each unit in each possible group."""

    index: CellIndex
    units: Units
    visits_fish = True

    @cached_property
    def batch(self) -> int:
        return max(Problem.batch.func(self), *map(len, self.units))  # type: ignore[attr-defined]

    @cached_property
    def count(self) -> Array:
        return self.units.times.sum((1, 2))

    @cached_property
    def signal(self) -> Array:
        return np.zeros(1)

    @property
    def width(self) -> int:
        return self.index.slot.size * (20 if self._form.scatter.is_expensive else 2)

    @property
    def precision(self) -> float:
        return 1e-4 if self._form.scatter.is_expensive else 1e-6

    @property
    def _form(self) -> Any:
        return self.curves.coordinates.form

    def map(self, change: Callable[[Array], Array]) -> "Problem":
        return replace(super().map(change), units=Units(*map(change, self.units)))  # type: ignore[call-arg]

    def regular(self, x: Array) -> Array:
        regular = self._form.scatter.regular(self.shape(x).spread, self.curves.context)
        return np.asarray(np.broadcast_to(regular, (len(x), *self.index.shape)).all((1, 2)))

    def law(self, x: Array, derivatives: bool = False) -> tuple[Law, list[Num]]:
        """The distribution in each cell, and its arguments followed by the cell's share, if any."""
        shape, form, context = self.shape(x, derivatives), self._form, self.curves.context
        law = form.scatter.law(shape.curve, self.cells.age, shape.spread, context)
        groups = self.row_group[None, :, None]
        return law, [
            *law.args,
            *([mixing_shares(shape, form.shares, groups)] if form.shares else []),
        ]

    def by_unit(self, by_cell: Num) -> Num:
        if type(by_cell) is Dual:
            partials = {
                k: v if np.ndim(v) == 0 else self.by_unit(v) for k, v in by_cell.partials.items()
            }
            return Dual(self.by_unit(by_cell.value), partials)
        full = np.broadcast_to(
            by_cell, np.broadcast_shapes(np.shape(by_cell), self.cells.age.shape)
        )
        return self.index.spread(full).reshape(len(full), -1, self.units.size.shape[2])

    def _candidates(self, law: Law, values: list[Num], moving: list[int]) -> Num:
        """The log-likelihood of each unit in each group, with slopes in the moving arguments."""
        args = [variable(v, j) if j in moving else v for j, v in enumerate(values)]
        law = replace(law, args=tuple(args[: len(law.args)]))
        loglike = law.map(self.by_unit).logpdf(self.units.size)
        if LOWER in self.curves.context.covariates:
            loglike = loglike - self.by_unit(self._log_catchable(law))
        return loglike + self.by_unit(np.log(args[-1])) if self._form.shares else loglike

    def _log_catchable(self, law: Law) -> Num:
        lower, upper = (self.curves.context.covariates[end] for end in (LOWER, UPPER))
        flat, slopes = law.map(value_of), {}
        for j, scale in enumerate(flat.scales()):
            if type(law.args[j]) is Dual:
                up, down = (
                    replace(flat, args=_shifted(flat.args, j, side * _STEP * scale)).between(
                        lower, upper
                    )
                    for side in (1, -1)
                )
                slopes[j] = np.where(scale > 0, np.log(up / down) / (2 * _STEP * scale), 0.0)
        value = np.log(flat.between(lower, upper))
        return Dual(value, slopes) if slopes else value  # type: ignore[arg-type]

    def terms(self, law: Law, args: list[Num]) -> Terms:
        moving = [j for j, arg in enumerate(args) if type(arg) is Dual]
        result = self._candidates(law, [*map(value_of, args)], moving)
        slopes, loglike = {j: derivative(result, j) for j in moving}, value_of(result)
        if not self._form.shares:
            return Terms(loglike[:, 0], np.ones((1, 1, 1)), slopes)
        loglike = np.where(self.units.possible, loglike, -np.inf)
        total = special.logsumexp(loglike, axis=1)
        return Terms(total, np.exp(loglike - total[:, None]), slopes)

    def scores(self, x: Array) -> sparse.csr_array:
        """The gradient of each unit's log-likelihood, at a single point."""
        law, args = self.law(x, derivatives=True)
        terms, layout = self.terms(law, args), self.layout
        count = self.units.size.shape[2]
        group = self.by_unit(self.row_group[None, :, None])[0]
        scores, units = (
            sparse.csr_array((count, layout.size)),
            np.resize(np.arange(count), group.size),
        )
        for k, name in enumerate(layout.names):
            pull = sum(v * self.by_unit(derivative(args[j], name)) for j, v in terms.slopes.items())
            pull = np.where(terms.posterior > 0, pull * terms.posterior, 0.0)[0]
            places = units, layout.index[group, k].ravel()
            scores += sparse.csr_array(
                (np.broadcast_to(pull, group.shape).ravel(), places), scores.shape
            )
        return scores

    def evaluate(self, x: Array) -> Local:
        local = super().evaluate(x)
        usable = np.isfinite(local.value)
        local.curvature[usable] = _positive(local.curvature[usable])
        return local

    def in_blocks(self, x: Array, curvature: bool = True) -> Local:
        law, args = self.law(x, derivatives=True)
        terms, names, times = self.terms(law, args), self.layout.names, self.units.times
        weight, moving = times * terms.posterior, [*terms.slopes]
        batch = max(len(x), self.batch)
        full = (batch, self.index.slot.size // times.shape[2], times.shape[2])

        def by_cell(values: Array) -> Array:
            counted = np.broadcast_to(np.where(weight > 0, weight * values, 0.0), full)
            return self.index.total(counted.reshape(batch, -1))

        # (batch, row, cell, argument, slot): how each cell's arguments move with the slots.
        chain = np.empty((batch, *self.index.shape, len(moving), len(names)))
        for (i, j), (k, name) in ((a, b) for a in enumerate(moving) for b in enumerate(names)):
            chain[..., i, k] = derivative(args[j], name)
        inner = np.stack([by_cell(terms.slopes[j]) for j in moving], axis=-1)
        gradient = -np.einsum("brwa,brwak->brk", inner, chain)
        hessian = np.zeros((*gradient.shape, len(names)))
        if curvature:
            bend = self._bend(law, args, terms, by_cell)
            flat = chain.reshape(*gradient.shape[:2], -1, len(names))
            hessian = flat.swapaxes(2, 3) @ (bend @ chain).reshape(flat.shape)

        loglike = np.where(times[:, 0] > 0, times[:, 0] * terms.loglike, 0.0).sum(1)
        value = np.broadcast_to(as_objective(loglike, self.count), batch)
        usable = (value > 0) & np.isfinite(value + gradient.sum((1, 2)) + hessian.sum((1, 2, 3)))
        scale = np.where(usable, value / self.count, np.nan)
        return Local(
            np.where(usable, value, np.inf),
            gradient * scale[:, None, None],
            hessian * scale[:, None, None, None],
        )

    def squares(self, x: Array) -> float:
        """The weighted sum of squared residuals, on the scale where errors add."""
        size = self._form.scatter.errors._to_scale(self.units.size)
        weight = self.units.times * self.by_unit(self.curves.context.covariates.get(WEIGHT, 1.0))
        if self._form.shares:
            weight = weight * self.terms(*self.law(x)).posterior
        return float(np.sum(weight * (size - self.by_unit(self.fitted(x))) ** 2))

    def _bend(self, law: Law, args: list[Num], terms: Terms, by_cell: Any) -> Array:
        """Minus the second derivatives of each cell's log-likelihood in its moving arguments."""
        slopes, values = terms.slopes, tuple(map(value_of, args))
        scales, rows = (*law.map(value_of).scales(), values[-1]), []
        for i in slopes:
            if self._form.scatter.is_expensive:
                rows.append([by_cell(slopes[i] * slopes[j]) for j in slopes])
                continue
            step = _STEP * scales[i]
            moved = self._candidates(law, [*_shifted(values, i, step)], [*slopes])
            rows.append([by_cell(slopes[j] - derivative(moved, j)) / step for j in slopes])
        bend = np.moveaxis(np.array(rows), (0, 1), (-2, -1))
        return (bend + bend.swapaxes(-2, -1)) / 2


def _shifted(values: tuple[Num, ...], position: int, step: Num) -> tuple[Num, ...]:
    return (*values[:position], values[position] + step, *values[position + 1 :])


def _positive(hessian: Array) -> Array:
    """Turn any downward curvature upward, so that every step leads downhill."""
    root = np.sqrt(abs(diagonal_of(hessian)))
    units = root[..., :, None] * root[..., None, :]
    strength, directions = np.linalg.eigh(hessian / np.where(units > 0, units, 1.0))
    if (strength >= 0).all():
        return hessian
    return (directions * abs(strength)[..., None, :]) @ directions.swapaxes(-1, -2) * units
