"""Naming the limit that an unbounded fit has reached, and saying what to do about it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from vbgrowth.common.arrays import Array
from vbgrowth.common.messages import BOOTSTRAP, PROFILE, Advice, Message, sentences
from vbgrowth.common.storage import Reduced, stored
from vbgrowth.common.words import listing
from vbgrowth.curves.shape import LimitingCurve
from vbgrowth.fitting.verdict import Verdict
from vbgrowth.formula.spec import Spec
from vbgrowth.likelihood.problem import Problem


def _or_profile(cure: str) -> Message:
    return Message(cure, ", or read the limit that the data do give from ", PROFILE, ".")


_NO_LEVELLING = (
    "because growth does not slow down in these data",
    _or_profile("Fix Linf (or Winf) or the start of the curve (t0 or L0), use schnute"),
)
_CORNER = ("because the data favour a sharp corner", _or_profile("Fix b, as in b=0 or b=1"))
_ONE_PHASE = _or_profile("Fix T or a rate, fit vb")
_TAGGED = _or_profile("Fix a parameter, use tags from a wider range of sizes")
# For each limit: what the curve is, why, and what to do.
_WORDS = {
    "flat": (
        "flat",
        "because size does not rise with age",
        "Check the age and size columns, or sample a wider range of ages.",
    ),
    "step": (
        "a step",
        "because all the growth falls between neighbouring ages",
        "Sample younger fish, use finer ages, or fix the start of the curve (t0 or L0).",
    ),
    "line": ("a straight line", *_NO_LEVELLING),
    "exponential": ("an exponential", *_NO_LEVELLING),
    "power": ("a power of age - t0", *_NO_LEVELLING),
    "gompertz": (
        "a Gompertz curve",
        "which this family only approaches",
        "Fit gompertz or schnute, or fix the exponent, as in b=3.",
    ),
    "gumbel": (
        "a Gumbel curve",
        "because the data show no age at which growth starts",
        _or_profile("Fix t0, as in t0=0"),
    ),
    "exponential-then-flat": ("an exponential that turns flat", *_CORNER),
    "flat-then-exponential": ("flat and then an exponential", *_CORNER),
    "vb": (
        "one that levels off below Lr",
        "so the average fish never reaches that length",
        _or_profile("Choose a smaller Lr"),
    ),
    "vb with gamma errors": (
        "that of vb with gamma errors",
        "because the asymptotes of the fish explain all the scatter, and leave none to jumps",
        Message("Fit vb with ", Advice("errors", "gamma"), "."),
    ),
    "unidentified": (
        "one of many that fit alike",
        "because these data cannot identify all five parameters",
        "Fix b or c; with c=1 this is schnute.",
    ),
    "one phase": (
        "one with too few ages on one side of T",
        "because the data show no change that they can place",
        "Fix T, as at the age of maturity, or fit vb.",
    ),
    "two lines": ("two straight lines", _NO_LEVELLING[0], _or_profile("Fix Linf, or g")),
    "flat phase": ("flat on one side of T", "because no growth is seen there", _ONE_PHASE),
    "abrupt phase": ("one with a leap", "because a phase is over between two ages", _ONE_PHASE),
    "exponential increments": (
        "one whose increments fall exponentially with size",
        "because even the smallest animals are past their fastest growth",
        "Fix L50 or dLmax, or fit gompertz_tags.",
    ),
    "unnamed": (
        "a limit of this model",
        "because the data cannot tell the parameters apart",
        _or_profile("Fix one of them, choose a curve with fewer parameters"),
    ),
}


@dataclass(frozen=True, eq=False)
class Limit:
    """The curve that an unbounded fit tends to.

    Attributes
    ----------
    name : str
        Such as "line", "flat" or "step". Where groups reach different limits, their names joined
        by commas.
    coefficients : pandas.Series
        Those of the limiting curve, labelled like `params`.
    groups : dict
        The name of the limit for each group that reached one; empty for an ungrouped fit.
    """

    name: str
    coefficients: pd.Series
    groups: dict[str, str]

    def __str__(self) -> str:
        values = ", ".join(f"{name} = {value:.6g}" for name, value in self.coefficients.items())
        return f"{self.name} ({values})" if values else self.name

    def __reduce__(self) -> Reduced:
        coefficients = {name: float(value) for name, value in self.coefficients.items()}
        return stored(
            "limit", {"name": self.name, "coefficients": coefficients, "groups": self.groups}
        )


def describe_limit(spec: Spec, problem: Problem, verdict: Verdict) -> tuple[Limit, Message]:
    """The limit of a single unbounded fit, and the words of its warning."""
    labels, column = spec.design.grouping.labels, spec.design.grouping.name
    # A curve that depends on covariates has no one shape to name.
    problem = replace(problem, curves=problem.curves.given({}))
    layout = problem.layout
    alike = layout.size == len(layout.names)  # every group has the same curve
    found = {}
    undetermined = verdict.undetermined[0][layout.index].any(1)
    suspects = np.flatnonzero(undetermined | (not layout.blocked)).tolist()
    for group in [0] if alike else suspects:
        if limiting := _limit_of(spec, problem, verdict, group, alike):
            found["" if alike else labels[group]] = limiting
    if not found:
        unnamed = (
            [""]
            if alike or not undetermined.any()
            else [labels[g] for g in np.flatnonzero(undetermined).tolist()]
        )
        found = dict.fromkeys(unnamed, LimitingCurve("unnamed", {}))

    coefficients = {
        name if alike else f"{name}[{label}]": float(np.squeeze(value))
        for label, limiting in found.items()
        for name, value in limiting.coefficients.items()
    }
    kinds = list(dict.fromkeys(limiting.name for limiting in found.values()))
    groups = {} if alike else {label: limiting.name for label, limiting in found.items() if label}
    limit = Limit(", ".join(kinds), pd.Series(coefficients, dtype=float), groups)

    texts = []
    for kind in kinds:
        members = [label for label, name in groups.items() if name == kind]
        whose = f" for {column} {listing(members)}" if members else ""
        texts.append(f"The best curve{whose} is {_WORDS[kind][0]}, {_WORDS[kind][1]}.")
    texts.append(_fate(verdict, spec.names))
    if problem.curves.on_own_bound(verdict.x).any():
        texts.append("But it may be your bounds that lead there: check them, and their units.")
    texts += dict.fromkeys(_cure(spec, kind) for kind in kinds)
    message = sentences(
        ["The fit is unbounded.", *texts, _offer_of_a_prior(spec, problem, verdict)]
    )
    if spec.likelihood.pseudo:  # which has no profile
        message = Message(*(BOOTSTRAP if part == PROFILE else part for part in message.parts))
    return limit, message


def _cure(spec: Spec, kind: str) -> str:
    if not (spec.curve.has_ages or "increments" in kind):
        return _TAGGED
    return _ONE_PHASE if spec.curve.change_point and kind == "line" else _WORDS[kind][2]


def _offer_of_a_prior(spec: Spec, problem: Problem, verdict: Verdict) -> str:
    open_ended = np.flatnonzero(verdict.undetermined[0] & ~verdict.at_bound[0]).tolist()
    if not open_ended:
        return ""
    ran = [column for column in open_ended if np.isinf(verdict.params[0, column])]
    name = problem.layout.owner([*ran, *open_ended][0])[0]
    advice = Advice("priors", {name: "normal(MEAN, SD)"})
    if spec.likelihood.pseudo:
        advice = Advice("bounds")
    known = "the largest fish on record" if name in ("Linf", "Winf") else "other stocks"
    return Message(f"If you know roughly what {name} is, as from {known}, give ", advice, ".")


def _fate(verdict: Verdict, names: Sequence[str]) -> str:
    params, undetermined = verdict.params[0], verdict.undetermined[0] & ~verdict.at_bound[0]
    ran = undetermined & (np.isinf(params) | (params == 0))
    away = [f"{names[j]} runs to {params[j]:g}" for j in np.flatnonzero(ran).tolist()]
    if undecided := [names[j] for j in np.flatnonzero(undetermined & ~ran).tolist()]:
        away.append(f"{listing(undecided)} cannot be estimated")
    return f"So {listing(away)}; fitted sizes are those of the limit." if away else ""


def _limit_of(
    spec: Spec, problem: Problem, verdict: Verdict, group: int, alike: bool
) -> LimitingCurve | None:
    layout, cells = problem.layout, problem.cells
    shape = problem.curves.shape_of(np.array([group]), verdict.x)
    mine = (problem.row_group == group) | alike
    ages = np.unique(cells.age[0, mine][cells.weight[0, mine] > 0])
    columns = layout.index[group]
    values = dict(zip(layout.names, verdict.params[0, columns], strict=True))
    named = shape.limit(values, ages if len(ages) > 1 else np.unique(cells.age))
    sizes = np.ravel(shape.size_at(ages) + 0 * ages)
    if len(ages) > 1 and np.ptp(sizes) <= 1e-4 * np.abs(sizes).max():
        return LimitingCurve("flat", {"size": sizes[-1]})
    if verdict.undetermined[0, columns].any() and (step := _step(ages, sizes)):
        return step
    return named or spec.scatter.limit({**spec.fixed, **values})


def _step(ages: Array, sizes: Array) -> LimitingCurve | None:
    """A step is level before one age, free at it, and level after it."""
    near = 1e-3 * np.ptp(sizes)
    before, after = abs(sizes - sizes[0]) <= near, abs(sizes - sizes[-1]) <= near
    if before.sum() == 1 and abs(sizes[0]) > near:
        before[0] = False
    if (
        len(ages) < 3
        or np.count_nonzero(~before & ~after) > 1
        or max(before.sum(), after.sum()) < 2
    ):
        return None
    at = int(np.argmax(~before))
    floor = {"floor": sizes[0]} if before[0] else {}
    return LimitingCurve("step", floor | {"age": ages[at], "size": sizes[at], "plateau": sizes[-1]})
