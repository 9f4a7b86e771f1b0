"""One particular curve, with the other parameters of its model."""

from collections.abc import Mapping
from dataclasses import dataclass

from vbgrowth.common.arrays import Array
from vbgrowth.curves.shape import LimitingCurve, Shape
from vbgrowth.solver.dual import Num, Values


@dataclass(frozen=True)
class JointShape(Shape):
    """A curve's shape, and the values of the parameters that it does not hold."""

    curve: Shape
    slots: Values
    values: Values  # the likelihood's parameters, at each covariate value

    @classmethod
    def of(cls, shape: Shape) -> "JointShape":
        return shape if isinstance(shape, JointShape) else cls(shape, {}, {})

    def size_at(self, age: Num) -> Num:
        return self.curve.size_at(age)

    def slope_at(self, age: Num) -> Num:
        return self.curve.slope_at(age)

    def age_at(self, size: Num) -> Num:
        return self.curve.age_at(size)

    @property
    def asymptote(self) -> Num:
        return self.curve.asymptote

    @property
    def bare(self) -> Shape:
        return self.curve

    def landmarks(self) -> dict[str, Num]:
        return self.curve.landmarks()

    def limit(self, values: Mapping[str, float], ages: Array) -> LimitingCurve | None:
        return self.curve.limit(values, ages)

    def in_words(self) -> str:
        return self.curve.in_words()

    def remarks(self) -> list[str]:
        return self.curve.remarks()
