"""The scatter of increments in Francis's (1988) model, with its bias and its outliers."""

from dataclasses import dataclass
from typing import cast

import numpy as np

from vbgrowth.common.arrays import Array
from vbgrowth.common.exceptions import FormulaError
from vbgrowth.curves.context import Context
from vbgrowth.curves.curve import Known
from vbgrowth.curves.shape import Shape
from vbgrowth.likelihood.laws import Law, NormalLaw
from vbgrowth.likelihood.scatter import OwnScatter
from vbgrowth.sample.sample import Sample
from vbgrowth.solver.axes import Domain
from vbgrowth.solver.dual import Num, Values, value_of


@dataclass(frozen=True)
class ContaminatedLaw(Law):
    """A normal's mean and standard deviation, the chance of a uniform instead, and its start."""

    width: float

    @property
    def _normal(self) -> NormalLaw:
        return NormalLaw(self.args[:2])

    def scales(self) -> tuple[Num, ...]:
        return self.args[1], self.args[1], 1e-3 + self.args[2], self.width

    def logpdf(self, size: Num) -> Num:
        chance, share = self.args[2], (size - value_of(self.args[3])) / self.width
        inside, log_normal = abs(share - 0.5) <= 0.5 + 1e-9, self._normal.logpdf(size)
        log_uniform = np.where(inside, -np.log(self.width), -np.inf)
        top = np.maximum(value_of(log_normal), np.log(value_of(chance)) + log_uniform)
        uniform = np.exp(np.minimum(log_uniform - top, 200))
        return cast(Num, top + np.log((1 - chance) * np.exp(log_normal - top) + chance * uniform))

    def cdf(self, size: Array) -> Array:
        uniform = np.clip((size - self.args[3]) / self.width, 0, 1)
        return value_of((1 - self.args[2]) * self._normal.cdf(size) + self.args[2] * uniform)

    def sf(self, size: Array) -> Array:
        uniform = np.clip(1 - (size - self.args[3]) / self.width, 0, 1)
        return value_of((1 - self.args[2]) * self._normal.sf(size) + self.args[2] * uniform)

    def ppf(self, share: Array) -> Array:
        mean, sd, _, start = self.args
        ends = np.minimum(mean - 40 * sd, start), np.maximum(mean + 9 * sd, start + self.width)
        return self.bisect_ppf(share, *ends)

    def mean(self) -> Num:
        mean, _, chance, start = self.args
        return mean + chance * (start + self.width / 2 - mean)

    def var(self) -> Num:
        mean, sd, chance, start = self.args
        apart = chance * (1 - chance) * np.square(start + self.width / 2 - mean)
        return (1 - chance) * sd * sd + chance * self.width**2 / 12 + apart

    def rvs(self, shape: tuple[int, ...], rng: np.random.Generator) -> Array:
        uniform = self.args[3] + self.width * rng.random(shape)
        return np.where(rng.random(shape) < self.args[2], uniform, self._normal.rvs(shape, rng))


class GrotagScatter(OwnScatter):
    declared = ("nu", "s", "m", "p")

    def domains(self, context: Context) -> dict[str, Domain]:
        spreads = {
            "nu": Domain(0.3 + 0 * context.size, lower=0),
            "s": Domain(0.02 * context.size, lower=0),
        }
        return spreads | {"m": Domain(0.0, 0.1 * context.size), "p": Domain(0.0, 0.3, 0, 1 - 1e-9)}

    def guesses(self, shape: Shape, sd: Array, context: Context) -> list[dict[str, Num]]:
        return [
            {"nu": nu, "s": s * sd, "m": 0.0, "p": p}
            for nu, s, p in ((0.25, 0.5, 0.01), (0.05, 0.5, 0.1))
        ]

    def law(self, shape: Shape, age: Array, values: Values, context: Context) -> Law:
        size, release = shape.size_at(age), context.covariates["L1"]
        sd = np.sqrt(np.square(values["nu"] * (size - release)) + np.square(values["s"]))
        least, width = context.learnt["least increment"], context.learnt["increment range"].item()
        return ContaminatedLaw((size + values["m"], sd, values["p"], release + least), width)

    def check(self, known: Known) -> None:
        if known.get("nu") == 0 == known.get("s"):
            raise FormulaError(
                "With nu and s both fixed at 0 there is no scatter. Free one of them."
            )

    def learn(self, sample: Sample) -> dict[str, Array]:
        gains = sample.size - sample.covariates["L1"]
        facts = {"least increment": gains.min(), "increment range": np.ptp(gains)}
        return {name: np.full((1, 1, 1), value) for name, value in facts.items()}

    def allows_strays(self, values: Values) -> bool:
        return bool(np.any(values["p"] > 0))

    def __str__(self) -> str:
        return "normal, mean + m, variance (nu * increment)**2 + s**2; outliers with chance p"
