"""Checks on a fit: its residuals, its odd fish, and how its fish are spread over the ages."""

from functools import cached_property

import numpy as np
import pandas as pd
from scipy import special, stats

from vbgrowth.common.arrays import Array, quiet
from vbgrowth.fitting import screening
from vbgrowth.fitting.fit import Fit
from vbgrowth.fitting.reader_checks import agreement
from vbgrowth.inference.hypotheses import UNTESTED, Test
from vbgrowth.inference.identity import Identity, repeated_fish
from vbgrowth.sample.cells import Cells


class Checks:
    def __init__(self, fit: Fit) -> None:
        fit.require_success("it has no diagnostics")
        self.fit, self.sample = fit, fit.sample
        with np.errstate(all="ignore"):
            self.fitted = fit.optimum.fitted
            # The residuals of an exact fit are rounding errors, which say nothing.
            self.residuals = (
                np.zeros(len(self.fitted)) if fit.is_exact else fit.optimum.normal_residuals
            )

    @cached_property
    @quiet
    def tests(self) -> dict[str, Test]:
        individual = self.sample.counts is None
        return {
            "lack_of_fit": self.lack_of_fit,
            "normality": normality(self.residuals) if individual else UNTESTED,
            "constant_variance": constant_variance(self.residuals, self.fitted)
            if individual
            else UNTESTED,
        }

    @cached_property
    @quiet
    def lack_of_fit(self) -> Test:
        cells = self.fit.optimum.residual_cells(self.residuals)
        return lack_of_fit(*cells, self.fit.df_resid) if cells else UNTESTED

    @cached_property
    def identity(self) -> Identity | None:
        return repeated_fish(self.fit, self.residuals)

    @cached_property
    def agreement(self) -> pd.DataFrame:
        return agreement(self.fit.spec, self.sample)

    @property
    def test_table(self) -> pd.DataFrame:
        return pd.DataFrame([*self.tests.values()], [*self.tests], dtype=float)

    @cached_property
    @quiet
    def studentized(self) -> Array:
        return screening.studentized(self.residuals, self.fit.optimum.leverage, self.fit.df_resid)

    @cached_property
    def pvalues(self) -> Array:
        """Of so large a residual anywhere in the sample (Bonferroni)."""
        count, size = len(self.residuals), abs(self.studentized)
        pvalues, large = np.ones(count), size > 0.5 * stats.norm.isf(0.5 / count)  # the rest are 1
        pvalues[large] = screening.bonferroni(size[large], count, self.fit.df_resid)
        return pvalues

    @cached_property
    @quiet
    def shift(self) -> Array:
        if self.fit.by_moments:
            return np.zeros(len(self.residuals))
        return self.fit.optimum.shift(self.residuals)

    @property
    def is_outlying(self) -> Array:
        return self.pvalues < 0.05

    @property
    def is_influential(self) -> Array:
        return self.shift > 1

    @property
    def outliers(self) -> pd.DataFrame:
        return self._fish(self.is_outlying, abs(self.studentized))

    @property
    def influential(self) -> pd.DataFrame:
        return self._fish(self.is_influential, self.shift)

    def _fish(self, chosen: Array, by: Array) -> pd.DataFrame:
        rows, sample = np.flatnonzero(chosen), self.sample
        rows = rows[np.argsort(-by[rows], kind="stable")]
        columns = {"age": sample.age, "size": sample.size, "fitted": self.fitted}
        columns |= {"studentized": self.studentized, "pvalue": self.pvalues}
        leverage = self.fit.optimum.leverage  # which only a regression has
        columns |= {
            "leverage": leverage if leverage.any() else leverage * np.nan,
            "shift": self.shift,
        }
        fish = pd.DataFrame(
            {name: values[rows] for name, values in columns.items()}, sample.index[rows]
        )
        if self.fit.spec.design.grouping.names:
            fish.insert(0, "group", np.array(group_labels(self.fit))[sample.group[rows]])
        return fish

    @property
    def counts(self) -> pd.DataFrame:
        design, sample = self.fit.spec.design, self.sample
        each = 1 if sample.counts is None else sample.counts.astype(int)
        fish = pd.Series(each, range(len(sample.age)))
        counts = fish.groupby([sample.age, sample.group]).sum().unstack(fill_value=0)
        labels = group_labels(self.fit) if design.grouping.names else ["fish"]
        counts.columns = pd.Index(
            [labels[g] for g in counts.columns], name=design.grouping.name or None
        )
        return counts.rename_axis(design.age_label)


def group_labels(fit: Fit) -> list[str]:
    """By the number of the group, where -1 is unknown."""
    return [*fit.spec.design.grouping.labels, *["unknown"] * fit.sample.has_unknown_group]


def lack_of_fit(cells: Cells, ssr: float, df_resid: float) -> Test:
    """The curve against a separate mean for each age in each group."""
    pure, df_pure = cells.within.sum(), cells.count.sum() - np.count_nonzero(cells.weight)
    statistic, pvalue = map(float, screening.lack_of_fit(pure / ssr, df_resid, df_pure))
    return UNTESTED if np.isnan(statistic) else Test(statistic, df_resid - df_pure, df_pure, pvalue)


def normality(residuals: Array) -> Test:
    """Shapiro and Wilk's test; beyond the 5,000 values that it allows, D'Agostino and Pearson's."""
    if len(residuals) < 3 or not np.ptp(residuals) > 0:
        return UNTESTED
    if len(residuals) <= 5000:
        statistic, pvalue = stats.shapiro(residuals)
        return Test(statistic, np.nan, np.nan, pvalue)
    statistic, pvalue = stats.normaltest(residuals)
    return Test(statistic, 2.0, np.nan, pvalue)


@quiet
def constant_variance(residuals: Array, fitted: Array) -> Test:
    """Koenker's form of the Breusch-Pagan test, against a trend with fitted size."""
    (statistic,) = screening.koenker(residuals, fitted, np.array([len(fitted)]))
    if np.isnan(statistic):
        return UNTESTED
    return Test(statistic, 1.0, np.nan, float(special.chdtrc(1, statistic)))


def spread_ratio(residuals: Array, fitted: Array) -> float:
    """The scatter of the largest third of the fish over that of the smallest third."""
    low, high = np.quantile(fitted, [1 / 3, 2 / 3])
    return float(
        np.sqrt(np.mean(residuals[fitted >= high] ** 2) / np.mean(residuals[fitted <= low] ** 2))
    )
