"""The objective of a model with random effects: each unit's rows, integrated over its effects."""

import bisect
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from operator import itemgetter
from typing import NamedTuple, Self

import numpy as np
from scipy import sparse

from vbgrowth.common.arrays import Array, quiet
from vbgrowth.curves.parameterization import Parameterization
from vbgrowth.likelihood.mixed.conditional import Conditional
from vbgrowth.likelihood.mixed.effects import Effects
from vbgrowth.likelihood.mixed.rows import UnitRows
from vbgrowth.likelihood.problem import Problem, in_terms_of_squares
from vbgrowth.likelihood.protocol import Likelihood
from vbgrowth.likelihood.scatter import WEIGHT
from vbgrowth.sample.sample import Sample
from vbgrowth.solver.algebra import turned_upward
from vbgrowth.solver.hermite import Modes, Quadrature, find_modes, point_count
from vbgrowth.solver.objective import Local, take

_AT_ONCE = 120_000  # values in an array, which bounds the memory
_STEP = 2e-6  # of a coordinate's unit, for the curvature


class Integrals(NamedTuple):
    loglike: Array  # (batch, unit)
    scores: Array  # (batch, row, slot); a unit's is the sum over its rows


def _integrate(given: Conditional, placed: Quadrature) -> Integrals:
    density = given.density(placed.points)
    loglike, shares = placed.integrate(density.logs)
    return Integrals(
        loglike, given.scores(placed.points, density, placed.pull(shares, density.slopes))
    )


def _joined(parts: Iterable[tuple[Array, ...]]) -> list[Array]:
    return [np.concatenate(own, axis=1) for own in zip(*parts, strict=True)]


@dataclass
class _Memory:
    """The modes at the best point so far, from which those at the next are a step or two."""

    loglike: Array | None = None
    modes: Modes | None = None

    def keep(self, loglike: Array, modes: Modes) -> bool:
        """Whether any member is about as good as its best."""
        worse = np.zeros(1, dtype=bool)
        if self.loglike is not None and self.modes and len(self.loglike) == len(loglike):
            worse = ~(loglike > self.loglike - 1)
            loglike = np.where(worse, self.loglike, loglike)
            pairs = zip(self.modes, modes, strict=True)
            modes = Modes(*(np.where(worse, old.T, new.T).T for old, new in pairs))
        self.loglike, self.modes = np.nan_to_num(loglike, nan=-np.inf), modes
        return not worse.all()

    def take(self, members: Array) -> "_Memory":
        if self.loglike is None or self.modes is None:
            return _Memory()
        return _Memory(take(self.loglike, members), self.modes.map(lambda a: take(a, members)))


