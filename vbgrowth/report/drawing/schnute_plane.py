"""The (a, b) plane of Schnute's curve."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from vbgrowth.common.arrays import Array
from vbgrowth.report.drawing import canvas
from vbgrowth.report.drawing.canvas import GREY, Drawing, Panels


class Mark(NamedTuple):
    label: str
    a: float
    b: float
    rate: float  # regions 4 and 5, and 7 and 8, meet on the line a = -b rate
    a_grid: Array
    b_grid: Array
    support: Array  # (b, a); below 1 inside the confidence region


def draw(
    marks: Sequence[Mark],
    named: Mapping[str, tuple[float, ...]],
    region_of: Callable[[float, float, float], int],
    level: str,
    span: float,
    given: Panels,
) -> Drawing:
    (ax,) = canvas.panels(given)
    seen = [(0.0, -1.5), (0.0, 1.8), (-3 / span, 0.0), (3 / span, 0.0)]
    handles = []
    for mark, colour in zip(marks, canvas.colours(len(marks)), strict=True):
        a, b = (values[mark.support <= 1] for values in np.meshgrid(mark.a_grid, mark.b_grid))
        seen += [(mark.a, mark.b), *zip(a, b, strict=True)]
        if np.ptp(mark.a_grid) and np.ptp(mark.b_grid):
            height = np.sqrt(np.clip(np.nan_to_num(mark.support, nan=100), 0, 100))
            ax.contourf(mark.a_grid, mark.b_grid, height, [-1, 1], colors=[colour], alpha=0.3)
        else:
            ax.plot(a, b, color=colour, linewidth=6, alpha=0.4, solid_capstyle="butt")
        handles += ax.plot(mark.a, mark.b, "o", color=colour, zorder=4)
    low, high = np.min(seen, 0), np.max(seen, 0)
    (left, bottom), (right, top) = low - 0.1 * (high - low), high + [0.45, 0.1] * (high - low)
    ax.set(xlim=(left, right), ylim=(bottom, top))

    border: dict[str, Any] = {"color": GREY, "linewidth": 0.8}
    ax.axvline(0, **border)
    for height in (0.0, 1.0):
        ax.axhline(height, **border)
    for mark in marks:
        ax.plot([-bottom * mark.rate, -top * mark.rate], [bottom, top], **border)
    a, b = (
        v.ravel() for v in np.meshgrid(np.linspace(left, right, 60), np.linspace(bottom, top, 60))
    )
    regions = np.array([region_of(*point, marks[0].rate) for point in zip(a, b, strict=True)])
    for region in np.unique(regions):
        centre = a[regions == region].mean(), b[regions == region].mean()
        ax.text(*centre, str(region), color=GREY, fontsize="x-large", ha="center", va="center")

    for name, (height, sign) in named.items():
        end = {1: right, 0: 0, -1: left}[int(sign)]
        ax.plot(
            [0, end], [height] * 2, "--" if sign else "s", color="black", linewidth=1, markersize=4
        )
        ax.annotate(
            name,
            (end, height),
            xytext=(4 if sign < 0 else -4, 3),
            textcoords="offset points",
            ha="left" if sign < 0 else "right",
            fontsize="small",
        )
    canvas.label(ax, "a", "b")
    texts = [f"{mark.label}, with {level} region" for mark in marks]
    canvas.legend(ax, handles, texts, loc="upper right")
    return canvas.figure_of(ax)
