"""The error distributions."""

import numbers
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import ClassVar

import numpy as np

from vbgrowth.common.arguments import choose
from vbgrowth.common.exceptions import FormulaError
from vbgrowth.likelihood.laws import GammaLaw, Law, LognormalLaw, NormalLaw, StudentLaw
from vbgrowth.likelihood.sums import GammaSums, NormalSums, Sums
from vbgrowth.solver.dual import Num


@dataclass(frozen=True)
class Errors:
    """A user's choice of distribution. `family_of` gives its mathematics."""

    name: ClassVar[str]

    def __str__(self) -> str:
        return self.name


@dataclass(frozen=True)
class Normal(Errors):
    """size ~ Normal(curve, sigma^2)."""

    name = "normal"


@dataclass(frozen=True)
class Lognormal(Errors):
    """log(size) ~ Normal(log(curve), sigma^2), so the curve is the median size."""

    name = "lognormal"


@dataclass(frozen=True)
class Gamma(Errors):
    """Gamma sizes whose mean is the curve, and whose coefficient of variation is sigma."""

    name = "gamma"


@dataclass(frozen=True)
class StudentT(Errors):
    """size = curve + sigma * t(df). Its heavy tails keep a few odd fish from bending the curve."""

    name = "t"
    df: float = 4.0

    def __post_init__(self) -> None:
        if not (isinstance(self.df, numbers.Real) and 0 < self.df < np.inf):
            raise FormulaError(f"StudentT needs a positive, finite df; got {self.df!r}.")

    def __str__(self) -> str:
        return f"t with {self.df:g} df"


ERRORS = {errors.name: errors for errors in (Normal, Lognormal, Gamma, StudentT)}


def as_errors(errors: Errors | type[Errors] | str | None) -> Errors:
    if isinstance(errors, Errors):
        return errors
    if isinstance(errors, type) and errors in ERRORS.values():
        return errors()
    return ERRORS[choose("error family", "normal" if errors is None else errors, [*ERRORS])]()


@dataclass(frozen=True)
class Family:
    law: Callable[[tuple[Num, Num]], Law]  # of the curve, and of a scatter in the units of size
    variance: str = "constant"  # the rule that is its own
    positive: bool = False  # sizes must be
    log: bool = False  # errors add to the logarithm of size
    sums: Sums | None = None  # if those of a cell tell all that it needs of the fish
    is_normal: bool = False  # on the scale where errors add


def family_of(errors: Errors) -> Family:
    if isinstance(errors, StudentT):
        return Family(partial(StudentLaw, df=errors.df))
    return _FAMILIES[errors.name]


def _lognormal(given: tuple[Num, Num]) -> Law:
    curve, scatter = given
    return LognormalLaw((np.log(curve), scatter / curve))


_FAMILIES = {
    "normal": Family(NormalLaw, sums=NormalSums(False), is_normal=True),
    "lognormal": Family(
        _lognormal, "cv", positive=True, log=True, sums=NormalSums(True), is_normal=True
    ),
    "gamma": Family(GammaLaw, "cv", positive=True, sums=GammaSums()),
}
