"""`vbgrowth curves`: each term with its equation and parameters."""

import vbgrowth._api  # noqa: F401  (defines the curves)
from vbgrowth.curves.curve import REQUIRED, Constant, Default
from vbgrowth.models.registry import MODELS, term_of
from vbgrowth.report.tables import Table


def run(_: object) -> int:
    for name in sorted(MODELS, key=lambda name: (name[:2] != "vb", name)):
        term = term_of(MODELS[name])
        needed = [f"{k}=..." for k, default in term.constants.items() if default is REQUIRED]
        optional = [
            f"{k} ({_spelt(default)})"
            for k, default in term.constants.items()
            if default is not REQUIRED
        ]
        rows = [
            ("  Equation:", term.curve.equation),
            ("  Parameters:", ", ".join(term.parameters)),
            ("  May be set:", ", ".join(optional)),
        ]
        print(f"{name}({', '.join([*term.curve.inputs, *needed])}): {term.title}")
        print(
            *Table([r for r in rows if r[1]], labels=2).as_text().splitlines()[1:-1], "", sep="\n"
        )
    print("Fix any parameter by giving its value, as in vb(age, t0=0).")
    return 0


def _spelt(default: Constant) -> str:
    if isinstance(default, tuple):
        return " or ".join(map(repr, default))
    return default.value if isinstance(default, Default) else f"{default:g}"
