"""Lengths at earlier ages, from the radii of the annuli on a scale or an otolith."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from vbgrowth.common.arguments import choose, is_real, refuse_keywords
from vbgrowth.common.arrays import Array, quiet
from vbgrowth.common.exceptions import DataError, DataWarning, FormulaError, warn
from vbgrowth.common.words import listing
from vbgrowth.files import wide
from vbgrowth.formula import table
from vbgrowth.formula.table import Data


class _Capture(NamedTuple):
    """Arrays are (fish, 1)."""

    size: Array
    radius: Array
    constants: Mapping[str, float]

    def line(self, x: Array, y: Array) -> tuple[float, float]:
        """The intercept and slope over the fish."""
        known = ~np.isnan(x + y)
        x, y = x[known], y[known]
        if len(x) < 3 or not (together := (x - x.mean()) @ (y - y.mean())) > 0:
            raise DataError(
                "This method needs the line of size on radius, from three or more fish in which "
                "the two rise together. Use dahl_lea, or fraser_lee with intercept=."
            )
        slope = together / np.square(x - x.mean()).sum()
        return y.mean() - slope * x.mean(), slope

    def through(self, radii: Array, size0: float, radius0: float = 0.0) -> Array:
        """On the line from a point that all fish share to each one's capture."""
        return np.asarray(size0 + (self.size - size0) * (radii - radius0) / (self.radius - radius0))


def _fraser_lee(fish: _Capture, radii: Array) -> Array:
    given = fish.constants.get("intercept")
    return fish.through(radii, fish.line(fish.radius, fish.size)[0] if given is None else given)


def _body_proportional(fish: _Capture, radii: Array) -> Array:
    a, b = fish.line(fish.radius, fish.size)
    return np.asarray(fish.size * (a + b * radii) / (a + b * fish.radius))


def _scale_proportional(fish: _Capture, radii: Array) -> Array:
    a, b = fish.line(fish.size, fish.radius)
    return fish.through(radii, -a / b)


def _biological_intercept(fish: _Capture, radii: Array) -> Array:
    if len(fish.constants) < 2:
        raise FormulaError(
            "biological_intercept needs size0 and radius0: the size and radius at which the two "
            "start to grow in proportion."
        )
    return fish.through(radii, fish.constants["size0"], fish.constants["radius0"])


# Each with the constants that it takes.
_METHODS: dict[str, tuple[Callable[[_Capture, Array], Array], tuple[str, ...]]] = {
    "fraser_lee": (_fraser_lee, ("intercept",)),
    "dahl_lea": (lambda fish, radii: fish.through(radii, 0.0), ()),
    "bph": (_body_proportional, ()),
    "sph": (_scale_proportional, ()),
    "biological_intercept": (_biological_intercept, ("size0", "radius0")),
}


@quiet
def back_calculate(
    data: Data,
    size: str = "lencap",
    radius: str = "radcap",
    annuli: str | Sequence[str] = "anu",
    method: str = "fraser_lee",
    **constants: float,
) -> pd.DataFrame:
    """Each fish's length at every earlier age, from the radii of its annuli.

    Parameters
    ----------
    data : DataFrame
        One row for each fish.
    size, radius : str
        The columns of its length, and of the radius of its scale or otolith, at capture.
    annuli : str or list of str
        The columns of the annuli's radii: a prefix that the age follows, or a list. A list counts
        from age 1, unless all its names end in ages. A blank is an annulus that was not measured.
    method : {"fraser_lee", "dahl_lea", "bph", "sph", "biological_intercept"}
    **constants
        `intercept` for "fraser_lee", in place of that of size on radius; `size0` and `radius0`
        for "biological_intercept".

    Returns
    -------
    DataFrame
        A row for each annulus: the other columns, then `fish` (the row's label, unless there is
        such a column), `age` and `length`. Columns that had those last two names become
        `age_at_capture` and `length_at_capture`.
    """
    method = choose("method", method, [*_METHODS])
    refuse_keywords(constants, [name for _, names in _METHODS.values() for name in names])
    calculate, takes = _METHODS[method]
    for name, value in constants.items():
        if name not in takes:
            raise FormulaError(f"{method} takes no {name}. Leave it out, or choose its method.")
        if not (is_real(value) and math.isfinite(value)):
            raise FormulaError(f"{name} must be a finite number, not {value!r}.")
    frame = table.as_frame(data)
    columns, fish = wide.columns_by_age(frame, annuli), wide.fish_of(frame)
    radii = wide.numbers_by_age(frame, columns)
    sizes, edges = (table.as_numbers(table.column(frame, k), k)[:, None] for k in (size, radius))

    def refuse(wrong: Array, fault: str, cure: str = "Correct them, or leave them out.") -> None:
        if wrong.any():
            raise DataError(f"{fault} in fish {listing(fish[wrong.any(1)])}. {cure}")

    measured = np.c_[sizes, edges, radii]
    refuse(
        (measured <= 0) | np.isinf(measured),
        f"{size} or a radius is not a positive number",
        "If it is a code for 'not measured', make it missing (NaN).",
    )
    refuse(
        radii[:, 1:] <= np.fmax.accumulate(radii, axis=1)[:, :-1],
        "The radii do not rise with age",
        "Correct them, or leave them out. Increments must be added up first.",
    )
    refuse(radii > edges * (1 + 1e-9), f"An annulus lies beyond {radius}")
    if (lost := np.isnan(sizes + edges)[:, 0] & ~np.isnan(radii).all(1)).any():
        warn(f"Left out fish {listing(fish[lost])}, with no {size} or {radius}.", DataWarning)
    lengths = calculate(_Capture(sizes, edges, constants), radii)
    refuse(
        (lengths <= 0) | np.isinf(lengths) | (lengths > sizes * (1 + 1e-9)),
        f"{method} gives a length that is not between zero and {size}",
        "Check the radii and any constants, or use another method.",
    )
    return wide.as_rows(frame, fish, columns, lengths).reset_index(drop=True)
