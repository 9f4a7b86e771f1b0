"""A likelihood times the priors, whose optimum is the posterior mode."""

from dataclasses import replace

from vbgrowth.common.arrays import Array
from vbgrowth.curves.context import Context
from vbgrowth.curves.parameterization import Parameterization
from vbgrowth.curves.shape import Shape
from vbgrowth.likelihood.contributions import Contributions
from vbgrowth.likelihood.cutoffs import Cutoff
from vbgrowth.likelihood.general.likelihood import Wrapper
from vbgrowth.likelihood.information import Solution
from vbgrowth.likelihood.laws import Law
from vbgrowth.likelihood.optimum import Optimum
from vbgrowth.likelihood.prior import JointPrior
from vbgrowth.likelihood.problem import Problem
from vbgrowth.likelihood.protocol import Fact, Likelihood
from vbgrowth.sample.sample import Sample
from vbgrowth.solver.dual import Values


class WithPriors(Wrapper):
    """All that it says of the fish is what the likelihood inside it says."""

    cov_types = ("oim",)
    tests = ("wald",)
    resampling = ()
    limits_by = "profile"
    is_penalised = True

    def __init__(self, inner: Likelihood, prior: JointPrior, words: str) -> None:
        super().__init__(inner)
        self.prior, self.words, self.accuracy = prior, words, inner.accuracy
        self.method = "the posterior mode"

    @property
    def facts(self) -> list[Fact]:
        return [*self.inner.facts, Fact("Priors:", self.words, f"The priors were {self.words}.")]

    def law(self, shape: Shape, age: Array, concentrated: Values, context: Context) -> Law:
        return self.inner.law(shape, age, concentrated, context)

    def problem(self, curves: Parameterization, sample: Sample) -> Problem:
        return replace(self.inner.problem(curves, sample), prior=self.prior)

    def contributions(self, curves: Parameterization, sample: Sample) -> Contributions:
        return self.inner.contributions(curves, sample)

    def optimum(self, solution: Solution, sample: Sample, df_resid: float) -> Optimum:
        return self.inner.optimum(solution, sample, df_resid)

    def cutoff(self, nobs: float, df_resid: float) -> Cutoff:
        return self.inner.cutoff(nobs, df_resid)

    def wald_reference(self, cov_type: str, df_resid: float) -> tuple[bool, float]:
        return self.inner.wald_reference(cov_type, df_resid)
