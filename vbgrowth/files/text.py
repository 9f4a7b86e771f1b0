"""From the bytes of a delimited text file to its cells."""

import codecs
import csv
import io
import re

from vbgrowth.common.exceptions import DataError, FormulaError
from vbgrowth.files.cells import is_number
from vbgrowth.files.grid import Cell, Grid, check_cells, unsettled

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
    text, notes = _decode(content, encoding)
    text = text.replace("\ufeff", "").rstrip("\x1a\x00")
    if "\x00" in text:
        row = text.count("\n", 0, text.index("\x00")) + 1
        raise DataError(
            f"Row {row} holds a zero byte, so the file is damaged or is no table. Save it again as "
            "CSV or xlsx."
        )
    if declared := re.match(r'"?sep=(.)"?(?=[\r\n])', text):  # Excel's own hint
        text, delimiter = text[declared.end() :], delimiter or declared[1]
    delimiter = _NAMED.get(delimiter or "", delimiter) or _find_delimiter(text[:100_000])
    if len(delimiter) != 1 or delimiter in '"\r\n':
        raise FormulaError(f"The delimiter must be one character, or 'tab'; got {delimiter!r}.")
    check_cells(text.count(delimiter) + max(text.count("\n"), text.count("\r")))
    return Grid(_rows(text, delimiter), delimiter, notes=notes)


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


def _rows(text: str, delimiter: str) -> dict[int, list[Cell]]:
    lines = io.StringIO(text, newline="")
    reader = csv.reader(
        map(str.strip, lines) if delimiter == " " else lines,
        delimiter=delimiter,
        skipinitialspace=True,
    )
    rows: dict[int, list[Cell]] = {}
    line = 0
    try:
        for row in reader:
            if reader.line_num > line + 1 and rows and _swallows_rows(row, delimiter):
                raise csv.Error
            rows[len(rows) + 1], line = [*row], reader.line_num
    except csv.Error:
        raise DataError(
            f'A quote mark (") in row {len(rows) + 1} is not closed there, so rows would be lost. '
            "Remove it, or write out the value if it means ditto."
        ) from None
    return rows


def _swallows_rows(row: list[str], delimiter: str) -> bool:
    """Whether a cell that runs over several lines holds as many values as a row does."""
    cells = (cell for cell in row if "\n" in cell or "\r" in cell)
    pieces = (re.split(f"[{re.escape(delimiter)}\\r\\n]", cell) for cell in cells)
    return any(
        len(parts) > max(len(row), 2) and any(is_number(part.strip()) for part in parts)
        for parts in pieces
    )
