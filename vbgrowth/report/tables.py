"""Summary tables in which users' text stays text: as plain text, HTML, LaTeX and CSV."""

import csv
import html
import io
import math
import re
import textwrap
from collections.abc import Iterable, Sequence
from typing import Self

import numpy as np
import pandas as pd
from statsmodels.iolib import summary, summary2
from statsmodels.iolib.table import SimpleTable

WIDTH = 78

_LATEX = {character: "\\" + character for character in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",
    "]": "{]}",
    "*": "{*}",
    "`": r"\textasciigrave{}",
}


class Shown(str):
    """A number as it is printed, which keeps its whole value for a spreadsheet."""

    value: float

    def __new__(cls, text: str, value: float = math.nan) -> Self:
        shown = super().__new__(cls, text)
        shown.value = value
        return shown


def number(value: float, decimals: int = 4) -> str:
    """A number to so many decimals, or in exponent form if those would hide it. NaN is blank."""
    if math.isnan(value):
        return ""
    if value == 0 or 10.0 ** min(2 - decimals, -1) <= abs(value) < 1e9:
        return fixed(value, decimals)
    return Shown(f"{value:.4g}", value)


def fixed(value: float, decimals: int) -> str:
    return "" if math.isnan(value) else Shown(f"{value + 0.0:.{decimals}f}", value)


def probability(value: float) -> str:
    return Shown("<0.0001", value) if value < 1e-4 else fixed(value, 4)


def printable(text: object) -> str:
    """Text on one line, with control characters spelt out."""
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in str(text))


def latex(text: str) -> str:
    return "".join(_LATEX.get(character, character) for character in text)


