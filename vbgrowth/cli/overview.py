"""The top of a report: the answer, and the tables that need no statistics to read."""

from argparse import Namespace

import pandas as pd

from vbgrowth.cli.findings import Findings
from vbgrowth.cli.source import Source
from vbgrowth.fitting.fit import Fit
from vbgrowth.inference.at_age import sizes_at_age
from vbgrowth.report.headline import headline
from vbgrowth.report.meanings import Measures, meaning
from vbgrowth.report.rounding import Ranged, decimals_for, to_decimals
from vbgrowth.report.tables import Shown, Summary, Table

ASKED = {"age_at": "Age at size", "size_at": "Size at age"}

_LIMITS = ["estimate", "lower", "upper"]


def add_overview(
    found: Findings, fit: Fit, estimates: pd.DataFrame, given: Namespace, source: Source
) -> None:
    asked = {k: own for k in ASKED if isinstance(own := found.record.get(k), pd.DataFrame)}
    room = 1 if ". " in found.answer else 2  # for three sentences in all
    method = str(found.record.get("ci", "wald"))
    sentences = headline(fit, estimates, asked, given.alpha, method, source.at)
    found.headline = " ".join(sentences[:room])
    found.record["answer"] = " ".join(filter(None, [found.headline, found.answer]))
    if fit.failed:
        return
    level, measures = f"{100 * (1 - given.alpha):g}%", Measures.of(fit.spec)
    found.key = f"The ranges in brackets are {level} limits."
    for name, table in asked.items():
        found.overview[ASKED[name]] = _asked(table, name, measures, found.sections[ASKED[name]])
    found.overview["The curve"] = _parameters(fit, estimates, level)
    if fit.spec.curve.has_ages:
        table, width = sizes_at_age(fit)
        found.record["by_age"] = table
        found.overview[f"{measures.noun.capitalize()} at each age"] = _by_age(fit, table, width)


def _with_unit(name: str, unit: str) -> str:
    return f"{name} ({unit})" if unit else name


def _asked(table: pd.DataFrame, name: str, measures: Measures, exact: Summary) -> Summary:
    keys = [*table.columns[:-4]]
    heads = _with_unit(measures.noun, measures.size), _with_unit("age", measures.age)
    rows = [
        [*(Shown(f"{k:g}", k) if isinstance(k, float) else k for k in own), *Ranged(*row).rounded]
        for own, row in zip(
            table[keys].itertuples(index=False), table[_LIMITS].to_numpy(), strict=True
        )
    ]
    header = [*keys[:-1], *heads[:: 1 if name == "age_at" else -1], "lower", "upper"]
    return Summary([Table(rows, header, exact.parts[0].title, len(keys))], exact.notes)


def _parameters(fit: Fit, estimates: pd.DataFrame, level: str) -> Summary:
    known, rows = fit.setup.context.known, []
    for name, row in zip(fit.names, estimates[_LIMITS].to_numpy(), strict=True):
        text, unit = meaning(fit.spec, name, known)
        rows.append([name, text, unit, *Ranged(*row).rounded])
    header = ["Parameter", "Meaning", "Unit", "Estimate", "Lower", "Upper"]
    used = [j for j in range(len(header)) if j not in (1, 2) or any(row[j] for row in rows)]
    title = f"{fit.spec.term.title} parameters, with {level} limits"
    shown = ([row[j] for j in used] for row in (header, *rows))
    return Summary([Table(header=next(shown), rows=shown, title=title, labels=len(used) - 3)])


def _by_age(fit: Fit, table: pd.DataFrame, width: float) -> Summary:
    measures, name = Measures.of(fit.spec), fit.spec.design.grouping.name
    spread = (table["sd"] / table["count"] ** 0.5).median()
    decimals = decimals_for(spread / 1.5 if spread > 0 else table["mean"].abs().max() / 300)
    rows = [
        [
            *[group] * bool(name),
            Shown(f"{age:g}", age),
            count,
            *(to_decimals(v, decimals) for v in sizes),
        ]
        for group, age, count, *sizes in table.itertuples(index=False)
    ]
    header = [
        *[name] * bool(name),
        _with_unit("Age", measures.age),
        "Count",
        "Mean",
        "SD",
        "Fitted",
    ]
    title = f"The {_with_unit(measures.noun, measures.size)} of the fish, and of the curve"
    notes = [f"Each age starts a class {width:g} wide."] * bool(width)
    if fit.likelihood.pseudo:
        notes.append("In the mean and SD, each aged fish counts for the measured ones of its bin.")
    elif fit.spec.uncorrected or fit.likelihood.selections:
        notes.append("The curve allows for how the fish were sampled, and the means do not.")
    return Summary([Table(rows, header, title, 1 + bool(name))], notes)
