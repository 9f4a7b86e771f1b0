"""Fish whose true ages are latent, and known only through one or more reads."""

from dataclasses import dataclass

import numpy as np

from vbgrowth.common.arrays import Array
from vbgrowth.common.words import counted, listing
from vbgrowth.curves.context import Context
from vbgrowth.curves.shape import Shape
from vbgrowth.likelihood.ageing.problem import AgeingProblem
from vbgrowth.likelihood.ageing.reads import AGE_CV, season_of, years_of
from vbgrowth.likelihood.general.likelihood import Wrapper
from vbgrowth.likelihood.protocol import Candidates, Fact, Likelihood, Observed
from vbgrowth.sample.sample import Sample
from vbgrowth.solver.axes import Domain
from vbgrowth.solver.dual import Num


@dataclass(frozen=True)
class Ageing:
    """The reads themselves are in the sample."""

    readers: tuple[str, ...]  # the columns of reads, that of the formula first
    cv: float | None  # None to estimate it
    youngest: int  # in whole years
    oldest: int
    tally: tuple[int, int]  # how many reads there are, and their sum

    @property
    def years(self) -> Array:
        """The true ages that there may be, less any fraction of a year."""
        return np.arange(self.youngest, self.oldest + 1)


class AgeError(Wrapper):
    def __init__(self, inner: Likelihood, ageing: Ageing) -> None:
        super().__init__(inner)
        self.ageing, self.problem_type, self.most_parameters = ageing, AgeingProblem, 300

    @property
    def parameters(self) -> tuple[str, ...]:
        return *self.inner.parameters, *[AGE_CV] * (self.ageing.cv is None)

    @property
    def unlisted(self) -> int:
        return self.inner.unlisted + len(self.ageing.years) - 1

    def domains(self, context: Context) -> dict[str, Domain]:
        return self.inner.domains(context) | {AGE_CV: Domain(0.1, lower=0)}

    def learn(self, sample: Sample) -> dict[str, Array]:
        cv = self.ageing.cv
        if cv is None and sample.reads is not None:
            first, others = sample.reads[0], sample.reads[1:]
            spread = np.nansum((first - others) ** 2) / np.nansum((first + others) ** 2 / 2)
            cv = np.clip(np.nan_to_num(np.sqrt(spread)), 0.02, 0.5)
        return self.inner.learn(sample) | {AGE_CV: np.full((1, 1, 1), cv)}

    def guesses(self, shape: Shape, sd: Array, context: Context) -> list[dict[str, Num]]:
        seen = {AGE_CV: context.learnt[AGE_CV]}
        return [{**guess, **seen} for guess in self.inner.guesses(shape, sd, context)]

    def candidates(self, sample: Sample) -> Candidates:
        years = self.ageing.years[:, None]
        age, as_read = years + season_of(sample.age), years == years_of(sample.age)
        return Candidates(age, np.broadcast_to(sample.group, age.shape), as_read | True, as_read)

    @property
    def couples_groups(self) -> bool:
        """Through the shares of the true ages."""
        return True

    @property
    def observed(self) -> Observed:
        return Observed(
            self.ageing.tally,
            "The likelihood with ageing error also counts each read of an age, so it compares only "
            "with another that has ageing error and the same reads.",
        )

    @property
    def facts(self) -> list[Fact]:
        cv, readers = self.ageing.cv, self.ageing.readers
        value = "an estimated CV" if cv is None else f"a CV of {cv:g}"
        reads = f"{counted(self.ageing.tally[0], 'read')} ({listing(readers)})"
        sentence = (
            f"True ages were taken as unknown, with freely estimated shares, and the {reads} as "
            f"independent and unbiased, with normal errors of {value}."
        )
        tag = "" if cv is None else f"age_error={cv:g}"
        return [*self.inner.facts, Fact("Ageing error:", f"{value}; {reads}", sentence, tag)]
