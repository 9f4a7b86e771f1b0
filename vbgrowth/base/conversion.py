"""Rewriting a fit in another form of the same curve."""

import dataclasses
from collections.abc import Mapping
from typing import Any

from vbgrowth._common import DataError, FormulaError, quiet
from vbgrowth.base import fitting, registry
from vbgrowth.base.results import GrowthResults
from vbgrowth.formula.constants import check_settings, fill_constants
from vbgrowth.inference.convert import translate
from vbgrowth.solver.search import locate, polish


@quiet
def convert(fit: GrowthResults, term: str, given: Mapping[str, Any]) -> GrowthResults:
    model, x = fit.model, fit._estimate.x
    target, at = registry.look_up(term), model._curves.at
    if fit.status == "failed":
        raise DataError("This fit failed, so there is nothing to convert.")
    if fixing := [name for name in given if name in target.parameters]:
        raise FormulaError(f"convert cannot fix {fixing[0]}: that is another model. Fit it anew.")
    carried = {k: v for k, v in model.constants.items() if k in target._constants}
    settings = carried | dict(given)
    check_settings(term, settings, target.parameters, target._constants)
    settings = {name: float(value) for name, value in settings.items()}
    constants = fill_constants(settings, target._constants, at.youngest.item(), at.oldest.item())

    fixed, vary = translate(model._curves, x, model.term, target, constants)
    formula = dataclasses.replace(
        model._design.formula, term=term, settings=tuple((settings | fixed).items())
    )
    new = model._variant(vary, formula)
    start = locate(new._problem, target._adopt(model._curves.shape(x), model.term, new._curves.at))
    rule = dataclasses.replace(fit._rule, use_t=fit.use_t)
    results = fitting.conclude(new, polish(new._problem, start, fitting.TOLERANCE), rule)
    if abs(results.llf - fit.llf) > 1e-3 and fit.ssr > 1e-16 * new._problem.signal[0]:
        raise FormulaError(
            f"{new.formula!r} cannot reach this fit's curve. Fit it as a model of its own."
        )
    return results
