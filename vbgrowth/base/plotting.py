"""Gathering the plain values that the plot of a fit needs."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from vbgrowth._common import choose, quiet
from vbgrowth.base.predictions import Prediction
from vbgrowth.formula.sample import Rows
from vbgrowth.report import plots

if TYPE_CHECKING:
    from vbgrowth.base.results import GrowthResults

_POINTS = 200


@quiet
def curve(fit: "GrowthResults", group: int, alpha: float, band: str | None) -> plots.Curve:
    """A group's curve over its own ages, or over all ages if the groups share it."""
    index = fit.model._sample.cell_index
    own = slice(group, group + 1) if fit.model.vary else slice(None)
    ages = np.linspace(index.first[own].min(), index.last[own].max(), _POINTS)
    prediction = Prediction(fit, Rows(ages, np.full(_POINTS, group), None, pd.RangeIndex(_POINTS)))
    sizes = fit._estimate.value(lambda shape: shape.size_at(ages))[group]
    if band is None:
        return plots.Curve(ages, sizes)
    return plots.Curve(ages, sizes, *prediction.conf_int(band == "prediction", alpha).T)


def growth(fit: "GrowthResults", ax: Any, alpha: float, band: str | None) -> Any:
    band = band and choose("band", band, ("confidence", "prediction"))
    model = fit.model
    sample, grouping = model._sample, model._design.grouping
    shared = len(grouping) > 1 and not model.vary
    crossings: list[Any] = [None] * len(grouping)
    if "Lr" in model.constants and "tr" not in model.fixed and fit.status != "failed":
        columns = np.arange(fit._count)[model._curves.layout.columns["tr"]]
        # Profile limits assume the errors that a robust covariance was chosen to doubt.
        method = "profile" if fit.cov_type in ("nonrobust", "oim") else "wald"
        limits = fit.conf_int(alpha, columns, method=method).to_numpy()
        for group, column in enumerate(columns):
            crossings[group] = plots.Interval(fit._estimate.params[column], *limits[group])
    groups = [
        plots.Group(
            label,
            (sample.age[sample.group == g], sample.size[sample.group == g]),
            None if shared else curve(fit, g, alpha, band or None),
            crossings[g],
        )
        for g, label in enumerate(grouping.labels)
    ]
    names = model._design.formula.inputs[0].label, model.endog_names, grouping.name
    common = curve(fit, 0, alpha, band or None) if shared else None
    return plots.growth(
        groups, names, model.constants.get("Lr"), ax, common, "tr" not in model.vary
    )


def rivals(fits: Mapping[str, "GrowthResults"], title: str, ax: Any) -> Any:
    model = next(iter(fits.values())).model
    prefix = f"{model._design.formula.response.text} ~ "
    curves = {
        name.removeprefix(prefix): [
            curve(fit, g, 0.05, None)
            for g in range(len(fit.model._design.grouping) if fit.model.vary else 1)
        ]
        for name, fit in fits.items()
    }
    names = model._design.formula.inputs[0].label, model.endog_names, title
    return plots.rivals((model._sample.age, model._sample.size), curves, names, ax)
