"""Which parameters differ among units, and the distribution of those differences.

A unit's effects are b = C u, with u standard normal. C is the standard deviations times a
triangular root of the correlations, whose rows are set by one angle for each pair of effects.
"""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TypeAlias

import numpy as np

from vbgrowth.common.arrays import Array
from vbgrowth.solver.axes import Domain
from vbgrowth.solver.dual import Num, Values, value_of, where

MAX_EFFECTS = 3
_LADDERS = ((5, 9, 15, 25, 41, 71, 121), (5, 7, 11, 15, 21, 31, 45), (5, 7, 9, 13, 17))

Pair: TypeAlias = tuple[int, int]
Root: TypeAlias = dict[Pair, Num]  # the entries of a small matrix that are not zero


@dataclass(frozen=True)
class Effects:
    unit: str  # the column that tells the units apart
    parameters: tuple[str, ...]
    order: tuple[int, ...]  # of C's columns. The last effect is the one that most scales the curve
    correlated: bool
    count: int  # of units
    crossed: bool  # some unit has rows in several groups
    unit_covariates: tuple[str, ...] = ()  # the coefficients of covariates that no unit varies in
    nodes: int | None = None  # of quadrature, for each effect; None until enough are chosen

    @cached_property
    def sds(self) -> tuple[str, ...]:
        return tuple(f"sd({name})" for name in self.parameters)

    @cached_property
    def correlations(self) -> dict[Pair, str]:
        names = self.parameters
        pairs = itertools.combinations(range(len(names) * self.correlated), 2)
        return {(i, j): f"corr({names[i]}, {names[j]})" for i, j in pairs}

    @property
    def names(self) -> tuple[str, ...]:
        return *self.sds, *self.correlations.values()

    @property
    def ladder(self) -> tuple[int, ...]:
        """The numbers of nodes that are tried in turn."""
        return _LADDERS[len(self.parameters) - 1]

    @property
    def accuracy(self) -> float:
        """That they must give the log-likelihood, whose error grows with the units."""
        return 1e-3 * max(1, self.count / 500)

    def relative(self, of_curve: Mapping[str, Domain]) -> dict[str, bool]:
        """Whether each effect multiplies its parameter, and is not added to it."""
        return {name: of_curve[name].positive for name in self.parameters}

    def domains(self, of_curve: Mapping[str, Domain]) -> dict[str, Domain]:
        scales = (of_curve[name].scale for name in self.parameters)
        scales_or_cv = [0.5 if scale is None else scale / 2 for scale in scales]
        sds = {k: Domain(s / 4, s, 0.0) for k, s in zip(self.sds, scales_or_cv, strict=True)}
        return sds | dict.fromkeys(self.correlations.values(), Domain(0.0, 1.0, -1.0, 1.0))

    def partial_correlations(self, values: Values, order: Sequence[int]) -> dict[str, Num]:
        """The sines of the angles: correlations, given the effects that come earlier in `order`."""
        sines = {name: values[name] for name in self.correlations.values()}
        if len(sines) == 3:
            second, third, last = (
                self._between(*pair) for pair in itertools.combinations(order, 2)
            )
            room = _cosine(sines[second]) * _cosine(sines[third])
            left = sines[last] - sines[second] * sines[third]
            sines[last] = where(value_of(room) > 1e-7, left / room, 0.0)
        return {k: where(abs(value_of(v)) <= 1 + 1e-6, v, np.nan) for k, v in sines.items()}

    def root(self, sines: Values, cosines: Values, order: Sequence[int]) -> Root:
        """Of the correlations. Its columns run in `order`."""
        root: Root = {}
        for place, i in enumerate(order):
            left: Num = 1.0
            for column, j in enumerate(order[: place * self.correlated]):
                name = self._between(i, j)
                root[i, column], left = left * sines[name], left * cosines[name]
            root[i, place] = left
        return root

    def _between(self, i: int, j: int) -> str:
        return self.correlations[min(i, j), max(i, j)]

    def factor(self, values: Values) -> Root:
        """C, from the standard deviations and correlations."""
        sines = self.partial_correlations(values, self.order)
        root = self.root(sines, {name: _cosine(sine) for name, sine in sines.items()}, self.order)
        sds = [where(value_of(values[name]) >= 0, values[name], np.nan) for name in self.sds]
        return {(i, j): sds[i] * entry for (i, j), entry in root.items()}

    def covariance(self, values: Mapping[str, float]) -> Array:
        sds, correlation = np.array([values[name] for name in self.sds]), np.eye(len(self.sds))
        for (i, j), name in self.correlations.items():
            correlation[i, j] = correlation[j, i] = values[name]
        return np.asarray(correlation * np.outer(sds, sds))


def _cosine(sine: Num) -> Num:
    return np.sqrt(np.maximum(1 - sine * sine, 1e-16))
