"""Gathering the plain values that the plots of a fit need."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from vbgrowth.base.derived import Scenarios
from vbgrowth.base.predictions import Prediction
from vbgrowth.common.arguments import choose
from vbgrowth.common.arrays import Array, quiet
from vbgrowth.formula.design import Rows
from vbgrowth.formula.groups import Factor
from vbgrowth.inference.covariance import CLASSICAL
from vbgrowth.report import plots

if TYPE_CHECKING:
    from vbgrowth.base.results import GrowthResults


def members(fit: "GrowthResults", cases: Scenarios) -> list[Array]:
    """The fish that have each curve's group and factor levels."""
    design, sample = fit.model._design, fit.model._sample
    masks = [sample.group == group for group in cases.groups]
    for linear in design.linear.values():
        for name in linear.rows:
            if name in cases.table and name not in design.grouping.names and linear.choices(name):
                own, wanted = sample.labels(name), Factor.of(cases.table[name])
                masks = [
                    mask & (own == str(wanted.levels[code]))
                    for mask, code in zip(masks, wanted.codes, strict=True)
                ]
    return masks


@quiet
def curves(
    fit: "GrowthResults", at: Any, alpha: float, band: str | None
) -> tuple[Scenarios, list[plots.Curve]]:
    """Each curve over the ages of its own fish."""
    cases, sample = fit._scenarios(at, scatter=band == "prediction"), fit.model._sample
    count = 40 if band == "prediction" and fit.model._scatter.is_expensive else 400
    apart = fit.model.vary or len(cases.table) > sample.groups
    found = []
    for i, mine in enumerate(members(fit, cases)):
        own = sample.age[mine] if apart and mine.sum() > 1 else sample.age
        ages = np.linspace(own.min(), own.max(), count)
        covariates = {
            k: np.full(count, v[0, i, 0])
            for k, v in cases.estimate.curves.context.covariates.items()
        }
        rows = Rows(ages, np.full(count, cases.groups[i]), None, pd.RangeIndex(count), covariates)
        limits = (
            () if band is None else Prediction(fit, rows).conf_int(band == "prediction", alpha).T
        )
        found.append(plots.Curve(ages, fit._curve(rows), *limits))
    return cases, found


def profiles_crossings(fit: "GrowthResults") -> bool:
    """Not under a robust covariance, whose doubts a profile ignores, nor for very many groups."""
    simple = "tr" not in fit.model._design.linear and not fit.model._curves.layout.blocked
    return simple and fit.cov_type in CLASSICAL


def _crossings(fit: "GrowthResults", cases: Scenarios, at: Any, alpha: float) -> list[Any]:
    """The age at Lr on each curve, with its interval."""
    model = fit.model
    if "Lr" not in model.constants or "tr" in model.fixed or fit.status == "failed":
        return [None] * len(cases.table)
    if "tr" in model._design.linear:
        table = fit.age_at(model.constants["Lr"], alpha, at=at)
        values = table[["estimate", "lower", "upper"]].to_numpy()[: len(cases.table)]
    else:
        layout = model._curves.layout
        columns = layout.index[cases.groups, layout.names.index("tr")]
        method = "profile" if profiles_crossings(fit) else "wald"
        distinct, position = np.unique(columns, return_inverse=True)
        limits = fit.conf_int(alpha, distinct, method=method).to_numpy()[position]
        values = np.c_[fit._estimate.params[columns], limits]
    alike = len(values) > 1 and (values == values[0]).all()
    return [None if alike and i else plots.Interval(*row) for i, row in enumerate(values)]


def growth(fit: "GrowthResults", ax: Any, alpha: float, band: str | None, at: Any) -> Any:
    band = choose("band", band, ("confidence", "prediction")) if band else None
    model, sample = fit.model, fit.model._sample
    cases, drawn = curves(fit, at, alpha, band)
    shared = len(drawn) > 1 and all(np.array_equal(c[:2], drawn[0][:2], True) for c in drawn)
    masks, crossings = members(fit, cases), _crossings(fit, cases, at, alpha)
    # Fish that belong to several curves, or to none, are drawn once, in grey.
    alone = np.sum(masks, axis=0) == 1
    groups = [
        plots.Group(
            label,
            (sample.age[mine & alone], sample.size[mine & alone]),
            None if shared else curve,
            crossing,
        )
        for label, mine, curve, crossing in zip(cases.labels, masks, drawn, crossings, strict=True)
    ]
    others = ~alone & (np.any(masks, axis=0) | (sample.group < 0))
    names = model._design.age_label, model.endog_names, ":".join(cases.table.columns)
    reference = model.constants.get("Lr")
    return plots.growth(
        groups,
        names,
        reference,
        ax,
        drawn[0] if shared else None,
        (sample.age[others], sample.size[others]),
    )


def rivals(fits: Mapping[str, "GrowthResults"], title: str, ax: Any, at: Any) -> Any:
    model = next(iter(fits.values())).model
    prefix = f"{model._design.formula.response.text} ~ "
    drawn = {
        name.removeprefix(prefix): curves(fit, fit.model._design.relevant(at), 0.05, None)[1]
        for name, fit in fits.items()
    }
    names = model._design.age_label, model.endog_names, title
    return plots.rivals((model._sample.age, model._sample.size), drawn, names, ax)
