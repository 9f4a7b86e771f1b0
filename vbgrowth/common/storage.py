"""What a pickle of ours holds: plain data, a format number, and one function."""

import importlib
from collections.abc import Callable
from typing import Any, TypeAlias

FORMAT = 2  # of saved objects


State: TypeAlias = dict[str, Any]  # of dicts, lists, text, numbers and arrays of numbers
Reduced: TypeAlias = tuple[Callable[[State], object], tuple[State]]


def restore(state: State) -> object:
    """Rebuild a saved object, with the classes that are loaded only now that they are needed."""
    importlib.import_module("vbgrowth._api")
    return importlib.import_module("vbgrowth.models.loading").rebuild(state)


# Pickles know it by this name, which must never change.
restore.__module__, restore.__qualname__ = "vbgrowth", "_restore"


def stored(kind: str, state: State) -> Reduced:
    """What `__reduce__` returns: plain data, and the one function that rebuilds any object."""
    return restore, ({"format": FORMAT, "kind": kind, **state},)
