"""The figures of a fit: gathering the arrays that each one draws."""

from functools import partial
from typing import TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from vbgrowth.common.arguments import as_values, choose
from vbgrowth.common.arrays import Array, quiet
from vbgrowth.common.exceptions import DataError, FormulaError
from vbgrowth.curves.schnute.regions import SUBMODELS, region_of
from vbgrowth.fitting.fit import Fit
from vbgrowth.formula.design import At, Rows
from vbgrowth.formula.extra_columns import labels_of
from vbgrowth.formula.groups import Factor
from vbgrowth.inference.bootstrap.draws import Draws
from vbgrowth.inference.bootstrap.limits import curve_limits
from vbgrowth.inference.comparison import CRITERIA, Ranking
from vbgrowth.inference.derived import AGE_AT, Scenarios, derive, require_ages
from vbgrowth.inference.diagnostics import Checks, group_labels
from vbgrowth.inference.intervals import confidence_limits
from vbgrowth.inference.prediction import Forecast, unit_curves
from vbgrowth.inference.sampling import age_bias, uncorrected
from vbgrowth.inference.schnute import confidence_regions, places
from vbgrowth.inference.units import Units
from vbgrowth.report.drawing import plots, scatter_plots, schnute_plane
from vbgrowth.report.drawing.canvas import Drawing, Panels

_MOST_UNITS = 300  # whose curves are drawn

Band: TypeAlias = str | Draws | None


def axis_names(fit: Fit) -> tuple[str, str]:
    return fit.spec.design.age_label, fit.spec.design.formula.response.label


def members(fit: Fit, cases: Scenarios) -> list[Array]:
    """The fish that have each curve's group and factor levels."""
    design, sample = fit.spec.design, fit.sample
    masks = [sample.group == group for group in cases.groups]
    for linear in design.linear.values():
        for name in linear.rows:
            if name in cases.table and name not in design.grouping.names and linear.choices(name):
                own, wanted = labels_of(sample, name), Factor.of(cases.table[name])
                masks = [
                    mask & (own == str(wanted.levels[code]))
                    for mask, code in zip(masks, wanted.codes, strict=True)
                ]
    return masks


def _band(fit: Fit, band: Band) -> Band:
    if not isinstance(band, Draws):
        return choose("band", band, ("confidence", "prediction")) if band else None
    same = band.fit.setup.data.fingerprint == fit.setup.data.fingerprint
    params = band.fit.estimate.params, fit.estimate.params
    if not (same and band.fit.names == fit.names and np.allclose(*params, equal_nan=True)):
        raise FormulaError("The bootstrap in band is of another fit. Use this fit's bootstrap().")
    return band


def _span(ages: ArrayLike | None) -> Array | None:
    span = None if ages is None else as_values(ages, "ages")
    if span is not None and not (len(span) == 2 and -np.inf < span[0] < span[1] < np.inf):
        raise DataError(
            f"ages must be the first and last age to draw, such as (0, 15); got {ages!r}."
        )
    return span


def _band_limits(along: Forecast, band: Band, alpha: float) -> Array:
    if isinstance(band, Draws):
        return curve_limits(band, along.rows, alpha).T
    return np.empty((0, 0)) if band is None else along.limits(alpha, band == "prediction").T


@quiet
def _lines(
    fit: Fit, at: At, alpha: float, band: Band, span: Array | None = None
) -> tuple[Scenarios, list[plots.Line]]:
    """Each curve over `span`, or its own fish's ages. A parameter may follow age here too."""
    design, needs, sample = fit.spec.design, fit.spec.needs(band == "prediction"), fit.sample
    count = (
        40 if band == "prediction" and (fit.spec.scatter.is_expensive or fit.spec.random) else 400
    )
    followed = design.age_grid(needs, count, span)
    table = design.scenarios(at, needs, given=[*followed]).drop(
        columns=[*followed], errors="ignore"
    )
    table = table.drop_duplicates().reset_index(drop=True) if len(table.columns) else table[:1]
    groups, covariates = design.groups_and_covariates(table, () if followed else needs)
    cases = Scenarios(table, groups, fit.estimate)
    # A fish of unknown group may be of any, so each curve then spans all the ages.
    apart, found = (
        (fit.spec.vary or len(table) > sample.groups) and not sample.has_unknown_group,
        [],
    )
    for i, mine in enumerate(members(fit, cases)):
        own = sample.age[mine] if apart and mine.sum() > 1 else sample.age
        own = own if span is None else span
        if followed:
            rows = design.rows(table[i : i + 1].merge(pd.DataFrame(followed), how="cross"), needs)
        else:
            given = {name: np.full(count, values[i]) for name, values in covariates.items()}
            ages = np.linspace(own.min(), own.max(), count)
            rows = Rows(ages, np.full(count, groups[i]), None, pd.RangeIndex(count), given)
        along, shown = Forecast(fit, rows), (rows.age >= own.min()) & (rows.age <= own.max())
        limits = _band_limits(along, band, alpha)
        found.append(plots.Line(*(values[shown] for values in (rows.age, along.curve, *limits))))
    return cases, found


