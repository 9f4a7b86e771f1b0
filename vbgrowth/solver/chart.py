"""The coordinates in which a curve is searched.

A user's parameters are poor coordinates: as a von Bertalanffy curve straightens, Linf runs to
infinity. A chart gives each parameter's slot a coordinate that behaves well, such as a size at an
observed age. A slot is shared among groups exactly when its parameter is, so a coordinate may
only mix its parameter with others that are shared at least as widely (see `Sharing.may_mix`).
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from enum import IntEnum
from typing import Any, NamedTuple, Protocol

import numpy as np

from vbgrowth.common.arrays import Array, Num
from vbgrowth.solver.cells import Cells

Values = Mapping[str, Num]


class Level(IntEnum):
    FIXED = 0
    SHARED = 1
    OWN = 2


@dataclass(frozen=True)
class Sharing:
    """How widely each parameter is shared, and which one a profile holds at trial values."""

    levels: Mapping[str, Level]
    groups: int
    pinned: str | None = None

    def is_held(self, name: str) -> bool:
        return self.levels[name] == Level.FIXED or name == self.pinned

    def may_mix(self, name: str, *others: str) -> bool:
        """Whether the slot of `name` may hold a coordinate that also depends on `others`."""
        return not self.is_held(name) and self.is_finest(name, *others)

    def is_finest(self, name: str, *others: str) -> bool:
        return all(self.levels[name] >= self.levels[other] for other in others)


@dataclass(frozen=True)
class Context:
    """What a chart knows of the sample. Arrays are (batch, group, 1), or broadcast to it."""

    first: Array  # each group's youngest age
    last: Array  # its oldest; a span later, for a group of one age
    youngest: Array  # of all groups
    oldest: Array
    span: Array
    gap: Array  # the least distance between a group's two youngest ages
    size: Array  # a typical size
    known: Mapping[str, Any]  # the curve's constants and fixed parameters
    learnt: Mapping[str, Array]  # the starting values of a user's curve, pooled and by group
    pin: Array  # the value of the pinned parameter; NaN in groups where it is free
    # By cell or by row of new data, and the same for the whole batch, so `map` leaves them alone.
    covariates: Mapping[str, Array] = field(default_factory=dict)

    def map(self, change: Callable[[Array], Array]) -> "Context":
        arrays: Any = {k: change(v) for k, v in vars(self).items() if isinstance(v, np.ndarray)}
        return replace(self, learnt={k: change(v) for k, v in self.learnt.items()}, **arrays)

    def ages(self, level: Level) -> tuple[Array, Array]:
        """The youngest and oldest ages of the fish that share a parameter of this level."""
        return (self.first, self.last) if level == Level.OWN else (self.youngest, self.oldest)


class Axis(NamedTuple):
    """The range of a coordinate, and the size of a large step along it."""

    centre: Num
    scale: Num
    lower: Num = -np.inf
    upper: Num = np.inf
    stretch: Num = 1.0  # 1 where steps grow with the distance from the centre; 0 for logarithms
    # The curve passes smoothly through this bound, so standard errors allow for movement along it.
    smooth: Num = False
    # The bound, if any, that is a member of the family and not a limit that it only approaches.
    attained: Num = np.nan

    def unit(self, x: Array) -> Array:
        return np.maximum(self.scale, self.stretch * np.abs(x - self.centre))


class Domain(NamedTuple):
    """The values that a parameter can take, and a typical one."""

    centre: Num
    scale: Num = None  # None for a positive parameter, which is searched by its logarithm
    lower: float = -np.inf  # a finite one is a member of the family
    upper: float = np.inf
    periodic: bool = False  # a time of year

    @property
    def positive(self) -> bool:
        return self.scale is None

    @property
    def _floor(self) -> Num:
        """The logarithm that stands for zero, in a positive parameter that may be zero."""
        return np.log(self.centre) - 8

    @property
    def axis(self) -> Axis:
        if not self.positive:
            attained = self.lower if self.lower == 0 else np.nan
            return Axis(self.centre, self.scale, self.lower, self.upper, attained=attained)
        centre = np.log(self.centre)
        if self.lower == 0:
            return Axis(centre, 1.0, self._floor, centre + 600, stretch=0.0, attained=self._floor)
        return Axis(centre, 1.0, centre - 600, centre + 600, stretch=0.0)

    def holds(self, value: Num) -> Num:
        if self.positive and self.lower != 0:
            return value > 0
        return (value >= self.lower) & (value <= self.upper)

    def coordinate(self, value: Num) -> Num:
        return np.log(value) if self.positive else value

    def value(self, coordinate: Num) -> Num:
        if self.positive and self.lower == 0:
            return np.exp(coordinate) * (coordinate != self._floor)
        return np.exp(coordinate) if self.positive else coordinate


class LimitingCurve(NamedTuple):
    """A curve that a family tends to."""

    name: str
    coefficients: Values


class Shape:
    """One curve of a family, or an array of them, in whatever terms stay finite at its limits."""

    def size_at(self, age: Num) -> Num:
        raise NotImplementedError

    def slope_at(self, age: Num) -> Num:
        raise NotImplementedError

    def age_at(self, size: Num) -> Num:
        """The age at a size: inf if the curve stays below it, and -inf if above."""
        raise NotImplementedError

    @property
    def asymptote(self) -> Num:
        raise NotImplementedError

    def landmarks(self) -> dict[str, Num]:
        starts = {"age_at_zero": self.age_at(0.0), "size_at_zero": self.size_at(0.0)}
        return {"asymptote": self.asymptote} | starts

    def limit(self, values: Mapping[str, float], ages: Array) -> LimitingCurve | None:
        """Name the limit that this single curve is, given its parameters at their limits."""
        return None


class Form(Protocol):
    """A way of writing a family of curves with named parameters. Model classes are Forms."""

    @property
    def parameters(self) -> tuple[str, ...]: ...

    def _coordinates(self, sharing: Sharing) -> "Coordinates": ...

    def _domains(self, context: Context) -> dict[str, Domain]: ...

    def _shape(self, values: Values, context: Context) -> Any: ...

    def _values(self, shape: Any, context: Context) -> dict[str, Num]: ...

    def _guess(self, cells: Cells, context: Context, log: bool, wide: bool) -> Any: ...


class Coordinates:
    """The plainest chart: each parameter by itself, and a positive one by its logarithm."""

    # The form's first guess already covers every optimum, so no wider search is needed.
    exhaustive = False
    # Its first guess is good enough that a sharp optimum found from there can be trusted.
    well_guessed = False
    # An optimum has no rival if its standard errors, in the units of each axis, are below this.
    rival_free_error = 0.0
    # Parameters that jump when a time of year is wound on by a year.
    tied_to_year: tuple[str, ...] = ()

    def __init__(self, form: Form, sharing: Sharing) -> None:
        self.form = form
        self.sharing = sharing

    def axes(self, context: Context) -> dict[str, Axis]:
        return {name: domain.axis for name, domain in self.form._domains(context).items()}

    def quick_guess(self, cells: Cells, context: Context, log: bool) -> Any:
        """One cheap guess, where the whole search is dear and an optimum may prove to be lone."""
        return None

    def hold(self, name: str, value: Num, context: Context) -> Num:
        """The coordinate of a fixed or pinned parameter."""
        return self.form._domains(context)[name].coordinate(value)

    def values(self, slots: Values, context: Context) -> dict[str, Num]:
        """The user's parameters."""
        return {k: domain.value(slots[k]) for k, domain in self.form._domains(context).items()}

    def shape(self, slots: Values, context: Context) -> Any:
        return self.form._shape(self.values(slots, context), context)

    def locate(self, shape: Any, context: Context) -> dict[str, Num]:
        """The coordinates of a curve."""
        values = self.form._values(shape, context)
        return {
            k: domain.coordinate(values[k]) for k, domain in self.form._domains(context).items()
        }

    def wrap_phases(self, slots: Values, near: Values | None, context: Context) -> dict[str, Num]:
        """The same curve with times of year in [0, 1), or within half a year of those `near`."""
        return {
            name: slots[name] - turns(slots[name], near and near[name])
            for name, domain in self.form._domains(context).items()
            if domain.periodic and not self.sharing.is_held(name)
        }


def turns(time: Num, near: Num) -> Num:
    return np.floor(time) if near is None else np.rint(time - near)


class AsWritten(Coordinates):
    """The parameters themselves."""

    def axes(self, context: Context) -> dict[str, Axis]:
        return {
            name: Axis(0.0, 1e-6 * domain.centre) if domain.positive else domain.axis
            for name, domain in self.form._domains(context).items()
        }

    def hold(self, name: str, value: Num, context: Context) -> Num:
        return value

    def values(self, slots: Values, context: Context) -> dict[str, Num]:
        return dict(slots)

    def locate(self, shape: Any, context: Context) -> dict[str, Num]:
        return self.form._values(shape, context)
