"""A `Sample` as plain data."""

import weakref
from collections.abc import Collection

import numpy as np
import pandas as pd

from vbgrowth.common.arrays import Array
from vbgrowth.common.storage import State
from vbgrowth.formula.design import Rows
from vbgrowth.formula.groups import Factor
from vbgrowth.sample.sample import Sample, Unfitted

_ARRAYS = ("size", "age", "group", "weight", "counts", "sd", "limits", "covariates", "unit")
_FIELDS = (*_ARRAYS, "groups", "kept", "dropped", "gear", "reads", "stratum")
# So that a pickle holds one copy of a sample, however many models share it.
_STATES: weakref.WeakKeyDictionary[Sample, State] = weakref.WeakKeyDictionary()


def sample_state(sample: Sample, factors: Collection[str]) -> State:
    """Columns other than `factors` can only serve as clusters later, so only codes are kept."""
    if sample not in _STATES:
        columns = {}
        for name, values in sample.frame.items():
            try:
                factor = Factor.of(values)
            except ValueError:
                continue
            codes = np.where(factor.looks_missing, -1, factor.codes).astype(factor.codes.dtype)
            columns[str(name)] = (factor.codes, factor.levels) if name in factors else (codes, None)
        table = {"index": _index_state(sample.frame.index), "columns": columns}
        table["unaged"] = vars(sample.unaged) if sample.unaged else {}
        _STATES[sample] = {name: getattr(sample, name) for name in _FIELDS} | table
    return _STATES[sample]


def sample_from(state: State) -> Sample:
    columns = {
        name: pd.Categorical.from_codes(codes, pd.Index(levels or _unsaved(codes), dtype=object))
        for name, (codes, levels) in state["columns"].items()
    }
    frame = pd.DataFrame(columns, _index_from(state["index"]))
    unaged = Unfitted(**state["unaged"]) if state.get("unaged") else None
    return Sample(
        frame=frame, unaged=unaged, **{name: state[name] for name in _FIELDS if name in state}
    )


def _unsaved(codes: Array) -> list[str]:
    """Labels that cannot be taken for the numbers that they stand for."""
    return [f"(not saved, {code})" for code in range(codes.max() + 1)]


def _index_state(index: pd.Index) -> State:
    if isinstance(index, pd.RangeIndex):
        return {"range": (index.start, index.stop, index.step), "name": index.name}
    if isinstance(index, pd.MultiIndex):
        return {"levels": [_index_state(index.get_level_values(i)) for i in range(index.nlevels)]}
    if isinstance(index.dtype, np.dtype) and index.dtype != object:
        return {"values": index.to_numpy(), "name": index.name}
    return {"values": index.tolist(), "name": index.name}


def _index_from(state: State) -> pd.Index:
    if "range" in state:
        return pd.RangeIndex(*state["range"], name=state["name"])
    if "levels" in state:
        return pd.MultiIndex.from_arrays([_index_from(level) for level in state["levels"]])
    return pd.Index(state["values"], name=state["name"], tupleize_cols=False)


def rows_state(rows: Rows) -> State:
    return vars(rows) | {"index": _index_state(rows.index)}


def rows_from(state: State) -> Rows:
    return Rows(**state | {"index": _index_from(state["index"])})
