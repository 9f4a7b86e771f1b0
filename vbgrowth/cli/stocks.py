"""`--by`: a row for each stock, with the doubtful ones first in the report."""

import re
from argparse import Namespace
from collections.abc import Mapping

import numpy as np
import pandas as pd

from vbgrowth.cli import methods
from vbgrowth.cli.advice import with_flags
from vbgrowth.cli.arguments import EXIT, replicates, seed_of
from vbgrowth.cli.findings import Findings, Sketched, as_table
from vbgrowth.cli.source import Source
from vbgrowth.common.exceptions import DataError
from vbgrowth.common.messages import Message
from vbgrowth.common.words import listing
from vbgrowth.formula.options import Options
from vbgrowth.formula.parse import parse
from vbgrowth.formula.spec import Spec
from vbgrowth.inference.stock_questions import Questions
from vbgrowth.inference.stocks import Survey, fit_stocks
from vbgrowth.models.registry import look_up, term_of
from vbgrowth.report.meanings import Measures, meaning
from vbgrowth.report.rounding import Ranged
from vbgrowth.report.tables import Summary, Table, fixed, probability

_STOCKS = "Each stock"


def each_stock(given: Namespace, source: Source) -> Findings:
    formula, seed = given.formulas[0], seed_of(given)
    parsed, options = parse(formula), Options.of(source.options)
    term = term_of(look_up(parsed.term))
    nrep, ages, sizes = replicates(given), given.size_at or (), given.age_at or ()
    asked = Questions(
        given.alpha,
        given.ci,
        sizes,
        ages,
        source.at,
        given.stepdown,
        given.test,
        nrep,
        seed,
        bool(given.report),
    )
    survey = fit_stocks(term, parsed, source.fish, given.by, given.n_jobs, options, asked)
    stocks = survey.table
    if clash := [name for name in given.by if name in stocks]:
        raise DataError(f"The column {clash[0]!r} has the name of a result. Rename it in the file.")
    table, status = stocks.reset_index(), max(stocks["status"], key=EXIT.__getitem__)
    used = int(stocks["nobs"].sum())
    lost = 0 if "counts" in source.options else len(source.fish) - used
    why = "no age (those of a stock count in its bins), another" if given.length_bins else "a"
    dropped = {f"{why} missing value, or in a stock that could not be fitted": lost} if lost else {}
    found = Findings(f"Growth of each {' and '.join(given.by)}", status, table, used, dropped)
    ends = listing(f"{n:,} {end}" for end, n in stocks["status"].value_counts().items())
    found.answer = f"Of the stocks by {listing(given.by)}: {ends}."
    found.record = {"formula": formula, "by": given.by, "alpha": given.alpha, "stocks": table}
    labels = [":".join(map(str, row)) for row in table[given.by].itertuples(index=False)]
    shown = table.loc[:, :"status"].assign(nobs=[fixed(n, 0) for n in table["nobs"].fillna(0)])
    said = zip(labels, survey.messages, table["diagnostics"], strict=True)
    notes = [Message(f"{label}: ", own) for label, *texts in said for own in texts if own]
    left_out = (f"Left out {n:,} rows with {why}." for why, n in dropped.items())
    found.sections[_STOCKS] = Summary([_limits(table, given)])
    exact = as_table(shown, formula, len(given.by))
    found.sections["Estimates"] = Summary([exact], [found.answer, *left_out, *notes])
    found.methods = methods.of_stocks(term, survey.spec, source.options, given, seed)
    _add_overview(found, survey, labels, given)
    return found


def _ranged(table: pd.DataFrame) -> dict[str, list[Ranged]]:
    names = [k.removesuffix("_lower") for k in table if str(k).endswith("_lower")]
    names = sorted((k for k in names if k in table), key=lambda k: "_at(" not in k)
    return {
        k: [*map(Ranged._make, table[[k, f"{k}_lower", f"{k}_upper"]].to_numpy())] for k in names
    }


