"""The methods paragraph of a report. Every sentence is read off the fit that it describes."""

from argparse import Namespace
from typing import Any

import vbgrowth
from vbgrowth.base.registry import look_up
from vbgrowth.common.words import listing
from vbgrowth.formula.parse import parse
from vbgrowth.inference.covariance import CLASSICAL

REFERENCES = {
    "Ogle and Isermann 2017": "Ogle, D. H., and D. A. Isermann. 2017. Estimating age at a "
    "specified length from the von Bertalanffy growth function. North American Journal of "
    "Fisheries Management 37:1176-1180.",
    "Russo et al. 2009": "Russo, T., P. Baldi, A. Parisi, G. Magnifico, S. Mariani, and S. "
    "Cataudella. 2009. L\u00e9vy processes and stochastic von Bertalanffy models of growth, with "
    "application to fish population analysis. Journal of Theoretical Biology 258:521-529.",
    "Schnute 1981": "Schnute, J. 1981. A versatile growth model with statistically stable "
    "parameters. Canadian Journal of Fisheries and Aquatic Sciences 38:1128-1140.",
    "Villa-Diharce et al. 2025": "Villa-Diharce, E., E. A. Ram\u00edrez-F\u00e9lix, J. A. "
    "Garc\u00eda-Borb\u00f3n, and M. \u00c1. Cisneros-Mata. 2025. Performance of the Weibull "
    "individual growth model for weight at age data. doi:10.15517/cy079f12.",
}
_OGLE, _RUSSO, _SCHNUTE, _VILLA = REFERENCES
_SOURCES = {
    **dict.fromkeys(("vb_tr", "vb_lr"), _OGLE),
    **dict.fromkeys(("vb_timechange", "vb_doleans"), _RUSSO),
    **dict.fromkeys(("schnute", "vb_schnute"), _SCHNUTE),
    **dict.fromkeys(("weibull", "gen_weibull"), _VILLA),
}
_ERRORS = {
    "nonrobust": "the linearised least-squares covariance",
    "oim": "the observed information",
    "cluster": "a sandwich covariance with {count} clusters ({cluster})",
    "bootstrap": "a parametric bootstrap (seed {seed})",
}
CLASSICAL_TESTS = (
    "The step-down tests assume independent fish of equal variance; only the standard errors and "
    "limits allow otherwise."
)
_SOFTWARE = f"The analysis used vbgrowth {vbgrowth.__version__}."


def _curve(term: str) -> str:
    title = look_up(term)._title.replace("Von", "von")
    return f"{title} model" + (f" ({_SOURCES[term]})" if term in _SOURCES else "")


def _values(named: dict[str, Any]) -> str:
    known = {name: value for name, value in named.items() if value is not None}
    return listing(f"{k} = {v if isinstance(v, str) else f'{v:.10g}'}" for k, v in known.items())


def _fitting(model: Any) -> list[str]:
    design, least_squares = model._design, model._structure.least_squares
    how = "least squares" + " on the log scale" * model.errors._log
    how = how if least_squares else "maximum likelihood"
    if model._choices.estimator == "moments":
        how = "the method of moments, from the means and then the variances at age"
    errors, _, rule = str(model._scatter).partition(", ")
    errors = "" if model._mean else f", assuming {errors} errors" + f" ({rule})" * bool(rule)
    fish = (
        "recaptures" if len(design.inputs) > 1 else "fish" if design.summarised else "observations"
    )
    sentences = [f"Parameters were estimated from {model.nobs:,.0f} {fish} by {how}{errors}."]
    facts = {
        "The data were counts, means and standard deviations at age.": design.summarised,
        f"The variance of each row was inversely proportional to {design.weights}.": design.weights,
        f"The likelihood was truncated to sizes {design.truncation}.": design.truncation,
        f"Fish of unknown {design.grouping.name} were kept as a mixture.": design.mixed,
    }
    sentences += [sentence for sentence, true in facts.items() if true]
    return sentences + [
        f"{k} followed the linear model ~ {v.text}." for k, v in design.linear.items()
    ]


def _grouping(model: Any, steps: Any) -> list[str]:
    name, vary = model._design.grouping.name, listing(model.vary)
    chosen = (
        f"{vary} had a separate value for each {name}"
        if vary
        else f"no parameter differed by {name}"
    )
    if steps is None:
        return [f"In the model, {chosen}."] if name else []
    test = "extra-sum-of-squares F" if steps.test == "F" else "likelihood-ratio"
    return [
        f"To compare the levels of {name}, all {len(steps.models)} models in which some, all or "
        f"none of {listing(max(steps.models, key=len))} differ were fitted, and compared step by "
        f"step with {test} tests at the {100 * steps.alpha:g}% level ({_OGLE}).",
        *["Some had no finite best fit, so the p-values are approximate."]
        * bool(steps._cautions()),
        f"In the chosen model, {chosen}.",
    ]


