"""Checks on the arguments that a user gives."""

import numbers
from collections.abc import Iterable, Sequence

from vbgrowth.common.exceptions import FormulaError, KeywordError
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


def check_count(name: str, value: object, least: int, most: int) -> int:
    whole = isinstance(value, numbers.Integral) and not isinstance(value, bool)
    if not whole or not least <= int(value) <= most:
        raise ValueError(f"{name} must be a whole number from {least} to {most:,}; got {value!r}.")
    return int(value)


def check_jobs(n_jobs: object) -> None:
    whole = isinstance(n_jobs, numbers.Integral) and not isinstance(n_jobs, bool)
    if n_jobs is not None and not (whole and n_jobs != 0):
        raise ValueError(f"n_jobs must be a count of processes, or -1 for all; got {n_jobs!r}.")


def refuse_keywords(given: Iterable[str], known: Sequence[str]) -> None:
    for name in given:
        if name not in known:
            raise KeywordError(unknown("keyword", name, known))
