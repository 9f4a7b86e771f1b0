"""Rebuilding saved objects from their plain data."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from vbgrowth._common import FORMAT, DataError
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
from vbgrowth.errors import families
from vbgrowth.formula.groups import Grouping
from vbgrowth.formula.parse import Formula, expression
from vbgrowth.formula.sample import Design, Sample
from vbgrowth.inference.estimate import Estimate
from vbgrowth.inference.limits import Limit
from vbgrowth.solver.chart import Setting


def restore(state: State) -> Any:
    state = dict(state)
    version, kind = state.pop("format"), state.pop("kind")
    if version > FORMAT:
        raise DataError(
            f"This was saved in format {version}, and this vbgrowth reads up to {FORMAT}. Upgrade "
            "vbgrowth to open it."
        )
    return _BUILDERS[kind](state)


def _model(state: State) -> GrowthModel:
    groups = tuple(map(expression, state["groups"]))
    inputs, settings = tuple(map(expression, state["inputs"])), tuple(state["settings"].items())
    formula = Formula(expression(state["response"]), state["term"], inputs, settings, groups)
    grouping = Grouping(tuple(group.label for group in groups), state["levels"])
    design = Design(formula, grouping, state["learnt"], state["weights"])
    sample = None if state["sample"] is None else _sample(state["sample"])
    curve = curve_class(state["term"], state["module"])
    model = curve.__new__(curve)
    errors = families.resolve(state["errors"]["name"])
    model._assemble(design, sample, state["vary"], errors, Setting(**state["setting"]))
    if sample is None:
        model.nobs, model.df_resid = state["nobs"], state["nobs"] - model._curves.layout.size
        model._fingerprint, model._offset = state["fingerprint"], state["offset"]
    return model


def _sample(state: State) -> Sample:
    columns = {k: np.where(codes < 0, np.nan, codes) for k, codes in state["columns"].items()}
    frame = pd.DataFrame(columns, index_from(state["index"]))
    arrays = (state[name] for name in ("size", "age", "group", "weight"))
    return Sample(*arrays, frame, state["kept"], state["dropped"])  # type: ignore[call-arg]


def _results(state: State) -> GrowthResults:
    model = state["model"]
    outcome = Outcome(Estimate(model._curves, **state["estimate"]), **state["outcome"])
    results = model._results(model, outcome, CovarianceRule(**state["covariance"]))
    results.mle_settings = state["settings"]
    if state["notes"] is not None:
        results._grave_notes = state["notes"]
    return results


_BUILDERS: dict[str, Callable[[State], Any]] = {
    "model": _model,
    "results": _results,
    "limit": Limit._rebuild,
    "stepdown": StepDown._rebuild,
    "comparison": Comparison._rebuild,
    "diagnostics": Diagnostics._rebuild,
    "bootstrap": Bootstrap._rebuild,
    "profile": Profile._rebuild,
}
