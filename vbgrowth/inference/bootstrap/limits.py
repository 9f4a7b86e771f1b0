"""Standard errors and confidence limits from bootstrap replicates."""

from collections.abc import Callable

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import special

from vbgrowth.common.arguments import as_values, check_alpha, choose
from vbgrowth.common.arrays import Array, chunks, quiet
from vbgrowth.common.exceptions import DataError, IdentificationWarning, warn
from vbgrowth.formula.design import At, Rows
from vbgrowth.inference.bootstrap.draws import Draws
from vbgrowth.inference.derived import Derived, Scenarios, require_ages
from vbgrowth.solver.dual import value_of

BOOTSTRAP_METHODS = ("percentile", "bca")


def bootstrap_limits(draws: Draws, alpha: float, method: str) -> Array:
    estimate = draws.fit.estimate
    values = draws.replicates.params
    return _limits(draws, values, estimate.params, lambda: estimate.jacobian.T, alpha, method)


@quiet
def bootstrap_table(
    draws: Draws, quantity: Derived, values: ArrayLike, alpha: float, method: str, at: At
) -> pd.DataFrame:
    """A derived quantity for each curve and value."""
    require_ages(draws.fit)
    points, cases = as_values(values, quantity.argument), Scenarios.of(draws.fit, at)
    curves, x = cases.estimate.curves, draws.replicates.x
    value, slopes = cases.estimate.slopes(lambda shape: quantity.of(shape, points), cases.groups)
    drawn = value_of(quantity.of(curves.shape_of(cases.groups, x), points))
    drawn = np.broadcast_to(drawn, (len(x), *value.shape)).reshape(len(x), -1)
    drawn = np.where(np.isnan(x[:, :1]), np.nan, drawn)

    def gradient() -> Array:
        whole = np.zeros((len(draws.fit.names), *value.shape))
        whole[curves.layout.index[cases.groups], np.arange(len(value))[:, None]] = slopes
        return whole.reshape(len(whole), -1)

    if draws.kind == "posterior":  # whose mode may lie far to one side
        value = _quantiles(drawn, np.full((drawn.shape[1], 1), 0.5)).reshape(value.shape)
    lower, upper = _limits(draws, drawn, value.ravel(), gradient, alpha, method).T
    columns = {"estimate": np.where(np.isinf(value), np.nan, value), "se": spread(drawn)}
    return cases.rows(quantity.argument, points, columns | {"lower": lower, "upper": upper})


@quiet
def curve_limits(draws: Draws, rows: Rows, alpha: float) -> Array:
    """Percentile limits of the curve at some rows, as (row, 2)."""
    x, found = draws.replicates.x, []
    for run in chunks(len(rows.age), 2_000_000 // len(x)):
        curves = draws.fit.estimate.given({k: v[run] for k, v in rows.covariates.items()}).curves
        drawn = value_of(curves.shape_of(rows.group[run], x).size_at(rows.age[None, run, None]))
        levels = np.tile([check_alpha(alpha) / 2, 1 - alpha / 2], (drawn.shape[1], 1))
        found.append(_quantiles(np.where(np.isnan(x[:, :1]), np.nan, drawn[:, :, 0]), levels))
    return np.concatenate(found)


@quiet
def _limits(
    draws: Draws,
    drawn: Array,
    value: Array,
    gradient: Callable[[], Array],
    alpha: float,
    method: str,
) -> Array:
    levels = np.tile([check_alpha(alpha) / 2, 1 - alpha / 2], (len(value), 1))
    if choose("method", method, BOOTSTRAP_METHODS) == "bca":
        adjusted = _bca_levels(
            drawn, value, _acceleration(draws, np.nan_to_num(gradient())), levels
        )
        if np.isnan(adjusted).any():
            warn(
                "BCa limits do not exist for an estimate that is infinite, or beyond all its "
                "replicates; those have percentile limits.",
                IdentificationWarning,
            )
        levels = np.where(np.isnan(adjusted), levels, adjusted)
    return _quantiles(drawn, levels)


def _acceleration(draws: Draws, gradient: Array) -> Array:
    """From the first-order effect of each resampled unit on each quantity."""
    if draws.fit.spec.design.summarised or not draws.fit.has_likelihood:
        raise DataError(
            "BCa limits need a likelihood fit of individual fish. Use percentile limits."
        )
    optimum = draws.fit.optimum
    if draws.clusters is None:
        # With leverage allowed for, this is the jackknife of the linearised model.
        scores = optimum.scores(1 / np.maximum(1 - optimum.leverage, 1e-3))
    else:
        scores = optimum.pulls(draws.clusters)
    moves = optimum.bread @ gradient
    parts = chunks(moves.shape[1], 5_000_000 // scores.shape[0])
    return np.concatenate([_skew(scores @ moves[:, part]) for part in parts])


def _quantiles(draws: Array, levels: Array) -> Array:
    """Order statistics of each column at (column, level), so that an inf stays an inf."""
    ordered = np.sort(draws, axis=0)
    count = np.count_nonzero(~np.isnan(draws), axis=0)[:, None]
    # The (count + 1) rule takes the 25th and 975th of 999, and rounds outwards otherwise.
    rank = np.nan_to_num(levels) * (count + 1)
    rank = np.where(levels < 0.5, np.floor(rank + 1e-9), np.ceil(rank - 1e-9))
    position = np.maximum(np.minimum(rank, count), 1).astype(int) - 1
    return np.where(np.isnan(levels), np.nan, np.take_along_axis(ordered.T, position, axis=1))


@quiet
def _bca_levels(draws: Array, estimates: Array, acceleration: Array, levels: Array) -> Array:
    """Efron's levels, corrected for median bias and skew; NaN where they do not exist."""
    count = np.count_nonzero(~np.isnan(draws), axis=0)
    below = ((draws < estimates).sum(0) + (draws == estimates).sum(0) / 2) / count
    bias = special.ndtri(below)[:, None]
    shifted = bias + special.ndtri(levels)
    adjusted = special.ndtr(bias + shifted / np.maximum(1 - acceleration[:, None] * shifted, 0))
    return np.where(np.isfinite(bias + estimates[:, None]), adjusted, np.nan)


@quiet
def _skew(influence: Array) -> Array:
    """From the influence (unit, quantity) of each resampled unit on each quantity."""
    centred = influence - influence.mean(0)
    return np.asarray(np.nan_to_num((centred**3).sum(0) / (6 * (centred**2).sum(0) ** 1.5)))


@quiet
def spread(draws: Array) -> Array:
    """The standard deviation of each column, which is inf if any draw is."""
    known = ~np.isnan(draws)
    count = known.sum(0)
    centred = np.where(known, draws - np.where(known, draws, 0).sum(0) / count, 0)
    deviation = np.sqrt((centred**2).sum(0) / np.maximum(count - 1, 0))
    return np.where(np.isinf(draws).any(0), np.inf, deviation)
