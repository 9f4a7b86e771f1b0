"""Finding which parameters differ among groups (Ogle and Isermann 2017)."""

import itertools
from collections.abc import Callable, Mapping
from typing import TypeVar

from vbgrowth.common.jobs import with_progress
from vbgrowth.inference.hypotheses import Fit, Test

Vary = tuple[str, ...]
F = TypeVar("F", bound=Fit)


def subsets(vary: Vary, size: int) -> list[Vary]:
    return list(itertools.combinations(vary, size))


def fit_all(vary: Vary, fit: Callable[[Vary, F | None], F]) -> dict[Vary, F]:
    """Fit every model, largest first in the result. `fit` may be given a fit to start from too."""
    fits: dict[Vary, F] = {}
    models = [model for size in range(len(vary) + 1) for model in subsets(vary, size)]
    for model in with_progress(models, [1] * len(models), "models"):
        fits[model] = fit(model, None)
        if model:
            nested = max((fits[m] for m in subsets(model, len(model) - 1)), key=lambda f: f.llf)
            if not fits[model].llf >= nested.llf - 1e-7:
                fits[model] = fit(model, nested)
    return {m: fits[m] for size in range(len(vary), -1, -1) for m in subsets(vary, size)}


def step_down(
    fits: Mapping[Vary, F], test: Callable[[F, F], Test], alpha: float
) -> tuple[Vary, list[tuple[Vary, Vary, Test]]]:
    """The chosen model, and each test made on the way as (reduced, full, test)."""
    current = max(fits, key=len)
    overall = test(fits[()], fits[current])
    tests: list[tuple[Vary, Vary, Test]] = [((), current, overall)]
    if not overall.pvalue < alpha:
        return (), tests
    # With one parameter to vary, the first test was already the only one.
    while current and len(fits) > 2:
        simpler = subsets(current, len(current) - 1)
        step = [(model, current, test(fits[model], fits[current])) for model in simpler]
        tests += step
        tenable = [model for model, _, result in step if not result.pvalue < alpha]
        if not tenable:
            break
        current = max(tenable, key=lambda model: fits[model].llf)
    return current, tests
