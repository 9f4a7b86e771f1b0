"""Everything that a user's own curve needs, worked out numerically from `curve` and `start`."""

import itertools
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np

from vbgrowth.common.arrays import Array, Num
from vbgrowth.common.exceptions import FormulaError
from vbgrowth.common.words import listing
from vbgrowth.errors.scatter import Scatter
from vbgrowth.formula.design import AGE
from vbgrowth.formula.sample import Sample
from vbgrowth.solver.cells import Cells
from vbgrowth.solver.chart import Context, Coordinates, Domain, Shape, Sharing, Values
from vbgrowth.solver.dual import Dual, differenced, value_of, where


class Nested(NamedTuple):
    """A simpler model whose optimum the search also starts from, so that it never fits worse."""

    term: str
    settings: Mapping[str, Any]
    renamed: Mapping[str, str] = {}  # its names for the larger model's parameters


class UserCurve:
    """All that a curve may say of itself, with defaults for one that says no more than it must."""

    term: ClassVar[str]
    parameters: ClassVar[tuple[str, ...]]
    curve: ClassVar[Any]
    start: ClassVar[Any] = None
    equation: ClassVar[str] = ""
    _title: ClassVar[str] = ""  # only built-in curves have one
    _constants: ClassVar[Mapping[str, Any]] = {}
    _inputs: ClassVar[tuple[str, ...]] = AGE
    _mean: ClassVar[Any] = None  # the Form of the curve, where `parameters` has others too
    _estimators: ClassVar[tuple[str, ...]] = ("ml",)

    @classmethod
    def _own_scatter(cls, settings: Mapping[str, Any]) -> Scatter | None:
        """The scatter of a term that takes no choice of errors."""
        return None

    @classmethod
    def _check(cls, known: Mapping[str, Any]) -> None:
        """Refuse constants and fixed values that make no curve."""

    @classmethod
    def _implied(cls, settings: Mapping[str, Any]) -> dict[str, float]:
        """Parameters that the fixed ones leave without a meaning, and values to hold them at."""
        return {}

    @classmethod
    def _nested(cls, known: Mapping[str, Any]) -> list[Nested]:
        return []

    @property
    def _learns(self) -> bool:
        """Whether `_learn` looks at the fish."""
        return not self._title or self._learn.__func__ is not UserCurve._learn.__func__  # type: ignore[attr-defined]

    @classmethod
    def _learn(cls, sample: Sample, known: Mapping[str, Any]) -> dict[str, Array]:
        """What the curve needs to know of the sample; it may refuse the sample too."""
        if cls._title:
            return {}
        ones = np.ones((sample.groups, len(cls.parameters)))
        if cls.start is None:
            return as_guesses(cls, ones[0], ones)
        return starting_values(cls, sample, sample.groups, known)

    @classmethod
    def _coordinates(cls, sharing: Sharing) -> Coordinates:
        return Coordinates(cls, sharing)

    @classmethod
    def _domains(cls, context: Context) -> dict[str, Domain]:
        centres = {name: context.learnt[name] for name in cls.parameters}
        return {k: Domain(v, np.where(v == 0, 1.0, np.abs(v))) for k, v in centres.items()}

    @classmethod
    def _shape(cls, values: Values, context: Context) -> Any:
        return NumericShape(cls.curve, {name: values[name] for name in cls.parameters}, context)

    @classmethod
    def _values(cls, shape: Any, context: Context) -> dict[str, Num]:
        return dict(shape.values)

    @classmethod
    def _guess(cls, cells: Cells, context: Context, log: bool, wide: bool) -> Any:
        suffix = "" if cells.age.shape[1] == 1 else " by group"
        values = {name: context.learnt[name + suffix][None] for name in cls.parameters}
        if wide:
            jumps = np.random.default_rng(0).normal(0, 1, (len(values), 24, 1, 1, 1))
            values = {
                name: np.where(value == 0, jump, value * np.exp(jump))
                for (name, value), jump in zip(values.items(), jumps, strict=True)
            }
        return cls._shape(values, context)

    @classmethod
    def _adopt(cls, shape: Any, term: str, context: Context) -> Any:
        """A curve of another term, as one of this family."""
        if getattr(shape, "function", None) is not cls.curve:
            raise FormulaError(f"{term} and {cls.term} are not known to be the same curve.")
        return shape


def starting_values(form: Any, sample: Sample, groups: int, known: Values) -> dict[str, Array]:
    """What `form.start` makes of all the fish, and of each group."""

    def start(rows: Any) -> list[float]:
        values = form.start(sample.age[rows].copy(), sample.size[rows].copy())
        values = {**values, **known} if isinstance(values, Mapping) else {}
        if missing := [k for k in form.parameters if not np.isfinite(values.get(k, np.nan))]:
            raise FormulaError(
                f"{form.__name__}.start must return a dict with a finite value for each "
                f"parameter; it gave none for {listing(missing)}."
            )
        return [values[name] for name in form.parameters]

    pooled = start(slice(None))
    own = [start(sample.group == g) for g in range(groups)] if groups > 1 else [pooled]
    return as_guesses(form, np.array(pooled, dtype=float), np.array(own, dtype=float))


def as_guesses(form: Any, pooled: Array, own: Array) -> dict[str, Array]:
    guesses = {}
    for j, name in enumerate(form.parameters):
        guesses[name] = pooled[j].reshape(1, 1, 1)
        guesses[f"{name} by group"] = own[None, :, j, None]
    return guesses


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

    def _call(self, ages: Array, values: list[Any]) -> Array:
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
        age = self._inflection()
        return super().landmarks() | {"inflection_age": age, "inflection_size": self.size_at(age)}

    def _inflection(self) -> Num:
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
        return float(function(age, **values))
    except (ValueError, ArithmeticError):  # as math.log raises where np.log gives NaN
        return np.nan
