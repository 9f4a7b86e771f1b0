"""What a pickle of ours holds: plain data, a format number, and one function."""

from typing import Any

from vbgrowth import _restore

FORMAT = 1  # of saved objects


def stored(kind: str, state: dict[str, Any]) -> tuple[Any, ...]:
    """What `__reduce__` returns: plain data, and the one function that rebuilds any object."""
    return _restore, ({"format": FORMAT, "kind": kind, **state},)
