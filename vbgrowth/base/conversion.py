"""Rewriting a fit in another form of the same curve."""

import dataclasses
from collections.abc import Mapping
from typing import Any

from vbgrowth.base import fitting, registry
from vbgrowth.base.results import GrowthResults
from vbgrowth.common.arrays import quiet
from vbgrowth.common.exceptions import DataError, FormulaError
from vbgrowth.errors.compound import JointShape
from vbgrowth.formula.constants import check_settings, fill_constants
from vbgrowth.inference.convert import translate
from vbgrowth.solver.search import locate, polish


@quiet
def convert(fit: GrowthResults, term: str, given: Mapping[str, Any]) -> GrowthResults:
    model, x = fit.model, fit._estimate.x
    target, context = registry.look_up(term), model._curves.context
    if fit.status == "failed":
        raise DataError("This fit failed, so there is nothing to convert.")
    form = model._structure.form
    if term != model.term and (model._mean or target._mean or model._inputs != target._inputs):
        raise FormulaError(
            f"{model.term} and {term} are different models, not forms of one curve. Use compare()."
        )
    if getattr(form, "has_covariates", False) or model._choices.estimator != "ml":
        raise FormulaError(
            "A fit by moments, or with a formula for a parameter of the curve, has no equal in "
            "another form. Use age_at(), size_at() or landmarks()."
        )
    if fixing := [name for name in given if name in target.parameters]:
        raise FormulaError(f"convert cannot fix {fixing[0]}: that is another model. Fit it anew.")
    carried = {k: v for k, v in model.constants.items() if k in target._constants}
    settings = carried | dict(given)
    check_settings(term, settings, target.parameters, (), target._constants)
    settings = {k: v if v is None or isinstance(v, str) else float(v) for k, v in settings.items()}
    constants = fill_constants(
        settings, target._constants, context.youngest.item(), context.oldest.item()
    )

    if model._mean:
        return fit
    fixed, vary = translate(
        model._curves, x, model.term, target, constants, model._structure.curve_size
    )
    spread = model._scatter.parameters
    fixed |= {name: value for name, value in model.fixed.items() if name in spread}
    vary += tuple(name for name in model.vary if name in spread)
    formula = dataclasses.replace(
        model._design.formula, term=term, settings=tuple((settings | fixed).items())
    )
    new = model._variant(vary, formula)
    shape = model._curves.shape(x)
    curve = target._adopt(getattr(shape, "curve", shape), model.term, new._curves.context)
    start = locate(
        new._problem,
        dataclasses.replace(shape, curve=curve) if isinstance(shape, JointShape) else curve,
    )
    rule = dataclasses.replace(fit._rule, use_t=fit.use_t)
    results = fitting.conclude(new, polish(new._problem, start, fitting.TOLERANCE), rule)
    if abs(results.llf - fit.llf) > 1e-3 and fit.ssr > 1e-16 * new._problem.signal[0]:
        raise FormulaError(
            f"{new.formula!r} cannot reach this fit's curve. Fit it as a model of its own."
        )
    return results
