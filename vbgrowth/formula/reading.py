"""From a formula, its options and a table to a `Spec` and a `Sample`."""

import numbers
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from vbgrowth.common.arguments import choose
from vbgrowth.common.arrays import Array
from vbgrowth.common.exceptions import DataError, FormulaError
from vbgrowth.common.messages import AS_MISSING, DROP_MISSING, Advice, Message
from vbgrowth.common.words import listing, name_rows, unknown
from vbgrowth.curves.curve import AGE
from vbgrowth.formula import groups as grouped
from vbgrowth.formula import linear, table
from vbgrowth.formula.conflicts import refuse_conflicts
from vbgrowth.formula.covariates import read_covariate
from vbgrowth.formula.design import Design, read_factors, read_inputs, read_numbers, split_inputs
from vbgrowth.formula.expressions import Learnt
from vbgrowth.formula.groups import Factor, Grouping
from vbgrowth.formula.options import Options, SizeLimit
from vbgrowth.formula.parse import Formula
from vbgrowth.formula.spec import Spec
from vbgrowth.formula.table import Data
from vbgrowth.formula.term import Term
from vbgrowth.formula.units import Random, without_blanks
from vbgrowth.formula.vetting import column_uses
from vbgrowth.likelihood.families import as_errors
from vbgrowth.likelihood.scatter import Scatter
from vbgrowth.sample.sample import Sample

_ENDS = ("lower", "upper")


def read_model(term: Term, formula: Formula, data: Data, given: Options) -> tuple[Spec, Sample]:
    roles, settings = term.curve.inputs, dict(formula.settings)
    if len(formula.inputs) != len(roles):
        needed = "one column, the age" if len(roles) == 1 else f"the columns {listing(roles)}"
        raise FormulaError(
            f"{term.name} takes {needed}, as in {term.name}({', '.join(roles)}). Give anything "
            "else as name=number, and groups after '|'."
        )
    estimator = choose("estimator", given.estimator, ("ml", "moments"))
    if estimator not in ("ml", *term.estimators):
        only = Message("Only vb_doleans has ", Advice("estimator", estimator))
        raise FormulaError(only, f"; {term.name} is fitted by 'ml'.")
    scatter = term.scatter(settings, as_errors(given.errors), given.variance)
    refuse_conflicts(formula, scatter, estimator, given)
    term.check_settings(settings, scatter.parameters)

    random = Random.of(given, term)
    design, sample = _read_sample(formula, roles, data, given, random and random.column)
    _check_sample(sample, design, scatter)
    limits = _limits_in_words(given.truncate or ())
    effects = random and random.effects(design, sample)
    spec = Spec(term, design, scatter, (), estimator, limits, given.keeps_unknown_groups, effects)
    free = [name for name in spec.parameters if name not in spec.held]
    if strange := [name for name in design.linear if name not in free]:
        raise FormulaError(f"In param_formulas: {unknown('free parameter', strange[0], free)}")
    return spec.varying(given.vary), sample


@dataclass
class _Columns:
    """Every column in use, by its role in the model."""

    numbers: dict[str, Array] = field(default_factory=dict)
    factors: dict[str, Factor] = field(default_factory=dict)
    labels: dict[str, str] = field(default_factory=dict)  # as the user knows them

    def add(self, role: str, label: str, values: Array | Factor) -> None:
        self.labels[role] = label
        if isinstance(values, Factor):
            self.factors[role] = values
        else:
            self.numbers[role] = values

    def __getitem__(self, role: str) -> Array | Factor:
        return self.factors[role] if role in self.factors else self.numbers[role]

    def gaps(self, role: str) -> Array:
        return (
            self.factors[role].codes < 0 if role in self.factors else np.isnan(self.numbers[role])
        )

    def keep(self, rows: Array) -> None:
        self.numbers = {role: values[rows] for role, values in self.numbers.items()}
        self.factors = {role: f.take(rows) for role, f in self.factors.items()}


def _read_sample(
    formula: Formula, roles: tuple[str, ...], data: Data, given: Options, unit_column: str | None
) -> tuple[Design, Sample]:
    frame = table.snapshot(table.as_frame(data))
    if len(frame) == 0:
        raise DataError("The table is empty: it has no rows to fit.")
    kept = None if given.subset is None else table.select(frame, given.subset)
    used = frame if kept is None else frame[kept]
    if len(used) == 0:
        raise DataError("subset leaves no rows to fit. Check its condition.")

    columns, learnt, texts = _Columns(), Learnt(), given.param_formulas or {}
    columns.add("size", formula.response.label, read_numbers(formula.response, used, learnt))
    inputs = read_inputs(formula, roles, used, learnt)
    for role, expression in zip(roles, formula.inputs, strict=True):
        columns.add(role, expression.label, inputs.pop(role))
    options = {"weights": given.weights, "counts": given.counts, "sd": given.sd}
    for role, value in (*options.items(), *zip(_ENDS, given.truncate or (), strict=False)):
        if isinstance(value, numbers.Real):
            columns.add(role, role, np.full(len(used), float(value)))
        elif value is not None:
            label, own = (
                value if isinstance(value, str) else role,
                table.aligned(value, frame, role),
            )
            columns.add(role, label, table.as_numbers(own if kept is None else own[kept], label))
    groups = [f"group {i}" for i in range(len(formula.groups))]
    factors = read_factors(formula, used, learnt)
    for role, expression in zip(groups, formula.groups, strict=True):
        columns.add(role, expression.label, factors.pop(0))
    if unit_column is not None:
        factor = Factor.of(table.column(used, unit_column))
        columns.add("unit", str(unit_column), without_blanks(factor))
    uses = {parameter: column_uses(parameter, text) for parameter, text in texts.items()}
    for parameter, names in uses.items():
        for name, how in names.items():
            values = read_covariate(table.column(used, name), name, how)
            columns.add(f"{name} for {parameter}", name, values)
    if "sd" in columns.numbers:  # a single fish has no standard deviation, and needs none
        columns.numbers["sd"][columns.numbers["counts"] == 1] = 0.0

    optional = [*_ENDS, *(groups if given.keeps_unknown_groups else ())]
    lost, dropped = _losses(columns, optional, used.index, given.refuses_missing)
    if dropped:
        columns.keep(~lost)
        kept = np.ones(len(frame), dtype=bool) if kept is None else kept.copy()
        kept[kept] = ~lost
    _check_values(columns, frame, kept)

    size = columns.numbers["size"]
    age, covariates = split_inputs({role: columns.numbers[role] for role in roles})
    formulas = {}
    for name, names in uses.items():
        own_columns = {k: columns[f"{k} for {name}"] for k in names}
        formulas[name], code = linear.Linear.learn(name, texts[name], own_columns, len(size))
        covariates |= dict(zip(formulas[name].names, formulas[name].matrix[code].T, strict=True))
    grouping, group = _groups(formula, [columns.factors[role] for role in groups], len(size))
    units, unit = Grouping(), None
    if unit_column is not None:
        units, unit = grouped.observed([str(unit_column)], [columns.factors["unit"]])
        grouped.warn_of_slips(units)
    weight, counts, sd = map(columns.numbers.get, options)
    limits = _limits(columns.numbers)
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
        unit,
    )
    weights = None if weight is None else given.weights if isinstance(given.weights, str) else ""
    summarised = counts is not None
    return Design(formula, roles, grouping, learnt, weights, formulas, summarised, units), sample


