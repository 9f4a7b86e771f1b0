"""Increments that fall with size along a logistic curve (Haddon et al. 2008)."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import cast

import numpy as np
from scipy import special

from vbgrowth.common.arrays import Array
from vbgrowth.common.exceptions import FormulaError
from vbgrowth.curves.context import Context
from vbgrowth.curves.coordinates import Coordinates, Form, Sharing
from vbgrowth.curves.curve import Known
from vbgrowth.curves.scan import best_in_bands, grid, inner, pick
from vbgrowth.curves.shape import LimitingCurve, Shape
from vbgrowth.curves.tagging.forms import TagCurve
from vbgrowth.curves.tagging.shape import release_of
from vbgrowth.sample.cells import Cells
from vbgrowth.solver.axes import Axis, Domain
from vbgrowth.solver.dual import Num, Values, value_of, where

_LOG_19 = float(np.log(19))
_MOST_STEPS = 2000  # units of time for which a life is followed


@dataclass(frozen=True)
class InverseLogisticShape(Shape):
    """The increment of a unit of time, at the typical size, has this logarithm."""

    log_gain: Num
    middle: Num  # L50
    steepness: Num
    context: Context

    def gain(self, size: Num) -> Num:
        return np.exp(self.log_most - self._log_cut(size))

    def _log_cut(self, size: Num) -> Num:
        return np.logaddexp(0.0, self.steepness * (size - self.middle))

    @property
    def log_most(self) -> Num:
        return self.log_gain + self._log_cut(self.context.size)

    def _life(self) -> Iterator[tuple[int, Num, Num]]:
        """Each whole age, its size and the gain to the next.

        The formula is linear in time, and so holds for about one unit of it, not for a life.
        """
        size = release_of(self.context)
        for age in range(_MOST_STEPS):
            gain = self.gain(size)
            yield age, size, gain
            size = size + gain

    def _at(self, age: Num) -> tuple[Num, Num]:
        """The size and the slope."""
        found: tuple[Num, Num] = np.nan, np.nan
        for whole, size, gain in self._life():
            here = (np.floor(value_of(age)) == whole) | ((value_of(age) < 0) & (whole == 0))
            found = where(here, size + gain * (age - whole), found[0]), where(here, gain, found[1])
            if not np.any(value_of(age) >= whole + 1):
                break
        return found

    def size_at(self, age: Num) -> Num:
        if (release := self.context.covariates.get("L1")) is None:
            return self._at(age)[0]
        return release + self.gain(release) * age

    def slope_at(self, age: Num) -> Num:
        return self._at(age)[1]

    def age_at(self, size: Num) -> Num:
        found: Num = np.inf
        for whole, start, gain in self._life():
            here = (value_of(found) == np.inf) & (value_of(size) <= value_of(start + gain))
            found = where(here, whole + (size - start) / gain, found)
            if not np.any((value_of(found) == np.inf) & np.isfinite(value_of(size + gain))):
                break
        return found

    @property
    def asymptote(self) -> Num:
        return np.inf

    def landmarks(self) -> dict[str, Num]:
        return {}

    def limit(self, values: Mapping[str, float], ages: Array) -> LimitingCurve | None:
        sizes = self.context.size * np.array([0.5, 1.0, 1.5])
        if np.ptp(np.log(self.gain(sizes))) < 1e-3:
            return LimitingCurve("line", {"slope": np.exp(self.log_gain)})
        if values.get("dLmax") == np.inf or values.get("L50") == -np.inf:
            return LimitingCurve("exponential increments", {"rate": self.steepness})
        return None


class _Coordinates(Coordinates[InverseLogisticShape]):
    """Where they are free to, the typical increment stands in for dLmax, and steepness for L95."""

    def __init__(self, form: Form[InverseLogisticShape], sharing: Sharing) -> None:
        super().__init__(form, sharing)
        self.typical = sharing.may_mix("dLmax", "L50", "L95")
        self.steep = sharing.may_mix("L95", "L50")

    def axes(self, context: Context) -> dict[str, Axis]:
        steepness = Axis(0.0, 5 / context.size, 1e-6 / context.size, 1e5 / context.size)
        return super().axes(context) | ({"L95": steepness} if self.steep else {})

    def shape(self, slots: Values, context: Context) -> InverseLogisticShape:
        gain, middle, late = (slots[name] for name in ("dLmax", "L50", "L95"))
        steepness = late if self.steep else _steepness(middle, late)
        if not self.typical:
            gain = gain - np.logaddexp(0.0, steepness * (context.size - middle))
        return InverseLogisticShape(gain, middle, steepness, context)

    def values(self, slots: Values, context: Context) -> dict[str, Num]:
        values = self.form.values(self.shape(slots, context), context)
        values |= {} if self.typical else {"dLmax": np.exp(slots["dLmax"])}
        return values | ({} if self.steep else {"L95": slots["L95"]})

    def locate(self, shape: InverseLogisticShape, context: Context) -> dict[str, Num]:
        slots = super().locate(shape, context)
        slots |= {"dLmax": shape.log_gain} if self.typical else {}
        return slots | ({"L95": shape.steepness} if self.steep else {})


def _steepness(middle: Num, late: Num) -> Num:
    return where(value_of(late) > value_of(middle), _LOG_19 / (late - middle), np.nan)


class InverseLogisticCurve(TagCurve[InverseLogisticShape]):
    coordinate_system = "inverse logistic 1"
    parameters = ("dLmax", "L50", "L95")
    equation = "L1 + dLmax * dt / (1 + 19**((L1 - L50) / (L95 - L50)))"

    @staticmethod
    def size(L1: Num, dt: Num, dLmax: Num, L50: Num, L95: Num) -> Num:
        return cast(Num, L1 + dLmax * dt * special.expit(_LOG_19 * (L50 - L1) / (L95 - L50)))

    def coordinates(self, sharing: Sharing) -> Coordinates[InverseLogisticShape]:
        return _Coordinates(self, sharing)

    def domains(self, context: Context) -> dict[str, Domain]:
        size = Domain(context.size, context.size)
        return {"dLmax": Domain(0.3 * context.size / context.oldest), "L50": size, "L95": size}

    def shape(self, values: Values, context: Context) -> InverseLogisticShape:
        middle, steepness = values["L50"], _steepness(values["L50"], values["L95"])
        gain = np.log(values["dLmax"]) - np.logaddexp(0.0, steepness * (context.size - middle))
        return InverseLogisticShape(gain, middle, steepness, context)

    def values(self, shape: InverseLogisticShape, context: Context) -> dict[str, Num]:
        late = shape.middle + _LOG_19 / shape.steepness
        return {"dLmax": np.exp(shape.log_most), "L50": shape.middle, "L95": late}

    def guess(self, cells: Cells, context: Context, log: bool, wide: bool) -> InverseLogisticShape:
        """Given L50 and L95, an increment is linear in dLmax."""
        speed, share = grid([1, 3, 6, 12, 30, 100], np.linspace(0.1, 1.7, 17))
        middle, steepness = share * context.size, speed / context.size
        release, size = context.covariates["L1"], np.exp(cells.mean) if log else cells.mean
        gains = (
            value_of(InverseLogisticShape(0.0, middle, steepness, context).gain(release))
            * cells.age
        )
        scale = inner(gains, cells.weight * (size - release)) / inner(gains**2, cells.weight)
        log_gain = np.log(np.fmax(scale, 1e-6 * context.size / context.oldest))
        every = InverseLogisticShape(log_gain, middle, steepness, context)
        best = best_in_bands(every, cells, log, 6 if wide else 2)
        return InverseLogisticShape(
            pick(log_gain, best), pick(middle, best), pick(steepness, best), context
        )

    def adopt(self, shape: Shape, context: Context) -> InverseLogisticShape:
        if isinstance(shape, InverseLogisticShape):
            return replace(shape, context=context)
        return super().adopt(shape, context)

    def check(self, known: Known) -> None:
        super().check(known)
        if known.get("L95", np.inf) <= known.get("L50", -np.inf):
            raise FormulaError("A fixed L95 must be above a fixed L50.")
