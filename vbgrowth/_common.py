"""Errors, warnings, types and helpers that every layer uses."""

import difflib
import functools
import importlib
import inspect
import numbers
import os
import warnings
from collections.abc import Callable, Iterable, Sequence
from types import ModuleType
from typing import Any, ParamSpec, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

from vbgrowth import _restore

FORMAT = 1  # of saved objects

Array: TypeAlias = NDArray[Any]
# A number, an array, or a Dual that carries derivatives along with either.
Num: TypeAlias = Any

P = ParamSpec("P")
T = TypeVar("T")


class FormulaError(ValueError):
    """The formula, or an option that describes the model, cannot be used as written."""


class DataError(ValueError):
    """The data cannot be used as they are."""


class IdentificationWarning(UserWarning):
    """The data cannot determine something that was asked for."""


class DataWarning(UserWarning):
    """The data were used, but something in them looks like a mistake."""


def quiet(function: Callable[P, T]) -> Callable[P, T]:
    """Let a function compute with inf and NaN, which stand for limits and impossible curves."""

    @functools.wraps(function)
    def wrapper(*args: P.args, **kwargs: P.kwargs) -> T:
        with np.errstate(all="ignore"):
            return function(*args, **kwargs)

    return wrapper


def warn(message: str, category: type[Warning]) -> None:
    """Warn at the first line outside this package."""
    package = os.path.dirname(__file__) + os.sep
    frame, level = inspect.currentframe(), 1
    while frame is not None and frame.f_code.co_filename.startswith(package):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


def chunks(count: int, most: int) -> list[slice]:
    """Slices that cover `count` things, each with at least one and otherwise at most `most`."""
    most = max(most, 1)
    return [slice(start, min(start + most, count)) for start in range(0, count, most)]


def listing(items: Iterable[Any], most: int = 8, last: str = "and") -> str:
    """Join items as prose: 'a, b and c'."""
    words = [str(item) for item in items]
    if len(words) > most:
        return f"{', '.join(words[:most])} and {len(words) - most} more"
    return f" {last} ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def unknown(kind: str, name: Any, choices: Iterable[Any]) -> str:
    """Say that a name does not exist, and offer the nearest one that does."""
    names = [str(choice) for choice in choices]
    folded = {choice.casefold().strip(): choice for choice in reversed(names)}
    # A zero is often typed as the letter o, as in "to" and "Lo".
    typed = str(name).casefold().strip()
    typed = typed.replace("o", "0") if typed.replace("o", "0") in folded else typed
    near = difflib.get_close_matches(typed, folded, n=1, cutoff=0.5)
    hint = f" Did you mean {folded[near[0]]!r}?" if near else ""
    options = f" Choose from {listing(map(repr, names), 30, 'or')}." if names else ""
    return f"There is no {kind} {name!r}.{hint}{options}"


def choose(kind: str, value: Any, choices: Sequence[str]) -> str:
    """Return the one of `choices` that `value` spells, in any letter case."""
    for choice in choices:
        if isinstance(value, str) and value.casefold() == choice.casefold():
            return choice
    raise FormulaError(unknown(kind, value, choices))


def check_alpha(alpha: Any) -> float:
    if not isinstance(alpha, numbers.Real) or not 0 < float(alpha) < 1:
        raise ValueError(f"alpha must lie between 0 and 1, as 0.05 does for 95%; got {alpha!r}.")
    return float(alpha)


def check_count(name: str, value: Any, least: int, most: int) -> int:
    whole = isinstance(value, numbers.Integral) and not isinstance(value, bool)
    if not whole or not least <= int(value) <= most:
        raise ValueError(f"{name} must be a whole number from {least} to {most:,}; got {value!r}.")
    return int(value)


def optional(module: str, extra: str) -> ModuleType:
    """Import a module that an extra provides, or say how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        package = module.partition(".")[0]
        raise ImportError(
            f"This needs {package}. Install it with `pip install {package}`, or with "
            f'`pip install ".[{extra}]"` in the folder of vbgrowth (the extra vbgrowth[{extra}]).'
        ) from error


def stored(kind: str, state: dict[str, Any]) -> tuple[Any, ...]:
    """What `__reduce__` returns: plain data, and the one function that rebuilds any object."""
    return _restore, ({"format": FORMAT, "kind": kind, **state},)
