"""The options `bounds` and `priors`: what is known of the parameters beforehand."""

import ast
import inspect
from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace

import numpy as np
from scipy import stats

from vbgrowth.common.arguments import choose, is_real
from vbgrowth.common.exceptions import FormulaError
from vbgrowth.common.messages import Advice
from vbgrowth.common.words import listing, unknown
from vbgrowth.curves.bounds import Bound
from vbgrowth.formula.expressions import arguments_of, constant
from vbgrowth.formula.options import Options
from vbgrowth.formula.parse import expression
from vbgrowth.formula.spec import Spec
from vbgrowth.likelihood.prior import PRIORS, Belief, Prior, lognormal, uniform

_BOUND = Advice("bounds", {"t0": (-1, 0)})
_PRIOR = Advice("priors", {"Linf": "normal(500, 25)"})


def with_knowledge(spec: Spec, given: Options) -> Spec:
    if not (given.bounds or given.priors):
        return spec
    for name, value, example in (
        ("bounds", given.bounds, _BOUND),
        ("priors", given.priors, _PRIOR),
    ):
        if not isinstance(value or {}, Mapping):
            raise FormulaError(f"{name} must be a dict by parameter, as in ", example, ".")
    ranges = {key: _as_range(key, value) for key, value in (given.bounds or {}).items()}
    priors = {key: _as_prior(key, value) for key, value in (given.priors or {}).items()}
    spec = replace(
        spec,
        bounds=tuple(Bound(*place, *ranges[key]) for key, place in _places(spec, ranges, "bounds")),
        priors=tuple(Belief(*place, priors[key]) for key, place in _places(spec, priors, "priors")),
    )
    if spec.random and len(spec.bounded & {*spec.random.correlations.values()}) > 1:
        raise FormulaError(
            "Only one correlation of the random effects can have a bound or a cut-off prior."
        )
    return spec


def _places(
    spec: Spec, keys: Collection[str], option: str
) -> Iterator[tuple[str, tuple[str, tuple[int, ...]]]]:
    """The slot and groups of each key. A group's own key stands in place of the general one."""
    labels, linear = spec.design.grouping.labels, spec.design.linear
    names = (*spec.curve.parameters, *spec.likelihood.unconcentrated.parameters)
    slots = [
        s for k in names if k not in spec.held for s in (linear[k].names if k in linear else [k])
    ]
    own = {f"{k}[{label}]": (k, g) for k in spec.vary for g, label in enumerate(labels)}
    for key in keys:
        if key in own:
            yield key, (own[key][0], (own[key][1],))
        elif key in slots:
            if rest := tuple(g for g, label in enumerate(labels) if f"{key}[{label}]" not in keys):
                yield key, (key, rest)
        elif key in linear:
            raise FormulaError(
                f"In {option}: {key} follows a formula, so name its coefficients, which are "
                f"{listing(linear[key].names)}."
            )
        elif key in spec.held:
            raise FormulaError(f"In {option}: {key} is fixed in the formula, so leave it out.")
        else:
            raise FormulaError(f"In {option}: {unknown('parameter', key, [*slots, *own])}")


def _as_range(key: str, given: object) -> tuple[float, float]:
    ends = [*given] if isinstance(given, tuple | list | np.ndarray) and np.ndim(given) == 1 else []
    if len(ends) != 2 or not all(end is None or is_real(end) for end in ends):
        raise FormulaError(f"The bounds of {key} must be two numbers, or None, as in ", _BOUND, ".")
    lower, upper = (
        side if end is None else float(end)
        for end, side in zip(ends, (-np.inf, np.inf), strict=True)
    )
    if not lower < upper:
        raise FormulaError(
            f"The lower bound of {key} must be below its upper one; got {lower:g} and {upper:g}. "
            "To fix a parameter, give its value in the formula, as in t0=0."
        )
    return lower, upper


def _as_prior(key: str, given: object) -> Prior:
    prior = _from_text(key, given) if isinstance(given, str) else _from_scipy(key, given)
    with np.errstate(all="ignore"):
        low, _, high = prior.quartiles
    if not -np.inf < low < high < np.inf:
        raise FormulaError(
            f"{prior.text}, the prior of {key}, is no distribution. A spread or a lognormal's "
            "median must be positive, and the ends of a uniform in order."
        )
    return prior


def _from_text(key: str, text: str) -> Prior:
    call = expression(text).tree if text.strip() else None
    if not (isinstance(call, ast.Call) and isinstance(call.func, ast.Name)):
        raise FormulaError(
            f"Cannot read {text!r}, the prior of {key}. Write it as in ", _PRIOR, "."
        )
    make = PRIORS[choose("prior", call.func.id, [*PRIORS])]
    given = arguments_of(call, f"A {call.func.id} prior", tuple(inspect.signature(make).parameters))
    first, second = (constant(name, tree) for name, tree in given.items())
    if not (is_real(first) and is_real(second)):
        raise FormulaError(f"The arguments of {text!r}, the prior of {key}, must be numbers.")
    if make is lognormal and second > 10:
        raise FormulaError(
            f"The second argument of {text!r} is the SD of the logarithm, such as 0.1 for 10%."
        )
    return make(first, second)


def _from_scipy(key: str, given: object) -> Prior:
    family = getattr(given, "dist", None)
    if not isinstance(family, stats.rv_continuous):
        raise FormulaError(
            f"The prior of {key} must be text, as in ",
            _PRIOR,
            ", or a frozen continuous distribution of scipy's, such as scipy.stats.gamma(2).",
        )
    names = [*(family.shapes or "").replace(",", " ").split(), "loc", "scale"]
    values = (
        {"loc": 0, "scale": 1}
        | dict(zip(names, vars(given)["args"], strict=False))
        | vars(given)["kwds"]
    )
    if any(np.ndim(value) for value in values.values()):
        raise FormulaError(f"The prior of {key} must be one distribution, not an array of them.")
    args = tuple(float(values[name]) for name in names)
    if family.name == "uniform":
        return uniform(args[0], args[0] + args[1])
    return Prior(family, args, f"{family.name}({', '.join(f'{k}={values[k]:.6g}' for k in names)})")
