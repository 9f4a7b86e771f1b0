"""What a user should be told about a fit."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from vbgrowth.common.arrays import Array, quiet
from vbgrowth.common.messages import COMPARE, Advice, Message
from vbgrowth.common.words import listing, name_rows
from vbgrowth.fitting.fit import CLASSICAL, Fit, bound_in_words
from vbgrowth.fitting.screening import OLD, YOUNG
from vbgrowth.inference.diagnostics import Checks, spread_ratio
from vbgrowth.report.units import not_independent, odd_units, spread_in_words

_FEW_CLUSTERS = 20


class Note(NamedTuple):
    text: str
    grave: bool  # it could change a conclusion, so the summary of the fit carries it too


def fit_notes(fit: Fit) -> list[str]:
    """Those that stand under any table of its estimates."""
    return [
        *(Message("Warning: ", message) for message in fit.warnings),
        *spread_in_words(fit),
        *(bound_in_words(fit, name) for name in fit.at_bound),
        *(Message("Note: ", text) for text in grave_notes(fit)),
    ]


def grave_notes(fit: Fit) -> list[str]:
    if fit.failed or not fit.setup.has_data:
        return [*fit.notes]
    return [note.text for note in diagnostic_notes(Checks(fit)) if note.grave]


@quiet
def diagnostic_notes(
    checks: Checks, ages: Iterable[float] = (), sizes: Iterable[float] = ()
) -> list[Note]:
    """`ages` and `sizes` are those that the user means to ask about."""
    own, clusters = (
        [*checks.fit.shape.remarks(), *_curve_remarks(checks.fit)],
        checks.fit.rule.clusters,
    )
    if clusters is not None and (count := clusters.max() + 1) < _FEW_CLUSTERS:
        own.append(
            f"With only {count} clusters, standard errors and limits may be much too narrow."
        )
    if identity := checks.identity:
        own.insert(0, not_independent(checks.fit, identity))
    own = [*checks.fit.setup.cautions, *own]
    coverage = _coverage_notes(checks, ages, sizes) if checks.fit.spec.curve.has_ages else []
    return [
        *(Note(text, True) for text in own),
        *coverage,
        *_fish_notes(checks),
        *(Note(text, False) for text in odd_units(checks.fit)),
        *_test_notes(checks),
    ]


def _curve_remarks(fit: Fit) -> list[str]:
    columns = fit.estimate.curves.layout.columns
    errors = {name: float(np.max(fit.estimate.errors[own])) for name, own in columns.items()}
    return fit.spec.curve.remarks(errors) if fit.converged else []


def _coverage_notes(checks: Checks, ages: Iterable[float], sizes: Iterable[float]) -> list[Note]:
    fit, index = checks.fit, checks.sample.cell_index
    grouping, vary, known = fit.spec.design.grouping, fit.spec.vary, fit.setup.context.known
    ends = np.c_[index.first, index.last] if vary else np.c_[index.first.min(), index.last.max()]
    reached = fit.estimate.value(lambda shape: shape.size_at(ends[None]))
    top = fit.estimate.value(lambda shape: shape.asymptote)[:, 0]
    if np.isnan(reached).all():  # the curve depends on covariates, so the fitted sizes stand in
        reached = np.tile([checks.fitted.min(), checks.fitted.max()], (len(top), 1))
    trusted = "bootstrap" if fit.likelihood.pseudo else "profile"
    estimated, notes = set(fit.estimate.curves.layout.names), []

    def note(affected: Array, text: str, grave: bool) -> None:
        if affected.any():
            labels = [grouping.labels[g] for g in np.flatnonzero(affected)]
            whose = f" ({grouping.name} {listing(labels)})" if vary else ""
            notes.append(Note(text.replace("{}", whose), grave))

    note(
        reached[:, 0] > YOUNG * np.where(np.isfinite(top), top, reached[:, 1]),
        "The sample lacks young fish{}: the youngest are already over half grown, so the start "
        "of the curve and the rate of growth rest on extrapolation.",
        bool(estimated & {"t0", "L0", "t50", "omega"}) and fit.converged,
    )
    note(
        (reached[:, 1] < OLD * top) & np.isfinite(top),
        "The sample never nears the asymptote{}: the oldest fish are under 80% of it, so it "
        f"is an extrapolation. Report {trusted} limits, not standard errors.",
        bool(estimated & {"Linf", "Winf"}) and (fit.converged or bool(vary)),
    )
    asked = [("age", f"age {age:g}", age) for age in ages]
    asked += [("size", f"size {size:g}", size) for size in sizes]
    for name in ("Lr", "tr", "t1", "t2", "t3"):
        if name in fit.spec.term.constants:
            asked.append(
                ("size" if name == "Lr" else "age", f"{name} = {known[name]:g}", known[name])
            )
    for kind, what, value in asked:
        low, high = (ends if kind == "age" else reached).T
        sampled = "sampled ages" if kind == "age" else "mean sizes at the sampled ages"
        text = f"The requested {what} lies outside the {sampled}"
        outside = np.broadcast_to((value < low) | (value > high), len(reached))
        note(outside, text + "{}, so the answer there is an extrapolation.", True)
    return notes


def _fish_notes(checks: Checks) -> list[Note]:
    index, outlying, pulling = checks.sample.index, checks.is_outlying, checks.is_influential
    notes = []
    if outlying.any():
        weighty = (checks.residuals[outlying] ** 2).sum() > 0.1 * len(index)
        text = f"Far from the curve: {name_rows(index, outlying)}. Check the age and size."
        notes.append(Note(text, bool(weighty or (outlying & pulling).any())))
    if pulling.any():
        rows = name_rows(index, pulling)
        text = f"Leaving out any one of {rows} would move an estimate by over a standard error."
        notes.append(Note(text, False))
    return notes


def _test_notes(checks: Checks) -> list[Note]:
    tests, log, notes = checks.tests, checks.fit.spec.scatter.log, []
    if (lack := tests["lack_of_fit"]).pvalue < 0.05:
        # In a large sample a trivial miss is significant too.
        excess = (lack.statistic - 1) * lack.df_num / lack.df_denom
        misses = "The curve misses the means at age by more than chance. Try another with "
        notes.append(Note(Message(misses, COMPARE, "."), lack.pvalue < 0.001 and excess > 0.2))
    if (unequal := tests["constant_variance"].pvalue) < 0.05:
        ratio = spread_ratio(checks.residuals, checks.fitted)
        other_scale = Message(Advice("errors", "normal" if log else "lognormal"), ", ")
        likelihood = checks.fit.likelihood
        # A correction for size-selective sampling rests on the scatter, and no sandwich mends it.
        selective = bool(likelihood.selections)
        harm = "standard errors and tests may mislead"
        harm = "the correction for sampling may be wrong" if selective else harm
        harm = (
            "sigma and prediction limits may mislead"
            if likelihood.pseudo and not selective
            else harm
        )
        robust = [k for k in ("HC3", "HC1") if k in likelihood.cov_types and not selective]
        text = Message(
            f"The scatter is not constant: that of large fish is {ratio:.2g} times that of "
            f"small ones, so {harm}. Try ",
            other_scale if (ratio > 1) != log else "",
            Advice("variance", "power"),
            *((" or ", Advice("cov_type", robust[0], "a robust cov_type")) if robust else ()),
            ".",
        )
        exposed = checks.fit.rule.cov_type in CLASSICAL or selective
        notes.append(Note(text, exposed and unequal < 0.001 and not 0.5 < ratio < 2))
    if tests["normality"].pvalue < 0.05:
        plain = "The residuals are not normal. That matters most for prediction intervals."
        notes.append(Note(plain, False))
    return notes
