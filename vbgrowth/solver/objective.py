"""What descent needs to know of a batch of functions to minimise."""

from typing import NamedTuple, Protocol, Self

from vbgrowth.common.arrays import Array
from vbgrowth.solver.axes import Box
from vbgrowth.solver.layout import Layout

_LARGE = 100_000  # values, which are then not copied for a single member
FLAT = 1e-5  # a direction is flat if a whole unit along it changes chi-square by less


class Local(NamedTuple):
    """The objective at a point, with half its gradient and half its Gauss-Newton curvature."""

    value: Array
    gradient: Array
    curvature: Array


class Objective(Protocol):
    """Sums of squares, or functions scaled to behave like them. Arrays lead with the batch."""

    @property
    def layout(self) -> Layout: ...

    @property
    def box(self) -> Box:
        """The bounds and scale of each coordinate."""

    @property
    def count(self) -> Array:
        """The number of terms in each sum."""

    @property
    def signal(self) -> Array:
        """The sum of squares that a relative error of 1 in every term would give."""

    @property
    def precision(self) -> float:
        """The finest tolerance, in standard errors, that rounding allows."""

    @property
    def footprint(self) -> int:
        """The number of values that one member of the batch works on."""

    @property
    def first_damping(self) -> float:
        """Of a descent: next to none, unless the curvature misleads far from the optimum."""

    @property
    def bar(self) -> float | None:
        """If given, all that matters is on which side of it the least value lies.

        A descent that could not cross it at its present pace then stops.
        """

    def evaluate(self, x: Array) -> Local: ...

    def in_blocks(self, x: Array, curvature: bool = True) -> Local:
        """The gradient as (batch, group, slot), and the curvature as a block for each group."""

    def following(self) -> Self:
        """The same, for a run of nearby points: it may start each from its work on the last."""

    def take(self, members: Array) -> Self:
        """The batch of the functions at these positions."""


def take(array: Array, members: Array) -> Array:
    """Index the batch axis, unless the whole batch shares the array."""
    if len(array) == 1:
        return array
    is_one_large = len(members) == 1 and array.size > _LARGE
    return array[members[0], None] if is_one_large else array[members]
