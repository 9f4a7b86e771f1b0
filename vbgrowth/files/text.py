"""From the bytes of a delimited text file to its cells."""

import codecs
import csv
import re

from vbgrowth.common.exceptions import DataError, FormulaError
from vbgrowth.files.blocks import read_in_blocks
from vbgrowth.files.cells import is_number
from vbgrowth.files.grid import Grid
from vbgrowth.files.lines import split
from vbgrowth.files.places import check_cells, unsettled

# UTF-32's marks go first, since one of them starts with one of UTF-16's.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_WINDOWS = {0xDC00 + b: bytes([b]).decode("cp1252", "ignore") or chr(b) for b in range(128, 256)}
_DELIMITERS = ("\t", ";", "|", ",")  # on a tie the first wins, since a comma has other uses
_NAMED = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";"}


def read_text(content: bytes, encoding: str | None, delimiter: str | None) -> Grid:
    content, notes = _as_utf8(content, encoding)
    if b"\r" in content:
        content = content.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    content = content.rstrip(b"\x1a\x00")
    if b"\x00" in content:
        row = content.count(b"\n", 0, content.index(b"\x00")) + 1
        raise DataError(
            f"Row {row} holds a zero byte, so the file is damaged or is no table. Save it again as "
            "CSV or xlsx."
        )
    if declared := re.match(rb'"?sep=([^\n])"?(?=\n)', content):  # Excel's own hint
        content, delimiter = content[declared.end() :], delimiter or declared[1].decode()
    head = content[:100_000].decode(errors="ignore")
    delimiter = _NAMED.get(delimiter or "", delimiter) or _find_delimiter(head)
    if len(delimiter) != 1 or delimiter in '"\r\n':
        raise FormulaError(f"The delimiter must be one character, or 'tab'; got {delimiter!r}.")
    if (grid := read_in_blocks(content, delimiter)) is None:
        check_cells(content.count(delimiter.encode()) + content.count(b"\n"))
        grid = Grid.of(split(content.decode(), delimiter), delimiter)
    grid.notes = notes
    return grid


def _as_utf8(content: bytes, encoding: str | None) -> tuple[bytes, list[str]]:
    body = content.removeprefix(codecs.BOM_UTF8)
    if encoding is None and body.isascii() and b"\x00" not in body[:2000]:
        return body, []
    text, notes = _decode(content, encoding)
    return text.replace("\ufeff", "").encode(errors="replace"), notes


def _decode(content: bytes, encoding: str | None) -> tuple[str, list[str]]:
    marked = next((name for mark, name in _MARKS.items() if content.startswith(mark)), None)
    head = content[:2000]
    for name, blanks in (("utf-16-le", head[1::2]), ("utf-16-be", head[::2])):
        if marked is None and blanks.count(0) > 0.7 * len(blanks):
            marked = name
    name = encoding or marked or "utf-8"
    try:
        return content.decode(name), []
    except LookupError:
        raise FormulaError(f"There is no encoding {name!r}. Try 'utf-8' or 'cp1252'.") from None
    except UnicodeError:
        if encoding or marked:
            problem = f"The file is not {name} text. Save it as UTF-8, or name its code page, as in"
            raise unsettled(problem, "encoding", "cp1250") from None
    # Byte by byte, so that a file pasted together from both kinds keeps each label as one.
    text = content.decode("utf-8", "surrogateescape")
    word = re.findall(r"\w{0,20}[\udc80-\udcff][\w\udc80-\udcff]{0,20}", text)[0].translate(
        _WINDOWS
    )
    # Numbers read the same in every code page, so only names and labels are in doubt.
    note = (
        f"Text that is not UTF-8 was read as Windows-1252. If {word!r} is wrong, give the encoding."
    )
    return text.translate(_WINDOWS), [note]


def _find_delimiter(text: str) -> str:
    """The one that sets the most numbers free."""

    def numbers(delimiter: str) -> int:
        lines = (line[:10_000] for line in text.splitlines()[:300])
        try:
            rows = list(csv.reader(lines, delimiter=delimiter, skipinitialspace=True))
        except csv.Error:
            return 0
        return sum(is_number(cell.strip()) for row in rows if len(row) > 1 for cell in row)

    best = max([d for d in _DELIMITERS if d in text] or ",", key=numbers)
    return " " if not numbers(best) and numbers(" ") > text[:3000].count("\n") else best
