"""Models and results as plain data: dicts, lists, text, numbers and numpy arrays of numbers."""

import copy
import dataclasses
import importlib
import os
import pickle
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from vbgrowth.base import registry
from vbgrowth.common.exceptions import FormulaError
from vbgrowth.formula.groups import Factor
from vbgrowth.formula.sample import Sample

if TYPE_CHECKING:
    from vbgrowth.base.model import GrowthModel
    from vbgrowth.base.results import GrowthResults

State = dict[str, Any]


def without_data(model: "GrowthModel") -> "GrowthModel":
    """A new model, since other results may share this one."""
    bare = type(model).__new__(type(model))
    bare._assemble(model._design, None, model.vary, model._choices, model._curves.context)
    bare.nobs, bare.df_resid = model.nobs, model.df_resid
    bare._fingerprint, bare._offset = model._fingerprint, model._offset
    return bare


def write(results: "GrowthResults", destination: Any) -> None:
    content = pickle.dumps(results, protocol=4)  # first, so that a failure spares an older file
    if isinstance(destination, str | os.PathLike):
        with open(destination, "wb") as file:
            file.write(content)
    else:
        destination.write(content)


def model_state(model: "GrowthModel") -> State:
    design, sample, curve = model._design, model._kept_sample, type(model)
    formula = design.formula
    return {
        "term": formula.term,
        "module": None if registry.is_built_in(curve) else curve.__module__,
        "response": formula.response.text,
        "inputs": [x.text for x in formula.inputs],
        "settings": dict(formula.settings),
        "groups": [x.text for x in formula.groups],
        "levels": design.grouping.levels,
        "learnt": design.learnt,
        "weights": design.weights,
        "linear": {
            k: {f.name: getattr(v, f.name) for f in dataclasses.fields(v)}
            for k, v in design.linear.items()
        },
        "sampling": {k: getattr(design, k) for k in ("summarised", "truncation", "mixed")},
        "vary": model.vary,
        "variance": model._choices.variance,
        "estimator": model._choices.estimator,
        "errors": {"name": model.errors.name, **dataclasses.asdict(model.errors)},
        "setting": {
            "guesses" if k == "learnt" else k: v for k, v in vars(model._curves.context).items()
        },
        "nobs": model.nobs,
        "fingerprint": model._fingerprint if sample is None else None,
        "offset": model._offset,
        "sample": None
        if sample is None
        else _sample_state(sample, {k for v in design.linear.values() for k in v.rows}),
    }


def _sample_state(sample: Sample, factors: set[str]) -> State:
    """Columns outside the model can only serve as clusters later, so only their codes are kept."""
    if "_state" not in vars(sample):
        columns = {}
        for name, values in sample.frame.items():
            try:
                factor = Factor.of(values)
                columns[str(name)] = factor.codes, (factor.levels if name in factors else None)
            except ValueError:
                continue
        vars(sample)["_state"] = {
            **{
                f.name: getattr(sample, f.name)
                for f in dataclasses.fields(sample)
                if f.name != "frame"
            },
            "index": _index_state(sample.frame.index),
            "columns": columns,
        }
    return vars(sample)["_state"]


def _index_state(index: pd.Index) -> State:
    if isinstance(index, pd.RangeIndex):
        return {"range": (index.start, index.stop, index.step), "name": index.name}
    if isinstance(index, pd.MultiIndex):
        return {"levels": [_index_state(index.get_level_values(i)) for i in range(index.nlevels)]}
    if isinstance(index.dtype, np.dtype) and index.dtype != object:
        return {"values": index.to_numpy(), "name": index.name}
    return {"values": index.tolist(), "name": index.name}


def index_from(state: State) -> pd.Index:
    if "range" in state:
        return pd.RangeIndex(*state["range"], name=state["name"])
    if "levels" in state:
        return pd.MultiIndex.from_arrays([index_from(level) for level in state["levels"]])
    return pd.Index(state["values"], name=state["name"], tupleize_cols=False)


def results_state(fit: "GrowthResults") -> State:
    outcome = dict(vars(fit._outcome))
    estimate = outcome.pop("estimate")
    return {
        "model": fit.model,
        "estimate": {k: getattr(estimate, k) for k in ("x", "cov", "drift", "params", "lost")},
        "outcome": outcome,
        "covariance": vars(fit._rule) | {"use_t": fit.use_t},
        "notes": fit._grave_notes if fit.model._kept_sample is None else None,
        "settings": copy.copy(fit.mle_settings),
    }


def curve_class(term: str, module: str | None) -> Any:
    if module is not None and term not in registry.TERMS:
        try:
            importlib.import_module(module)
        except ImportError:
            module = f"{module}, which cannot be imported"
    if term not in registry.TERMS:
        raise FormulaError(
            f"This was saved with the curve {term!r} from {module}. Define or import that class, "
            "and load again."
        )
    return registry.TERMS[term]
