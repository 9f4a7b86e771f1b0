"""Fish of unknown group, which are in each group with a chance that is estimated."""

from collections.abc import Sequence
from typing import cast

import numpy as np

from vbgrowth.common.arrays import Array
from vbgrowth.curves.context import Context
from vbgrowth.curves.shape import Shape
from vbgrowth.likelihood.general.likelihood import Wrapper
from vbgrowth.likelihood.protocol import Candidates, Fact, Likelihood, Observed
from vbgrowth.sample.sample import Sample
from vbgrowth.solver.axes import Domain
from vbgrowth.solver.dual import Num, Values


class Mixture(Wrapper):
    def __init__(self, inner: Likelihood, column: str, labels: Sequence[str]) -> None:
        super().__init__(inner)
        self.column, self.labels = column, tuple(labels)
        # The last group has what the others leave.
        self.shares = tuple(f"share[{label}]" for label in labels[:-1])

    @property
    def parameters(self) -> tuple[str, ...]:
        return *self.inner.parameters, *self.shares

    def domains(self, context: Context) -> dict[str, Domain]:
        share = Domain(0.5, 0.3, 1e-9, 1 - 1e-9)
        return self.inner.domains(context) | dict.fromkeys(self.shares, share)

    def learn(self, sample: Sample) -> dict[str, Array]:
        counts = np.bincount(sample.group[sample.group >= 0])
        seen = (counts / counts.sum()).reshape(-1, 1, 1, 1)
        return self.inner.learn(sample) | dict(zip(self.shares, seen, strict=False))

    def guesses(self, shape: Shape, sd: Array, context: Context) -> list[dict[str, Num]]:
        seen = {name: context.learnt[name] for name in self.shares}
        return [{**guess, **seen} for guess in self.inner.guesses(shape, sd, context)]

    def candidates(self, sample: Sample) -> Candidates:
        group = np.arange(sample.groups)[:, None].repeat(len(sample.age), 1)
        age = np.broadcast_to(sample.age, group.shape)
        possible = (group == sample.group) | (sample.group < 0)
        return Candidates(age, group, possible, possible)

    def chance(self, values: Values, group: Array) -> Num:
        rest = 1 - sum(values[name] for name in self.shares)
        own = sum(values[name] * (group == g) for g, name in enumerate(self.shares))
        return cast(Num, own + rest * (group == len(self.shares)))

    def strata(self, sample: Sample) -> Array:
        """The shares are estimated, so the groups' numbers must be left to vary."""
        return 0 * sample.group

    @property
    def couples_groups(self) -> bool:
        return True

    @property
    def observed(self) -> Observed:
        return Observed(
            (self.column, self.labels),
            "The likelihood of a mixture also counts which group each fish is in, so it compares "
            "only with mixtures of the same groups. For one curve, use a mixture with vary=[].",
        )

    @property
    def facts(self) -> list[Fact]:
        sentence = f"Fish of unknown {self.column} were kept as a mixture."
        return [*self.inner.facts, Fact("Unknown group:", "kept, as a mixture", sentence)]
