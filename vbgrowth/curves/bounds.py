"""The range within which a user keeps a parameter, and what that is in its slot."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass

import numpy as np

from vbgrowth.common.arrays import Array, quiet
from vbgrowth.solver.axes import Domain
from vbgrowth.solver.dual import Num, derivative, value_of, variable
from vbgrowth.solver.layout import Level


@dataclass(frozen=True)
class Bound:
    """On one slot in some groups. Where groups share the slot, all their bounds hold."""

    slot: str
    groups: tuple[int, ...]
    lower: float
    upper: float


def as_learnt(bounds: Iterable[Bound], groups: int) -> dict[str, Array]:
    """For a context, in which they follow each group wherever it goes."""
    learnt: dict[str, Array] = {}
    for bound in bounds:
        for key, end, tighter in zip(
            _keys(bound.slot), (bound.lower, bound.upper), (np.maximum, np.minimum), strict=True
        ):
            ends = learnt.setdefault(key, np.full((1, groups, 1), -tighter(-np.inf, np.inf)))
            ends[0, bound.groups] = tighter(ends[0, bound.groups], end)
    return learnt


def _keys(slot: str) -> tuple[str, str]:
    return f"{slot} at least", f"{slot} at most"


def range_of(
    slot: str, level: Level, learnt: Mapping[str, Array], periodic: bool = False
) -> tuple[Array, Array]:
    lower, upper = (learnt[key] for key in _keys(slot))
    if level != Level.OWN:
        lower, upper = lower.max(1, keepdims=True), upper.min(1, keepdims=True)
    if periodic:  # a time of year would get round a single bound, so its year ends the range
        below, above = np.isfinite(lower), np.isfinite(upper)
        return (
            np.where(above & ~below, np.ceil(upper) - 1, lower),
            np.where(below & ~above, np.floor(lower) + 1, upper),
        )
    return lower, upper


@quiet
def in_slot(
    lower: Array, upper: Array, domain: Domain, hold: Callable[[Num], Num]
) -> tuple[Array, Array]:
    """A bound that is no tighter than the domain is none, since the curve may not exist there."""
    least, most = domain.ends
    given = np.where(lower > least, lower, np.nan), np.where(upper < most, upper, np.nan)
    low, high = (hold(variable(end, "end")) for end in given)
    falls = (derivative(low, "end") < 0) | (derivative(high, "end") < 0)
    low, high = value_of(low), value_of(high)
    # A slot that falls as its parameter rises is a reciprocal, and has a pole.
    low, high = np.where(falls, high, low), np.where(falls, np.where(low > 0, low, np.nan), high)
    return np.where(np.isnan(low), -np.inf, low), np.where(np.isnan(high), np.inf, high)
