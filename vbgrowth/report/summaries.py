"""The summaries of one fit: its estimates, its bootstrap and its diagnostics."""

import math
from collections.abc import Sequence

import numpy as np
import pandas as pd

from vbgrowth.common.arguments import choose
from vbgrowth.common.arrays import quiet
from vbgrowth.common.messages import Message
from vbgrowth.common.words import listing
from vbgrowth.fitting.fit import Fit
from vbgrowth.fitting.verdict import STATUSES, UNBOUNDED
from vbgrowth.inference.bootstrap.draws import Draws
from vbgrowth.inference.bootstrap.limits import BOOTSTRAP_METHODS, bootstrap_limits, spread
from vbgrowth.inference.comparison import CRITERIA
from vbgrowth.inference.derived import landmark_table
from vbgrowth.inference.diagnostics import Checks
from vbgrowth.inference.hypotheses import Test
from vbgrowth.inference.intervals import METHODS
from vbgrowth.inference.posterior.chains import Chains
from vbgrowth.inference.stepdown import spell_vary
from vbgrowth.likelihood.prior import JointPrior
from vbgrowth.likelihood.scatter import Settings
from vbgrowth.report.notes import Note, fit_notes, grave_notes
from vbgrowth.report.tables import (
    FrameSummary,
    Summary,
    Table,
    fixed,
    frame_table,
    number,
    probability,
)

_SHOWN = 15  # odd fish


def _used(fit: Fit) -> str:
    design = fit.spec.design
    return (
        "Fish summarised:"
        if design.summarised
        else "Fish tallied:"
        if design.tallied
        else "Rows used:"
    )


def about_model(fit: Fit) -> list[tuple[str, str]]:
    def values(named: Settings) -> str:
        return ", ".join(
            f"{name} = {value:.10g}"
            if isinstance(value, float | int)
            else f"{name} = {value or 'estimated'}"
            for name, value in named.items()
        )

    spec, design, weights = fit.spec, fit.spec.design, fit.spec.design.weights
    weighted = "" if weights is None else f", weighted by {weights}" if weights else ", weighted"
    reasons = listing(f"{count:,} with {why}" for why, count in fit.dropped.items())
    rows = {
        "Formula:": spec.formula,
        "Curve:": spec.term.equation or f"{spec.term.title}.curve",
        "Constants:": values(fit.setup.constants),
        "Fixed:": values(spec.fixed),
        "Constraints:": spec.constraint.in_words(spec.names) if spec.constraint else "",
        "Bounds:": spec.bounds_in_words,
        "Covariates:": "; ".join(f"{k} ~ {v.text}" for k, v in design.linear.items()),
        "Errors:": f"{spec.scatter}{weighted}",
        **{fact.label: fact.value for fact in spec.likelihood.facts},
        _used(fit): f"{fit.nobs:,.0f}",
        "Rows dropped:": f"{sum(fit.dropped.values()):,} ({reasons})" if fit.dropped else "0",
    }
    return [row for row in rows.items() if row[1]]


@quiet
def _about_curves(fit: Fit) -> list[tuple[str, str]]:
    """What the parameters say only indirectly."""
    if fit.spec.has_covariates:
        return []
    labels, rows = fit.spec.design.grouping.labels, []
    if fit.estimate.shape(np.zeros(1, dtype=int)).in_words():
        for label, shape in zip(labels, fit.estimate.each_shape(), strict=True):
            rows.append((f"Shape, {label}:" if label else "Shape:", shape.in_words()))
    for name in fit.spec.curve.implied_landmarks:
        found = landmark_table(fit, 0.05, None).groupby("landmark").get_group(name)
        words = [
            "none"
            if math.isnan(value)
            else f"{value:.5g} (SE {se:.3g})" + f" for {label}" * bool(label)
            for label, value, se in zip(labels, found["estimate"], found["se"], strict=True)
        ]
        rows.append((f"Implied {name}:", listing(words)))
    return rows


def _limit_headings(alpha: float) -> list[str]:
    return [f"[{alpha / 2:g}", f"{1 - alpha / 2:g}]"]


