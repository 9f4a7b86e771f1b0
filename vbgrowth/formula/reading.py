"""From a formula, its options and a table to a `Spec` and a `Sample`."""

import numbers
from collections.abc import Iterable

import numpy as np
import pandas as pd

from vbgrowth.common.arguments import choose
from vbgrowth.common.arrays import Array
from vbgrowth.common.exceptions import DataError, FormulaError
from vbgrowth.common.messages import Advice, Message
from vbgrowth.common.words import listing, name_rows, unknown
from vbgrowth.curves.curve import AGE
from vbgrowth.formula import groups as grouped
from vbgrowth.formula import linear, table
from vbgrowth.formula.codes import check_codes
from vbgrowth.formula.columns import ENDS, Columns, check_limits, check_values, limits_of, losses
from vbgrowth.formula.conflicts import refuse_conflicts
from vbgrowth.formula.covariates import read_covariate
from vbgrowth.formula.design import Design, read_factors, read_inputs, read_numbers, split_inputs
from vbgrowth.formula.expressions import Learnt, columns_in
from vbgrowth.formula.groups import Factor, Grouping, without_blanks
from vbgrowth.formula.knowledge import with_knowledge
from vbgrowth.formula.length_bins import count_quotas
from vbgrowth.formula.options import Options, SizeLimit
from vbgrowth.formula.parse import Formula
from vbgrowth.formula.sampling import Sampling, with_unaged
from vbgrowth.formula.spec import Spec
from vbgrowth.formula.table import Data
from vbgrowth.formula.tallies import one_fish_each
from vbgrowth.formula.term import Term
from vbgrowth.formula.units import Random
from vbgrowth.formula.vetting import column_uses
from vbgrowth.likelihood.families import as_errors
from vbgrowth.likelihood.scatter import Scatter
from vbgrowth.sample.sample import Sample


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
    sampling = Sampling.of(given)
    design, sample, strata = _read_sample(formula, roles, data, given, sampling, random)
    _check_sample(sample, design, scatter)
    spec = Spec(
        term,
        design,
        scatter,
        estimator=estimator,
        truncation=_limits_in_words(given.truncate or ()),
        mixture=given.keeps_unknown_groups,
        random=random and random.effects(design, sample),
        quotas=count_quotas(sampling.bins, sample, strata) if sampling.bins else None,
        selectivity=sampling.gear and sampling.gear.selectivity(sample, formula.response.label),
        ageing=sampling.readers and sampling.readers.ageing(sample, design.age_label),
    )
    free = [name for name in spec.parameters if name not in spec.held]
    if strange := [name for name in design.linear if name not in free]:
        raise FormulaError(f"In param_formulas: {unknown('free parameter', strange[0], free)}")
    return with_knowledge(spec.varying(given.vary), given), sample


def _read_columns(
    formula: Formula,
    roles: tuple[str, ...],
    frame: pd.DataFrame,
    kept: Array | None,
    given: Options,
    sampling: Sampling,
    learnt: Learnt,
) -> Columns:
    used, columns = frame if kept is None else frame[kept], Columns()
    if len(used) == 0:
        raise DataError("subset leaves no rows to fit. Check its condition.")
    columns.add("size", formula.response.label, read_numbers(formula.response, used, learnt))
    inputs = read_inputs(formula, roles, used, learnt)
    for role, expression in zip(roles, formula.inputs, strict=True):
        columns.add(role, expression.label, inputs.pop(role))
    options = {"weights": given.weights, "counts": given.counts, "sd": given.sd}
    for role, value in (*options.items(), *zip(ENDS, given.truncate or (), strict=False)):
        if value is not None:
            columns.add_option(role, value, frame, kept)
    factors = read_factors(formula, used, learnt)
    for role, expression in zip(_group_roles(formula), formula.groups, strict=True):
        columns.add(role, expression.label, factors.pop(0))
    for name in given.random or ():
        columns.add("unit", str(name), without_blanks(Factor.of(table.column(used, name))))
    for parameter, text in (given.param_formulas or {}).items():
        for name, how in column_uses(parameter, text).items():
            values = read_covariate(table.column(used, name), name, how)
            columns.add(f"{name} for {parameter}", name, values)
    if "sd" in columns.numbers:  # a single fish has no standard deviation, and needs none
        columns.numbers["sd"][columns.numbers["counts"] == 1] = 0.0
    sampling.add_columns(columns, frame, kept)
    return columns


def _group_roles(formula: Formula) -> list[str]:
    return [f"group {i}" for i in range(len(formula.groups))]


