"""Averaging estimates over models (Burnham and Anderson 2004)."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from vbgrowth.common.arrays import Array, quiet

_NEGLIGIBLE = 1e-3  # the weight of models without an answer that an average may ignore


@quiet
def average(found: Array, weights: Array) -> tuple[Array, Array]:
    """From (model, ..., estimate and se), the flat average and its unconditional standard error."""
    estimates, errors = found.reshape(len(weights), -1, 2).transpose(2, 0, 1)

    def mean(values: Array) -> Array:
        known = weights @ ~np.isnan(values)
        return np.where(known > 1 - _NEGLIGIBLE, weights @ np.nan_to_num(values) / known, np.nan)

    centre = mean(estimates)
    return centre, np.sqrt(mean(errors**2 + (estimates - centre) ** 2))


def join(tables: Sequence[pd.DataFrame]) -> tuple[pd.DataFrame, list[Array]]:
    """The combinations of several models' groups and covariates, and each model's row in each."""
    joined = pd.DataFrame(index=[0])
    for number, table in enumerate(tables):
        own = table.copy()
        own[number] = range(len(own))
        common = [name for name in table.columns if name in joined.columns]
        joined = joined.merge(own, on=common) if common else joined.merge(own, how="cross")
    positions = [joined.pop(number).to_numpy() for number in range(len(tables))]
    return joined, positions