def fit_summary(
    fit: Fit,
    table: pd.DataFrame,
    alpha: float,
    method: str,
    yname: str | None = None,
    xname: Sequence[str] | None = None,
    title: str | None = None,
) -> Summary:
    """`table` is the coefficient table, with limits by `method`."""
    spec, method = fit.spec, choose("method", method, [*METHODS])
    if xname is not None and len(xname) != len(fit.names):
        raise ValueError(f"xname must hold {len(fit.names)} names, one for each parameter.")
    rows = [("Dep. Variable:", yname or spec.design.formula.response.label), *about_model(fit)]
    if spec.design.grouping.names:
        rows.append(("Differ by group:", spell_vary(spec.vary)))
    if spec.term.estimators:
        rows.append(
            (
                "Estimator:",
                "moments, in two stages" if fit.by_moments else spec.likelihood.method,
            )
        )
    kind = "Wald" if method == "wald" else "penalised " * spec.likelihood.is_penalised + method
    criteria = {label: getattr(fit, key) for key, label in CRITERIA.items() if fit.has_criteria}
    rows += [
        *_about_curves(fit),
        ("Status:", fit.status if fit.limit is None else f"unbounded; the limit is {fit.limit}"),
        ("Residual SS:", f"{number(fit.ssr)} on {fit.df_resid:,.0f} degrees of freedom"),
        ("Log-Likelihood:", fixed(fit.llf, 3)),
        ("Criteria:", ", ".join(f"{name} {value:.3f}" for name, value in criteria.items())),
        ("Df of the units:", f"{fit.rule.df:,.0f}" if spec.random and fit.rule.use_t else ""),
        ("Covariance Type:", fit.rule.cov_type),
        (
            "Intervals:",
            f"{100 * (1 - alpha):g}% {kind}",
        ),
    ]
    letter = "t" if fit.rule.use_t else "z"
    header = ["", "coef", "std err", letter, f"P>|{letter}|", *_limit_headings(alpha)]
    body = [
        [name, number(coef), number(se), fixed(t, 3), probability(p), number(low), number(high)]
        for name, (coef, se, t, p, low, high) in zip(
            xname or fit.names, table.to_numpy(), strict=True
        )
    ]
    title = title or f"{spec.term.title} growth results"
    about = Table([row for row in rows if row[1]], title=title, labels=2)
    return Summary([about, Table(body, header), *priors_table(fit)], fit_notes(fit))


def priors_table(fit: Fit) -> list[Table]:
    if fit.data_alone is None:
        return []
    rows = [
        [
            fit.names[column],
            belief.prior.text,
            *map(number, (*fit.data_alone[:, column], fit.estimate.params[column])),
        ]
        for belief in JointPrior.of(fit.spec.priors).beliefs
        for column in belief.columns(fit.estimate.curves.layout)
    ]
    header = ["", "prior", "data alone", "std err", "posterior mode"]
    return [Table(rows, header, "Each prior, beside what the data alone say", labels=2)]


def with_frames(summary: Summary, table: pd.DataFrame, float_format: str | None) -> FrameSummary:
    """A `fit_summary` whose tables are DataFrames."""
    about, coefficients, *_ = summary.parts
    frame = table.set_axis(["Coef.", "Std.Err.", *coefficients.header[0][3:]], axis=1)
    if float_format is not None:
        summary.parts[1] = frame_table(frame, float_format)
    return FrameSummary(summary, [pd.DataFrame(about.body), frame])


def bootstrap_summary(draws: Draws, alpha: float, method: str) -> Summary:
    fit, counts, method = draws.fit, draws.counts, choose("method", method, BOOTSTRAP_METHODS)
    ends = ", ".join(f"{n:,} {status}" for n, status in zip(counts, STATUSES, strict=True))
    about = [
        ("Formula:", fit.spec.formula),
        ("Resampling:", draws.kind),
        ("Replicates:", f"{counts.sum():,}: {ends}"),
        ("Intervals:", f"{100 * (1 - alpha):g}% {'BCa' if method == 'bca' else method}"),
    ]
    limits = bootstrap_limits(draws, alpha, method)
    values = np.c_[fit.estimate.params, spread(draws.replicates.params), limits]
    body = [[name, *map(number, row)] for name, row in zip(fit.names, values, strict=True)]
    notes = fit_notes(fit)
    if counts[UNBOUNDED]:
        notes.append(
            f"{counts[UNBOUNDED]:,} of {counts.sum():,} replicates are unbounded. They count "
            "at their limits, so a standard error or an upper limit may be inf."
        )
    header = ["", "coef", "std err", *_limit_headings(alpha)]
    tables = [Table(about, title="Bootstrap", labels=2), Table(body, header)]
    return Summary(tables, filter(None, [*notes, draws.failures]))


