"""Tables that a program saved, with their names and types: Parquet, and R's rds and RData."""

import re
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from vbgrowth.common.exceptions import DataError
from vbgrowth.common.extras import optional
from vbgrowth.files.archives import refusing_damage
from vbgrowth.files.places import check_bytes, check_cells

PARQUET = b"PAR1"
R_DATA = re.compile(rb"(RD[XB][23]\n)?[XB]\n\x00*[\x02\x03]\x00|(RDA[23]\n)?A\n[23]\n\d{5,}\n")


def read_parquet(content: bytes) -> pd.DataFrame:
    arrow, parquet = (optional(name, "parquet") for name in ("pyarrow", "pyarrow.parquet"))
    with refusing_damage("Parquet file", arrow.ArrowException, ValueError):
        file = parquet.ParquetFile(arrow.BufferReader(content))
        about = file.metadata
        check_cells(about.num_rows * about.num_columns)
        check_bytes(sum(about.row_group(i).total_byte_size for i in range(about.num_row_groups)))
        frame = file.read().to_pandas()
    named = [name for name in frame.index.names if name is not None and name not in frame]
    return _checked(frame.reset_index(named) if named else frame)


def read_r(content: bytes) -> dict[str, pd.DataFrame]:
    """The data frames by name; the one of an rds file has none."""
    library = optional("pyreadr", "rdata")
    faults = library.PyreadrError, library.LibrdataError, ValueError, LookupError
    with (
        tempfile.TemporaryDirectory() as folder,
        refusing_damage("R file, if it holds a plain data frame,", *faults),
    ):
        (path := Path(folder, "data")).write_bytes(content)
        with np.errstate(all="ignore"):
            objects = library.read_r(str(path))
    tables = {
        name or "": own for name, own in objects.items() if np.ndim(own) == 2 and own.shape[1] > 1
    }
    if not tables:
        raise DataError("The R file holds no data frame. Save one with saveRDS or write.csv.")
    return {name: _checked(frame) for name, frame in tables.items()}


def _checked(frame: pd.DataFrame) -> pd.DataFrame:
    check_cells(frame.size)
    if frame.empty:
        raise DataError("The file is empty: it has no rows.")
    return frame.set_axis(pd.RangeIndex(1, len(frame) + 1)).rename(columns=str)
