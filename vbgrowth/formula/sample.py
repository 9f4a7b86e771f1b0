"""The clean arrays that a formula draws from a table."""

import hashlib
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from vbgrowth._common import Array, DataError, FormulaError, choose, listing
from vbgrowth.formula import groups as grouped
from vbgrowth.formula import table
from vbgrowth.formula.expressions import Expression, Learnt
from vbgrowth.formula.groups import Factor, Grouping
from vbgrowth.formula.parse import Formula
from vbgrowth.solver.cells import CellIndex


class Rows(NamedTuple):
    """The rows at which to predict. Age is NaN wherever something needed is missing."""

    age: Array
    group: Array
    weight: Array | None
    index: pd.Index


@dataclass(frozen=True)
class Design:
    """What is needed to read new data as the data of the fit were read."""

    formula: Formula
    grouping: Grouping
    learnt: Learnt
    weights: str | None  # the column of weights; "" if they came as an array

    def rows(self, data: Any) -> Rows:
        frame = self._frame(data)
        age = _numbers(self.formula.inputs[0], frame, dict(self.learnt))
        group = np.zeros(len(frame), dtype=int)
        if self.formula.groups:
            group = self.grouping.match(_factors(self.formula, frame, self.learnt), frame.index)
            age = np.where(group < 0, np.nan, age)
        weight = None
        if self.weights and self.weights in frame.columns:
            weight = table.as_numbers(frame[self.weights], self.weights)
        return Rows(age, np.maximum(group, 0), weight, frame.index)

    def _frame(self, data: Any) -> pd.DataFrame:
        age = self.formula.inputs[0]
        if isinstance(data, pd.Series) and age.label in data.index:
            return data.to_frame().T  # one row of a table
        if isinstance(data, dict) and not any(map(np.ndim, data.values())):
            return pd.DataFrame(data, index=[0])
        if isinstance(data, dict | pd.DataFrame):
            return table.as_frame(data)
        # Bare ages are taken only where they cannot be mistaken for anything else.
        if self.formula.groups or age.column is None or np.size(data) != len(np.atleast_1d(data)):
            needed = listing(x.label for x in (age, *self.formula.groups))
            raise DataError(f"New data must be a DataFrame or dict with columns for {needed}.")
        return pd.DataFrame({age.column: data if isinstance(data, pd.Series) else np.ravel(data)})


@dataclass(frozen=True)
class Sample:
    """The fish that a model is fitted to. It owns its arrays."""

    size: Array
    age: Array
    group: Array
    weight: Array | None
    frame: pd.DataFrame  # every row given, for columns asked for later, such as clusters
    kept: Array | None  # the rows of `frame` in use; None for all
    dropped: dict[str, int]  # the number of rows lost, by reason

    @cached_property
    def index(self) -> pd.Index:
        return self.frame.index if self.kept is None else self.frame.index[self.kept]

    @cached_property
    def cell_index(self) -> CellIndex:
        return CellIndex(self.age, self.group, int(self.group.max()) + 1)

    @cached_property
    def fingerprint(self) -> str:
        """The same for two samples of the same rows and sizes, in any order."""
        rows = pd.util.hash_pandas_object(pd.Series(self.size, self.index), index=True)
        return hashlib.sha256(np.sort(rows.to_numpy()).tobytes()).hexdigest()

    def clusters(self, groups: Any) -> Array:
        """Number the clusters that a column, a Series or an array puts the fish in."""
        if isinstance(groups, str):
            values = table.column(self.frame, groups)
        elif isinstance(groups, pd.Series) and not groups.index.equals(self.frame.index):
            values = table.aligned(groups, pd.DataFrame(index=self.index), "groups")
        elif np.ndim(groups) == 1 and len(groups) == len(self.size) != len(self.frame):
            values = pd.Series(groups)
        else:
            values = table.aligned(groups, self.frame, "groups")
        codes = Factor.of(values).codes
        codes = codes if len(codes) == len(self.size) else codes[self.kept]
        if (codes < 0).any():
            raise DataError(
                f"The cluster is missing in {table.rows(self.index, codes < 0)}. Fill it in, or "
                "leave those rows out of the model."
            )
        distinct, codes = np.unique(codes, return_inverse=True)
        if len(distinct) < 2:
            raise DataError("All the fish are in one cluster; at least two are needed.")
        return codes


