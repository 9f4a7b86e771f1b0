"""Rebuilding saved objects from their plain data."""

from collections.abc import Callable
from typing import Any

import pandas as pd

from vbgrowth.base.assembly import Choices
from vbgrowth.base.bootstrap import Bootstrap
from vbgrowth.base.comparison import Comparison
from vbgrowth.base.diagnostics import Diagnostics
from vbgrowth.base.fitting import CovarianceRule
from vbgrowth.base.model import GrowthModel
from vbgrowth.base.outcome import Outcome
from vbgrowth.base.profile import Profile
from vbgrowth.base.results import GrowthResults
from vbgrowth.base.saving import State, curve_class, index_from
from vbgrowth.base.stepdown import StepDown
from vbgrowth.common.exceptions import DataError
from vbgrowth.common.storage import FORMAT
from vbgrowth.errors.families import FAMILIES
from vbgrowth.formula.design import Design
from vbgrowth.formula.groups import Grouping
from vbgrowth.formula.linear import Linear
from vbgrowth.formula.parse import Formula, expression
from vbgrowth.formula.sample import Sample
from vbgrowth.inference.estimate import Estimate
from vbgrowth.inference.limits import Limit
from vbgrowth.solver.chart import Context


def restore(state: State) -> Any:
    state = dict(state)
    version, kind = state.pop("format"), state.pop("kind")
    if version > FORMAT:
        raise DataError(
            f"This was saved in format {version}, and this vbgrowth reads up to {FORMAT}. Upgrade "
            "vbgrowth to open it."
        )
    return BUILDERS[kind](state)


def _model(state: State) -> GrowthModel:
    groups = tuple(map(expression, state["groups"]))
    inputs, settings = tuple(map(expression, state["inputs"])), tuple(state["settings"].items())
    formula = Formula(expression(state["response"]), state["term"], inputs, settings, groups)
    grouping = Grouping(tuple(group.label for group in groups), state["levels"])
    curve = curve_class(state["term"], state["module"])
    linear = {name: Linear(**fields) for name, fields in state["linear"].items()}
    design = Design(
        formula,
        curve._inputs,
        grouping,
        state["learnt"],
        state["weights"],
        linear,
        **state["sampling"],
    )
    sample = None if state["sample"] is None else _sample(dict(state["sample"]))
    model = curve.__new__(curve)
    options = dict(state["errors"])
    choices = Choices(
        FAMILIES[options.pop("name")](**options), state["variance"], state["estimator"]
    )
    stored = dict(state["setting"])
    context = Context(learnt=stored.pop("guesses"), **stored)
    model._assemble(design, sample, state["vary"], choices, context)
    if sample is None:
        model.nobs, model.df_resid = state["nobs"], state["nobs"] - model._structure.curve_size
        model._fingerprint, model._offset = state["fingerprint"], state["offset"]
    return model


def _sample(state: State) -> Sample:
    columns = {
        name: pd.Categorical.from_codes(
            codes, pd.Index(levels or range(codes.max() + 1), dtype=object)
        )
        for name, (codes, levels) in state.pop("columns").items()
    }
    return Sample(frame=pd.DataFrame(columns, index_from(state.pop("index"))), **state)


def _results(state: State) -> GrowthResults:
    model = state["model"]
    fields = (state["estimate"][k] for k in ("x", "cov", "drift", "params", "lost"))
    outcome = Outcome(Estimate(model._curves, *fields), **state["outcome"])
    results = model._results(model, outcome, CovarianceRule(**state["covariance"]))
    results.mle_settings = state["settings"]
    if state["notes"] is not None:
        results._grave_notes = state["notes"]
    return results


# `stochastic` adds its own kind.
BUILDERS: dict[str, Callable[[State], Any]] = {
    "model": _model,
    "results": _results,
    "limit": Limit._rebuild,
    "stepdown": StepDown._rebuild,
    "comparison": Comparison._rebuild,
    "diagnostics": Diagnostics._rebuild,
    "bootstrap": Bootstrap._rebuild,
    "profile": Profile._rebuild,
}