def profiles_crossings(fit: Fit) -> bool:
    """Whether tr is a coefficient that can be profiled, at little cost."""
    simple = "tr" not in fit.spec.design.linear and not fit.estimate.curves.layout.blocked
    return simple and fit.has_likelihood and not (fit.spec.constraint or fit.spec.random)


def reference_size(fit: Fit) -> float | None:
    return fit.setup.context.known["Lr"] if "Lr" in fit.spec.term.constants else None


def _crossings(fit: Fit, cases: Scenarios, at: At, alpha: float) -> list[plots.Interval | None]:
    """The age at Lr on each curve, with its interval."""
    if (size := reference_size(fit)) is None or "tr" in fit.spec.fixed or fit.failed:
        return [None] * len(cases.table)
    if "tr" in fit.spec.design.linear:
        table = derive(fit, AGE_AT, size, alpha, at)
        values = table[["estimate", "lower", "upper"]].to_numpy()[: len(cases.table)]
    else:
        layout = fit.estimate.curves.layout
        columns = layout.index[cases.groups, layout.names.index("tr")]
        method = "profile" if profiles_crossings(fit) else "wald"
        distinct, position = np.unique(columns, return_inverse=True)
        limits = confidence_limits(fit, alpha, distinct, method)[position]
        values = np.c_[fit.estimate.params[columns], limits]
    alike = len(values) > 1 and (values == values[0]).all()
    return [None if alike and i else plots.Interval(*row) for i, row in enumerate(values)]