@dataclass(frozen=True, kw_only=True)
class MixedProblem(Problem):
    """`cells` serve only for first guesses."""

    likelihood: Likelihood  # of a row, given its unit's effects
    effects: Effects
    rows: UnitRows
    memory: _Memory | None = field(default=None, compare=False)
    is_costly = True
    first_damping = 0.03

    @classmethod
    @quiet
    def of(
        cls, likelihood: Likelihood, effects: Effects, curves: Parameterization, sample: Sample
    ) -> Self:
        index, log = sample.cell_index, likelihood.scatter.log
        return cls(
            curves.in_cells(index, sample.covariates),
            sample.cells(log),
            index.row_group,
            log,
            likelihood=likelihood,
            effects=effects,
            rows=UnitRows.of(likelihood, sample, "distinct"),
        )

    def _batched(self) -> tuple[Array, ...]:
        return *super()._batched(), self.rows.size, self.rows.copies

    @cached_property
    def count(self) -> Array:
        return np.asarray(self.rows.copies[:, self.rows.unit] @ self.rows.times)

    @property
    def width(self) -> int:
        return 20 * len(self.rows.unit)

    @property
    def precision(self) -> float:
        return 3e-4

    @property
    def roughness(self) -> float:
        return 10 * self.effects.accuracy

    @property
    def _dimension(self) -> int:
        return len(self.effects.parameters)

    @property
    def nodes(self) -> int:
        return self.effects.nodes or self.effects.ladder[-3]

    def _rung(self, offset: int) -> int:
        """The nodes of the rule so many places from this one on the ladder."""
        ladder = self.effects.ladder
        return ladder[max(bisect.bisect(ladder, self.nodes) - 1 + offset, 0)]

    def map(self, change: Callable[[Array], Array]) -> Self:
        return replace(super().map(change), rows=self.rows.map(change), memory=None)

    def following(self) -> Self:
        return replace(self, memory=_Memory())

    def take(self, members: Array) -> Self:
        taken = super().take(members)
        return taken if self.memory is None else replace(taken, memory=self.memory.take(members))

    def conditional(
        self, x: Array, rows: UnitRows | None = None, derivatives: bool = False
    ) -> Conditional:
        return Conditional(self.likelihood, self.curves, rows or self.rows, x, derivatives)

    def _start(self, x: Array) -> Modes:
        batch, known = max(len(x), self.batch), self.memory and self.memory.modes
        if known and len(known.centre) == batch:
            return known
        return Modes.unknown(batch, self.rows.copies.shape[1], self._dimension)

    def _in_runs(
        self, x: Array, modes: Modes, points: int, derivatives: bool = False
    ) -> Iterator[tuple[Conditional, Modes]]:
        for units, rows in self.rows.in_runs(_AT_ONCE // (len(modes.centre) * points)):
            yield (
                self.conditional(x, rows, derivatives),
                modes.map(itemgetter((slice(None), units))),
            )

    def modes(self, x: Array, start: Modes | None = None) -> Modes:
        runs = self._in_runs(x, start or self._start(x), 2 * self._dimension + 1)
        return Modes(*_joined(find_modes(given.integrand, start) for given, start in runs))

    def loglike(self, x: Array, modes: Modes, nodes: int) -> Array:
        """Of each unit, as (batch, unit)."""
        parts = []
        for given, own in self._in_runs(x, modes, point_count(nodes, self._dimension)):
            placed = Quadrature(given.integrand, own, nodes, moving=False)
            parts.append(placed.integrate(given.logs(placed.points))[:1])
        return _joined(parts)[0]

    def integrals(self, x: Array, modes: Modes) -> Integrals:
        runs = self._in_runs(x, modes, point_count(self.nodes, self._dimension), True)
        parts = (
            _integrate(given, Quadrature(given.integrand, own, self.nodes)) for given, own in runs
        )
        return Integrals(*_joined(parts))

    def totals(self, found: Integrals) -> tuple[Array, Array]:
        """The log-likelihood, and its gradient as (batch, group, slot)."""
        copies, (batch, count, slots) = self.rows.copies, found.scores.shape
        loglike = np.where(copies > 0, copies * found.loglike, 0.0).sum(1)
        weight = copies[:, self.rows.unit, None]
        scores = np.where(weight > 0, weight * found.scores, 0.0)
        if self.layout.groups == 1:
            return loglike, scores.sum(1, keepdims=True)
        members = sparse.csr_array((np.ones(count), (self.rows.group, np.arange(count))))
        totals = members @ scores.swapaxes(0, 1).reshape(count, -1)
        return loglike, totals.reshape(-1, batch, slots).swapaxes(0, 1)

    def _derivatives(self, x: Array, curvature: bool) -> Local:
        """The curvature is a block for each group, or one whole matrix if units cross groups."""
        modes = self.modes(x)
        found = self.integrals(x, modes)
        loglike, gradient = self.totals(found)
        # A descent that will reject this point has no use for its curvature.
        if self.memory and not self.memory.keep(loglike, modes) and self.penalty is None:
            curvature = False
        hessian = np.zeros((*gradient.shape, gradient.shape[-1]))
        if curvature:
            x = np.broadcast_to(x, (len(loglike), x.shape[1]))
            hessian = self._hessian(x, modes, self._rung(-2))
        if self.prior is not None:
            prior, slope, bend = self.prior.terms(self.curves, x)
            if self.effects.crossed:
                bend = self.layout.algebra.assemble(bend)[:, None] if curvature else 0 * bend
            loglike, gradient, hessian = loglike + prior, gradient - slope, hessian - bend
        return in_terms_of_squares(loglike, -gradient, -hessian, self.count)

    def total_loglike(self, x: Array) -> Array:
        terms, copies = self.loglike(x, self.modes(x), self.nodes), self.rows.copies
        return np.asarray(np.where(copies > 0, copies * terms, 0.0).sum(1))

    def _hessian(self, x: Array, modes: Modes, nodes: int) -> Array:
        """By differences of the gradient, all taken as one batch, on nodes that stay in place."""
        layout, box, whole = self.layout, self.box, self.effects.crossed
        steps = _STEP * box.unit(x)
        # On a limit the parameters are those of a point beside it, which would spoil a difference.
        x = np.where((x <= box.lower) & (x + 2 * steps < box.upper), x + steps, x)
        steps = np.where((x + steps > box.upper) & (x - steps >= box.lower), -steps, steps)
        # Groups that share no unit can all take their step in a slot at once.
        columns = np.arange(layout.size)[:, None] if whole else layout.index.T
        points = np.tile(x, (len(columns) + 1, 1, 1))
        for moved, own in zip(points[1:], columns, strict=True):
            moved[:, own] = (x + steps)[:, own]
        members = np.tile(np.arange(len(x)), len(points))
        problem, moved, parts = Problem.take(self, members), points.reshape(len(members), -1), []
        most = _AT_ONCE // (len(members) * nodes**self._dimension)
        for units, rows in self.rows.in_runs(most):
            own = modes.map(itemgetter((slice(None), units)))
            placed = Quadrature(self.conditional(x, rows).integrand, own, nodes, moving=False)
            given = problem.conditional(moved, rows.map(lambda array: take(array, members)), True)
            parts.append(_integrate(given, placed.take(members)))
        gradient = problem.totals(Integrals(*_joined(parts)))[1]
        gradient = layout.algebra.add_up(gradient)[:, None] if whole else gradient
        gradient = gradient.reshape(len(points), len(x), *gradient.shape[1:])
        hessian = np.moveaxis(gradient[1:] - gradient[0], 0, -1) / steps[:, columns.T][:, :, None]
        return np.asarray((hessian + hessian.swapaxes(-1, -2)) / 2)

    def of_fish(self, x: Array, curvature: bool) -> Local:
        """Where units cross groups the curvature has no blocks, and only `assembled` gives it."""
        return self._derivatives(x, curvature and not self.effects.crossed)

    def assembled(self, x: Array) -> Local:
        if self.effects.crossed:
            value, gradient, whole = self._derivatives(x, True)
            none = np.zeros((*gradient.shape, gradient.shape[-1]))
            value, *blocks = self.penalised(Local(value, gradient, none), x)
            gradient, curvature = self.layout.assemble(*blocks)
            curvature = curvature + (whole[:, 0] if whole.any() else 0.0)
        else:
            value, gradient, curvature = super().assembled(x)
        usable = np.isfinite(value)
        curvature[usable] = turned_upward(curvature[usable])
        return Local(value, gradient, curvature)

    def exact_curvature(self, x: Array, local: Local) -> Array:
        # On a limit the likelihood has a slope, which adds to the curvature of the objective.
        if self.nodes < self.effects.ladder[0] or self.prior or (x <= self.box.lower).any():
            return super().exact_curvature(x, local)
        hessian = self._hessian(x, self.modes(x), self._rung(0))
        hessian = hessian * -(local.value / self.count)[:, None, None, None]
        return hessian[:, 0] if self.effects.crossed else self.layout.algebra.assemble(hessian)

    def squares(self, x: Array, value: Array) -> Array:
        given, rows, scatter = self.conditional(x), self.rows, self.likelihood.scatter
        fitted = given.curve_at(self.modes(x).centre[:, None])
        residuals = scatter.to_scale(rows.size) - scatter.to_scale(fitted)
        return np.ravel(np.sum(rows.times * rows.covariates.get(WEIGHT, 1.0) * residuals**2))
