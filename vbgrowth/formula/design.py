"""What is needed to read new data as the data of a fit were read."""

import itertools
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from vbgrowth.common.arrays import Array
from vbgrowth.common.exceptions import DataError, FormulaError
from vbgrowth.common.messages import Advice
from vbgrowth.common.words import listing, name_rows, unknown
from vbgrowth.curves.curve import AGE
from vbgrowth.formula import table
from vbgrowth.formula.expressions import Expression, Learnt, columns_in
from vbgrowth.formula.groups import Factor, Grouping, without_blanks
from vbgrowth.formula.linear import Linear
from vbgrowth.formula.parse import Formula
from vbgrowth.formula.table import Data

# The groups and covariate values that a user asks about.
At: TypeAlias = Mapping[str, Any] | pd.DataFrame | None


@dataclass(frozen=True)
class Rows:
    """The rows at which to predict. Age is NaN wherever something needed is missing."""

    age: Array
    group: Array
    weight: Array | None
    index: pd.Index
    covariates: Mapping[str, Array]


@dataclass(frozen=True)
class Design:
    formula: Formula
    inputs: tuple[str, ...]  # what each column in the term's brackets stands for
    grouping: Grouping
    learnt: Learnt
    weights: str | None  # the column of weights; "" if they came as an array
    linear: dict[str, Linear] = field(default_factory=dict)
    summarised: bool = False  # each row is the mean of several fish
    units: Grouping = field(default_factory=Grouping)  # of the random effects
    tallied: bool = False  # each row of the table was several fish of one size

    @property
    def age_label(self) -> str:
        return self.formula.inputs[0].label if self.inputs == AGE else "time at liberty"

    def rows(self, data: Data | ArrayLike, parameters: Collection[str]) -> Rows:
        """Only the formulas of `parameters` are read, so the others' columns may be absent."""
        frame = self._frame(data)
        age, covariates = split_inputs(
            read_inputs(self.formula, self.inputs, frame, dict(self.learnt))
        )
        group, more = self.groups_and_covariates(frame, parameters)
        weight = None
        if self.weights and self.weights in frame.columns:
            weight = table.as_numbers(frame[self.weights], self.weights)
        return Rows(
            np.where(group < 0, np.nan, age),
            np.maximum(group, 0),
            weight,
            frame.index,
            covariates | more,
        )

    def units_in(self, data: Data | ArrayLike) -> Array:
        """The fitted unit of each row, or -1 where it is missing."""
        frame = self._frame(data)
        factor = without_blanks(Factor.of(table.column(frame, self.units.name)))
        return self.units.match([factor], frame.index)

    def new_units(self, data: Data | ArrayLike) -> Array:
        """Which rows share a unit, fitted or not. A row that names none is one by itself."""
        frame = self._frame(data)
        codes = np.arange(len(frame))
        if self.units.names and self.units.name in frame.columns:
            factor = without_blanks(Factor.of(table.column(frame, self.units.name)))
            codes = np.where(factor.codes < 0, codes + len(factor.levels), factor.codes)
        return np.unique(codes, return_inverse=True)[1]

    def groups_and_covariates(
        self, frame: pd.DataFrame, parameters: Collection[str]
    ) -> tuple[Array, dict[str, Array]]:
        """The group of each row, or -1, and its covariates."""
        group = np.zeros(len(frame), dtype=int)
        covariates: dict[str, Array] = {}
        if self.formula.groups:
            named = all(name in frame.columns for name in self.grouping.names)
            factors = (
                [Factor.of(table.column(frame, name)) for name in self.grouping.names]
                if named
                else read_factors(self.formula, frame, self.learnt)
            )
            group = self.grouping.match(factors, frame.index)
        for name, linear in self.linear.items():
            if name in parameters:
                covariates |= dict(zip(linear.names, linear.of(frame).T, strict=True))
        return group, covariates

    def scenarios(
        self, at: At, parameters: Collection[str], given: Collection[str | None] = ()
    ) -> pd.DataFrame:
        """A row for each curve to report: each group and factor level, at the values in `at`."""
        needed = {k: v for name, v in self.linear.items() if name in parameters for k in v.rows}
        known = self._columns
        chosen = pd.DataFrame(index=[0])
        if isinstance(at, Mapping):
            chosen = pd.DataFrame(
                itertools.product(*(np.ravel(v).tolist() for v in at.values())), columns=[*at]
            )
        elif at is not None:
            chosen = table.as_frame(at).reset_index(drop=True)
        if strange := [name for name in chosen.columns if name not in known]:
            raise FormulaError(f"In at: {unknown('covariate or group', strange[0], known)}")
        if self.grouping.names:
            chosen = self._with_groups(chosen)
        for name, linear in needed.items():
            if name not in chosen.columns and name not in given:
                if (choices := linear.choices(name)) is None:
                    typical = np.average(linear.rows[name], weights=linear.counts)
                    raise DataError(
                        f"{linear.parameter} depends on {name}. Say which value to use, as in ",
                        Advice("at", f"{name}={typical:.4g}", f"at={{{name!r}: {typical:.4g}}}"),
                        ".",
                    )
                chosen = chosen.merge(pd.DataFrame({name: choices}), how="cross")
        return chosen

    def age_grid(
        self, parameters: Collection[str], count: int, span: Array | None
    ) -> dict[str, ArrayLike]:
        """Values of the column of ages, if the formula of one of these parameters uses it too."""
        columns = {*columns_in(self.formula.inputs[0].tree)}
        for linear in (own for name, own in self.linear.items() if name in parameters):
            if len(columns) == 1 and (column := min(columns)) in linear.rows:
                seen = linear.rows[column]
                if span is not None:
                    seen = span if self.formula.inputs[0].column else np.r_[seen, span]
                between = np.linspace(seen.min(), seen.max(), count)
                return {column: linear.choices(column) or between}
        return {}

    @property
    def _columns(self) -> list[str]:
        return [*self.grouping.names, *(k for linear in self.linear.values() for k in linear.rows)]

    def relevant(self, at: At) -> At:
        """The part of `at` that bears on this model, where it is meant for several."""
        if at is None or isinstance(at, Mapping):
            return {name: v for name, v in (at or {}).items() if name in self._columns} or None
        frame = table.as_frame(at)
        own = [name for name in frame.columns if name in self._columns]
        return frame[own].drop_duplicates() if own else None

    def _with_groups(self, chosen: pd.DataFrame) -> pd.DataFrame:
        groups = pd.DataFrame(self.grouping.columns())
        pairs = groups.merge(chosen, how="cross", suffixes=("", " wanted"))
        for name in set(groups) & set(chosen):
            factor, labels = Factor.of(pairs.pop(f"{name} wanted")), pairs[name].map(str)
            wanted = np.array([*map(str, factor.levels), ""])[factor.codes]
            if strange := set(wanted.tolist()) - set(groups[name].map(str)):
                raise DataError(f"In at: {unknown(name, strange.pop(), labels.unique())}")
            pairs = pairs[labels == wanted]
        return pairs.reset_index(drop=True)

    def _frame(self, data: Data | ArrayLike) -> pd.DataFrame:
        age = self.formula.inputs[0]
        if isinstance(data, pd.Series) and age.label in data.index:
            return data.to_frame().T  # one row of a table
        if isinstance(data, dict) and not any(map(np.ndim, data.values())):
            return pd.DataFrame(data, index=[0])
        if isinstance(data, Mapping) or table.is_table(data):
            return table.as_frame(data)
        # Bare ages are taken only where they cannot be mistaken for anything else.
        needed = (*self.formula.inputs, *self.formula.groups)
        if len(needed) > 1 or age.column is None or np.size(data) != len(np.atleast_1d(data)):
            names = listing(x.label for x in needed)
            raise DataError(f"New data must be a DataFrame or dict with columns for {names}.")
        return pd.DataFrame({age.column: data if isinstance(data, pd.Series) else np.ravel(data)})


