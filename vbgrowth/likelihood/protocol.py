"""The protocol of a likelihood. It answers for itself, so no caller asks which one it is."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable
from typing import NamedTuple, Protocol

import numpy as np

from vbgrowth.common.arrays import Array
from vbgrowth.common.messages import Advice
from vbgrowth.curves.context import Context
from vbgrowth.curves.parameterization import Parameterization
from vbgrowth.curves.shape import Shape
from vbgrowth.likelihood.contributions import Contributions
from vbgrowth.likelihood.cutoffs import Cutoff
from vbgrowth.likelihood.information import MAX_WHOLE, Solution
from vbgrowth.likelihood.laws import Law
from vbgrowth.likelihood.optimum import Optimum
from vbgrowth.likelihood.problem import Problem
from vbgrowth.likelihood.scatter import WEIGHT, Covariates, Scatter
from vbgrowth.likelihood.selection import Selection, Sieve
from vbgrowth.likelihood.shape import JointShape
from vbgrowth.sample.sample import Sample
from vbgrowth.solver.axes import Domain
from vbgrowth.solver.dual import Num, Values


class Candidates(NamedTuple):
    """What each fish may be, where that is latent. Arrays are (candidate, fish)."""

    age: Array
    group: Array
    possible: Array
    likely: Array  # those on which first guesses rest


class Fact(NamedTuple):
    """Something that a likelihood assumes of the sampling, in words."""

    label: str  # and `value`, for a row of the summary
    value: str
    sentence: str  # for a paper's methods
    tag: str = ""  # tells it from rival models


class Observed(NamedTuple):
    """Something besides the sizes that a likelihood is the probability of."""

    what: Hashable
    refusal: str  # to compare it with a fit that lacks it


class Concentrated(Protocol):
    """A parameter that follows from the objective, and so is left out of the search."""

    name: str

    def estimate(self, objective: Array, count: Array) -> Array: ...

    def deviance(self, ratio: Array, count: float) -> Array:
        """Twice the loss in log-likelihood at `ratio` times the estimate."""


class Uncertainty(Protocol):
    """How well a fit knows the law of some new fish. Arrays have a row for each."""

    def symmetric_limits(self, alpha: float) -> Array:
        """From the standard error of a new fish, as in a regression."""

    def curve_range(self, reach: Array) -> Array:
        """The curve, and where it lies so many standard errors below and above: (3, fish)."""

    @property
    def scatter_df(self) -> tuple[Array, Array]:
        """How many fish the scatter is known from in effect, before and after fitting the curve."""


class Likelihood(ABC):
    """It holds no data, so it outlives them."""

    scatter: Scatter
    method: str  # of estimation, in words
    concentrated: tuple[Concentrated, ...] = ()
    reduces_to_cells = False  # so its cost does not grow with the fish, and stocks can be batched
    most_parameters = MAX_WHOLE
    accuracy = 0.0  # of the log-likelihood, where that is an integral
    # Where it only stands for a likelihood: what such a fit is, and how to have a true one.
    pseudo: tuple[str, Advice] | None = None
    is_penalised = False  # so its optimum is not that of the likelihood
    limits_by = "wald"  # the method of its confidence limits, unless another is asked for
    # What it can be asked for. The first of each is its default.
    cov_types: tuple[str, ...]
    tests: tuple[str, ...]
    resampling: tuple[str, ...]

    # The parameters that are searched beside the curve's.

    @property
    def parameters(self) -> tuple[str, ...]:
        return self.scatter.parameters

    @property
    def unlisted(self) -> int:
        """How many more it estimates by itself, which criteria count and no table lists."""
        return 0

    def domains(self, context: Context) -> dict[str, Domain]:
        return self.scatter.domains(context)

    def learn(self, sample: Sample) -> dict[str, Array]:
        """What `domains`, `guesses` and the law need to know of the sample."""
        return self.scatter.learn(sample)

    def guesses(self, shape: Shape, sd: Array, context: Context) -> list[dict[str, Num]]:
        return self.scatter.guesses(shape, sd, context)

    def law(self, shape: Shape, age: Array, concentrated: Values, context: Context) -> Law:
        """The distribution of size in the population, about a shape of the whole model."""
        joint = JointShape.of(shape)
        return self.scatter.law(joint.curve, age, {**joint.values, **concentrated}, context)

    # How one fish came to be in the sample. By default it was drawn at random and fully seen.

    def covariates(self, sample: Sample) -> dict[str, Array]:
        """All that makes the law differ between fish of one age and group."""
        return sample.covariates | ({} if sample.weight is None else {WEIGHT: sample.weight})

    def candidates(self, sample: Sample) -> Candidates:
        certain = np.ones((1, len(sample.age)), bool)
        return Candidates(sample.age[None], sample.group[None], certain, certain)

    def chance(self, values: Values, group: Array) -> Num:
        """The probability of a candidate, before its size is seen."""
        return 1.0

    def represented(self, sample: Sample) -> Array:
        """How many fish each one counts for; it may be one number."""
        return np.ones(())

    @property
    def selections(self) -> tuple[Selection, ...]:
        """What favoured some sizes."""
        return ()

    @property
    def sieve(self) -> Sieve:
        return Sieve(self.selections, self.scatter.positive)

    def log_density(
        self, law: Law, size: Array, by_fish: Callable[[Num], Num], covariates: Covariates
    ) -> Num:
        """Of each sampled size, less `offsets`. `by_fish` spreads the law, which is by cell."""
        density, sieve = law.map(by_fish).logpdf(size), self.sieve
        return density - by_fish(sieve.log_kept(law, covariates)) if sieve.parts else density

    def tails(self, law: Law, size: Array, covariates: Covariates) -> tuple[Array, Array]:
        """The chances that a sampled fish is smaller, and larger."""
        return self.sieve.tails(law, size, covariates)

    def draw(
        self, law: Law, covariates: Covariates, shape: tuple[int, ...], rng: np.random.Generator
    ) -> Array:
        return self.sieve.draw(law, covariates, shape, rng)

    def strata(self, sample: Sample) -> Array:
        """The sets of fish whose numbers the design fixed."""
        return sample.group

    @property
    def couples_groups(self) -> bool:
        """Whether a fish, or a unit, may count in more than one group."""
        return False

    @property
    def observed(self) -> Observed | None:
        """Fits compare only if this is equal."""
        return None

    @property
    def kind(self) -> Hashable:
        """Equal for two likelihoods only if one could be nested in the other."""
        return self.scatter.kind

    @property
    def facts(self) -> list[Fact]:
        return []

    # The whole sample.

    @abstractmethod
    def problem(self, curves: Parameterization, sample: Sample) -> Problem:
        """Its value and derivatives."""

    @abstractmethod
    def contributions(self, curves: Parameterization, sample: Sample) -> Contributions:
        """For `curves` that hold every parameter."""

    @abstractmethod
    def offsets(self, sample: Sample) -> Array:
        """What the objective leaves out of each row's log-likelihood; it may be one number."""

    @property
    @abstractmethod
    def unconcentrated(self) -> "Likelihood":
        """The same likelihood with every parameter among its `parameters`."""

    @abstractmethod
    def covariance(self, solution: Solution, cov_type: str) -> Array:
        """A classical covariance of each member's coordinates, then of what is concentrated."""

    def usual_covariance(self, solution: Solution, sample: Sample, df_resid: float) -> Array:
        """The first of `cov_types`, for a single fit."""
        return np.asarray(self.covariance(solution, self.cov_types[0])[0])

    @abstractmethod
    def optimum(self, solution: Solution, sample: Sample, df_resid: float) -> Optimum: ...

    @abstractmethod
    def cutoff(self, nobs: float, df_resid: float) -> Cutoff: ...

    def wald_reference(self, cov_type: str, df_resid: float) -> tuple[bool, float]:
        """Whether Wald tests use t by default, and its degrees of freedom."""
        return cov_type == "nonrobust", df_resid

    @abstractmethod
    def new_fish_variance(self, law: Law, nobs: float, df_resid: float) -> Array:
        """The variance of a new fish's size about the true curve."""

    @abstractmethod
    def prediction_limits(self, law: Law, alpha: float, doubt: Uncertainty) -> Array:
        """For new fish, as (fish, 2)."""
