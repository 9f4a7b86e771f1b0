"""Finding which parameters differ among groups (Ogle and Isermann 2017)."""

import itertools
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import NamedTuple, Self, TypeAlias

import numpy as np

from vbgrowth.common.arguments import check_alpha
from vbgrowth.common.arrays import Array, Seed, quiet
from vbgrowth.common.exceptions import DataError, FormulaError
from vbgrowth.common.jobs import with_progress
from vbgrowth.common.messages import STEPDOWN
from vbgrowth.fitting.fit import Fit
from vbgrowth.fitting.setup import Setup
from vbgrowth.fitting.simpler import simpler_fits
from vbgrowth.fitting.solve import solve
from vbgrowth.formula.table import Column
from vbgrowth.inference.estimators import default_fit
from vbgrowth.inference.hypotheses import Test, akaike_weights
from vbgrowth.inference.testers import Testing, choose_testing, with_covariance_for

MAX_VARYING = 8

Vary: TypeAlias = tuple[str, ...]


def spell_vary(vary: Vary) -> str:
    return ", ".join(vary) or "none"


class Step(NamedTuple):
    reduced: Vary
    full: Vary
    test: Test


@dataclass(frozen=True)
class Steps:
    fits: Mapping[Vary, Fit]  # of every model, largest first
    alpha: float
    testing: Testing
    chosen: Vary
    tests: list[Step]  # in order

    @classmethod
    def among(
        cls, fits: Mapping[Vary, Fit], alpha: float, testing: Testing, rng: Seed = None
    ) -> Self:
        fits = {vary: with_covariance_for(fit, testing) for vary, fit in fits.items()}
        generator = np.random.default_rng(rng) if testing.nrep else None

        def step(reduced: Vary, full: Vary) -> Step:
            if failed := [vary for vary in (reduced, full) if fits[vary].failed]:
                bounds = " Check too that the groups' bounds leave them a value to share."
                raise DataError(
                    f"The step-down needs the model in which ({spell_vary(failed[0])}) differ, but "
                    "its fit failed. Fix a parameter, or choose a simpler curve."
                    + bounds
                    * bool(fits[full].spec.ranges)
                )
            test = testing.tester.run(fits[reduced], fits[full], testing, generator)
            return Step(reduced, full, test)

        return cls(fits, alpha, testing, *_walk(fits, step, alpha))

    @property
    def full(self) -> Fit:
        return next(iter(self.fits.values()))

    @property
    def weights(self) -> Array:
        aic = [np.nan if fit.failed else fit.aic for fit in self.fits.values()]
        return akaike_weights(np.array(aic))[1]

    def rejects(self, step: Step) -> bool:
        return step.test.pvalue < self.alpha

    @property
    def curves_differ(self) -> bool:
        return self.rejects(self.tests[0])

    @property
    def rivals(self) -> list[Vary]:
        """The smallest models that fit nearly as well without one of the chosen differences."""
        standing = {step.reduced for step in self.tests if not self.rejects(step)}
        fallen = {step.reduced for step in self.tests if self.rejects(step)}
        close = self.fits[self.chosen].aic + 2
        near = [
            {*vary}
            for vary, fit in self.fits.items()
            if not {*self.chosen} <= {*vary}
            and (vary in standing or (fit.aic < close and not fit.failed and vary not in fallen))
        ]
        least = [k for k in self.fits if {*k} in near and not any(own < {*k} for own in near)]
        return sorted(least, key=lambda vary: self.fits[vary].aic)

    @property
    def ties(self) -> list[tuple[Vary, Vary, list[Vary]]]:
        """Where it mattered which of several differences was dropped: from, to, and the others."""
        path, ties = [*dict.fromkeys([*(step.full for step in self.tests), self.chosen])], []
        for full, taken in itertools.pairwise(path):
            tenable = [s.reduced for s in self.tests[1:] if s.full == full and not self.rejects(s)]
            if others := [k for k in tenable if not {*self.chosen} <= {*k}]:
                ties.append((full, taken, others))
        return ties


@quiet
def step_down(
    setup: Setup, alpha: float, test: str | None, cluster: Column | None, nrep: int, rng: Seed
) -> Steps:
    setup.spec.require_unconstrained("step-down")
    alpha, vary = check_alpha(alpha), setup.spec.vary
    if not vary:
        raise FormulaError(
            STEPDOWN,
            " needs parameters that differ by group. Add groups to the formula, as in '| sex', and "
            "leave vary out.",
        )
    if len(vary) > MAX_VARYING:
        raise FormulaError(STEPDOWN, f" takes {MAX_VARYING} varying parameters at most; use vary.")
    testing = choose_testing(setup, test, cluster, nrep, alpha)
    models = [model for size in range(len(vary), -1, -1) for model in _subsets(vary, size)]
    if setup.spec.estimator == "ml":
        fits = _fit_all(setup)
    else:
        fits = {model: default_fit(setup.varying(model)) for model in models}
    return Steps.among({model: fits[model] for model in models}, alpha, testing, rng)


def _subsets(vary: Vary, size: int) -> list[Vary]:
    return list(itertools.combinations(vary, size))


def _fit_all(setup: Setup) -> dict[Vary, Fit]:
    """Smallest first, so that none is left with a worse fit than one nested in it."""
    vary, full = setup.spec.vary, solve(setup)
    models = [model for size in range(len(vary) + 1) for model in _subsets(vary, size)]
    fits = simpler_fits(full, models[:-1]) | {vary: full}
    for model in with_progress(models, [1] * len(models), "models"):
        if model not in fits:
            fits[model] = solve(setup.varying(model))
        if model:
            nested = max((fits[m] for m in _subsets(model, len(model) - 1)), key=lambda f: f.merit)
            if not fits[model].merit >= nested.merit - 1e-7:
                fits[model] = solve(setup.varying(model), [nested.shape])
    return fits


def _walk(
    fits: Mapping[Vary, Fit], step: Callable[[Vary, Vary], Step], alpha: float
) -> tuple[Vary, list[Step]]:
    """The chosen model, and each test made on the way."""
    current = max(fits, key=len)
    tests = [step((), current)]
    if not tests[0].test.pvalue < alpha:
        return (), tests
    # With one parameter to vary, the first test was already the only one.
    while current and len(fits) > 2:
        made = [step(model, current) for model in _subsets(current, len(current) - 1)]
        tests += made
        if not (tenable := [own for own in made if not own.test.pvalue < alpha]):
            break
        current = max(tenable, key=lambda own: _merit(fits[own.reduced], own.test)).reduced
    return current, tests


def _merit(fit: Fit, test: Test) -> float:
    return fit.llf if fit.has_criteria else test.pvalue
