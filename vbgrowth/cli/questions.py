"""Putting the command's questions to the library."""

from argparse import Namespace
from functools import partial
from typing import Any

import vbgrowth._api as vbg
from vbgrowth.cli import groups, methods
from vbgrowth.cli.advice import with_flags
from vbgrowth.cli.arguments import seed_of
from vbgrowth.cli.findings import Figure, Findings, as_table
from vbgrowth.cli.limits import Limits
from vbgrowth.cli.overview import ASKED, add_overview
from vbgrowth.cli.sampling import add_sampling
from vbgrowth.cli.source import Source
from vbgrowth.cli.stocks import each_stock
from vbgrowth.common.arguments import check_alpha
from vbgrowth.common.exceptions import FormulaError, IdentificationWarning, warn
from vbgrowth.common.messages import Message
from vbgrowth.inference.diagnostics import Checks
from vbgrowth.models.draws import Bootstrap, Posterior
from vbgrowth.models.model import GrowthModel
from vbgrowth.models.results import GrowthResults, fit_of
from vbgrowth.models.selection import Comparison, StepDown, steps_of
from vbgrowth.report.figures import profiles_crossings, reference_size
from vbgrowth.report.notes import diagnostic_notes
from vbgrowth.report.summaries import diagnostics_summary
from vbgrowth.report.tables import Summary

_FIT_ALONE = ("plot", "cov_type", "cluster", "nodes")


def check(given: Namespace) -> None:
    """Refuse a flag that would be ignored."""
    check_alpha(given.alpha)
    if given.command != "fit":
        return
    drawn = given.ci == "bootstrap" or given.estimator == "moments"
    if given.test and not given.stepdown:
        raise FormulaError("--test goes with --stepdown.")
    if given.kind and not drawn:
        raise FormulaError("--kind goes with --ci bootstrap.")
    if given.nrep is not None and not (
        drawn or given.ci == "posterior" or groups.may_resample(given)
    ):
        raise FormulaError(
            "--nrep goes with --ci bootstrap or posterior, or --test wild or bootstrap."
        )
    if (given.seed or 0) < 0:
        raise FormulaError("--seed must not be negative.")
    if given.nodes is not None and given.stepdown:
        raise FormulaError("--stepdown chooses the nodes of each model itself; leave --nodes out.")
    if "cluster" in (given.cov_type, given.kind) and not given.cluster:
        raise FormulaError("Name the column of clusters with --cluster.")
    if given.cluster and given.cov_type not in (None, "cluster"):
        raise FormulaError("--cluster sets the standard errors itself; leave --cov-type out.")
    if given.cluster and given.kind not in (None, "cluster"):
        raise FormulaError(f"A {given.kind} bootstrap would ignore --cluster. Leave --kind out.")
    asked = [name.replace("_", "-") for name in _FIT_ALONE if getattr(given, name)]
    asked += [f"ci {given.ci}"] * (given.ci in ("bootstrap", "posterior"))
    if given.by and asked:
        raise FormulaError(
            f"--by cannot go with --{asked[0]}. Put '| {given.by[0]}' in the formula, or choose "
            "one stock with --where." + " --report has a small plot of each." * bool(given.plot)
        )


def answer(given: Namespace, source: Source) -> Findings:
    if given.command == "compare":
        return _compare(given, source)
    return each_stock(given, source) if given.by else _fit(given, source)


def _fit(given: Namespace, source: Source) -> Findings:
    seed = seed_of(given)
    model = vbg.growth(given.formulas[0], source.fish, **source.options)
    steps = groups.step_down(model, given, seed) if given.stepdown else None
    fit = _chosen(given, model, steps, seed)
    tested = None if steps is None else steps_of(steps)
    if tested and methods.tests_assume_more(tested, fit_of(fit)):
        warn(methods.CLASSICAL_TESTS, IdentificationWarning)
    failed = fit.status == "failed"
    limits = Limits.of(fit, given, seed)
    table = limits.table.rename_axis("parameter").reset_index()
    found = Findings(
        f"Growth in {fit.model.endog_names}", fit.status, table, int(fit.nobs), fit_of(fit).dropped
    )
    found.record = (
        _about(fit) | _about_units(fit, given) | {"alpha": given.alpha, "ci": limits.method}
    )
    found.record["parameters"] = table
    checked = [] if steps is None else groups.add_stepdown(found, model, steps, given, seed)
    found.record |= limits.record
    found.sections["Estimates"] = limits.summary
    add_sampling(found, fit)
    found.methods = methods.of_fit(fit_of(fit), tested, checked, limits, given, seed)
    if failed:
        add_overview(found, fit_of(fit), table, given, source)
        return found
    groups.add_contrasts(found, fit, given, source)
    options = {"method": "profile"} if limits.method == "profile" else {}
    words = "delta-method" if limits.method == "wald" else limits.method
    _derive(found, limits.drawn or fit, words, given, source, **options)
    _illustrate(found, fit, given, source, limits.drawn if limits.method == "posterior" else None)
    add_overview(found, fit_of(fit), table, given, source)
    return found


def _chosen(
    given: Namespace, model: GrowthModel, steps: StepDown | None, seed: int
) -> GrowthResults:
    options: dict[str, Any] = {"cov_type": given.cov_type} if given.cov_type else {}
    if given.cluster:
        options = {"cov_type": "cluster", "cov_kwds": {"groups": given.cluster}}
    if given.estimator == "moments":
        options |= {"rng": seed} | ({} if given.nrep is None else {"nrep": given.nrep})
    if given.nodes is not None:
        options["nodes"] = given.nodes
    if steps is None:
        return model.fit(**options)
    if steps_of(steps).testing.clusters is not None:
        return steps.best
    start = steps.best.params if steps.best.converged else None
    return steps.best.model.fit(start, **options) if options else steps.best


