"""Numbers with no more digits than their uncertainty earns."""

import math
from typing import NamedTuple

from vbgrowth.report.tables import Shown


class Ranged(NamedTuple):
    value: float
    lower: float
    upper: float

    @property
    def decimals(self) -> int:
        """Enough to tell the limits apart, and to give the value two figures."""
        gaps = [2 * abs(end - self.value) for end in self[1:] if math.isfinite(end - self.value)]
        width = sum(gaps) / len(gaps) if any(gaps) else abs(self.value) / 100
        steps = [width / 1.5, abs(self.value) / 10 if abs(self.value) > width else width / 1.5]
        return min(max(decimals_for(step) for step in steps), 12)

    @property
    def rounded(self) -> list[str]:
        return [to_decimals(own, self.decimals) for own in self]

    def in_words(self, unit: str = "") -> str:
        """As in "3.9 years (3.8 to 4.0)"."""
        value, lower, upper = self.rounded
        limits = f"{lower} to {upper}" if lower and upper else ""
        if math.isinf(self.lower) != math.isinf(self.upper):
            limits = f"{lower} or more" if math.isinf(self.upper) else f"{upper} or less"
        elif math.isinf(self.lower):
            limits = "with no limits"
        text = " ".join(filter(None, [value, unit, limits and f"({limits})"]))
        return Shown(text * bool(value), self.value)


def decimals_for(step: float) -> int:
    return max(-math.floor(math.log10(step)), 0) if 0 < step < math.inf else 0


def to_decimals(value: float, decimals: int) -> str:
    if math.isnan(value):
        return ""
    if 1e9 <= abs(value) < math.inf:
        return Shown(f"{value:.2g}", value)
    return Shown(f"{round(value, decimals) + 0.0:,.{decimals}f}", value)
