"""Plots of fitted curves, profiles and bootstrap replicates."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias

import numpy as np
from scipy import special

from vbgrowth.common.arrays import Array
from vbgrowth.common.extras import optional
from vbgrowth.report.drawing import canvas
from vbgrowth.report.drawing.canvas import BLUE, DASHES, GREY, Colour, Drawing, Panels
from vbgrowth.report.drawing.fonts import write

if TYPE_CHECKING:  # matplotlib is an extra
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes
    from matplotlib.typing import LineStyleType


_UNCORRECTED: dict[str, Any] = {"linestyle": "--", "linewidth": 1.1, "zorder": 3}
Panel: TypeAlias = Callable[["Axes"], None]


class Interval(NamedTuple):
    estimate: float
    lower: float
    upper: float


class Line(NamedTuple):
    age: Array
    size: Array
    lower: Array | None = None
    upper: Array | None = None


class Points(NamedTuple):
    age: Array
    size: Array
    weight: Array | None = None  # which averages 1 over all the fish


class Group(NamedTuple):
    label: str
    points: Points
    curve: Line | None
    crossing: Interval | None = None  # the age at the reference size
    units: Array | None = None  # their own curves, as (unit, point, age and size)
    uncorrected: Line | None = None  # the curve that ignores how the fish were sampled


def growth(
    groups: Sequence[Group],
    names: tuple[str, str, str, str],  # of the age, the size, the groups and any fish of none
    reference: float | None,
    given: Panels,
    common: Group,  # any one curve for all the groups, and the fish of no one group
) -> Drawing:
    (ax,) = canvas.panels(given)
    offsets = _offsets([group.points.age for group in groups])
    fish = sum(len(group.points.age) for group in groups)
    corrected = any(group.uncorrected for group in (*groups, common))
    handles: list[tuple[Artist, ...]] = []
    if others := len(common.points.age):
        grey = _draw_fish(ax, common.points, 0.0, canvas.dots(0, GREY, fish + others))
    for i, (group, colour) in enumerate(zip(groups, canvas.colours(len(groups)), strict=True)):
        if group.units is not None:
            faint = float(np.clip(2 / np.sqrt(len(group.units) * len(groups)), 0.1, 0.4))
            ax.plot(*group.units.T, color=colour, alpha=faint, linewidth=0.6, zorder=1)
        points = _draw_fish(ax, group.points, offsets[i], canvas.dots(i, colour, fish))
        dashes = DASHES[0 if corrected else i % len(DASHES)]
        handles.append((points, *_draw_curves(ax, group, colour, dashes)))
    texts = [group.label or "corrected" * corrected for group in groups]
    if others and names[3]:
        handles.append((grey,))
        texts.append(names[3])
    if common.curve is not None:
        handles.append(_draw_curves(ax, common, "black", "-"))
        texts.append(common.label)
    if corrected:
        handles.append((ax.plot([], [], color=GREY, **_UNCORRECTED)[0],))
        texts.append("uncorrected")
    if reference is not None:
        _reference(ax, groups, reference, len(groups) > 1 and groups[1].crossing is None)
    canvas.label(ax, *names[:2])
    if any(texts):
        canvas.legend(ax, handles, texts, names[2])
    return canvas.figure_of(ax)


def _draw_fish(ax: "Axes", fish: Points, offset: float, style: Mapping[str, Any]) -> "Artist":
    """Any weight is shown by the area of a point."""
    if fish.weight is None:
        return ax.plot(fish.age + offset, fish.size, **style)[0]
    shared = {key: style[key] for key in ("marker", "color", "alpha", "rasterized")}
    area = 4 + 1.5 * style["markersize"] ** 2 * np.minimum(fish.weight, 40)
    ax.scatter(fish.age + offset, fish.size, area, linewidths=0, **shared)
    return ax.plot([], [], **style)[0]


def _draw_curves(
    ax: "Axes", group: Group, colour: Colour, dashes: "LineStyleType"
) -> tuple["Artist", ...]:
    if group.uncorrected is not None:
        ax.plot(*group.uncorrected[:2], color=colour, **_UNCORRECTED)
    return () if group.curve is None else (draw_curve(ax, group.curve, colour, dashes),)


def rivals(
    fish: Mapping[str, Points],
    curves: Mapping[str, Mapping[str, Line]],
    names: tuple[str, str, str],
    given: Panels,
) -> Drawing:
    """Several models, each with its curves by group. Groups take the colours, if there are any."""
    (ax,) = canvas.panels(given)
    labels, count = [label for label in fish if label], sum(len(own.age) for own in fish.values())
    of_group = dict(zip(labels, canvas.colours(len(labels)), strict=True))
    offsets, points = _offsets([own.age for own in fish.values()]), {}
    for i, (label, own) in enumerate(fish.items()):
        style = canvas.dots(i, of_group.get(label, GREY), count)
        points[label] = _draw_fish(ax, own, offsets[i], style)
    handles: list[Artist | tuple[Artist, ...]] = []
    key = partial(optional("matplotlib.lines", "plot").Line2D, [], [], linewidth=1.7)
    colours = ["black"] * len(curves) if labels else canvas.colours(len(curves))
    for i, (lines, colour) in enumerate(zip(curves.values(), colours, strict=True)):
        dashes = DASHES[i % len(DASHES)]
        for label, line in lines.items():
            draw_curve(ax, line, of_group.get(label, colour), dashes)
        handles.append(key(color=colour, linestyle=dashes))
    handles += [(points[k], key(color=of_group[k])) for k in labels]
    canvas.label(ax, *names[:2])
    canvas.legend(ax, handles, [*curves, *labels], f"Model ({names[2]})")
    return canvas.figure_of(ax)


def draw_curve(ax: "Axes", curve: Line, colour: Colour, dashes: "LineStyleType") -> "Artist":
    if curve.lower is not None and curve.upper is not None:
        ax.fill_between(curve.age, curve.lower, curve.upper, color=colour, alpha=0.2, linewidth=0)
    return ax.plot(curve.age, curve.size, color=colour, linestyle=dashes, linewidth=1.7, zorder=3)[
        0
    ]


def _offsets(ages: Sequence[Array]) -> Array:
    """Shifts that set the groups side by side, well within the gap between ages."""
    distinct = np.unique(np.concatenate(ages))
    if len(ages) == 1 or len(distinct) < 2:
        return np.zeros(len(ages))
    gap = np.median(np.diff(distinct))
    step = min(0.5 * gap / len(ages), 0.016 * np.ptp(distinct))
    return np.asarray(step * (np.arange(len(ages)) - (len(ages) - 1) / 2))


def _reference(ax: "Axes", groups: Sequence[Group], size: float, common: bool) -> None:
    """The line at Lr and, along the foot of the plot, the age at which each group reaches it."""
    ax.axhline(size, color=GREY, linewidth=0.8, zorder=1)
    ax.annotate(
        f"Lr = {size:g}",
        (1, size),
        xycoords=ax.get_yaxis_transform(),
        xytext=(-3, -3),
        textcoords="offset points",
        ha="right",
        va="top",
        color=GREY,
    )
    colours = ["black"] * len(groups) if common else canvas.colours(len(groups))
    marks = [(g.crossing, c) for g, c in zip(groups, colours, strict=True) if g.crossing]
    left, right = ax.get_xlim()
    reach = [m.estimate for m, _ in marks if 2 * left - right < m.estimate < 2 * right - left]
    margin = 0.03 * (right - left)
    left = min([left, *(age - margin for age in reach)])
    right = max([right, *(age + margin for age in reach)])
    bottom, top = ax.get_ylim()
    step = (top - bottom) * min(0.055, 0.4 / max(len(marks), 1))
    for i, (mark, colour) in enumerate(marks):
        y = bottom - step * i
        ax.plot(np.clip([mark.lower, mark.upper], left, right), [y, y], color=colour, linewidth=2.5)
        if left <= mark.estimate <= right:
            ax.plot([mark.estimate] * 2, [y, size], ":", color=colour, linewidth=1)
            ax.plot(mark.estimate, y, "|", color=colour, markersize=8, markeredgewidth=1.5)
        if len(marks) <= 7:
            _caption(ax, mark, y, colour, (left, right))
    ax.set(xlim=(left, right), ylim=(bottom - step * len(marks), top))


def _caption(
    ax: "Axes", mark: Interval, y: float, colour: Colour, view: tuple[float, float]
) -> None:
    text = f"tr = {mark.estimate:.3g} ({mark.lower:.3g} to {mark.upper:.3g})"
    low, high = np.clip(np.nan_to_num([mark.lower, mark.upper], nan=mark.estimate), *view)
    flip = low - view[0] > view[1] - high
    ax.annotate(
        "never reaches Lr" if mark.lower == np.inf else text,
        (low if flip else high, y),
        xytext=(-6 if flip else 6, 0),
        textcoords="offset points",
        ha="right" if flip else "left",
        va="center",
        fontsize="small",
        color=colour,
        bbox={"facecolor": "white", "edgecolor": "none", "pad": 1},
    )


def residuals(
    values: tuple[Array, Array, Array],  # age, fitted size and residual
    group: Array,
    labels: Sequence[str],
    odd: Mapping[int, str],  # the row labels of outliers, by position
    names: tuple[str, str, str],
    further: Sequence[Panel],
    given: Panels,
) -> Drawing:
    age, fitted, residual = values
    axes = canvas.panels(given, 3 + len(further), 2 if len(further) == 1 else 3)
    for axis, draw in zip(axes[3:], further, strict=True):
        draw(axis)
    axes, expected = axes[:3], _normal_quantiles(residual)
    titles = names[0], f"fitted {names[1]}", "normal quantile"
    offsets = _offsets([age[group == g] for g in range(len(labels))])
    for axis, x, title in zip(axes, (age + offsets[group], fitted, expected), titles, strict=True):
        handles = [
            axis.plot(x[group == g], residual[group == g], **canvas.dots(g, colour, len(age)))[0]
            for g, colour in enumerate(canvas.colours(len(labels)))
        ]
        axis.axline((x.mean(), 0), slope=float(axis is axes[2]), color=GREY, linewidth=0.8)
        for i, text in odd.items():
            mark = axis.annotate(
                "",
                (x[i], residual[i]),
                (-4, 0),
                textcoords="offset points",
                ha="right",
                va="center",
                fontsize="small",
            )
            write(mark, text)
        canvas.label(axis, title, "scaled residual")
    if len(labels) > 1:
        canvas.legend(axes[2], handles, labels, names[2])
    return canvas.figure_of(axes[0])


def effects(title: str, scores: Array, ax: "Axes") -> None:
    """The quantile plot of the standardised effects of some units."""
    ax.plot(_normal_quantiles(scores), scores, **canvas.dots(0, GREY, len(scores)))
    ax.axline((0, 0), slope=1.0, color=GREY, linewidth=0.8)
    title += " (none)" * bool(np.isnan(scores).all())
    canvas.label(ax, "normal quantile", "scaled effect", title)


def age_bias(first: str, readers: Mapping[str, Array], ax: "Axes") -> None:
    """Each reader's are the first read, the mean excess over it, and half of its interval."""
    ax.axhline(0, color=GREY, linewidth=0.8)
    offsets, handles = _offsets([own[0] for own in readers.values()]), []
    for i, (own, colour) in enumerate(
        zip(readers.values(), canvas.colours(len(readers)), strict=True)
    ):
        age, excess, reach = own
        ax.vlines(age + offsets[i], excess - reach, excess + reach, color=colour, linewidth=1)
        handles += ax.plot(age + offsets[i], excess, **canvas.dots(i, colour, 0))
    # The interval of two or three fish is so long that it would flatten the rest.
    most = 1 + 1.3 * max(abs(own[1]).max() for own in readers.values())
    ax.set_ylim(-most, most)
    other = next(iter(readers)) if len(readers) == 1 else "other read"
    canvas.label(ax, first, f"{other} less {first}", "age bias, with 95% limits")
    if len(readers) > 1:
        canvas.legend(ax, handles, [*readers])


