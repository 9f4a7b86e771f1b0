"""The promises that outlast a release: names and signatures."""

import inspect
from functools import cached_property
from pathlib import Path

import pytest
from reference import signature

import vbgrowth as vbg
from vbgrowth.models.registry import term_of

PINNED = Path(__file__).with_name("interface.txt")


def is_ours(thing):
    return getattr(thing, "__module__", "").startswith("vbgrowth")


def members(label, thing, known=()):
    """What an object offers that this package defines."""
    kind = thing if isinstance(thing, type) else type(thing)
    ours = {name for base in kind.__mro__ if is_ours(base) for name in vars(base)}
    for name in sorted(ours | set(getattr(thing, "__dict__", ()))):
        member = inspect.getattr_static(thing, name)
        if not name.startswith("_") and name not in known:
            called = not isinstance(member, property | cached_property) and inspect.isroutine(
                member
            )
            yield f"{label}.{name}{signature(getattr(thing, name)) if called else ''}"


def returned_objects():
    fish = vbg.datasets.load("walleye_simulated")
    steps = vbg.growth("length ~ vb(age) | sex", fish).stepdown()
    fit = vbg.growth("length ~ vb(age)", fish).fit()
    line = fish.assign(length=fish["length"] + 9 * fish["age"] ** 2)
    tags = fish.assign(later=fish["length"] * 0.8 + 140 + fish.index % 7, time=1 + fish.index % 2)
    with pytest.warns(vbg.IdentificationWarning):
        limit = vbg.growth("length ~ vb(age)", line).fit().limit
    return {
        "model": fit.model,
        "results": fit,
        "stepdown": steps,
        "bootstrap": fit.bootstrap(9, rng=1),
        "posterior": fit.posterior(100, rng=1),
        "profile": fit.profile("K"),
        "diagnostics": fit.diagnostics(),
        "influence": fit.get_influence(),
        "prediction": fit.get_prediction(),
        "distribution": fit.distribution_at(3),
        "comparison": vbg.compare([fit]),
        "limit": limit,
        "schnute results": vbg.growth("length ~ schnute(age)", fish).fit(),
        "stochastic results": vbg.growth("length ~ vb_timechange(age)", fish).fit(),
        "tagging results": vbg.growth("later ~ fabens(length, time)", tags).fit(),
    }


def flags(parser, label):
    for action in parser._actions:
        yield from (f"{label} {flag}" for flag in action.option_strings)
        for name, command in action.choices.items() if isinstance(action.choices, dict) else ():
            yield from flags(command, f"{label} {name}")


def interface():
    from vbgrowth.cli.arguments import build_parser

    for module in (vbg, vbg.datasets, vbg.errors, vbg.stochastic):
        for name in module.__all__:
            thing, label = getattr(module, name), f"{module.__name__}.{name}"
            plain = inspect.ismodule(thing) or (
                issubclass(type(thing), type) and issubclass(thing, Exception | vbg.GrowthResults)
            )
            yield label + ("" if plain else signature(thing))
            if hasattr(thing, "term"):
                yield f"{label}: {thing.term}, {thing.parameters}, {[*term_of(thing).constants]}"
            elif isinstance(thing, type) and module is not vbg:
                yield from members(label, thing)
    objects = returned_objects()
    common = {*dir(objects["results"])}
    for label, thing in objects.items():
        yield from members(label, thing, common if label.endswith(" results") else ())
    yield from flags(build_parser(), "vbgrowth")


def test_the_public_names_are_those_pinned():
    """A line may be added to the file, or gain an optional argument; none may be taken out."""
    assert set(interface()) == set(PINNED.read_text().splitlines())
