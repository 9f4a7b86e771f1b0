"""The distribution of size in a new unit, whose effects are unknown."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import special

from vbgrowth.common.arrays import Array, chunks, quiet
from vbgrowth.curves.context import Context
from vbgrowth.curves.coordinates import Form
from vbgrowth.likelihood.laws import Law
from vbgrowth.likelihood.mixed.effects import Pair
from vbgrowth.likelihood.scatter import Scatter
from vbgrowth.sample.codes import distinct_rows
from vbgrowth.solver.dual import Num, value_of, where
from vbgrowth.solver.hermite import normal_rule

_FOR_MOMENTS = (21, 11, 7)  # nodes for each of one, two and three effects
_ACROSS = (1, 9, 5)  # and for those that hardly move the curve
_REACH, _MOST_ALONG = 6.5, 1200


@dataclass(frozen=True)
class PopulationLaw(Law):
    """The age, the typical parameters, the entries of the effects' factor, and the covariates."""

    curve: Form[Any]
    scatter: Scatter
    context: Context
    parameters: tuple[str, ...]
    relative: dict[str, bool]  # for each effect, whether it multiplies its parameter
    entries: tuple[Pair, ...]
    covariates: tuple[str, ...]

    @classmethod
    def of(cls, law: Law) -> "PopulationLaw":
        if not isinstance(law, PopulationLaw):
            raise TypeError("This law has no random effects.")
        return law

    def given(self, effects: Sequence[Num]) -> Law:
        """In the unit with these standardised effects."""
        values, context = self._in_unit(effects)
        return self.scatter.law(
            self.curve.shape(values, context), value_of(self.args[0]), values, context
        )

    def curve_given(self, effects: Sequence[Num]) -> Array:
        return value_of(self.curve.shape(*self._in_unit(effects)).size_at(self.args[0]))

    def _in_unit(self, effects: Sequence[Num]) -> tuple[dict[str, Num], Context]:
        rest = [*self.args[1:]]
        values = {name: rest.pop(0) for name in self.parameters}
        factor = {pair: rest.pop(0) for pair in self.entries}
        for i, (name, relative) in enumerate(self.relative.items()):
            b = sum(entry * effects[j] for (row, j), entry in factor.items() if row == i)
            values[name] = values[name] * np.exp(b) if relative else values[name] + b
        context = self.context.given(dict(zip(self.covariates, map(value_of, rest), strict=True)))
        return values, context

    def _average(self, moment: Callable[[Law], Num]) -> Num:
        """Over the units that can exist, as those of a positive size do under some errors."""
        total: Num = 0.0
        weights, size = np.zeros(()), len(self.relative)
        for effects, weight in zip(*normal_rule(_FOR_MOMENTS[size - 1], size), strict=True):
            exists = ~np.isnan(value_of(value := moment(self.given(effects))))
            total, weights = total + where(exists, value * weight, 0.0), weights + exists * weight
        return total / np.where(weights > 0.5, weights, np.nan)

    def mean(self) -> Num:
        return self._average(lambda law: law.mean())

    def _total(self, within: Callable[[Law], Num]) -> Num:
        mean = self.mean()
        return self._average(lambda law: within(law) + np.square(law.mean() - mean))

    def var(self) -> Num:
        return self._total(lambda law: law.var())

    def spread(self) -> Num:
        return np.sqrt(self._total(lambda law: np.square(law.spread())))

    def as_mixture(self) -> tuple[Law, Array]:
        """For arguments (row, 1): laws (row, component) and their weights.

        The scatter in a unit may be far less than that among units. So the components lie close
        along the direction in which the effects move the curve, and are few across it.
        """
        size, rows = len(self.relative), len(value_of(self.args[0]))
        probes = self.given([*np.c_[np.zeros(size), 1e-3 * np.eye(size)]])
        means = np.broadcast_to(probes.mean(), (rows, size + 1))
        slope = np.nan_to_num((means[:, 1:] - means[:, :1]) / 1e-3)
        ratio = np.linalg.norm(slope, axis=1) / value_of(probes.spread() + 0 * means)[:, 0]
        count = np.clip(3 * _REACH * np.fmax.reduce(ratio, initial=0), 60, _MOST_ALONG)
        along = np.linspace(-_REACH, _REACH, int(count))
        across, weights = normal_rule(_ACROSS[size - 1], size - 1)
        grid = np.c_[along.repeat(len(across)), np.tile(across, (len(along), 1))]
        turn = np.linalg.svd(slope[:, :, None])[0]
        laws = self.given([*np.moveaxis(turn @ grid.T, 1, 0)])
        weights = np.outer(np.exp(-(along**2) / 2), weights).ravel() * ~np.isnan(laws.mean())
        return laws, weights / weights.sum(1, keepdims=True)

    @quiet
    def _each(self, work: Callable[[Law, Array, Array], Array], values: Num) -> Array:
        """`work` on the mixture and the value of each distinct row, a few at a time."""
        full = np.broadcast_arrays(*map(value_of, (values, *self.args)))
        columns = [np.ravel(column).astype(float) for column in full]
        found = np.full(len(columns[0]), np.nan)
        if (known := np.flatnonzero(~np.isnan(columns).any(0))).size:
            code, example = distinct_rows([column[known] for column in columns], 0)
            answers = []
            for run in chunks(len(example), 60):
                given, *args = (column[known[example[run]], None] for column in columns)
                answers.append(work(*replace(self, args=tuple(args)).as_mixture(), given))
            found[known] = np.concatenate(answers)[code]
        return found.reshape(full[0].shape)

    def logpdf(self, size: Num) -> Num:
        def work(laws: Law, weights: Array, size: Array) -> Array:
            logs = np.nan_to_num(value_of(laws.logpdf(size)), nan=-np.inf, neginf=-np.inf)
            return np.asarray(special.logsumexp(logs + np.log(weights), axis=1))

        return self._each(work, size)

    def cdf(self, size: Array) -> Array:
        return self._each(lambda laws, weights, y: np.nansum(weights * laws.cdf(y), 1), size)

    def sf(self, size: Array) -> Array:
        return self._each(lambda laws, weights, y: np.nansum(weights * laws.sf(y), 1), size)

    def ppf(self, share: Array) -> Array:
        return self._each(_quantile, share)

    def rvs(self, shape: tuple[int, ...], rng: np.random.Generator) -> Array:
        return self.given([*rng.standard_normal((len(self.relative), *shape))]).rvs(shape, rng)

    def rvs_together(self, unit: Array, count: int, rng: np.random.Generator) -> Array:
        effects = rng.standard_normal((len(self.relative), count, unit.max(initial=0) + 1))
        return self.given([*effects[..., unit]]).rvs((count, len(unit)), rng)


