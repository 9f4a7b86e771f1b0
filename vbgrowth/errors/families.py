"""The error distributions."""

import numbers
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from vbgrowth.common.arguments import choose
from vbgrowth.common.arrays import Num
from vbgrowth.common.exceptions import FormulaError
from vbgrowth.errors import laws


@dataclass(frozen=True)
class Errors:
    name: ClassVar[str]
    _log: ClassVar[bool] = False  # errors add to the logarithm of size
    _positive: ClassVar[bool] = False  # sizes must be
    _least_squares: ClassVar[bool] = False  # which is maximum likelihood, with their own variance
    _variance: ClassVar[str] = "constant"

    def _to_scale(self, size: Num) -> Num:
        """Sizes on the scale where errors add."""
        return np.log(size) if self._log else size

    def _from_scale(self, value: Num) -> Num:
        return np.exp(value) if self._log else value

    def _law(self, curve: Num, scatter: Num) -> laws.Law:
        """`scatter` is in the units of size."""
        raise NotImplementedError

    def __str__(self) -> str:
        return self.name


@dataclass(frozen=True)
class Normal(Errors):
    """size ~ Normal(curve, sigma^2)."""

    name = "normal"
    _least_squares = True

    def _law(self, curve: Num, scatter: Num) -> laws.Law:
        return laws.NormalLaw((curve, scatter))


@dataclass(frozen=True)
class Lognormal(Errors):
    """log(size) ~ Normal(log(curve), sigma^2), so the curve is the median size."""

    name = "lognormal"
    _log = _positive = _least_squares = True
    _variance = "cv"

    def _law(self, curve: Num, scatter: Num) -> laws.Law:
        return laws.LognormalLaw((np.log(curve), scatter / curve))


@dataclass(frozen=True)
class Gamma(Errors):
    """Gamma sizes whose mean is the curve, and whose coefficient of variation is sigma."""

    name = "gamma"
    _positive = True
    _variance = "cv"

    def _law(self, curve: Num, scatter: Num) -> laws.Law:
        return laws.GammaLaw((curve, scatter))


@dataclass(frozen=True)
class StudentT(Errors):
    """size = curve + sigma * t(df). Its heavy tails keep a few odd fish from bending the curve."""

    name = "t"
    df: float = 4.0

    def __post_init__(self) -> None:
        if not (isinstance(self.df, numbers.Real) and 0 < self.df < np.inf):
            raise FormulaError(f"StudentT needs a positive, finite df; got {self.df!r}.")

    def _law(self, curve: Num, scatter: Num) -> laws.Law:
        return laws.StudentLaw((curve, scatter), self.df)

    def __str__(self) -> str:
        return f"t with {self.df:g} df"


FAMILIES = {family.name: family for family in (Normal, Lognormal, Gamma, StudentT)}


def resolve(errors: Any) -> Errors:
    if isinstance(errors, Errors):
        return errors
    if errors in FAMILIES.values():
        return errors()
    return FAMILIES[choose("error family", "normal" if errors is None else errors, [*FAMILIES])]()
