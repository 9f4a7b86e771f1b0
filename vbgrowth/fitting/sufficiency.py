"""Refusing a model that its data cannot support."""

from collections.abc import Mapping

import numpy as np

from vbgrowth.common.exceptions import DataError, FormulaError
from vbgrowth.common.messages import VARY, Advice, Message
from vbgrowth.common.words import counted, levels_of, listing, names_individuals
from vbgrowth.curves.curve import AGE
from vbgrowth.curves.parameterization import Parameterization
from vbgrowth.formula.spec import Spec
from vbgrowth.formula.units import RANDOM, refuse_confounded
from vbgrowth.sample.sample import Sample
from vbgrowth.solver.axes import Domain

_FEW_UNITS = 5


def check_fixed(spec: Spec, domains: Mapping[str, Domain]) -> None:
    for name, value in spec.fixed.items():
        if not (domain := domains[name]).holds(value):
            allowed = (
                "positive" if domain.lower < 0 else f"from {domain.lower:g} to {domain.upper:.3g}"
            )
            raise FormulaError(f"{name} must be {allowed} in {spec.term.name}; got {value:g}.")


def check_ranges(spec: Spec, curves: Parameterization) -> None:
    """The bounds and priors of each coefficient must leave it some room."""
    (lower,), (upper,), domains = *curves.bounds, curves.domains
    for name in curves.sharing.bounded:
        own, (least, most) = curves.layout.columns[name], domains[name].ends
        if not (np.maximum(lower[own], least) < np.minimum(upper[own], most)).all():
            given = listing(
                f"from {bound.lower:g} to {bound.upper:g}"
                for bound in spec.ranges
                if bound.slot == name
            )
            raise FormulaError(
                f"The bounds and priors of {name} leave it no value: they run {given}, and in "
                f"{spec.term.name} it runs from {least:g} to {most:g}."
            )
    for belief in spec.priors:
        column = belief.columns(curves.layout)[0]
        ends = np.clip([lower[column], upper[column]], *domains[belief.slot].ends)
        if np.ptp(belief.prior.cdf(ends)) < 1e-6:
            raise FormulaError(
                f"{belief.prior.text}, the prior of {belief.slot}, gives next to no chance to the "
                f"values that it can take, from {ends[0]:g} to {ends[1]:g}."
            )


def check_support(spec: Spec, sample: Sample) -> None:
    """There must be an age for each coefficient of the curve to rest on, and a fish to spare."""
    design, free, most = spec.design, spec.free, spec.likelihood.most_parameters
    grouping, age = design.grouping, design.age_label
    vary = [name for name in spec.vary if name in free]
    if len(spec.names) > most:
        raise FormulaError(
            f"There are {len(spec.names):,} parameters for the {len(grouping):,} levels of "
            f"{grouping.name}; the limit is {most:,}. Check that this is the right "
            "column, name fewer parameters in ",
            VARY,
            ", or use ",
            Advice("by", python="fit_many"),
            ".",
        )
    if spec.random:
        for name in spec.random.parameters:
            refuse_confounded(spec.random, name, spec.unit_coefficients(name))
    index, per_group = sample.cell_index, sample.ages_per_group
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
            "name fewer parameters in ",
            VARY,
            ".",
        )
    if index.ages_per_group.sum() < spec.curve_size:
        raise DataError(
            f"The groups and covariates have {index.ages_per_group.sum()} distinct values of {age} "
            f"between them, too few for {spec.curve_size} parameters. Let fewer vary."
        )
    if sample.nobs < len(spec.names):
        raise DataError(
            f"{counted(int(sample.nobs), 'row')} cannot give {len(spec.names)} parameters, "
            "counting those of the scatter. Add fish, or fix a parameter in the formula."
        )
    if len(vary) < len(spec.vary):
        fish = np.bincount(sample.group + 1, sample.counts)[1:]
        if len(poor := np.flatnonzero(fish <= max(len(spec.vary), 2))):
            raise DataError(
                f"{grouping.name} {listing(grouping.labels[g] for g in poor)} has too few fish for "
                f"its own {listing(spec.vary)}. Leave it out, or name fewer in ",
                VARY,
                ".",
            )


def unit_cautions(spec: Spec, sample: Sample) -> list[Message]:
    """What so few units, or so few rows in each, cannot tell; and units that look mislabelled."""
    if (effects := spec.random) is None:
        return []
    cautions, spreads = [], listing(effects.sds)
    if sample.nobs == effects.count:
        cautions.append(
            Message(
                f"No {effects.unit} has two rows, so the differences among units cannot be "
                f"told from the scatter within one: {spreads} and the scatter rest only on how the "
                "variance changes with age, and no unit's own curve can be learnt. Leave ",
                RANDOM,
                " out, and use ",
                Advice("variance", "cv"),
                ".",
            )
        )
    if effects.crossed and names_individuals(effects.unit):
        cautions.append(
            Message(
                f"The same {effects.unit} stands in more than one {spec.design.grouping.name}, and "
                "is taken for one individual. If the numbers start again in each, make them "
                "distinct."
            )
        )
    if effects.count < _FEW_UNITS:
        cautions.append(
            Message(
                f"With only {effects.count} {levels_of(effects.unit)}, the spread among them "
                f"cannot be learnt: {spreads} and the standard errors are likely to be too small. "
                f"To describe just these {effects.count}, put '| {effects.unit}' in the formula "
                "and leave ",
                RANDOM,
                " out.",
            )
        )
    return cautions