def _normal_quantiles(values: Array) -> Array:
    return np.asarray(special.ndtri((values.argsort().argsort() + 0.5) / len(values)))


def profile(
    name: str,
    values: Array,
    statistic: Array,
    cutoff: float,
    found: Interval,
    y: str,
    given: Panels,
) -> Drawing:
    (ax,) = canvas.panels(given)
    line = ax.plot(values, statistic, color=BLUE)[0]
    level = ax.axhline(cutoff, color=GREY, linestyle="--", linewidth=1)
    for limit in found[1:]:
        if values.min() <= limit <= values.max():
            ax.plot([limit, limit], [0, cutoff], ":", color=GREY)
    if values.min() <= found.estimate <= values.max():
        ax.plot(found.estimate, 0, "o", color=BLUE, clip_on=False)
    if values.min() > 0 and values.max() > 30 * values.min():
        ax.set_xscale("log")
    ax.set_ylim(0, 2.6 * cutoff)
    canvas.label(ax, name, y)
    limits = f"cut-off: limits {found.lower:.4g} to {found.upper:.4g}"
    canvas.legend(ax, [line, level], ["profile", limits], loc="upper center")
    return canvas.figure_of(ax)


def histograms(
    names: Sequence[str], draws: Array, found: Sequence[Interval], noun: str, given: Panels
) -> Drawing:
    axes = canvas.panels(given, len(names))
    for axis, name, values, interval in zip(axes, names, draws.T, found, strict=True):
        finite = values[np.isfinite(values)]
        shown = finite
        if len(finite):
            # A few replicates near a limit would otherwise squeeze the rest into one bar.
            low, high = np.percentile(finite, [10, 90])
            shown = finite[(finite >= low - 3 * (high - low)) & (finite <= high + 3 * (high - low))]
            bins = 30 if np.ptp(shown) > 1e-9 * np.abs(shown).max() else 1
            axis.hist(shown if bins > 1 else shown * 0 + shown[0], bins, color=BLUE, alpha=0.6)
        view = axis.get_xlim()
        for value, style in zip(interval, ("-", "--", "--"), strict=True):
            if view[0] <= value <= view[1]:
                axis.axvline(value, color="black", linestyle=style, linewidth=1)
        title = f"{interval.estimate:.4g} ({interval.lower:.4g} to {interval.upper:.4g})"
        hidden = np.count_nonzero(~np.isnan(values)) - len(shown)
        canvas.label(axis, f"{name} ({hidden} off the scale)" if hidden else name, noun, title)
    return canvas.figure_of(axes[0])
