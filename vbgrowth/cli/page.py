"""The report: one HTML file that needs no other."""

import base64
import itertools
from html import escape
from importlib import resources

from vbgrowth.cli import sketches
from vbgrowth.cli.advice import with_flags
from vbgrowth.cli.findings import Figure, Findings
from vbgrowth.cli.methods import REFERENCES, of_data
from vbgrowth.cli.outputs import picture
from vbgrowth.cli.source import Source
from vbgrowth.report.tables import Summary, Table, printable

_PHONE, _PAPER = 42, 90  # the characters across a table that each has room for
_LONG = 24  # characters, beyond which a cell of words may wrap anywhere
_MOST_ROWS = 2000


def about_data(found: Findings, source: Source) -> Summary:
    chosen = f"{len(source.fish):,}, where {source.where}" * bool(source.where)
    rows = [
        ("File:", source.file + f", sheet {source.sheet}" * bool(source.sheet)),
        ("Rows read:", f"{source.rows_read:,}"),
        ("Rows chosen:", chosen),
        *(("Rows dropped:", f"{count:,} with {why}") for why, count in found.dropped.items()),
        ("Fish used:" if "counts" in source.options else "Rows used:", f"{found.rows_used:,}"),
    ]
    notes = [*source.notes, "Rows are numbered as in the file."]
    return Summary([Table([row for row in rows if row[1]], labels=2)], notes)


def statistics(found: Findings, source: Source) -> dict[str, Summary]:
    """The lower part of the report."""
    rest = {name: own for name, own in found.sections.items() if name not in found.overview}
    checks = {"Diagnostics": found.checks} if found.checks else {}
    return {"Data": about_data(found, source), **rest, **checks}


def render(found: Findings, source: Source, warnings: list[str]) -> bytes:
    methods = " ".join([*of_data(source.where, found.dropped), *found.methods])
    cited = [_paragraph(text, "reference") for key, text in REFERENCES.items() if key in methods]
    lower = (f"<h3>{k}</h3>\n{_summary(own)}" for k, own in statistics(found, source).items())
    sections = {
        **{heading: _summary(own) for heading, own in found.overview.items()},
        "Plots": sketches.grid(found.sketches),
        "Statistics": "\n".join([*lower, _figure(found.residuals)]),
        "Methods": "\n".join([_paragraph(methods), *cited]),
    }
    title, style = escape(printable(found.title)), resources.files(__package__) / "page.css"
    doubts = dict.fromkeys([*warnings, *map(with_flags, found.doubts)])
    lines = [
        '<!DOCTYPE html>\n<html lang="en">\n<head>\n<meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f"<title>{title}</title>\n<style>\n{style.read_text()}</style>\n</head>",
        f"<body>\n<h1>{title}</h1>",
        _paragraph(" ".join(filter(None, [found.headline, found.answer])), "answer"),
        *(_paragraph(text, "warning") for text in doubts),
        *[_paragraph(found.key, "key")] * bool(found.key),
        _figure(found.figure),
        *(f"<section><h2>{k}</h2>\n{body}\n</section>" for k, body in sections.items() if body),
        "</body>\n</html>\n",
    ]
    return "\n".join(lines).encode()


def _summary(summary: Summary) -> str:
    return "\n".join([*map(_table, summary.parts), *map(_paragraph, summary.notes)])


def _table(table: Table) -> str:
    body, (header, *_) = table.body[:_MOST_ROWS], table.header or [[]]
    widths = [max(map(len, column)) for column in zip(*body, strict=True)]
    heads = [max(map(len, name.split()), default=0) for name in header] or widths
    across = sum(max(pair) + 2 for pair in zip(widths, heads, strict=False))

    def kind(j: int) -> str:
        words = ' class="long"' if widths and widths[j] > _LONG else ""
        return words if j < table.labels else ' class="number"'

    def cell(j: int, text: str) -> str:
        if j == 0:
            return f'<th scope="row"{kind(j)}>{escape(text)}</th>'
        label = f' data-label="{escape(header[j])}"' if header else ""
        value, bracket, limits = text.partition(" (") if j >= table.labels else (text, "", "")
        after = f' <span class="limits">({escape(limits)}</span>' * bool(bracket)
        return f"<td{kind(j)}{label}>{escape(value)}{after}</td>"

    classes = ["cards"] * (bool(header) and across > _PHONE) + ["wide"] * (
        bool(header) and across > _PAPER
    )
    names = "".join(f'<th scope="col"{kind(j)}>{escape(k)}</th>' for j, k in enumerate(header))
    more = f"These are the first {_MOST_ROWS:,} rows; --xlsx saves all {len(table.body):,}."
    lines = [
        f'<div class="table"><table class="{" ".join(classes)}">',
        *[f"<caption>{escape(table.title)}</caption>"] * bool(table.title),
        *[f"<thead><tr>{names}</tr></thead>"] * bool(header),
        "<tbody>",
        *(f"<tr>{''.join(itertools.starmap(cell, enumerate(row)))}</tr>" for row in body),
        "</tbody></table></div>",
        *[_paragraph(more)] * (len(table.body) > _MOST_ROWS),
    ]
    return "\n".join(lines)


def _paragraph(text: str, style: str = "plain") -> str:
    return f'<p class="{style}">{escape(printable(text))}</p>'


def _figure(figure: Figure | None) -> str:
    if figure is None:
        return ""
    image, caption = base64.b64encode(picture(figure, "png", 150)).decode(), escape(figure.caption)
    return (
        f'<figure><img src="data:image/png;base64,{image}" alt="{caption}">'
        f"<figcaption>{caption}</figcaption></figure>"
    )
