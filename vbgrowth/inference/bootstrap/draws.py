"""Drawing and refitting the replicates of a fit."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import TypeVar

import numpy as np

from vbgrowth.common.arguments import check_count, choose
from vbgrowth.common.arrays import Array, Seed, chunks, quiet
from vbgrowth.common.exceptions import DataError, FormulaError, IdentificationWarning, warn
from vbgrowth.common.jobs import run_jobs
from vbgrowth.common.messages import POSTERIOR, PROFILE, Advice, Message
from vbgrowth.fitting.fit import Fit
from vbgrowth.fitting.moments import two_stages
from vbgrowth.fitting.replicates import Replicates, refit_near
from vbgrowth.fitting.verdict import FAILED, STATUSES
from vbgrowth.formula.table import Column
from vbgrowth.likelihood.optimum import KINDS, Resampler
from vbgrowth.likelihood.problem import Problem

MAX_REPLICATES = 1_000_000
MAX_VALUES = 50_000_000  # replicates times parameters
_BLOCK_CELLS, _BLOCK_DRAWS = 250_000, 20_000_000

T = TypeVar("T")


@dataclass(frozen=True)
class Draws:
    fit: Fit
    kind: str
    replicates: Replicates
    clusters: Array | None

    @property
    def counts(self) -> Array:
        """How many replicates have each status."""
        return np.bincount(self.replicates.status, minlength=len(STATUSES))

    @property
    def failures(self) -> str:
        """What to say of the replicates that failed, if any did."""
        if not self.counts[FAILED]:
            return ""
        usual = self.fit.likelihood.resampling[0]
        ways = [Advice("kind", usual)] * (usual != self.kind) + [PROFILE] * self.fit.has_likelihood
        return Message(
            f"{self.counts[FAILED]:,} of {self.counts.sum():,} replicates failed, most often for "
            "drawing too few ages, and are left out of the limits.",
            *((" If they are many, use ", ways[0], ".") if ways else ()),
        )


@quiet
def draw_replicates(
    fit: Fit,
    nrep: int,
    rng: Seed,
    kind: str | None = None,
    groups: Column | None = None,
    n_jobs: int | None = 1,
) -> Draws:
    nrep = check_count("nrep", nrep, 2, min(MAX_REPLICATES, MAX_VALUES // len(fit.names)))
    own = fit.rule.clusters if kind in (None, "cluster") else None
    own = fit.sample.unit if own is None and kind == "cluster" else own
    clusters = own if groups is None else fit.setup.clusters(groups)
    kind = _kind(fit, kind, clusters is not None)
    parts = refit_each(fit.optimum.resampler(kind, clusters), _refit(fit), nrep, rng, n_jobs)
    draws = Draws(fit, kind, Replicates(*map(np.concatenate, zip(*parts, strict=True))), clusters)
    if draws.failures:
        warn(draws.failures, IdentificationWarning)
    return draws


def refit_each(
    resampler: Resampler, refit: Callable[[Problem], T], nrep: int, rng: Seed, n_jobs: int | None
) -> list[T]:
    """Each block of replicates has its own stream of random numbers, and bounded memory."""
    most = min(_BLOCK_CELLS // resampler.problem.footprint, _BLOCK_DRAWS // resampler.draws, 1000)
    sizes = [run.stop - run.start for run in chunks(nrep, most)]
    entropy = np.random.default_rng(rng).integers(2**63, size=2).tolist()
    seeds = np.random.SeedSequence(entropy).spawn(len(sizes))
    jobs = [partial(_block, resampler, refit, *job) for job in zip(sizes, seeds, strict=True)]
    return run_jobs(jobs, sizes, "replicates", n_jobs)


def _refit(fit: Fit) -> Callable[[Problem], Replicates]:
    if fit.spec.estimator == "moments":
        return partial(two_stages, spec=fit.spec)
    needed = fit.spec.ages_needed
    return partial(refit_near, likelihood=fit.likelihood, x=fit.estimate.x, ages_needed=needed)


@quiet
def _block(resampler: Resampler, refit: Callable[[Problem], T], count: int, seed: Seed) -> T:
    return refit(resampler.draw(count, np.random.default_rng(seed)))


def _default_kind(fit: Fit) -> str:
    """The one that assumes no more than the fit's covariance does."""
    offered = fit.likelihood.resampling
    if fit.rule.clusters is not None:
        return "cluster"
    if fit.rule.cov_type.startswith("HC"):
        return "wild" if "wild" in offered else "case"
    return "parametric" if fit.spec.design.summarised else offered[0]


def _kind(fit: Fit, kind: str | None, clustered: bool) -> str:
    offered, summarised = fit.likelihood.resampling, fit.spec.design.summarised
    parametric = Advice("kind", "parametric")
    if not offered:
        same = "Every replicate would have the same priors, so a bootstrap would be too sure. Use "
        raise FormulaError(same, POSTERIOR, " or ", PROFILE, ".")
    kind = choose("kind of bootstrap", _default_kind(fit) if kind is None else kind, KINDS)
    if (kind == "cluster") != clustered:
        together = " and groups='column' go together; give both or neither."
        raise FormulaError(Advice("kind", "cluster"), together)
    fit.require_success("it cannot be bootstrapped")
    if summarised and kind != "parametric":
        raise DataError(f"A {kind} bootstrap needs individual fish. Use ", parametric, ".")
    if kind not in offered:
        raise FormulaError(
            f"A {kind} bootstrap has no meaning for this model: the sizes it made would not follow "
            "its distribution, or the way that it was sampled. Use ",
            Advice("kind", offered[0]),
            " or 'case'" * (offered[0] != "case") + ".",
        )
    return kind