def read_sample(
    formula: Formula, data: Any, weights: Any, subset: Any, missing: str
) -> tuple[Design, Sample]:
    frame = table.snapshot(table.as_frame(data))
    refuse_missing = choose("choice for missing", missing, ("drop", "raise", "none")) != "drop"
    if len(frame) == 0:
        raise DataError("The table is empty: it has no rows to fit.")
    kept = None if subset is None else table.select(frame, subset)
    used = frame if kept is None else frame[kept]
    if len(used) == 0:
        raise DataError("subset leaves no rows to fit. Check its condition.")

    learnt: Learnt = {}
    size, age = (_numbers(x, used, learnt) for x in (formula.response, *formula.inputs))
    factors = _factors(formula, used, learnt)
    gaps = {formula.response.label: np.isnan(size), formula.inputs[0].label: np.isnan(age)}
    gaps |= {x.label: f.codes < 0 for x, f in zip(formula.groups, factors, strict=True)}
    weight, weights_name = None, weights if isinstance(weights, str) else "weights"
    if weights is not None:
        given = table.aligned(weights, frame, "weights")
        weight = table.as_numbers(given if kept is None else given[kept], weights_name)
        gaps[weights_name] = np.isnan(weight)

    lost = np.zeros(len(used), dtype=bool)
    dropped = {}
    for name, gap in gaps.items():
        if gap.any():
            if refuse_missing:
                raise DataError(
                    f"{name} is missing in {table.rows(used.index, gap)}. Fill it in, or pass "
                    "missing='drop' to leave those rows out."
                )
            dropped[f"{name} missing"] = int((gap & ~lost).sum())
            lost |= gap
    if weight is not None and (weightless := (weight == 0) & ~lost).any():
        dropped["zero weight"] = int(weightless.sum())
        lost |= weightless
    if lost.all():
        reasons = listing(f"{n:,} with {why}" for why, n in dropped.items() if n)
        raise DataError(f"No complete row is left to fit: {reasons}.")
    if dropped:
        size, age = size[~lost], age[~lost]
        weight = None if weight is None else weight[~lost]
        factors = [Factor(factor.codes[~lost], factor.levels) for factor in factors]
        kept = np.ones(len(frame), dtype=bool) if kept is None else kept.copy()
        kept[kept] = ~lost

    grouping, group = Grouping(), np.zeros(len(size), dtype=np.int8)
    if factors:
        grouping, group = grouped.observed([x.label for x in formula.groups], factors)
    sample = Sample(size, age, group, weight, frame, kept, {k: n for k, n in dropped.items() if n})
    _check_values(formula, sample, weights_name)
    if factors:
        grouped.check(grouping)
    column = None if weights is None else weights if isinstance(weights, str) else ""
    return Design(formula, grouping, learnt, column), sample


def _numbers(expression: Expression, frame: pd.DataFrame, learnt: Learnt) -> Array:
    gaps: list[Any] = []

    def numbers(name: str) -> Array:
        values = table.as_numbers(table.column(frame, name), name)
        gaps.append(np.isnan(values) if expression.column is None else False)
        return values

    values = expression.evaluate(numbers, learnt)
    if not gaps:
        raise FormulaError(f"{expression.text} in the formula must use a column of the data.")
    if expression.column is None and (undefined := np.isnan(values) & ~np.any(gaps, axis=0)).any():
        raise DataError(
            f"{expression.text} has no value in {table.rows(frame.index, undefined)}. Correct "
            "those rows or leave them out."
        )
    return values


def _factors(formula: Formula, frame: pd.DataFrame, learnt: Learnt) -> list[Factor]:
    return [
        Factor.of(
            pd.Series(_numbers(group, frame, learnt))
            if group.column is None
            else table.column(frame, group.column)
        )
        for group in formula.groups
    ]


def _check_values(formula: Formula, sample: Sample, weights_name: str) -> None:
    def refuse(name: str, fault: str, wrong: Array) -> None:
        raise DataError(
            f"{name} is {fault} in {table.rows(sample.index, wrong)}. Correct those rows, or make "
            "the values missing (NaN) if they are codes for 'not measured'."
        )

    size = formula.response.label
    columns = [(size, sample.size, True), (formula.inputs[0].label, sample.age, False)]
    for name, values, signed in [*columns, (weights_name, sample.weight, True)]:
        if values is None:
            continue
        low, high = values.min(), values.max()
        if max(-low, high) > 1e100:
            refuse(name, "infinite, or too large to be a measurement,", np.abs(values) > 1e100)
        if signed and low < 0:
            refuse(name, "negative", values < 0)
        if values is sample.size and low == high and len(values) > 1:
            raise DataError(
                f"{size} is constant ({low:g} in every row), so there is no growth to fit. Check "
                "that it is the right column."
            )
