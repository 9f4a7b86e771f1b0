"""The distributions of size that the two stochastic models give to a von Bertalanffy mean."""

from abc import abstractmethod
from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from types import MappingProxyType
from typing import Self

import numpy as np

from vbgrowth.common.arguments import choose
from vbgrowth.common.arrays import Array
from vbgrowth.common.exceptions import FormulaError
from vbgrowth.curves.context import Context
from vbgrowth.curves.curve import Known
from vbgrowth.curves.shape import LimitingCurve, Shape
from vbgrowth.curves.von_bertalanffy.shape import SaturatingShape
from vbgrowth.likelihood.laws import GammaLaw, InverseGaussianLaw, Law
from vbgrowth.likelihood.scatter import OwnScatter, Settings
from vbgrowth.likelihood.stochastic.doleans_law import DoleansLaw, draw_asymptotes
from vbgrowth.likelihood.stochastic.processes import (
    Drift,
    GammaProcess,
    InverseGaussianProcess,
    Subordinator,
)
from vbgrowth.solver.axes import Domain
from vbgrowth.solver.dual import Num, Values, value_of, where

PROCESSES = ("gamma", "inverse_gaussian")


def _is_gamma(settings: Settings) -> bool:
    process = settings.get("process", "gamma")
    if "stable" in str(process).lower():
        raise FormulaError(
            "The stable process cannot be fitted: it has no finite mean or variance, so it is "
            "unsuitable for sizes at age (Russo et al. 2009). Use process='gamma' or "
            "'inverse_gaussian'; StableProcess serves for simulation."
        )
    return choose("process", process, PROCESSES) == "gamma"


def _saturating(shape: Shape) -> SaturatingShape:
    if not isinstance(shape, SaturatingShape):
        raise TypeError("Stochastic growth has a von Bertalanffy mean.")
    return shape


@dataclass(frozen=True)
class ProcessScatter(OwnScatter):
    """Sizes that a subordinator drives."""

    gamma: bool  # the process is; otherwise inverse Gaussian

    @property
    def kind(self) -> Hashable:
        return type(self), self.gamma

    @property
    def positive(self) -> bool:
        return True

    def feasible(self, shape: Shape, context: Context) -> SaturatingShape:
        """Paths need an asymptote, and must have started by the youngest age."""
        first, last = shape.size_at(context.first), shape.size_at(context.last)
        start, rate = (
            np.maximum(first, 0.02 * last),
            np.maximum(_saturating(shape).rate, 0.05 / context.span),
        )
        return SaturatingShape.between(
            context.first, start, context.last, np.maximum(last - start, 0.01 * last), rate
        )

    @abstractmethod
    def process(self, shape: Shape, values: Values, context: Context) -> Subordinator:
        """The subordinator of a single shape."""

    @abstractmethod
    def paths(
        self,
        shape: Shape,
        values: Values,
        context: Context,
        elapsed: Array,
        n: int,
        rng: np.random.Generator,
    ) -> Array:
        """The sizes of `n` fish of a single curve, at these times since t0."""

    @property
    def _name(self) -> str:
        return "gamma" if self.gamma else "inverse Gaussian"


class TimeChanged(ProcessScatter):
    declared = ("sigma",)
    constants = MappingProxyType({"process": PROCESSES})
    estimators = ("ml",)

    @classmethod
    def of(cls, settings: Settings) -> Self:
        return cls(_is_gamma(settings))

    def domains(self, context: Context) -> dict[str, Domain]:
        return {"sigma": Domain(0.1 * context.size)}

    def guesses(self, shape: Shape, sd: Array, context: Context) -> list[dict[str, Num]]:
        return [{"sigma": sd * np.sqrt(np.fmax(shape.asymptote / context.size, 1))}]

    def law(self, shape: Shape, age: Array, values: Values, context: Context) -> Law:
        mean = shape.size_at(age)
        mean = where(value_of(mean) > 0, mean, np.nan)
        sd = values["sigma"] * np.sqrt(mean / shape.asymptote)
        return (GammaLaw if self.gamma else InverseGaussianLaw)((mean, sd))

    def process(self, shape: Shape, values: Values, context: Context) -> Subordinator:
        top, variance = np.ravel(shape.asymptote)[0], np.ravel(values["sigma"])[0] ** 2
        if self.gamma:
            return GammaProcess(top**2 / variance, top / variance)
        return InverseGaussianProcess(1 / top, variance / top**3)

    def paths(
        self,
        shape: Shape,
        values: Values,
        context: Context,
        elapsed: Array,
        n: int,
        rng: np.random.Generator,
    ) -> Array:
        clock = -np.expm1(-np.ravel(_saturating(shape).rate) * elapsed)
        return self.process(shape, values, context).sample_paths(clock, n, rng)

    def __str__(self) -> str:
        return f"time-changed {self._name} process"


