"""A large text file with nothing odd below its head, as most are.

pandas reads it whole. That stands only if the checks by column show that a reading cell by cell
would give the same table and have nothing more to say.
"""

import io
import re
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd

from vbgrowth.common.arrays import Array, chunks
from vbgrowth.files.cells import FEW, SPELLED_MISSING, is_missing, is_number, tidy
from vbgrowth.files.totals import MOST_ALIKE, STEMS, is_label, may_be_summaries

_LARGE = 1_000_000  # bytes
_HEAD = re.compile(rb"(?:[^\n]{0,5000}\n){300}")
_AT_ONCE = 200_000  # bytes, which then stay in the processor's cache
_WORTH_A_LOOK = rf"(?i)^.{{0,4}}$|^[ #]| $|[^ -~]|{'|'.join(STEMS)}"


def head_of(content: bytes) -> bytes | None:
    """Its first lines, if it is large."""
    found = _HEAD.match(content) if len(content) > _LARGE else None
    return found[0] if found and found.end() < len(content) / 2 else None


def read_plain(
    content: bytes, path: str | None, head: bytes, sample: pd.DataFrame, delimiter: str
) -> pd.DataFrame | None:
    """`sample` is the table of the `head`, by row number. From a `path` pandas uses threads."""
    above, lines = int(sample.index[0]) - 1, head.splitlines(keepends=True)
    if above + len(sample) != len(lines) or delimiter == " " or not delimiter.isascii():
        return None
    start = sum(map(len, lines[:above]))
    decimal = "," if delimiter != "," and _has_decimal_commas(lines[above:], delimiter) else "."
    with ThreadPoolExecutor(4) as pool:
        tally = pool.submit(_tally, content, start, delimiter)
        frame = _by_pandas(path or io.BytesIO(content), above, delimiter, decimal)
        if frame is None or frame.shape[1] != sample.shape[1] or not (counts := tally.result()):
            return None
        rows, delimiters, blank = counts
        if len(frame) != rows + blank:
            return None
        frame = frame[:rows]
        numbers = [frame[j].to_numpy() for j in frame if frame[j].dtype.kind in "if"]
        words = [frame[j] for j in frame if frame[j].dtype.kind not in "if"]
        ordinary = pool.map(_are_plain_words, words)
        if _may_be_misread(numbers, content, delimiter, decimal):
            return None
        if not (_are_all_fish(frame, numbers) and all(ordinary)):
            return None
    # pandas fills up a short row in silence.
    if (quoted := delimiters - rows * (frame.shape[1] - 1)) and quoted != sum(
        own.str.count(re.escape(delimiter)).sum() for own in words
    ):
        return None
    frame = pd.DataFrame({j: _whole_if_possible(frame[j]) for j in frame}, copy=False)
    frame = frame.set_axis(sample.columns, axis=1).set_axis(pd.RangeIndex(rows) + above + 1)
    frame.attrs = sample.attrs
    return frame if _agree(frame[: len(sample)], sample) else None


def _has_decimal_commas(lines: list[bytes], delimiter: str) -> bool:
    cells = b"".join(lines).replace(delimiter.encode(), b"\n").replace(b'"', b"")
    return re.search(rb"(?m)^ *-?\d+,\d+\s*$", cells) is not None


def _by_pandas(
    source: str | io.BytesIO, above: int, delimiter: str, decimal: str
) -> pd.DataFrame | None:
    try:
        with warnings.catch_warnings(action="ignore", category=pd.errors.DtypeWarning):
            return pd.read_csv(
                source,
                sep=delimiter,
                header=None,
                skiprows=above,
                decimal=decimal,
                compression=None,
                keep_default_na=False,
                na_values=SPELLED_MISSING,
                skipinitialspace=True,
                skip_blank_lines=False,
            )
    except ValueError:
        return None