def read_inputs(
    formula: Formula, roles: tuple[str, ...], frame: pd.DataFrame, learnt: Learnt
) -> dict[str, Array]:
    return {
        role: read_numbers(expression, frame, learnt, times=role in ("dt", "T1", "T2"))
        for role, expression in zip(roles, formula.inputs, strict=True)
    }


def split_inputs(inputs: dict[str, Array]) -> tuple[Array, dict[str, Array]]:
    """The time over which the fish grew, and the other inputs."""
    others = dict(inputs)
    if "T2" in others:
        return others.pop("T2") - others["T1"], others
    return others.pop("age" if "age" in others else "dt"), others


def read_numbers(
    expression: Expression, frame: pd.DataFrame, learnt: Learnt, times: bool = False
) -> Array:
    gaps: list[Array] = []

    def numbers(name: str) -> Array:
        column = table.column(frame, name)
        values = table.as_years(column, name) if times else table.numbers_to_read(column, name)
        gaps.append(np.isnan(values) if expression.column is None else np.zeros((), bool))
        return values

    values = expression.evaluate(numbers, learnt)
    if not gaps:
        raise FormulaError(f"{expression.text} in the formula must use a column of the data.")
    if expression.column is None and (undefined := np.isnan(values) & ~np.any(gaps, axis=0)).any():
        raise DataError(
            f"{expression.text} has no value in {name_rows(frame.index, undefined)}. Correct "
            "those rows or leave them out."
        )
    return values


def read_factors(formula: Formula, frame: pd.DataFrame, learnt: Learnt) -> list[Factor]:
    return [
        Factor.of(
            pd.Series(read_numbers(group, frame, learnt))
            if group.column is None
            else table.column(frame, group.column)
        )
        for group in formula.groups
    ]
