"""Refitting bootstrap samples, and confidence limits from the replicates."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from vbgrowth.common.arrays import Array, chunks, quiet
from vbgrowth.common.jobs import run_jobs
from vbgrowth.inference.resampling import FishResampler, Resampler
from vbgrowth.solver.problem import Problem
from vbgrowth.solver.search import polish, search, with_wrapped_phases
from vbgrowth.solver.verdict import FAILED, judge

MAX_REPLICATES = 1_000_000
MAX_VALUES = 50_000_000  # replicates times parameters

_BLOCK_CELLS, _BLOCK_DRAWS = 250_000, 20_000_000
_TOLERANCE = 1e-3  # of a standard error, far below the Monte Carlo error


class Replicates(NamedTuple):
    x: Array
    params: Array  # NaN where the replicate failed
    status: Array


# Refits a batch of drawn problems.
Refit = Callable[[Problem], Replicates]


def run(
    resampler: Resampler | FishResampler,
    refit: Refit,
    count: int,
    rng: np.random.Generator,
    n_jobs: int | None = 1,
) -> Replicates:
    """Each block of replicates has its own stream of random numbers, and bounded memory."""
    most = min(_BLOCK_CELLS // resampler.problem.held, _BLOCK_DRAWS // resampler.draws, 1000)
    sizes = [run.stop - run.start for run in chunks(count, most)]
    seeds = np.random.SeedSequence(rng.integers(2**63, size=2).tolist()).spawn(len(sizes))
    jobs = [partial(_block, resampler, refit, *job) for job in zip(sizes, seeds, strict=True)]
    parts = run_jobs(jobs, sizes, "replicates", n_jobs)
    return Replicates(*map(np.concatenate, zip(*parts, strict=True)))


@quiet
def _block(resampler: Resampler | FishResampler, refit: Refit, count: int, seed: Any) -> Replicates:
    return refit(resampler.draw(count, np.random.default_rng(seed)))


def from_estimate(drawn: Problem, x: Array, needs: tuple[int, int, int]) -> Replicates:
    """Start each replicate at the estimate, and search afresh where that leaves any doubt."""
    count, size = drawn.batch, drawn.layout.size
    status, params = (
        np.full(count, FAILED),
        np.full((count, size + (not drawn.visits_fish)), np.nan),
    )
    result = Replicates(np.full((count, size), np.nan), params, status)
    members = np.flatnonzero(np.broadcast_to(has_enough_ages(drawn, *needs), count))
    for globally in (False, True):
        if not len(members):
            break
        part = drawn if len(members) == count else drawn.take(members)
        start = x[None]
        point = search(part, _TOLERANCE, [start]) if globally else polish(part, start, _TOLERANCE)
        verdict = judge(part, with_wrapped_phases(part, point, x))
        result.x[members], status[members], params[members, :size] = (
            verdict.x,
            verdict.status,
            verdict.params,
        )
        params[members, size:] = np.sqrt(verdict.value / part.count)[:, None]
        members = members[~verdict.is_well_identified]
    result.x[status == FAILED] = params[status == FAILED] = np.nan
    return result


def has_enough_ages(problem: Problem, each: int, distinct: int, total: int) -> Array:
    """Whether each sample has so many cells in each group, distinct ages, and cells in all."""
    cells = problem.cells
    used = cells.weight > 0
    per_group = problem.by_groups(used.sum(2))
    enough = (per_group.min(1) >= each) & (per_group.sum(1) >= total)
    for member in np.flatnonzero(enough & (per_group.max(1) < distinct)):
        enough[member] = (
            len(np.unique(cells.age[member % len(cells.age)][used[member]])) >= distinct
        )
    return enough


def quantiles(draws: Array, levels: Array) -> Array:
    """Order statistics of each column at (column, level), so that an inf stays an inf."""
    ordered = np.sort(draws, axis=0)
    count = np.count_nonzero(~np.isnan(draws), axis=0)[:, None]
    # The (count + 1) rule takes the 25th and 975th of 999, and rounds outwards otherwise.
    rank = np.nan_to_num(levels) * (count + 1)
    rank = np.where(levels < 0.5, np.floor(rank + 1e-9), np.ceil(rank - 1e-9))
    position = np.maximum(np.minimum(rank, count), 1).astype(int) - 1
    return np.where(np.isnan(levels), np.nan, np.take_along_axis(ordered.T, position, axis=1))


@quiet
def bca_levels(draws: Array, estimates: Array, acceleration: Array, levels: Array) -> Array:
    """Efron's levels, corrected for median bias and skew; NaN where they do not exist."""
    count = np.count_nonzero(~np.isnan(draws), axis=0)
    below = ((draws < estimates).sum(0) + (draws == estimates).sum(0) / 2) / count
    bias = special.ndtri(below)[:, None]
    shifted = bias + special.ndtri(levels)
    adjusted = special.ndtr(bias + shifted / np.maximum(1 - acceleration[:, None] * shifted, 0))
    return np.where(np.isfinite(bias + estimates[:, None]), adjusted, np.nan)


@quiet
def acceleration(influence: Array) -> Array:
    """From the influence (unit, quantity) of each resampled unit on each quantity."""
    centred = influence - influence.mean(0)
    return np.nan_to_num((centred**3).sum(0) / (6 * (centred**2).sum(0) ** 1.5))


@quiet
def spread(draws: Array) -> Array:
    """The standard deviation of each column, which is inf if any draw is."""
    known = ~np.isnan(draws)
    count = known.sum(0)
    centred = np.where(known, draws - np.where(known, draws, 0).sum(0) / count, 0)
    deviation = np.sqrt((centred**2).sum(0) / np.maximum(count - 1, 0))
    return np.where(np.isinf(draws).any(0), np.inf, deviation)
