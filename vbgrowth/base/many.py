"""One model fitted to each of many stocks: in batches where it can be, else one at a time."""

import dataclasses
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from vbgrowth.base import batches, registry
from vbgrowth.base.assembly import OPTIONS
from vbgrowth.base.batches import Found
from vbgrowth.base.model import GrowthModel
from vbgrowth.common.arguments import check_jobs, refuse_keywords
from vbgrowth.common.arrays import Array, chunks
from vbgrowth.common.exceptions import DataError, DataWarning, FormulaError, warn
from vbgrowth.common.jobs import run_jobs
from vbgrowth.formula import groups, table
from vbgrowth.formula.parse import Formula, parse

_ALONE = 4  # stocks in one job, where each is fitted by itself


def fit_many(
    formula: str, data: Any, by: Any, n_jobs: int | None = 1, **options: Any
) -> pd.DataFrame:
    """Fit one model to each group of `by` on its own, as to every lake and year of a survey.

    Parameters
    ----------
    formula : str
        Reference ages that it leaves out are those of the whole table, so estimates compare.
    data : DataFrame
    by : str or list of str
        The columns that tell the stocks apart.
    n_jobs : int
        How many processes share the work, through joblib; -1 for all. It changes no answer.
    **options
        Those of `growth`.

    Returns
    -------
    DataFrame
        A row for each stock: each parameter, `<parameter>_se`, `ssr`, `llf`, `nobs`, `status` and
        `message`. A stock that cannot be fitted is "failed", and its message says why.
    """
    refuse_keywords(options, OPTIONS)
    check_jobs(n_jobs)
    parsed = parse(formula)
    stocks = _Stocks.of(registry.look_up(parsed.term), parsed, data, by, options)
    model, readable = stocks.whole_model()

    alone, jobs, members = np.ones(len(stocks.index), dtype=bool), [], []
    if model is not None:
        stocks = stocks.with_constants(model)
    if model is not None and batches.suits(model):
        code = stocks.code[readable]
        code = code if model._sample.kept is None else code[model._sample.kept]
        for batch in batches.divide(model, code, len(alone)):
            jobs.append(batch.fit)
            members.append(batch.stocks)
            alone[batch.stocks] = False
    for run in chunks(alone.sum(), _ALONE):
        members.append(np.flatnonzero(alone)[run])
        jobs.append(partial(_fit_each, [stocks.builder(stocks.rows(k)) for k in members[-1]]))

    found = run_jobs(jobs, [*map(len, members)], "stocks", n_jobs)
    return _table(found, members, stocks.index, [] if model is None else model.data.xnames)


@dataclasses.dataclass(frozen=True)
class _Stocks:
    curve: Any
    formula: Formula
    frame: pd.DataFrame
    options: dict[str, Any]  # those that have a value for each row are Series
    code: Array  # the stock of each row; -1 for a row that is left out
    index: pd.Index
    order: Array  # the rows, sorted by stock
    ends: Array  # where each stock starts among them

    @classmethod
    def of(cls, curve: Any, formula: Formula, data: Any, by: Any, given: Any) -> "_Stocks":
        frame, options = table.as_frame(data), dict(given)
        subset = options.pop("subset", None)
        kept = np.ones(len(frame), dtype=bool) if subset is None else table.select(frame, subset)
        code, index = _identify(frame, by, kept, options.get("missing", "drop") != "drop")

        def by_row(value: Any, name: str) -> Any:
            return table.aligned(value, frame, name) if np.ndim(value) else value

        options |= {k: by_row(options[k], k) for k in ("weights", "counts", "sd") if k in options}
        if isinstance(options.get("truncate"), tuple | list):
            options["truncate"] = tuple(by_row(end, "truncate") for end in options["truncate"])
        order = np.argsort(code, kind="stable")
        ends = np.searchsorted(code[order], np.arange(len(index) + 1))
        return cls(curve, formula, frame, options, code, index, order, ends)

    def rows(self, first: int, last: int | None = None) -> Array:
        return self.order[self.ends[first] : self.ends[first + 1 if last is None else last]]

    def builder(self, rows: Array | slice) -> Callable[[], GrowthModel]:
        def part(value: Any) -> Any:
            if isinstance(value, tuple):
                return tuple(map(part, value))
            return value.iloc[rows] if isinstance(value, pd.Series) else value

        options = {name: part(value) for name, value in self.options.items()}
        return partial(self.curve._built, self.formula, self.frame.iloc[rows], **options)

    def whole_model(self) -> tuple[GrowthModel | None, Any]:
        """The model of all the stocks whose rows can be read, and those rows."""
        rows: Any = slice(None) if self.ends[0] == 0 else np.flatnonzero(self.code >= 0)
        try:
            return self.builder(rows)(), rows
        except DataError:
            readable = self._readable(0, len(self.index))
            if not readable:
                raise
        rows = np.sort(np.concatenate(readable))
        try:
            return self.builder(rows)(), rows
        except DataError:
            return None, rows

    def _readable(self, first: int, last: int) -> list[Array]:
        """Halve the stocks until those that hold a bad row stand alone."""
        try:
            self.builder(rows := self.rows(first, last))()
        except DataError:
            if last - first == 1:
                return []
            middle = (first + last) // 2
            return self._readable(first, middle) + self._readable(middle, last)
        return [rows]

    def with_constants(self, model: GrowthModel) -> "_Stocks":
        settings = tuple((dict(self.formula.settings) | model.constants).items())
        return dataclasses.replace(
            self, formula=dataclasses.replace(self.formula, settings=settings)
        )


