"""The types of arrays, and helpers for computing with them."""

import functools
from collections.abc import Callable
from functools import cached_property
from typing import Any, Generic, ParamSpec, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
Seed: TypeAlias = int | np.random.Generator | np.random.SeedSequence | None

P = ParamSpec("P")
T = TypeVar("T")


def quiet(function: Callable[P, T]) -> Callable[P, T]:
    """Let a function compute with inf and NaN, which stand for limits and impossible curves."""

    @functools.wraps(function)
    def wrapper(*args: P.args, **kwargs: P.kwargs) -> T:
        with np.errstate(all="ignore"):
            return function(*args, **kwargs)

    return wrapper


def chunks(count: int, most: int) -> list[slice]:
    """Slices that cover `count` things, each with at least one and otherwise at most `most`."""
    most = max(most, 1)
    return [slice(start, min(start + most, count)) for start in range(0, count, most)]


class Deferred(Generic[T]):
    """What is worked out when it is first wanted."""

    def __init__(self, work: Callable[[], T]) -> None:
        self._work = work

    @cached_property
    @quiet
    def value(self) -> T:
        return self._work()


def read_only(array: Array) -> Array:
    view = array.view()
    view.flags.writeable = False
    return view