def _about(results: GrowthResults) -> dict[str, object]:
    fit, limit = fit_of(results), results.limit
    spec = fit.spec
    return {
        "formula": fit.spec.formula,
        "errors": str(fit.spec.scatter),
        "vary": fit.spec.vary,
        "constants": fit.setup.constants,
        "fixed": fit.spec.fixed,
        "at_bound": fit.at_bound,
        "limit": limit and {"name": limit.name, "coefficients": limit.coefficients.to_dict()},
        "nobs": int(fit.nobs),
        "df_resid": int(fit.df_resid),
        "bounds": {spec.name_of(own): (own.lower, own.upper) for own in spec.bounds},
        "priors": {spec.name_of(own): own.prior.text for own in spec.priors},
    } | {name: getattr(results, name) for name in ("ssr", "llf", "aic", "aicc", "bic", "cov_type")}


def _about_units(results: GrowthResults, given: Namespace) -> dict[str, object]:
    """Only JSON shows the table of units, whose errors take a search for each coefficient."""
    if (effects := fit_of(results).spec.random) is None or not given.json:
        return {}
    about = {"column": effects.unit, "parameters": effects.parameters, "nodes": effects.nodes}
    units = (
        None
        if results.status == "failed"
        else results.unit_params().rename_axis("unit").reset_index(allow_duplicates=True)
    )
    return {"random": about | {"correlated": effects.correlated, "units": units}}


def _derive(
    found: Findings,
    teller: GrowthResults | Bootstrap | Posterior | Comparison,
    limits: str,
    given: Namespace,
    source: Source,
    **options: str,
) -> None:
    for name, heading in ASKED.items():
        if values := getattr(given, name):
            table = found.record[name] = getattr(teller, name)(
                values, given.alpha, at=source.at, **options
            )
            title = f"{heading}, with {100 * (1 - given.alpha):g}% {limits} limits"
            blank = ["A blank means that the curve does not get there, or the data cannot say."]
            shown = as_table(table, title, table.shape[1] - 4)
            found.sections[heading] = Summary(
                [shown], blank * table["estimate"].isna().any().item()
            )


def _illustrate(
    found: Findings,
    results: GrowthResults,
    given: Namespace,
    source: Source,
    band: Bootstrap | Posterior | None = None,
) -> None:
    checks = Checks(fit := fit_of(results))
    notes = diagnostic_notes(checks, given.size_at or (), given.age_at or ())
    found.checks = diagnostics_summary(checks, notes)
    found.record["diagnostics"] = {
        "tests": checks.test_table.rename_axis("test").reset_index(),
        "outlying_rows": checks.outliers.index.tolist(),
        "influential_rows": checks.influential.index.tolist(),
        "notes": [with_flags(note.text) for note in notes],
    } | ({"agreement": checks.agreement} if len(checks.agreement) else {})
    told = diagnostic_notes(checks)
    found.doubts += [note.text for note in notes if note.grave]
    fresh = [note.text for note in notes if note.grave and note not in told]
    [*found.sections.values()][-1].add_extra_txt(Message("Note: ", text) for text in fresh)
    caption = "Residuals against age and fitted size, and against the normal distribution."
    if fit.spec.random:
        caption += " Last come the units' own effects, against the normal distribution too."
    if len(checks.agreement):
        caption += " Last is how far the other reads lie from the first, at each age."
    found.residuals = Figure(caption, results.plot_diagnostics)
    if not fit.spec.curve.has_ages:
        found.figure = Figure(
            "Observed and fitted increments of the recaptured fish.", results.plot
        )
        return
    level = f"{100 * (1 - given.alpha):g}%"
    kind = band.kind if band else "delta-method"
    caption = f"The fish and the fitted growth, with pointwise {level} {kind} bands."
    if fit.spec.design.grouping.names:
        caption += " Groups at the same age are set a little apart."
    if fit.spec.random:
        caption += f" The faint curves are those of each {fit.spec.random.unit}."
    if fit.likelihood.pseudo:
        caption += " The area of a point shows how many measured fish it stands for."
    if fit.spec.uncorrected:
        caption += " Dashed is the fit that ignores how the fish were caught and aged."
    if reference_size(fit) is not None and "tr" not in fit.spec.fixed:
        kind = "profile" if profiles_crossings(fit) else "Wald"
        caption += f" The level line is Lr; tr is marked with its {level} {kind} interval."
    found.figure = Figure(
        caption, partial(results.plot, alpha=given.alpha, band=band or "confidence", at=source.at)
    )


def _compare(given: Namespace, source: Source) -> Findings:
    ranking = vbg.compare(given.formulas, source.fish, criterion=given.criterion, **source.options)
    best, table, summary = ranking.best, ranking.table.reset_index(), ranking.summary()
    found = Findings(
        "Growth curves compared", best.status, table, int(best.nobs), fit_of(best).dropped
    )
    found.answer = summary.notes[0]
    estimates = best.tidy(given.alpha).rename_axis("parameter").reset_index()
    found.record = {"criterion": given.criterion, "alpha": given.alpha, "models": table}
    found.record["best"] = _about(best) | _about_units(best, given) | {"parameters": estimates}
    found.sections = {"Ranking": summary, "The best model": best.summary(alpha=given.alpha)}
    add_sampling(found, best)
    _derive(found, ranking, "model-averaged", given, source)
    _illustrate(found, best, given, source)
    if fit_of(best).spec.curve.has_ages:
        caption = "The fish and each fitted curve, with its weight."
        found.figure = Figure(caption, partial(ranking.plot, at=source.at))
    found.methods = methods.of_comparison(ranking, given)
    add_overview(found, fit_of(best), estimates, given, source)
    return found
