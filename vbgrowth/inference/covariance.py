"""The covariances that a user may choose: classical, observed-information and sandwich."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from vbgrowth.common.arguments import choose, refuse_keywords
from vbgrowth.common.arrays import Array, quiet
from vbgrowth.common.exceptions import DataError, FormulaError, IdentificationWarning, warn
from vbgrowth.common.messages import Advice, Message
from vbgrowth.common.words import name_rows
from vbgrowth.fitting.fit import CLASSICAL, CovarianceRule, Fit
from vbgrowth.fitting.setup import Setup
from vbgrowth.likelihood.optimum import Optimum

COV_TYPES = (*CLASSICAL, "HC0", "HC1", "HC3", "cluster", "two-phase")


def covariance_rule(
    setup: Setup, cov_type: str, cov_kwds: Mapping[str, Any] | None, use_t: bool | None
) -> CovarianceRule:
    """A user's choice, checked before any fit is made."""
    cov_type, kwds = choose("cov_type", cov_type, COV_TYPES), dict(cov_kwds or {})
    offered = setup.spec.likelihood.cov_types
    cov_type = offered[0] if cov_type == "nonrobust" else cov_type
    chosen = Advice("cov_type", cov_type)
    if cov_type not in offered:
        only = {"HC3": "is for least squares", "two-phase": "is for length bins by weights"}
        why = only.get(
            cov_type,
            "would ignore the priors"
            if setup.spec.priors
            else "would ignore how the fish were sampled",
        )
        instead = Advice("cov_type", "HC1" if "HC1" in offered else offered[0])
        raise FormulaError(chosen, f" {why}. Use ", instead, " with this model.")
    if setup.spec.design.summarised and cov_type not in CLASSICAL:
        raise DataError(chosen, " needs individual fish, not a summary table. Use 'oim'.")
    usual, df = setup.spec.likelihood.wald_reference(cov_type, setup.df_resid)
    use_t = usual if use_t is None else bool(use_t)
    if cov_type != "cluster":
        if kwds:
            raise FormulaError(chosen, " takes no cov_kwds; 'cluster' does.")
        return CovarianceRule(cov_type, use_t, df)
    refuse_keywords(kwds, ("groups", "use_correction", "df_correction"))
    if kwds.get("groups") is None:
        raise FormulaError(chosen, " needs cov_kwds={'groups': 'column'}.")
    clusters = setup.clusters(kwds["groups"])
    df = float(clusters.max()) if kwds.get("df_correction", True) else df
    return CovarianceRule(cov_type, use_t, df, clusters, bool(kwds.get("use_correction", True)))


@quiet
def with_covariance(fit: Fit, rule: CovarianceRule) -> Fit:
    """The same fit under another covariance."""
    if fit.failed or rule.cov_type == fit.rule.cov_type != "cluster":
        return fit if rule.clusters is None and rule == fit.rule else replace(fit, rule=rule)
    if rule.cov_type in CLASSICAL:
        cov = fit.likelihood.covariance(fit.optimum.solution, rule.cov_type)[0]
    else:
        cov = _sandwich(fit.optimum, rule)
    return replace(fit, rule=rule, found=replace(fit.estimate, covariance=cov))


def _sandwich(optimum: Optimum, rule: CovarianceRule) -> Array:
    cov_type, clusters, (count, df) = rule.cov_type, rule.clusters, optimum.independent
    pulls = optimum.pulls(clusters, _hc3_inflation(optimum) if cov_type == "HC3" else 1.0)
    factor = count / df if cov_type == "HC1" else 1.0
    if clusters is not None and rule.use_correction:
        factor = pulls.shape[0] / (pulls.shape[0] - 1) * (count - 1) / df
    return factor * optimum.sandwich(pulls)


def fixes_curve_alone(optimum: Optimum) -> Array:
    """The fish that the curve must pass through, whatever their size."""
    return optimum.leverage > 1 - 1e-8


def _hc3_inflation(optimum: Optimum) -> Array:
    if (alone := fixes_curve_alone(optimum)).any():
        raise DataError(
            f"HC3 errors do not exist for this fit: {name_rows(optimum.sample.index, alone)} "
            "alone would fix part of the curve. Use ",
            Advice("cov_type", "HC1"),
            ".",
        )
    return np.asarray(1 / (1 - optimum.leverage))


def warn_if_robust(fit: Fit, what: str, instead: str) -> None:
    if fit.rule.cov_type not in CLASSICAL:
        assumes = f"{what} assumes independent errors of equal variance, and ignores "
        ignored = Advice("cov_type", fit.rule.cov_type)
        warn(Message(assumes, ignored, f". {instead} that covariance."), IdentificationWarning)