@dataclass(frozen=True)
class Exponentiated(ProcessScatter):
    free_drift: bool

    declared = ("Linf_sd", "lam")
    constants = MappingProxyType({"process": PROCESSES, "drift": 0.0})
    estimators = ("ml", "moments")
    is_expensive = has_own_asymptotes = True

    @classmethod
    def of(cls, settings: Settings) -> Self:
        return cls(_is_gamma(settings), settings.get("drift", 0) is None)

    def check(self, known: Known) -> None:
        if not 0 <= known.get("drift", 0) < known.get("K", np.inf):
            raise FormulaError(f"drift must be from 0 up to K; got {known['drift']:g}.")

    @property
    def parameters(self) -> tuple[str, ...]:
        return (*self.declared, "drift") if self.free_drift else self.declared

    def domains(self, context: Context) -> dict[str, Domain]:
        own = {
            "Linf_sd": Domain(0.05 * context.size, lower=0),
            "lam": Domain(100.0 + 0 * context.size),
        }
        return own | {"drift": Domain(0.0, 1 / context.span, 0)}

    def _drift(self, values: Values, context: Context) -> Num:
        return values["drift"] if self.free_drift else context.known["drift"]

    def feasible(self, shape: Shape, context: Context) -> SaturatingShape:
        least = 0.0 if self.free_drift else 1.05 * context.known["drift"]
        near = super().feasible(shape, context)
        gain = near.size_at(context.last) - near.size
        return SaturatingShape.between(
            context.first, near.size, context.last, gain, np.maximum(near.rate, least)
        )

    def guesses(self, shape: Shape, sd: Array, context: Context) -> list[dict[str, Num]]:
        """Split the variance at the middle age between the asymptote and the process."""
        top, middle = shape.asymptote, (context.first + context.last) / 2
        left = np.clip(1 - shape.size_at(middle) / top, 0.2, 0.9)
        drift = 0.3 * _saturating(shape).rate if self.free_drift else context.known["drift"]
        noise = (top * left / sd) ** 2 * -np.log(left) * (1 - drift / _saturating(shape).rate)
        return [
            {"Linf_sd": sd * share**0.5 / (1 - left), "lam": noise / (1 - share), "drift": drift}
            for share in (0.5, 0.05, 0.95)
        ]

    def _mean_jump(self, rate: Num, lam: Num) -> Num:
        """The mean of the jump part after a unit of time, given what it adds to phi(1)."""
        if self.gamma:
            return rate / (lam * np.log1p(1 / lam))
        return rate * (1 + np.sqrt(1 + 1 / lam)) / 2

    def law(self, shape: Shape, age: Array, values: Values, context: Context) -> Law:
        top, lam, drift = shape.asymptote, values["lam"], self._drift(values, context)
        since, rate = age - shape.age_at(0.0), _saturating(shape).rate - drift
        elapsed = where(
            (value_of(since) > 0) & (value_of(rate) > 0) & (value_of(drift) >= 0), since, np.nan
        )
        jump = elapsed * self._mean_jump(rate, lam)
        shift = drift * elapsed if self.free_drift or drift else 0.0
        return DoleansLaw(
            (top, values["Linf_sd"] / top, jump, jump * lam * (1 if self.gamma else 2), shift),
            self.gamma,
        )

    def is_regular(self, values: Values, context: Context) -> bool | Array:
        """With lam < 1 and Linf_sd = 0, the likelihood is infinite as Linf meets a fish."""
        return (values["lam"] >= 1) | (values["Linf_sd"] > 1e-3 * context.size)

    def limit(self, values: Mapping[str, float]) -> LimitingCurve | None:
        """As lam grows the jumps vanish, and only the gamma distribution of Linf is left."""
        if values.get("lam") != np.inf or not {"Linf", "K", "t0", "Linf_sd"} <= set(values):
            return None
        curve = {name: values[name] for name in ("Linf", "K", "t0")}
        sigma = values["Linf_sd"] / values["Linf"]
        return LimitingCurve("vb with gamma errors", curve | {"sigma": sigma})

    def process(self, shape: Shape, values: Values, context: Context) -> Subordinator:
        lam, drift = np.ravel(values["lam"])[0], np.ravel(self._drift(values, context))[0]
        mean = float(value_of(self._mean_jump(np.ravel(_saturating(shape).rate)[0] - drift, lam)))
        jumps = (
            GammaProcess(mean * lam, lam)
            if self.gamma
            else InverseGaussianProcess(1 / mean, 0.5 / (lam * mean**2))
        )
        return jumps + Drift(drift) if drift else jumps

    def paths(
        self,
        shape: Shape,
        values: Values,
        context: Context,
        elapsed: Array,
        n: int,
        rng: np.random.Generator,
    ) -> Array:
        grown = -np.expm1(-self.process(shape, values, context).sample_paths(elapsed, n, rng))
        top = np.ravel(shape.asymptote)
        return np.asarray(
            draw_asymptotes(top, np.ravel(values["Linf_sd"]) / top, (n, 1), rng) * grown
        )

    def __str__(self) -> str:
        return f"Doleans exponential of the {self._name} process"
