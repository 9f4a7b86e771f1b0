"""Refusing a model that its options or its data cannot support."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from vbgrowth.common.exceptions import DataError, FormulaError
from vbgrowth.common.words import counted, listing, unknown
from vbgrowth.errors.families import Normal
from vbgrowth.errors.scatter import PowerOfMean, Scatter
from vbgrowth.formula import table
from vbgrowth.formula.design import AGE, Design
from vbgrowth.formula.sample import Sample
from vbgrowth.inference.estimate import MAX_WHOLE
from vbgrowth.solver.cells import CellIndex
from vbgrowth.solver.chart import Domain

MAX_PARAMETERS = 100_000  # by least squares; any other fit needs its whole covariance


def resolve_vary(
    vary: Any,
    of_curve: Sequence[str],
    of_scatter: Sequence[str],
    fixed: Mapping[str, float],
    design: Design,
) -> tuple[str, ...]:
    """The parameters that differ by group, in the model's order."""
    free = [k for k in (*of_curve, *of_scatter) if k not in fixed and k not in design.linear]
    grouped = len(design.grouping) > 1
    if vary is None:
        return tuple(name for name in free if grouped and name in of_curve)
    names = [vary] if isinstance(vary, str) or not np.iterable(vary) else list(vary)
    for name in names:
        if name in fixed:
            raise FormulaError(f"{name} is fixed in the formula, so it cannot also be in vary.")
        if name in design.linear:
            raise FormulaError(
                f"{name} is in both vary and param_formulas. Put the groups in its formula."
            )
        if name not in free:
            raise FormulaError(f"In vary: {unknown('parameter', name, free)}")
    if names and not grouped:
        raise FormulaError("vary needs groups. Add them to the formula, as in '| sex'.")
    return tuple(name for name in free if name in names)


def check_sizes(design: Design, sample: Sample, scatter: Scatter, estimator: str) -> None:
    if scatter.positive and sample.size.min() <= 0:
        raise DataError(
            f"With {scatter} errors sizes must be positive, but {design.formula.response.label} is "
            f"zero or negative in {table.rows(sample.index, sample.size <= 0)}. Leave those rows "
            "out, or use a model with normal errors."
        )
    normal = isinstance(scatter, PowerOfMean) and scatter.errors == Normal()
    if design.summarised and (design.mixed or not (normal or estimator == "moments")):
        raise DataError(
            f"The likelihood of {'a mixture' if design.mixed else f'{scatter} errors'} needs "
            "individual fish; counts, means and SDs do not determine it. Use normal errors, or "
            "vb_doleans with estimator='moments'."
        )
    if sample.weight is not None and not isinstance(scatter, PowerOfMean):
        raise FormulaError(
            f"{design.formula.term} sets each fish's variance itself; leave weights out."
        )


def check_fixed(term: str, fixed: Mapping[str, float], domains: Mapping[str, Domain]) -> None:
    for name, value in fixed.items():
        if not (domain := domains[name]).holds(value):
            allowed = (
                "positive" if domain.lower < 0 else f"from {domain.lower:g} to {domain.upper:.3g}"
            )
            raise FormulaError(f"{name} must be {allowed} in {term}; got {value:g}.")


def check_support(design: Design, sample: Sample, structure: Any, of_curve: Sequence[str]) -> None:
    """There must be an age for each coefficient of the curve to rest on, and a fish to spare."""
    grouping, age, layout = design.grouping, design.age_label, structure.layout
    free = [name for name in of_curve if name in layout.names or name in design.linear]
    vary = [name for name in structure.vary if name in free]
    most = MAX_PARAMETERS if structure.least_squares and layout.blocked else MAX_WHOLE
    if len(structure.names) > most:
        raise FormulaError(
            f"There are {len(structure.names):,} parameters for the {len(grouping):,} levels of "
            f"{grouping.name}; the limit is {most:,}. Check that this is the right "
            "column, name fewer parameters in vary, or use fit_many."
        )
    index = sample.cell_index
    if design.mixed:
        known = sample.group >= 0
        per_group = CellIndex(sample.age[known], sample.group[known], sample.groups).ages_per_group
    else:
        per_group = index.ages_per_group
    distinct = index.distinct_ages if design.inputs == AGE else index.ages_per_group.sum()
    if distinct < len(free):
        raise DataError(
            f"{age} has {counted(distinct, 'distinct value')}, too few for the "
            f"{counted(len(free), 'parameter')} of {design.formula.term} ({listing(free)}). "
            "Add fish of other ages, or fix a parameter in the formula, as in t0=0."
        )
    if len(poor := np.flatnonzero(per_group < len(vary))):
        labels = grouping.labels
        counts = listing(f"{labels[g]!r} has {per_group[g]}" for g in poor)
        raise DataError(
            f"Each {grouping.name} needs {len(vary)} distinct values of {age} to have its own "
            f"{listing(vary)}, but {counts}. Leave such groups out, merge them with others, or "
            "name fewer parameters in vary."
        )
    if index.ages_per_group.sum() < structure.curve_size:
        raise DataError(
            f"The groups and covariates have {index.ages_per_group.sum()} distinct values of {age} "
            f"between them, too few for {structure.curve_size} parameters. Let fewer vary."
        )
    if sample.fish < len(structure.names):
        raise DataError(
            f"{counted(int(sample.fish), 'row')} cannot give {len(structure.names)} parameters, "
            "counting those of the scatter. Add fish, or fix a parameter in the formula."
        )
    if len(vary) < len(structure.vary):
        fish = np.bincount(sample.group + 1, sample.counts)[1:]
        if len(poor := np.flatnonzero(fish <= max(len(structure.vary), 2))):
            raise DataError(
                f"{grouping.name} {listing(grouping.labels[g] for g in poor)} has too few fish for "
                f"its own {listing(structure.vary)}. Leave it out, or name fewer in vary."
            )
