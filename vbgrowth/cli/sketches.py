"""A small plot of each stock, as SVG: hundreds of them weigh less than a few pictures."""

from collections.abc import Sequence
from html import escape

import numpy as np

from vbgrowth.cli.findings import Sketched
from vbgrowth.common.arrays import Array
from vbgrowth.report.drawing.canvas import BLUE, COLOURS
from vbgrowth.report.tables import printable

_MOST = 1000
_CORNER, _ACROSS = np.array([[36], [92]]), np.array([[118], [-86]])  # of the axes, in the picture


def grid(stocks: Sequence[Sketched]) -> str:
    if not stocks:
        return ""
    labels = sorted({label for own in stocks for label in own.sketch.labels})
    colours = {k: COLOURS[i % len(COLOURS)] if k else BLUE for i, k in enumerate(labels)}
    key = [f'<span style="color:{v}">\u25cf</span> {_text(k)}' for k, v in colours.items() if k]
    about = [
        "Size against age, each on its own scale. Stocks in doubt come first, with a thick frame.",
        "A large stock shows a share of its fish, with those farthest from the curve.",
        *[f"These are the first {_MOST:,}."] * (len(stocks) > _MOST),
    ]
    figures = "\n".join(_figure(own, colours) for own in stocks[:_MOST])
    return (
        f'<p class="key">{" ".join([*about, *key[:20]])}</p>\n<div class="sketches">{figures}</div>'
    )


def _text(label: str) -> str:
    return escape(printable(label))


def _figure(stock: Sketched, colours: dict[str, str]) -> str:
    fish, curves, labels = stock.sketch
    every = np.hstack(fish)
    low, high = every.min(1, keepdims=True), every.max(1, keepdims=True)

    def placed(points: Array) -> list[str]:
        share = (points - low) / np.where(high > low, high - low, 1)
        x, y = _CORNER + _ACROSS * np.clip(share[:, np.isfinite(share).all(0)], -1, 2)
        return [f"{a:.1f} {b:.1f}" for a, b in zip(x, y, strict=True)]

    marks = ['<path d="M32 2V96H158" stroke="#999"/>']
    for label, own, curve in zip(labels, fish, curves, strict=True):
        dots, line = (
            "".join(f"M{at}h0" for at in dict.fromkeys(placed(own))),
            "L".join(placed(curve)),
        )
        marks.append(
            f'<path d="{dots}" stroke="{colours[label]}" stroke-width="3.5" opacity=".5"/>'
        )
        marks += [f'<path d="M{line}" stroke="{colours[label]}" stroke-width="1.5"/>'] * bool(line)
    ticks = [(30, 95, low[1]), (30, 11, high[1]), (42, 108, low[0]), (158, 108, high[0])]
    marks += (f'<text x="{x}" y="{y}" text-anchor="end">{_tick(v[0])}</text>' for x, y, v in ticks)
    title = _text(stock.title)
    return (
        f'<figure class="{"doubtful" * stock.doubtful}"><figcaption>{title}</figcaption>'
        f'<svg viewBox="0 0 160 110" role="img" aria-label="{title}">{"".join(marks)}</svg>'
        "</figure>"
    )


def _tick(value: float) -> str:
    if abs(value) >= 10_000:
        return f"{value / 1000:.0f}k"
    return f"{value:.0f}" if abs(value) >= 100 else f"{value:.2g}"
