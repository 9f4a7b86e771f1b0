"""The error distributions."""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from vbgrowth._common import Array, Num, choose


@dataclass(frozen=True)
class Errors:
    """Errors that are normal on some scale, where least squares is maximum likelihood."""

    name: ClassVar[str]
    log: ClassVar[bool]

    def to_scale(self, size: Num) -> Num:
        """Sizes on the scale where errors add."""
        return np.log(size) if self.log else size

    def from_scale(self, value: Num) -> Num:
        return np.exp(value) if self.log else value

    def logpdf(self, size: Array, curve: Num, sigma: Num) -> Num:
        """The log density of sizes as measured, so that families can be compared."""
        z = (self.to_scale(size) - self.to_scale(curve)) / sigma
        return self.log_slope(size) - 0.5 * (z * z + np.log(2 * np.pi)) - np.log(sigma)

    def log_slope(self, size: Array) -> Num:
        """The log of the slope of `to_scale`."""
        return -np.log(size) if self.log else 0.0

    def mean(self, curve: Num, sigma: Num) -> Num:
        return curve * np.exp(sigma * sigma / 2) if self.log else curve


@dataclass(frozen=True)
class Normal(Errors):
    """size ~ Normal(curve, sigma^2)."""

    name = "normal"
    log = False


@dataclass(frozen=True)
class Lognormal(Errors):
    """log(size) ~ Normal(log(curve), sigma^2), so the curve is the median size."""

    name = "lognormal"
    log = True


def resolve(errors: Any) -> Errors:
    if isinstance(errors, Errors):
        return errors
    families = {family.name: family for family in (Normal, Lognormal)}
    if errors in families.values():
        return errors()
    return families[choose("error family", "normal" if errors is None else errors, [*families])]()