def spreadsheet_cell(text: str) -> str:
    """Put a quote before text that a spreadsheet would run as a formula."""
    is_number = re.fullmatch(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?", text, re.IGNORECASE)
    runs = text.lstrip().startswith(("=", "+", "-", "@")) or text.startswith(("\t", "\r"))
    return f"'{text}" if runs and not is_number else text


def _csv(rows: Iterable[Sequence[str]]) -> str:
    buffer = io.StringIO()
    csv.writer(buffer, lineterminator="\n").writerows(map(spreadsheet_cell, row) for row in rows)
    return buffer.getvalue()


class Table(SimpleTable):  # type: ignore[misc]  # statsmodels has no types
    """Rows of text. The first `labels` columns are words; the rest are set flush right."""

    def __init__(
        self,
        rows: Iterable[Sequence[object]],
        header: Sequence[str] | None = None,
        title: str = "",
        labels: int = 1,
    ) -> None:
        self.given = [[*row] for row in rows]
        self.body = [[printable(cell) for cell in row] for row in self.given]
        self.header = [] if header is None else [[printable(cell) for cell in header]]
        self.labels = labels
        super().__init__(self.header + self.body, title=printable(title))

    def as_text(self, **_: object) -> str:
        rows = self.header + self.body
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        if self.labels >= len(widths):  # words alone: the last column wraps
            lines = [line for row in rows for line in _wrapped(row, widths)]
        else:
            gap = " " * max((WIDTH - sum(widths)) // max(len(widths) - 1, 1), 2)
            lines = [
                gap.join(
                    cell.ljust(width) if j < self.labels else cell.rjust(width)
                    for j, (cell, width) in enumerate(zip(row, widths, strict=True))
                )
                for row in rows
            ]
        width = max([WIDTH, *map(len, lines)])
        if self.header:
            lines.insert(1, "-" * width)
        title = [self.title] if self.title else []
        return "\n".join(line.rstrip() for line in [*title, "=" * width, *lines, "=" * width])

    def as_html(self, **_: object) -> str:
        def line(row: Sequence[str], heads: int) -> str:
            cells = []
            for j, cell in enumerate(row):
                tag, side = "th" if j < heads else "td", "left" if j < self.labels else "right"
                cells.append(f'<{tag} style="text-align:{side}">{html.escape(cell)}</{tag}>')
            return f"<tr>{''.join(cells)}</tr>"

        caption = [f"<caption>{html.escape(self.title)}</caption>"] if self.title else []
        rows = [line(row, len(row)) for row in self.header] + [line(row, 1) for row in self.body]
        return "\n".join(['<table class="simpletable">', *caption, *rows, "</table>"])

    def as_latex_tabular(self, center: bool = True, **_: object) -> str:
        count = len([*self.header, *self.body, []][0])
        columns = ("l" * self.labels + "r" * count)[:count]
        if self.labels >= count:
            columns = columns[:-1] + r"p{0.7\linewidth}"
        lines = [" & ".join(map(latex, row)) + r" \\" for row in self.header + self.body]
        if self.header:
            lines.insert(1, r"\hline")
        if self.title:
            lines.insert(0, rf"\multicolumn{{{count}}}{{l}}{{{latex(self.title)}}} \\ \hline")
        lines = [rf"\begin{{tabular}}{{{columns}}}", r"\hline", *lines, r"\hline", r"\end{tabular}"]
        return "\n".join([r"\begin{center}", *lines, r"\end{center}"] if center else lines)

    def as_csv(self, **_: object) -> str:
        return _csv([[self.title]] * bool(self.title) + self.header + self.body)


def _wrapped(row: Sequence[str], widths: Sequence[int]) -> list[str]:
    lead = "".join(cell.ljust(width + 2) for cell, width in zip(row[:-1], widths, strict=False))
    width = max(WIDTH, len(lead) + 30)
    lines = textwrap.wrap(row[-1], width, initial_indent=lead, subsequent_indent=" " * len(lead))
    return lines or [lead]


class _Rendered:
    """Tables followed by notes, in each format."""

    parts: list[Table]
    notes: list[str]  # as given, so with any advice that they carry

    @property
    def _printable_notes(self) -> list[str]:
        return [*map(printable, self.notes)]

    def as_text(self) -> str:
        notes = [
            textwrap.fill(note, WIDTH, break_on_hyphens=False) for note in self._printable_notes
        ]
        return "\n\n".join([*(table.as_text() for table in self.parts), *notes])

    def as_html(self) -> str:
        notes = [f"<p>{html.escape(note)}</p>" for note in self._printable_notes]
        # The classes stop a notebook from reading $...$ in a label as mathematics.
        start = '<div class="tex2jax_ignore mathjax_ignore">'
        return "\n".join([start, *(table.as_html() for table in self.parts), *notes, "</div>"])

    def as_latex(self, label: str = "") -> str:
        tables = [table.as_latex_tabular() for table in self.parts]
        return "\n\n".join([*tables, *map(latex, self._printable_notes)])

    def as_csv(self) -> str:
        tables = [table.as_csv() for table in self.parts]
        return "\n".join([*tables, _csv([note] for note in self._printable_notes)])

    def __str__(self) -> str:
        return self.as_text()

    __repr__ = __str__

    def _repr_html_(self) -> str:
        return self.as_html()

    def _repr_latex_(self) -> str:
        return self.as_latex()

    def add_extra_txt(self, etext: Iterable[str]) -> None:
        self.notes += etext


class Summary(_Rendered, summary.Summary):  # type: ignore[misc]  # statsmodels has no types
    def __init__(self, tables: Iterable[Table], notes: Iterable[str] = ()) -> None:
        summary.Summary.__init__(self)
        self.tables = self.parts = list(tables)
        self.notes = list(notes)


class FrameSummary(_Rendered, summary2.Summary):  # type: ignore[misc]  # statsmodels has no types
    """The same, with `tables` as DataFrames, as statsmodels' `summary2` has them."""

    def __init__(self, rendered: Summary, frames: Iterable[pd.DataFrame]) -> None:
        summary2.Summary.__init__(self)
        self.parts, self.notes, self.tables = rendered.parts, rendered.notes, list(frames)

    def add_text(self, string: str) -> None:
        self.add_extra_txt([string])

    def add_df(
        self,
        df: pd.DataFrame,
        index: bool = True,
        header: bool = True,
        float_format: str = "%.4f",
        align: str = "r",
    ) -> None:
        """statsmodels' `add_array` and `add_dict` come here too."""
        self.tables.append(df)
        self.parts.append(frame_table(df, float_format, index, header, align))

    def add_title(self, title: str | None = None, results: object = None) -> None:
        if title is not None or results is None:
            self.title = self.parts[0].title = printable(title or "")


def frame_table(
    frame: pd.DataFrame,
    float_format: str,
    index: bool = True,
    header: bool = True,
    align: str = "r",
) -> Table:
    def cell(value: object) -> object:
        if not isinstance(value, float | np.floating):
            return value
        try:
            return "" if math.isnan(value) else float_format % value
        except (TypeError, ValueError):
            raise ValueError(
                f"float_format must be such as '%.2f'; got {float_format!r}."
            ) from None

    rows = [[*row[:1] * index, *map(cell, row[1:])] for row in frame.itertuples(name=None)]
    names = [*[""] * index, *map(str, frame.columns)]
    return Table(rows, names if header else None, labels=len(names) if align == "l" else int(index))
