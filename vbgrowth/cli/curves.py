"""`vbgrowth curves`: each term with its equation and parameters."""

from typing import Any

import vbgrowth._api  # noqa: F401  (defines the curves)
from vbgrowth.base.registry import TERMS
from vbgrowth.formula.constants import REQUIRED, Default
from vbgrowth.report.tables import Table


def run(_: Any) -> int:
    for term, curve in sorted(TERMS.items(), key=lambda item: (item[0][:2] != "vb", item[0])):
        needed = [f"{k}=..." for k, default in curve._constants.items() if default is REQUIRED]
        optional = [
            f"{name} ({_spelt(default)})"
            for name, default in curve._constants.items()
            if default is not REQUIRED
        ]
        rows = [
            ("  Equation:", curve.equation),
            ("  Parameters:", ", ".join(curve.parameters)),
            ("  May be set:", ", ".join(optional)),
        ]
        print(f"{term}({', '.join([*curve._inputs, *needed])}): {curve._title}")
        print(
            *Table([r for r in rows if r[1]], labels=2).as_text().splitlines()[1:-1], "", sep="\n"
        )
    print("Fix any parameter by giving its value, as in vb(age, t0=0).")
    return 0


def _spelt(default: Any) -> str:
    if isinstance(default, tuple):
        return " or ".join(map(repr, default))
    return default.value if isinstance(default, Default) else f"{default:g}"
