"""What a search found."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Self

import numpy as np
import pandas as pd

from vbgrowth.common.arrays import Array, Deferred, quiet
from vbgrowth.common.exceptions import DataError, FormulaError
from vbgrowth.common.messages import (
    BOOTSTRAP,
    MAXIMUM_LIKELIHOOD,
    POSTERIOR,
    PROFILE,
    Advice,
    Message,
)
from vbgrowth.common.words import unknown
from vbgrowth.curves.shape import Shape
from vbgrowth.fitting.estimate import Estimate
from vbgrowth.fitting.setup import Setup
from vbgrowth.fitting.unbounded import Limit
from vbgrowth.formula.spec import Spec
from vbgrowth.likelihood.cutoffs import Cutoff
from vbgrowth.likelihood.information import Solution
from vbgrowth.likelihood.optimum import Optimum
from vbgrowth.likelihood.problem import as_loglike
from vbgrowth.likelihood.protocol import Likelihood
from vbgrowth.sample.sample import Sample

CLASSICAL = ("nonrobust", "oim")  # the covariances that take the model of the errors on trust


@lru_cache(maxsize=32)
def _as_index(names: tuple[str, ...]) -> pd.Index:
    """Building an index of text takes a tenth of the time of a whole fit."""
    return pd.Index(names)


@dataclass(frozen=True)
class CovarianceRule:
    cov_type: str
    use_t: bool
    df: float  # of t and F, which clusters make smaller than the residuals'
    clusters: Array | None = None
    use_correction: bool = True  # for few clusters


@dataclass(frozen=True, eq=False)
class Fit:
    setup: Setup
    found: Estimate | Deferred[Estimate]
    rule: CovarianceRule
    status: str
    objective: float  # what the search minimised: `ssr` itself for least squares
    ssr: float
    llf: float  # NaN for a fit that maximised no likelihood
    at_bound: tuple[str, ...]
    limit: Limit | None
    reasons: tuple[str, ...]  # why it is not converged, or not to be trusted
    iterations: int
    sharp: bool  # the data place every coordinate closely
    basis: Array  # columns span the directions in which they place them at all
    dropped: dict[str, int]  # the number of rows lost, by reason
    notes: tuple[str, ...] = ()  # of the diagnostics, kept when the fish are discarded
    data_alone: Array | None = None  # with priors: the estimates and errors without them
    age_shares: Array | None = None  # of the true ages, kept when the fish are discarded

    @property
    def estimate(self) -> Estimate:
        return self.found.value if isinstance(self.found, Deferred) else self.found

    @property
    def spec(self) -> Spec:
        return self.setup.spec

    @property
    def sample(self) -> Sample:
        return self.setup.sample

    @property
    def likelihood(self) -> Likelihood:
        return self.spec.likelihood

    @property
    def names(self) -> list[str]:
        return self.spec.names

    @property
    def index(self) -> pd.Index:
        """The names, to label a table."""
        return _as_index(tuple(self.names)).view()

    @property
    def nobs(self) -> float:
        return self.setup.nobs

    @property
    def df_resid(self) -> float:
        return self.setup.df_resid

    @property
    def converged(self) -> bool:
        return self.status == "converged"

    @property
    def failed(self) -> bool:
        return self.status == "failed"

    @property
    def has_likelihood(self) -> bool:
        return not math.isnan(self.llf)

    @property
    def by_moments(self) -> bool:
        return self.spec.estimator == "moments"

    @property
    def merit(self) -> float:
        """`llf`, or whatever was maximised in its place."""
        if self.likelihood.pseudo or self.likelihood.is_penalised:
            return float(as_loglike(np.array(self.objective), np.array(self.nobs)))
        return self.llf

    @property
    def is_exact(self) -> bool:
        """Whether the residuals are only rounding errors."""
        return bool(self.ssr < 1e-20 * self.setup.problem.signal[0])

    @property
    def shape(self) -> Shape:
        return self.estimate.shape()

    @property
    def concentrated(self) -> dict[str, float]:
        """The estimates that are not among the coordinates."""
        values = self.estimate.params[self.estimate.curves.layout.size :]
        return dict(zip((own.name for own in self.likelihood.concentrated), values, strict=True))

    @property
    def cutoff(self) -> Cutoff:
        return self.likelihood.cutoff(self.nobs, self.df_resid)

    @property
    def _maximum(self) -> float:
        return np.nan if self.likelihood.is_penalised else self.llf

    @property
    def has_criteria(self) -> bool:
        return not math.isnan(self._maximum)

    @property
    def aic(self) -> float:
        return 2 * (self.spec.size - self._maximum)

    @property
    def aicc(self) -> float:
        count = self.spec.size
        spare = self.nobs - count - 1
        return self.aic + 2 * count * (count + 1) / spare if spare > 0 else np.inf

    @property
    def bic(self) -> float:
        return self.spec.size * math.log(self.nobs) - 2 * self._maximum

    @property
    def warnings(self) -> tuple[str, ...]:
        # A sharp optimum has a Gauss-Newton covariance for sure, which can wait until it is wanted.
        sure = self.sharp and self.rule.cov_type == "nonrobust"
        if sure or self.failed or self.by_moments or not np.isnan(self.estimate.cov).any():
            return self.reasons
        words = " gives no standard errors here, because the likelihood is not curved in every "
        cov_type = Advice("cov_type", self.rule.cov_type)
        flat = Message(
            cov_type,
            words,
            "direction. Use ",
            *(PROFILE, " or ") * self.has_likelihood,
            POSTERIOR if self.likelihood.is_penalised else BOOTSTRAP,
            ".",
        )
        return *self.reasons, flat

    @cached_property
    @quiet
    def optimum(self) -> Optimum:
        problem, x = self.setup.problem, self.estimate.x
        solution = Solution(problem, x, problem.evaluate(x), self.basis[None])
        return self.likelihood.optimum(solution, self.sample, self.df_resid)

    def position(self, name: str) -> int:
        if name in self.spec.fixed:
            raise FormulaError(f"{name} is fixed in the formula, so it was not estimated.")
        if name not in self.names:
            raise FormulaError(unknown("parameter", name, self.names))
        return self.names.index(name)

    def require_success(self, otherwise: str) -> None:
        if self.failed:
            raise DataError(f"This fit failed, so {otherwise}.")

    def require_likelihood(self, what: str) -> None:
        self.require_success(f"it has no {what}")
        if pseudo := self.likelihood.pseudo:
            lack = f"A fit {pseudo[0]} has no likelihood, and so no {what}. Use Wald tests, "
            raise FormulaError(lack, BOOTSTRAP, ", or ", pseudo[1], ".")
        if self.by_moments:
            lack = f"A fit by moments has no likelihood, and so no {what}. Use "
            instead = BOOTSTRAP, ", or fit individual fish with ", MAXIMUM_LIKELIHOOD
            raise FormulaError(lack, *instead, ".")

    def require_maximum(self, what: str) -> None:
        """Of the likelihood itself."""
        self.require_likelihood(what)
        if self.likelihood.is_penalised:
            lack = f"A fit with priors is not the most likely one, and so has no {what}. "
            raise FormulaError(lack, "Use Wald tests or ", POSTERIOR, ", or leave the priors out.")

    def limits_by(self, method: str | None) -> str:
        """The method of the parameters' limits, if none is named."""
        usual = self.likelihood.limits_by if self.setup.has_data and not self.failed else "wald"
        return usual if method is None else method

    def without_data(self, notes: Iterable[str], age_shares: Array | None) -> Self:
        return replace(
            self,
            setup=self.setup.without_data(),
            found=replace(self.estimate, covariance=self.estimate.cov),
            rule=replace(self.rule, clusters=None),
            notes=tuple(notes),
            age_shares=age_shares,
        )


def bound_in_words(fit: Fit, name: str) -> str:
    """Why a coefficient of `at_bound` has no standard error."""
    column, curves = fit.names.index(name) if name in fit.names else None, fit.estimate.curves
    if column is not None and curves.on_own_bound(fit.estimate.x)[0, column]:
        return (
            f"{name} rests on its bound of {fit.estimate.params[column]:.10g}: the bound, not the "
            "data, set this value. It has no standard error, and the others take it as fixed."
        )
    if column is not None and curves.layout.owner(column)[0] == curves.form.change_point:
        return (
            f"{name} is on an observed age, where the fit has a kink, and so has no standard error."
        )
    return f"{name} rests on a bound, so it has no standard error."