def _intervals(fit: Any, boot: Any, given: Namespace, seed: int) -> list[str]:
    level = f"{100 * (1 - given.alpha):g}% confidence limits"
    if boot is not None:
        counts, by = boot.status.value_counts(), f" by {given.cluster}" * (boot.kind == "cluster")
        fates = {
            "unbounded": "were unbounded and count at their limits",
            "failed": "failed and were left out",
        }
        odd = "".join(f"; {counts[end]:,} {fate}" for end, fate in fates.items() if end in counts)
        return [
            f"Standard errors and percentile {level} come from {len(boot.status):,} replicates of "
            f"a {boot.kind} bootstrap{by} (seed {seed}){odd}."
        ]
    source = _ERRORS.get(fit.cov_type, f"the {fit.cov_type} sandwich covariance")
    limits = f"are Wald limits from the {'t' if fit.use_t else 'normal'} distribution"
    if given.ci == "profile":
        cutoff = "an F" if fit._least_squares else "a chi-square"
        limits = f"come from the profile likelihood, with {cutoff} cut-off"
    source = source.format(
        cluster=given.cluster, count=f"{fit._outcome.df_inference + 1:.0f}", seed=seed
    )
    sentences = [f"Standard errors come from {source}, and {level} {limits}."]
    derived = "Limits for ages and sizes read from the curve use the delta method."
    return sentences + [derived] * bool(given.age_at or given.size_at)


def of_fit(fit: Any, steps: Any, boot: Any, given: Namespace, seed: int) -> list[str]:
    model = fit.model
    settings = [f"with {_values(model.constants)}"] * bool(model.constants)
    settings += [f"holding {_values(model.fixed)}"] * bool(model.fixed)
    curve = ", ".join([_curve(model.term), model.equation, *settings])
    sentences = [f"Growth in {model.endog_names} was described by the {curve}."]
    sentences += _fitting(model) + _grouping(model, steps)
    sentences += [CLASSICAL_TESTS] * (steps is not None and fit.cov_type not in CLASSICAL)
    if fit.status == "failed":
        return [*sentences, "The fit failed, so there are no estimates to report.", _SOFTWARE]
    if fit.limit is not None:
        whose = f" for {listing(fit.limit.groups)}" * bool(fit.limit.groups)
        sentences.append(
            f"The likelihood had no finite maximum, so the results{whose} are those of a limit "
            f"({fit.limit.name})."
        )
    return [*sentences, *_intervals(fit, boot, given, seed), _SOFTWARE]


def of_data(where: str, dropped: dict[str, int]) -> list[str]:
    lost = listing(f"{count:,} with {why}" for why, count in dropped.items())
    chosen = [f"Only rows where {where} were considered."] * bool(where)
    return chosen + [f"Rows left out were {lost}."] * bool(lost)


def of_comparison(ranking: Any, given: Namespace) -> list[str]:
    models = [fit.model for fit in ranking.models.values()]
    curves = listing(dict.fromkeys(f"the {_curve(model.term)}" for model in models))
    ways: dict[str, list[str]] = {}
    for model in models:
        ways.setdefault(" ".join(_fitting(model)), []).append(model.term)
    criterion = given.criterion.upper().replace("CC", "Cc")
    marked = (f"{k} ({f.status})" if not f.converged else k for k, f in ranking.models.items())
    sentences = [
        f"Fits of {curves} were ranked by {criterion}, in this order: {'; '.join(marked)}."
    ]
    for way, terms in ways.items():
        sentences.append(way if len(ways) == 1 else f"For {listing(terms)}: {way}")
    if given.age_at or given.size_at:
        sentences.append(
            f"Ages and sizes were averaged over the models by their {criterion} weights, with "
            "unconditional standard errors."
        )
    return [*sentences, _SOFTWARE]


def of_stocks(formula: str, options: dict[str, Any], given: Namespace) -> list[str]:
    settings = listing(f"{name} = {value}" for name, value in options.items())
    how = "the method of moments" if given.estimator == "moments" else "maximum likelihood"
    if (
        not (look_up(parse(formula).term)._mean or options.keys() - {"vary", "weights", "missing"})
        and "sigma" not in f"{formula}{given.vary}"
    ):
        how = "least squares, assuming normal errors,"
    return [
        f"The {_curve(parse(formula).term)}, {formula}, was fitted by {how} to each "
        f"{' and '.join(given.by)} on its own" + f", with {settings}" * bool(settings) + ".",
        _SOFTWARE,
    ]
