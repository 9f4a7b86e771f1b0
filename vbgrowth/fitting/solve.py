"""From a `Setup` to its `Fit`."""

import itertools
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np
from scipy import special

from vbgrowth.common.arrays import Array, Deferred, quiet
from vbgrowth.common.exceptions import FormulaError
from vbgrowth.common.messages import MAXIMUM_LIKELIHOOD, Advice, Message
from vbgrowth.curves.context import Context
from vbgrowth.curves.shape import Shape
from vbgrowth.fitting.estimate import Estimate
from vbgrowth.fitting.fit import CovarianceRule, Fit
from vbgrowth.fitting.nesting import Nesting
from vbgrowth.fitting.nodes import with_enough_nodes
from vbgrowth.fitting.prior_checks import beside_the_data
from vbgrowth.fitting.search import (
    MAXITER,
    among_rivals,
    canonical,
    join,
    locate,
    polish,
    quick_search,
    search,
)
from vbgrowth.fitting.setup import Setup
from vbgrowth.fitting.sufficiency import unit_cautions
from vbgrowth.fitting.unbounded import Limit, describe_limit
from vbgrowth.fitting.verdict import CONVERGED, FAILED, STATUSES, UNBOUNDED, Verdict, judge
from vbgrowth.formula.constraints import Constraint
from vbgrowth.formula.spec import Spec
from vbgrowth.likelihood.information import Solution
from vbgrowth.likelihood.least_squares.problem import LeastSquaresProblem
from vbgrowth.likelihood.problem import Problem, as_loglike
from vbgrowth.likelihood.protocol import Likelihood
from vbgrowth.likelihood.shape import JointShape
from vbgrowth.solver.descent import Point

TOLERANCE = 1e-7  # in standard errors
_SPIKE = (
    " If the curve can pass exactly through some fish, as through many increments of zero, their "
    "scatter shrinks to nothing: fix its parameters, or use least squares."
)


@quiet
def solve(
    setup: Setup,
    starts: Sequence[Shape] = (),
    maxiter: int = MAXITER,
    bounds: tuple[Array, Array] | None = None,
) -> Fit:
    """The best fit, with no warning. `starts` are further curves, and `bounds` on coordinates."""
    if setup.spec.estimator != "ml":
        lack = "A fit by moments has no likelihood to compare. Use "
        raise FormulaError(lack, MAXIMUM_LIKELIHOOD, ".")

    def problem_of(own: Setup) -> Problem:
        return own.problem if bounds is None else own.problem.within(*bounds)

    if alone := (
        solve(setup.knowing(setup.spec.bounds, ()), starts, maxiter) if setup.spec.priors else None
    ):
        starts = [*starts, alone.shape]
    setup, point, doubts = with_enough_nodes(
        setup,
        lambda own, steps: _search(own, problem_of(own), starts, steps),
        lambda own, x, steps: polish(problem_of(own), x[None], TOLERANCE, steps),
        maxiter,
    )
    fit = conclude(setup, problem_of(setup), point)
    fit = beside_the_data(fit, alone) if alone else fit
    return replace(fit, reasons=(*fit.reasons, *doubts)) if doubts else fit


def _search(setup: Setup, problem: Problem, starts: Sequence[Shape], maxiter: int) -> Point:
    seeds = [seed_of(problem, shape) for shape in starts]
    if problem.prior is not None:
        # The last start is the best for the data alone. A mode that costs them little has no rival.
        point = polish(problem, join(seeds), TOLERANCE, min(maxiter, 30))
        loss = 2 * (problem.total_loglike(seeds[-1][0]) - as_loglike(point.value, problem.count))
        near = loss[0] < special.chdtri(len(problem.prior.beliefs), 0.01) and not len(problem.kinks)
        if near and judge(problem, point).status[0] == CONVERGED:
            return among_rivals(problem, point, TOLERANCE, maxiter)
        seeds += [point.x[None], seed_of(problem, _by_the_priors(setup, problem))]
    else:
        seeds += pilot(setup.spec, problem)
    point = best(problem, Nesting.of(setup), seeds, maxiter)
    return among_rivals(problem, point, TOLERANCE, maxiter)


@quiet
def solve_constrained(
    free: Fit, constraint: Constraint, starts: Sequence[Shape], maxiter: int
) -> Fit:
    """The best fit under linear constraints, which are tightened by steps from the free fit."""
    spec, shape = free.spec, free.shape
    spec.require_unconstrained("further constraints; give them all at once")
    if spec.bounds or spec.priors:
        raise FormulaError(
            "Linear constraints cannot be combined with bounds or priors. Fix parameters in the "
            "formula, or share them with vary, in place of the constraints."
        )
    setup = replace(free.setup, spec=replace(spec, constraint=constraint))
    problem, now = setup.problem, constraint.matrix @ free.estimate.params
    x = seed_of(problem, shape)
    if problem.subspace and free.converged:
        for share in (0.25, 0.5, 0.75):
            part = replace(problem.subspace, target=now + share * (constraint.target - now))
            x = part.nearest(polish(replace(problem, subspace=part), x, 1e-3).x)[None]
    return solve(setup.with_nodes(None), [*starts, shape, problem.curves.shape(x[0])], maxiter)


@quiet
def solve_from(setup: Setup, shape: Shape) -> Fit:
    """The optimum nearest to a curve."""
    problem = setup.problem
    return conclude(setup, problem, polish(problem, seed_of(problem, shape), TOLERANCE))


