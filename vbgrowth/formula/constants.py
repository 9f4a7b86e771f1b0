"""Sorting the `name=value` settings of a term into constants and fixed parameters."""

import math
import numbers
from collections.abc import Mapping, Sequence
from enum import Enum
from typing import Any

from vbgrowth.common.arguments import choose
from vbgrowth.common.exceptions import FormulaError
from vbgrowth.common.words import unknown


class Default(Enum):
    REQUIRED = "required"
    YOUNGEST = "the youngest age"
    OLDEST = "the oldest age"


REQUIRED, YOUNGEST, OLDEST = Default


def check_settings(
    term: str,
    settings: Mapping[str, Any],
    of_curve: Sequence[str],
    of_scatter: Sequence[str],
    defaults: Mapping[str, Any],
) -> None:
    parameters = (*of_curve, *of_scatter)
    for name, value in settings.items():
        if name not in parameters and name not in defaults:
            choices = [*parameters, *defaults]
            raise FormulaError(f"In {term}: {unknown('parameter or constant', name, choices)}")
        default = defaults.get(name)
        if isinstance(default, tuple):
            choose(name, value, default)
            continue
        if value is None and isinstance(default, float):
            continue  # to be estimated
        number = isinstance(value, numbers.Real) and not isinstance(value, bool)
        if not (number and math.isfinite(value)):
            raise FormulaError(f"{name} in {term} must be a finite number, not {value!r}.")
    for name, default in defaults.items():
        if default is REQUIRED and name not in settings:
            raise FormulaError(f"{term} needs a value for {name}, as in {term}(age, {name}=...).")
    if all(name in settings for name in of_curve) and (
        len(of_scatter) < 2 or all(name in settings for name in of_scatter)
    ):
        raise FormulaError(f"Every parameter of {term} is fixed; leave at least one to estimate.")


def fill_constants(
    settings: Mapping[str, Any], defaults: Mapping[str, Any], youngest: float, oldest: float
) -> dict[str, Any]:
    """Every constant of the term, with reference ages taken from the data where not given."""
    ages = {YOUNGEST: youngest, OLDEST: oldest}
    constants = {name: settings.get(name, ages.get(d, d)) for name, d in defaults.items()}
    for name, words in defaults.items():
        if isinstance(words, tuple):  # the first is the default
            constants[name] = choose(name, settings.get(name, words[0]), words)
    ends = [name for name, default in defaults.items() if default in ages]
    if ends and not constants[ends[0]] < constants[ends[1]]:
        early, late = (f"{name}={constants[name]:g}" for name in ends)
        raise FormulaError(f"The reference age {early} must be less than {late}.")
    return constants
