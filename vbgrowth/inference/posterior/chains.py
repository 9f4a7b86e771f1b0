"""Running emcee's walkers from the mode, until they have mixed."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy import special, stats

from vbgrowth.common.arguments import check_count
from vbgrowth.common.arrays import Array, Seed, quiet
from vbgrowth.common.exceptions import DataError, FormulaError
from vbgrowth.common.extras import optional
from vbgrowth.common.jobs import with_progress
from vbgrowth.common.messages import BOOTSTRAP, VARY, Advice, Message
from vbgrowth.common.words import listing
from vbgrowth.curves.parameterization import Parameterization
from vbgrowth.fitting.fit import CLASSICAL, Fit
from vbgrowth.fitting.replicates import Replicates
from vbgrowth.fitting.search import locate
from vbgrowth.fitting.solve import solve
from vbgrowth.inference.bootstrap.draws import Draws
from vbgrowth.inference.posterior.density import Density, wide_priors
from vbgrowth.likelihood.prior import Belief, JointPrior, UniformPrior

MOST_PARAMETERS = 40
GOOD_RHAT = 1.01
_FIRST_STEPS, _MOST_STEPS = 300, 20_000
_MOST_WORK = 1e9  # values worked on, which leaves a costly likelihood fewer steps
_TIMES_OVER = 20  # the length of a chain over its autocorrelation time, for that to be known
_CHAINS = 4  # into which the walkers are gathered, for rhat


@dataclass(frozen=True)
class Chains:
    draws: Draws
    added: tuple[Belief, ...]  # the priors that the user did not give
    rhat: Array
    ess: Array
    steps: int
    walkers: int

    @property
    def wanted(self) -> float:
        return min(len(self.draws.replicates.x) / 4, 1000)

    @property
    def doubts(self) -> list[str]:
        fit, params, texts = self.draws.fit, self.draws.replicates.params, list[str]()
        if (poor := ~((self.rhat < GOOD_RHAT) & (self.ess >= self.wanted))).any():
            texts.append(
                f"The walkers had not mixed after {self.steps:,} steps: for "
                f"{listing(np.array(fit.names)[poor])}, rhat is up to {self.rhat.max():.3f} and "
                f"ess down to {self.ess.min():.0f}. Do not trust these limits. Give more or "
                "narrower priors, or choose a simpler curve."
            )
        # The middle 90% of the posterior, over that of the prior.
        loose = [
            own.slot
            for own in self.added
            for column in own.columns(fit.setup.all_curves.layout)
            if not isinstance(own.prior, UniformPrior)
            and np.ptp(special.ndtri(own.prior.cdf(np.quantile(params[:, column], [0.05, 0.95]))))
            > 1.1
        ]
        if loose:
            texts.append(
                Message(
                    f"The data say so little of {listing(dict.fromkeys(loose))} that the wide "
                    "prior given for want of another shapes these limits. Give your own, in ",
                    Advice("priors"),
                    ".",
                )
            )
        return texts


@quiet
def draw_posterior(fit: Fit, draws: int, rng: Seed) -> Chains:
    fit.require_likelihood("posterior")
    fit.spec.require_unconstrained("posterior")
    if fit.rule.cov_type not in CLASSICAL:
        ignored = Advice("cov_type", fit.rule.cov_type)
        raise FormulaError("A posterior would ignore ", ignored, ". Use ", BOOTSTRAP, ".")
    if (size := len(fit.names)) > MOST_PARAMETERS:
        raise FormulaError(
            f"A posterior takes {MOST_PARAMETERS} parameters at most, and this model has {size}. "
            "Name fewer in ",
            VARY,
            ".",
        )
    draws, generator = check_count("draws", draws, 100, 200_000), np.random.default_rng(rng)
    emcee, added = optional("emcee", "bayes"), wide_priors(fit)
    problem = fit.likelihood.unconcentrated.problem(fit.setup.all_curves, fit.sample)
    density = Density(replace(problem, prior=None), JointPrior.of((*fit.spec.priors, *added)))
    walkers = _CHAINS * max(16, size)
    moves = [(emcee.moves.DEMove(sigma=0.2), 0.8), (emcee.moves.StretchMove(), 0.2)]
    sampler = emcee.EnsembleSampler(walkers, size, density, moves=moves, vectorize=True)
    seed = np.random.RandomState(generator.integers(2**32)).get_state()
    state = emcee.State(_starts(fit, added, density, walkers, generator), random_state=seed)

    most = min(max(int(_MOST_WORK / (walkers * problem.width)), 1000), _MOST_STEPS)
    steps, kept = max(_FIRST_STEPS, math.ceil(1.5 * draws / walkers)), -(-draws // walkers)
    while True:
        run = sampler.sample(state, iterations=steps, skip_initial_state_check=True)
        *_, state = with_progress(run, [1] * steps, "steps")
        chain = sampler.get_chain()[sampler.iteration // 4 :]
        # A long chain is thinned, since every point must be turned into parameters.
        thin = max(len(chain) // max(1000, kept), 1)
        params = _as_params(problem.curves, chain[::thin])
        rhat, time = _mixing(params, emcee.autocorr.integrated_time)
        rows = np.linspace(0, len(params) - 1, kept).round().astype(int)
        ess = draws * np.tanh((len(params) - 1) / max(kept - 1, 1) / time)  # as in an AR(1)
        picked = (own[rows].reshape(-1, size)[-draws:] for own in (chain[::thin], params))
        replicates = Replicates(
            next(picked)[:, : fit.estimate.x.shape[1]], next(picked), np.zeros(draws, int)
        )
        found = Chains(
            Draws(fit, "posterior", replicates, None), added, rhat, ess, sampler.iteration, walkers
        )
        mixed = (rhat < GOOD_RHAT) & (ess >= found.wanted) & (len(params) > _TIMES_OVER * time)
        if mixed.all() or sampler.iteration >= most:
            return found
        steps = min(sampler.iteration * 2 // 3, most - sampler.iteration)


def _starts(
    fit: Fit, added: tuple[Belief, ...], density: Density, walkers: int, rng: np.random.Generator
) -> Array:
    """Scattered about the mode under all the priors, which is finite even if the fit's is not."""
    setup = fit.setup.knowing(fit.spec.bounds, (*fit.spec.priors, *added))
    mode, problem = solve(setup, [fit.shape]).estimate, density.problem
    spread, box = np.nan_to_num(mode.cov), problem.box
    near = rng.multivariate_normal(mode.x[0], spread, 8 * walkers, "ignore", method="eigh")
    centre, *points = locate(problem, mode.curves.shape(np.vstack([mode.x, near])[:, None]))[:, 0]
    least = density(centre[None]).max(initial=-1e300) - 10 - 3 * len(centre)
    for share in (0.5, 0.1, 0.01, 0.001):
        # On a bound the mode has no spread, and the walkers must all differ.
        jitter = 2e-3 * box.unit(centre) * rng.standard_normal(near.shape)
        x = centre + share * (np.array(points) - centre + jitter)
        x = np.where(
            x < box.lower, 2 * box.lower - x, np.where(x > box.upper, 2 * box.upper - x, x)
        )
        if len(usable := x[density(x) > least]) >= walkers:
            return np.asarray(usable[:walkers])
    raise DataError(
        "The posterior has no regular mode to start from. Give more or narrower priors."
    )


