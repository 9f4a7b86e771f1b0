"""Quantities derived from the fitted curves: a row for each group, covariate value and age."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from vbgrowth.base.distribution import Distribution
from vbgrowth.base.predictions import Predictions
from vbgrowth.common.arrays import Array, Num, quiet
from vbgrowth.common.exceptions import DataError, FormulaError
from vbgrowth.formula.design import AGE, Rows
from vbgrowth.inference.estimate import Estimate
from vbgrowth.solver.dual import derivative, value_of, variable, where

LANDMARKS = ("asymptote", "age_at_zero", "size_at_zero", "inflection_age", "inflection_size")

# A function of a Shape and of some ages or sizes.
Derivation = Callable[[Any, Array], Num]


class Scenarios(NamedTuple):
    """The curves that a table reports on."""

    table: pd.DataFrame
    groups: Array
    estimate: Estimate  # given their covariates

    def rows(self, name: str, values: Any, columns: Mapping[str, Array]) -> pd.DataFrame:
        """A row for each curve and value. The arrays in `columns` are (curve, value)."""
        own = {name: np.tile(values, len(self.table))} | {k: v.ravel() for k, v in columns.items()}
        keys = {
            f"{k}_" if k in own else k: v.to_numpy().repeat(len(values))
            for k, v in self.table.items()
        }
        return pd.DataFrame(keys | own)

    def each(self, values: list[Any]) -> Any:
        """The one value, or a dict of them by label."""
        if len(values) == 1:
            return values[0]
        return dict(zip(self.labels, values, strict=True))

    @property
    def labels(self) -> list[str]:
        return [":".join(map(str, row)) for row in self.table.itertuples(index=False)] or [""]


def as_values(values: Any, name: str) -> Array:
    try:
        array = np.atleast_1d(np.asarray(values, dtype=float))
    except (TypeError, ValueError):
        array = np.empty((0, 0))
    if array.ndim != 1:
        raise DataError(f"{name} must be a number or a list of numbers.")
    return array


def finite(value: Num) -> Num:
    return where(np.isfinite(value_of(value)), value, np.nan)


class Derived(Predictions):
    def _scenarios(self, at: Any = None, scatter: bool = False) -> Scenarios:
        design, needs = self.model._design, self.model._needs(scatter)
        table = design.scenarios(at, needs)
        groups, covariates = design.setting(table, needs)
        return Scenarios(table, groups, self._estimate.given(covariates))

    def _require_ages(self) -> None:
        if self.model._design.inputs != AGE:
            raise FormulaError(
                "Tagging data give growth from a size, but no ages. Use predict() with lengths at "
                "release and times at liberty, or landmarks() for Linf and K."
            )

    @quiet
    def _wald_table(
        self, cases: Scenarios, name: str, values: Any, found: Any, alpha: float
    ) -> pd.DataFrame:
        estimate, se = found
        half = self._critical(alpha) * se
        return cases.rows(
            name,
            values,
            {"estimate": estimate, "se": se, "lower": estimate - half, "upper": estimate + half},
        )

    def _derive(
        self, name: str, values: Any, quantity: Derivation, alpha: float, at: Any
    ) -> pd.DataFrame:
        self._require_ages()
        points, cases = as_values(values, name), self._scenarios(at)
        found = cases.estimate.delta(lambda shape: quantity(shape, points), cases.groups)
        return self._wald_table(cases, name, points, found, alpha)

    def size_at(self, age: Any, alpha: float = 0.05, *, at: Any = None) -> pd.DataFrame:
        """The size on each group's curve at these ages, with delta-method limits.

        `at` picks groups and gives the covariates of `param_formulas`, as in
        `at={"sex": "F", "temp": [10, 14]}`. A group or factor left out takes each of its levels.
        The other derived tables take it too.
        """
        return self._derive("age", age, lambda shape, t: shape.size_at(t), alpha, at)

    def age_at(self, size: Any, alpha: float = 0.05, *, at: Any = None) -> pd.DataFrame:
        """The age at which each group's curve reaches these sizes; NaN if it never does."""
        return self._derive("size", size, lambda shape, y: finite(shape.age_at(y)), alpha, at)

    def growth_rate(
        self, age: Any, relative: bool = False, alpha: float = 0.05, *, at: Any = None
    ) -> pd.DataFrame:
        """The gain in size per unit of age or, if `relative`, that gain over the size."""

        def rate(shape: Any, t: Array) -> Num:
            return shape.slope_at(t) / shape.size_at(t) if relative else shape.slope_at(t)

        return self._derive("age", age, rate, alpha, at)

    def growth_remaining(self, age: Any, alpha: float = 0.05, *, at: Any = None) -> pd.DataFrame:
        """The asymptote less the size at these ages; NaN if the curve has no asymptote."""
        return self._derive("age", age, lambda s, t: finite(s.asymptote) - s.size_at(t), alpha, at)

    def age_at_fraction(self, p: Any, alpha: float = 0.05, *, at: Any = None) -> pd.DataFrame:
        """The age at which a fraction `p` of the asymptote is reached; NaN if there is none."""
        if (abs(as_values(p, "p") - 0.5) > 0.5).any():
            raise DataError(f"p is a fraction of the asymptote, such as 0.95; got {p!r}.")

        def age(shape: Any, fraction: Array) -> Num:
            size = fraction * finite(shape.asymptote)
            return where(
                np.isnan(value_of(size)) | (fraction == 1), np.nan, finite(shape.age_at(size))
            )

        return self._derive("fraction", p, age, alpha, at)

    @quiet
    def landmarks(self, alpha: float = 0.05, *, at: Any = None) -> pd.DataFrame:
        """The asymptote, intercepts and inflection of each curve; NaN where there is none."""
        cases = self._scenarios(at)
        marks = (
            dict.fromkeys(LANDMARKS, np.nan) | cases.estimate.shape(cases.groups, True).landmarks()
        )

        def with_error(mark: Num) -> tuple[Array, Array]:
            return cases.estimate.delta(lambda _: finite(mark), cases.groups)

        found = map(with_error, marks.values())
        return self._wald_table(
            cases, "landmark", [*marks], map(np.hstack, zip(*found, strict=True)), alpha
        )

    def _at_ages(self, ages: Array, at: Any) -> tuple[Scenarios, Rows]:
        """A row for each curve and age. The scatter may follow a formula of age itself."""
        self._require_ages()
        design, needs = self.model._design, self.model._needs(True)
        column = design.formula.inputs[0].column
        table = design.scenarios(at, needs, given=[column])
        frame = table.loc[table.index.repeat(len(ages))].reset_index(drop=True)
        age = np.tile(ages, len(table))
        if column is not None:
            frame[column] = age
        groups, covariates = design.setting(frame, needs)
        return Scenarios(table, groups[:: len(ages)], self._estimate), Rows(
            age, groups, None, frame.index, covariates
        )

    @quiet
    def variance_at(self, age: Any, alpha: float = 0.05, *, at: Any = None) -> pd.DataFrame:
        """The variance of size among fish of these ages, with delta-method limits."""
        ages = as_values(age, "age")
        cases, rows = self._at_ages(ages, at)
        estimate, points = self._given(rows), rows.age[None, :, None]
        sigma = variable(self._sigma, "sigma") if self._least_squares else None

        def variance(shape: Any) -> Num:
            return self._law_of(shape, points, estimate, sigma).var() + 0 * points

        value, se = estimate.delta(variance, rows.group)
        if self._least_squares:  # sigma is estimated apart from the curve
            slope = estimate.value(lambda shape: derivative(variance(shape), "sigma"), rows.group)
            se = np.hypot(se, slope * self._errors[-1])
        return self._wald_table(cases, "age", ages, (value, se), alpha)

    def distribution_at(self, age: Any, *, at: Any = None) -> Any:
        """The fitted distribution of size at an age, in the population and so never truncated.

        It has `pdf`, `cdf`, `sf`, `ppf`, `rvs` and more, so `distribution_at(3).sf(381)` is the
        share of age-3 fish over 381. Where there are several groups, and `at` does not pick one,
        the answer is a dict by group.
        """
        ages = as_values(age, "age")
        cases, rows = self._at_ages(ages, at)
        law = self._law(rows).map(lambda arg: arg.reshape(-1, *np.shape(age)))
        return cases.each(
            [Distribution(law.map(lambda arg, i=i: arg[i])) for i in range(len(cases.table))]
        )
