"""From a formula, its options and a table to a clean sample."""

import numbers
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from vbgrowth.common.arguments import choose
from vbgrowth.common.arrays import Array
from vbgrowth.common.exceptions import DataError, FormulaError
from vbgrowth.common.words import listing
from vbgrowth.formula import groups as grouped
from vbgrowth.formula import linear, table
from vbgrowth.formula.design import (
    AGE,
    Design,
    read_factors,
    read_inputs,
    read_numbers,
    split_inputs,
)
from vbgrowth.formula.expressions import Learnt
from vbgrowth.formula.groups import Factor, Grouping
from vbgrowth.formula.parse import Formula
from vbgrowth.formula.sample import Sample


@dataclass(frozen=True)
class Sources:
    """The options of `growth` that say where in the table to look."""

    param_formulas: Any = None
    weights: Any = None
    counts: Any = None
    sd: Any = None
    truncate: Any = None
    unknown_group: str = "drop"
    subset: Any = None
    missing: str = "drop"


def read_sample(
    formula: Formula, roles: tuple[str, ...], data: Any, given: Sources
) -> tuple[Design, Sample]:
    frame = table.snapshot(table.as_frame(data))
    mixed = _check_options(formula, given)
    if len(frame) == 0:
        raise DataError("The table is empty: it has no rows to fit.")
    kept = None if given.subset is None else table.select(frame, given.subset)
    used = frame if kept is None else frame[kept]
    if len(used) == 0:
        raise DataError("subset leaves no rows to fit. Check its condition.")

    def option(value: Any, name: str) -> Array:
        if isinstance(value, numbers.Real):
            return np.full(len(used), float(value))
        values = table.aligned(value, frame, name)
        return table.as_numbers(values if kept is None else values[kept], labels[name])

    # Every column in use, by its role.
    learnt: Learnt = {}
    columns: dict[str, Any] = {"size": read_numbers(formula.response, used, learnt)}
    columns |= read_inputs(formula, roles, used, learnt)
    labels = dict(zip(columns, (x.label for x in (formula.response, *formula.inputs)), strict=True))
    options = {"weights": given.weights, "counts": given.counts, "sd": given.sd}
    for name, value in (
        options | dict(zip(("lower", "upper"), given.truncate or (), strict=False))
    ).items():
        if value is not None:
            labels[name] = value if isinstance(value, str) else name
            columns[name] = option(value, name)
    for i, factor in enumerate(read_factors(formula, used, learnt)):
        columns[f"group {i}"], labels[f"group {i}"] = factor, formula.groups[i].label
    uses = {k: linear.columns_used(k, text) for k, text in (given.param_formulas or {}).items()}
    if mixed and (clash := [k for k, names in uses.items() if formula.groups[0].column in names]):
        raise FormulaError(
            f"The formula of {clash[0]} uses {formula.groups[0].label}, which a mixture does not "
            "know for every fish. Put it in vary instead."
        )
    for name in (name for names in uses.values() for name in names):
        columns[f"column {name}"], labels[f"column {name}"] = (
            linear.read_column(table.column(used, name), name),
            name,
        )

    if "sd" in columns:  # a single fish has no standard deviation, and needs none
        columns["sd"] = np.where(columns["counts"] == 1, 0.0, columns["sd"])
    optional = ["lower", "upper", *(role for role in columns if mixed and role.startswith("group"))]
    lost, dropped = _losses(
        {k: v for k, v in columns.items() if k not in optional}, labels, used.index, given.missing
    )
    if dropped:
        columns = {
            k: Factor(v.codes[~lost], v.levels) if isinstance(v, Factor) else v[~lost]
            for k, v in columns.items()
        }
        kept = np.ones(len(frame), dtype=bool) if kept is None else kept.copy()
        kept[kept] = ~lost
    _check_values(columns, labels, frame, kept)

    size = columns["size"]
    age, covariates = split_inputs({role: columns[role] for role in roles})
    formulas = {}
    for name, names in uses.items():
        own = {k: columns[f"column {k}"] for k in names}
        formulas[name], code = linear.Linear.learn(name, given.param_formulas[name], own, len(size))
        covariates |= dict(zip(formulas[name].names, formulas[name].matrix[code].T, strict=True))
    grouping, group = _groups(
        formula, [columns[f"group {i}"] for i in range(len(formula.groups))], len(size)
    )
    limits, words = _limits(columns, given.truncate)
    weight, counts, sd = (columns.get(name) for name in options)
    sample = Sample(
        size,
        age,
        group,
        weight,
        counts,
        sd,
        limits,
        covariates,
        len(grouping),
        frame,
        kept,
        dropped,
    )
    _check_sampling(sample, labels["size"], roles)
    weights = (
        None if given.weights is None else given.weights if isinstance(given.weights, str) else ""
    )
    return Design(
        formula, roles, grouping, learnt, weights, formulas, "counts" in columns, words, mixed
    ), sample