def _as_params(curves: Parameterization, chain: Array) -> Array:
    x = chain.reshape(-1, chain.shape[2])
    return curves.layout.pack(curves.values(x), (len(x),)).reshape(chain.shape)


def _mixing(params: Array, integrated_time: Callable[..., Array]) -> tuple[Array, Array]:
    """Rhat and the autocorrelation time, from the normal scores of (step, walker, parameter).

    Rhat is the larger of those of the values and of their distances from the median, between the
    halves of four chains (Vehtari et al. 2021). Each chain is a quarter of the walkers.
    """
    steps, walkers, size = params.shape
    rhats, scores = [], params
    for values in (abs(params - np.median(params, (0, 1))), params):
        ranks = stats.rankdata(values.reshape(-1, size), axis=0)
        scores = special.ndtri((ranks - 0.5) / len(ranks)).reshape(params.shape)
        halves = scores[: steps // 2 * 2].reshape(2, steps // 2, _CHAINS, walkers // _CHAINS, size)
        between, within = halves.mean((1, 3)).var((0, 1), ddof=1), halves.var((1, 3)).mean((0, 1))
        rhats.append(np.sqrt(1 + between / within))
    time = np.nan_to_num(integrated_time(scores, tol=0), nan=np.inf)
    return np.max(rhats, axis=0), np.maximum(time, 1)
