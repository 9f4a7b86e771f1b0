"""The coordinates in which a curve is searched.

A user's parameters are poor coordinates: as a von Bertalanffy curve straightens, Linf runs to
infinity. So each parameter's slot holds a coordinate that behaves well, such as a size at an
observed age. A slot is shared among groups exactly when its parameter is, so a coordinate may
only mix its parameter with others that are shared at least as widely (see `Sharing.may_mix`).
"""

from abc import ABC, abstractmethod
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from typing import Generic, Self, TypeVar

import numpy as np

from vbgrowth.curves.context import Context
from vbgrowth.curves.shape import Shape
from vbgrowth.sample.cells import Cells
from vbgrowth.solver.axes import Axis, Domain
from vbgrowth.solver.dual import Num, Values
from vbgrowth.solver.layout import Level

S = TypeVar("S", bound=Shape)


@dataclass(frozen=True)
class Sharing:
    """How widely each parameter is shared, and which one a profile holds at trial values."""

    levels: Mapping[str, Level]
    groups: int
    pinned: str | None = None
    bounded: frozenset[str] = frozenset()  # those that a user keeps within a range

    @classmethod
    def of(
        cls,
        parameters: Iterable[str],
        held: Collection[str],
        vary: Collection[str],
        groups: int,
        bounded: Iterable[str] = (),
    ) -> Self:
        levels = {
            name: Level.FIXED if name in held else Level.OWN if name in vary else Level.SHARED
            for name in parameters
        }
        return cls(levels, groups, None, frozenset(bounded) & {*levels} - {*held})

    def is_held(self, name: str) -> bool:
        return self.levels[name] == Level.FIXED or name == self.pinned

    def stands_alone(self, name: str) -> bool:
        """Whether its slot must rise or fall with this parameter and no other."""
        return self.is_held(name) or name in self.bounded

    def may_mix(self, name: str, *others: str) -> bool:
        """Whether the slot of `name` may hold a coordinate that also depends on `others`."""
        return not self.stands_alone(name) and self.is_finest(name, *others)

    def is_finest(self, name: str, *others: str) -> bool:
        return all(self.levels[name] >= self.levels[other] for other in others)

    def among(self, names: Collection[str]) -> "Sharing":
        """The same for some of the parameters."""
        pinned = self.pinned if self.pinned in names else None
        levels = {name: self.levels[name] for name in names}
        return Sharing(levels, self.groups, pinned, self.bounded & {*names})


class Form(ABC, Generic[S]):
    """A way of writing a family of curves with named parameters: all that a search needs."""

    parameters: tuple[str, ...]
    change_point: str | None = None  # an age at which the curve has a corner

    @abstractmethod
    def domains(self, context: Context) -> dict[str, Domain]:
        """The values that each parameter can take, and a typical one."""

    @abstractmethod
    def shape(self, values: Values, context: Context) -> S:
        """The curve with these parameters."""

    @abstractmethod
    def values(self, shape: S, context: Context) -> dict[str, Num]:
        """The parameters of a curve."""

    @abstractmethod
    def guess(self, cells: Cells, context: Context, log: bool, wide: bool) -> S:
        """Curves to start from, along a first axis: the best few or, if `wide`, of every kind."""

    def coordinates(self, sharing: Sharing) -> "Coordinates[S]":
        return Coordinates(self, sharing)

    def complete(self, shape: Shape, cells: Cells, context: Context, log: bool) -> Shape:
        """A start for this form from a simpler model's curve, with the rest filled in."""
        return shape.bare


class Coordinates(Generic[S]):
    """The plainest coordinates: each parameter by itself, and a positive one by its logarithm."""

    # The form's first guess already covers every optimum, so no wider search is needed.
    exhaustive = False
    # Its first guess is good enough that a sharp optimum found from there can be trusted.
    well_guessed = False
    # An optimum has no rival if its standard errors, in the units of each axis, are below this.
    rival_free_error = 0.0
    # Past this many units from the centre of an axis, a curve cannot be told from its limit.
    horizon = np.inf
    # Parameters that jump when a time of year moves on by a year.
    tied_to_year: tuple[str, ...] = ()
    has_folds = False

    def __init__(self, form: Form[S], sharing: Sharing) -> None:
        self.form = form
        self.sharing = sharing

    def axes(self, context: Context) -> dict[str, Axis]:
        return {name: domain.axis for name, domain in self.form.domains(context).items()}

    def quick_guess(self, cells: Cells, context: Context, log: bool) -> S | None:
        """One cheap guess, where the whole search is costly and may prove needless."""
        return None

    def hold(self, name: str, value: Num, context: Context) -> Num:
        """The coordinate of a parameter that stands alone."""
        return self.form.domains(context)[name].coordinate(value)

    def values(self, slots: Values, context: Context) -> dict[str, Num]:
        """The user's parameters."""
        return {k: domain.value(slots[k]) for k, domain in self.form.domains(context).items()}

    def shape(self, slots: Values, context: Context) -> S:
        return self.form.shape(self.values(slots, context), context)

    def locate(self, shape: S, context: Context) -> dict[str, Num]:
        """The coordinates of a curve."""
        values = self.form.values(shape, context)
        return {k: domain.coordinate(values[k]) for k, domain in self.form.domains(context).items()}

    def folds(self, slots: Values) -> dict[str, Num]:
        """Where the nearest fold lies, for each slot that has any.

        A fold is an edge of the family about which a coordinate is mirrored. There is no slope
        across it, so a search neither quite reaches it nor, once there, leaves it.
        """
        return {}

    def wrap_phases(self, slots: Values, near: Values | None, context: Context) -> dict[str, Num]:
        """The same curve with times of year in [0, 1), or within half a year of those `near`."""
        return {
            name: slots[name] - whole_years(slots[name], None if near is None else near[name])
            for name, domain in self.form.domains(context).items()
            if domain.periodic and not self.sharing.stands_alone(name)
        }


def whole_years(time: Num, near: Num | None) -> Num:
    return np.floor(time) if near is None else np.rint(time - near)


class AsWritten(Coordinates[S]):
    """The parameters themselves."""

    def axes(self, context: Context) -> dict[str, Axis]:
        return {
            name: Axis(0.0, 1e-6 * domain.centre) if domain.positive else domain.axis
            for name, domain in self.form.domains(context).items()
        }

    def hold(self, name: str, value: Num, context: Context) -> Num:
        return value

    def values(self, slots: Values, context: Context) -> dict[str, Num]:
        return dict(slots)

    def locate(self, shape: S, context: Context) -> dict[str, Num]:
        return self.form.values(shape, context)
