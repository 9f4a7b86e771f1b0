"""The files that the command is to read, and what its flags say of them."""

import os
import re
import sys
from argparse import Namespace
from pathlib import Path

from vbgrowth.common.exceptions import DataError, FormulaError
from vbgrowth.common.words import listing
from vbgrowth.files.cells import number
from vbgrowth.files.hints import Hints
from vbgrowth.files.reading import read
from vbgrowth.files.stacking import Reading


def separate_files(given: Namespace) -> None:
    """The parser cannot tell further files from formulas, which have a '~'."""
    given.files, given.formulas = [given.file], [*given.formulas]
    while given.formulas[1:] and os.path.exists(given.formulas[0]):
        given.files.append(given.formulas.pop(0))
    if given.formulas[1:] and "~" not in given.formulas[0] and "~" in given.formulas[-1]:
        raise DataError(f"There is no file {given.formulas[0]!r}. A formula must be in quotes.")
    if given.command == "fit" and given.formulas[1:]:
        raise FormulaError(
            f"fit takes one formula, but {given.formulas[1]!r} follows it. Put a formula or "
            "condition in quotes, or use 'vbgrowth compare'."
        )


def file_names(given: Namespace) -> str:
    return listing(("standard input" if own == "-" else Path(own).name for own in given.files), 10)


def read_files(given: Namespace) -> Reading:
    if "-" in given.files and (sys.stdin is None or sys.stdin.isatty()):
        raise DataError("'-' reads standard input, but nothing is piped in. Name a file.")
    anywhere, changes = [], dict[str, dict[str | float, str | float | None]]()
    for text in given.na or ():
        column, _, code = text.rpartition("=")
        if re.search(r"[^\W\d]", column):  # and not as in >=500
            changes.setdefault(column.strip(), {})[code.strip()] = None
        else:
            anywhere.append(text)
    for text in given.recode or ():
        if not (found := re.fullmatch(r"(.+?):(.+)=(.*)", text)):
            raise FormulaError(f"--recode takes COLUMN:OLD=NEW, as in 'age:8+=8'; got {text!r}.")
        column, old, new = (part.strip() for part in found.groups())
        changes.setdefault(column, {})[old] = _typed(new)
    layout = given.encoding, given.delimiter, given.decimal, given.header, given.dates
    sources = [sys.stdin.buffer if own == "-" else own for own in given.files]
    try:
        return read(sources, Hints(given.sheet or [], *layout, anywhere, changes))
    except OSError as error:
        raise DataError(f"Cannot read {error.filename or given.file}: {error.strerror}.") from None


def _typed(text: str) -> str | float | None:
    """A number is made one here, so that the file's decimal mark has no say in it."""
    if re.fullmatch(r"-?(0|[1-9][0-9]*)", text):
        return int(text)
    return number(text, ".") if re.fullmatch(r"-?[0-9]+\.[0-9]+", text) else text or None
