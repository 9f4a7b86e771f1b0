"""The result in two or three sentences, for a reader who will look no further."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from vbgrowth.common.exceptions import DataError
from vbgrowth.common.words import listing
from vbgrowth.fitting.fit import Fit
from vbgrowth.formula.design import At
from vbgrowth.inference.derived import SIZE_AT, derive
from vbgrowth.report.figures import reference_size
from vbgrowth.report.meanings import Measures, meaning
from vbgrowth.report.rounding import Ranged

_SEXES = {"f": "females", "female": "females", "m": "males", "male": "males"}
_MOST_NAMED = 4  # groups; of more, only the least and the greatest are given


class Told(NamedTuple):
    who: str
    found: Ranged


def headline(
    fit: Fit,
    estimates: pd.DataFrame,
    asked: Mapping[str, pd.DataFrame],
    alpha: float,
    method: str,
    at: At,
) -> list[str]:
    """Its sentences, the most wanted first. `asked` holds any tables of age_at and size_at."""
    if fit.failed:
        return ["The fit failed, so these data give no curve to report."]
    measures, sentences = Measures.of(fit.spec), []
    if (size := reference_size(fit)) is not None and (told := _coefficient(fit, estimates, "tr")):
        sentences.append(_reach(told, size, measures))
    if "age_at" in asked:
        size, told = _first(asked["age_at"], "size")
        sentences += [_reach(told, size, measures)] * (not sentences or size != reference_size(fit))
    table = asked.get("size_at")
    if table is None and method == "wald" and not sentences:  # its limits are of that kind
        table = _typical(fit, alpha, at)
    if table is not None:
        age, told = _first(table, "age")
        when = f"{age:g} {measures.age}" if measures.time else f"age {age:g}"
        have = "average" if measures.size else f"have a mean {measures.noun} of"
        sentences.append(f"At {when}, {_each(told, have, '', measures.size)}.")
    if told := _coefficient(fit, estimates, "Linf", "Winf"):
        sentences.append(_level_off(told, measures))
    if not sentences:
        for name, row in zip(fit.names[:2], _ranges(estimates).to_numpy(), strict=False):
            text, unit = meaning(fit.spec, name, fit.setup.context.known)
            what = f"{text} ({name})" if text.startswith("The") else name
            sentences.append(f"{what} is {Ranged(*row).in_words(unit) or 'unknown'}.")
    return sentences


def _ranges(table: pd.DataFrame) -> pd.DataFrame:
    return table[["estimate", "lower", "upper"]]


def _who(names: Sequence[str], labels: Sequence[str]) -> list[str]:
    sexes = "sex" in " ".join(names).casefold() or {*map(str.casefold, labels)} == {"f", "m"}
    if not names:
        return ["fish"]
    return [
        (sexes and _SEXES.get(label.casefold())) or f"fish of {':'.join(names)} {label}"
        for label in labels
    ]


def _coefficient(fit: Fit, estimates: pd.DataFrame, *names: str) -> list[Told]:
    layout, grouping = fit.estimate.curves.layout, fit.spec.design.grouping
    if not (found := [k for k in names if k in layout.names and k not in fit.spec.design.linear]):
        return []
    rows = _ranges(estimates).to_numpy()[layout.index[:, layout.names.index(found[0])]]
    return [*map(Told, _who(grouping.names, grouping.labels), map(Ranged._make, rows))]


def _first(table: pd.DataFrame, argument: str) -> tuple[float, list[Told]]:
    """The first value that was asked for, on each curve."""
    keys, value = table.columns[: table.columns.get_loc(argument)], table[argument].iloc[0]
    rows = table[table[argument] == value]
    labels = [":".join(map(str, row)) for row in rows[keys].itertuples(index=False)]
    return float(value), [
        *map(Told, _who([*keys], labels), map(Ranged._make, _ranges(rows).to_numpy()))
    ]


def _typical(fit: Fit, alpha: float, at: At) -> pd.DataFrame | None:
    """The size at the median age, or at a round one near it."""
    if not fit.spec.curve.has_ages:
        return None
    ages = fit.sample.age
    median = float(np.quantile(ages, 0.5, method="lower"))
    age = round(median) if np.ptp(ages) > 3 else float(f"{median:.2g}")
    try:
        return derive(fit, SIZE_AT, age, alpha, at)
    except DataError:  # a covariate has no value
        return None


def _reach(told: list[Told], size: float, measures: Measures) -> str:
    what = f"{size:g} {measures.size}" if measures.size else f"a {measures.noun} of {size:g}"
    at = "at" if measures.time else "at age"
    never = [own.who for own in told if not math.isfinite(own.found.value)]
    told = [own for own in told if own.who not in never]
    parts = [_each(told, f"reach {what} {at}", at, measures.age)] if told else []
    parts += [f"{listing(never, 3)} are not seen to reach {'it' if told else what}"] * bool(never)
    text = "; ".join(parts)
    return f"{text[0].upper()}{text[1:]}."


def _level_off(told: list[Told], measures: Measures) -> str:
    endless = [own.who for own in told if not math.isfinite(own.found.value)]
    told = [own for own in told if own.who not in endless]
    at = "at" if measures.size else f"at a {measures.noun} of"
    parts = [_each(told, f"level off {at}", "at", measures.size)] if told else []
    parts += [f"these data do not show where {listing(endless, 3)} level off"] * bool(endless)
    text = "; ".join(parts)
    return f"{text[0].upper()}{text[1:]}."


def _each(told: list[Told], verb: str, again: str, unit: str) -> str:
    """As in "females reach 432 mm at 3.9 years (3.8 to 4.0), males at 4.8 (4.6 to 4.9)"."""
    first, *rest = told
    if all(np.allclose(own.found, first.found, 1e-9, 0, equal_nan=True) for own in rest):
        who = listing(own.who for own in told) if len(told) < 3 else "the fish of every group"
        return f"{who} {verb} {first.found.in_words(unit) or 'an unknown value'}"
    if len(told) > _MOST_NAMED:
        first, *_, last = sorted(told, key=lambda own: np.nan_to_num(own.found.value))
        least = f"{first.who} {verb} {first.found.in_words(unit)}"
        most = " ".join(filter(None, [last.who, again, last.found.in_words()]))
        return f"{least}, {most}, and the other {len(told) - 2} groups lie between"
    others = (" ".join(filter(None, [own.who, again, own.found.in_words()])) for own in rest)
    return ", ".join([f"{first.who} {verb} {first.found.in_words(unit)}", *others])
