"""Where each group's parameters sit in the vector of coefficients."""

from collections.abc import Mapping
from enum import IntEnum
from functools import cached_property, lru_cache

import numpy as np

from vbgrowth.common.arrays import Array
from vbgrowth.solver.algebra import Blocks, Whole
from vbgrowth.solver.dual import Num, value_of

MOST_WHOLE = 60  # coefficients of the groups' own; with more, matrices are kept in blocks


class Level(IntEnum):
    """How widely a parameter is shared among the groups."""

    FIXED = 0
    SHARED = 1
    OWN = 2


class Layout:
    """Coefficients run by parameter, and within a parameter by group."""

    def __init__(self, levels: Mapping[str, Level], groups: int, coupled: bool = False) -> None:
        """Groups are `coupled` if a row may belong to several; they then have no blocks."""
        self.groups = groups
        self.columns: dict[str, slice] = {}
        self.size = 0
        for name, level in levels.items():
            if level != Level.FIXED:
                width = groups if level == Level.OWN else 1
                self.columns[name] = slice(self.size, self.size + width)
                self.size += width
        self.names = tuple(self.columns)
        self.own = sum(level == Level.OWN for level in levels.values())
        self.blocked = not coupled and groups > 1 and groups * self.own > MOST_WHOLE

    @staticmethod
    def of(levels: Mapping[str, Level], groups: int, coupled: bool = False) -> "Layout":
        """A small one is kept for the next model like it, with all that it has worked out."""
        if groups > MOST_WHOLE:
            return Layout(levels, groups, coupled)
        return _kept(tuple(levels.items()), groups, coupled)

    @cached_property
    def index(self) -> Array:
        """The coefficient behind each (group, parameter)."""
        index = np.empty((self.groups, len(self.names)), dtype=int)
        for j, columns in enumerate(self.columns.values()):
            index[:, j] = np.arange(columns.start, columns.stop)
        return index

    @property
    def separable(self) -> bool:
        return self.groups > 1 and self.size == self.groups * len(self.names)

    def owner(self, column: int) -> tuple[str, int | None]:
        """The parameter of a coefficient, and its group unless it is shared."""
        name, span = next(item for item in self.columns.items() if column < item[1].stop)
        return name, column - span.start if span.stop - span.start > 1 else None

    def unpack(self, x: Array) -> dict[str, Num]:
        """Coefficients (..., size) as an array (..., group or 1, 1) for each parameter."""
        return {name: x[..., columns, None] for name, columns in self.columns.items()}

    def pack(self, values: Mapping[str, Num], lead: tuple[int, ...]) -> Array:
        """The reverse of `unpack`. A shared parameter is read from the first group."""
        x = np.empty((*lead, self.size))
        for name, columns in self.columns.items():
            value = value_of(values[name])
            if getattr(value, "ndim", 0):
                value = value[..., : columns.stop - columns.start, 0]
            x[..., columns] = value
        return x

    def assemble(self, gradient: Array, curvature: Array) -> tuple[Array, Array]:
        """Add up gradients (batch, group, slot) and curvatures (batch, group, slot, slot)."""
        return self.algebra.add_up(gradient), self.algebra.assemble(curvature)

    @cached_property
    def algebra(self) -> Whole:
        return (Blocks if self.blocked else Whole)(self.index, self.size)


@lru_cache(256)
def _kept(levels: tuple[tuple[str, Level], ...], groups: int, coupled: bool) -> Layout:
    return Layout(dict(levels), groups, coupled)
