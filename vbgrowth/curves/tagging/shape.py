"""The increment of a tagged fish, and first guesses at it."""

from collections.abc import Mapping
from dataclasses import dataclass
from types import MappingProxyType

import numpy as np

from vbgrowth.common.arrays import Array
from vbgrowth.curves.context import Context
from vbgrowth.curves.curve import OPTIONAL
from vbgrowth.curves.scan import inner, lowest_dips, pick
from vbgrowth.curves.shape import LimitingCurve, Shape
from vbgrowth.curves.von_bertalanffy.shape import SaturatingShape
from vbgrowth.sample.cells import Cells
from vbgrowth.solver.dual import Num, value_of, where
from vbgrowth.solver.special import rise

BIRTH = MappingProxyType({"birth_size": OPTIONAL})


def release_of(context: Context) -> Num:
    """Each fish's size at release. With no fish it is the size at birth, and time is then age."""
    return context.covariates.get("L1", context.known.get("birth_size", np.nan))


@dataclass(frozen=True)
class IncrementShape(Shape):
    """The size after a time at liberty, of a fish released at `release_of(context)`."""

    speed: Num  # the growth rate at the typical size
    rate: Num
    context: Context
    u: Num = 0.0
    w: Num = 0.0

    def gain(self, release: Num, time: Num) -> Num:
        return (self.speed - self.rate * (release - self.context.size)) * rise(self.rate, time)

    def size_at(self, age: Num) -> Num:
        release = release_of(self.context)
        if "T1" in self.context.covariates:
            start = self.context.covariates["T1"] - self.w
            age = age + self.u * (np.sin(2 * np.pi * (start + age)) - np.sin(2 * np.pi * start)) / (
                2 * np.pi
            )
        return release + self.gain(release, age)

    @property
    def _from_release(self) -> SaturatingShape:
        release = release_of(self.context)
        return SaturatingShape(
            0.0, release, self.speed - self.rate * (release - self.context.size), self.rate
        )

    def slope_at(self, age: Num) -> Num:
        return self._from_release.slope_at(age)

    def age_at(self, size: Num) -> Num:
        return self._from_release.age_at(size)

    @property
    def asymptote(self) -> Num:
        return where(
            value_of(self.rate) < 0, np.nan, self.context.size + np.divide(self.speed, self.rate)
        )

    def landmarks(self) -> dict[str, Num]:
        return {"asymptote": self.asymptote, "Linf": self.asymptote, "K": self.rate}

    def limit(self, values: Mapping[str, float], ages: Array) -> LimitingCurve | None:
        return (
            LimitingCurve("line", {"slope": self.speed}) if values.get("Linf") == np.inf else None
        )


def scan(cells: Cells, context: Context, log: bool, wide: bool) -> IncrementShape:
    """Given the rate, an increment is linear in the speed."""
    release, size = context.covariates["L1"], np.exp(cells.mean) if log else cells.mean
    rates = np.r_[0, np.geomspace(0.02, 200, 24)][:, None, None, None] / context.oldest
    time = value_of(rise(rates, cells.age))
    target = size - release + rates * (release - context.size) * time
    speed = inner(time * target, cells.weight) / inner(time * time, cells.weight)
    loss = inner((target - speed * time) ** 2, cells.weight)
    best = (
        np.broadcast_to(np.arange(1, 25, 4)[:, None, None, None], (6, *loss.shape[1:]))
        if wide
        else lowest_dips(loss, 2)
    )
    return IncrementShape(pick(speed, best), pick(rates, best), context)
