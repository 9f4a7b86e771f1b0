"""The command's comparison of groups: which parameters differ, and by how much."""

import warnings
from argparse import Namespace

import pandas as pd

from vbgrowth.cli.advice import with_flags
from vbgrowth.cli.arguments import replicates
from vbgrowth.cli.findings import Findings, as_table
from vbgrowth.cli.source import Source
from vbgrowth.common.exceptions import DataError, IdentificationWarning
from vbgrowth.common.messages import sentences
from vbgrowth.common.words import listing
from vbgrowth.inference.derived import Scenarios
from vbgrowth.inference.stepdown import Steps
from vbgrowth.inference.testers import TESTERS, has_wild_test, replicates_for
from vbgrowth.models.model import GrowthModel
from vbgrowth.models.results import GrowthResults, fit_of
from vbgrowth.models.selection import StepDown, steps_of
from vbgrowth.report.stepdown import conclusion, finding, scatter_note
from vbgrowth.report.tables import Summary, Table, probability

_MOST_CURVES = 50  # whose pairs are worked out unasked
_MOST_ROWS = 30  # of contrasts shown in full; beyond that, only the pairs that differ


def may_resample(given: Namespace) -> bool:
    default = "wild" if given.cluster or given.report else "F"
    return bool(given.stepdown and TESTERS[given.test or default].resampling)


def step_down(model: GrowthModel, given: Namespace, seed: int) -> StepDown:
    # A test that ignores clusters may be named all the same, and is then warned of.
    cluster = given.cluster if TESTERS[given.test or "wild"].takes_clusters else None
    nrep = replicates(given)
    return model.stepdown(given.alpha, given.test, cluster=cluster, nrep=nrep, rng=seed)


def add_stepdown(
    found: Findings, model: GrowthModel, stepdown: StepDown, given: Namespace, seed: int
) -> list[str]:
    """Returns the sentences that the methods need about any further test."""
    steps, summary = steps_of(stepdown), stepdown.summary()
    found.sections["Which parameters differ"], found.answer = summary, conclusion(steps)
    record = _record(stepdown, seed)
    models = stepdown.table.reset_index(drop=True).assign(vary=[*stepdown.models])
    found.record["stepdown"] = record = record | {
        "models": models,
        "notes": [*map(with_flags, summary.notes)],
    }
    if steps.testing.nrep:
        summary.parts[0] = Table(
            [*summary.parts[0].body, ["Seed:", seed]], title=summary.parts[0].title, labels=2
        )
    if not (doubt := scatter_note(steps)):
        return []
    found.doubts.append(doubt)
    if not (given.report and has_wild_test(steps.full.spec)):
        return []
    # The same file gives the same report.
    seed, nrep = given.seed or 0, given.nrep or max(999, replicates_for(given.alpha))
    with warnings.catch_warnings(action="ignore", category=IdentificationWarning):  # said already
        wild = model.stepdown(given.alpha, "wild", cluster=given.cluster, nrep=nrep, rng=seed)
    verdict = _verdict(steps, steps_of(wild))
    record["wild"] = _record(wild, seed) | {"verdict": verdict}
    summary.notes.insert(2, verdict)
    found.doubts[-1] = sentences([doubt, verdict])
    return [
        "Because the scatter was unequal, the tests were repeated with a wild bootstrap "
        f"({nrep:,} replicates, seed {seed}).",
        verdict,
    ]


def _record(stepdown: StepDown, seed: int) -> dict[str, object]:
    steps = steps_of(stepdown)
    record = {"test": stepdown.test, "tests": stepdown.tests, "conclusion": conclusion(steps)}
    return record | ({"nrep": steps.testing.nrep, "seed": seed} if steps.testing.nrep else {})


def _verdict(plain: Steps, wild: Steps) -> str:
    if (plain.chosen, plain.curves_differ) == (wild.chosen, wild.curves_differ):
        return "The conclusion stands under the wild test, which allows for unequal scatter."
    return (
        "The conclusion does not stand under the wild test, which allows for unequal scatter and "
        f"so is the one to trust. By that test: {finding(wild)}"
    )


def add_contrasts(
    found: Findings, results: GrowthResults, given: Namespace, source: Source
) -> None:
    fit = fit_of(results)
    if not (fit.spec.vary or fit.spec.has_covariates):
        return
    try:
        curves = len(Scenarios.of(fit, source.at).table)
    except DataError:  # a covariate has no value, which only other questions need
        return
    if not 2 <= curves <= _MOST_CURVES:
        return
    ages, sizes = given.size_at or (), given.age_at or ()
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", IdentificationWarning)
        table = results.contrasts(size_at=ages, age_at=sizes, alpha=given.alpha, at=source.at)
    if table.empty:
        return
    found.record["contrasts"] = table
    found.sections["By how much"] = summary = _contrasts_summary(table, curves, given.alpha)
    rough = "Near the asymptote or beyond the data, the limits of these differences are rough."
    summary.add_extra_txt([rough] * bool(caught))
    found.methods.insert(
        -1,
        "Differences between groups have Wald limits"
        + ", and p-values adjusted for the number of pairs by Holm's method" * (curves > 2)
        + ".",
    )


def _contrasts_summary(table: pd.DataFrame, curves: int, alpha: float) -> Summary:
    differs, notes = table["pvalue_adjusted"] < alpha, []
    for quantity, rows in table.groupby("quantity", sort=False) if curves > 2 else ():
        own = rows[differs[rows.index]]
        pairs = listing(own["first"] + " from " + own["second"], most=10)
        count = f"{len(own)} of the {len(rows)} pairs"
        notes.append(
            f"In {quantity}, {count} {'differs' if len(own) == 1 else 'differ'}: {pairs}."
            if len(own)
            else f"In {quantity}, no one pair is found to differ."
        )
    title = f"First less second, with {100 * (1 - alpha):g}% Wald limits"
    shown = table if len(table) <= _MOST_ROWS else table[differs]
    if len(shown) < len(table):
        title += ", for the pairs that differ"
    if len(shown) > 4 * _MOST_ROWS:
        shown = shown.nsmallest(4 * _MOST_ROWS, "pvalue").sort_index()
        notes.append(f"The {len(shown)} clearest are shown; --json gives them all.")
    column = "p (Holm)" if curves > 2 else "p"
    pvalues = {column: [*map(probability, shown["pvalue_adjusted"])]}
    shown = shown.drop(columns=["pvalue", "pvalue_adjusted"]).assign(**pvalues)
    return Summary([as_table(shown, title, 3)] * bool(len(shown)), notes)
