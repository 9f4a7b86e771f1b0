"""The model class behind each term of a formula, and the `Term` behind each class."""

import inspect
import itertools
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, TypeVar

from statsmodels.base.model import GenericLikelihoodModel

from vbgrowth.common.exceptions import FormulaError
from vbgrowth.common.words import listing, unknown
from vbgrowth.curves.user import UserCurve
from vbgrowth.fitting.setup import Setup
from vbgrowth.formula.term import Term

MODELS: dict[str, type[GenericLikelihoodModel]] = {}

Model = TypeVar("Model", bound=GenericLikelihoodModel)

_RESERVED = ("sigma", "delta", "groups", "vary", "errors", "variance", "weights", "counts", "sd")


def declaration(model: type) -> Mapping[str, Any]:
    """The members of the nearest class that gives a curve: a built-in `_term`, or a user's own."""
    return next((own for own in map(vars, model.__mro__) if "_term" in own or "curve" in own), {})


def term_of(model: type[GenericLikelihoodModel]) -> Term:
    members, declared = [*map(vars, model.__mro__)], declaration(model)
    # What a built-in parent says of its own equation is not true of a user's curve.
    users = itertools.takewhile(lambda own: "_term" not in own, members)
    equation = next((own["equation"] for own in users if isinstance(own.get("equation"), str)), "")
    if isinstance(term := declared.get("_term"), Term):
        if (model.term, equation) == (term.name, ""):
            return term
        return replace(term, name=model.term, module=model.__module__, own_equation=equation)
    curve = UserCurve(model.__name__, tuple(model.parameters), model.curve, model.start, equation)
    named = "term" in next(own for own in members if "term" in own or "curve" in own)
    inherited = not named and "curve" in vars(MODELS.get(model.term, object))
    return Term(model.term, model.__name__, curve, module=model.__module__, is_borrowed=inherited)


def register(model: type[GenericLikelihoodModel]) -> None:
    term, name = model.term, model.__name__
    if not isinstance(term, str) or not term.isidentifier():
        raise FormulaError(f"{name}.term must be a plain name such as 'monod', not {term!r}.")
    if term in MODELS and "_term" in vars(MODELS[term]):
        raise FormulaError(f"{term} is a built-in term. Give {name} another.")
    built_in = declaration(model).get("_term")
    if built_in is None or tuple(model.parameters) != built_in.parameters:
        _check_own_curve(model)
    MODELS[term] = model


def _check_own_curve(model: type[GenericLikelihoodModel]) -> None:
    name, parameters = model.__name__, getattr(model, "parameters", None)
    named = isinstance(parameters, tuple | list) and all(isinstance(p, str) for p in parameters)
    if not named or not parameters or len(set(parameters)) < len(parameters):
        raise FormulaError(
            f"{name}.parameters must be a tuple of distinct names, as ('Linf', 'h')."
        )
    if taken := [p for p in parameters if p in _RESERVED]:
        raise FormulaError(
            f"{name} cannot name a parameter {listing(taken)}: that has another use."
        )
    try:
        inspect.signature(model.curve).bind(0.0, **dict.fromkeys(parameters))
    except (TypeError, AttributeError):
        raise FormulaError(
            f"{name} needs a static method curve(age, {', '.join(parameters)})."
        ) from None
    model.parameters = tuple(parameters)


def model_of(model: type[Model], setup: Setup) -> Model:
    """A subclass's constructor takes a user's arrays, and may take them in any way."""
    built = object.__new__(model)
    built.__setstate__(setup)
    return built


def look_up(term: str) -> type[GenericLikelihoodModel]:
    if term not in MODELS:
        raise FormulaError(unknown("curve term", term, MODELS))
    return MODELS[term]