def _identify(frame: pd.DataFrame, by: Any, kept: Array, strict: bool) -> tuple[Array, pd.Index]:
    """The stock of each row, and the stocks' labels."""
    names = [*by] if isinstance(by, list | tuple) else [by]
    if not names or not all(isinstance(name, str | int) for name in names):
        raise FormulaError("by must name a column or a list of columns, as in by=['lake', 'year'].")
    columns = [table.column(frame, name) for name in names]
    factors = [groups.Factor.of(column) for column in columns]
    for name, factor in zip(names, factors, strict=True):
        if (lost := kept & (factor.codes < 0)).any():
            where = f"{name} is missing in {table.rows(frame.index, lost)}"
            if strict:
                raise DataError(f"{where}. Fill it in, or pass missing='drop'.")
            warn(f"{where}, which belong to no stock and are left out.", DataWarning)
            kept = kept & ~lost
    if not kept.any():
        raise DataError("There are no rows to fit.")
    code = np.full(len(frame), -1, dtype=np.int32)
    found = [groups.Factor(factor.codes[kept], factor.levels) for factor in factors]
    grouping, code[kept] = groups.observed(names, found)
    groups.warn_of_slips(grouping)
    example = np.empty(len(grouping) + 1, dtype=int)
    example[code] = np.arange(len(code))
    labels = [column.iloc[example[:-1]] for column in columns]
    return code, pd.MultiIndex.from_arrays(labels) if labels[1:] else pd.Index(labels[0])


def _fit_each(builders: list[Callable[[], GrowthModel]]) -> list[Found]:
    found = []
    for build in builders:
        try:
            fit = build()._solved()
        except (ValueError, ArithmeticError) as error:
            found.append(
                Found([], np.empty((1, 0)), np.full((1, 3), np.nan), ["failed"], [str(error)])
            )
            continue
        estimates = np.r_[fit._estimate.params, fit._errors][None]
        totals, message = np.array([[fit.ssr, fit.llf, fit.nobs]]), " ".join(fit._outcome.warnings)
        found.append(Found(fit._names, estimates, totals, [fit.status], [message]))
    return found


def _table(
    found: list[Any], members: list[Array], index: pd.Index, names: list[str]
) -> pd.DataFrame:
    parts = [part for job in found for part in job]
    names = list(dict.fromkeys([*names, *(name for part in parts for name in part.names)]))
    places, start = np.concatenate(members), 0
    values = np.full((len(index), 2 * len(names) + 3), np.nan)
    words = np.empty((2, len(index)), dtype=object)
    for part in parts:
        rows, start = places[start : start + len(part.status)], start + len(part.status)
        own = np.array([names.index(name) for name in part.names], dtype=int)
        values[rows[:, None], np.r_[own, own + len(names)]] = part.estimates
        values[rows, -3:], words[:, rows] = part.totals, (part.status, part.message)
    values[words[0] == "failed", :-1] = np.nan
    columns = [*names, *(f"{name}_se" for name in names), "ssr", "llf", "nobs"]
    found_by_name = dict(zip([*columns, "status", "message"], [*values.T, *words], strict=True))
    return pd.DataFrame(found_by_name, index)