def _read_sample(
    formula: Formula,
    roles: tuple[str, ...],
    data: Data,
    given: Options,
    sampling: Sampling,
    random: Random | None,
) -> tuple[Design, Sample, Grouping]:
    """Last come the strata within which fish were chosen to be aged."""
    frame, learnt = table.snapshot(table.as_frame(data)), Learnt()
    if len(frame) == 0:
        raise DataError("The table is empty: it has no rows to fit.")
    chosen = None if given.subset is None else table.select(frame, given.subset)
    every, groups = (
        _read_columns(formula, roles, frame, chosen, given, sampling, learnt),
        _group_roles(formula),
    )

    optional = [*ENDS, *sampling.optional, *(groups if given.keeps_unknown_groups else ())]
    index, spared = frame.index if chosen is None else frame.index[chosen], sampling.spared(every)
    lost, dropped = losses(every, optional, index, given.refuses_missing, spared)
    columns, kept = every, chosen
    if lost.any():
        kept = np.ones(len(frame), dtype=bool) if chosen is None else chosen.copy()
        kept[kept] = ~lost
        columns = every.take(np.flatnonzero(~lost))
    if "L1" in roles:
        _refuse_increments(formula, columns)
    check_values(columns, frame, kept)
    if roles == AGE:
        _check_codes(formula, columns, frame, kept)
    check_limits(columns, frame, kept)
    if given.is_tallied:
        columns, kept = one_fish_each(columns, kept)

    size = columns.numbers["size"]
    if len(size) > 1 and size[0] == size[-1] and size.min() == size.max():
        raise DataError(
            f"{columns.labels['size']} is constant ({size[0]:g} in every row), so there is no "
            "growth to fit. Check that it is the right column."
        )
    age, covariates = split_inputs({role: columns.numbers[role] for role in roles})
    formulas = {}
    for name, text in (given.param_formulas or {}).items():
        own_columns = {k: columns[f"{k} for {name}"] for k in column_uses(name, text)}
        formulas[name], code = linear.Linear.learn(name, text, own_columns, len(size))
        by_fish = formulas[name].matrix.T.take(code, axis=1)
        covariates |= dict(zip(formulas[name].names, by_fish, strict=True))
    grouping, group = _groups(formula, [columns.factors[role] for role in groups], len(size))
    units, unit = Grouping(), None
    if random:
        units, unit = grouped.observed([str(random.column)], [columns.factors["unit"]])
        grouped.warn_of_slips(units)
    weight, counts, sd = map(columns.numbers.get, ("weights", "counts", "sd"))
    fields = size, age, group, weight, counts, sd, limits_of(columns), covariates, len(grouping)
    sample, strata = Sample(*fields, frame, kept, dropped, unit), Grouping()
    sample = sampling.with_columns(sample, columns)
    if roles == AGE and sd is None and (sampling.bins or lost.any()):
        sample, strata = with_unaged(sample, every, columns, lost, chosen, groups, sampling.bins)
    weights = None if weight is None else given.weights if isinstance(given.weights, str) else ""
    design = Design(
        formula, roles, grouping, learnt, weights, formulas, sd is not None, units, given.is_tallied
    )
    return design, sample, strata


def _check_codes(
    formula: Formula, columns: Columns, frame: pd.DataFrame, kept: Array | None
) -> None:
    for role, expression in (("age", formula.inputs[0]), ("size", formula.response)):
        if len(names := {*columns_in(expression.tree)}) != 1:
            continue
        name, values = names.pop(), columns.numbers[role]
        if expression.column is None:  # a code is known only as it was written
            written = table.column(frame, name)
            values = table.as_numbers(written if kept is None else written[kept], name)
        check_codes(
            values, name, f"{role}s", lambda: frame.index if kept is None else frame.index[kept]
        )


def _refuse_increments(formula: Formula, columns: Columns) -> None:
    """A quarter of the fish do not lose a fifth of their size."""
    if np.mean(columns.numbers["size"] < 0.8 * columns.numbers["L1"]) <= 0.25:
        return
    gain, release = formula.response.text, formula.inputs[0].text
    better = f"I({release} + {gain}) ~{str(formula).removeprefix(f'{gain} ~')}"
    raise FormulaError(
        f"{gain} is well below {release} in many rows, so it looks like the increment. The "
        f"response is the size at recapture: write '{better}'."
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


def _limits_in_words(ends: Iterable[SizeLimit]) -> str:
    def spelt(end: SizeLimit) -> str:
        if isinstance(end, numbers.Real):
            return f"{end:g}"
        return end if isinstance(end, str) else "each row's own limit"

    given = zip(("at least", "at most"), ends, strict=False)
    return " and ".join(f"{phrase} {spelt(end)}" for phrase, end in given if end is not None)


def _check_sample(sample: Sample, design: Design, scatter: Scatter) -> None:
    size = design.formula.response.label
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
