"""Noticing that the rows of a plain fit are the same fish, measured again."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from vbgrowth.common.arrays import Array, quiet
from vbgrowth.common.words import names_individuals
from vbgrowth.fitting.fit import Fit
from vbgrowth.fitting.screening import OneWay
from vbgrowth.formula.groups import Factor
from vbgrowth.sample.codes import distinct_rows, is_constant_within

_MOST_ROWS = 50_000  # in which columns of any name are examined


class Identity(NamedTuple):
    column: str
    levels: int
    by_name: bool


@quiet
def repeated_fish(fit: Fit, residuals: Array) -> Identity | None:
    """A column is believed by its name, or else if its rows lie alike about the curve."""
    sample, design = fit.sample, fit.spec.design
    if fit.spec.random or design.summarised:
        return None
    names = [name for name in sample.frame.columns.unique() if name not in design.grouping.names]
    named = [k for k in names if names_individuals(k)]
    others = [name for name in names if name not in named and len(sample.age) <= _MOST_ROWS]
    for name in (*named, *others):
        values = sample.frame[name]
        if not isinstance(values, pd.Series) or (values.dtype.kind == "f" and name not in named):
            continue
        try:
            factor = Factor.of(values if sample.kept is None else values.iloc[sample.kept])
        except (ValueError, TypeError):
            continue
        known = ~factor.looks_missing
        fish = np.unique(factor.codes[known], return_inverse=True)[1]
        if not _are_histories(fit, fish, known) or _is_allowed_for(fit, fish, known):
            continue
        if name in named or _are_alike(fish, residuals[known]):
            return Identity(str(name), int(fish.max()) + 1, name in named)
    return None


def _are_histories(fit: Fit, fish: Array, known: Array) -> bool:
    """Numbers that start again in each lake or year also repeat, but at the same ages too."""
    sample, rows = fit.sample, np.bincount(fish)
    if len(rows) < 3 or (repeats := len(fish) - len(rows)) < max(3, 0.1 * len(known)):
        return False
    age, size = sample.age[known], sample.size[known]
    if not fit.spec.curve.has_ages:
        age = sample.covariates["L1"][known]
    same_age = len(fish) - len(distinct_rows([fish, age], 0)[1])
    regrouped = len(distinct_rows([fish, sample.group[known]], 0)[1]) - len(rows)
    order = np.lexsort((age, fish))
    shrank = (np.diff(fish[order]) == 0) & (size[order][1:] < 0.9 * size[order][:-1])
    return bool(same_age + regrouped + shrank.sum() <= 0.05 * repeats)


def _is_allowed_for(fit: Fit, fish: Array, known: Array) -> bool:
    clusters = fit.rule.clusters
    return clusters is not None and is_constant_within(fish, clusters[: len(known)][known])


def _are_alike(fish: Array, residuals: Array) -> bool:
    among = OneWay.of(fish, residuals)
    return bool(among.statistic > 3 and among.pvalue < 1e-4)
