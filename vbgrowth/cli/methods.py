"""The methods paragraph of a report. Every sentence is read off the fit that it describes."""

from argparse import Namespace
from collections.abc import Mapping

import vbgrowth
from vbgrowth.cli.limits import Limits
from vbgrowth.common.words import listing
from vbgrowth.fitting.fit import CLASSICAL, Fit
from vbgrowth.formula.spec import Spec
from vbgrowth.formula.term import Term
from vbgrowth.inference.comparison import CRITERIA
from vbgrowth.inference.posterior.density import wide_priors
from vbgrowth.inference.stepdown import Steps
from vbgrowth.inference.testers import TESTERS
from vbgrowth.likelihood.scatter import Settings
from vbgrowth.models.draws import Posterior
from vbgrowth.models.results import fit_of
from vbgrowth.models.selection import Comparison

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
    "two-phase": "a sandwich covariance for the two phases of sampling",
    "cluster": "a sandwich covariance with {count} clusters ({cluster})",
    "bootstrap": "a parametric bootstrap (seed {seed})",
}
CLASSICAL_TESTS = (
    "The step-down tests assume independent fish of equal variance; only the standard errors and "
    "limits allow otherwise."
)
_SOFTWARE = f"The analysis used vbgrowth {vbgrowth.__version__}."


def _curve(term: Term) -> str:
    source = f" ({_SOURCES[term.name]})" if term.name in _SOURCES else ""
    return f"{term.title.replace('Von', 'von')} model{source}"


def _how(spec: Spec) -> str:
    how = spec.likelihood.method
    if spec.estimator == "moments":
        how = "the method of moments, from the means and then the variances at age"
    errors, _, rule = str(spec.scatter).partition(", ")
    return (
        how
        if spec.term.own_scatter
        else f"{how}, assuming {errors} errors" + f" ({rule})" * bool(rule)
    )


def _fitting(fit: Fit) -> list[str]:
    design = fit.spec.design
    fish = (
        "recaptures"
        if len(design.inputs) > 1
        else "fish"
        if design.summarised or design.tallied
        else "observations"
    )
    texts = [f"Parameters were estimated from {fit.nobs:,.0f} {fish} by {_how(fit.spec)}."]
    if design.summarised:
        texts.append("The data were counts, means and standard deviations at age.")
    if design.tallied:
        texts.append("The data were tallies of fish of one size and age.")
    if design.weights:
        texts.append(f"The variance of each row was inversely proportional to {design.weights}.")
    texts += [fact.sentence for fact in fit.likelihood.facts if fact.sentence]
    if bounds := fit.spec.bounds_in_words:
        texts.append(f"The estimates were kept within the bounds {bounds}.")
    return texts + [f"{k} followed the linear model ~ {v.text}." for k, v in design.linear.items()]


def _values(named: Settings) -> str:
    known = {name: value for name, value in named.items() if value is not None}
    return listing(f"{k} = {v if isinstance(v, str) else f'{v:.10g}'}" for k, v in known.items())


def tests_assume_more(steps: Steps, fit: Fit) -> bool:
    """Than the standard errors of the fit do."""
    robust = not fit.by_moments and fit.rule.cov_type not in CLASSICAL
    ignored = fit.rule.clusters is not None and steps.testing.clusters is None
    return ignored or (robust and steps.full.rule.cov_type in CLASSICAL)


def _grouping(spec: Spec, steps: Steps | None, seed: int) -> list[str]:
    name, vary = spec.design.grouping.name, listing(spec.vary)
    chosen = (
        f"{vary} had a separate value for each {name}"
        if vary
        else f"no parameter differed by {name}"
    )
    if steps is None:
        return [f"In the model, {chosen}."] if name else []
    testing = steps.testing
    details = [f"{testing.nrep:,} replicates", f"seed {seed}"] * bool(testing.nrep)
    details += [f"clustered by {testing.cluster_name}"] * bool(testing.cluster_count)
    test = f"{testing.tester.words} tests" + f" ({', '.join(details)})" * bool(details)
    return [
        f"To compare the levels of {name}, all {len(steps.fits)} models in which some, all or "
        f"none of {listing(steps.full.spec.vary)} differ were fitted, and compared step by "
        f"step with {test} at the {100 * steps.alpha:g}% level ({_OGLE}).",
        *["Some had no finite best fit, so the p-values are approximate."]
        * any(fit.status == "unbounded" for fit in steps.fits.values()),
        f"In the chosen model, {chosen}.",
    ]


