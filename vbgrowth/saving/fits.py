"""A `Setup` and a `Fit` as plain data. Loading needs the `Term` that the state names."""

import dataclasses
from typing import TYPE_CHECKING

import numpy as np

from vbgrowth.common.arrays import quiet
from vbgrowth.common.exceptions import DataError, FormulaError
from vbgrowth.common.storage import State
from vbgrowth.curves.bounds import Bound
from vbgrowth.curves.context import Context
from vbgrowth.fitting.estimate import Estimate
from vbgrowth.fitting.fit import CovarianceRule, Fit
from vbgrowth.fitting.setup import Setup
from vbgrowth.formula.constraints import Constraint
from vbgrowth.formula.design import Design
from vbgrowth.formula.groups import Grouping
from vbgrowth.formula.linear import Linear
from vbgrowth.formula.parse import Formula, expression
from vbgrowth.formula.spec import Spec
from vbgrowth.formula.term import Term
from vbgrowth.likelihood.ageing.likelihood import Ageing
from vbgrowth.likelihood.bins.quotas import Quotas
from vbgrowth.likelihood.families import ERRORS
from vbgrowth.likelihood.joint import JOINT_COORDINATES
from vbgrowth.likelihood.mixed.effects import Effects
from vbgrowth.likelihood.mixed.form import MIXED_COORDINATES
from vbgrowth.likelihood.scatter import PowerOfMean
from vbgrowth.likelihood.selectivity import Selectivity
from vbgrowth.sample.sample import Digest
from vbgrowth.saving.priors import beliefs_from, beliefs_state
from vbgrowth.saving.samples import sample_from, sample_state

if TYPE_CHECKING:
    from _typeshed import DataclassInstance

_OPTIONS = ("vary", "estimator", "truncation", "mixture")
_PARTS = {"random": Effects, "quotas": Quotas, "selectivity": Selectivity, "ageing": Ageing}
_ESTIMATE = ("x", "flat_steps", "params", "undetermined")
_FIT = (
    *("status", "objective", "ssr", "llf", "at_bound", "limit"),
    *("iterations", "sharp", "basis", "dropped"),
)


def _fields(value: "DataclassInstance") -> State:
    return {own.name: getattr(value, own.name) for own in dataclasses.fields(value)}


def _spec_state(spec: Spec) -> State:
    design, formula, scatter = spec.design, spec.design.formula, spec.scatter
    if spec.term.is_borrowed:
        raise FormulaError(
            f"{spec.term.title} has a curve of its own but the term {spec.term.name!r} of its "
            "parent, as which it would be loaded. Give it its own term, and fit again."
        )
    return {
        "term": spec.term.name,
        "module": spec.term.module,
        "response": formula.response.text,
        "inputs": [x.text for x in formula.inputs],
        "settings": dict(formula.settings),
        "groups": [x.text for x in formula.groups],
        "levels": design.grouping.levels,
        "learnt": design.learnt,
        "weights": design.weights,
        "linear": {name: _fields(linear) for name, linear in design.linear.items()},
        "summarised": design.summarised,
        "units": _fields(design.units),
        "tallied": design.tallied,
        "labels": spec.labels,
        "bounds": [*map(_fields, spec.bounds)],
        "priors": beliefs_state(spec.priors),
        **{name: (own := getattr(spec, name)) and _fields(own) for name in _PARTS},
        "errors": {"name": scatter.errors.name, **_fields(scatter.errors)},
        "constraint": spec.constraint and _fields(spec.constraint),
        "variance": scatter.variance if isinstance(scatter, PowerOfMean) else None,
    } | {name: getattr(spec, name) for name in _OPTIONS}


def _spec_from(state: State, term: Term) -> Spec:
    inputs, groups = (tuple(map(expression, state[name])) for name in ("inputs", "groups"))
    settings, errors = state["settings"], dict(state["errors"])
    design = Design(
        Formula(expression(state["response"]), term.name, inputs, tuple(settings.items()), groups),
        term.curve.inputs,
        Grouping(tuple(group.label for group in groups), state["levels"]),
        state["learnt"],
        state["weights"],
        {name: Linear(**fields) for name, fields in state["linear"].items()},
        state["summarised"],
        Grouping(**state.get("units", {})),
        state.get("tallied", False),
    )
    scatter = term.scatter(settings, ERRORS[errors.pop("name")](**errors), state["variance"])
    constraint = state["constraint"] and Constraint(**state["constraint"])
    options = {name: state[name] for name in _OPTIONS}
    options |= {name: kind(**state[name]) for name, kind in _PARTS.items() if state.get(name)}
    options["labels"] = tuple(state.get("labels", ()))
    options["bounds"] = tuple(Bound(**own) for own in state.get("bounds", ()))
    options["priors"] = beliefs_from(state.get("priors", ()))
    return Spec(term, design, scatter, constraint=constraint, **options)


def setup_state(setup: Setup) -> State:
    state = {"spec": _spec_state(setup.spec), "context": _fields(setup.context)}
    if isinstance(setup.data, Digest):
        return state | {"digest": _fields(setup.data)}
    factors = {name for linear in setup.spec.design.linear.values() for name in linear.rows}
    return state | {"sample": sample_state(setup.data, factors)}


def setup_from(state: State, term: Term) -> Setup:
    data = Digest(**state["digest"]) if "digest" in state else sample_from(state["sample"])
    return Setup(_spec_from(state["spec"], term), data, Context(**state["context"]))


def _coordinates(spec: Spec) -> State:
    return {"curve": spec.curve.coordinate_system, "others": JOINT_COORDINATES} | (
        {"random": MIXED_COORDINATES} if spec.random else {}
    )


def fit_state(fit: Fit) -> State:
    estimate = {name: getattr(fit.estimate, name) for name in _ESTIMATE}
    return {
        "setup": setup_state(fit.setup),
        "coordinates": _coordinates(fit.spec),
        "estimate": estimate | {"covariance": fit.estimate.cov},
        "rule": _fields(fit.rule),
        "reasons": tuple(map(str, fit.reasons)),
        "notes": tuple(map(str, fit.notes)),
        "age_shares": fit.age_shares,
        "data_alone": fit.data_alone,
    } | {name: getattr(fit, name) for name in _FIT}


def fit_from(state: State, term: Term) -> Fit:
    setup = setup_from(state["setup"], term)
    estimate = Estimate(setup.curves, **state["estimate"])
    if state["coordinates"] != _coordinates(setup.spec) or not _is_consistent(estimate):
        raise DataError(
            f"This fit was saved in the coordinates {state['coordinates']['curve']!r}, which this "
            "vbgrowth reads as another curve. Open it with the version that saved it, or fit again."
        )
    fields = {name: state[name] for name in (*_FIT, "reasons", "notes")}
    fields |= {name: state.get(name) for name in ("age_shares", "data_alone")}
    return Fit(
        setup,
        estimate,
        CovarianceRule(**state["rule"]),
        **fields,
    )


@quiet
def _is_consistent(estimate: Estimate) -> bool:
    """Whether the coordinates still give the parameters that were saved beside them."""
    layout = estimate.curves.layout
    now = layout.pack(estimate.curves.values(estimate.x), (1,))[0]
    then, known = estimate.params[: layout.size], ~estimate.undetermined[: layout.size]
    return bool(np.allclose(now[known], then[known], rtol=1e-4, atol=1e-8))
