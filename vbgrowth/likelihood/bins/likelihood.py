"""The two ways to allow for quotas: by weights, or by the likelihood of the aged fish."""

from collections.abc import Hashable

import numpy as np

from vbgrowth.common.arrays import Array
from vbgrowth.common.messages import BY_LIKELIHOOD
from vbgrowth.likelihood.bins.optimum import TwoPhaseOptimum
from vbgrowth.likelihood.bins.quotas import STRATUM, Quotas
from vbgrowth.likelihood.general.likelihood import Wrapper
from vbgrowth.likelihood.information import Solution
from vbgrowth.likelihood.laws import Law
from vbgrowth.likelihood.optimum import Optimum
from vbgrowth.likelihood.protocol import Fact, Likelihood
from vbgrowth.likelihood.scatter import Covariates
from vbgrowth.likelihood.selection import Selection
from vbgrowth.sample.sample import Sample


class _Binned(Wrapper):
    def __init__(self, inner: Likelihood, quotas: Quotas) -> None:
        super().__init__(inner)
        self.quotas = quotas

    def covariates(self, sample: Sample) -> dict[str, Array]:
        return self.inner.covariates(sample) | {STRATUM: sample.stratum_codes}

    @property
    def kind(self) -> Hashable:
        return (
            self.inner.kind,
            self.quotas.method,
            self.quotas.true_edges.tobytes(),
            str(self.quotas),
        )

    def _facts(self, how: str) -> list[Fact]:
        quotas = self.quotas
        sentence = f"Fish were aged by a quota in each length bin ({quotas}), and {how}."
        value = f"{quotas}; by {quotas.method}"
        return [
            *self.inner.facts,
            Fact("Length bins:", value, sentence, f"bins by {quotas.method}"),
        ]


class BinLikelihood(_Binned):
    @property
    def selections(self) -> tuple[Selection, ...]:
        return *self.inner.selections, self.quotas

    @property
    def facts(self) -> list[Fact]:
        return self._facts("the likelihood was that of each size, given that its fish was aged")


class BinWeights(_Binned):
    """The aged fish stand for the measured ones, so the density is that of a measured fish."""

    method = "weighted pseudo-likelihood"
    cov_types = ("two-phase", "cluster")
    tests = ("wald",)
    resampling = ("case", "cluster")
    pseudo = "with length bins by weights", BY_LIKELIHOOD

    def __init__(self, inner: Likelihood, quotas: Quotas) -> None:
        super().__init__(inner, quotas)
        self.most_parameters = min(self.most_parameters, 1000)
        self.of_aged = BinLikelihood(inner, quotas)

    def represented(self, sample: Sample) -> Array:
        """They average 1, so that the search judges its precision by the fish that it has."""
        weights = self.quotas.weights(sample)
        return np.asarray(weights / weights.mean())

    def offsets(self, sample: Sample) -> Array:
        return np.asarray(super().offsets(sample) * self.represented(sample))

    def tails(self, law: Law, size: Array, covariates: Covariates) -> tuple[Array, Array]:
        return self.of_aged.tails(law, size, covariates)

    def draw(
        self, law: Law, covariates: Covariates, shape: tuple[int, ...], rng: np.random.Generator
    ) -> Array:
        return self.of_aged.draw(law, covariates, shape, rng)

    def optimum(self, solution: Solution, sample: Sample, df_resid: float) -> Optimum:
        return TwoPhaseOptimum(self, self.quotas, solution, sample, df_resid)

    def usual_covariance(self, solution: Solution, sample: Sample, df_resid: float) -> Array:
        optimum = self.optimum(solution, sample, df_resid)
        return optimum.sandwich(optimum.pulls(None))

    @property
    def facts(self) -> list[Fact]:
        return self._facts("each was weighted by the measured fish of its bin over the aged ones")


BIN_METHODS = {"weights": BinWeights, "likelihood": BinLikelihood}
