"""The results of a growth model: a `Fit`, with the methods that statsmodels' users know."""

import copy
import inspect
import os
import pickle
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import IO, NoReturn, Self, cast

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from statsmodels.base.model import GenericLikelihoodModel, GenericLikelihoodModelResults
from statsmodels.stats.contrast import ContrastResults, MultiCompResult, WaldTestResults

from vbgrowth.common.arguments import as_values
from vbgrowth.common.arrays import Array, Seed, quiet
from vbgrowth.common.exceptions import DataError, FormulaError, IdentificationWarning, warn
from vbgrowth.common.storage import Reduced, stored
from vbgrowth.fitting.fit import Fit
from vbgrowth.formula.constraints import Hypothesis
from vbgrowth.formula.design import At
from vbgrowth.formula.extra_columns import numbers_of
from vbgrowth.formula.table import Column
from vbgrowth.inference import wald
from vbgrowth.inference.bootstrap.draws import draw_replicates
from vbgrowth.inference.contrasts import contrast_table
from vbgrowth.inference.conversion import in_other_form
from vbgrowth.inference.covariance import covariance_rule, warn_if_robust, with_covariance
from vbgrowth.inference.derived import (
    AGE_AT,
    AGE_AT_FRACTION,
    GROWTH_RATE,
    GROWTH_REMAINING,
    RELATIVE_RATE,
    SIZE_AT,
    derive,
    landmark_table,
)
from vbgrowth.inference.diagnostics import Checks
from vbgrowth.inference.hypotheses import compare_nested
from vbgrowth.inference.influence import Influence
from vbgrowth.inference.intervals import coefficient_table, confidence_limits, point_table
from vbgrowth.inference.posterior.chains import draw_posterior
from vbgrowth.inference.prediction import (
    NewData,
    forecast,
    group_chances,
    laws_at,
    predicted,
    simulated,
    variance_table,
)
from vbgrowth.inference.profile.cutoffs import coefficient_critical
from vbgrowth.inference.profile.limits import profile_limits, profile_trace
from vbgrowth.inference.sampling import age_chances, age_shares, bin_table
from vbgrowth.inference.score import (
    ScoreTest,
    score_test_nested,
    score_test_of,
    score_test_of_columns,
    score_test_with,
)
from vbgrowth.inference.units import Units
from vbgrowth.inference.wald import Columns
from vbgrowth.models.answers import Diagnostics, Prediction, Profile
from vbgrowth.models.contrasts import (
    each_test,
    joint_test,
    pairwise_tests,
    term_tests,
    with_adjusted,
)
from vbgrowth.models.distribution import Distribution
from vbgrowth.models.draws import Bootstrap, Posterior, draws_of
from vbgrowth.models.registry import declaration, look_up, model_of, term_of
from vbgrowth.models.starts import Params, whole_vector
from vbgrowth.report.drawing.canvas import Drawing, Panels
from vbgrowth.report.figures import growth_figure, residuals_figure
from vbgrowth.report.notes import grave_notes
from vbgrowth.report.summaries import fit_summary, with_frames
from vbgrowth.report.tables import FrameSummary, Summary
from vbgrowth.saving.fits import fit_state


