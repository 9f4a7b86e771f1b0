"""Stochastic von Bertalanffy growth (Russo et al. 2009)."""

import dataclasses
from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np

from vbgrowth.base.fitting import TOLERANCE, CovarianceRule
from vbgrowth.base.model import GrowthModel
from vbgrowth.base.outcome import Outcome
from vbgrowth.base.results import GrowthResults
from vbgrowth.common.arguments import refuse_keywords
from vbgrowth.common.arrays import quiet
from vbgrowth.common.exceptions import DataError, FormulaError, IdentificationWarning, warn
from vbgrowth.common.words import listing
from vbgrowth.curves.von_bertalanffy import VonBertalanffy
from vbgrowth.errors.scatter import Scatter
from vbgrowth.inference.estimate import Estimate
from vbgrowth.inference.limits import Limit
from vbgrowth.solver.verdict import FAILED, STATUSES, UNBOUNDED
from vbgrowth.stochastic import moments
from vbgrowth.stochastic.results import StochasticResults
from vbgrowth.stochastic.scatter import PROCESSES, Exponentiated, TimeChanged, is_gamma


class _Stochastic(GrowthModel):
    equation = VonBertalanffy.equation
    curve = staticmethod(VonBertalanffy.curve)
    _mean = VonBertalanffy
    _results = StochasticResults


_NREP = 499


class TimeChange(_Stochastic):
    """Size is a subordinator at the time G = 1 - exp(-K (age - t0)): `vb_timechange`.

    The mean is `Linf` G and the variance is `sigma`^2 G, which can only rise. `process` is "gamma"
    or "inverse_gaussian".
    """

    term = "vb_timechange"
    parameters = ("Linf", "K", "t0", "sigma")
    _constants: ClassVar[Mapping[str, Any]] = {"process": PROCESSES}
    _title = "Time-change"

    @classmethod
    def _own_scatter(cls, settings: Mapping[str, Any]) -> Scatter:
        return TimeChanged(is_gamma(settings))


class Doleans(_Stochastic):
    """Size is L (1 - exp(-Z(age - t0))), where Z is a subordinator: `vb_doleans` in a formula.

    L is the fish's own asymptote, gamma with mean `Linf` and SD `Linf_sd`. The mean is the von
    Bertalanffy curve, and the variance can rise and then fall. A larger `lam` means smaller and
    more frequent jumps. `process` is "gamma" or "inverse_gaussian". `drift` is the part of `K`
    that is steady: 0 by default, or None to estimate it.
    """

    term = "vb_doleans"
    parameters = ("Linf", "K", "t0", "Linf_sd", "lam")
    _constants: ClassVar[Mapping[str, Any]] = {"process": PROCESSES, "drift": 0.0}
    _title = "Doleans exponential"
    _estimators = ("ml", "moments")

    @classmethod
    def _own_scatter(cls, settings: Mapping[str, Any]) -> Scatter:
        return Exponentiated(is_gamma(settings), settings.get("drift", 0) is None)

    @classmethod
    def _check(cls, known: Mapping[str, Any]) -> None:
        if not 0 <= (known["drift"] or 0) < known.get("K", np.inf):
            raise FormulaError(f"drift must be from 0 up to K; got {known['drift']:g}.")

    def fit(self, *args: Any, **options: Any) -> GrowthResults:
        """Fit by maximum likelihood, as `GrowthModel.fit` does, or by moments.

        A fit by moments takes only `nrep` (499) and `rng` (0), for the parametric bootstrap that
        gives its standard errors.
        """
        if self._choices.estimator == "ml":
            return super().fit(*args, **options)
        refuse_keywords(options | dict.fromkeys(["start_params"][: len(args)]), ("nrep", "rng"))
        results = self._fit_moments(options.get("nrep", _NREP), options.get("rng", 0))
        for message in results._outcome.warnings:
            warn(message, IdentificationWarning)
        return results

    def _solved(self) -> GrowthResults:
        return super()._solved() if self._choices.estimator == "ml" else self._fit_moments(_NREP, 0)

    def _check_moments(self) -> None:
        design = self._design
        if self.constants["drift"] is None:
            raise FormulaError(
                "Means and variances depend on the process only through phi(1) and phi(2), so a "
                "fit by moments cannot estimate the drift too. Fix it, or use estimator='ml'."
            )
        if (
            design.truncation
            or design.mixed
            or design.linear
            or {"Linf_sd", "lam"} <= {*self.fixed}
        ):
            raise FormulaError(
                "A fit by moments needs plain cohorts and a variance to fit. Use estimator='ml' "
                "with truncate, a mixture, param_formulas, or with Linf_sd and lam both fixed."
            )
        usable = (self._cells.weight > 1).sum(2)
        if usable.sum() <= self.k_extra or usable.min() < len({"Linf_sd", "lam"} & {*self.vary}):
            raise DataError(
                f"A fit by moments needs more than {self.k_extra} ages with two fish or more, for "
                f"their variances; there are {usable.sum()}. Round the ages, or use estimator='ml'."
            )

    @quiet
    def _fit_moments(self, nrep: int, rng: Any) -> GrowthResults:
        self._check_moments()
        problem: Any = self._problem
        x, params, (status,) = moments.two_stages(problem, TOLERANCE)
        if status == FAILED:
            raise DataError(
                "The variances cannot be fitted. The cohort means must follow a curve that levels "
                "off, is positive at the youngest age and has K above the drift; see the fit of vb."
            )
        size, names = x.shape[1], np.array(self.data.xnames)
        at_bound = (x == problem.box.attained)[0]
        ran = ~np.isfinite(params[0])
        message = (
            f"The fit is unbounded: {listing(names[ran]) or 'a parameter'} has no finite best "
            "value, because the variances at age need only one of the two sources of scatter. Fix "
            "it, or use estimator='ml'."
        )
        estimate = Estimate(
            self._curves, x, np.zeros((size, size)), np.zeros((size, 1)), params[0], ran | at_bound
        )
        outcome = Outcome(
            estimate,
            status=STATUSES[status],
            ssr=problem.squares(x),
            objective=np.nan,
            llf=np.nan,
            at_bound=tuple(names[at_bound].tolist()),
            limit=Limit._rebuild({"name": "unnamed", "coefficients": {}, "groups": {}})
            if status == UNBOUNDED
            else None,
            warnings=(message,) * int(status == UNBOUNDED),
            cov_type="bootstrap",
            df_inference=self.df_resid,
            iterations=0,
            sharp=False,
            basis=np.eye(size),
            dropped=self._sample.dropped,
        )
        rule = CovarianceRule("bootstrap", use_t=False)
        draws = StochasticResults(self, outcome, rule).bootstrap(nrep, rng=rng)._replicates.params
        estimate = dataclasses.replace(estimate, covariance=moments.covariance(estimate, draws))
        return StochasticResults(self, dataclasses.replace(outcome, estimate=estimate), rule)