def best(problem: Problem, nesting: Nesting, seeds: Sequence[Array], maxiter: int) -> Point:
    """The optimum of each problem. The whole search is spared where a quick one leaves no doubt."""
    found = quick_search(problem, TOLERANCE, seeds) if maxiter == MAXITER else None
    if found is None:
        return nesting.search(problem, TOLERANCE, seeds, maxiter)
    point, is_well_identified = found
    if len(rest := np.flatnonzero(~is_well_identified)):
        point.put(rest, nesting.search(problem.take(rest), TOLERANCE, seeds, maxiter))
    return point


def seed_of(problem: Problem, shape: Shape) -> Array:
    curves = problem.curves
    return locate(problem, curves.form.complete(shape, problem.cells, curves.context, problem.log))


def pilot(spec: Spec, problem: Problem) -> list[Array]:
    """The start of a likelihood that has parameters of its own, from the least-squares curve."""
    if not spec.likelihood.parameters:
        return []
    return [seed_of(problem, _by_least_squares(spec, problem.curves.context, problem))]


def _by_least_squares(spec: Spec, context: Context, problem: Problem) -> Shape:
    curves = spec.parameterization(None, context.given(problem.curves.context.covariates))
    if not curves.layout.size:
        return curves.shape(np.empty((1, 0)))
    plain = LeastSquaresProblem(curves, problem.cells, problem.row_group, problem.log)
    return curves.shape(search(plain, 1e-3).x)


def _by_the_priors(setup: Setup, problem: Problem) -> Shape:
    """The best curve among those to which the priors give a fair chance."""
    spec = setup.spec
    central = {own: own.prior.ppf([0.2, 0.5, 0.8]) for own in spec.priors}
    others = (own for own in spec.bounds if all(own.slot != belief.slot for belief in central))
    bounds = (*others, *(own.between(low, high) for own, (low, _, high) in central.items()))
    confined = setup.knowing(bounds, ())
    shape = JointShape.of(_by_least_squares(confined.spec, confined.context, problem))
    medians = {own.slot: np.full((1, 1, 1), middle) for own, (_, middle, _) in central.items()}
    return replace(shape, slots={**medians, **shape.slots})


def coefficients(likelihood: Likelihood, problem: Problem, verdict: Verdict) -> tuple[Array, Array]:
    """Each member's estimates, with those concentrated out, and which have no standard error."""
    added = [own.estimate(verdict.value, problem.count)[:, None] for own in likelihood.concentrated]
    never = np.zeros((len(verdict.x), len(added)), dtype=bool)
    return np.concatenate([verdict.params, *added], 1), np.concatenate(
        [verdict.undetermined, never], 1
    )


def diagnose(
    spec: Spec, problem: Problem, point: Point, verdict: Verdict
) -> tuple[Limit | None, tuple[str, ...]]:
    """For a single fit: the limit that it reached, if any, and why it is not converged."""
    if verdict.status[0] == CONVERGED:
        return None, ()
    if verdict.status[0] == UNBOUNDED:
        limit, message = describe_limit(spec, problem, verdict)
        return limit, (message,)
    why = "the curve could not be computed at any starting point"
    if np.isfinite(point.value[0]):
        why = f"it was still improving after {point.iterations[0]} iterations"
    if problem.curves.sharing.bounded and point.settled[0]:
        why = "no curve that rises was found within the bounds and priors"
    longer = Advice("longer search", python="Raise maxiter, give start_params")
    failure = f"The fit failed: {why}. Do not use these estimates. "
    spike = _SPIKE if spec.likelihood.parameters else ""
    return None, (Message(failure, longer, ", or fix a parameter.", spike),)


def conclude(setup: Setup, problem: Problem, point: Point) -> Fit:
    spec, likelihood = setup.spec, setup.spec.likelihood
    point = canonical(problem, point)
    verdict, cov_type = judge(problem, point), likelihood.cov_types[0]
    solution = Solution(problem, verdict.x, point.local, verdict.basis)
    (params,), (undetermined,) = coefficients(likelihood, problem, verdict)
    covariance: Array | Deferred[Array] = Deferred(
        partial(likelihood.usual_covariance, solution, setup.sample, setup.df_resid)
    )
    if verdict.status[0] == FAILED:
        *views, side = verdict.basis.shape[1:-1]
        side += len(likelihood.concentrated)
        covariance, undetermined = np.full((*views, side, side), np.nan), undetermined | True
    limit, reasons = diagnose(spec, problem, point, verdict)
    of_fish = (
        problem.total_loglike(verdict.x)
        if problem.prior
        else as_loglike(point.value, problem.count)
    )
    llf = of_fish[0] + likelihood.offsets(setup.sample).sum()
    return Fit(
        setup,
        Estimate(setup.curves, verdict.x, covariance, verdict.flat_steps[0], params, undetermined),
        CovarianceRule(cov_type, *likelihood.wald_reference(cov_type, setup.df_resid)),
        status=STATUSES[verdict.status[0]],
        objective=float(point.value[0]),
        ssr=float(problem.squares(verdict.x, point.value)[0]),
        llf=np.nan if likelihood.pseudo else float(llf),
        at_bound=tuple(itertools.compress(spec.names, verdict.at_bound[0].tolist())),
        limit=limit,
        reasons=(*reasons, *unit_cautions(spec, setup.sample)),
        iterations=int(point.iterations[0]),
        sharp=bool(verdict.sharp[0]),
        basis=verdict.basis[0],
        dropped=setup.sample.dropped,
    )
