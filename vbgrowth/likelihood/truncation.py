"""Fish that could be sampled only between two sizes, as above a legal length."""

from collections.abc import Hashable

from vbgrowth.common.arrays import Array
from vbgrowth.likelihood.general.likelihood import Wrapper
from vbgrowth.likelihood.protocol import Fact, Likelihood
from vbgrowth.likelihood.scatter import Covariates
from vbgrowth.likelihood.selection import Selection
from vbgrowth.sample.sample import Sample

_LOWER, _UPPER = "(lower)", "(upper)"  # among the covariates


class _Limits(Selection):
    def limits(self, covariates: Covariates) -> tuple[Array, Array]:
        return covariates[_LOWER], covariates[_UPPER]


class Truncated(Wrapper):
    def __init__(self, inner: Likelihood, limits: str) -> None:
        """`limits` is in words; each fish's own are in the sample."""
        super().__init__(inner)
        self.limits = limits

    def covariates(self, sample: Sample) -> dict[str, Array]:
        ends = () if sample.limits is None else sample.limits
        return self.inner.covariates(sample) | dict(zip((_LOWER, _UPPER), ends, strict=True))

    @property
    def selections(self) -> tuple[Selection, ...]:
        return *self.inner.selections, _Limits()

    @property
    def kind(self) -> Hashable:
        return self.inner.kind, self.limits

    @property
    def facts(self) -> list[Fact]:
        sentence = f"The likelihood was truncated to sizes {self.limits}."
        return [*self.inner.facts, Fact("Size limits:", self.limits, sentence, self.limits)]
