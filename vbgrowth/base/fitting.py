"""From a model to its results: the search, the verdict and the covariance."""

import dataclasses
import itertools
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from vbgrowth.base import registry, starts
from vbgrowth.base.outcome import Outcome
from vbgrowth.base.results import GrowthResults
from vbgrowth.common.arguments import check_count, choose, refuse_keywords
from vbgrowth.common.arrays import Array, quiet
from vbgrowth.common.exceptions import DataError, FormulaError, IdentificationWarning, warn
from vbgrowth.errors.compound import JointForm
from vbgrowth.errors.problem import as_loglike
from vbgrowth.inference import limits
from vbgrowth.inference.covariance import CLASSICAL, COV_TYPES, covariance
from vbgrowth.inference.estimate import Estimate
from vbgrowth.solver.chart import Sharing
from vbgrowth.solver.descent import Point
from vbgrowth.solver.layout import Layout
from vbgrowth.solver.problem import Local, Parameterization, Problem
from vbgrowth.solver.search import MAXITER, locate, polish, quick_guess, search, with_wrapped_phases
from vbgrowth.solver.verdict import FAILED, STATUSES, UNBOUNDED, judge

if TYPE_CHECKING:
    from vbgrowth.base.model import GrowthModel

TOLERANCE = 1e-7

_SPIKE = (
    " If the curve can pass exactly through some fish, as through many increments of zero, their "
    "scatter shrinks to nothing: fix its parameters, or use least squares."
)


@dataclasses.dataclass(frozen=True)
class CovarianceRule:
    cov_type: str = "nonrobust"
    use_t: bool = True
    clusters: Array | None = None
    use_correction: bool = True
    df_correction: bool = True

    @classmethod
    def of(cls, model: "GrowthModel", cov_type: Any, kwds: Any, use_t: Any) -> "CovarianceRule":
        cov_type, kwds = choose("cov_type", cov_type, COV_TYPES), dict(kwds or {})
        if not model._structure.least_squares:
            if cov_type == "HC3":
                raise FormulaError(
                    "cov_type='HC3' is for least squares. Use 'HC1' with this model."
                )
            cov_type = "oim" if cov_type == "nonrobust" else cov_type
        if model._design.summarised and cov_type not in CLASSICAL:
            raise DataError(
                f"cov_type={cov_type!r} needs individual fish, not a summary table. Use 'oim'."
            )
        use_t = cov_type == "nonrobust" if use_t is None else bool(use_t)
        if cov_type != "cluster":
            if kwds:
                raise FormulaError(f"cov_type={cov_type!r} takes no cov_kwds; 'cluster' does.")
            return cls(cov_type, use_t)
        refuse_keywords(kwds, ("groups", "use_correction", "df_correction"))
        if kwds.get("groups") is None:
            raise FormulaError("cov_type='cluster' needs cov_kwds={'groups': 'column'}.")
        return cls(cov_type, use_t, model._sample.clusters(kwds.pop("groups")), **kwds)


def fit(
    model: "GrowthModel",
    start_params: Any,
    method: str | None,
    cov_type: str,
    cov_kwds: Mapping[str, Any] | None,
    use_t: bool | None,
    options: dict[str, Any],
) -> GrowthResults:
    extra = () if method is None else starts.OPTIMIZER_OPTIONS
    named = ("start_params", "method", "cov_type", "cov_kwds", "use_t")
    refuse_keywords(options, (*named, "maxiter", "disp", "full_output", *extra))
    rule = CovarianceRule.of(model, cov_type, cov_kwds, use_t)
    maxiter = check_count("maxiter", options.pop("maxiter", MAXITER), 0, 10**9)
    start = None if start_params is None else starts.start_vector(model, start_params)
    if start is not None and not model._title and model.start is None:
        starts.take_scale_from(model, start)
    elif not model._title and model.start is None:
        raise FormulaError(
            f"{type(model).__name__} has no start(age, size). Add one, or pass start_params."
        )
    shapes = [] if start is None else [model._curves.as_written().shape(start[None])]
    if method is not None:
        method = choose("method", method, starts.OPTIMIZERS)
        start = (
            solve(model)._estimate.params[: model._curves.layout.size] if start is None else start
        )
        shapes.append(starts.optimize(model, start, method, maxiter, options))
        maxiter = MAXITER
    results = solve(model, shapes, rule, maxiter)
    results.mle_settings["optimizer"] = method or "gauss-newton"
    for message in results._outcome.warnings:
        warn(message, IdentificationWarning)
    return results


