"""Several files or sheets as one table."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from vbgrowth.common.exceptions import DataError
from vbgrowth.common.words import ALIASES, listing
from vbgrowth.files.cells import Cell, as_code
from vbgrowth.files.columns import Doubt, labelled
from vbgrowth.files.places import check_cells


@dataclass(frozen=True)
class Reading:
    frame: pd.DataFrame  # labelled by row number in the file
    header: int
    notes: list[str]
    blanks: list[str] = field(default_factory=list)
    doubts: list[Doubt] = field(default_factory=list)
    sheet: str | None = None
    file: str = ""
    choices: Sequence[str] = ()  # a note of the sheets that were passed over


def stacked(parts: Sequence[Reading], number_rows: bool) -> Reading:
    """With the columns `file` and `sheet`, where they differ."""
    if len(parts) == 1:
        return parts[0]
    check_cells(sum(part.frame.size for part in parts))
    keys = [key for key in ("file", "sheet") if len({getattr(part, key) for part in parts}) > 1]
    sources = [", ".join(filter(None, (getattr(part, key) for key in keys))) for part in parts]
    spelling: dict[str, str] = {}
    frames, notes, doubts = [], list[str](), []
    for part, source in zip(parts, sources, strict=True):
        if len({name.casefold() for name in part.frame}) < part.frame.shape[1]:
            raise DataError(f"Two columns of {source} have one name, so it cannot be stacked.")
        names = {name: spelling.setdefault(name.casefold(), name) for name in part.frame}
        frame = part.frame.rename(columns=names)
        frames.append(frame.set_axis(labelled(frame.index, source)) if number_rows else frame)
        notes += [f"In {source}: {note}" for note in part.notes]
        doubts += [replace(own, name=names[own.name], source=source) for own in part.doubts]
    for name in spelling.values():
        if lacking := [
            own for own, frame in zip(sources, frames, strict=True) if name not in frame
        ]:
            notes.append(
                f"There is no column {name!r} in {listing(lacking, 5)}, so it is missing there."
            )
    if not set.intersection(*({*frame} for frame in frames)):
        raise DataError(
            f"{listing(sources, 5)} have no column in common, so they cannot be stacked."
        )
    whole = pd.DataFrame({name: _joined(frames, name, doubts) for name in spelling.values()})
    if aliases := {k: v for part in parts for k, v in part.frame.attrs.get(ALIASES, {}).items()}:
        whole.attrs[ALIASES] = {k: spelling.get(v.casefold(), v) for k, v in aliases.items()}
    for key in keys:
        name = f"from_{key}" if key in spelling else key
        whole[name] = np.repeat([getattr(part, key) for part in parts], [*map(len, frames)])
        notes += [f"The column {name!r} tells where each row came from."] * (name != key)
    whole.index = frames[0].index.append([frame.index for frame in frames[1:]])
    sheets = listing(dict.fromkeys(filter(None, (part.sheet for part in parts))), 10)
    return Reading(whole, parts[0].header, notes, [], doubts, sheets or None)


def _joined(frames: list[pd.DataFrame], name: str, doubts: list[Doubt]) -> pd.Series:
    """What is a label in one part is a label in all."""
    parts = [frame[name].reset_index(drop=True) for frame in frames if name in frame]
    starts = np.cumsum([0, *map(len, frames)])
    parts = [
        own.set_axis(own.index + start)
        for own, start in zip(
            parts, (s for s, f in zip(starts[:-1], frames, strict=True) if name in f), strict=True
        )
        if own.notna().any()
    ]
    if not parts:
        return pd.Series(np.nan, range(starts[-1]))
    in_doubt = any(doubt.name == name for doubt in doubts)
    if len({own.dtype.kind == "O" for own in parts}) > 1 and not in_doubt:
        parts = [
            own if own.dtype.kind == "O" else own.map(_as_label, na_action="ignore")
            for own in parts
        ]
    return pd.concat(parts).reindex(range(starts[-1]))


def _as_label(value: Cell) -> str:
    return as_code(value).removesuffix(" 00:00:00")
