"""Fish that could be sampled only between two sizes, as above a legal length."""

from collections.abc import Callable, Hashable

import numpy as np

from vbgrowth.common.arrays import Array
from vbgrowth.likelihood.general.likelihood import Wrapper
from vbgrowth.likelihood.general.problem import STEP
from vbgrowth.likelihood.laws import Law
from vbgrowth.likelihood.protocol import Covariates, Fact, Likelihood
from vbgrowth.sample.sample import Sample
from vbgrowth.solver.dual import Dual, Num, chain, value_of

_LOWER, _UPPER = "(lower)", "(upper)"  # among the covariates


class Truncated(Wrapper):
    def __init__(self, inner: Likelihood, limits: str) -> None:
        """`limits` is in words; each fish's own are in the sample."""
        super().__init__(inner)
        self.limits = limits

    def covariates(self, sample: Sample) -> dict[str, Array]:
        ends = () if sample.limits is None else sample.limits
        return self.inner.covariates(sample) | dict(zip((_LOWER, _UPPER), ends, strict=True))

    def log_density(
        self, law: Law, size: Array, by_fish: Callable[[Num], Num], covariates: Covariates
    ) -> Num:
        within = _log_chance_between(law, covariates[_LOWER], covariates[_UPPER])
        return self.inner.log_density(law, size, by_fish, covariates) - by_fish(within)

    def tails(self, law: Law, size: Array, covariates: Covariates) -> tuple[Array, Array]:
        lower, upper = covariates[_LOWER], covariates[_UPPER]
        within = law.between(lower, upper)
        # A fish recorded at a limit stands for those a little inside it, and is no outlier.
        inside = np.mean((size == lower) | (size == upper)) / 2
        return (
            np.where(size == lower, inside, law.between(lower, size) / within),
            np.where(size == upper, inside, law.between(size, upper) / within),
        )

    def draw(
        self, law: Law, covariates: Covariates, shape: tuple[int, ...], rng: np.random.Generator
    ) -> Array:
        return law.rvs_between(covariates[_LOWER], covariates[_UPPER], shape, rng)

    @property
    def kind(self) -> Hashable:
        return self.inner.kind, self.limits

    @property
    def facts(self) -> list[Fact]:
        sentence = f"The likelihood was truncated to sizes {self.limits}."
        return [*self.inner.facts, Fact("Size limits:", self.limits, sentence, self.limits)]


def _log_chance_between(law: Law, lower: Array, upper: Array) -> Num:
    flat, links = law.map(value_of), []
    for j, scale in enumerate(map(value_of, flat.scales())):
        if isinstance(law.args[j], Dual):
            up, down = (flat.shifted(j, h * scale).between(lower, upper) for h in (STEP, -STEP))
            slope = np.where(scale > 0, np.log(up / down) / (2 * STEP * scale), 0.0)
            links.append((law.args[j], slope))
    return chain(np.log(flat.between(lower, upper)), *links)
