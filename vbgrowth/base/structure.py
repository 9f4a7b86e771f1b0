"""Putting a model together from its parts: the curve, the scatter and the sampling."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from vbgrowth.base import checks
from vbgrowth.common.arrays import Array
from vbgrowth.common.exceptions import FormulaError
from vbgrowth.common.words import unknown
from vbgrowth.errors.compound import JointForm
from vbgrowth.errors.problem import LOWER, UPPER, LikelihoodProblem, Units
from vbgrowth.errors.scatter import WEIGHT, Scatter
from vbgrowth.formula.design import Design
from vbgrowth.formula.sample import Sample
from vbgrowth.solver.cells import CellIndex, distinct_rows
from vbgrowth.solver.chart import Context, Level, Sharing
from vbgrowth.solver.layout import Layout
from vbgrowth.solver.problem import Parameterization


@dataclass(frozen=True)
class Structure:
    form: Any
    sharing: Sharing
    layout: Layout
    vary: tuple[str, ...]
    least_squares: bool
    names: list[str]  # of the coefficients
    curve_size: int  # how many of them belong to the curve


def arrange(
    curve: Any, scatter: Scatter, design: Design, fixed: Mapping[str, float], vary: Any
) -> Structure:
    """`curve` is the Form of the mean."""
    labels, names = design.grouping.labels, (*curve.parameters, *scatter.parameters)
    for name in design.linear:
        if name in fixed or name not in names:
            free = [k for k in names if k not in fixed]
            raise FormulaError(f"In param_formulas: {unknown('free parameter', name, free)}")
    vary = checks.resolve_vary(vary, curve.parameters, scatter.parameters, fixed, design)
    least_squares = scatter.least_squares and not (
        design.truncation or design.mixed or "sigma" in (*vary, *fixed, *design.linear)
    )
    form = curve
    if design.linear or not least_squares:
        linear = {name: formula.names for name, formula in design.linear.items()}
        shares = tuple(f"share[{label}]" for label in labels[:-1] if design.mixed)
        form = JointForm(curve, None if least_squares else scatter, linear, shares)
    levels = dict.fromkeys(form.parameters, Level.SHARED)
    levels |= dict.fromkeys(fixed, Level.FIXED) | dict.fromkeys(vary, Level.OWN)
    layout = Layout(levels, len(labels), design.mixed)
    coefficients = {
        k: [f"{k}[{label}]" for label in labels] if k in vary else [k] for k in layout.names
    }
    of_curve = sum(
        len(v) for k, v in coefficients.items() if k.partition(":")[0] in curve.parameters
    )
    flat = [name for own in coefficients.values() for name in own] + ["sigma"] * least_squares
    return Structure(
        form, Sharing(levels, len(labels)), layout, vary, least_squares, flat, of_curve
    )


def describe_sample(
    design: Design, sample: Sample, known: Mapping[str, Any], learnt: dict[str, Array]
) -> Context:
    guesses: dict[str, Any] = {}
    for linear in design.linear.values():
        # The coefficients that make the parameter 1 everywhere, and the reach of each column.
        matrix = linear.matrix
        ones = np.linalg.lstsq(matrix, np.ones(len(matrix)), rcond=None)[0]
        reach = np.where(np.ptp(matrix, axis=0) > 0, np.ptp(matrix, axis=0), abs(matrix[0]))
        guesses |= dict(zip(linear.names, ones, strict=True))
        guesses |= {f"{name} range": value for name, value in zip(linear.names, reach, strict=True)}
    if design.mixed:
        counts = np.bincount(sample.group[sample.group >= 0])
        labels = design.grouping.labels
        guesses |= {f"share[{k}]": n / counts.sum() for k, n in zip(labels, counts, strict=True)}
    return Context(
        **extent(sample.cell_index, sample.size.mean(keepdims=True)),
        pin=np.full((1, 1, 1), np.nan),
        known=known,
        learnt=learnt | {k: np.full((1, 1, 1), v) for k, v in guesses.items()},
    )


def extent(index: CellIndex, size: Array) -> dict[str, Any]:
    """The ages and size that set the scale, for samples with these mean sizes and equal groups."""
    first, last, gaps = (a.reshape(len(size), -1, 1) for a in (index.first, index.last, index.gaps))
    youngest = first.min(1, keepdims=True)
    span = last.max(1, keepdims=True) - youngest
    span = np.where(span > 0, span, np.where(youngest == 0, 1.0, abs(youngest)))
    return {
        "first": first,
        "last": np.where(last > first, last, first + span),
        "youngest": youngest,
        "oldest": youngest + span,
        "span": span,
        "gap": np.minimum(gaps.min(1, keepdims=True), span),
        "size": size[:, None, None],
    }


def in_cells(
    curves: Parameterization, index: CellIndex, covariates: Mapping[str, Array]
) -> Parameterization:
    """The curves with the covariates of each cell."""
    if not covariates:
        return curves
    return replace(
        curves,
        context=replace(
            curves.context, covariates={k: index.pick(v) for k, v in covariates.items()}
        ),
    )


def likelihood_problem(
    curves: Parameterization, design: Design, sample: Sample, scatter: Scatter, units: str
) -> tuple[LikelihoodProblem, Array]:
    """The problem, and the row of the sample behind each of its units.

    `units` is "distinct" to merge identical fish, "rows" to keep the rows apart, or "fish" to give
    each fish in a summarised row a unit too.
    """
    rows, size = np.arange(len(sample.size)), sample.size
    times: Array = np.ones(len(size))
    if sample.counts is not None and units == "fish":
        rows = rows.repeat(sample.counts.astype(int))
        size, times = size[rows], times[rows]
    elif sample.counts is not None:
        # To a normal likelihood, half the fish on each side of the mean are the same as the row.
        reach = sample.sd * np.sqrt(1 - 1 / sample.counts)
        rows, size, times = (
            np.tile(rows, 2),
            np.r_[size - reach, size + reach],
            np.tile(sample.counts / 2, 2),
        )
    covariates = dict(sample.covariates)
    if sample.weight is not None:
        covariates[WEIGHT] = sample.weight
    if sample.limits is not None:
        covariates[LOWER], covariates[UPPER] = sample.limits
    kind = distinct_rows([*covariates.values()], len(sample.size))[0]
    if units == "distinct":
        code, first = distinct_rows(
            [sample.age[rows], sample.group[rows], kind[rows], size], len(rows)
        )
        rows, size, times = rows[first], size[first], np.bincount(code, times)

    group = sample.group[rows]
    groups = np.arange(sample.groups)[:, None].repeat(len(rows), 1) if design.mixed else group[None]
    possible = (groups == group) | (group < 0)
    each = np.tile(rows, len(groups))
    index = CellIndex(sample.age[each], groups.ravel(), sample.groups, kind[each])
    share = (possible * times / possible.sum(0)).ravel()
    weight = share if sample.weight is None else share * sample.weight[each]
    cells = index.reduce(np.tile(scatter.errors._to_scale(size), len(groups)), weight, share)
    curves = in_cells(curves, index, {name: values[each] for name, values in covariates.items()})
    fish = Units(size[None, None], times[None, None], possible[None])
    return LikelihoodProblem(
        curves, cells, index.row_group, scatter.errors._log, index=index, units=fish
    ), rows
