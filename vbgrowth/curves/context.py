"""What a curve knows of the sample."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from vbgrowth.common.arrays import Array
from vbgrowth.sample.cells import CellIndex
from vbgrowth.solver.layout import Level


@dataclass(frozen=True)
class Context:
    """The scale of the data, and what is held fixed. Arrays broadcast to (batch, group, 1)."""

    first: Array  # each group's youngest age
    last: Array  # its oldest; a span later, for a group of one age
    youngest: Array  # of all groups
    oldest: Array
    span: Array
    gap: Array  # the least distance between a group's two youngest ages
    size: Array  # a typical size
    known: Mapping[str, float]  # the curve's constants and fixed parameters
    learnt: Mapping[str, Array]  # what the curve and the likelihood took from the fish
    pin: Array  # the value of the pinned parameter; NaN in groups where it is free
    # By cell or by row of new data, and the same for the whole batch, so `map` leaves them alone.
    covariates: Mapping[str, Array] = field(default_factory=dict)

    def map(self, change: Callable[[Array], Array]) -> "Context":
        arrays: dict[str, Any] = {
            k: change(v) for k, v in vars(self).items() if isinstance(v, np.ndarray)
        }
        return replace(self, learnt={k: change(v) for k, v in self.learnt.items()}, **arrays)

    def given(self, covariates: Mapping[str, Array]) -> "Context":
        return replace(self, covariates=covariates)

    def ages(self, level: Level) -> tuple[Array, Array]:
        """The youngest and oldest ages of the fish that share a parameter of this level."""
        return (self.first, self.last) if level == Level.OWN else (self.youngest, self.oldest)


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
