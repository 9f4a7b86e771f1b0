"""What a command found, ready to be written in any format."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import pandas as pd

from vbgrowth.inference.stock_questions import Sketch
from vbgrowth.report.drawing.canvas import Drawing
from vbgrowth.report.tables import Shown, Summary, Table, number


class Figure(NamedTuple):
    caption: str
    draw: Callable[[], Drawing]


class Sketched(NamedTuple):
    title: str
    doubtful: bool
    sketch: Sketch


@dataclass
class Findings:
    title: str
    status: str
    table: pd.DataFrame  # the one that --csv saves
    rows_used: int
    dropped: dict[str, int]
    headline: str = ""  # the estimates that matter most, in words
    answer: str = ""  # what the tests or the ranking found
    key: str = ""  # to the numbers in those
    doubts: list[str] = field(default_factory=list)  # that stand beside it
    record: dict[str, object] = field(default_factory=dict)  # for JSON
    overview: dict[str, Summary] = field(default_factory=dict)  # the report's first tables
    sketches: list[Sketched] = field(default_factory=list)  # small plots, one for each stock
    sections: dict[str, Summary] = field(default_factory=dict)
    figure: Figure | None = None
    checks: Summary | None = None  # for the report alone
    residuals: Figure | None = None
    methods: list[str] = field(default_factory=list)


def as_table(frame: pd.DataFrame, title: str, labels: int) -> Table:
    """The first `labels` columns are shown as they are."""

    def shown(value: object, label: bool) -> object:
        if not isinstance(value, float):
            return value
        return Shown(f"{value:.10g}", value) if label else number(value)

    rows = frame.itertuples(index=False)
    body = [[shown(value, j < labels) for j, value in enumerate(row)] for row in rows]
    return Table(body, [*frame.columns], title, labels)
