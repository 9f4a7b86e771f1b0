"""Where the user asks a search to start: given values, or the end of a statsmodels optimizer."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from statsmodels.base.optimizer import Optimizer

from vbgrowth.common.arguments import as_reals
from vbgrowth.common.arrays import Array, quiet
from vbgrowth.common.exceptions import DataError, FormulaError
from vbgrowth.common.words import listing, unknown
from vbgrowth.fitting.setup import Setup

OPTIMIZERS = ("bfgs", "nm", "newton", "lbfgs", "powell", "cg", "ncg", "minimize")
OPTIMIZER_OPTIONS = ("tol", "gtol", "xtol", "ftol", "avextol", "maxfun", "min_method", "callback")

Params: TypeAlias = Mapping[str, float] | pd.Series | ArrayLike


def _by_name(given: Params) -> Mapping[str, float] | None:
    if isinstance(given, pd.Series) and not pd.api.types.is_integer_dtype(given.index):
        return dict(given)
    return given if isinstance(given, Mapping) else None


def whole_vector(setup: Setup, given: Params) -> Array:
    vector, step = complex_vector(setup, given)
    if step is not None:
        raise TypeError(
            "This takes real parameters. predict, loglike and score take complex steps."
        )
    return vector


def complex_vector(setup: Setup, given: Params) -> tuple[Array, Array | None]:
    """Every coefficient in the model's order, and the complex step from there if one is taken.

    Labelled ones are matched by name.
    """
    names = setup.spec.names
    if (named := _by_name(given)) is not None:
        if set(named) != set(names):
            raise ValueError(f"params must have exactly the names {names}.")
        given = [named[name] for name in names]
    vector = np.asarray(given)
    vector = vector.astype(complex if np.iscomplexobj(vector) else float)
    if vector.shape != (len(names),):
        raise ValueError(f"params must hold {len(names)} numbers, for {', '.join(names)}.")
    if (ran := np.isinf(vector)).any():
        raise DataError(
            f"params has no finite {listing(np.array(names)[ran], last='or')}, as in an unbounded "
            "fit, and the parameters of such a fit do not say which curve it is. Use the results' "
            "own predict() and llf, which are those of the limit."
        )
    if not np.iscomplexobj(vector):
        return vector, None
    if (abs(vector.imag) > 0.01 * np.maximum(abs(vector.real), 0.1)).any():
        raise TypeError("Complex parameters serve only for derivatives, by a small imaginary step.")
    return vector.real, vector.imag


def start_vector(setup: Setup, given: Params) -> Array:
    """Those that are searched. In a dict, a parameter's bare name serves for all its groups."""
    names, layout = setup.spec.names, setup.curves.layout
    if (named := _by_name(given)) is not None:
        if strange := [key for key in named if key not in (*names, *layout.names)]:
            raise FormulaError(f"In start_params: {unknown('parameter', strange[0], names)}")
        keys = [k if k in named else layout.owner(j)[0] for j, k in enumerate(names[: layout.size])]
        if absent := [name for name, key in zip(names, keys, strict=False) if key not in named]:
            raise FormulaError(f"start_params has no value for {listing(absent)}.")
        given = [named[key] for key in keys]
    start = as_reals(np.asarray(given))
    if start.shape not in ((layout.size,), (len(names),)) or np.isnan(start).any():
        raise FormulaError(
            f"start_params must hold a number for each of {listing(names[: layout.size], 30)}."
        )
    return start[: layout.size]


@quiet
def optimized(
    setup: Setup, start: Array, method: str, maxiter: int, options: Mapping[str, Any]
) -> Array:
    """Where one of statsmodels' optimizers ends, run on parameters scaled to their size."""
    if not np.isfinite(start).all():
        return start
    problem, rows, count = setup.problem, setup.contributions, setup.nobs
    value = replace(problem, curves=problem.curves.as_written()).evaluate(start[None]).value
    first = np.hstack(
        [start, *(own.estimate(value, problem.count) for own in setup.spec.likelihood.concentrated)]
    )
    scale = np.where(first == 0, 1.0, np.abs(first))
    try:
        end, _, _ = Optimizer()._fit(  # noqa: SLF001  (statsmodels has no public way to run one)
            lambda z: -rows.loglike(z * scale).sum() / count,
            lambda z: -rows.scores(z * scale).sum(0) * scale / count,
            first / scale,
            (),
            {k: v for k, v in options.items() if k in OPTIMIZER_OPTIONS and k != "callback"},
            hessian=lambda z: -rows.hessian(z * scale) * np.outer(scale, scale) / count,
            method=method,
            maxiter=maxiter,
            disp=bool(options.get("disp")),
            callback=options.get("callback") and (lambda z: options["callback"](z * scale)),
        )
    except np.linalg.LinAlgError:  # Newton's method met a singular Hessian
        return start
    return np.asarray(end * scale)[: len(start)]
