"""Where a Schnute fit lies in the (a, b) plane, and which of its submodels the data allow."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from vbgrowth.common.arrays import Array, quiet
from vbgrowth.common.exceptions import FormulaError
from vbgrowth.curves.schnute.regions import SUBMODELS
from vbgrowth.curves.schnute.shape import SchnuteShape
from vbgrowth.curves.shape import Shape
from vbgrowth.fitting.fit import Fit
from vbgrowth.fitting.search import polish
from vbgrowth.fitting.setup import Setup
from vbgrowth.fitting.solve import solve
from vbgrowth.inference.hypotheses import TEST_COLUMNS, TESTS, UNTESTED
from vbgrowth.likelihood.shape import JointShape


def places(fit: Fit) -> list[tuple[float, float, float]]:
    """a, b and the mean relative growth rate, for each group."""
    if fit.spec.has_covariates:
        raise FormulaError(
            "With param_formulas, a Schnute fit has no one shape. Use landmarks(at=...)."
        )
    return [_schnute(shape).place for shape in fit.estimate.each_shape()]


def _schnute(shape: Shape) -> SchnuteShape:
    if not isinstance(curve := JointShape.of(shape).curve, SchnuteShape):
        raise TypeError("This is no Schnute curve.")
    return curve


def _refit(fit: Fit, held: dict[str, float], sign: int = 0) -> Fit:
    """With `a` kept to one side of zero, if it has a sign."""
    spec = fit.spec
    settings = {k: v for k, v in spec.settings.items() if k not in ("a", "b")} | held
    setup = Setup.of(spec.rewritten(spec.term, settings, {*spec.vary} - {*held}), fit.sample)
    if not sign:
        return solve(setup, [fit.shape])
    lower, upper = np.full((2, 1, setup.curves.layout.size), [[[-np.inf]], [[np.inf]]])
    (lower if sign > 0 else upper)[:, setup.curves.layout.columns["a"]] = 0.0
    return solve(setup, [fit.shape], bounds=(lower, upper))


@quiet
def submodel_table(fit: Fit) -> pd.DataFrame:
    if not fit.failed:
        fit.require_maximum("table of submodels")
    if {"a", "b"} & fit.spec.bounded:
        raise FormulaError("The submodels do not keep to bounds on a or b. Fit again without them.")
    free = _refit(fit, {}) if {"a", "b"} & {*fit.spec.fixed} else fit
    fits = {"free": ("", free)}
    for name, (b, sign) in SUBMODELS.items():
        held = {"b": float(b)} if sign else {"a": 0.0, "b": float(b)}
        constraint = f"a {'=><'[sign]} 0, b = {'1/3' if b == 1 / 3 else b}"
        fits[name] = constraint, _refit(fit, held, sign)
    test, rows = TESTS[free.likelihood.tests[0]], {}
    for name, (constraint, own) in fits.items():
        result = UNTESTED if own is free or own.failed or free.failed else test(own, free)
        rows[name] = [constraint, own.df_resid, own.ssr, own.llf, own.aic, *result, own.status]
    names = ["constraint", "df_resid", "ssr", "llf", "aic", *TEST_COLUMNS, "status"]
    return pd.DataFrame.from_dict(rows, "index", columns=names).rename_axis("model")


class Region(NamedTuple):
    """A joint confidence region of a and b."""

    a: Array
    b: Array
    support: Array  # (b, a): the test statistic as a share of its cut-off


@quiet
def confidence_regions(fit: Fit, alpha: float) -> list[Region]:
    """One for each group, unless they share both a and b."""
    fit.spec.require_unconstrained("confidence region")
    fit.require_likelihood("confidence region")
    centres, known = np.array(places(fit))[:, :2], fit.setup.context.known
    errors = (
        fit.estimate.delta(lambda s: _schnute(s).a),
        fit.estimate.delta(lambda s: _schnute(s).b),
    )
    widest = abs(centres) * 2 + [12 / (known["t2"] - known["t1"]), 8]
    reach = np.fmin(6 * np.hstack([se for _, se in errors]), widest)
    steps = np.linspace(-1, 1, 25 if fit.setup.problem.is_costly else 71)
    grids = centres[:, :, None] + reach[:, :, None] * steps
    grids = grids if {"a", "b"} & {*fit.spec.vary} else grids[:1]
    return [Region(a, b, _support(fit, group, a, b, alpha)) for group, (a, b) in enumerate(grids)]


def _support(fit: Fit, group: int, a: Array, b: Array, alpha: float) -> Array:
    problem, layout = fit.setup.problem, fit.setup.problem.layout
    held = np.full((len(a) * len(b), layout.size), np.nan)
    free = [name for name in "ab" if name in layout.names]
    for name, values in zip("ab", np.meshgrid(a, b), strict=True):
        if name in free:
            held[:, layout.index[group, layout.names.index(name)]] = values.ravel()
    bounds = (np.where(np.isnan(held), end, held) for end in (-np.inf, np.inf))
    objective = polish(problem.within(*bounds), fit.estimate.x[None], 1e-3).value
    allowance = fit.cutoff.allowance(fit.cutoff.critical(alpha, max(len(free), 1)))
    return ((objective / fit.objective - 1) / allowance).reshape(len(b), len(a))