def _limits(table: pd.DataFrame, given: Namespace, doubts: list[str] | None = None) -> Table:
    words = {k: table[k].tolist() for k in (*given.by, *["differs"] * ("differs" in table))}
    words |= {"in doubt": ["yes" * bool(own) for own in doubts]} if doubts and any(doubts) else {}
    numbers = {"fish": [fixed(count, 0) for count in table["nobs"]]}
    numbers |= {"p": [*map(probability, table["pvalue"])]} if "pvalue" in table else {}
    numbers |= {k: [own.in_words() for own in found] for k, found in _ranged(table).items()}
    title = f"Estimates, with {100 * (1 - given.alpha):g}% limits"
    rows = zip(*words.values(), *numbers.values(), strict=True)
    return Table(rows, [*words, *numbers], title, len(words))


def _add_overview(found: Findings, survey: Survey, labels: list[str], given: Namespace) -> None:
    table = found.table
    said = zip(table["status"], map(with_flags, survey.messages), table["diagnostics"], strict=True)
    doubts = [f"{_in_brief(status, message)} {checks}".strip() for status, message, checks in said]
    rank = table["status"].map(EXIT) + np.array([*map(bool, doubts)])
    order = rank.sort_values(ascending=False, kind="stable").index
    sound, count = rank.to_numpy() == 0, int((rank > 0).sum())
    first = "is first" if count == 1 else "are first"
    found.answer += f" The {count:,} in doubt {first} below." if count else " None is in doubt."
    for name, every in [*_ranged(table).items()][:1]:
        kept = {labels[i]: every[i] for i in np.flatnonzero(sound) if np.isfinite(every[i].value)}
        among = "Among the stocks not in doubt, " * bool(count)
        if kept and survey.spec:
            told = among + _spread(name, kept, survey.spec, survey.known)
            found.headline = re.sub("^the ", "The ", told)
    found.key = f"The ranges in brackets are {100 * (1 - given.alpha):g}% limits."
    found.record["answer"] = " ".join(filter(None, [found.headline, found.answer]))
    shown = _limits(table.loc[order], given, [doubts[i] for i in order])
    why = Table(
        ([labels[i], doubts[i]] for i in order[:count]), [":".join(given.by), "why"], labels=2
    )
    found.overview |= {"Stocks in doubt": Summary([why])} if count else {}
    found.overview[_STOCKS] = Summary([shown], _explained(survey))
    found.sketches = [
        Sketched(labels[i], not sound[i], sketch)
        for i in order
        if (sketch := survey.sketches.get(i))
    ]


def _spread(name: str, found: dict[str, Ranged], spec: Spec, known: Mapping[str, float]) -> str:
    measures, (what, _, group) = Measures.of(spec), name.rstrip("]").partition("[")
    if asked := re.fullmatch(r"(age|size)_at\((.*)\)", what):
        size = f"{asked[2]} {measures.size}" if measures.size else f"{measures.noun} {asked[2]}"
        what, unit = {
            "age": (f"the age at {size}", measures.age),
            "size": (f"the mean {measures.noun} at age {asked[2]}", measures.size),
        }[asked[1]]
    else:
        text, unit = meaning(spec, what, known)
        what = f"{text[0].lower()}{text[1:]} ({what})" if text.startswith("The") else what
    what += f", for {spec.design.grouping.name} {group}," * bool(group)
    least, most = (pick(found, key=found.__getitem__) for pick in (min, max))
    low, high = (f"{found[label].in_words(unit)} in {label}" for label in (least, most))
    return f"{what} is {low}." if least == most else f"{what} runs from {low} to {high}."


def _explained(survey: Survey) -> list[str]:
    if (spec := survey.spec) is None:
        return []
    names = dict.fromkeys(name.partition("[")[0] for name in spec.names)
    each = {name: meaning(spec, name, survey.known) for name in names}
    return [f"{k}: {text}{f' ({unit})' * bool(unit)}." for k, (text, unit) in each.items() if text]


def _in_brief(status: str, message: str) -> str:
    """The whole message follows among the statistics."""
    sentences = message.split(". ")
    text = ". ".join(sentences[: 2 if status == "unbounded" else 1])
    return "Failed: " * (status == "failed") + text + "." * (bool(text) and not text.endswith("."))
