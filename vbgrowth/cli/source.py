"""From the command's arguments to the fish and the options of the model."""

import itertools
import re
from argparse import Namespace
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from vbgrowth.cli.inputs import file_names, read_files
from vbgrowth.common.exceptions import DataError, FormulaError
from vbgrowth.common.messages import Advice
from vbgrowth.common.words import ALIASES, name_rows, unknown
from vbgrowth.files import wide
from vbgrowth.files.hints import alike
from vbgrowth.files.stacking import Reading
from vbgrowth.formula import conditions
from vbgrowth.formula.expressions import columns_in
from vbgrowth.formula.length_bins import LengthBins
from vbgrowth.formula.options import Options
from vbgrowth.formula.parse import parse
from vbgrowth.formula.sampling import Sampling
from vbgrowth.formula.vetting import Use, column_uses
from vbgrowth.likelihood.families import StudentT

_PLAIN = (
    *("errors", "variance", "estimator", "weights", "counts", "sd", "unknown_group", "missing"),
    *("selectivity", "age_error", "age_reads"),
)


class Source(NamedTuple):
    fish: pd.DataFrame  # labelled by row number in the file
    options: dict[str, Any]  # of `growth`
    at: dict[str, list[float | str]] | None
    file: str
    sheet: str | None
    rows_read: int
    where: str
    notes: list[str]


def load(given: Namespace) -> Source:
    options, formulas = _model_options(given), [*map(parse, given.formulas)]
    tests = [*map(conditions.parse_condition, given.where or ())]
    numbers = [
        name for f in formulas for x in (f.response, *f.inputs) for name in columns_in(x.tree)
    ]
    numbers += [options[k] for k in ("weights", "counts", "sd") if k in options]
    numbers += [end for end in options.get("truncate", ()) if isinstance(end, str)]
    numbers += Sampling.of(Options.of(options)).numbers
    named: list[str] = []
    for name, text in options.get("param_formulas", {}).items():
        for column, uses in column_uses(name, text).items():
            (named if Use.LABEL in uses else numbers).append(column)
    labels = [name for f in formulas for x in f.groups for name in columns_in(x.tree)]
    labels += [
        *(getattr(given, "by", None) or ()),
        getattr(given, "cluster", ""),
        *options.get("random", ()),
        *(given.bins_within or ()),
    ]
    tested = [name for test in tests for name in columns_in(test)]

    reading = read_files(given)
    fish, notes = reading.frame, reading.notes + reading.blanks
    if given.wide is not None:
        notes += [
            f"The file's column {k!r} is now {v!r}." for k, v in wide.RENAMED.items() if k in fish
        ]
        reading, fish = _in_rows(reading, given.wide)
    actual = {name: _spelling(name, fish) for name in (*numbers, *named, *labels, *tested) if name}
    for typed, name in actual.items():
        if name not in fish and name not in tested:
            _refuse_bare_names(given.formulas, fish)
            problem = f"{unknown('column', name, fish)} If row {reading.header} is not the header"
            raise FormulaError(f"{problem}, give the right one with --header.")
        if typed != name:
            fish[typed] = fish[name]
            notes.append(f"Took {typed!r} to mean the column {name!r}.")
    try:
        for test in tests:
            fish = fish[conditions.holds(test, fish)]
    except DataError:
        _refuse_doubts(reading, {actual[name] for name in tested}, fish.index)
        raise
    where = " and ".join(f"({text})" if tests[1:] else text for text in given.where or ())
    if fish.empty:
        raise DataError(f"No row meets --where {where!r}. Check its spelling and letter case.")
    if getattr(given, "by", None):  # an odd cell then fails only its own stock
        reading = replace(reading, doubts=[d for d in reading.doubts if d.kind == "ambiguous"])
    _refuse_doubts(reading, {actual[name] for name in numbers}, fish.index)
    if given.wide is not None:
        fish = fish.set_axis([f"{row} at age {age}" for row, age in fish["age"].items()])
    at = {
        k: [_value_of(fish, k, word) for word in v.split(",")]
        for k, v in _pairs(given.at, "--at").items()
    }
    notes += _beyond_the_data(at, fish)
    if given.unknown_group == "mixture" and formulas[0].groups and fish[labels[0]].notna().all():
        notes.append(f"No {labels[0]} is missing. If a code such as U means unknown, add --na U.")
    return Source(
        fish,
        options,
        at or None,
        file_names(given),
        reading.sheet,
        len(reading.frame),
        where,
        notes,
    )


def _refuse_bare_names(formulas: list[str], fish: pd.DataFrame) -> None:
    for name in sorted((k for k in fish if not k.isidentifier()), key=len, reverse=True):
        for text in (text for text in formulas if name in re.sub("`.*?`", "", text)):
            better = text.replace(name, f"`{name}`").replace("``", "`")
            raise FormulaError(
                f"The name of the column {name!r} needs backticks: write '{better}'."
            )