class GrowthResults(GenericLikelihoodModelResults):  # type: ignore[misc]  # statsmodels has no types
    """A fitted growth model: a statsmodels results object, with what growth curves add.

    Attributes
    ----------
    params, bse, tvalues, pvalues : pandas.Series
        Labelled as `Linf[F]`, `Linf[M]`, `K`, ..., `sigma`.
    fixed : dict
        The parameters that the formula fixes.
    status : {"converged", "unbounded", "failed"}
        "unbounded" means that the best curve is a limit of the family, which `limit` describes.
    converged : bool
    at_bound : tuple of str
        Parameters whose best value is a bound, of their range or from `bounds`.
    nobs, df_resid : float
        `df_resid` is `nobs` less the number of estimated curve parameters.
    ssr, mse_resid : float
        The weighted sum of squared residuals, on the log scale for lognormal errors, and that
        sum over `df_resid`.
    llf, aic, aicc, bic : float
    """

    # statsmodels' constructor is passed over: it counts degrees of freedom in another way.
    def __init__(self, model: GenericLikelihoodModel, fit: Fit) -> None:
        self.model, self._held, self.use_t = model, fit, fit.rule.use_t
        self._cache: dict[str, object] = {}
        self.status, self.converged = fit.status, fit.converged
        self.limit = copy.deepcopy(fit.limit)
        self.at_bound, self.fixed = fit.at_bound, dict(fit.spec.fixed)
        self.nobs, self.df_resid, self.df_model = model.nobs, model.df_resid, model.df_model
        self.ssr, self.mse_resid = fit.ssr, fit.ssr / fit.df_resid
        self.k_constant, self.k_extra = 0, model.k_extra
        self.cov_type, self.df_resid_inference = fit.rule.cov_type, fit.rule.df
        self.cov_kwds = {"description": fit.rule.cov_type, "use_t": fit.rule.use_t}
        self.mle_retvals = {"converged": fit.converged, "iterations": fit.iterations}
        self.mle_settings = {"optimizer": "gauss-newton"}

    @property
    def _fit(self) -> Fit:
        """With what a user may have set in statsmodels' way: `use_t`, the df, and the names."""
        fit, setup = self._held, self._held.setup.relabelled(self.model.data.xnames)
        use_t, df = self.use_t, self.df_resid_inference
        if (setup, use_t, df) != (fit.setup, fit.rule.use_t, fit.rule.df):
            self._held = replace(fit, setup=setup, rule=replace(fit.rule, use_t=use_t, df=df))
        return self._held

    def _series(self, values: Array) -> pd.Series:
        return pd.Series(np.array(values), self._fit.index, copy=False)

    # The estimates.

    @property
    def endog(self) -> Array | None:
        return cast("Array | None", self.model.endog)

    @property
    def exog(self) -> Array | None:
        return cast("Array | None", self.model.exog)

    @property
    def params(self) -> pd.Series:
        """The estimates: the curve's parameters, then those of the errors. It is a copy."""
        return self._series(self._fit.estimate.params)

    @property
    def bse(self) -> pd.Series:
        """Standard errors; NaN for a parameter that ran away or rests on a bound."""
        return self._series(self._fit.estimate.errors)

    @property
    def tvalues(self) -> pd.Series:
        return self._series(wald.statistics(self._fit))

    @property
    def pvalues(self) -> pd.Series:
        return self._series(wald.pvalues(self._fit))

    @property
    def llf(self) -> float:
        """The log-likelihood of the sizes as measured; NaN for a fit by moments or bin weights."""
        return self._fit.llf

    @property
    def df_modelwc(self) -> int:
        return self._fit.spec.size

    @property
    def aic(self) -> float:
        """Akaike's criterion. Every estimated parameter counts, sigma and any age shares too.

        It is NaN with priors, or with no likelihood.
        """
        return self._fit.aic

    @property
    def aicc(self) -> float:
        """`aic` corrected for small samples; inf if there are too few fish for that."""
        return self._fit.aicc

    @property
    def bic(self) -> float:
        """Schwarz's criterion."""
        return self._fit.bic

    @property
    def scale(self) -> float:
        """`mse_resid` for least squares, as in OLS, and otherwise 1."""
        if "F" in self._fit.likelihood.tests:
            return self.mse_resid
        # anova_lm would take that 1 for a mean square, and offers no other way to refuse it.
        caller = getattr(inspect.currentframe(), "f_back", None)
        if caller and caller.f_code.co_name == "anova_lm":
            raise FormulaError(
                "anova_lm needs least-squares fits with one sigma. Use compare_lr_test."
            )
        return 1.0

    @property
    def normalized_cov_params(self) -> pd.DataFrame:
        """`cov_params()` over `scale`."""
        return self.cov_params(scale=1.0)

    def cov_params(
        self,
        r_matrix: ArrayLike | None = None,
        column: Columns = None,
        scale: float | None = None,
        cov_p: ArrayLike | None = None,
        other: ArrayLike | None = None,
    ) -> pd.DataFrame | Array | float:
        """The covariance of `params`, of some of them, or of the combinations in `r_matrix`."""
        fit = self._fit
        factor = 1.0 if scale is None or cov_p is not None else scale / (self.scale or np.nan)
        if r_matrix is not None:
            left, right = np.atleast_2d(r_matrix, r_matrix if other is None else other)
            return factor * wald.covariance_between(fit, left, right, cov_p)
        wanted = wald.positions(fit, column)
        cov = factor * wald.covariance_among(fit, wanted, cov_p)
        if column is not None and not np.ndim(column):
            return cov[0, 0]
        return pd.DataFrame(cov, fit.index[wanted], fit.index[wanted])

    # What statsmodels works out from the derivatives of the likelihood.

    def _own_model(self) -> GenericLikelihoodModel:
        """`model` has the nodes of its latest fit, which may not be this one."""
        return model_of(type(self.model), self._fit.setup)

    @property
    def score_obsv(self) -> Array:
        wald.require_regular(self._fit, "score_obsv")
        return np.asarray(self._own_model().score_obs(self.params))

    @property
    def hessv(self) -> Array:
        wald.require_regular(self._fit, "hessv")
        return np.asarray(self._own_model().hessian(self.params))

    @property
    def covjac(self) -> Array:
        return wald.from_scores(self._fit, "covjac", sandwich=False)

    @property
    def covjhj(self) -> Array:
        return wald.from_scores(self._fit, "covjhj", sandwich=True)

    @property
    def bsejac(self) -> Array:
        return np.asarray(wald.from_scores(self._fit, "bsejac", sandwich=False).diagonal() ** 0.5)

    @property
    def bsejhj(self) -> Array:
        return np.asarray(wald.from_scores(self._fit, "bsejhj", sandwich=True).diagonal() ** 0.5)

    def get_nlfun(self, fun: object) -> NoReturn:
        raise NotImplementedError("get_nlfun is a stub in statsmodels. Use its NonlinearDeltaCov.")

    def initialize(self, model: object, params: object, **kwargs: object) -> NoReturn:
        raise NotImplementedError("initialize cannot change a fit. Use model.predict(params).")

    # Intervals and tests.

    def conf_int(
        self, alpha: float = 0.05, cols: Columns = None, *, method: str | None = None
    ) -> pd.DataFrame:
        """Confidence limits for the parameters, or for those in `cols`.

        Parameters
        ----------
        method : {"wald", "profile"}, optional
            By default "wald"; with priors, the profile of the likelihood times the priors.
            Profile limits follow the shape of the likelihood, and are the ones to trust in small
            samples. A side that never closes is the end of the parameter's range: -inf or inf, or
            0 for a parameter that must be positive. Both kinds follow `cov_type`.
        """
        wanted = wald.positions(self._fit, cols)
        limits = confidence_limits(self._fit, alpha, wanted, self._fit.limits_by(method))
        return pd.DataFrame(limits, self._fit.index[wanted])

    def profile(self, name: str, alpha: float = 0.05) -> Profile:
        """The profile of one parameter, such as "Linf[F]", across its confidence interval."""
        fit, column = self._fit, self._fit.position(name)
        lower, upper = profile_limits(fit, alpha, np.array([column]))[0].tolist()
        trace, estimate = (
            profile_trace(fit, column, lower, upper),
            float(fit.estimate.params[column]),
        )
        critical = float(coefficient_critical(fit, alpha)[column])
        return Profile(name, trace, estimate, lower, upper, critical)

    def bootstrap(
        self,
        nrep: int = 999,
        *,
        kind: str | None = None,
        rng: Seed = None,
        groups: Column | None = None,
        n_jobs: int | None = 1,
    ) -> Bootstrap:
        """Refit the model to `nrep` resampled data sets.

        Parameters
        ----------
        kind : {"residual", "parametric", "case", "wild", "cluster"}, optional
            "residual", the default for least squares, redraws the mean-centred residuals.
            "parametric", the default otherwise, draws from the fitted distribution.
            "case" redraws fish within each group or, with random effects, whole units. With length
            bins by weights it is the default, and redraws the measured and then the aged fish.
            "wild" keeps each residual with its fish, which allows unequal variance.
            "cluster" redraws whole clusters.
            A fit with a robust `cov_type` has "wild", "case" or "cluster" as its default.
        rng : int or numpy.random.Generator, optional
            The same seed gives the same replicates.
        groups : str or array_like, optional
            The clusters, such as hauls or lakes, for `kind="cluster"`; by default the fit's own
            clusters or units.
        n_jobs : int
            How many processes share the work, through joblib; -1 for all. It changes no answer.
        """
        return Bootstrap(
            draw_replicates(self._fit, nrep, rng, kind, groups, n_jobs), lambda: self._fit
        )

    def posterior(self, draws: int = 4000, rng: Seed = None) -> Posterior:
        """Draw from the posterior distribution, by emcee, which is the extra `bayes`.

        A parameter with no prior gets a wide one, which the summary prints. The walkers run until
        each `rhat` is under 1.01 and each `ess` is 1,000, or a quarter of `draws` if that is less;
        if they never get there, it warns. The same `rng` gives the same draws.
        """
        chains = draw_posterior(self._fit, draws, rng)
        for doubt in chains.doubts:
            warn(doubt, IdentificationWarning)
        return Posterior(chains, lambda: self._fit)

    def t_test(
        self, r_matrix: Hypothesis, cov_p: ArrayLike | None = None, use_t: bool | None = None
    ) -> ContrastResults:
        """Test each of some linear hypotheses, such as "tr[F] = tr[M]"."""
        return each_test(self._fit, wald.Contrast.of(self._fit, r_matrix, cov_p), use_t)

    def f_test(
        self, r_matrix: Hypothesis, cov_p: ArrayLike | None = None, invcov: ArrayLike | None = None
    ) -> ContrastResults:
        """Test some linear hypotheses jointly, by the Wald F statistic."""
        return self.wald_test(r_matrix, cov_p, invcov, use_f=True)

    @quiet
    def wald_test(
        self,
        r_matrix: Hypothesis,
        cov_p: ArrayLike | None = None,
        invcov: ArrayLike | None = None,
        use_f: bool | None = None,
        df_constraints: int | None = None,
        scalar: bool = True,
    ) -> ContrastResults:
        """Test some linear hypotheses jointly, by chi-square or F."""
        chi2, rank = wald.Contrast.of(self._fit, r_matrix, cov_p).jointly(invcov)
        statistic = chi2 if scalar else np.array([[chi2]])
        return joint_test(self._fit, statistic, df_constraints or rank, use_f)

    def wald_test_terms(
        self,
        skip_single: bool = False,
        extra_constraints: Iterable[tuple[str, Hypothesis]] | None = None,
        combine_terms: Iterable[str] | None = None,
        scalar: bool = True,
    ) -> WaldTestResults:
        """A Wald test of each term, in its `table`.

        "Linf:sex" is the test that `Linf` is the same in every group, or that this term of its
        formula is zero. A parameter that all fish share is tested against zero. `combine_terms`
        tests together all the terms whose names hold some text, such as "sex".
        """
        return term_tests(self._fit, skip_single, extra_constraints or (), combine_terms or ())

    def t_test_pairwise(
        self,
        term_name: str,
        method: str | Sequence[str] = "hs",
        alpha: float = 0.05,
        factor_labels: Sequence[object] | None = None,
    ) -> MultiCompResult:
        """Test each pair of levels of a term such as "Linf:lake", in its `result_frame`.

        `method` is how statsmodels' `multipletests` adjusts the p-values.
        """
        methods = [method] if isinstance(method, str) else method
        return pairwise_tests(self._fit, term_name, methods, alpha, factor_labels)

    def score_test(
        self,
        exog_extra: "Column | pd.DataFrame | GrowthResults | None" = None,
        params_constrained: "Params | GrowthResults | None" = None,
        *,
        k_constraints: int | None = None,
    ) -> ScoreTest:
        """A score (Lagrange multiplier) test: chi-square, its p-value and its df.

        With no argument, it tests the constraints of a fit from `fit_constrained`. Given a nested
        fit, or `params_constrained` and the number `k_constraints`, it tests that restriction of
        this model. For least squares, `exog_extra` tests columns that would add to the curve.
        """
        fit, restricted = (
            self._fit,
            exog_extra if params_constrained is None else params_constrained,
        )
        if exog_extra is not None and params_constrained is not None:
            raise FormulaError("Give exog_extra or params_constrained, not both.")
        fit.require_maximum("score test")
        warn_if_robust(fit, "A score test", "f_test and wald_test use")
        if restricted is None:
            return score_test_of(fit)
        if isinstance(restricted, GrowthResults):
            return score_test_nested(fit, fit_of(restricted))
        if params_constrained is None:
            return score_test_of_columns(fit, numbers_of(fit.sample, restricted, "exog_extra"))
        return score_test_with(fit.setup, whole_vector(fit.setup, restricted), k_constraints)

    def get_robustcov_results(
        self, cov_type: str = "HC1", use_t: bool | None = None, **cov_kwds: object
    ) -> "GrowthResults":
        """The same fit with another covariance, as in `GrowthModel.fit`.

        `groups=` and the other keywords are its `cov_kwds`. By default `use_t` stays as it is.
        """
        if self._fit.by_moments or self._fit.failed:
            self._fit.require_likelihood("other covariance")
        use_t = self.use_t if use_t is None else use_t
        rule = covariance_rule(self._fit.setup, cov_type, cov_kwds, use_t)
        return results_of(self.model, warned(with_covariance(self._fit, rule)))

    def compare_f_test(self, restricted: "GrowthResults") -> tuple[float, float, float]:
        """The F test of a nested fit against this one: F, its p-value and the difference in df."""
        test = compare_nested(self._fit, fit_of(restricted), "F")
        return test.statistic, test.pvalue, test.df_num

    def compare_lr_test(self, restricted: "GrowthResults") -> tuple[float, float, float]:
        """The likelihood-ratio test of a nested fit: chi-square, its p-value and its df.

        If that fit lacks a random effect, whose variance is then on its bound of zero, the p-value
        is the mean of those on df and df - 1.
        """
        test = compare_nested(self._fit, fit_of(restricted), "LR")
        return test.statistic, test.pvalue, test.df_num

    # Predictions.

    @property
    @quiet
    def fittedvalues(self) -> pd.Series:
        """The curve at each fish, with its unit's effects if there are any.

        For a fish of unknown group it is the average by the groups' shares. With ageing error it is
        at the age as read.
        """
        return pd.Series(self._fit.optimum.fitted, self._fit.sample.index, copy=True)

    @property
    def resid(self) -> pd.Series:
        """Each fish's size less the curve."""
        return self._fit.sample.size - self.fittedvalues

    @property
    @quiet
    def resid_pearson(self) -> pd.Series:
        """Residuals scaled to unit variance; on the log scale for lognormal errors."""
        return pd.Series(self._fit.optimum.pearson, self._fit.sample.index)

    def predict(
        self, exog: NewData | None = None, transform: bool = True, which: str = "curve"
    ) -> pd.Series:
        """The size at each row of a table, which needs the formula's age and group columns.

        An ungrouped model also takes bare ages. With lognormal errors the curve is the median
        size, and `which="mean"` gives the mean. With random effects the curve is the typical one,
        `which="mean"` averages over the units, and `which="unit"` gives each row's own unit's.
        """
        return predicted(self._fit, exog, which)

    def get_prediction(
        self, exog: NewData | None = None, transform: bool = True, weights: Column | None = None
    ) -> Prediction:
        """Predictions with confidence and prediction intervals; see its `summary_frame()`.

        New fish have the weights in `weights`, or else in the column that the model used, or 1.
        """
        return Prediction(forecast(self._fit, exog, weights))

    def simulate(self, df: NewData | None = None, nsim: int = 1, rng: Seed = None) -> pd.DataFrame:
        """Draw sizes from the fitted distribution: a row for each fish, a column for each draw.

        Without `df` the draws are of the model's own rows, and as its limits, gear and quotas
        would keep them.
        Every draw is of new units, and rows that name one unit share its effects.
        """
        return simulated(self._fit, df, nsim, rng)

    def group_probabilities(self) -> pd.DataFrame:
        """For a mixture: the chance that each fish is in each group, given its size and age."""
        return group_chances(self._fit)

    # How the fish were aged.

    @property
    def length_bins(self) -> pd.DataFrame:
        """Each bin that holds fish: its `lower`, `upper`, `measured`, `aged` and `weight`."""
        return bin_table(self._fit)

    @property
    def age_shares(self) -> pd.Series:
        """With ageing error: the share of the fish at each true age, in whole years."""
        return age_shares(self._fit)

    def age_probabilities(self) -> pd.DataFrame:
        """With ageing error: the chance of each true whole age, given a fish's size and reads."""
        return age_chances(self._fit)

    # Random effects.

    @property
    def cov_re(self) -> pd.DataFrame:
        """The covariance of the random effects."""
        return Units.of(self._fit, "cov_re").covariance

    @property
    def random_effects(self) -> dict[Hashable, pd.Series]:
        """The most probable effects of each unit.

        A parameter that must be positive is multiplied by exp(effect); any other has it added.
        """
        if "random_effects" not in self._cache:
            modes = Units.of(self._fit, "random_effects").modes
            self._cache["random_effects"] = dict(modes.iterrows())
        return cast("dict[Hashable, pd.Series]", self._cache["random_effects"])

    def unit_params(self) -> pd.DataFrame:
        """Each unit's own parameters, and their standard errors as `<parameter>_se`.

        A unit has a row for each of its groups. A parameter is NaN if it follows a covariate that
        changes within the unit.
        """
        return Units.of(self._fit, "unit_params()").parameter_table()

    # What is derived from the curves.

    def size_at(
        self, age: ArrayLike, alpha: float = 0.05, *, at: At = None, method: str = "wald"
    ) -> pd.DataFrame:
        """The size on each group's curve at these ages, with confidence limits.

        `method` is "wald", the delta method, which warns where it cannot be trusted, or "profile".
        `at` picks groups and gives the covariates of `param_formulas`, as in
        `at={"sex": "F", "temp": [10, 14]}`. A group or factor left out takes each of its levels.
        The other derived tables take it too.
        """
        return point_table(self._fit, SIZE_AT, age, alpha, at, method)

    def age_at(
        self, size: ArrayLike, alpha: float = 0.05, *, at: At = None, method: str = "wald"
    ) -> pd.DataFrame:
        """The age at which each group's curve reaches these sizes; NaN if it never does.

        With `method="profile"`, a limit of inf means that the size may never be reached.
        """
        return point_table(self._fit, AGE_AT, size, alpha, at, method)

    def contrasts(
        self,
        *,
        size_at: ArrayLike = (),
        age_at: ArrayLike = (),
        alpha: float = 0.05,
        adjust: str = "holm",
        at: At = None,
    ) -> pd.DataFrame:
        """By how much each pair of groups differs, with errors that follow `cov_type`.

        Parameters
        ----------
        size_at, age_at : array_like
            Ages at which to compare sizes, and sizes at which to compare ages. Each parameter that
            varies is compared too.
        adjust : str
            How statsmodels' `multipletests` adjusts the p-values of one quantity for the number
            of pairs. The limits are not adjusted.
        at : dict or DataFrame, optional
            As in `size_at`. Each combination of its values is a curve to compare.

        Returns
        -------
        pandas.DataFrame
            A row for each `quantity` and pair: `first`, `second`, the `estimate` of first less
            second, `se`, `lower`, `upper`, `pvalue` and `pvalue_adjusted`.
        """
        return with_adjusted(contrast_table(self._fit, size_at, age_at, alpha, at), adjust, alpha)

    def growth_rate(
        self, age: ArrayLike, relative: bool = False, alpha: float = 0.05, *, at: At = None
    ) -> pd.DataFrame:
        """The gain in size per unit of age or, if `relative`, that gain over the size."""
        return derive(self._fit, RELATIVE_RATE if relative else GROWTH_RATE, age, alpha, at)

    def growth_remaining(
        self, age: ArrayLike, alpha: float = 0.05, *, at: At = None
    ) -> pd.DataFrame:
        """The asymptote less the size at these ages; NaN if the curve has no asymptote."""
        return derive(self._fit, GROWTH_REMAINING, age, alpha, at)

    def age_at_fraction(self, p: ArrayLike, alpha: float = 0.05, *, at: At = None) -> pd.DataFrame:
        """The age at which a fraction `p` of the asymptote is reached; NaN if there is none."""
        if (abs(as_values(p, "p") - 0.5) > 0.5).any():
            raise DataError(f"p is a fraction of the asymptote, such as 0.95; got {p!r}.")
        return derive(self._fit, AGE_AT_FRACTION, p, alpha, at)

    def landmarks(self, alpha: float = 0.05, *, at: At = None) -> pd.DataFrame:
        """The asymptote, intercepts and inflection of each curve; NaN where there is none."""
        return landmark_table(self._fit, alpha, at)

    def variance_at(self, age: ArrayLike, alpha: float = 0.05, *, at: At = None) -> pd.DataFrame:
        """The variance of size among fish of these ages, with delta-method limits."""
        return variance_table(self._fit, age, alpha, at)

    def distribution_at(
        self, age: ArrayLike, *, at: At = None
    ) -> Distribution | dict[str, Distribution]:
        """The fitted distribution of size at an age, in the population and so never truncated.

        It has `pdf`, `cdf`, `sf`, `ppf`, `rvs` and more, so `distribution_at(3).sf(381)` is the
        share of age-3 fish over 381. Where there are several groups, and `at` does not pick one,
        the answer is a dict by group.
        """
        cases, laws = laws_at(self._fit, age, at)
        return cases.each([Distribution(law) for law in laws])

    def convert(self, term: str, **constants: float | str | None) -> "GrowthResults":
        """The same fit in another form of the same curve, as in `convert("vb_tr", Lr=480)`."""
        model = look_up(term)
        fit = in_other_form(self._fit, term_of(model), constants)
        return self if fit is self._fit else results_of(model_of(model, fit.setup), warned(fit))

    # Tables, checks and plots.

    def tidy(self, alpha: float = 0.05, *, method: str | None = None) -> pd.DataFrame:
        """The coefficient table. `method` chooses its limits, as in `conf_int`."""
        return coefficient_table(self._fit, alpha, self._fit.limits_by(method))

    def summary(
        self,
        yname: str | None = None,
        xname: list[str] | None = None,
        title: str | None = None,
        alpha: float = 0.05,
        *,
        method: str | None = None,
    ) -> Summary:
        """The model, its fit, the estimates and any warning. `method` is as in `conf_int`."""
        table = self.tidy(alpha, method=method)
        return fit_summary(
            self._fit, table, alpha, self._fit.limits_by(method), yname, xname, title
        )

    def summary2(
        self,
        yname: str | None = None,
        xname: list[str] | None = None,
        title: str | None = None,
        alpha: float = 0.05,
        float_format: str | None = None,
    ) -> FrameSummary:
        """As `summary`, with `tables` as DataFrames. `float_format` is such as "%.2f"."""
        summary, table = self.summary(yname, xname, title, alpha), self.tidy(alpha)
        return with_frames(summary, table.set_axis(xname or self._fit.names), float_format)

    def plot(
        self,
        ax: Panels = None,
        *,
        alpha: float = 0.05,
        band: str | Bootstrap | Posterior | None = "confidence",
        at: At = None,
        ages: tuple[float, float] | None = None,
    ) -> Drawing:
        """Plot the fish and each group's curve, and return the figure.

        `band` is "confidence", "prediction", a bootstrap or posterior of this fit, or None. `ages`
        is the first and last age to draw the curves over; by default those of each group's fish.
        For `vb_tr` it shows Lr, and each tr with its profile interval. `at` is as in `size_at`.
        With random effects, the curves of up to 300 units lie faintly behind. With length bins,
        selectivity or ageing error, the curve that ignores them is dashed.
        """
        kind = draws_of(band) if isinstance(band, Bootstrap | Posterior) else band
        return growth_figure(self._fit, ax, alpha, kind, at, ages)

    def diagnostics(self, *, ages: ArrayLike = (), sizes: ArrayLike = ()) -> Diagnostics:
        """Check the fit: lack of fit, the errors, odd fish, and what the sample covers.

        Give the `ages` and `sizes` that you mean to ask about, to learn if they are outside it.
        """
        return Diagnostics(self._fit, ages, sizes)

    def get_influence(self) -> Influence:
        """For least squares: each fish's leverage, Cook's distance and studentized residuals."""
        return Influence(self._fit)

    def plot_diagnostics(self, ax: Panels = None) -> Drawing:
        """Plot the residuals against age, fitted size and normal quantiles.

        `ax` holds three Axes, and one more for the quantile plot of each random effect, or for the
        age-bias plot of repeated reads.
        """
        return residuals_figure(Checks(self._fit), ax)

    # Saving.

    def remove_data(self) -> None:
        """Discard the fish. Estimates, summaries, Wald tests and predictions still work."""
        fit = self._fit
        shares = age_shares(fit).to_numpy() if fit.spec.ageing and not fit.failed else None
        self._held = fit.without_data(grave_notes(fit), shares)
        # A new model, since other results may share the old one.
        self.model = self._own_model()
        self._cache.clear()

    def save(self, fname: str | os.PathLike[str] | IO[bytes], remove_data: bool = False) -> None:
        """Pickle the results. With `remove_data` the file leaves the fish out."""
        results = copy.copy(self)
        if remove_data:
            results.remove_data()
        content = pickle.dumps(results, protocol=4)  # first, so that a failure spares an older file
        if isinstance(fname, str | os.PathLike):
            Path(fname).write_bytes(content)
        else:
            fname.write(content)

    def __repr__(self) -> str:
        return f"<GrowthResults: {self._fit.spec.formula}, {self.status}>"

    def __copy__(self) -> Self:
        twin = type(self)(self.model, self._fit)
        twin.__dict__ = {**vars(self), "_cache": {}}
        return twin

    def __reduce__(self) -> Reduced:
        return stored("results", {"fit": fit_state(self._fit), "settings": dict(self.mle_settings)})


def results_of(model: GenericLikelihoodModel, fit: Fit) -> GrowthResults:
    """Of the class that the model's curve declares."""
    results: type[GrowthResults] = declaration(type(model)).get("_results", GrowthResults)
    return results(model, fit)


def fit_of(results: object) -> Fit:
    """The `Fit` inside what a user gives as results."""
    if not isinstance(results, GrowthResults):
        raise TypeError(f"Expected the results of a growth model's fit(), not {results!r}.")
    return results._fit  # noqa: SLF001  (a public name would be promised to users for good)


def warned(fit: Fit) -> Fit:
    for message in fit.warnings:
        warn(message, IdentificationWarning)
    return fit
