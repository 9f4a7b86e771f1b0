"""A curve known only by its function: its slope, inverse and landmarks are found numerically."""

import itertools
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from vbgrowth.common.arrays import Array
from vbgrowth.curves.context import Context
from vbgrowth.curves.shape import Shape
from vbgrowth.solver.dual import Dual, Num, Values, differenced, value_of, where


@dataclass(frozen=True)
class NumericShape(Shape):
    function: Callable[..., Num]
    values: Values
    context: Context

    def size_at(self, age: Num) -> Num:
        try:
            size = self.function(age, **self.values)
            if type(size) is Dual or np.asarray(size).dtype.kind == "f":
                full = np.broadcast_shapes(
                    *(np.shape(value_of(v)) for v in (age, *self.values.values()))
                )
                return size + np.zeros(full)
        except (TypeError, ValueError, IndexError, AttributeError):
            pass  # it was written for one curve at a time
        return differenced(self._one_at_a_time, age, *self.values.values())

    def _one_at_a_time(self, age: Array, *values: Array) -> Array:
        ages, *arrays = np.broadcast_arrays(np.asarray(age, dtype=float), *values)
        sizes = np.empty(ages.shape)
        for row in np.ndindex(ages.shape[:-1]):
            columns = [array[row] for array in arrays]
            if all((column == column[0]).all() for column in columns):
                sizes[row] = self._call(ages[row].copy(), [column[0] for column in columns])
            else:
                points = zip(ages[row], *columns, strict=True)
                sizes[row] = [self._call(np.array([t]), rest)[0] for t, *rest in points]
        return sizes

    def _call(self, ages: Array, values: list[float]) -> Array:
        named = dict(zip(self.values, values, strict=True))
        try:
            return np.broadcast_to(self.function(ages, **named), ages.shape)
        except (TypeError, ValueError, ArithmeticError):
            return np.array([_or_nan(self.function, age, named) for age in ages])

    def slope_at(self, age: Num) -> Num:
        h = 2e-4 * self.context.span
        near, far = (self.size_at(age + k * h) - self.size_at(age - k * h) for k in (1, 2))
        return (8 * near - far) / (12 * h)

    @property
    def _plain(self) -> "NumericShape":
        return NumericShape(
            self.function, {k: value_of(v) for k, v in self.values.items()}, self.context
        )

    def age_at(self, size: Num) -> Num:
        """Walk out from the youngest age until the curve crosses the size, and then bisect."""
        curve, youngest, target = self._plain, self.context.youngest, value_of(size)
        side = np.where(curve.size_at(youngest) <= target, 1.0, -1.0)
        near, far = youngest + 0 * side, np.nan * side
        for distance in 0.1 * np.sinh(np.arange(1, 170) / 10):
            age = youngest + side * distance * self.context.span
            excess = side * (curve.size_at(age) - target)
            far = np.where(np.isnan(far) & ~(excess < 0), age, far)
            near = np.where(np.isnan(far), age, near)
            if not np.isnan(far).any():
                break
        never, far = np.isnan(far), np.where(np.isnan(far), near, far)
        for _ in range(60):
            middle = (near + far) / 2
            short = side * (curve.size_at(middle) - target) < 0
            near, far = np.where(short, middle, near), np.where(short, far, middle)
        miss = self.size_at(near) - size
        age = near - (miss - value_of(miss)) / curve.slope_at(near)
        found = ~never & (np.abs(value_of(miss)) < 1e-6 * self.context.size)
        # A curve that only fades away would otherwise reach zero where it underflows.
        found &= (
            np.abs(curve.size_at(near + self.context.span / 100) - target)
            > 1e-14 * self.context.size
        )
        return where(found, where(np.isfinite(value_of(age)), age, near), side * np.inf)

    @property
    def asymptote(self) -> Num:
        late, later = (
            self.size_at(self.context.oldest + self.context.span * far) for far in (1e10, 1e13)
        )
        return where(
            np.abs(value_of(later) - value_of(late)) < 1e-7 * np.abs(value_of(late)), later, np.nan
        )

    def landmarks(self) -> dict[str, Num]:
        age = self.inflection()
        return super().landmarks() | {"inflection_age": age, "inflection_size": self.size_at(age)}

    def inflection(self) -> Num:
        """The age of fastest growth, within two spans of the data and while size is positive."""
        curve, h = self._plain, 1e-2 * self.context.span
        ages = self.context.youngest + h * np.arange(-200, 301)
        slope = curve.slope_at(ages)
        slope = np.where(curve.size_at(ages) > 0, slope, np.nan)
        middle = slope[..., 1:-1]
        peaks = (middle > slope[..., :-2] * (1 + 1e-9)) & (middle >= slope[..., 2:]) & (middle > 0)
        peaks &= middle > 1e-3 * self.context.size / self.context.span
        best = np.where(peaks, middle, -np.inf).argmax(-1, keepdims=True)
        age = np.where(
            peaks.any(-1, keepdims=True), self.context.youngest + h * (best - 199), np.nan
        )
        for shape in itertools.chain([curve] * 3, [self]):
            before, context, after = (
                shape.slope_at(value_of(age) + k * h / 20) for k in (-1, 0, 1)
            )
            age = value_of(age) - h / 40 * (after - before) / value_of(after - 2 * context + before)
        return age


def _or_nan(function: Callable[..., Num], age: float, values: Values) -> float:
    try:
        return float(value_of(function(age, **values)))
    except (ValueError, ArithmeticError):  # as math.log raises where np.log gives NaN
        return np.nan
