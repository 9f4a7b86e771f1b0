"""What all the plots share: the figure, the colours, and labels that are never read as TeX."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, TypeAlias, cast

import numpy as np

from vbgrowth.common.arrays import Array
from vbgrowth.common.extras import optional
from vbgrowth.report.tables import printable

if TYPE_CHECKING:  # matplotlib is an extra
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from matplotlib.typing import LegendLocType, LineStyleType

Panels: TypeAlias = "Axes | Sequence[Axes] | Array | None"  # to draw on; None for a new figure
Drawing: TypeAlias = "Figure"
Colour: TypeAlias = str | tuple[float, float, float, float]

# Okabe and Ito's colours, which stay distinct under the common kinds of colour blindness.
_COLOURS = ("#D55E00", "#0072B2", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
MARKERS = ("o", "^", "s", "D", "v", "P", "X")
DASHES: tuple["LineStyleType", ...] = ("-", "--", "-.", (0, (1, 1)))
BLUE, GREY = _COLOURS[1], "#6b6b6b"

_LONGEST_LEGEND = 20


def colours(count: int) -> list[Colour]:
    if count <= len(_COLOURS):
        return [BLUE] if count == 1 else list(_COLOURS[:count])
    return list(optional("matplotlib", "plot").colormaps["viridis"](np.linspace(0, 0.9, count)))


def panels(ax: Panels, count: int = 1, across: int = 3) -> list["Axes"]:
    """The axes to draw on: those given, or those of a new figure."""
    if ax is not None:
        axes = list(np.array(ax, dtype=object).ravel())
        if len(axes) < count:
            raise ValueError(f"This plot has {count} panels, so ax must hold {count} axes.")
    else:
        columns = min(count, across)
        rows = -(-count // columns)
        size = (6.4, 4.6) if count == 1 else (3.3 * columns, 2.7 * rows)
        figure = optional("matplotlib.pyplot", "plot").figure(figsize=size, layout="constrained")
        axes = [figure.add_subplot(rows, columns, i + 1) for i in range(count)]
        for axis in axes:
            axis.spines[["top", "right"]].set_visible(False)
    return axes[:count]


def figure_of(ax: "Axes") -> Drawing:
    return cast(Drawing, ax.figure)


def dots(position: int, colour: Colour, fish: int) -> dict[str, Any]:
    return {
        "linestyle": "none",
        "marker": MARKERS[position % len(MARKERS)],
        "markersize": 3.5 if fish > 60 else 5,
        "markeredgewidth": 0,
        "color": colour,
        "alpha": 0.35 if fish > 150 else 0.7,
        "rasterized": fish > 5000,
    }


def label(ax: "Axes", x: str, y: str, title: str | None = None) -> None:
    ax.set_xlabel(printable(x), parse_math=False)
    ax.set_ylabel(printable(y), parse_math=False)
    if title:
        ax.set_title(printable(title), parse_math=False, fontsize="medium", loc="left")


def legend(
    ax: "Axes",
    handles: Sequence["Artist | tuple[Artist, ...]"],
    texts: Sequence[str],
    title: str = "",
    loc: "LegendLocType" = "best",
) -> None:
    if len(handles) > _LONGEST_LEGEND:
        return
    # Texts are set afterwards, since matplotlib hides one that starts with an underscore.
    box = ax.legend(handles, ["x"] * len(handles), loc=loc, frameon=False, alignment="left")
    box.set_title(printable(title))
    box.get_title().set_parse_math(False)
    for artist, text in zip(box.get_texts(), texts, strict=True):
        artist.set(text=printable(text), parse_math=False)
