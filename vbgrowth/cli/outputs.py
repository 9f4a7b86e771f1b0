"""JSON, CSV and pictures, and writing files whole or not at all."""

import contextlib
import csv
import io
import json
import math
import os
import secrets
import shutil
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from vbgrowth.cli.findings import Figure
from vbgrowth.common.exceptions import DataError
from vbgrowth.common.extras import optional
from vbgrowth.common.words import listing
from vbgrowth.report.tables import spreadsheet_cell

JSON_FORMAT = 1

_PICTURES = ("png", "pdf", "svg", "eps", "jpg", "jpeg", "tif", "tiff")
_ENDINGS = {
    "--csv": ("csv",),
    "--xlsx": ("xlsx",),
    "--report": ("html", "htm"),
    "--plot": _PICTURES,
}
_FOREIGN = (
    "xls",
    "xlsm",
    "ods",
    "doc",
    "docx",
    "odt",
    "md",
    "tex",
    "json",
    "parquet",
    "rds",
    "tsv",
    "gz",
    "zip",
)


def as_json(record: Mapping[str, object]) -> str:
    return json.dumps(_plain({"format": JSON_FORMAT, **record}), indent=2, allow_nan=False)


def _plain(value: object) -> object:
    """JSON has no NaN or infinity: they become null, "inf" and "-inf"."""
    if isinstance(value, pd.DataFrame):
        return _plain(value.to_dict("records"))
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [*map(_plain, value)]
    value = value.item() if isinstance(value, np.generic) else value
    if isinstance(value, float) and not math.isfinite(value):
        return None if math.isnan(value) else str(value)
    return value if isinstance(value, int | float | None) else str(value)


def as_csv(table: pd.DataFrame) -> bytes:
    def cell(value: object) -> object:
        if isinstance(value, int | float):
            return "" if math.isnan(value) else value
        return spreadsheet_cell(str(value))

    text = io.StringIO()
    csv.writer(text).writerows(map(cell, row) for row in [table, *table.itertuples(index=False)])
    # Without a byte-order mark Excel garbles accented letters.
    return text.getvalue().encode("ascii" if text.getvalue().isascii() else "utf-8-sig")


def picture(figure: Figure, kind: str, dpi: int = 300) -> bytes:
    optional("matplotlib", "plot").use("Agg")
    drawn, content = figure.draw(), io.BytesIO()
    drawn.savefig(content, format=kind, dpi=dpi)
    optional("matplotlib.pyplot", "plot").close(drawn)
    return content.getvalue()


def picture_kind(name: str) -> str:
    if (kind := Path(name).suffix[1:].lower()) not in _PICTURES:
        raise DataError(f"The name of the plot must end in {listing(_PICTURES, last='or')}.")
    return kind


def check_targets(targets: Mapping[str, str], sources: Sequence[str]) -> None:
    """Refuse, before any work is done, to write where that would fail or do harm."""
    read = []
    for source in sources:
        with contextlib.suppress(OSError):
            read.append(os.fstat(0) if source == "-" else os.stat(source))
    seen: dict[str, str] = {}
    for flag, name in targets.items():
        path = Path(os.path.realpath(name))
        if path.exists() and any(os.path.samestat(own, path.stat()) for own in read):
            raise DataError(f"{flag} {name} is the input file. Choose another name.")
        if name in ("", "-") or path.is_dir() or (path.exists() and not path.is_file()):
            raise DataError(f"{flag} needs the name of a file; {name!r} is not one.")
        if not path.parent.is_dir():
            raise DataError(f"Cannot write {name}: its folder does not exist.")
        if path.exists() and not os.access(path, os.W_OK):
            raise DataError(f"Cannot write {name}: it is read-only.")
        if (other := seen.setdefault(os.path.normcase(path), flag)) != flag:
            raise DataError(f"{other} and {flag} name the same file. Give each its own.")
        _check_ending(flag, name)


def _check_ending(flag: str, name: str) -> None:
    """A name must not promise another format than is written."""
    ending = Path(name).suffix[1:].lower()
    owner = next((own for own, endings in _ENDINGS.items() if ending in endings), None)
    if flag == "--plot" or owner == flag or not (owner or ending in _FOREIGN or flag == "--xlsx"):
        return
    right = _ENDINGS[flag][0]
    other = f"For .{ending}, use {owner}" if owner else ""
    if (flag, ending) == ("--report", "pdf"):
        other = "For a PDF, print the report from a browser"
    elif ending == "json":
        other = "For JSON, use --json"
    advice = f"{flag} writes {right.upper()}, so end the name with .{right}, not as {name!r} does."
    raise DataError(f"{advice} {other}." if other else advice)


def write(files: Mapping[str, bytes]) -> None:
    """All are written beside their places first, so that a full disk spares any older ones."""
    drafts: dict[str, Path] = {}
    try:
        for name, content in files.items():
            drafts[name] = Path(os.path.realpath(name)).with_name(f".{secrets.token_hex(8)}.part")
            drafts[name].write_bytes(content)
        for name, draft in drafts.items():
            if os.path.exists(name):
                shutil.copymode(name, draft)
            draft.replace(os.path.realpath(name))
    except OSError as error:
        raise DataError(f"Cannot write {name}: {error.strerror}.") from None
    finally:
        for draft in filter(os.path.exists, drafts.values()):
            draft.unlink()