@quiet
def solve(
    model: "GrowthModel",
    shapes: Sequence[Any] = (),
    rule: CovarianceRule | None = None,
    maxiter: int = MAXITER,
) -> GrowthResults:
    """Fit without warning. `shapes` are further curves to start from."""
    problem = model._problem
    if model._choices.estimator != "ml":
        raise FormulaError("A fit by moments has no likelihood to compare. Use estimator='ml'.")
    form, context = model._structure.form, problem.curves.context
    if isinstance(form, JointForm):
        shapes = [*shapes, *([_least_squares_optimum(problem)] if problem.visits_fish else [])]
        shapes = [form.complete(shape, problem.cells, context, problem.log) for shape in shapes]
    seeds = [locate(problem, shape) for shape in shapes]
    point = best(problem, lambda: Nesting.of(model), seeds, maxiter)
    return conclude(model, point, rule or CovarianceRule.of(model, "nonrobust", None, None))


def best(
    problem: Problem, nesting: Callable[[], "Nesting"], seeds: Sequence[Array], maxiter: int
) -> Point:
    """The optimum of each problem. The whole search is spared where a glance leaves no doubt."""
    glanced = quick_guess(problem, TOLERANCE, seeds) if maxiter == MAXITER else None
    if glanced is None:
        return nesting().search(problem, TOLERANCE, seeds, maxiter)
    point, is_well_identified = glanced
    if len(rest := np.flatnonzero(~is_well_identified)):
        point.put(rest, nesting().search(problem.take(rest), TOLERANCE, seeds, maxiter))
    return point


def _least_squares_optimum(problem: Problem) -> Any:
    """The curve that least squares would fit, as a start for maximum likelihood."""
    coordinates: Any = problem.curves.coordinates
    form = dataclasses.replace(coordinates.form, scatter=None, shares=())
    linear = {name: slots for name, slots in form.linear.items() if name in form.curve.parameters}
    form = dataclasses.replace(form, linear=linear) if linear else form.curve
    sharing = Sharing(
        {name: coordinates.sharing.levels[name] for name in form.parameters},
        coordinates.sharing.groups,
    )
    curves = Parameterization(
        form._coordinates(sharing), Layout(sharing.levels, sharing.groups), problem.curves.context
    )
    if not curves.layout.size:
        return curves.shape(np.empty((1, 0)))
    return curves.shape(
        search(Problem(curves, problem.cells, problem.row_group, problem.log), 1e-3).x
    )


@dataclasses.dataclass(frozen=True)
class Nesting:
    """The simpler curves that a search also starts from, so that it never fits worse than they."""

    curve: Any
    simpler: list[tuple[Parameterization, "Nesting"]]

    @classmethod
    def of(cls, model: "GrowthModel") -> "Nesting":
        simpler = []
        plain = not isinstance(model._structure.form, JointForm)
        for term, settings, renamed in model._nested(model._curves.context.known) if plain else ():
            formula = dataclasses.replace(
                model._design.formula, term=term, settings=tuple(settings.items())
            )
            free = [name for name in registry.look_up(term).parameters if name not in settings]
            if free:
                vary = [renamed.get(name, name) for name in model.vary]
                variant = model._variant([name for name in vary if name in free], formula)
                simpler.append((variant._curves, cls.of(variant)))
        return cls(type(model), simpler)

    def search(
        self,
        problem: Problem,
        tolerance: float,
        seeds: Sequence[Array] = (),
        maxiter: int = MAXITER,
    ) -> Point:
        tried, context = [*seeds], problem.curves.context
        for curves, nested in self.simpler:
            curves = dataclasses.replace(
                curves, context=dataclasses.replace(context, known=curves.context.known)
            )
            x = nested.search(dataclasses.replace(problem, curves=curves), 1e-4).x
            tried.append(
                locate(problem, self.curve._adopt(curves.shape(x), nested.curve.term, context))
            )
        return search(problem, tolerance, tried, maxiter)