def _tally(content: bytes, start: int, delimiter: str) -> tuple[int, int, int] | None:
    """The rows, their delimiters, and the empty lines after them; or None if a byte is odd."""
    if b"\x00" in content or b"\x1a" in content[-100:]:
        return None
    if not content.isascii() and "\ufffd" in content.decode(errors="replace"):
        return None
    ending = content[-1000:]
    ending = ending[len(ending.rstrip(b"\r\n")) :]
    codes = np.frombuffer(content, np.uint8)[start - 1 : len(content) - len(ending)]
    rows = delimiters = 0
    for span in chunks(len(codes), _AT_ONCE):
        own, after = codes[span], codes[span.start + 1 : span.stop + 2]
        parts = own == ord(delimiter)
        rows += int(np.count_nonzero(own == ord("\n")))
        delimiters += int(np.count_nonzero(parts))
        # pandas would make the tag 007 the same as 7.
        zeros = (after[:-1] == ord("0")) & (after[1:] - ord("0") < 10)
        places = np.flatnonzero(zeros & (parts | (own <= ord('"')))[: len(zeros)]) + span.start + 3
        while len(places):
            following = codes.take(places, mode="clip")
            if (
                (following == ord(delimiter)) | (following <= ord('"')) | (places >= len(codes))
            ).any():
                return None
            places = places[following - ord("0") < 10] + 1
    return rows, delimiters, max(ending.count(b"\n") - 1, 0)


def _are_all_fish(frame: pd.DataFrame, numbers: list[Array]) -> bool:
    """Whether no row is empty, and the last are neither remarks nor summaries."""
    empty = np.ones(len(frame), bool)
    for j in frame:
        empty &= empty.any() and frame[j].isna().to_numpy()
    return (
        not empty.any()
        and not all(np.isnan(own[-1]) for own in numbers)
        and not may_be_summaries(numbers)
    )


def _are_plain_words(column: pd.Series) -> bool:
    """Whether none needs tidying, or may mean a missing value, a comment or a total."""
    some = column.iloc[:: max(len(column) // 20_000, 1)].dropna()
    if not pd.api.types.is_string_dtype(some):
        return False
    if sum(map(is_number, some.iloc[:: max(len(some) // 500, 1)])) > 0.1 * min(len(some), 500):
        return False
    words = column if some.nunique() > len(some) / 2 else pd.Series(column.unique())
    for word in words[words.str.contains(_WORTH_A_LOOK, na=False)].unique():
        if tidy(word) != word or is_missing(word) or word.startswith("#"):
            return False
        if is_label(word) and (column == word).sum() <= MOST_ALIKE:
            return False
    return True


def _may_be_misread(columns: list[Array], content: bytes, delimiter: str, decimal: str) -> bool:
    """As the sites 1.1 and 1.10 would be, or 1.200 where nothing shows it to be a fraction."""
    if any(max(np.fmax.reduce(own), -np.fmin.reduce(own)) >= 1e15 for own in columns):
        return True
    floats = [own for own in columns if own.dtype.kind == "f"]
    counts = [len({*own[:1000][own[:1000] % 1 > 0]}) for own in floats]
    mark = re.escape(decimal).encode()
    if floats and not any(counts) and delimiter != ",":
        return re.search(mark + rb"\d", content) is not None
    few = (own for own, count in zip(floats, counts, strict=True) if count <= FEW)
    return any((own > np.floor(own)).any() for own in few) and bool(
        re.search(mark + rb"\d*[1-9]0+\b", content)
    )


def _whole_if_possible(column: pd.Series) -> pd.Series:
    whole = column.dtype.kind == "f" and (column[:1000] % 1 == 0).all()
    return column.astype(np.int64) if whole and (column == np.floor(column)).all() else column


def _agree(ours: pd.DataFrame, sample: pd.DataFrame) -> bool:
    for (_, own), (_, other) in zip(ours.items(), sample.items(), strict=True):
        known, numeric = other.notna().to_numpy(), own.dtype.kind in "if"
        if (own.notna().to_numpy() != known).any() or (
            known.any() and numeric != (other.dtype.kind in "if")
        ):
            return False
        own, other = own.to_numpy()[known], other.to_numpy()[known]
        if not (np.allclose(own, other, 1e-14, 0) if numeric else (own == other).all()):
            return False
    return True
