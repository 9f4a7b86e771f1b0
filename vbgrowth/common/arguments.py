"""Checks on the arguments that a user gives."""

import numbers
from collections.abc import Iterable, Sequence
from typing import TypeGuard

import numpy as np
from numpy.typing import ArrayLike

from vbgrowth.common.arrays import Array
from vbgrowth.common.exceptions import DataError, FormulaError, KeywordError
from vbgrowth.common.words import unknown


def choose(kind: str, value: object, choices: Sequence[str]) -> str:
    """Return the one of `choices` that `value` spells, in any letter case."""
    for choice in choices:
        if isinstance(value, str) and value.casefold() == choice.casefold():
            return choice
    raise FormulaError(unknown(kind, value, choices))


def check_alpha(alpha: object) -> float:
    if not isinstance(alpha, numbers.Real) or not 0 < float(alpha) < 1:
        raise ValueError(f"alpha must lie between 0 and 1, as 0.05 does for 95%; got {alpha!r}.")
    return float(alpha)


def is_whole(value: object) -> TypeGuard[int]:
    return isinstance(value, numbers.Integral) and not isinstance(value, bool)


def is_real(value: object) -> TypeGuard[float]:
    return isinstance(value, numbers.Real) and not isinstance(value, bool)


def check_count(name: str, value: object, least: int, most: int) -> int:
    if not is_whole(value) or not least <= value <= most:
        raise ValueError(f"{name} must be a whole number from {least} to {most:,}; got {value!r}.")
    return int(value)


def check_jobs(n_jobs: object) -> None:
    if n_jobs is not None and not (is_whole(n_jobs) and n_jobs != 0):
        raise ValueError(f"n_jobs must be a count of processes, or -1 for all; got {n_jobs!r}.")


def refuse_keywords(given: Iterable[str], known: Sequence[str]) -> None:
    for name in given:
        if name not in known:
            raise KeywordError(unknown("keyword", name, known))


def as_reals(values: ArrayLike) -> Array:
    """numpy would drop an imaginary part, and with it the derivative in a complex step."""
    if np.iscomplexobj(values):
        raise TypeError("This takes real numbers, not complex ones.")
    return np.asarray(values, dtype=float)


def as_values(values: ArrayLike, name: str) -> Array:
    try:
        array = np.atleast_1d(as_reals(values))
    except (TypeError, ValueError):
        array = np.empty((0, 0))
    if array.ndim != 1:
        raise DataError(f"{name} must be a number or a list of numbers.")
    return array
