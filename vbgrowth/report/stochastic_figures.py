"""The figures of a fit of stochastic growth."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from vbgrowth.common.arguments import as_values
from vbgrowth.common.arrays import Seed, quiet
from vbgrowth.fitting.fit import Fit
from vbgrowth.formula.design import At
from vbgrowth.inference.derived import SIZE_AT, Scenarios, derive
from vbgrowth.inference.prediction import laws_at, variance_table
from vbgrowth.inference.stochastic import growth_of_each
from vbgrowth.report.drawing import scatter_plots
from vbgrowth.report.drawing.canvas import Drawing, Panels
from vbgrowth.report.figures import axis_names, members
from vbgrowth.solver.dual import value_of

_MOST_COHORTS = 12


def variance_figure(fit: Fit, ax: Panels, at: At) -> Drawing:
    sample, cases = fit.sample, Scenarios.of(fit, at, scatter=True)
    ages = np.linspace(sample.age.min(), sample.age.max(), 200)
    fitted = variance_table(fit, ages, 0.05, at)["estimate"].to_numpy().reshape(-1, len(ages))
    groups = []
    for label, mine, variance in zip(cases.labels, members(fit, cases), fitted, strict=True):
        if sample.counts is None or sample.sd is None:
            seen = pd.Series(sample.size[mine]).groupby(sample.age[mine]).agg(["count", "var"])
            cohorts = seen.reset_index().to_numpy().T
        else:
            cohorts = sample.age[mine], sample.counts[mine], sample.sd[mine] ** 2
        groups.append(scatter_plots.Variances(label, ages, variance, *cohorts))
    return scatter_plots.variances(groups, axis_names(fit), ":".join(cases.table.columns), ax)


@quiet
def densities_figure(fit: Fit, ages: ArrayLike | None, ax: Panels, at: At) -> Drawing:
    sample, cases = fit.sample, Scenarios.of(fit, at, scatter=True)
    if ages is None:
        ages = np.sort(pd.Series(sample.age).value_counts().index[:_MOST_COHORTS])
    masks, (age_name, size_name), panels = members(fit, cases), axis_names(fit), {}
    for age in as_values(ages, "ages"):
        groups = []
        for mine, law in zip(masks, laws_at(fit, age, at)[1], strict=True):
            fish = sample.size[mine & (sample.age == age) & (sample.counts is None)]
            ends = np.r_[law.mean() + np.sqrt(law.var()) * np.array([-4.5, 4]), fish]
            sizes = np.linspace(ends.min(), ends.max(), 200)
            groups.append((fish, sizes, np.nan_to_num(np.exp(value_of(law.logpdf(sizes))))))
        panels[f"{age_name} {age:g}"] = groups
    return scatter_plots.densities(panels, cases.labels, size_name, ax)


def paths_figure(fit: Fit, n: int, ax: Panels, rng: Seed, at: At) -> Drawing:
    (cases, each), generator = growth_of_each(fit, at), np.random.default_rng(rng)
    ages = np.linspace(max(min(own.start for own in each), 0), fit.setup.context.oldest.item(), 400)
    paths = [own.paths(ages, n, generator) for own in each]
    means = derive(fit, SIZE_AT, ages, 0.05, at)["estimate"].to_numpy().reshape(-1, len(ages))
    groups = dict(zip(cases.labels, zip(paths, means, strict=False), strict=True))
    return scatter_plots.paths(ages, groups, axis_names(fit), ax)
