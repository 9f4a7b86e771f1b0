"""Plots of stochastic growth, and of the increments of tagged fish."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from vbgrowth.common.arrays import Array
from vbgrowth.report.drawing import canvas
from vbgrowth.report.drawing.canvas import DASHES, MARKERS, Drawing, Panels


class Variances(NamedTuple):
    label: str
    ages: Array
    fitted: Array
    cohort_ages: Array
    counts: Array
    observed: Array


def variances(
    groups: Sequence[Variances], names: tuple[str, str], title: str, given: Panels
) -> Drawing:
    (ax,) = canvas.panels(given)
    handles = []
    for i, (group, colour) in enumerate(zip(groups, canvas.colours(len(groups)), strict=True)):
        handles += ax.plot(
            group.ages, group.fitted, color=colour, linestyle=DASHES[i % len(DASHES)]
        )
        error = group.observed * np.sqrt(2 / np.maximum(group.counts - 1, 1))
        marker = MARKERS[i % len(MARKERS)]
        dots = ax.errorbar(
            group.cohort_ages, group.observed, error, fmt=marker, color=colour, linewidth=0.8
        )
    ax.set_ylim(bottom=0)
    canvas.label(ax, names[0], f"variance of {names[1]}")
    texts = [group.label or "fitted" for group in groups]
    canvas.legend(ax, [*handles, dots], [*texts, "observed, with its SE"], title, "lower right")
    return canvas.figure_of(ax)


def densities(
    panels: Mapping[str, Sequence[tuple[Array, Array, Array]]],
    labels: Sequence[str],
    name: str,
    given: Panels,
) -> Drawing:
    """Each panel has, for each group: its fish, some sizes, and the density at those."""
    axes = canvas.panels(given, len(panels))
    for axis, (title, groups) in zip(axes, panels.items(), strict=True):
        handles = []
        for (fish, sizes, density), colour in zip(groups, canvas.colours(len(groups)), strict=True):
            if len(fish) > 1:
                axis.hist(fish, "sqrt", density=True, color=colour, alpha=0.3)
            handles += axis.plot(sizes, density, color=colour)
        canvas.label(axis, name, "density", title)
    if len(labels) > 1:
        canvas.legend(axes[-1], handles, labels)
    return canvas.figure_of(axes[0])


def paths(
    ages: Array, groups: Mapping[str, tuple[Array, Array]], names: tuple[str, str], given: Panels
) -> Drawing:
    (ax,) = canvas.panels(given)
    handles = []
    for (lives, mean), colour in zip(groups.values(), canvas.colours(len(groups)), strict=True):
        handles.append(
            ax.step(ages, lives.T, where="post", color=colour, linewidth=0.7, alpha=0.5)[0]
        )
        (line,) = ax.plot(ages, mean, color="black", linewidth=1.5, zorder=3)
    canvas.label(ax, *names)
    texts = [f"simulated {label or 'fish'}" for label in groups]
    canvas.legend(ax, [*handles, line], [*texts, "mean"], loc="lower right")
    return canvas.figure_of(ax)


def increments(groups: Mapping[str, Array], names: tuple[str, str], given: Panels) -> Drawing:
    """Each group has its fish's sizes at release, times at liberty, increments and fitted ones."""
    axes = canvas.panels(given, 3)
    titles = names[0], "time at liberty", "fitted increment"
    count, handles = sum(len(group[0]) for group in groups.values()), []
    for i, (values, colour) in enumerate(
        zip(groups.values(), canvas.colours(len(groups)), strict=True)
    ):
        release, time, observed, fitted = values
        for axis, x, title in zip(axes, (release, time, fitted), titles, strict=True):
            (dots,) = axis.plot(x, observed, **canvas.dots(i, colour, count))
            canvas.label(axis, title, "increment")
        for axis, x in zip(axes, (release, time), strict=False):
            (marks,) = axis.plot(x, fitted, "_", color="black", markersize=4, markeredgewidth=0.7)
        handles.append(dots)
    axes[2].axline((0, 0), slope=1, color="black", linewidth=0.8)
    canvas.legend(
        axes[1], [*handles, marks], [*(label or "observed" for label in groups), "fitted"], names[1]
    )
    return canvas.figure_of(axes[0])