@quiet
def solve_near(model: "GrowthModel", shape: Any) -> GrowthResults:
    """Fit from a curve thought to be the optimum, and search only if it proves a vague one."""
    point = polish(model._problem, locate(model._problem, shape), TOLERANCE)
    results = conclude(model, point, CovarianceRule())
    return results if results._outcome.sharp else solve(model, [shape])


@quiet
def conclude(model: "GrowthModel", point: Point, rule: CovarianceRule) -> GrowthResults:
    problem, names = model._problem, model.data.xnames
    point = with_wrapped_phases(problem, point)
    verdict = judge(problem, point)
    status = int(verdict.status[0])
    local = Local(point.value, point.gradient, point.curvature)
    optimum = model._optimum(verdict.x, verdict.basis[0], local)
    cov: Any = partial(covariance, optimum, rule.cov_type, rule.clusters, rule.use_correction)
    # That of a sharp least-squares fit is sure to exist, so it can wait until it is wanted.
    deferred = rule.cov_type == "nonrobust" and verdict.sharp[0]
    cov = cov if deferred else cov()
    df = optimum.df_resid
    if rule.clusters is not None and rule.df_correction:
        df = float(rule.clusters.max())
    params, lost, ssr = verdict.params[0], verdict.lost[0], float(point.value[0])
    llf = as_loglike(point.value[0], model.nobs)
    if model._structure.least_squares:
        params, lost = np.concatenate([params, [optimum.sigma]]), np.concatenate([lost, [False]])
        llf += model._offset
    else:
        ssr = problem.squares(verdict.x)  # type: ignore[attr-defined]

    limit, warnings = None, []
    if status == UNBOUNDED:
        grouping = model._design.grouping
        limit, message = limits.describe(problem, verdict, names, grouping.labels, grouping.name)
        warnings.append(message)
    if status == FAILED:
        cov, lost = cov * np.nan, lost | True
        warnings.append(failure(point) + _SPIKE * problem.visits_fish)
    elif not deferred and np.isnan(cov).any():
        warnings.append(
            f"cov_type={rule.cov_type!r} gives no standard errors here, because the likelihood is "
            "not curved in every direction. Use conf_int(method='profile') or bootstrap()."
        )
    outcome = Outcome(
        estimate=Estimate(model._curves, verdict.x, cov, verdict.drift[0], params, lost),
        status=STATUSES[status],
        ssr=ssr,
        objective=float(point.value[0]),
        llf=float(llf),
        at_bound=tuple(itertools.compress(names, verdict.at_bound[0].tolist())),
        limit=limit,
        warnings=tuple(warnings),
        cov_type=rule.cov_type,
        df_inference=df,
        iterations=int(point.iterations[0]),
        sharp=bool(verdict.sharp[0]),
        basis=verdict.basis[0],
        dropped=model._sample.dropped,
    )
    return model._results(model, outcome, rule)


def failure(point: Point) -> str:
    if np.isfinite(point.value[0]):
        why = f"it was still improving after {point.iterations[0]} iterations"
    else:
        why = "the curve could not be computed at any starting point"
    return (
        f"The fit failed: {why}. Do not use these estimates. Raise maxiter, give start_params, "
        "or fix a parameter."
    )
