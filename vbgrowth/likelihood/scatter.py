"""How sizes scatter about a curve: the parameters that this takes, and the law that they give."""

from abc import ABC, abstractmethod
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import ClassVar, Self, TypeAlias

import numpy as np

from vbgrowth.common.arguments import choose
from vbgrowth.common.arrays import Array
from vbgrowth.curves.context import Context
from vbgrowth.curves.curve import Constant, Known
from vbgrowth.curves.shape import LimitingCurve, Shape
from vbgrowth.likelihood.families import Errors, Family, Normal, family_of
from vbgrowth.likelihood.laws import Law
from vbgrowth.likelihood.sums import Sums
from vbgrowth.sample.sample import Sample
from vbgrowth.solver.axes import Domain
from vbgrowth.solver.dual import Num, Values, value_of, where

Covariates: TypeAlias = Mapping[str, Array]
WEIGHT = "(weight)"  # among the covariates

# What a formula says in a term's brackets, as name=value.
Setting: TypeAlias = float | str | None
Settings: TypeAlias = Mapping[str, Setting]


class Scatter(ABC):
    errors: Errors = Normal()
    # Whether the density costs so much that its curvature is taken from the scores alone.
    is_expensive = False
    has_own_asymptotes = False  # each fish has one, drawn at random

    @property
    @abstractmethod
    def parameters(self) -> tuple[str, ...]: ...

    @abstractmethod
    def domains(self, context: Context) -> dict[str, Domain]: ...

    @abstractmethod
    def guesses(self, shape: Shape, sd: Array, context: Context) -> list[dict[str, Num]]:
        """Starting values, best first, given the standard deviation of the residuals."""

    @abstractmethod
    def law(self, shape: Shape, age: Array, values: Values, context: Context) -> Law:
        """The distribution of size in the population."""

    @property
    def kind(self) -> Hashable:
        """Equal for two scatters only if one could be nested in the other."""
        return type(self)

    @property
    def positive(self) -> bool:
        """Whether sizes must be."""
        return False

    @property
    def log(self) -> bool:
        """Whether errors add to the logarithm of size."""
        return False

    @property
    def is_normal(self) -> bool:
        """Whether a count, a mean and an SD tell all that it needs of some fish."""
        return False

    @property
    def has_two_moments(self) -> bool:
        """The same, on the scale where errors add."""
        return False

    @property
    def sums(self) -> Sums | None:
        """Any that tell all that it needs of the fish of a cell."""
        return None

    def stand_ins(self, sums: Sums, cell: Array, size: Array, times: Array) -> Array:
        """Two sizes for each cell, as (2, cell). Half its fish at each have the same likelihood."""
        count, scaled = np.bincount(cell, times), self.to_scale(size)
        mean = np.bincount(cell, times * scaled) / count
        spread = np.bincount(cell, times * sums.spread(scaled, mean[cell])) / count
        return self.from_scale(sums.stand_ins(mean, spread))

    def to_scale(self, size: Array) -> Array:
        """Sizes on the scale where errors add."""
        return np.log(size) if self.log else size

    def from_scale(self, value: Array) -> Array:
        return np.exp(value) if self.log else value

    def check(self, known: Known) -> None:  # noqa: B027  (most have nothing to refuse)
        """Refuse constants and fixed values that make no distribution."""

    def learn(self, sample: Sample) -> dict[str, Array]:
        return {}

    def feasible(self, shape: Shape, context: Context) -> Shape:
        """A curve near this one for which the distribution exists."""
        return shape

    def is_regular(self, values: Values, context: Context) -> bool | Array:
        """False where the likelihood is on its way to a spike, which is no estimate."""
        return True

    def limit(self, values: Mapping[str, float]) -> LimitingCurve | None:
        """Name the simpler model that this is, given all the parameters at their limits."""
        return None

    def allows_strays(self, values: Values) -> bool:
        """Whether some fish are expected anywhere in the range of the sample."""
        return False


class OwnScatter(Scatter):
    """The distribution that comes with a term, in place of a choice of errors."""

    declared: ClassVar[tuple[str, ...]]  # its parameters, whatever the settings
    constants: ClassVar[Mapping[str, Constant]] = {}
    estimators: ClassVar[tuple[str, ...]] = ()  # that its summary must tell apart

    @classmethod
    def of(cls, settings: Settings) -> Self:
        return cls()

    @property
    def parameters(self) -> tuple[str, ...]:
        return self.declared


@dataclass(frozen=True)
class PowerOfMean(Scatter):
    """Errors whose size is sigma times a power of the curve."""

    errors: Errors = field()  # it has no default here
    variance: str

    @classmethod
    def of(cls, errors: Errors, variance: str | None) -> Self:
        rule = variance or family_of(errors).variance
        return cls(errors, choose("variance", rule, ("constant", "cv", "power")))

    @cached_property
    def _family(self) -> Family:
        return family_of(self.errors)

    @property
    def is_homoscedastic_normal(self) -> bool:
        """On the scale where errors add, so that least squares can be maximum likelihood."""
        return self._family.is_normal and self.variance == self._family.variance

    @property
    def kind(self) -> Hashable:
        return self.errors

    @property
    def positive(self) -> bool:
        return self._family.positive

    @property
    def log(self) -> bool:
        return self._family.log

    @property
    def is_normal(self) -> bool:
        return self.errors == Normal()

    @property
    def has_two_moments(self) -> bool:
        return self._family.is_normal

    @property
    def sums(self) -> Sums | None:
        return self._family.sums

    @property
    def parameters(self) -> tuple[str, ...]:
        return ("sigma", "delta") if self.variance == "power" else ("sigma",)

    def _power(self, known: Known) -> float:
        return {"constant": 0.0, "cv": 1.0}.get(self.variance, known.get("delta", 0.5))

    def extra_power(self, values: Values) -> Num | None:
        """Of the curve in the scatter, beyond that of the errors' own rule. None for that rule."""
        if self.variance == self._family.variance:
            return None
        own = 1.0 * (self._family.variance == "cv")
        return (values["delta"] if self.variance == "power" else self._power({})) - own

    def domains(self, context: Context) -> dict[str, Domain]:
        sigma = 0.1 * context.size ** (1 - self._power(context.known))
        return {"sigma": Domain(sigma), "delta": Domain(0.5, 1.0)}

    def guesses(self, shape: Shape, sd: Array, context: Context) -> list[dict[str, Num]]:
        return [{"sigma": sd / context.size ** self._power(context.known), "delta": 0.5}]

    def law(self, shape: Shape, age: Array, values: Values, context: Context) -> Law:
        return self.about(shape.size_at(age), values, context.covariates.get(WEIGHT))

    def about(self, size: Num, values: Values, weight: Array | None) -> Law:
        """The distribution where the curve has this size."""
        scatter = values["sigma"]
        if self.positive or self.variance != "constant":
            size = where(value_of(size) > 0, size, np.nan)
        if self.variance != "constant":
            scatter = scatter * (size if self.variance == "cv" else size ** values["delta"])
        if weight is not None:
            scatter = scatter / np.sqrt(weight)
        return self._family.law((size, scatter))

    def __str__(self) -> str:
        rule = {"constant": "sigma", "cv": "sigma * curve", "power": "sigma * curve**delta"}
        own = self.variance == self._family.variance
        return str(self.errors) + ("" if own else f", scatter = {rule[self.variance]}")