def _quantile(laws: Law, weights: Array, share: Array) -> Array:
    """It lies among those of the components. Newton's steps are kept within a bracket."""
    inner = np.clip(share, 1e-300, 1 - 1e-16)
    centres = np.where(weights > 0, value_of(laws.mean()), np.nan)
    few = np.c_[
        np.nan_to_num(centres, nan=np.inf).argmin(1), np.nan_to_num(centres, nan=-np.inf).argmax(1)
    ]
    ends = laws.map(lambda a: np.take_along_axis(value_of(a) + 0 * weights, few, 1)).ppf(inner)
    width = np.ptp(ends, axis=1, keepdims=True)
    low, high = ends.min(1, keepdims=True) - width, ends.max(1, keepdims=True) + width
    mean = np.nansum(weights * centres, 1, keepdims=True)
    sd = np.sqrt(
        np.nansum(
            weights * ((centres - mean) ** 2 + value_of(laws.spread()) ** 2), 1, keepdims=True
        )
    )
    size = np.clip(mean + sd * special.ndtri(inner), low, high)
    for _ in range(100):
        miss = np.nansum(weights * laws.cdf(size), 1, keepdims=True) - inner
        density = np.nansum(weights * np.exp(value_of(laws.logpdf(size))), 1, keepdims=True)
        low, high = np.where(miss < 0, size, low), np.where(miss < 0, high, size)
        trial = size - miss / density
        before, size = size, np.where((trial >= low) & (trial <= high), trial, (low + high) / 2)
        if not (abs(size - before) > 1e-9 * sd).any():
            break
    outer = np.nanmin(laws.ppf(share), 1) if ((share <= 0) | (share >= 1)).any() else np.nan
    return np.where((share[:, 0] > 0) & (share[:, 0] < 1), size[:, 0], outer)
