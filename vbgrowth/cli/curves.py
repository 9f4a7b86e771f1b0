"""`vbgrowth curves`: the terms by family, or the equation of one."""

import importlib
import sys
from argparse import Namespace

from vbgrowth.cli.arguments import MISTAKE
from vbgrowth.common.words import unknown
from vbgrowth.curves.curve import REQUIRED, Constant, Default
from vbgrowth.formula.term import Term
from vbgrowth.models.registry import MODELS, term_of
from vbgrowth.models.terms import FAMILIES
from vbgrowth.report.tables import Table


def run(given: Namespace) -> int:
    families = [importlib.import_module(f"vbgrowth.models.terms.{name}") for name in FAMILIES]
    if given.term is None:
        for family in families:
            print(str(family.__doc__).removesuffix("."))
            for model in (own for own in MODELS.values() if own.__module__ == family.__name__):
                print(f"  {_call(term_of(model)):<42}{', '.join(model.parameters)}")
        print(
            "\nIf in doubt, take the first of a family. Fix a parameter as in vb(age, t0=0).\n"
            "For an equation, name the term: vbgrowth curves vb_tr"
        )
        return 0
    if given.term not in MODELS:
        print(f"vbgrowth: error: {unknown('curve term', given.term, MODELS)}", file=sys.stderr)
        return MISTAKE
    term = term_of(MODELS[given.term])
    optional = [f"{k} ({_spelt(v)})" for k, v in term.constants.items() if v is not REQUIRED]
    rows = [
        ("Equation:", term.curve.equation),
        ("Parameters:", ", ".join(term.parameters)),
        ("May be set:", ", ".join(optional)),
    ]
    print(
        Table(
            [row for row in rows if row[1]], title=f"{_call(term)}: {term.title}", labels=2
        ).as_text()
    )
    return 0


def _call(term: Term) -> str:
    needed = [f"{name}=..." for name, default in term.constants.items() if default is REQUIRED]
    return f"{term.name}({', '.join([*term.curve.inputs, *needed])})"


def _spelt(default: Constant) -> str:
    if isinstance(default, tuple):
        return " or ".join(map(repr, default))
    return default.value if isinstance(default, Default) else f"{default:g}"
