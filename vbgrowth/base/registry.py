"""The curve class behind each term of a formula."""

import inspect
from typing import Any

from vbgrowth.common.exceptions import FormulaError
from vbgrowth.common.words import listing, unknown

TERMS: dict[str, Any] = {}

_RESERVED = ("sigma", "delta", "groups", "vary", "errors", "variance", "weights", "counts", "sd")


def is_built_in(curve: type) -> bool:
    return curve.__module__.startswith("vbgrowth.")


def register(curve: Any) -> None:
    term, parameters = curve.term, getattr(curve, "parameters", None)
    name = curve.__name__
    if not isinstance(term, str) or not term.isidentifier():
        raise FormulaError(f"{name}.term must be a plain name such as 'monod', not {term!r}.")
    if term in TERMS and is_built_in(TERMS[term]):
        raise FormulaError(f"{term} is a built-in term. Give {name} another.")
    if is_built_in(curve):
        TERMS[term] = curve
        return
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
        inspect.signature(curve.curve).bind(0.0, **dict.fromkeys([*parameters, *curve._constants]))
    except (TypeError, AttributeError):
        raise FormulaError(
            f"{name} needs a static method curve(age, {', '.join(parameters)})."
        ) from None
    curve.parameters = tuple(parameters)
    TERMS[term] = curve


def look_up(term: str) -> Any:
    if term not in TERMS:
        raise FormulaError(unknown("curve term", term, TERMS))
    return TERMS[term]
