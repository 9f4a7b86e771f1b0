"""The fish at each age, beside the curve."""

import numpy as np
import pandas as pd

from vbgrowth.common.arrays import Array, quiet
from vbgrowth.fitting.fit import Fit
from vbgrowth.formula.design import Rows
from vbgrowth.inference.diagnostics import group_labels
from vbgrowth.inference.prediction import Forecast

_MOST_AGES = 60


def _classes(age: Array) -> tuple[Array, float]:
    """The ages, or where they are very many the starts of classes of a round width."""
    if len(pd.unique(age)) <= _MOST_AGES:
        return age, 0.0
    span = np.ptp(age)
    widths = np.outer(10.0 ** np.arange(-6, 9), [1, 2, 5]).ravel()
    width = 1.0 if 3 < span < _MOST_AGES else float(widths[widths > span / 20][0])
    return np.round(np.floor(age / width + 1e-9) * width, 9), width


@quiet
def sizes_at_age(fit: Fit) -> tuple[pd.DataFrame, float]:
    """The count, mean, SD and fitted size by group and age; and the width of any classes of age.

    Fish aged by length bin count for the measured fish that they stand for, in the mean and SD.
    """
    sample, labels = fit.sample, np.array(group_labels(fit))
    age, width = _classes(sample.age)
    keys = pd.DataFrame({"group": sample.group % len(labels), "age": age}).groupby(["group", "age"])
    code, table = keys.ngroup().to_numpy(), keys.size().index.to_frame(index=False)
    fish = np.ones(len(age)) if sample.counts is None else sample.counts
    weight, count = fish * fit.likelihood.represented(sample), np.bincount(code, fish)

    def mean_of(values: Array) -> Array:
        return np.asarray(np.bincount(code, weight * values) / np.bincount(code, weight))

    mean = mean_of(sample.size)
    within = 0.0 if sample.sd is None else sample.sd**2 * (1 - 1 / fish)
    variance = mean_of((sample.size - mean[code]) ** 2 + within) * count / (count - 1)
    curve = fit.optimum.fitted if sample.covariates else _curve_at(fit)
    columns = {
        "count": count.astype(int),
        "mean": mean,
        "sd": np.where(count > 1, variance**0.5, np.nan),
    }
    return table.assign(group=labels[table["group"]], **columns, fitted=mean_of(curve)), width


def _curve_at(fit: Fit) -> Array:
    """At each fish's age; NaN for one of no known group."""
    sample = fit.sample
    rows = Rows(sample.age, np.maximum(sample.group, 0), None, pd.RangeIndex(len(sample.age)), {})
    return np.where(sample.group < 0, np.nan, Forecast(fit, rows).curve)
