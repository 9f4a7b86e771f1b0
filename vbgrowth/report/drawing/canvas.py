"""What all the plots share: the figure, the colours, and labels that are never read as TeX."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, TypeAlias, cast

import numpy as np

from vbgrowth.common.arrays import Array
from vbgrowth.common.extras import optional
from vbgrowth.report.drawing.fonts import write

if TYPE_CHECKING:  # matplotlib is an extra
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from matplotlib.transforms import Bbox
    from matplotlib.typing import LegendLocType, LineStyleType

Panels: TypeAlias = "Axes | Sequence[Axes] | Array | None"  # to draw on; None for a new figure
Drawing: TypeAlias = "Figure"
Colour: TypeAlias = str | tuple[float, float, float, float]

# Okabe and Ito's colours, which stay distinct under the common kinds of colour blindness.
COLOURS = ("#D55E00", "#0072B2", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
MARKERS = ("o", "^", "s", "D", "v", "P", "X")
DASHES: tuple["LineStyleType", ...] = (
    "-",
    "--",
    "-.",
    (0, (1, 1)),
    (0, (9, 2)),
    (0, (5, 1, 1, 1, 1, 1)),
    (0, (2, 4)),
)
BLUE, GREY = COLOURS[1], "#6b6b6b"

_LONGEST_LEGEND = 20
_PLACES: tuple["LegendLocType", ...] = ("upper left", "lower right", "upper right", "lower left")


def colours(count: int) -> list[Colour]:
    if count <= len(COLOURS):
        return [BLUE] if count == 1 else list(COLOURS[:count])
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
    write(ax.xaxis.label, x)
    write(ax.yaxis.label, y)
    if title:
        write(ax.set_title("", fontsize="medium", loc="left"), title)


def legend(
    ax: "Axes",
    handles: Sequence["Artist | tuple[Artist, ...]"],
    texts: Sequence[str],
    title: str = "",
    loc: "LegendLocType" = "upper left",
) -> None:
    """At `loc` or in a corner, if nothing is drawn there; else beside the axes. Call it last."""
    if len(handles) > _LONGEST_LEGEND:
        return
    # Texts are set afterwards, since matplotlib hides one that starts with an underscore.
    box = ax.legend(handles, ["x"] * len(handles), loc=loc, frameon=False, alignment="left")
    box.set_title("x" * bool(title))
    for artist, text in zip([box.get_title(), *box.get_texts()], [title, *texts], strict=True):
        write(artist, text)
    ax.autoscale_view()
    for place in (loc, *_PLACES):
        box.set_loc(place)
        if not _covers(ax, box.get_window_extent().padded(4)):
            return
    box.set_loc("upper left")
    box.set_bbox_to_anchor((1, 1))
    if (figure := figure_of(ax)).get_layout_engine() and len(figure.axes) == 1:
        figure.set_figwidth(figure.get_figwidth() + box.get_window_extent().width / figure.dpi)


def _covers(ax: "Axes", box: "Bbox") -> bool:
    if box.width > ax.bbox.width or box.height > ax.bbox.height:
        return True
    for line in ax.lines:
        path = line.get_transform().transform_path(line.get_path())
        joined = line.get_linestyle() != "None" and len(path) > 1
        if path.intersects_bbox(box, filled=False) if joined else box.count_contains(path.vertices):
            return True
    for own in ax.collections:
        if len(offsets := np.asarray(own.get_offsets())) > 1:
            if box.count_contains(own.get_offset_transform().transform(offsets)):
                return True
        elif any(
            own.get_transform().transform_path(p).intersects_bbox(box) for p in own.get_paths()
        ):
            return True
    return any(box.overlaps(text.get_window_extent()) for text in ax.texts)
