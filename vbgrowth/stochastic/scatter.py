"""The distributions of size that the two stochastic models give to a von Bertalanffy mean."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from vbgrowth.common.arguments import choose
from vbgrowth.common.arrays import Array, Num
from vbgrowth.common.exceptions import FormulaError
from vbgrowth.curves.vb_shape import SaturatingShape
from vbgrowth.errors.laws import GammaLaw, InverseGaussianLaw, Law
from vbgrowth.errors.scatter import Scatter
from vbgrowth.solver.chart import Context, Domain, Values
from vbgrowth.solver.dual import value_of, where
from vbgrowth.stochastic.doleans_law import DoleansLaw, draw_asymptotes
from vbgrowth.stochastic.processes import Drift, GammaProcess, InverseGaussianProcess, Subordinator

PROCESSES = ("gamma", "inverse_gaussian")


def is_gamma(settings: Mapping[str, Any]) -> bool:
    process = settings.get("process", "gamma")
    if "stable" in str(process).lower():
        raise FormulaError(
            "The stable process cannot be fitted: it has no finite mean or variance, so it is "
            "unsuitable for sizes at age (Russo et al. 2009). Use process='gamma' or "
            "'inverse_gaussian'; StableProcess serves for simulation."
        )
    return choose("process", process, PROCESSES) == "gamma"


@dataclass(frozen=True)
class Driven(Scatter):
    gamma: bool
    positive = True

    def feasible(self, curve: SaturatingShape, context: Context) -> SaturatingShape:
        """Paths need an asymptote, and must have started by the youngest age."""
        first, last = curve.size_at(context.first), curve.size_at(context.last)
        start, rate = np.maximum(first, 0.02 * last), np.maximum(curve.rate, 0.05 / context.span)
        return SaturatingShape.between(
            context.first, start, context.last, np.maximum(last - start, 0.01 * last), rate
        )

    def process(self, curve: SaturatingShape, values: Values, context: Context) -> Subordinator:
        """The subordinator of a single curve."""
        raise NotImplementedError

    def paths(
        self,
        curve: SaturatingShape,
        values: Values,
        context: Context,
        elapsed: Array,
        n: int,
        rng: Any,
    ) -> Array:
        raise NotImplementedError

    @property
    def _name(self) -> str:
        return "gamma" if self.gamma else "inverse Gaussian"


class TimeChanged(Driven):
    parameters = ("sigma",)

    def domains(self, context: Context) -> dict[str, Domain]:
        return {"sigma": Domain(0.1 * context.size)}

    def guesses(self, curve: SaturatingShape, sd: Array, context: Context) -> list[dict[str, Num]]:
        return [{"sigma": sd * np.sqrt(np.fmax(curve.asymptote / context.size, 1))}]

    def law(self, curve: SaturatingShape, age: Array, values: Values, context: Context) -> Law:
        mean = curve.size_at(age)
        mean = where(value_of(mean) > 0, mean, np.nan)
        sd = values["sigma"] * np.sqrt(mean / curve.asymptote)
        return (GammaLaw if self.gamma else InverseGaussianLaw)((mean, sd))

    def process(self, curve: SaturatingShape, values: Values, context: Context) -> Subordinator:
        top, variance = np.ravel(curve.asymptote)[0], np.ravel(values["sigma"])[0] ** 2
        if self.gamma:
            return GammaProcess(top**2 / variance, top / variance)
        return InverseGaussianProcess(1 / top, variance / top**3)

    def paths(
        self,
        curve: SaturatingShape,
        values: Values,
        context: Context,
        elapsed: Array,
        n: int,
        rng: Any,
    ) -> Array:
        clock = -np.expm1(-np.ravel(curve.rate) * elapsed)
        return self.process(curve, values, context).sample_paths(clock, n, rng)

    def __str__(self) -> str:
        return f"time-changed {self._name} process"


@dataclass(frozen=True)
class Exponentiated(Driven):
    free_drift: bool
    is_expensive = True

    @property
    def parameters(self) -> tuple[str, ...]:
        return ("Linf_sd", "lam", "drift") if self.free_drift else ("Linf_sd", "lam")

    def domains(self, context: Context) -> dict[str, Domain]:
        own = {
            "Linf_sd": Domain(0.05 * context.size, lower=0),
            "lam": Domain(100.0 + 0 * context.size),
        }
        return own | {"drift": Domain(0.0, 1 / context.span, 0)}

    def _drift(self, values: Values, context: Context) -> Num:
        return values["drift"] if self.free_drift else context.known["drift"]

    def feasible(self, curve: SaturatingShape, context: Context) -> SaturatingShape:
        least = 0.0 if self.free_drift else 1.05 * context.known["drift"]
        tamed = super().feasible(curve, context)
        gain = tamed.size_at(context.last) - tamed.size
        return SaturatingShape.between(
            context.first, tamed.size, context.last, gain, np.maximum(tamed.rate, least)
        )

    def guesses(self, curve: SaturatingShape, sd: Array, context: Context) -> list[dict[str, Num]]:
        """Split the variance at the middle age between the asymptote and the process."""
        top, middle = curve.asymptote, (context.first + context.last) / 2
        left = np.clip(1 - curve.size_at(middle) / top, 0.2, 0.9)
        drift = 0.3 * curve.rate if self.free_drift else context.known["drift"]
        noise = (top * left / sd) ** 2 * -np.log(left) * (1 - drift / curve.rate)
        return [
            {"Linf_sd": sd * share**0.5 / (1 - left), "lam": noise / (1 - share), "drift": drift}
            for share in (0.5, 0.05, 0.95)
        ]

    def _mean_jump(self, rate: Num, lam: Num) -> Num:
        """The mean of the jump part after a unit of time, given what it adds to phi(1)."""
        if self.gamma:
            return rate / (lam * np.log1p(1 / lam))
        return rate * (1 + np.sqrt(1 + 1 / lam)) / 2

    def law(self, curve: SaturatingShape, age: Array, values: Values, context: Context) -> Law:
        top, lam, drift = curve.asymptote, values["lam"], self._drift(values, context)
        elapsed, rate = age - curve.age_at(0.0), curve.rate - drift
        elapsed = where(
            (value_of(elapsed) > 0) & (value_of(rate) > 0) & (value_of(drift) >= 0), elapsed, np.nan
        )
        jump = elapsed * self._mean_jump(rate, lam)
        shift = drift * elapsed if self.free_drift or drift else 0.0
        return DoleansLaw(
            (top, values["Linf_sd"] / top, jump, jump * lam * (1 if self.gamma else 2), shift),
            self.gamma,
        )

    def regular(self, values: Values, context: Context) -> Any:
        """With lam < 1 and Linf_sd = 0, the likelihood is infinite as Linf meets a fish."""
        return (values["lam"] >= 1) | (values["Linf_sd"] > 1e-3 * context.size)

    def process(self, curve: SaturatingShape, values: Values, context: Context) -> Subordinator:
        lam, drift = np.ravel(values["lam"])[0], np.ravel(self._drift(values, context))[0]
        mean = self._mean_jump(np.ravel(curve.rate)[0] - drift, lam)
        jumps = (
            GammaProcess(mean * lam, lam)
            if self.gamma
            else InverseGaussianProcess(1 / mean, 0.5 / (lam * mean**2))
        )
        return jumps + Drift(drift) if drift else jumps

    def paths(
        self,
        curve: SaturatingShape,
        values: Values,
        context: Context,
        elapsed: Array,
        n: int,
        rng: Any,
    ) -> Array:
        grown = -np.expm1(-self.process(curve, values, context).sample_paths(elapsed, n, rng))
        top = np.ravel(curve.asymptote)
        return draw_asymptotes(top, np.ravel(values["Linf_sd"]) / top, (n, 1), rng) * grown

    def __str__(self) -> str:
        return f"Doleans exponential of the {self._name} process"
