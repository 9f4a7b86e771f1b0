"""The estimates of a fit, their standard errors, and Wald tests on them."""

from functools import cached_property, lru_cache
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy import special
from statsmodels.base.model import GenericLikelihoodModelResults
from statsmodels.stats.contrast import ContrastResults

from vbgrowth.base.outcome import Outcome
from vbgrowth.common.arguments import check_alpha
from vbgrowth.common.arrays import Array, quiet
from vbgrowth.common.exceptions import DataError, FormulaError
from vbgrowth.common.words import listing, unknown
from vbgrowth.formula.constraints import linear_constraint
from vbgrowth.inference import hypotheses

if TYPE_CHECKING:
    from vbgrowth.base.fitting import CovarianceRule
    from vbgrowth.base.model import GrowthModel


@lru_cache(maxsize=32)
def _as_index(names: tuple[str, ...]) -> pd.Index:
    """Building an index of text takes a tenth of the time of a whole fit."""
    return pd.Index(names)


class Estimates(GenericLikelihoodModelResults):
    # statsmodels' constructor is passed over: it counts degrees of freedom in another way.
    def __init__(self, model: "GrowthModel", outcome: Outcome, rule: "CovarianceRule") -> None:
        self.model = model
        self._outcome, self._rule, self._estimate = outcome, rule, outcome.estimate
        self._cache: dict[str, Any] = {}
        self._least_squares = model._structure.least_squares
        self._use_t = rule.use_t
        self.status, self.converged = outcome.status, outcome.status == "converged"
        self.limit, self.at_bound, self.fixed = outcome.limit, outcome.at_bound, dict(model.fixed)
        self.nobs, self.df_resid, self.df_model = model.nobs, model.df_resid, model.df_model
        self.df_resid_inference = outcome.df_inference
        self.ssr, self.mse_resid = outcome.ssr, outcome.ssr / model.df_resid
        self.scale, self.k_constant, self.k_extra = 1.0, 0, model.k_extra
        self.cov_type = outcome.cov_type
        self.cov_kwds = {"description": outcome.cov_type, "use_t": rule.use_t}
        self.mle_retvals = {"converged": self.converged, "iterations": outcome.iterations}
        self.mle_settings = {"optimizer": "gauss-newton"}

    @property
    def endog(self) -> Array | None:
        return self.model.endog

    @property
    def exog(self) -> Array | None:
        return self.model.exog

    @property
    def _names(self) -> list[str]:
        return self.model.data.xnames

    @cached_property
    def _index(self) -> pd.Index:
        return _as_index(tuple(self._names)).view()

    def _series(self, values: Array) -> pd.Series:
        return pd.Series(np.array(values), self._index, copy=False)

    def _require_likelihood(self, what: str) -> None:
        if self.status == "failed":
            raise DataError(f"This fit failed, so it has no {what}.")
        if np.isnan(self.llf):
            raise FormulaError(
                f"A fit by moments has no likelihood, and so no {what}. Use bootstrap(), or fit "
                "individual fish with estimator='ml'."
            )

    def _position(self, name: Any) -> int:
        if name in self.fixed:
            raise FormulaError(f"{name} is fixed in the formula, so it was not estimated.")
        if name not in self._names:
            raise FormulaError(unknown("parameter", name, self._names))
        return self._names.index(name)

    @property
    def _count(self) -> int:
        return len(self._names)

    @cached_property
    def params(self) -> pd.Series:
        """The estimates: the curve's parameters, then those of the errors."""
        return self._series(self._estimate.params)

    @property
    def llf(self) -> float:
        """The log-likelihood of the sizes as measured."""
        return self._outcome.llf

    @property
    def df_modelwc(self) -> int:
        return self._count

    @property
    def aic(self) -> float:
        """Akaike's criterion. Every estimated parameter counts, sigma too."""
        return 2 * (self._count - self.llf)

    @property
    def aicc(self) -> float:
        """`aic` corrected for small samples; inf if there are too few fish for that."""
        return hypotheses.aicc(self.aic, self._count, self.nobs)

    @property
    def bic(self) -> float:
        """Schwarz's criterion."""
        return float(self._count * np.log(self.nobs) - 2 * self.llf)

    @property
    def normalized_cov_params(self) -> pd.DataFrame:
        return self.cov_params()

    @property
    def bse(self) -> pd.Series:
        """Standard errors; NaN for a parameter that ran away or rests on a bound."""
        return self._series(self._errors)

    @property
    def _errors(self) -> Array:
        return self._estimate.errors

    @property
    @quiet
    def tvalues(self) -> pd.Series:
        return self._series(self._estimate.params / self._errors)

    @property
    def pvalues(self) -> pd.Series:
        return self._series(2 * special.stdtr(self._df, -np.abs(self.tvalues.to_numpy())))

    @property
    def _df(self) -> float:
        return self.df_resid_inference if self.use_t else np.inf

    def _critical(self, alpha: float) -> float:
        return -float(special.stdtrit(self._df, check_alpha(alpha) / 2))

    def cov_params(
        self,
        r_matrix: Any = None,
        column: Any = None,
        scale: float | None = None,
        cov_p: Any = None,
        other: Any = None,
    ) -> Any:
        """The covariance of `params`, of some of them, or of the combinations in `r_matrix`."""

        def among(at: Array) -> Array:
            if cov_p is not None:
                return np.array(cov_p, dtype=float)[np.ix_(at, at)]
            return self._estimate.cov_of(at) * (1.0 if scale is None else scale)

        if r_matrix is not None:
            left = np.atleast_2d(r_matrix)
            right = left if other is None else np.atleast_2d(other)
            if left.shape[1] != self._count or right.shape[1] != self._count:
                raise ValueError(f"r_matrix must have {self._count} columns, one a parameter.")
            used = np.flatnonzero(left.any(0) | right.any(0))
            left, cov, right = left[:, used], among(used), right[:, used]
            # Only combinations that involve a lost parameter lose their covariance.
            touched = (left != 0) @ np.isnan(cov) @ (right != 0).T
            return np.where(touched, np.nan, left @ np.nan_to_num(cov) @ right.T)
        at = self._positions(column)
        if column is not None and not np.ndim(column):
            return among(at)[0, 0]
        return pd.DataFrame(among(at), self._index[at], self._index[at])

    def _positions(self, columns: Any) -> Array:
        """The places of some parameters, given by name or place; of all, for None."""
        places = np.arange(self._count)
        if columns is None:
            return places
        given = np.ravel(columns).tolist()
        return places[[c if isinstance(c, int) else self._position(c) for c in given]]

    def _contrast(self, hypothesis: Any, cov_p: Any) -> tuple[Array, Array, Array]:
        """The estimates of a hypothesis's combinations, their supposed values and covariance."""
        matrix, target = linear_constraint(hypothesis, self._names)
        used = matrix.any(0)
        if cov_p is None and (lost := used & np.isnan(self._errors)).any():
            raise DataError(
                f"There is no standard error for {listing(np.array(self._names)[lost])} in this "
                f"{self.status} fit, so there is no Wald test. Fit the simpler model too, and use "
                "compare_f_test or stepdown()."
            )
        effect = matrix[:, used] @ self._estimate.params[used]
        return effect, target, self.cov_params(matrix, cov_p=cov_p)

    @quiet
    def t_test(
        self, r_matrix: Any, cov_p: Any = None, use_t: bool | None = None
    ) -> ContrastResults:
        """Test each of some linear hypotheses, such as "tr[F] = tr[M]"."""
        effect, target, cov = self._contrast(r_matrix, cov_p)
        sd = np.sqrt(cov.diagonal())
        shared = {"effect": effect, "sd": sd, "df_denom": self.df_resid_inference}
        if self.use_t if use_t is None else use_t:
            return ContrastResults(t=(effect - target) / sd, **shared)
        return ContrastResults(statistic=(effect - target) / sd, distribution="norm", **shared)

    def f_test(self, r_matrix: Any, cov_p: Any = None, invcov: Any = None) -> ContrastResults:
        """Test some linear hypotheses jointly, by the Wald F statistic."""
        return self.wald_test(r_matrix, cov_p, invcov, use_f=True)

    @quiet
    def wald_test(
        self,
        r_matrix: Any,
        cov_p: Any = None,
        invcov: Any = None,
        use_f: bool | None = None,
        df_constraints: int | None = None,
        scalar: bool = True,
    ) -> ContrastResults:
        """Test some linear hypotheses jointly, by chi-square or F."""
        effect, target, cov = self._contrast(r_matrix, cov_p)
        # As correlations, so that the rank does not depend on the units of the parameters.
        sd = np.where(cov.diagonal() > 0, np.sqrt(cov.diagonal()), np.inf)
        correlation, gap = cov / np.outer(sd, sd), effect - target
        if invcov is None:
            invcov = np.linalg.pinv(correlation, 1e-12, hermitian=True) / np.outer(sd, sd)
        df = df_constraints or int(np.linalg.matrix_rank(correlation, 1e-12, hermitian=True))
        statistic = gap @ invcov @ gap
        statistic = statistic if scalar else np.array([[statistic]])
        if self.use_t if use_f is None else use_f:
            return ContrastResults(F=statistic / df, df_denom=self.df_resid_inference, df_num=df)
        return ContrastResults(
            statistic=statistic, df_denom=df, distribution="chi2", dist_args=(df,)
        )

    def wald_test_terms(self, *args: Any, **kwargs: Any) -> Any:
        raise NotImplementedError("A growth curve has no terms. Use f_test, or model.stepdown().")

    def t_test_pairwise(self, *args: Any, **kwargs: Any) -> Any:
        raise NotImplementedError("Name the pairs in t_test, as in 'K[a] = K[b], K[a] = K[c]'.")
