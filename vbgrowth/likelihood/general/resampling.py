"""Bootstrap samples of a likelihood that has a unit for each fish."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np

from vbgrowth.common.arrays import Array
from vbgrowth.likelihood.general.problem import LikelihoodProblem

# How often each fish counts in each of so many replicates.
Redraw: TypeAlias = Callable[[int, np.random.Generator], Array]


@dataclass(frozen=True)
class FishResampler:
    problem: LikelihoodProblem
    x: Array
    redraw: Redraw | None  # None to draw from the model

    @property
    def draws(self) -> int:
        return self.problem.width

    def draw(self, count: int, rng: np.random.Generator) -> LikelihoodProblem:
        if self.redraw is None:
            return replace(self.problem, units=self.problem.simulated(self.x, count, rng))
        return self.problem.counted(self.redraw(count, rng))