def _in_rows(reading: Reading, prefix: str) -> tuple[Reading, pd.DataFrame]:
    frame = reading.frame
    columns = wide.columns_by_age(frame, prefix)
    _refuse_doubts(reading, {*map(str, columns.values())}, frame.index)
    doubts = [replace(own, name=wide.RENAMED.get(own.name, own.name)) for own in reading.doubts]
    lengths = wide.numbers_by_age(frame, columns)
    if (padded := ((lengths == 0) & (np.fmax.accumulate(lengths, axis=1) > 0)).any(1)).any():
        holding = itertools.compress(columns.values(), (lengths == 0).any(0))
        # Elsewhere 0 may be a sex or a lake.
        elsewhere = frame.drop(columns=[*columns.values()]).isin([0, "0"]).any(axis=None)
        raise DataError(
            f"A length of 0 follows a positive one in {name_rows(frame.index, padded)}. If 0 "
            "means an age that the fish did not reach, add ",
            Advice("na_values", {str(name): ["0"] for name in holding} if elsewhere else ["0"]),
            ".",
        )
    fish = wide.as_rows(frame, wide.fish_of(frame), columns, lengths)
    return replace(reading, doubts=doubts), fish


def _value_of(fish: pd.DataFrame, column: str, word: str) -> float | str:
    """A word that is one of the column's labels stays as it is written."""
    is_label = column in fish and fish[column].dtype.kind == "O" and word.strip() in {*fish[column]}
    return word.strip() if is_label else _number_or_name(word)


def _beyond_the_data(at: dict[str, list[float | str]], fish: pd.DataFrame) -> list[str]:
    ranges = {k: fish[k].agg(["min", "max"]) for k in at if k in fish.select_dtypes("number")}
    return [
        f"{name} runs from {low:.4g} to {high:.4g} in the data, so {value:g} is an extrapolation."
        for name, (low, high) in ranges.items()
        for value in at[name]
        if isinstance(value, float) and not low <= value <= high
    ]


def _spelling(typed: str, fish: pd.DataFrame) -> str:
    """The one column that differs from a name only in letter case or spacing, else that name."""
    aliases = fish.attrs.get(ALIASES, {})
    found = [name for name in fish if alike(typed, name)]
    found = found or [name for other, name in aliases.items() if alike(typed, other)]
    return found[0] if len(found) == 1 else typed


def _refuse_doubts(reading: Reading, columns: set[str], rows: pd.Index) -> None:
    """An odd cell matters only if the fit would use it."""
    for doubt in reading.doubts:
        cells = doubt.cells[doubt.labels.isin(rows)]
        if doubt.name in columns and len(cells):
            raise replace(doubt, cells=cells).error()


def _model_options(given: Namespace) -> dict[str, Any]:
    options = {name: value for name in _PLAIN if (value := getattr(given, name)) is not None}
    if given.vary is not None:
        options["vary"] = [name for name in given.vary if name.casefold() not in ("", "none")]
    if given.df is not None:
        if given.errors != "t":
            raise FormulaError("--df goes with --errors t.")
        options["errors"] = StudentT(given.df)
    if given.param_formula:
        options["param_formulas"] = _pairs(given.param_formula, "--param-formula")
    if given.bound:
        options["bounds"] = {k: _range(v) for k, v in _pairs(given.bound, "--bound").items()}
    if given.prior:
        options["priors"] = _pairs(given.prior, "--prior")
    if given.random:
        options["random"] = _effects(given.random)
    if given.random_cov is not None:
        if not given.random:
            raise FormulaError("--random-cov goes with --random.")
        options["random_cov"] = given.random_cov
    details = {
        k: v for k in ("within", "method", "unit") if (v := getattr(given, f"bins_{k}")) is not None
    }
    if sizes := given.length_bins:
        bins = {"edges": sizes} if sizes[1:] else {"width": sizes[0]}
        options["length_bins"] = LengthBins(**bins, **details)
    elif details:
        raise FormulaError(f"--bins-{min(details)} goes with --length-bins.")
    if given.truncate:
        if len(given.truncate) != 2:
            raise FormulaError("--truncate takes a lower and an upper limit, as in 381,none.")
        options["truncate"] = tuple(map(_end, given.truncate))
    return options


def _range(text: str) -> tuple[float | str | None, ...]:
    return tuple(_end(end.strip()) for end in text.strip("()").split(","))


def _end(text: str) -> float | str | None:
    return None if text.casefold() in ("", "none") else _number_or_name(text)


def _effects(texts: list[str]) -> dict[str, list[str]]:
    effects: dict[str, list[str]] = {}
    for text in texts:
        column, _, names = (part.strip() for part in text.rpartition(":"))
        if not (column and names):
            raise FormulaError(f"--random takes COLUMN:NAMES, as in fish:Linf,K; got {text!r}.")
        effects.setdefault(column, []).extend(name.strip() for name in names.split(","))
    return effects


def _pairs(texts: list[str] | None, flag: str) -> dict[str, str]:
    pairs = {}
    for text in texts or ():
        name, _, value = (part.strip() for part in text.replace("~", "=", 1).partition("="))
        if not (name and value) or name in pairs:
            raise FormulaError(f"{flag} takes NAME=..., once for each name; got {text!r}.")
        pairs[name] = value
    return pairs


def _number_or_name(text: str) -> float | str:
    try:
        return float(text)
    except ValueError:
        return text.strip()
