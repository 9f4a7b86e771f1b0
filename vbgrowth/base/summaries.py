"""The summary of a fit."""

import math
from typing import TYPE_CHECKING

import pandas as pd

from vbgrowth.common.arguments import choose
from vbgrowth.common.words import listing
from vbgrowth.report.tables import FrameSummary, Summary, Table, fixed, number, probability

if TYPE_CHECKING:
    from vbgrowth.base.model import GrowthModel
    from vbgrowth.base.results import GrowthResults


def about_model(model: "GrowthModel", dropped: dict[str, int]) -> list[tuple[str, str]]:
    def values(named: dict[str, float]) -> str:
        return ", ".join(
            f"{name} = {value:.10g}"
            if isinstance(value, float | int)
            else f"{name} = {value or 'estimated'}"
            for name, value in named.items()
        )

    design, weights = model._design, model._design.weights
    weighted = "" if weights is None else f", weighted by {weights}" if weights else ", weighted"
    reasons = listing(f"{count:,} with {why}" for why, count in dropped.items())
    rows = {
        "Formula:": model.formula,
        "Curve:": model.equation or f"{type(model).__name__}.curve",
        "Constants:": values(model.constants),
        "Fixed:": values(model.fixed),
        "Covariates:": "; ".join(f"{k} ~ {v.text}" for k, v in design.linear.items()),
        "Errors:": f"{model._scatter}{weighted}",
        "Size limits:": design.truncation,
        "Unknown group:": "kept, as a mixture" * design.mixed,
        "Fish summarised:" if design.summarised else "Rows used:": f"{model.nobs:,.0f}",
        "Rows dropped:": f"{sum(dropped.values()):,} ({reasons})" if dropped else "0",
    }
    return [row for row in rows.items() if row[1]]


def summary(
    fit: "GrowthResults",
    yname: str | None,
    xname: list[str] | None,
    title: str | None,
    alpha: float,
    method: str,
    tidy: pd.DataFrame | None = None,
) -> Summary:
    """A caller that has the coefficient table passes it, since its profiles can be slow."""
    model, method = fit.model, choose("method", method, ("wald", "profile"))
    if xname is not None and len(xname) != fit._count:
        raise ValueError(f"xname must hold {fit._count} names, one for each parameter.")
    rows = [
        ("Dep. Variable:", yname or model.endog_names),
        *about_model(model, fit._outcome.dropped),
    ]
    if model._design.grouping.names:
        rows.append(("Differ by group:", ", ".join(model.vary) or "none"))
    rows += fit._about()
    criteria = {} if math.isnan(fit.llf) else {"AIC": fit.aic, "AICc": fit.aicc, "BIC": fit.bic}
    rows += [
        ("Status:", fit.status if fit.limit is None else f"unbounded; the limit is {fit.limit}"),
        ("Residual SS:", f"{number(fit.ssr)} on {fit.df_resid:,.0f} degrees of freedom"),
        ("Log-Likelihood:", fixed(fit.llf, 3)),
        ("Criteria:", ", ".join(f"{name} {value:.3f}" for name, value in criteria.items())),
        ("Covariance Type:", fit.cov_type),
        ("Intervals:", f"{100 * (1 - alpha):g}% {'Wald' if method == 'wald' else method}"),
    ]
    tidy = fit.tidy(alpha, method=method) if tidy is None else tidy
    letter = "t" if fit.use_t else "z"
    header = [
        "",
        "coef",
        "std err",
        letter,
        f"P>|{letter}|",
        f"[{alpha / 2:g}",
        f"{1 - alpha / 2:g}]",
    ]
    body = [
        [name, number(coef), number(se), fixed(t, 3), probability(p), number(low), number(high)]
        for name, (coef, se, t, p, low, high) in zip(
            xname or fit._names, tidy.to_numpy(), strict=True
        )
    ]
    title = title or f"{model._title or type(model).__name__} growth results"
    return Summary(
        [Table([row for row in rows if row[1]], title=title, labels=2), Table(body, header)],
        notes(fit),
    )


def notes(fit: "GrowthResults") -> list[str]:
    bound = [f"{name} rests on a bound, so it has no standard error." for name in fit.at_bound]
    return (
        [f"Warning: {message}" for message in fit._outcome.warnings]
        + bound
        + [f"Note: {text}" for text in fit._grave_notes]
    )


def summary2(
    fit: "GrowthResults",
    yname: str | None,
    xname: list[str] | None,
    title: str | None,
    alpha: float,
) -> FrameSummary:
    tidy = fit.tidy(alpha)
    rendered = summary(fit, yname, xname, title, alpha, "wald", tidy)
    about, coefficients = rendered.parts
    frame = tidy.set_axis(xname or fit._names)
    frame.columns = ["Coef.", "Std.Err.", *coefficients.header[0][3:]]
    return FrameSummary(rendered, [pd.DataFrame(about.body), frame])
