"""Formats, archives and stacks, each written here by another library than reads it."""

import bz2
import gzip
import io
import lzma
import sys
import zipfile

import pandas as pd
import pyreadr
import pytest
from field_files import CLEAN, ROWS, TEXT, archive, read, workbook

import vbgrowth as vbg


def zipped(**members):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as file:
        for name, content in members.items():
            file.writestr(name, content)
    return packed.getvalue()


def ods(rows, repeat=1):
    def cell(value):
        kind = "string" if isinstance(value, str) else f'float" office:value="{value}'
        more = f' table:number-columns-repeated="{repeat}"'
        text = f'<table:table-cell{more} office:value-type="{kind}"><text:p>{value}</text:p>'
        return "<table:table-cell/>" if value is None else f"{text}</table:table-cell>"

    start = f'<table:table-row table:number-rows-repeated="{repeat}">'
    body = "".join(f"{start}{''.join(map(cell, row))}</table:table-row>" for row in rows)
    xml = f'<office:document-content><table:table table:name="fish">{body}</table:table>'
    parts = {"content.xml": f"{xml}</office:document-content>", "META-INF/manifest.xml": "<a/>"}
    return zipped(mimetype="application/vnd.oasis.opendocument.spreadsheet", **parts)


def r_file(folder, write, **options):
    write(str(folder / "r"), CLEAN, **options)
    return (folder / "r").read_bytes()


FORMATS = {
    "gzip": lambda _: gzip.compress(TEXT.encode()),
    "bzip2": lambda _: bz2.compress(TEXT.encode()),
    "xz": lambda _: lzma.compress(TEXT.encode()),
    "zip": lambda _: zipped(**{"a/fish.csv": TEXT, "__MACOSX/a/._fish.csv": "\0"}),
    "xlsx in zip": lambda _: archive("fish.xlsx", workbook(fish=ROWS)),
    "ods": lambda _: ods(ROWS),
    "parquet": lambda _: CLEAN.to_parquet(),
    "parquet with an index": lambda _: CLEAN.set_index("Lake").to_parquet(),
    "rds": lambda folder: r_file(folder, pyreadr.write_rds),
    "packed rds": lambda folder: r_file(folder, pyreadr.write_rds, compress="gzip"),
    "RData": lambda folder: r_file(folder, pyreadr.write_rdata, df_name="fish"),
}


@pytest.mark.parametrize("kind", FORMATS)
def test_a_format_is_known_by_its_content(kind, tmp_path):
    (tmp_path / "fish.txt").write_bytes(content := FORMATS[kind](tmp_path))
    pd.testing.assert_frame_equal(vbg.read_table(tmp_path / "fish.txt"), CLEAN, check_dtype=False)
    changed = read(content, na_values={"age": [2]}, recode={"Lake": {"Red Lake": "Red"}})
    assert changed["Age"].fillna(0).tolist() == [1, 0, 3, 4]
    assert changed["Lake"].tolist() == ["Léman", "Red"] * 2
    with pytest.raises(vbg.DataError):
        read(content[: len(content) * 2 // 3])


@pytest.mark.parametrize(
    ("kind", "module", "command"),
    [
        ("ods", "python_calamine", r"pip install python-calamine.*\[excel\]"),
        ("parquet", "pyarrow.parquet", r"pip install pyarrow.*\[parquet\]"),
        ("rds", "pyreadr", r"pip install pyreadr.*\[rdata\]"),
    ],
)
def test_a_missing_extra_is_named(kind, module, command, tmp_path, monkeypatch):
    content = FORMATS[kind](tmp_path)
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(ImportError, match=command):
        read(content)


def test_openpyxl_alone_still_reads_xlsx(monkeypatch):
    monkeypatch.setitem(sys.modules, "python_calamine", None)
    pd.testing.assert_frame_equal(read(workbook(fish=ROWS)), CLEAN)


def test_what_unpacks_past_the_limit_is_refused():
    bomb = gzip.compress(bytes(10**7), 1) * 21
    for content in (bomb, zipped(a=bomb)):
        with pytest.raises(vbg.DataError, match="unpacks to over 200 MB"):
            read(content)
    with pytest.raises(vbg.DataError, match="20,000,000 cells"):
        read(ods(ROWS, repeat=10_000))


def test_an_error_in_a_workbook_is_no_blank():
    with pytest.warns(vbg.DataWarning, match="B6.*#DIV/0!"):
        read(workbook(fish=[*ROWS, ["Erie", "#DIV/0!", 5]]))


def test_formulas_saved_as_zero_were_never_calculated():
    with zipfile.ZipFile(io.BytesIO(workbook(fish=[*ROWS, ["Erie", "=2+3", 5]]))) as book:
        parts = {name: book.read(name) for name in book.namelist()}
    name = "xl/worksheets/sheet2.xml"
    empty = b"<v />" if b"<v />" in parts[name] else b"<v></v>"
    saved = zipped(**parts | {name: parts[name].replace(empty, b"<v>5</v>")})
    assert read(saved)["Age"].tolist() == [1, 2, 3, 4, 5]
    with pytest.raises(vbg.DataError, match=r"B6.*never calculated.*Open and save"):
        read(zipped(**parts | {name: parts[name].replace(empty, b"<v>0</v>")}))


def test_sheets_and_files_are_stacked(tmp_path):
    book = workbook(y2018=ROWS[:3], y2019=[[k.lower() for k in ROWS[0]], *ROWS[3:]])
    for sheets in (["y2018", "y2019"], "*"):
        expected = CLEAN.assign(sheet=["y2018"] * 2 + ["y2019"] * 2)
        pd.testing.assert_frame_equal(read(book, sheet=sheets), expected)
    (tmp_path / "a.csv").write_text(TEXT, "utf-8")
    (tmp_path / "b.csv").write_text("Age,Lake\n5,7\n6,8\n")
    with pytest.warns(vbg.DataWarning, match="no column 'Weight' in b.csv"):
        table = vbg.read_table(sorted(tmp_path.glob("*.csv")))
    assert table["file"].tolist() == ["a.csv"] * 4 + ["b.csv"] * 2
    assert table["Age"].tolist() == [1, 2, 3, 4, 5, 6]
    assert table["Lake"].tolist() == [*CLEAN["Lake"], "7", "8"]
    with pytest.warns(vbg.DataWarning, match="Skipped README.txt"):
        assert len(read(zipped(**{"a.csv": TEXT, "b.csv": TEXT, "README.txt": "Fish"}))) == 8
    with pytest.raises(vbg.DataError, match="named twice"):
        vbg.read_table([tmp_path / "a.csv"] * 2)
    with pytest.raises(vbg.DataError, match=r"C3 .* in b.csv is '>500'"):
        read(zipped(**{"a.csv": TEXT, "b.csv": TEXT.replace("480.25", ">500")}))