def _of_units(fit: Fit, rows: Array) -> Array | None:
    """The curves of the units that have these rows, or of an even share of very many."""
    if fit.spec.random is None or fit.failed or not rows.any():
        return None
    units, unit = Units(fit, fit.spec.random), fit.sample.unit_codes
    rows = rows & (unit % -(-units.effects.count // _MOST_UNITS) == 0)
    if not rows.any():
        return None
    along = units.along(np.flatnonzero(rows), 40)
    sizes = unit_curves(units, along, along.index.to_numpy())
    return np.stack([along.age, sizes], axis=1).reshape(-1, 40, 2)


def growth_figure(
    fit: Fit, ax: Panels, alpha: float, band: Band, at: At, ages: ArrayLike | None
) -> Drawing:
    sample, (cases, lines) = fit.sample, _lines(fit, at, alpha, _band(fit, band), _span(ages))
    shared = len(lines) > 1 and not _differ(lines)
    masks, crossings = members(fit, cases), _crossings(fit, cases, at, alpha)
    # Fish that belong to several curves, or to none, are drawn once, in grey.
    alone = np.sum(masks, axis=0) == 1
    others = ~alone & (np.any(masks, axis=0) | (sample.group < 0))

    weight, plain = fit.likelihood.represented(sample), uncorrected(fit)
    dashed = (
        [None] * len(lines) if plain is None else _lines(plain, at, alpha, None, _span(ages))[1]
    )

    def fish(chosen: Array) -> plots.Points:
        return plots.Points(
            sample.age[chosen], sample.size[chosen], weight[chosen] if weight.ndim else None
        )

    groups = [
        plots.Group(
            label,
            fish(mine & alone),
            None if shared else line,
            crossing,
            _of_units(fit, mine & alone),
            None if shared else dashed[i],
        )
        for i, (label, mine, line, crossing) in enumerate(
            zip(cases.labels, masks, lines, crossings, strict=True)
        )
    ]
    names = (*axis_names(fit), ":".join(cases.table.columns), "unknown" * sample.has_unknown_group)
    common = plots.Group(
        "one curve for all",
        fish(others),
        lines[0] if shared else None,
        uncorrected=dashed[0] if shared else None,
    )
    return plots.growth(groups, names, reference_size(fit), ax, common)


def ranking_figure(ranking: Ranking, ax: Panels, at: At) -> Drawing:
    ranking.require_one_age()
    require_ages(best := ranking.best, of_curve=False)
    prefix, weight = f"{best.spec.design.formula.response.text} ~ ", ranking.table["weight"]
    lines, sample = {}, best.sample
    fish = {"": plots.Points(sample.age, sample.size)}
    for name, fit in ranking.fits.items():
        if fit.failed:
            continue
        cases, own = _lines(fit, fit.spec.design.relevant(at), 0.05, None)
        key = ":".join(cases.table.columns)
        labels = [f"{key} {label}" for label in cases.labels] if _differ(own) else [""]
        lines[f"{name.removeprefix(prefix)} ({weight[name]:.2f})"] = dict(
            zip(labels, own, strict=False)
        )
        if labels[1:] and not [*fish][1:]:
            masks = members(fit, cases)
            alone = np.sum(masks, axis=0) == 1
            chosen = {k: mine & alone for k, mine in zip(labels, masks, strict=True)}
            chosen |= {} if alone.all() else {"": ~alone}
            fish = {
                k: plots.Points(fit.sample.age[v], fit.sample.size[v]) for k, v in chosen.items()
            }
        fish |= {k: plots.Points(np.zeros(0), np.zeros(0)) for k in labels if k not in fish}
    names = *axis_names(best), f"{CRITERIA[ranking.criterion]} weight"
    return plots.rivals(fish, lines, names, ax)


def _differ(lines: list[plots.Line]) -> bool:
    return not all(np.array_equal(own[:2], lines[0][:2], True) for own in lines)


def residuals_figure(checks: Checks, ax: Panels) -> Drawing:
    fit, sample, labels = checks.fit, checks.sample, group_labels(checks.fit)
    odd = {int(i): str(sample.index[i]) for i in np.flatnonzero(checks.is_outlying)[:8]}
    names = *axis_names(fit), fit.spec.design.grouping.name
    values = sample.age, checks.fitted, checks.residuals
    panels: list[plots.Panel] = []
    if random := fit.spec.random:
        scores = Units(fit, random).standardised
        panels += [
            partial(plots.effects, f"effect of {random.unit} on {k}", own.to_numpy())
            for k, own in scores.items()
        ]
    if readers := age_bias(fit):
        bias = {k: own[["mean", "reach"]].reset_index().to_numpy().T for k, own in readers.items()}
        panels.append(partial(plots.age_bias, names[0], bias))
    return plots.residuals(values, sample.group % len(labels), labels, odd, names, panels, ax)


@quiet
def increments_figure(fit: Fit, ax: Panels) -> Drawing:
    design, sample, labels = fit.spec.design, fit.sample, group_labels(fit)
    release = sample.covariates["L1"]
    values = np.array([release, sample.age, sample.size - release, fit.optimum.mean - release])
    groups = {label: values[:, sample.group % len(labels) == g] for g, label in enumerate(labels)}
    return scatter_plots.increments(
        groups, (design.formula.inputs[0].label, design.grouping.name), ax
    )


@quiet
def plane_figure(fit: Fit, ax: Panels, alpha: float) -> Drawing:
    regions, known = confidence_regions(fit, alpha), fit.setup.context.known
    labels = fit.spec.design.grouping.labels if len(regions) > 1 else ["estimate"]
    marks = [
        schnute_plane.Mark(label, *place, *region)
        for label, place, region in zip(labels, places(fit), regions, strict=False)
    ]
    level, span = f"{100 * (1 - alpha):g}%", known["t2"] - known["t1"]
    return schnute_plane.draw(marks, SUBMODELS, region_of, level, span, ax)