def _check_options(formula: Formula, given: Sources) -> bool:
    """Returns whether fish of unknown group are kept."""
    mixed = choose("choice for unknown_group", given.unknown_group, ("drop", "mixture")) != "drop"
    if mixed and not formula.groups:
        raise FormulaError("unknown_group='mixture' needs groups in the formula, as in '| sex'.")
    if mixed and len(formula.groups) > 1:
        raise FormulaError(
            "unknown_group='mixture' takes one column after '|'. Put the others in param_formulas."
        )
    if (given.counts is None) != (given.sd is None):
        raise FormulaError("counts and sd go together. With counts alone, pass them as weights.")
    if given.truncate is not None and not (
        isinstance(given.truncate, tuple | list) and len(given.truncate) == 2
    ):
        raise FormulaError("truncate must be a pair (lower, upper), as in truncate=(381, None).")
    if not isinstance(given.param_formulas or {}, Mapping):
        raise FormulaError("param_formulas must be a dict, as in {'K': 'sex + temp'}.")
    return mixed


def _losses(
    columns: dict[str, Any], labels: dict[str, str], index: pd.Index, missing: str
) -> tuple[Array, dict[str, int]]:
    """The rows that cannot be used, and how many there are for each reason."""
    refuse = choose("choice for missing", missing, ("drop", "raise", "none")) != "drop"
    gaps = [
        (labels[k], v.codes < 0 if isinstance(v, Factor) else np.isnan(v))
        for k, v in columns.items()
    ]
    lost, dropped = np.zeros(len(index), dtype=bool), {}
    reasons = [(f"{name} missing", gap) for name, gap in gaps]
    reasons += [
        (f"{labels[k]} zero", columns[k] == 0) for k in ("weights", "counts") if k in columns
    ]
    for position, (reason, gap) in enumerate(reasons):
        if not gap.any():
            continue
        if refuse and position < len(gaps):
            raise DataError(
                f"{gaps[position][0]} is missing in {table.rows(index, gap)}. Fill it in, or pass "
                "missing='drop' to leave those rows out."
            )
        if count := int((gap & ~lost).sum()):
            dropped[reason] = count
        lost |= gap
    if dropped and lost.all():
        why = listing(f"{count:,} with {reason}" for reason, count in dropped.items())
        raise DataError(f"No complete row is left to fit: {why}.")
    return lost, dropped


def _check_values(
    columns: dict[str, Any], labels: dict[str, str], frame: pd.DataFrame, kept: Any
) -> None:
    def refuse(role: str, fault: str, wrong: Array) -> None:
        index = frame.index if kept is None else frame.index[kept]
        raise DataError(
            f"{labels[role]} is {fault} in {table.rows(index, wrong)}. Correct those rows, or make "
            "the values missing (NaN) if they are codes for 'not measured'."
        )

    for role, values in columns.items():
        if isinstance(values, Factor) or role in ("lower", "upper"):
            continue
        low, high = values.min(), values.max()
        if max(-low, high) > 1e100:
            refuse(role, "infinite, or too large to be a measurement,", np.abs(values) > 1e100)
        if low < 0 and role in ("size", "L1", "weights", "counts", "sd"):
            refuse(role, "negative", values < 0)
        if role == "counts" and (values != np.rint(values)).any():
            refuse(role, "not a whole number", values != np.rint(values))
        if role == "size" and low == high and len(values) > 1:
            raise DataError(
                f"{labels[role]} is constant ({low:g} in every row), so there is no growth to fit. "
                "Check that it is the right column."
            )


def _groups(formula: Formula, factors: list[Factor], count: int) -> tuple[Grouping, Array]:
    """The groups, and the one of each fish: -1 where it is unknown."""
    if not factors:
        return Grouping(), np.zeros(count, dtype=np.int8)
    names, known = [x.label for x in formula.groups], factors[0].codes >= 0
    if known.all():
        grouping, group = grouped.observed(names, factors)
    elif known.any():
        group = np.full(count, -1)
        grouping, group[known] = grouped.observed(
            names, [Factor(factors[0].codes[known], factors[0].levels)]
        )
    else:
        raise DataError(
            f"{names[0]} is missing in every row; a mixture needs some fish of each group."
        )
    grouped.check(grouping)
    return grouping, group


def _limits(columns: dict[str, Any], truncate: Any) -> tuple[Array | None, str]:
    """The limits of each fish as (2, fish), where a missing one is no limit, and in words."""
    if "lower" not in columns and "upper" not in columns:
        return None, ""
    limits, words = np.full((2, len(columns["size"])), [[-np.inf], [np.inf]]), []
    for j, (role, phrase) in enumerate((("lower", "at least"), ("upper", "at most"))):
        if role in columns:
            limits[j] = np.where(np.isnan(columns[role]), limits[j], columns[role])
            value = truncate[j] if isinstance(truncate[j], str) else "each row's own limit"
            words.append(
                f"{phrase} {f'{truncate[j]:g}' if isinstance(truncate[j], numbers.Real) else value}"
            )
    return limits, " and ".join(words)


def _check_sampling(sample: Sample, size: str, roles: tuple[str, ...]) -> None:
    if sample.limits is not None:
        lower, upper = sample.limits
        if (outside := (sample.size < lower) | (sample.size > upper) | (lower >= upper)).any():
            raise DataError(
                f"{size} lies outside the limits in truncate in "
                f"{table.rows(sample.index, outside)}, so those fish could not have been sampled. "
                "Correct the limits, or leave them out."
            )
    if roles != AGE and (sample.age < 0).any():
        raise DataError(
            f"The time at liberty is negative in {table.rows(sample.index, sample.age < 0)}. Check "
            "the order of the two times, and those dates."
        )
