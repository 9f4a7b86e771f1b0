"""Score tests, which need only the restricted fit."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import special

from vbgrowth.common.arguments import check_count
from vbgrowth.common.arrays import Array, quiet
from vbgrowth.common.exceptions import DataError, FormulaError
from vbgrowth.curves.shape import Shape
from vbgrowth.fitting.fit import Fit
from vbgrowth.fitting.setup import Setup
from vbgrowth.fitting.solve import seed_of
from vbgrowth.inference.hypotheses import check_nested
from vbgrowth.inference.influence import linear_model


class ScoreTest(NamedTuple):
    statistic: float
    pvalue: float
    df: int


def _chi_square(statistic: float, df: int) -> ScoreTest:
    return ScoreTest(statistic, float(special.chdtrc(df, statistic)), df)


@quiet
def score_test_at(setup: Setup, shape: Shape, df: int) -> ScoreTest:
    """Of the slope of a model's likelihood, at the best curve under `df` restrictions."""
    if setup.spec.bounds or setup.spec.priors:
        raise FormulaError("A score test takes no bounds or priors. Use a Wald test.")
    problem = setup.problem
    value, (gradient,), curvature = problem.evaluate(seed_of(problem, shape)[0])
    if not np.isfinite(value[0]):
        raise DataError(
            "The model has no likelihood at these parameters, so there is no score test."
        )
    algebra = problem.layout.algebra
    scaling = np.nan_to_num(algebra.diagonal(curvature) ** -0.5, posinf=0.0)
    step = algebra.solve(algebra.scaled(curvature, scaling), gradient * scaling, singular=True)
    return _chi_square(float(setup.nobs * (gradient * scaling * step).sum() / value[0]), df)


def score_test_of(fit: Fit) -> ScoreTest:
    """Of a fit's own constraints."""
    if fit.spec.constraint is None:
        raise FormulaError(
            "This fit has no constraints to test. Use the results of fit_constrained, or give "
            "exog_extra, or params_constrained with k_constraints."
        )
    free = replace(fit.setup, spec=replace(fit.spec, constraint=None))
    written = free.written(fit.estimate.params[: free.curves.layout.size])
    return score_test_at(free, written, len(fit.spec.constraint.matrix))


@quiet
def score_test_of_columns(fit: Fit, columns: Array) -> ScoreTest:
    """Of further terms that would add to the curve, on the scale where errors add."""
    model = linear_model(fit, "A score test of exog_extra")
    extra = columns * model.root_weight[:, None]
    size = np.linalg.norm(extra, axis=0)
    apart = (extra - model.slopes @ (model.inverse @ (model.slopes.T @ extra))) / size
    basis, strength, _ = np.linalg.svd(np.nan_to_num(apart), full_matrices=False)
    if not (new := strength > 1e-7).any():
        raise DataError("exog_extra adds nothing to what the curve can already do.")
    explained = np.square(basis[:, new].T @ model.residuals).sum()
    return _chi_square(float(fit.nobs * explained / fit.ssr), int(new.sum()))


def score_test_nested(full: Fit, reduced: Fit) -> ScoreTest:
    check_nested(full, reduced)
    a, b = full.spec, reduced.spec
    if (a.random and a.random.names) != (b.random and b.random.names):
        raise FormulaError("A score test cannot test random effects. Use compare_lr_test.")
    shape = reduced.estimate.shape(None if b.vary else np.zeros(1, dtype=int))
    forms = [
        (f.spec.term.name, f.setup.constants, f.setup.curves.form.parameters)
        for f in (full, reduced)
    ]
    if (
        forms[0] != forms[1]
        or a.scatter != b.scatter
        or (b.vary and a.design.grouping != b.design.grouping)
    ):
        raise FormulaError(
            "A score test of a nested fit needs the same curve, errors and param_formulas, with "
            "more parameters shared or fixed. Use fit_constrained(...).score_test() otherwise."
        )
    return score_test_at(full.setup, shape, a.size - b.size)


def score_test_with(setup: Setup, params: Array, df: int | None) -> ScoreTest:
    df = check_count("k_constraints", df, 1, len(params))
    return score_test_at(setup, setup.written(params[: setup.curves.layout.size]), df)
