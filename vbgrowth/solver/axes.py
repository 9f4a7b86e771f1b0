"""The range and scale of a coordinate, and the values that a parameter can take."""

from typing import NamedTuple, TypeAlias

import numpy as np

from vbgrowth.common.arrays import Array
from vbgrowth.solver.dual import Num

Plain: TypeAlias = float | Array


class Axis(NamedTuple):
    """The range of a coordinate, and the size of a large step along it."""

    centre: Plain
    scale: Plain
    lower: Plain = -np.inf
    upper: Plain = np.inf
    stretch: Plain = 1.0  # 1 where steps grow with the distance from the centre; 0 for logarithms
    # The curve passes smoothly through this bound, so standard errors allow for movement along it.
    smooth: Plain = False
    # The bound, if any, that is a member of the family and not a limit that it only approaches.
    attained: Plain = np.nan


class Box(NamedTuple):
    """The axes of all the coordinates, with each field as (batch or 1, coordinate)."""

    centre: Array
    scale: Array
    lower: Array
    upper: Array
    stretch: Array
    smooth: Array
    attained: Array

    def between(self, lower: Array, upper: Array) -> "Box":
        return Box(self.centre, self.scale, lower, upper, self.stretch, self.smooth, self.attained)

    def narrowed(self, lower: Array, upper: Array) -> "Box":
        """Within a user's bounds, which prevail if they lie wholly outside it."""
        inside = np.maximum(self.lower, lower), np.minimum(self.upper, upper)
        low, high = np.where(
            inside[0] <= inside[1], inside, np.broadcast_arrays(lower, upper, self.lower)[:2]
        )
        return self._replace(lower=low, upper=high, smooth=self.smooth * (low == self.lower))

    def unit(self, x: Array) -> Array:
        return np.asarray(np.maximum(self.scale, self.stretch * np.abs(x - self.centre)))


class Domain(NamedTuple):
    """The values that a parameter can take, and a typical one."""

    centre: Plain
    scale: Plain | None = None  # None for a positive parameter, which is searched by its logarithm
    lower: float = -np.inf  # a finite one is a member of the family
    upper: float = np.inf
    periodic: bool = False  # a time of year

    @property
    def positive(self) -> bool:
        return self.scale is None

    @property
    def ends(self) -> tuple[float, float]:
        return 0.0 if self.positive else self.lower, self.upper

    @property
    def _floor(self) -> Plain:
        """The logarithm that stands for zero, in a positive parameter that may be zero."""
        return np.log(self.centre) - 8

    @property
    def axis(self) -> Axis:
        if self.scale is not None:
            attained = self.lower if self.lower == 0 else np.nan
            return Axis(self.centre, self.scale, self.lower, self.upper, attained=attained)
        centre = np.log(self.centre)
        if self.lower == 0:
            return Axis(centre, 1.0, self._floor, centre + 600, stretch=0.0, attained=self._floor)
        return Axis(centre, 1.0, centre - 600, centre + 600, stretch=0.0)

    def holds(self, value: Plain) -> bool | Array:
        if self.positive and self.lower != 0:
            return value > 0
        return (value >= self.lower) & (value <= self.upper)

    def coordinate(self, value: Num) -> Num:
        return np.log(value) if self.positive else value

    def value(self, coordinate: Num) -> Num:
        if self.positive and self.lower == 0:
            return np.exp(coordinate) * (coordinate != self._floor)
        return np.exp(coordinate) if self.positive else coordinate
