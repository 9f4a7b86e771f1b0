"""The rows of a sample in order of their units."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal, Self

import numpy as np

from vbgrowth.common.arrays import Array
from vbgrowth.likelihood.general.problem import units_of
from vbgrowth.likelihood.protocol import Likelihood
from vbgrowth.sample.codes import distinct_rows
from vbgrowth.sample.sample import Sample


@dataclass(frozen=True)
class UnitRows:
    """An array that may differ along the batch is (batch or 1, row), or (batch or 1, unit)."""

    source: Array  # the row of the sample behind each
    unit: Array
    group: Array
    age: Array
    covariates: dict[str, Array]
    times: Array  # how many fish each stands for
    size: Array
    copies: Array  # of each unit, in a resample

    @classmethod
    def of(
        cls, likelihood: Likelihood, sample: Sample, kind: Literal["distinct", "rows", "fish"]
    ) -> Self:
        """Fish that share a law are replaced by fewer, or rows are kept, or split into fish."""
        covariates, unit, scatter = (
            likelihood.covariates(sample),
            sample.unit_codes,
            likelihood.scatter,
        )
        rows, size, times = units_of(sample, kind == "fish")
        if kind == "distinct" and sample.counts is None:
            keys = [unit, sample.group, sample.age, *covariates.values()]
            sums = scatter.sums if scatter.has_two_moments else None
            cell, example = distinct_rows(keys if sums else [*keys, size], 0)
            counts = np.bincount(cell).astype(float)
            if not sums:
                rows, size, times = example, size[example], counts
            elif 2 * len(counts) < len(unit):
                size = scatter.stand_ins(sums, cell, size, times).ravel()
                rows, times = np.tile(example, 2), np.tile(counts / 2, 2)
        order = np.argsort(unit[rows], kind="stable")
        rows = rows[order]
        return cls(
            rows,
            unit[rows],
            sample.group[rows],
            sample.age[rows],
            {name: values[None, None, rows] for name, values in covariates.items()},
            times[order],
            size[None, order],
            np.ones((1, unit.max() + 1)),
        )

    @cached_property
    def starts(self) -> Array:
        """The first row of each unit."""
        return np.searchsorted(self.unit, np.arange(self.copies.shape[1]))

    def total(self, by_row: Array) -> Array:
        """Each unit's sum over its fish, along the last axis."""
        weighted = by_row if self._is_one_fish_each else by_row * self.times
        return np.asarray(np.add.reduceat(weighted, self.starts, axis=-1))

    @cached_property
    def _is_one_fish_each(self) -> bool:
        return bool((self.times == 1).all())

    def map(self, change: Callable[[Array], Array]) -> Self:
        return replace(self, size=change(self.size), copies=change(self.copies))

    def in_runs(self, most: int) -> Iterator[tuple[slice, Self]]:
        """Whole units, about `most` rows at a time."""
        if len(self.unit) <= most:
            yield slice(None), self
            return
        firsts = np.unique(self.unit[:: max(most, 1)])
        ends = np.r_[self.starts, len(self.unit)]
        for first, last in zip(firsts, np.r_[firsts[1:], len(self.starts)], strict=True):
            rows, units = slice(ends[first], ends[last]), slice(first, last)
            yield (
                units,
                type(self)(
                    self.source[rows],
                    self.unit[rows] - first,
                    self.group[rows],
                    self.age[rows],
                    {name: values[..., rows] for name, values in self.covariates.items()},
                    self.times[rows],
                    self.size[:, rows],
                    self.copies[:, units],
                ),
            )
