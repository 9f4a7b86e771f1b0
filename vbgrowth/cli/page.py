"""The report: one HTML file that needs no other."""

import base64
from html import escape

from vbgrowth.cli.advice import with_flags
from vbgrowth.cli.findings import Figure, Findings
from vbgrowth.cli.methods import REFERENCES, of_data
from vbgrowth.cli.outputs import picture
from vbgrowth.cli.source import Source
from vbgrowth.report.tables import Summary, Table, printable

_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #1b1b1b; background: #fff;
       max-width: 52rem; margin: 2rem auto; padding: 0 1rem; }
h1 { font-size: 1.5rem; overflow-wrap: anywhere; }
h2 { font-size: 1.2rem; margin-top: 2.2rem; border-bottom: 1px solid #bbb; }
section > div { overflow-x: auto; }
table { border-collapse: collapse; margin: 1rem 0; font-size: .92rem;
        font-variant-numeric: tabular-nums; }
caption { text-align: left; font-weight: 600; padding: .3rem 0; white-space: nowrap; }
th, td { padding: .15rem 1.2rem .15rem 0; border-bottom: 1px solid #e4e4e4; vertical-align: top; }
th { font-weight: 600; white-space: nowrap; }
figure { margin: 1rem 0; }
img { max-width: 100%; max-height: 32rem; }
figcaption, .reference { font-size: .9rem; color: #444; }
.answer, .warning { padding: .6rem 1rem; border-left: 4px solid #0072b2; background: #eef6fb; }
.warning { border-color: #d55e00; background: #fdf1e8; }
@media print { table, figure { break-inside: avoid; } h2 { break-after: avoid; } }
"""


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


def render(found: Findings, source: Source, warnings: list[str]) -> bytes:
    methods = " ".join([*of_data(source.where, found.dropped), *found.methods])
    cited = [_paragraph(text, "reference") for key, text in REFERENCES.items() if key in methods]
    sections = {
        "Data": about_data(found, source).as_html(),
        "Figure": _figure(found.figure),
        **{heading: summary.as_html() for heading, summary in found.sections.items()},
        "Diagnostics": found.checks and found.checks.as_html() + _figure(found.residuals),
        "Methods": "\n".join([_paragraph(methods), *cited]),
    }
    title = escape(printable(found.title))
    lines = [
        '<!DOCTYPE html>\n<html lang="en">\n<head>\n<meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f"<title>{title}</title>\n<style>{_STYLE}</style>\n</head>\n<body>\n<h1>{title}</h1>",
        *[_paragraph(found.answer, "answer")] * bool(found.answer),
        *(
            _paragraph(warning, "warning")
            for warning in [*map(with_flags, found.doubts), *warnings]
        ),
        *(f"<section><h2>{k}</h2>\n{body}\n</section>" for k, body in sections.items() if body),
        "</body>\n</html>\n",
    ]
    return "\n".join(lines).encode()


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
