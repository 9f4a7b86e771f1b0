"""Where the user asks a search to start: given values, or the end of a statsmodels optimizer."""

import dataclasses
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from statsmodels.base.optimizer import Optimizer

from vbgrowth.base import custom
from vbgrowth.common.arrays import Array, quiet
from vbgrowth.common.exceptions import FormulaError
from vbgrowth.common.words import listing, unknown

if TYPE_CHECKING:
    from vbgrowth.base.model import GrowthModel

OPTIMIZERS = ("bfgs", "nm", "newton", "lbfgs", "powell", "cg", "ncg", "minimize")
OPTIMIZER_OPTIONS = ("tol", "gtol", "xtol", "ftol", "avextol", "maxfun", "min_method", "callback")


def start_vector(model: "GrowthModel", given: Any) -> Array:
    """The curve's coefficients. In a dict, a parameter's bare name serves for all its groups."""
    names, layout = model.data.xnames, model._curves.layout
    if isinstance(given, pd.Series) and not pd.api.types.is_integer_dtype(given.index):
        given = given.to_dict()
    if isinstance(given, Mapping):
        if strange := [key for key in given if key not in (*names, *layout.names)]:
            raise FormulaError(f"In start_params: {unknown('parameter', strange[0], names)}")
        owners = [layout.owner(j)[0] for j in range(layout.size)]
        given = [given.get(n, given.get(o)) for n, o in zip(names, owners, strict=False)]
        if absent := [name for name, value in zip(names, given, strict=False) if value is None]:
            raise FormulaError(f"start_params has no value for {listing(absent)}.")
    start = np.array(given, dtype=float)
    if start.shape not in ((layout.size,), (len(names),)) or np.isnan(start).any():
        raise FormulaError(
            f"start_params must hold a number for each of {listing(names[: layout.size], 30)}."
        )
    return start[: layout.size]


def take_scale_from(model: "GrowthModel", start: Array) -> None:
    """Let `start_params` stand in for the `start` that a user's curve lacks."""
    curves = model._curves
    values = curves.as_written().values(start[None])
    own = np.stack([np.resize(values[k], curves.layout.groups) for k in model.parameters], axis=1)
    context = dataclasses.replace(curves.context, learnt=custom.as_guesses(model, own.mean(0), own))
    model._curves = dataclasses.replace(curves, context=context)
    for cached in ("_problem", "_likelihood", "_by_row"):
        model.__dict__.pop(cached, None)


@quiet
def optimize(
    model: "GrowthModel", start: Array, method: str, maxiter: int, options: dict[str, Any]
) -> Any:
    """Where one of statsmodels' optimizers ends, run on parameters scaled to their size."""
    curves = model._curves.as_written()
    if not np.isfinite(start).all():
        return curves.shape(start[None])
    first = start
    if model._structure.least_squares:
        first = np.append(
            start,
            np.std(
                model.errors._to_scale(model.endog)
                - model.errors._to_scale(model.predict([*start, 1]))
            ),
        )
    scale = np.where(first == 0, 1.0, np.abs(first))
    try:
        end, _, _ = Optimizer()._fit(
            lambda z: -model.loglike(z * scale) / model.nobs,
            lambda z: -model.score(z * scale) * scale / model.nobs,
            first / scale,
            (),
            {k: v for k, v in options.items() if k in OPTIMIZER_OPTIONS and k != "callback"},
            hessian=lambda z: -model.hessian(z * scale) * np.outer(scale, scale) / model.nobs,
            method=method,
            maxiter=maxiter,
            disp=bool(options.get("disp")),
            callback=options.get("callback") and (lambda z: options["callback"](z * scale)),
        )
    except np.linalg.LinAlgError:  # Newton's method met a singular Hessian
        end = first / scale
    return curves.shape((end * scale)[None])
