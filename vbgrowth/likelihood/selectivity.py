"""Fish caught by gear that favours some sizes in a known way."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from scipy import special

from vbgrowth.common.arrays import Array
from vbgrowth.likelihood.general.likelihood import Wrapper
from vbgrowth.likelihood.protocol import Fact, Likelihood
from vbgrowth.likelihood.scatter import Covariates
from vbgrowth.likelihood.selection import Selection
from vbgrowth.sample.sample import Sample

_FIRST, _SECOND = "(gear 1)", "(gear 2)"  # among the covariates
_BREAKS, _CLOSE_BREAKS = np.array([-5, -1.5, 0, 1.5, 5]), np.arange(-8, 8.1, 0.5)
_LOG_19 = float(np.log(19))


class Gear(Selection):
    """Its chance is a function of the distance from a centre, in widths."""

    is_stepped = False
    arguments: ClassVar[tuple[str, str]]
    rule: ClassVar[str]  # that the arguments must meet

    def holds(self, first: Array, second: Array) -> Array:
        return np.asarray((first > 0) & (second > 0))

    def distance(self, size: Array, first: Array, second: Array) -> Array:
        return np.asarray((size - first) / second)

    def size_at(self, distance: Array, first: Array, second: Array) -> Array:
        return np.asarray(first + second * distance)

    def log_at(self, distance: Array) -> Array:
        return -0.5 * distance * distance

    def log_chance(self, size: Array, covariates: Covariates) -> Array:
        return self.log_at(self.distance(size, covariates[_FIRST], covariates[_SECOND]))

    def breaks(self, covariates: Covariates, close: bool) -> list[Array]:
        own = covariates[_FIRST], covariates[_SECOND]
        return [self.size_at(distance, *own) for distance in (_CLOSE_BREAKS if close else _BREAKS)]


class NormalGear(Gear):
    arguments, rule = ("mode", "sd"), "mode and sd must be positive"

    def smooth_over(self, size: Array, covariates: Covariates) -> Array:
        return covariates[_SECOND]


class LognormalGear(Gear):
    arguments = ("mode", "sd")
    rule = "mode must be positive, and sd, which is that of log size, between 0 and 5"

    def holds(self, first: Array, second: Array) -> Array:
        return np.asarray(super().holds(first, second) & (second < 5))

    def distance(self, size: Array, first: Array, second: Array) -> Array:
        return np.asarray(np.log(np.maximum(size, 0) / first) / second)

    def size_at(self, distance: Array, first: Array, second: Array) -> Array:
        return np.asarray(first * np.exp(second * distance))

    def smooth_over(self, size: Array, covariates: Covariates) -> Array:
        return np.asarray(size * np.minimum(covariates[_SECOND], 0.3) / 2)


class LogisticGear(Gear):
    arguments, rule = ("L50", "L95"), "L95 must be greater than L50"

    def holds(self, first: Array, second: Array) -> Array:
        return np.asarray(second > first)

    def distance(self, size: Array, first: Array, second: Array) -> Array:
        return super().distance(size, first, second - first)

    def size_at(self, distance: Array, first: Array, second: Array) -> Array:
        return super().size_at(distance, first, second - first)

    def log_at(self, distance: Array) -> Array:
        return np.asarray(special.log_expit(_LOG_19 * distance))

    def smooth_over(self, size: Array, covariates: Covariates) -> Array:
        return np.asarray((covariates[_SECOND] - covariates[_FIRST]) / 2)


GEARS = {"logistic": LogisticGear(), "normal": NormalGear(), "lognormal": LognormalGear()}


@dataclass(frozen=True)
class Selectivity:
    """Each fish's own arguments are in the sample."""

    gear: str
    text: str


class Selective(Wrapper):
    def __init__(self, inner: Likelihood, selectivity: Selectivity) -> None:
        super().__init__(inner)
        self.gear, self.text = GEARS[selectivity.gear], selectivity.text

    def covariates(self, sample: Sample) -> dict[str, Array]:
        own = () if sample.gear is None else sample.gear
        return self.inner.covariates(sample) | dict(zip((_FIRST, _SECOND), own, strict=True))

    @property
    def selections(self) -> tuple[Selection, ...]:
        return *self.inner.selections, self.gear

    @property
    def kind(self) -> Hashable:
        return self.inner.kind, self.text

    @property
    def facts(self) -> list[Fact]:
        sentence = (
            f"The likelihood allowed for the selectivity of the gear, {self.text}, which was taken "
            "as known."
        )
        return [*self.inner.facts, Fact("Selectivity:", self.text, sentence, self.text)]