def _intervals(fit: Fit, found: Limits, given: Namespace, seed: int) -> list[str]:
    level = f"{100 * (1 - given.alpha):g}% confidence limits"
    if isinstance(boot := found.drawn, Posterior):
        wide, credible = fit.spec.priors_in_words(wide_priors(fit)), f"{100 * (1 - given.alpha):g}%"
        return [
            *[f"Where no prior was given, a wide one was used: {wide}."] * bool(wide),
            f"From the mode the posterior was sampled: its medians and {credible} limits come from "
            f"{len(boot.params):,} draws by emcee's ensemble sampler (seed {seed}). R-hat was at "
            f"most {boot.rhat.max():.3f}, and the effective sample at least {boot.ess.min():,.0f}.",
        ]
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
    source = _ERRORS.get(fit.rule.cov_type, f"the {fit.rule.cov_type} sandwich covariance")
    limits = f"are Wald limits from the {'t' if fit.rule.use_t else 'normal'} distribution"
    if found.method == "profile":
        cutoff = f"{fit.cutoff.words} cut-off"
        if fit.rule.cov_type not in CLASSICAL:
            cutoff = "an F cut-off multiplied by the ratio of robust to classical variances"
        penalised = "penalised " * fit.likelihood.is_penalised
        limits = f"come from the {penalised}profile likelihood, with {cutoff}"
    source = source.format(cluster=given.cluster, count=f"{fit.rule.df + 1:.0f}", seed=seed)
    sentences = [f"Standard errors come from {source}, and {level} {limits}."]
    method = "profile likelihood too" if found.method == "profile" else "delta method"
    derived = f"Limits for ages and sizes read from the curve use the {method}."
    return sentences + [derived] * bool(given.age_at or given.size_at)


def of_fit(
    fit: Fit,
    steps: Steps | None,
    checked: list[str],
    limits: Limits,
    given: Namespace,
    seed: int,
) -> list[str]:
    spec, constants = fit.spec, fit.setup.constants
    settings = [f"with {_values(constants)}"] * bool(constants)
    settings += [f"holding {_values(spec.fixed)}"] * bool(spec.fixed)
    curve = ", ".join([_curve(spec.term), spec.term.equation, *settings])
    sentences = [f"Growth in {spec.design.formula.response.label} was described by the {curve}."]
    sentences += _fitting(fit) + _grouping(spec, steps, seed) + checked
    sentences += [CLASSICAL_TESTS] * (steps is not None and tests_assume_more(steps, fit))
    if fit.status == "failed":
        return [*sentences, "The fit failed, so there are no estimates to report.", _SOFTWARE]
    if fit.limit is not None:
        whose = f" for {listing(fit.limit.groups)}" * bool(fit.limit.groups)
        sentences.append(
            f"The likelihood had no finite maximum, so the results{whose} are those of a limit "
            f"({fit.limit.name})."
        )
    return [*sentences, *_intervals(fit, limits, given, seed), _SOFTWARE]


def of_data(where: str, dropped: dict[str, int]) -> list[str]:
    lost = listing(f"{count:,} with {why}" for why, count in dropped.items())
    chosen = [f"Only rows where {where} were considered."] * bool(where)
    return chosen + [f"Rows left out were {lost}."] * bool(lost)


def of_comparison(ranking: Comparison, given: Namespace) -> list[str]:
    fits = [*map(fit_of, ranking.models.values())]
    curves = listing(dict.fromkeys(f"the {_curve(fit.spec.term)}" for fit in fits))
    ways: dict[str, list[str]] = {}
    for fit in fits:
        ways.setdefault(" ".join(_fitting(fit)), []).append(fit.spec.term.name)
    criterion = CRITERIA[ranking.criterion]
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


def of_stocks(
    term: Term, spec: Spec | None, options: Mapping[str, object], given: Namespace, seed: int
) -> list[str]:
    settings = listing(f"{name} = {value}" for name, value in options.items())
    how = "" if spec is None else f" by {_how(spec)},"
    limits = (given.ci or (spec.likelihood.limits_by if spec else "wald")).replace("wald", "Wald")
    tests = f", by {TESTERS[given.test].words} tests" if given.test else ""
    tests += f" (seed {seed})" * bool(given.test and TESTERS[given.test].resampling)
    return [
        f"The {_curve(term)}, {given.formulas[0]}, was fitted{how} to each "
        f"{' and '.join(given.by)} on its own" + f", with {settings}" * bool(settings) + ".",
        *[
            f"Within each, the groups were compared step by step at the {100 * given.alpha:g}% "
            f"level ({_OGLE}){tests}, and the estimates are those of the chosen model."
        ]
        * given.stepdown,
        f"The {100 * (1 - given.alpha):g}% limits are {limits} limits.",
        _SOFTWARE,
    ]
