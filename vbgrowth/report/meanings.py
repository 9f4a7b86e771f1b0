"""What each parameter means, in the units that the names of the columns give."""

import re
from collections.abc import Mapping
from typing import NamedTuple, Self

from vbgrowth.common.words import levels_of
from vbgrowth.formula.expressions import Expression, column_of
from vbgrowth.formula.spec import Spec

_LENGTHS = {k: k for k in ("mm", "cm", "m", "um", "\u00b5m")} | dict.fromkeys(
    ("in", "inch", "inches"), "in"
)
_WEIGHTS = {k: k for k in ("mg", "g", "kg", "oz", "lb")} | {"lbs": "lb", "grams": "g"}
_TIMES = {
    **dict.fromkeys(("y", "yr", "yrs", "year", "years"), "year"),
    **dict.fromkeys(("mo", "month", "months"), "month"),
    **dict.fromkeys(("wk", "week", "weeks"), "week"),
    **dict.fromkeys(("d", "day", "days", "dph"), "day"),
}
# A letter alone is as often a sex or a reader, so it counts only in brackets.
_ONLY_IN_BRACKETS = ("m", "y", "d")

_SIZE, _AGE, _RATE, _PACE = "size", "age", "rate", "pace"
_MEANINGS = {
    **dict.fromkeys(("Linf", "Winf"), ("The mean {size} that the oldest fish approach", _SIZE)),
    **dict.fromkeys(("K", "g", "a"), ("How fast growth levels off; higher is sooner", _RATE)),
    "t0": ("The age at which the curve, drawn back, reaches zero", _AGE),
    "L0": ("The mean {size} at age zero", _SIZE),
    "tr": ("The age at which the mean {size} reaches {Lr:g}", _AGE),
    "Lr": ("The mean {size} at age {tr:g}", _SIZE),
    **dict.fromkeys(("L1", "y1"), ("The mean {size} at age {t1:g}", _SIZE)),
    **dict.fromkeys(("L2", "y2"), ("The mean {size} at age {t2:g}", _SIZE)),
    "L3": ("The mean {size} at age {t3:g}", _SIZE),
    "omega": ("The speed of early growth", _PACE),
    "t50": ("The age at half of the final {size}", _AGE),
    "ti": ("The age of fastest growth", _AGE),
    "b": ("The shape: 1 is a von Bertalanffy curve, and lower is more S-shaped", ""),
    "c": ("A power that changes the shape; 1 gives the simpler curve", ""),
    "eta": ("The time from t0 to 63% of the final {size}", _AGE),
    "beta": ("The shape; above 1, growth first speeds up", ""),
    "h": ("The speed of growth before maturity", _PACE),
    "t1": ("The age at which the line of the young reaches zero", _AGE),
    "T": ("The age at which growth changes", _AGE),
    "K1": ("How fast growth levels off before the age T", _RATE),
    "K2": ("How fast growth levels off after the age T", _RATE),
    "C": ("The seasonal swing; at 1, growth just stops once a year", ""),
    **dict.fromkeys(("ts", "w"), ("The time of fastest growth, as a share of the year", "")),
    "NGT": ("The share of the year with no growth", ""),
    "Kpr": ("How fast growth levels off, in the growing season", _RATE),
    "ga": ("The yearly growth at a {size} of {alpha:g}", _SIZE),
    "gb": ("The yearly growth at a {size} of {beta:g}", _SIZE),
    "u": ("The seasonal swing in growth", ""),
    "nu": ("How much growth varies among fish, as a share of its mean", ""),
    "s": ("The standard deviation of errors of measurement", _SIZE),
    "m": ("The mean error of measurement", _SIZE),
    "p": ("The share of outliers", ""),
    "dLmax": ("The speed of growth of the smallest", _PACE),
    "L50": ("The {size} at which growth has slowed by half", _SIZE),
    "L95": ("The {size} at which growth has slowed by 95%", _SIZE),
    "Linf_sd": ("The standard deviation of the final {size} among fish", _SIZE),
    "lam": ("How evenly a fish grows; higher is more, and smaller, spurts", ""),
    "sigma": ("How far single fish scatter about the curve", ""),
    "delta": ("The power of the mean {size} that the scatter follows", ""),
    "age_cv": ("The error in reading an age, as a share of the age", ""),
}
_OF_TERMS = {
    ("vb_francis", "L2"): ("The mean {size} midway between ages {t1:g} and {t3:g}", _SIZE),
    ("vb_weight", "b"): ("The power of length that weight follows", ""),
    ("lester", "g"): ("The yearly investment in reproduction, as a share of weight", ""),
}


class Measures(NamedTuple):
    noun: str  # length, weight or size
    size: str  # its unit; empty where the column's name does not tell
    time: str  # in the singular

    @classmethod
    def of(cls, spec: Spec) -> Self:
        formula = spec.design.formula
        unit, words = (
            _unit(formula.response, _LENGTHS | _WEIGHTS),
            {*_words(formula.response.label)},
        )
        noun = "size"
        if unit in _WEIGHTS or words & {"weight", "wt", "mass"}:
            noun = "weight"
        elif unit or words & {"length", "len", "tl", "fl", "sl"}:
            noun = "length"
        return cls(
            noun if column_of(formula.response.tree) else "size",
            unit,
            _unit(formula.inputs[-1], _TIMES),
        )

    @property
    def age(self) -> str:
        return self.time and f"{self.time}s"

    def unit(self, kind: str) -> str:
        per = self.time and f"per {self.time}"
        pace = f"{self.size} {per}" if self.size and per else ""
        return {_SIZE: self.size, _AGE: self.age, _RATE: per, _PACE: pace}.get(kind, "")


def _words(name: str) -> list[str]:
    return [word.lower() for word in re.findall(r"[A-Z]{2,}|[^\W\d_][a-z]*", name)]


def _unit(expression: Expression, units: dict[str, str]) -> str:
    """The last word of a column's name, as in TL(mm), length_cm or AgeDays."""
    name = column_of(expression.tree) or ""
    *before, last = _words(name) or [""]
    sure = last not in _ONLY_IN_BRACKETS or name.rstrip().endswith((")", "]"))
    return units.get(last, "") if before and sure else ""


def meaning(spec: Spec, name: str, known: Mapping[str, float]) -> tuple[str, str]:
    """Of a coefficient, and its unit. A curve of the user's own has names that we cannot know."""
    measures, slot = Measures.of(spec), name.partition("[")[0]
    for parameter, linear in spec.design.linear.items():
        if name in linear.names:
            return f"A coefficient of the linear model of {parameter}", ""
    if spec.random and (found := re.fullmatch(r"(sd|cor\w*)\((.*)\)", slot)):
        among = f"among {levels_of(spec.random.unit)}"
        if found[1] == "sd":
            return f"How much {found[2]} varies {among}; of a positive parameter, as a share", ""
        return f"How far {found[2].replace(',', ' and ')} go together {among}", ""
    text, kind = _OF_TERMS.get((spec.term.name, slot)) or _MEANINGS.get(slot, ("", ""))
    if slot == "sigma" and not spec.term.own_scatter:
        if spec.scatter.log or getattr(spec.scatter, "variance", "") == "cv":
            text += ", as a share of the mean"
        elif str(spec.scatter) == "normal":
            text, kind = f"{text}: their standard deviation", _SIZE
    elif not spec.term.equation:
        return "", ""
    return text.format(size=measures.noun, **known), measures.unit(kind)
