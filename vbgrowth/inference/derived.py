"""Quantities derived from the fitted curves: a row for each group, covariate value and age."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from vbgrowth.common.arguments import as_values
from vbgrowth.common.arrays import Array, T, quiet
from vbgrowth.common.exceptions import FormulaError
from vbgrowth.curves.shape import Shape
from vbgrowth.fitting.estimate import Estimate
from vbgrowth.fitting.fit import Fit
from vbgrowth.formula.design import At
from vbgrowth.inference import wald
from vbgrowth.solver.dual import Num, value_of, where

LANDMARKS = ("asymptote", "age_at_zero", "size_at_zero", "inflection_age", "inflection_size")


@dataclass(frozen=True)
class Scenarios:
    """The curves that a table reports on."""

    table: pd.DataFrame
    groups: Array
    estimate: Estimate  # given their covariates

    @classmethod
    def of(cls, fit: Fit, at: At = None, scatter: bool = False) -> Self:
        design, needs = fit.spec.design, fit.spec.needs(scatter)
        table = design.scenarios(at, needs)
        groups, covariates = design.groups_and_covariates(table, needs)
        return cls(table, groups, fit.estimate.given(covariates))

    def rows(self, name: str, values: ArrayLike, columns: Mapping[str, Array]) -> pd.DataFrame:
        """A row for each curve and value. The arrays in `columns` are (curve, value)."""
        own = {name: np.tile(values, len(self.table))} | {k: v.ravel() for k, v in columns.items()}
        keys = {
            f"{k}_" if k in own else k: v.to_numpy().repeat(np.size(values))
            for k, v in self.table.items()
        }
        return pd.DataFrame(keys | own)

    def each(self, values: Sequence[T]) -> T | dict[str, T]:
        """The one value, or a dict of them by label."""
        if len(values) == 1:
            return values[0]
        return dict(zip(self.labels, values, strict=True))

    @property
    def labels(self) -> list[str]:
        return [":".join(map(str, row)) for row in self.table.itertuples(index=False)] or [""]

    @quiet
    def with_limits(
        self, name: str, values: ArrayLike, estimate: Array, se: Array, critical: float
    ) -> pd.DataFrame:
        limits = {"lower": estimate - critical * se, "upper": estimate + critical * se}
        return self.rows(name, values, {"estimate": estimate, "se": se} | limits)


class Derived(NamedTuple):
    """A function of a curve, and the name of its argument."""

    argument: str
    of: Callable[[Shape, Array], Num]


def finite(value: Num) -> Num:
    return where(np.isfinite(value_of(value)), value, np.nan)


def _age_at_fraction(shape: Shape, fraction: Array) -> Num:
    size = fraction * finite(shape.asymptote)
    return where(np.isnan(value_of(size)) | (fraction == 1), np.nan, finite(shape.age_at(size)))


SIZE_AT = Derived("age", lambda shape, age: shape.size_at(age))
AGE_OR_INF_AT = Derived("size", lambda shape, size: shape.age_at(size))
AGE_AT = Derived("size", lambda shape, size: finite(shape.age_at(size)))
GROWTH_RATE = Derived("age", lambda shape, age: shape.slope_at(age))
RELATIVE_RATE = Derived("age", lambda shape, age: shape.slope_at(age) / shape.size_at(age))
GROWTH_REMAINING = Derived("age", lambda shape, age: finite(shape.asymptote) - shape.size_at(age))
AGE_AT_FRACTION = Derived("fraction", _age_at_fraction)


def require_ages(fit: Fit, of_curve: bool = True) -> None:
    """A size at birth gives a tagging curve ages, though none to its fish or their scatter."""
    if fit.spec.curve.has_ages or (of_curve and "birth_size" in fit.setup.constants):
        return
    born = (
        "Give the size at birth in the formula, as in birth_size=25; or use" if of_curve else "Use"
    )
    raise FormulaError(
        f"Tagging data give growth from a size, but no ages. {born} predict() with lengths at "
        "release and times at liberty, or landmarks() for the asymptote."
    )


def derive(fit: Fit, quantity: Derived, values: ArrayLike, alpha: float, at: At) -> pd.DataFrame:
    """With limits by the delta method."""
    require_ages(fit)
    points, cases = as_values(values, quantity.argument), Scenarios.of(fit, at)
    value, se = cases.estimate.delta(lambda shape: quantity.of(shape, points), cases.groups)
    return cases.with_limits(quantity.argument, points, value, se, wald.critical(fit, alpha))


@quiet
def landmark_table(fit: Fit, alpha: float, at: At) -> pd.DataFrame:
    cases = Scenarios.of(fit, at)
    marks = dict.fromkeys(LANDMARKS, np.nan) | cases.estimate.shape(cases.groups, True).landmarks()

    def with_error(mark: Num) -> tuple[Array, Array]:
        return cases.estimate.delta(lambda _: finite(mark), cases.groups)

    value, se = map(np.hstack, zip(*map(with_error, marks.values()), strict=True))
    return cases.with_limits("landmark", [*marks], value, se, wald.critical(fit, alpha))
