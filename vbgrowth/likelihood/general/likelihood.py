"""The answers that hold for any likelihood, and the base of those that wrap another."""

from collections.abc import Hashable

import numpy as np
from scipy import special

from vbgrowth.common.arrays import Array
from vbgrowth.curves.context import Context
from vbgrowth.curves.parameterization import Parameterization
from vbgrowth.curves.shape import Shape
from vbgrowth.likelihood.contributions import Contributions
from vbgrowth.likelihood.cutoffs import Cutoff
from vbgrowth.likelihood.general.optimum import LikelihoodOptimum
from vbgrowth.likelihood.general.problem import LikelihoodProblem
from vbgrowth.likelihood.general.rows import RowLikelihood
from vbgrowth.likelihood.information import Solution
from vbgrowth.likelihood.laws import Law
from vbgrowth.likelihood.optimum import Optimum
from vbgrowth.likelihood.problem import Problem
from vbgrowth.likelihood.protocol import Candidates, Fact, Likelihood, Observed, Uncertainty
from vbgrowth.likelihood.scatter import Scatter
from vbgrowth.likelihood.selection import Selection
from vbgrowth.sample.sample import Sample
from vbgrowth.solver.axes import Domain
from vbgrowth.solver.dual import Num, Values, value_of


class MaximumLikelihood(Likelihood):
    """Independent fish, drawn at random."""

    method = "maximum likelihood"
    cov_types: tuple[str, ...] = ("oim", "HC0", "HC1", "cluster")
    tests: tuple[str, ...] = ("LR", "bootstrap", "wald")
    resampling: tuple[str, ...] = ("parametric", "case", "cluster")
    problem_type = LikelihoodProblem

    def __init__(self, scatter: Scatter) -> None:
        self.scatter = scatter

    def problem(self, curves: Parameterization, sample: Sample) -> Problem:
        return self.problem_type.of(self, curves, sample, "distinct")

    def contributions(self, curves: Parameterization, sample: Sample) -> Contributions:
        return RowLikelihood(self.problem_type.of(self, curves, sample, "rows"), sample)

    def offsets(self, sample: Sample) -> Array:
        return self.sieve.log_recorded(sample.size, self.covariates(sample))

    @property
    def unconcentrated(self) -> Likelihood:
        return self

    def covariance(self, solution: Solution, cov_type: str) -> Array:
        return solution.inverse(exact=True) * solution.variance

    def optimum(self, solution: Solution, sample: Sample, df_resid: float) -> Optimum:
        return LikelihoodOptimum(self, solution, sample, df_resid)

    def cutoff(self, nobs: float, df_resid: float) -> Cutoff:
        return Cutoff(nobs)

    def new_fish_variance(self, law: Law, nobs: float, df_resid: float) -> Array:
        return value_of(law.var())

    def prediction_limits(self, law: Law, alpha: float, doubt: Uncertainty) -> Array:
        """The law's quantiles, widened as t widens the normal's, and joined to the curve's limits.

        Each side is a root sum of squares, which for a linear model is the exact interval.
        """
        low, middle, high = law.ppf(np.array([[alpha / 2], [0.5], [1 - alpha / 2]]))
        fish, df = doubt.scatter_df
        reach = -special.stdtrit(df, alpha / 2) * np.sqrt(fish / df)
        sizes = np.vstack([low, middle, high, doubt.curve_range(reach)])
        # A size that must be positive stays so.
        log = self.scatter.positive & (sizes > 0).all(0)
        low, middle, high, curve, down, up = np.where(log, np.log(sizes), sizes)
        wider = reach / -special.ndtri(alpha / 2)
        lower = middle - np.hypot(wider * (middle - low), curve - down)
        upper = middle + np.hypot(wider * (high - middle), up - curve)
        limits = np.where(log, np.exp([lower, upper]), [lower, upper]).T
        return np.maximum(limits, 0) if self.scatter.positive else limits


class Wrapper(MaximumLikelihood):
    """Another likelihood, unchanged. A way of sampling overrides what it changes."""

    def __init__(self, inner: Likelihood) -> None:
        super().__init__(inner.scatter)
        self.inner = inner.unconcentrated
        self.most_parameters = self.inner.most_parameters
        if isinstance(self.inner, MaximumLikelihood):
            self.problem_type = self.inner.problem_type

    @property
    def parameters(self) -> tuple[str, ...]:
        return self.inner.parameters

    @property
    def unlisted(self) -> int:
        return self.inner.unlisted

    def domains(self, context: Context) -> dict[str, Domain]:
        return self.inner.domains(context)

    def learn(self, sample: Sample) -> dict[str, Array]:
        return self.inner.learn(sample)

    def guesses(self, shape: Shape, sd: Array, context: Context) -> list[dict[str, Num]]:
        return self.inner.guesses(shape, sd, context)

    def covariates(self, sample: Sample) -> dict[str, Array]:
        return self.inner.covariates(sample)

    def candidates(self, sample: Sample) -> Candidates:
        return self.inner.candidates(sample)

    def chance(self, values: Values, group: Array) -> Num:
        return self.inner.chance(values, group)

    def represented(self, sample: Sample) -> Array:
        return self.inner.represented(sample)

    @property
    def selections(self) -> tuple[Selection, ...]:
        return self.inner.selections

    def strata(self, sample: Sample) -> Array:
        return self.inner.strata(sample)

    @property
    def couples_groups(self) -> bool:
        return self.inner.couples_groups

    @property
    def observed(self) -> Observed | None:
        return self.inner.observed

    @property
    def kind(self) -> Hashable:
        return self.inner.kind

    @property
    def facts(self) -> list[Fact]:
        return self.inner.facts
