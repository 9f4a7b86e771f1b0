"""Rebuilding saved objects from their plain data."""

import importlib
from collections.abc import Callable

import pandas as pd

from vbgrowth.common.exceptions import DataError, FormulaError
from vbgrowth.common.storage import FORMAT, State
from vbgrowth.fitting.fit import Fit
from vbgrowth.fitting.replicates import Replicates
from vbgrowth.fitting.unbounded import Limit
from vbgrowth.inference.bootstrap.draws import Draws
from vbgrowth.inference.hypotheses import Test
from vbgrowth.inference.posterior.chains import Chains
from vbgrowth.inference.prediction import Forecast
from vbgrowth.inference.stepdown import Step, Steps
from vbgrowth.inference.testers import Testing
from vbgrowth.likelihood.stochastic.processes import Subordinator
from vbgrowth.models.answers import Diagnostics, Prediction, Profile
from vbgrowth.models.draws import Bootstrap, Posterior
from vbgrowth.models.model import GrowthModel
from vbgrowth.models.registry import MODELS, model_of, term_of
from vbgrowth.models.results import GrowthResults, fit_of, results_of
from vbgrowth.models.selection import Comparison, StepDown
from vbgrowth.saving import format1
from vbgrowth.saving.fits import fit_from, setup_from
from vbgrowth.saving.priors import beliefs_from
from vbgrowth.saving.samples import rows_from


def rebuild(state: State) -> object:
    state = dict(state)
    version, kind = state.pop("format"), state.pop("kind")
    if version > FORMAT:
        raise DataError(
            f"This was saved in format {version}, and this vbgrowth reads up to {FORMAT}. Upgrade "
            "vbgrowth to open it."
        )
    return _BUILDERS[kind](format1.upgrade(kind, state) if version == 1 else state)


def _model_class(setup: State) -> type[GrowthModel]:
    term, module = setup["spec"]["term"], setup["spec"]["module"]
    if module is not None and term not in MODELS:
        try:
            importlib.import_module(module)
        except ImportError:
            module = f"{module}, which cannot be imported"
    if term not in MODELS:
        raise FormulaError(
            f"This was saved with the curve {term!r} from {module}. Define or import that class, "
            "and load again."
        )
    return MODELS[term]


def _model(state: State) -> GrowthModel:
    model = _model_class(state["setup"])
    return model_of(model, setup_from(state["setup"], term_of(model)))


def _fit(state: State) -> Fit:
    return fit_from(state["fit"], term_of(_model_class(state["fit"]["setup"])))


def _results(state: State) -> GrowthResults:
    fit = _fit(state)
    results = results_of(model_of(MODELS[fit.spec.term.name], fit.setup), fit)
    results.mle_settings = state["settings"]
    return results


def _bootstrap(state: State) -> Bootstrap:
    replicates = Replicates(**state["replicates"])
    return Bootstrap(Draws(_fit(state), state["resampling"], replicates, state["clusters"]))


def _posterior(state: State) -> Posterior:
    draws = Draws(_fit(state), "posterior", Replicates(**state["replicates"]), None)
    return Posterior(Chains(draws, beliefs_from(state["added"]), **state["mixing"]))


def _stepdown(state: State) -> StepDown:
    models, alpha, testing = state["models"], state["alpha"], Testing(**state["testing"])
    fits = {vary: fit_of(own) for vary, own in models.items()}
    if state["tests"] is None:
        return StepDown(models, Steps.among(fits, alpha, testing))
    tests = [Step(reduced, full, Test(*test)) for reduced, full, *test in state["tests"]]
    return StepDown(models, Steps(fits, alpha, testing, state["chosen"], tests))


def _limit(state: State) -> Limit:
    return Limit(state["name"], pd.Series(state["coefficients"], dtype=float), state["groups"])


def _process(state: State) -> Subordinator:
    kinds = {kind.__name__: kind for kind in Subordinator.__subclasses__()}
    return kinds[state["name"]](**state["values"])


_BUILDERS: dict[str, Callable[[State], object]] = {
    "model": _model,
    "results": _results,
    "bootstrap": _bootstrap,
    "posterior": _posterior,
    "limit": _limit,
    "process": _process,
    "stepdown": _stepdown,
    "comparison": lambda state: Comparison(**state),
    "diagnostics": lambda state: Diagnostics(_fit(state), state["ages"], state["sizes"]),
    "prediction": lambda state: Prediction(Forecast(_fit(state), rows_from(state["rows"]))),
    "profile": lambda state: Profile(**state | {"trace": pd.DataFrame(state["trace"])}),
}
