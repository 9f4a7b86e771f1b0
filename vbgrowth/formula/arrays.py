"""Turning the arrays given to a curve's class into a formula and a table."""

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from vbgrowth.common.arguments import is_real
from vbgrowth.common.arrays import Array
from vbgrowth.common.exceptions import DataError
from vbgrowth.common.words import listing
from vbgrowth.formula import table
from vbgrowth.formula.expressions import Expression
from vbgrowth.formula.parse import Formula


def from_arrays(
    term: str,
    size: ArrayLike,
    age: ArrayLike,
    roles: tuple[str, ...],
    groups: ArrayLike | None,
    settings: Mapping[str, Any],
    units: Collection[object],
    taken: Collection[str],
) -> tuple[Formula, pd.DataFrame]:
    """A column of `groups` is no group if it holds the `units`, or is `taken` by an option."""
    given = [("size", _one_column(size, "size"))]
    if len(roles) == 1:
        given.append(("age", _one_column(age, "age")))
    elif np.ndim(age) == 2 and np.shape(age)[1] == len(roles):
        columns = (
            [c for _, c in age.items()] if isinstance(age, pd.DataFrame) else np.transpose(age)
        )
        given += zip(roles, columns, strict=True)
    else:
        raise DataError(f"exog must have a column for each of {', '.join(roles)}.")
    if isinstance(groups, pd.DataFrame):
        given += [("group", column) for _, column in groups.items()]
    elif groups is not None:
        given.append(("group", _one_column(groups, "groups")))

    labelled = [values for _, values in given if isinstance(values, pd.Series)]
    frame = pd.DataFrame(index=labelled[0].index if labelled else range(len(given[0][1])))
    for default, values in given:
        name = getattr(values, "name", None)
        name = name if isinstance(name, str) and name else default
        while name in frame.columns:
            name += "_"
        if len(values) != len(frame):
            raise DataError(f"{name} has {len(values):,} values where {len(frame):,} are needed.")
        frame[name] = table.aligned(values, frame, name).array
    response, *others = map(Expression.named, frame.columns)
    inputs, factors = tuple(others[: len(roles)]), others[len(roles) :]
    if len(units) == 1 and not any(factor.column in units for factor in factors):
        named = listing(repr(factor.column) for factor in factors) or "no column"
        raise DataError(
            f"random names {listing(map(repr, units))}, and groups has {named}. Give the units as "
            "a column of groups under that name, or use growth()."
        )
    factors = [factor for factor in factors if factor.column not in (*units, *taken)]
    plain = {name: float(v) if is_real(v) else v for name, v in settings.items()}
    return Formula(response, term, inputs, tuple(plain.items()), tuple(factors)), frame


def _one_column(values: ArrayLike, name: str) -> pd.Series | Array:
    if np.ndim(values) == 2 and np.shape(values)[1] == 1:
        return values.iloc[:, 0] if isinstance(values, pd.DataFrame) else np.ravel(values)
    if np.ndim(values) != 1:
        raise DataError(f"{name} must be one column, with a value for each fish.")
    return values
