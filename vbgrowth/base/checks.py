"""Refusing a model that its options or its data cannot support."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from vbgrowth._common import DataError, FormulaError, counted, listing, unknown
from vbgrowth.errors.families import Errors
from vbgrowth.formula import table
from vbgrowth.formula.sample import Design, Sample
from vbgrowth.solver.layout import Layout

MAX_PARAMETERS = 3000


def resolve_vary(
    vary: Any, parameters: Sequence[str], fixed: Mapping[str, float], grouped: bool
) -> tuple[str, ...]:
    """The parameters that differ by group, in the curve's order."""
    free = [name for name in parameters if name not in fixed]
    if vary is None:
        return tuple(free) if grouped else ()
    names = [vary] if isinstance(vary, str) or not np.iterable(vary) else list(vary)
    for name in names:
        if name in fixed:
            raise FormulaError(f"{name} is fixed in the formula, so it cannot also be in vary.")
        if name not in free:
            raise FormulaError(f"In vary: {unknown('parameter', name, free)}")
    if names and not grouped:
        raise FormulaError("vary needs groups. Add them to the formula, as in '| sex'.")
    return tuple(name for name in free if name in names)


def check_sizes(design: Design, sample: Sample, errors: Errors) -> None:
    if errors.log and sample.size.min() <= 0:
        raise DataError(
            f"{errors.name.capitalize()} errors need positive sizes, but "
            f"{design.formula.response.label} is zero or negative in "
            f"{table.rows(sample.index, sample.size <= 0)}. Leave those rows out, or use "
            "errors='normal'."
        )


def check_support(design: Design, sample: Sample, layout: Layout, vary: Sequence[str]) -> None:
    """There must be an age for each coefficient to rest on, and a fish to spare."""
    grouping, age = design.grouping, design.formula.inputs[0].label
    if layout.size + 1 > MAX_PARAMETERS:
        raise FormulaError(
            f"The model has {layout.size + 1:,} parameters for the {len(grouping):,} levels of "
            f"{grouping.name}; the limit is {MAX_PARAMETERS:,}. Check that this is the right "
            "column, name fewer parameters in vary, or fit the groups one by one."
        )
    index, needed = sample.cell_index, len(layout.names)
    if index.distinct_ages < needed:
        raise DataError(
            f"{age} has {counted(index.distinct_ages, 'distinct value')}, too few for the "
            f"{counted(needed, 'parameter')} of {design.formula.term} ({listing(layout.names)}). "
            "Add fish of other ages, or fix a parameter in the formula, as in t0=0."
        )
    if len(poor := np.flatnonzero(index.ages_per_group < layout.own)):
        labels = grouping.labels
        counts = listing(f"{labels[g]!r} has {index.ages_per_group[g]}" for g in poor)
        raise DataError(
            f"Each {grouping.name} needs {layout.own} distinct values of {age} to have its own "
            f"{listing(vary)}, but {counts}. Leave such groups out, merge them with others, or "
            "name fewer parameters in vary."
        )
    if index.ages_per_group.sum() < layout.size:
        raise DataError(
            f"The groups of {grouping.name} have {index.ages_per_group.sum()} distinct values of "
            f"{age} between them, too few for {layout.size} parameters. Name fewer in vary."
        )
    if len(sample.size) <= layout.size:
        raise DataError(
            f"{counted(len(sample.size), 'row')} cannot give {counted(layout.size, 'parameter')} "
            "and the scatter about the curve too. Add fish, or fix a parameter in the formula."
        )


def refuse_keywords(given: Mapping[str, Any], known: Sequence[str]) -> None:
    for name in given:
        if name not in known:
            raise KeywordError(unknown("keyword", name, known))


class KeywordError(FormulaError, TypeError):
    """An unknown keyword: a TypeError as for any function, and a user's slip like any other."""
