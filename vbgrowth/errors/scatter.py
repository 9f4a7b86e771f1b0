"""The part of a model that turns a curve and some further parameters into a distribution."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from vbgrowth.common.arguments import choose
from vbgrowth.common.arrays import Array, Num
from vbgrowth.common.exceptions import FormulaError
from vbgrowth.errors.families import Errors, Normal
from vbgrowth.errors.laws import Law
from vbgrowth.solver.chart import Context, Domain, Values
from vbgrowth.solver.dual import value_of, where

WEIGHT = "(weight)"  # among the covariates


class Scatter:
    errors: Errors = Normal()
    least_squares = False  # it is, so long as sigma is one free number
    positive = False  # sizes must be
    # Whether the likelihood is so dear that its curvature is taken from the scores alone.
    is_expensive = False

    @property
    def parameters(self) -> tuple[str, ...]:
        raise NotImplementedError

    def domains(self, context: Context) -> dict[str, Domain]:
        raise NotImplementedError

    def feasible(self, curve: Any, context: Context) -> Any:
        """A curve near this one for which the distribution exists."""
        return curve

    def guesses(self, curve: Any, sd: Array, context: Context) -> list[dict[str, Num]]:
        """Starting values, best first, given the standard deviation of the residuals."""
        raise NotImplementedError

    def law(self, curve: Any, age: Array, values: Values, context: Context) -> Law:
        raise NotImplementedError

    def regular(self, values: Values, context: Context) -> Any:
        """False where the likelihood is on its way to a spike, which is no estimate."""
        return True


@dataclass(frozen=True)
class PowerOfMean(Scatter):
    """Errors whose size is sigma times a power of the curve."""

    errors: Errors = Scatter.errors
    variance: str = "constant"

    @classmethod
    def of(cls, errors: Errors, variance: Any) -> "PowerOfMean":
        variance = choose("variance", variance or errors._variance, ("constant", "cv", "power"))
        if errors._log and variance == "constant":
            raise FormulaError(
                "Lognormal errors are constant on the log scale by themselves; leave variance out. "
                "For skewed errors of constant size, use errors='gamma', variance='constant'."
            )
        return cls(errors, variance)

    @property
    def least_squares(self) -> bool:  # type: ignore[override]
        return self.errors._least_squares and self.variance == self.errors._variance

    @property
    def positive(self) -> bool:  # type: ignore[override]
        return self.errors._positive

    @property
    def parameters(self) -> tuple[str, ...]:
        return ("sigma", "delta") if self.variance == "power" else ("sigma",)

    def _power(self, values: Values) -> Num:
        return {"constant": 0.0, "cv": 1.0}.get(self.variance, values.get("delta", 0.5))

    def domains(self, context: Context) -> dict[str, Domain]:
        return {
            "sigma": Domain(0.1 * context.size ** (1 - self._power(context.known))),
            "delta": Domain(0.5, 1.0),
        }

    def guesses(self, curve: Any, sd: Array, context: Context) -> list[dict[str, Num]]:
        return [{"sigma": sd / context.size ** self._power(context.known), "delta": 0.5}]

    def law(self, curve: Any, age: Array, values: Values, context: Context) -> Law:
        size, scatter = curve.size_at(age), values["sigma"]
        if self.positive or self.variance != "constant":
            size = where(value_of(size) > 0, size, np.nan)
        if self.variance != "constant":
            scatter = scatter * (size if self.variance == "cv" else size ** values["delta"])
        if WEIGHT in context.covariates:
            scatter = scatter / np.sqrt(context.covariates[WEIGHT])
        return self.errors._law(size, scatter)

    def __str__(self) -> str:
        rule = {"constant": "sigma", "cv": "sigma * curve", "power": "sigma * curve**delta"}
        own = self.variance == self.errors._variance
        return str(self.errors) + ("" if own else f", scatter = {rule[self.variance]}")