def posterior_summary(chains: Chains, alpha: float) -> Summary:
    fit, params = chains.draws.fit, chains.draws.replicates.params
    about = [
        *about_model(fit),
        ("Wide priors added:", fit.spec.priors_in_words(chains.added)),
        ("Draws:", f"{len(params):,}, from {chains.walkers} walkers of {chains.steps:,} steps"),
        ("Intervals:", f"{100 * (1 - alpha):g}% credible"),
    ]
    limits = bootstrap_limits(chains.draws, alpha, "percentile")
    values = np.c_[params.mean(0), spread(params), np.median(params, 0), limits]
    body = [
        [name, *map(number, row), fixed(rhat, 3), fixed(ess, 0)]
        for name, row, rhat, ess in zip(fit.names, values, chains.rhat, chains.ess, strict=True)
    ]
    header = ["", "mean", "sd", "median", *_limit_headings(alpha), "rhat", "ess"]
    tables = [
        Table([row for row in about if row[1]], title="Posterior", labels=2),
        Table(body, header),
    ]
    warnings = (Message("Warning: ", text) for text in (*chains.doubts, *fit.reasons))
    return Summary(
        [*tables, *priors_table(fit)],
        [*warnings, *(Message("Note: ", text) for text in grave_notes(fit))],
    )


def test_cells(test: Test) -> list[str]:
    """Its statistic, degrees of freedom and p-value."""
    df = ", ".join(f"{df:.0f}" for df in (test.df_num, test.df_denom) if df > 0)
    return [fixed(test.statistic, 3), df, probability(test.pvalue) or "not testable"]


def diagnostics_summary(checks: Checks, notes: Sequence[Note]) -> Summary:
    tests = [[name.replace("_", " "), *test_cells(test)] for name, test in checks.tests.items()]
    tables = [Table(tests, ["Check", "statistic", "df", "p"], "Diagnostics")]
    for title, fish in (
        ("Outlying fish", checks.outliers),
        ("Influential fish", checks.influential),
    ):
        if len(fish):
            shown = fish.drop(columns=["pvalue", "leverage"]).head(_SHOWN)
            rows = [
                [label, *(cell if isinstance(cell, str) else number(cell, 2) for cell in row)]
                for label, row in zip(shown.index, shown.to_numpy(), strict=True)
            ]
            more = f" (first {_SHOWN} of {len(fish):,})" * (len(fish) > _SHOWN)
            tables.append(Table(rows, ["row", *shown], title + more))
    if len(checks.agreement):
        tables.append(_agreement_table(checks.agreement))
    texts = [note.text for note in notes] or ["Nothing in these checks casts doubt on the fit."]
    return Summary([*tables, _counts_table(checks.counts)], texts)


def _agreement_table(agreement: pd.DataFrame) -> Table:
    rows = [
        [first, second, f"{fish:,}", fixed(agree, 1), fixed(acv, 2), fixed(bias, 2), probability(p)]
        for first, second, fish, agree, acv, bias, p in agreement.to_numpy()
    ]
    header = ["First", "Second", "fish", "% agreement", "average CV, %", "bias", "p"]
    return Table(rows, header, "Agreement of the readers", labels=2)


def _counts_table(counts: pd.DataFrame) -> Table:
    title, labels = "Fish at each age", [f"{age:g}" for age in counts.index]
    if counts.shape[1] > 8:
        counts, title = counts.sum(axis=1).to_frame("fish"), f"{title}, all groups together"
    name = counts.index.name
    if len(counts) > 40:
        bands = np.histogram_bin_edges(counts.index, 12)
        counts = counts.groupby(np.digitize(counts.index, bands[1:-1])).sum()
        labels = [f"{bands[i]:.3g} to {bands[i + 1]:.3g}" for i in counts.index]
    rows = [[label, *row] for label, row in zip(labels, counts.to_numpy(), strict=True)]
    return Table(rows, [name, *counts.columns], title)