def _losses(
    columns: _Columns, optional: Collection[str], index: pd.Index, refuse: bool
) -> tuple[Array, dict[str, int]]:
    """The rows that cannot be used, and how many there are for each reason."""
    labels = columns.labels
    gaps = [(labels[role], columns.gaps(role)) for role in labels if role not in optional]
    lost, dropped = np.zeros(len(index), dtype=bool), {}
    reasons = [(f"{name} missing", gap) for name, gap in gaps]
    reasons += [
        (f"{labels[k]} zero", columns.numbers[k] == 0) for k in ("weights", "counts") if k in labels
    ]
    for position, (reason, gap) in enumerate(reasons):
        if not gap.any():
            continue
        if refuse and position < len(gaps):
            raise DataError(
                f"{gaps[position][0]} is missing in {name_rows(index, gap)}. Fill it in, or pass ",
                DROP_MISSING,
                " to leave those rows out.",
            )
        if count := int((gap & ~lost).sum()):
            dropped[reason] = count
        lost |= gap
    if dropped and lost.all():
        why = listing(f"{count:,} with {reason}" for reason, count in dropped.items())
        raise DataError(f"No complete row is left to fit: {why}.")
    return lost, dropped


def _check_values(columns: _Columns, frame: pd.DataFrame, kept: Array | None) -> None:
    def refuse(role: str, fault: str, wrong: Array) -> None:
        index = frame.index if kept is None else frame.index[kept]
        raise DataError(
            f"{columns.labels[role]} is {fault} in {name_rows(index, wrong)}. Correct those rows, "
            "or make the values missing ",
            AS_MISSING,
            " if they are codes for 'not measured'.",
        )

    for role, values in columns.numbers.items():
        if role in _ENDS:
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
                f"{columns.labels[role]} is constant ({low:g} in every row), so there is no "
                "growth to fit. Check that it is the right column."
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
        grouping, group[known] = grouped.observed(names, [factors[0].take(known)])
    else:
        raise DataError(
            f"{names[0]} is missing in every row; a mixture needs some fish of each group."
        )
    grouped.check(grouping)
    return grouping, group


def _limits(columns: Mapping[str, Array]) -> Array | None:
    """The limits of each fish as (2, fish), where a missing one is no limit."""
    if not any(role in columns for role in _ENDS):
        return None
    limits = np.full((2, len(columns["size"])), [[-np.inf], [np.inf]])
    for end, role in zip(limits, _ENDS, strict=True):
        if role in columns:
            end[:] = np.where(np.isnan(columns[role]), end, columns[role])
    return limits


def _limits_in_words(ends: Iterable[SizeLimit]) -> str:
    def spelt(end: SizeLimit) -> str:
        if isinstance(end, numbers.Real):
            return f"{end:g}"
        return end if isinstance(end, str) else "each row's own limit"

    given = zip(("at least", "at most"), ends, strict=False)
    return " and ".join(f"{phrase} {spelt(end)}" for phrase, end in given if end is not None)


def _check_sample(sample: Sample, design: Design, scatter: Scatter) -> None:
    size = design.formula.response.label
    if sample.limits is not None:
        lower, upper = sample.limits
        if (outside := (sample.size < lower) | (sample.size > upper) | (lower >= upper)).any():
            raise DataError(
                f"{size} lies outside the limits in truncate in "
                f"{name_rows(sample.index, outside)}, so those fish could not have been sampled. "
                "Correct the limits, or leave them out."
            )
    if design.inputs != AGE and (sample.age < 0).any():
        raise DataError(
            f"The time at liberty is negative in {name_rows(sample.index, sample.age < 0)}. Check "
            "the order of the two times, and those dates."
        )
    if scatter.positive and sample.size.min() <= 0:
        raise DataError(
            f"With {scatter} errors sizes must be positive, but {size} is zero or negative in "
            f"{name_rows(sample.index, sample.size <= 0)}. Leave those rows out, or use a model "
            "with normal errors."
        )
