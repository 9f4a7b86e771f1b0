"""Finding which parameters differ among groups (Ogle and Isermann 2017)."""

import itertools
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Self, TypeAlias

import numpy as np

from vbgrowth.common.arguments import check_alpha, choose
from vbgrowth.common.arrays import Array, quiet
from vbgrowth.common.exceptions import DataError, FormulaError
from vbgrowth.common.jobs import with_progress
from vbgrowth.common.messages import STEPDOWN, Advice
from vbgrowth.curves.shape import Shape
from vbgrowth.fitting.fit import Fit
from vbgrowth.fitting.setup import Setup
from vbgrowth.fitting.solve import TOLERANCE, solve, solve_from
from vbgrowth.inference.hypotheses import TESTS, Test, akaike_weights
from vbgrowth.solver.sharing import MOST_TIED, shared_optima

MAX_VARYING = 8

Vary: TypeAlias = tuple[str, ...]


def spell_vary(vary: Vary) -> str:
    return ", ".join(vary) or "none"


@dataclass(frozen=True)
class Steps:
    fits: Mapping[Vary, Fit]  # of every model, largest first
    alpha: float
    test: str
    chosen: Vary
    tests: list[tuple[Vary, Vary, Test]]  # in order, as (reduced, full, test)

    @classmethod
    def among(cls, fits: Mapping[Vary, Fit], alpha: float, test: str) -> Self:
        chosen, tests = _walk(fits, TESTS[test], alpha)
        tested = (vary for reduced, full, _ in tests for vary in (reduced, full))
        if failed := [vary for vary in tested if fits[vary].failed]:
            raise DataError(
                f"The step-down needs the model in which ({spell_vary(failed[0])}) differ, but its "
                "fit failed. Fix a parameter, or choose a simpler curve."
            )
        return cls(fits, alpha, test, chosen, tests)

    @property
    def weights(self) -> Array:
        return akaike_weights(
            np.array([np.nan if f.failed else f.aic for f in self.fits.values()])
        )[1]


@quiet
def step_down(setup: Setup, alpha: float, test: str | None) -> Steps:
    setup.spec.require_unconstrained("step-down")
    offered, vary = setup.spec.likelihood.tests, setup.spec.vary
    alpha, test = check_alpha(alpha), choose("test", test or offered[0], [*TESTS])
    if test not in offered:
        needs = f"{test} tests need least squares with one sigma. Use "
        raise FormulaError(needs, Advice("test", offered[0]), " for this model.")
    if not vary:
        raise FormulaError(
            STEPDOWN,
            " needs parameters that differ by group. Add groups to the formula, as in '| sex', and "
            "leave vary out.",
        )
    if len(vary) > MAX_VARYING:
        raise FormulaError(STEPDOWN, f" takes {MAX_VARYING} varying parameters at most; use vary.")
    return Steps.among(_fit_all(setup), alpha, test)


def _subsets(vary: Vary, size: int) -> list[Vary]:
    return list(itertools.combinations(vary, size))


def _fit_all(setup: Setup) -> dict[Vary, Fit]:
    """Smallest first, so that none is left with a worse fit than one nested in it."""
    vary, full = setup.spec.vary, solve(setup)
    models = [model for size in range(len(vary) + 1) for model in _subsets(vary, size)]
    near, fits = _simpler_optima(full, models[:-1]), {vary: full}
    for model in with_progress(models, [1] * len(models), "models"):
        own = setup.varying(model)
        if model in near:
            fit = solve_from(own, near[model])
            fits[model] = fit if fit.sharp else solve(own, [near[model]])
        elif model != vary:
            fits[model] = solve(own)
        if model:
            nested = max((fits[m] for m in _subsets(model, len(model) - 1)), key=lambda f: f.llf)
            if not fits[model].llf >= nested.llf - 1e-7:
                fits[model] = solve(own, [nested.shape])
    return {m: fits[m] for size in range(len(vary), -1, -1) for m in _subsets(vary, size)}


def _simpler_optima(full: Fit, models: list[Vary]) -> dict[Vary, Shape]:
    """The curves of the simpler models, found all at once where the full one is well marked."""
    problem = full.setup.problem
    well_marked = full.sharp and problem.curves.coordinates.well_guessed
    if problem.visits_fish or not well_marked or len(full.names) > MOST_TIED:
        return {}
    written = replace(problem, curves=problem.curves.as_written())
    x = shared_optima(written, full.estimate.params[: problem.layout.size], models, TOLERANCE / 2)
    return {model: written.curves.shape(x[[i]]) for i, model in enumerate(models)}


def _walk(
    fits: Mapping[Vary, Fit], test: Callable[[Fit, Fit], Test], alpha: float
) -> tuple[Vary, list[tuple[Vary, Vary, Test]]]:
    """The chosen model, and each test made on the way as (reduced, full, test)."""
    current = max(fits, key=len)
    overall = test(fits[()], fits[current])
    tests: list[tuple[Vary, Vary, Test]] = [((), current, overall)]
    if not overall.pvalue < alpha:
        return (), tests
    # With one parameter to vary, the first test was already the only one.
    while current and len(fits) > 2:
        simpler = _subsets(current, len(current) - 1)
        step = [(model, current, test(fits[model], fits[current])) for model in simpler]
        tests += step
        tenable = [model for model, _, result in step if not result.pvalue < alpha]
        if not tenable:
            break
        current = max(tenable, key=lambda model: fits[model].llf)
    return current, tests
