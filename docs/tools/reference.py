"""The API reference, as plain Markdown made from the docstrings."""

import inspect
import re
from functools import cached_property

import vbgrowth as vbg
from vbgrowth.fitting.unbounded import Limit
from vbgrowth.inference.influence import Influence
from vbgrowth.likelihood.stochastic.processes import Subordinator
from vbgrowth.models.answers import Diagnostics, Prediction, Profile
from vbgrowth.models.distribution import Distribution
from vbgrowth.models.draws import Bootstrap, Posterior
from vbgrowth.models.selection import Comparison, StepDown
from vbgrowth.models.terms.schnute import SchnuteResults
from vbgrowth.models.terms.stochastic import StochasticResults
from vbgrowth.models.terms.tagging import TaggingResults

_HEAD = """# API reference

Everything here is reached from `import vbgrowth as vbg`, and keeps working in later releases. The
modules that hold the code, and names that start with `_`, are private."""

_BUILT = ("errors.", "stochastic.")  # classes whose arguments are all that there is to know
_RETURNED = {
    "Results of `schnute`": SchnuteResults,
    "Results of the stochastic models": StochasticResults,
    "Results of the tagging models": TaggingResults,
    "From `model.stepdown()`": StepDown,
    "From `vbg.compare()`": Comparison,
    "From `results.bootstrap()`": Bootstrap,
    "From `results.posterior()`": Posterior,
    "From `results.profile()`": Profile,
    "From `results.diagnostics()`": Diagnostics,
    "From `results.get_influence()`": Influence,
    "From `results.get_prediction()`": Prediction,
    "From `results.distribution_at()`": Distribution,
    "From `results.limit`": Limit,
    "Every process": Subordinator,
}


def signature(function):
    given = inspect.signature(function).parameters.values()
    bare = [p.replace(annotation=p.empty) for p in given if p.name not in ("self", "unknown")]
    return str(inspect.Signature(bare))


def _markdown(text):
    """A numpy-style docstring, with each section as a list."""
    prose, *sections = re.split(r"\n\n(\w+)\n-+\n", inspect.cleandoc(text or ""))
    parts = [prose]
    for title, body in zip(sections[::2], sections[1::2], strict=True):
        items = []
        for head, about in re.findall(r"^(\S.*)((?:\n(?: .*)?(?=\n|$))*)", body, re.MULTILINE):
            name, _, kind = head.partition(" : ")
            words = " ".join(about.split())
            items.append(f"- `{name}`" + f" ({kind})" * bool(kind) + f": {words}" * bool(words))
        parts += [f"{title}:", "\n".join(items)]
    return "\n\n".join(parts)


def _entry(name, thing, level=3):
    called = inspect.isfunction(thing) or inspect.ismethod(thing) or name.startswith(_BUILT)
    heading = f"{'#' * level} `{name}{signature(thing) if called else ''}`"
    return f"{heading}\n\n{_markdown(thing.__doc__)}".strip()


def _members(kind):
    """Those that it defines, or has from the private classes that only it is built of."""
    own = (
        [kind]
        if issubclass(kind, vbg.GrowthResults) and kind is not vbg.GrowthResults
        else kind.__mro__
    )
    found = {
        name: member
        for base in reversed(own)
        if base.__module__.startswith("vbgrowth")
        for name, member in vars(base).items()
        if not name.startswith("_")
    }
    described = []
    for name, member in sorted(found.items()):
        usable = isinstance(member, property | cached_property) or inspect.isroutine(member)
        if usable and member.__doc__:
            described.append(_entry(name, getattr(kind, name), 4))
    return described


def page():
    parts = [_HEAD, "## Functions"]
    parts += [
        _entry(name, getattr(vbg, name)) for name in ("growth", "compare", "fit_many", "read_table")
    ]
    parts += [_entry("datasets.load", vbg.datasets.load), "## Models and results"]
    for kind in (vbg.GrowthModel, vbg.GrowthResults):
        parts += [_entry(kind.__name__, kind), *_members(kind)]
    public = {name: getattr(vbg, name) for name in vbg.__all__}
    parts += ["## Curves", *(_entry(k, v) for k, v in public.items() if hasattr(v, "term"))]
    for title, module in (("Error families", vbg.errors), ("Processes", vbg.stochastic)):
        prefix = module.__name__.removeprefix("vbgrowth.")
        parts += [
            f"## {title}",
            *(_entry(f"{prefix}.{k}", getattr(module, k)) for k in module.__all__),
        ]
    parts.append("## What calls return")
    for title, kind in _RETURNED.items():
        parts += [f"### {title}", _markdown(kind.__doc__), *_members(kind)]
    parts.append("## Errors and warnings")
    parts += [_entry(k, v) for k, v in public.items() if k.endswith(("Error", "Warning"))]
    return "\n\n".join(filter(None, parts)) + "\n"
