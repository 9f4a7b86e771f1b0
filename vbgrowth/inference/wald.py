"""Limits and tests from the covariance of a fit."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self, TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from vbgrowth.common.arguments import check_alpha
from vbgrowth.common.arrays import Array, quiet
from vbgrowth.common.exceptions import DataError
from vbgrowth.common.messages import STEPDOWN
from vbgrowth.common.words import listing
from vbgrowth.fitting.fit import Fit
from vbgrowth.formula.constraints import Hypothesis, linear_constraint, row_rank

Columns: TypeAlias = str | int | Sequence[str] | Sequence[int] | Array | None


def positions(fit: Fit, columns: Columns) -> Array:
    """The places of some coefficients, given by name or place; of all, for None."""
    places = np.arange(len(fit.names))
    if columns is None:
        return places
    given = np.ravel(columns).tolist()
    return places[[c if isinstance(c, int) else fit.position(c) for c in given]]


def _df(fit: Fit) -> float:
    return fit.rule.df if fit.rule.use_t else np.inf


def critical(fit: Fit, alpha: float) -> float:
    return -float(special.stdtrit(_df(fit), check_alpha(alpha) / 2))


@quiet
def statistics(fit: Fit) -> Array:
    settled = (fit.estimate.errors == 0) & bool(fit.spec.constraint)
    return np.where(settled, np.nan, fit.estimate.params / fit.estimate.errors)


def pvalues(fit: Fit) -> Array:
    return two_sided(fit, statistics(fit))


def two_sided(fit: Fit, statistic: Array) -> Array:
    return np.asarray(2 * special.stdtr(_df(fit), -np.abs(statistic)))


@quiet
def limits(fit: Fit, alpha: float, wanted: Array) -> Array:
    half = critical(fit, alpha) * fit.estimate.errors[wanted, None]
    return np.asarray(fit.estimate.params[wanted, None] + half * [-1, 1])


def covariance_among(fit: Fit, wanted: Array, given: ArrayLike | None) -> Array:
    """Of some coefficients: from the fit, or from a matrix that the user gives in its place."""
    if given is None:
        return fit.estimate.cov_of(wanted)
    return np.asarray(np.array(given, dtype=float)[np.ix_(wanted, wanted)])


def covariance_between(fit: Fit, left: Array, right: Array, given: ArrayLike | None) -> Array:
    """Of two sets of linear combinations."""
    if left.shape[1] != len(fit.names) or right.shape[1] != len(fit.names):
        raise ValueError(f"r_matrix must have {len(fit.names)} columns, one a parameter.")
    used = np.flatnonzero(left.any(0) | right.any(0))
    left, cov, right = left[:, used], covariance_among(fit, used, given), right[:, used]
    # Only combinations that involve an undetermined parameter lose their covariance.
    touched = (left != 0) @ np.isnan(cov) @ (right != 0).T
    return np.where(touched, np.nan, left @ np.nan_to_num(cov) @ right.T)


@dataclass(frozen=True)
class Contrast:
    """The combinations in a hypothesis: their estimates, supposed values and covariance."""

    effect: Array
    target: Array
    cov: Array

    @classmethod
    def of(cls, fit: Fit, hypothesis: Hypothesis, given: ArrayLike | None) -> Self:
        matrix, target = linear_constraint(hypothesis, fit.names)
        used = matrix.any(0)
        if given is None and (lacking := used & np.isnan(fit.estimate.errors)).any():
            raise DataError(
                f"There is no standard error for {listing(np.array(fit.names)[lacking])} in this "
                f"{fit.status} fit, so there is no Wald test. Fit the simpler model too, and use "
                "compare_f_test or ",
                STEPDOWN,
                ".",
            )
        effect = matrix[:, used] @ fit.estimate.params[used]
        cov = covariance_between(fit, matrix, matrix, given)
        if given is None and (constraint := fit.spec.constraint):
            rank = len(constraint.matrix)
            settled = [row_rank(np.vstack([constraint.matrix, row])) == rank for row in matrix]
            cov[settled] = cov[:, settled] = 0.0  # and not a rounding error
        return cls(effect, target, cov)

    def jointly(self, inverse: ArrayLike | None) -> tuple[float, int]:
        """Chi-square, and the number of distinct constraints."""
        # As correlations, so that the rank does not depend on the units of the parameters.
        sd = np.where(self.cov.diagonal() > 0, np.sqrt(self.cov.diagonal()), np.inf)
        correlation, gap = self.cov / np.outer(sd, sd), self.effect - self.target
        if inverse is None:
            inverse = np.linalg.pinv(correlation, 1e-12, hermitian=True) / np.outer(sd, sd)
        rank = int(np.linalg.matrix_rank(correlation, 1e-12, hermitian=True))
        return gap @ np.asarray(inverse) @ gap, rank


def require_regular(fit: Fit, what: str) -> None:
    """For what statsmodels works out from the plain derivatives of the likelihood."""
    fit.require_maximum(what)
    fit.spec.require_unconstrained(what)
    if not fit.converged or fit.at_bound:
        raise DataError(
            f"{what} has no meaning for a fit that is unbounded or rests on a bound. Use bse or "
            "cov_params(), which allow for that."
        )


@quiet
def from_scores(fit: Fit, what: str, sandwich: bool) -> Array:
    """The covariance from the outer product of the scores, alone or between inverse Hessians."""
    require_regular(fit, what)
    if fit.spec.design.summarised:
        raise DataError(
            f"{what} needs the score of each fish, which a summary table lacks. Use bse."
        )
    rows, params = fit.setup.contributions, fit.estimate.params
    scores = rows.scores(params)
    outer = (scores.T @ scores).toarray()
    scale = np.outer(outer.diagonal(), outer.diagonal()) ** 0.5  # so that units do not matter
    inverse = np.linalg.inv((rows.hessian(params) if sandwich else outer) / scale) / scale
    return np.asarray(inverse @ outer @ inverse if sandwich else inverse)
