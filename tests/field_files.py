"""One small table in the forms that files take, and the words of a report."""

import html
import io
import re
import zipfile

import numpy as np
import openpyxl
import pandas as pd

import vbgrowth as vbg

CLEAN = pd.DataFrame(
    {
        "Lake": ["Léman", "Red Lake", "Léman", "Red Lake"],
        "Age": [1, 2, 3, 4],
        "Weight": [95.5, 480.25, np.nan, 1250.5],
    }
)
TEXT = "Lake,Age,Weight\nLéman,1,95.5\nRed Lake,2,480.25\nLéman,3,\nRed Lake,4,1250.5\n"
EUROPEAN = TEXT.replace(",", ";").replace(".", ",")
HEAD, BODY = TEXT.split("\n", 1)
ROWS = [[*CLEAN], *CLEAN.astype(object).where(CLEAN.notna(), None).to_numpy().tolist()]


def read(content, **options):
    content = content.encode() if isinstance(content, str) else content
    return vbg.read_table(io.BytesIO(content), **options)


def workbook(merge=None, **sheets):
    book, content = openpyxl.Workbook(), io.BytesIO()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    if merge:
        sheet.merge_cells(merge)
    book.save(content)
    return content.getvalue()


def archive(name, content):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as file:
        file.writestr(name, content)
    return packed.getvalue()


def report_text():
    with open("report.html", encoding="utf-8") as file:
        return html.unescape(re.sub("<[^>]*>", " ", file.read()))
