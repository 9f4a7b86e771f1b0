"""Wald tests as the objects that statsmodels returns."""

from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd
from statsmodels.stats.contrast import ContrastResults, MultiCompResult, WaldTestResults
from statsmodels.stats.multitest import multipletests, multitest_alias

from vbgrowth.common.arguments import check_alpha
from vbgrowth.common.arrays import Array, quiet
from vbgrowth.common.exceptions import DataError, FormulaError
from vbgrowth.common.words import unknown
from vbgrowth.fitting.fit import Fit
from vbgrowth.formula.constraints import Hypothesis, linear_constraint
from vbgrowth.inference import wald
from vbgrowth.inference.terms import factor_term, model_terms

_ADJUSTMENTS = ("holm", "bonferroni", "sidak", "holm-sidak", "hommel", "fdr_bh", "fdr_by")


@quiet
def each_test(fit: Fit, contrast: wald.Contrast, use_t: bool | None) -> ContrastResults:
    sd = np.sqrt(contrast.cov.diagonal())
    statistic = np.where(sd > 0, (contrast.effect - contrast.target) / sd, np.nan)
    shared = {"effect": contrast.effect, "sd": sd, "df_denom": fit.rule.df}
    if fit.rule.use_t if use_t is None else use_t:
        return ContrastResults(t=statistic, **shared)
    return ContrastResults(statistic=statistic, distribution="norm", **shared)


def joint_test(fit: Fit, chi2: float | Array, df: int, use_f: bool | None) -> ContrastResults:
    if not df:
        raise DataError("The constraints of this fit settle that hypothesis, so there is no test.")
    if fit.rule.use_t if use_f is None else use_f:
        return ContrastResults(F=chi2 / df, df_denom=fit.rule.df, df_num=df)
    return ContrastResults(statistic=chi2, df_denom=df, distribution="chi2", dist_args=(df,))


@quiet
def term_tests(
    fit: Fit, skip_single: bool, extra: Iterable[tuple[str, Hypothesis]], combined: Iterable[str]
) -> WaldTestResults:
    """A term with a coefficient that has no standard error has NaN."""
    terms = {name: term.hypothesis(len(fit.names)) for name, term in model_terms(fit).items()}
    tested: list[tuple[str, Hypothesis]] = [
        (name, rows) for name, rows in terms.items() if len(rows) > 1 or not skip_single
    ]
    for part in combined:
        if not (members := [rows for name, rows in terms.items() if part in name]):
            raise FormulaError(f"In combine_terms: {unknown('term', part, terms)}")
        tested.append((part, np.vstack(members)))
    tested += [(name, linear_constraint(given, fit.names)) for name, given in extra]
    rows = []
    for _, hypothesis in tested:
        try:
            chi2, df = wald.Contrast.of(fit, hypothesis, None).jointly(None)
            test = joint_test(fit, chi2, df, None)
            rows.append([float(test.statistic), float(test.pvalue), df, fit.rule.df])
        except DataError:
            rows.append([np.nan, np.nan, np.nan, fit.rule.df])
    columns = ["statistic", "pvalue", "df_constraint", "df_denom"]
    table = pd.DataFrame(rows, [name for name, _ in tested], columns)
    if fit.rule.use_t:
        return WaldTestResults(None, "F", None, table=table)
    return WaldTestResults(None, "chi2", None, table=table.drop(columns="df_denom"))


def pairwise_tests(
    fit: Fit, name: str, methods: Sequence[str], alpha: float, labels: Sequence[object] | None
) -> MultiCompResult:
    name, term = factor_term(fit, name)
    labels = term.levels if labels is None else labels
    if len(labels) != len(term.levels):
        raise ValueError(f"factor_labels must hold {len(term.levels)} labels, one for each level.")
    matrix, pairs = term.pairs(len(fit.names))
    names = [f"{labels[later]}-{labels[earlier]}" for earlier, later in pairs]
    tests = each_test(fit, wald.Contrast.of(fit, matrix, None), None)
    frame, pvalues = (
        tests.summary_frame(xname=names, alpha=check_alpha(alpha)),
        np.ravel(tests.pvalue),
    )
    for method in methods:
        rejected, adjusted, *_ = multipletests(pvalues, alpha, method)
        frame[f"pvalue-{method}"], frame[f"reject-{method}"] = adjusted, rejected
    coding = np.eye(len(labels)) if term.coding is None else term.coding
    return MultiCompResult(
        result_frame=frame,
        contrasts=matrix,
        term=name,
        contrast_labels=names,
        term_encoding_matrix=coding,
    )


def with_adjusted(table: pd.DataFrame, adjust: str, alpha: float) -> pd.DataFrame:
    """A table of contrasts, with the p-values of each quantity adjusted for their number."""
    if not (isinstance(adjust, str) and adjust.lower() in multitest_alias):
        raise FormulaError(unknown("adjustment", adjust, _ADJUSTMENTS))
    adjusted = pd.Series(np.nan, table.index)
    for _, rows in table.dropna(subset="pvalue").groupby("quantity"):
        _, distinct, which = np.unique(rows["comparison"], return_index=True, return_inverse=True)
        pvalues = rows["pvalue"].to_numpy()[distinct]
        adjusted[rows.index] = multipletests(pvalues, alpha, adjust)[1][which]
    return table.drop(columns="comparison").assign(pvalue_adjusted=adjusted)
