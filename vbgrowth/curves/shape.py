"""One particular curve, whatever the parameters it was written with."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from vbgrowth.common.arrays import Array
from vbgrowth.solver.dual import Num, Values


class NotTheSameCurve(Exception):
    """Says why a curve cannot be written in a form, which it calls "{target}"."""

    @classmethod
    def unless(cls, condition: bool | Array, why: str) -> None:
        if not np.all(condition):
            raise cls(why)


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

    @property
    def bare(self) -> "Shape":
        """The curve alone, without any other parameters of its model."""
        return self

    def landmarks(self) -> dict[str, Num]:
        starts = {"age_at_zero": self.age_at(0.0), "size_at_zero": self.size_at(0.0)}
        return {"asymptote": self.asymptote} | starts

    def limit(self, values: Mapping[str, float], ages: Array) -> LimitingCurve | None:
        """Name the limit that this single curve is, given its parameters at their limits."""
        return None

    def richards_terms(self, power: float | None = None) -> tuple[Num, Num]:
        """Schnute's a and b, through which the families meet. Given a `power`, b must be that."""
        a, b = self._rate_and_power()
        if power is not None:
            found = np.ravel(b)
            actual = "estimates it" if np.ptp(found) else f"has b = {found[0]:.3g}"
            why = f"{{target}} is Schnute's curve with b fixed at {power:g}, and this fit {actual}"
            NotTheSameCurve.unless(abs(found - power) < 1e-9, why)
        return a, b

    def schnute_terms(self) -> tuple[Num, Num]:
        """The same, of a curve that need have no asymptote."""
        return self._rate_and_power()

    def _rate_and_power(self) -> tuple[Num, Num]:
        raise NotTheSameCurve("they belong to different families")

    def in_words(self) -> str:
        """What kind of curve this single one is, in a family that has several kinds."""
        return ""

    def remarks(self) -> list[str]:
        """What a user should be told about these curves."""
        return []
