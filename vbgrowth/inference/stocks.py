"""One model fitted to each of many stocks: in batches where it can be, else one at a time."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd

from vbgrowth.common.arguments import check_jobs
from vbgrowth.common.arrays import Array, chunks
from vbgrowth.common.exceptions import DataError, DataWarning, FormulaError, warn
from vbgrowth.common.jobs import run_jobs
from vbgrowth.common.messages import DROP_MISSING, Message, sentences
from vbgrowth.common.words import counted, name_rows
from vbgrowth.fitting.batches import StockFits, can_batch, in_batches
from vbgrowth.fitting.design_checks import quota_cautions
from vbgrowth.fitting.setup import Setup
from vbgrowth.formula import groups, table
from vbgrowth.formula.options import Names, Options
from vbgrowth.formula.parse import Formula
from vbgrowth.formula.spec import Spec
from vbgrowth.formula.table import Data
from vbgrowth.formula.term import Term
from vbgrowth.inference.stock_questions import Questions, Sketch, fit_each
from vbgrowth.sample.codes import in_runs, members_by

_ALONE = 4  # stocks in one job, where each is fitted by itself


class Survey(NamedTuple):
    table: pd.DataFrame
    messages: list[str]  # its column of them, with their advice
    spec: Spec | None  # None if the stocks together make no model
    known: Mapping[str, float]  # the constants of that model
    sketches: dict[int, Sketch]  # by the stock's place in the table


def fit_stocks(
    term: Term,
    formula: Formula,
    data: Data,
    by: Names,
    n_jobs: int | None,
    options: Options,
    asked: Questions,
) -> Survey:
    check_jobs(n_jobs)
    stocks = _Stocks.of(term, formula, data, by, options)
    whole, readable = stocks.whole_model()
    alone, members = np.ones(len(stocks.index), dtype=bool), []
    jobs: list[Callable[[], list[StockFits]]] = []
    cautions: dict[int, list[str]] = {}
    if whole is not None:  # reference ages are those of the whole table
        settings = tuple({**whole.spec.settings, **whole.constants}.items())
        stocks = replace(stocks, formula=replace(formula, settings=settings))
        asked.check(whole)
    if whole is not None and can_batch(whole) and asked.suit_a_batch:
        code, kept = stocks.code[readable], whole.sample.kept
        cautions = _quota_cautions(whole, code)
        for batch in in_batches(whole, code if kept is None else code[kept], len(alone)):
            jobs.append(partial(batch.fit, asked.alpha))
            members.append(batch.stocks)
            alone[batch.stocks] = False
    for run in chunks(int(alone.sum()), _ALONE):
        members.append(np.flatnonzero(alone)[run])
        jobs.append(partial(fit_each, [stocks.builder(stocks.rows(k)) for k in members[-1]], asked))
    found = run_jobs(jobs, [*map(len, members)], "stocks", n_jobs)
    cautions = {k: own for k, own in cautions.items() if not alone[k]}
    return _table(found, members, stocks.index, whole, cautions)


def _quota_cautions(whole: Setup, stock: Array) -> dict[int, list[str]]:
    """Of each stock that has unaged fish, given that of each row of the table."""
    sample = whole.sample
    if (unaged := sample.unaged) is None:
        return {}
    fish = pd.RangeIndex(len(sample.size)).groupby(stock[sample.kept])
    return {
        int(own): quota_cautions(
            whole.spec, replace(sample.take(fish[own]), unaged=unaged.take(rows))
        )
        for rows in members_by(stock[unaged.rows])
        if (own := stock[unaged.rows[rows[0]]]) in fish
    }


@dataclass(frozen=True)
class _Stocks:
    term: Term
    formula: Formula
    frame: pd.DataFrame
    options: Options  # those that have a value for each row are Series
    code: Array  # the stock of each row; -1 for a row that is left out
    index: pd.Index
    order: Array  # the rows, sorted by stock
    ends: Array  # where each stock starts among them

    @classmethod
    def of(cls, term: Term, formula: Formula, data: Data, by: Names, given: Options) -> Self:
        frame, subset = table.as_frame(data), given.subset
        kept = np.ones(len(frame), dtype=bool) if subset is None else table.select(frame, subset)
        code, index = _identify(frame, by, kept, given.refuses_missing)
        options = replace(given, subset=None).by_row(lambda v, name: table.aligned(v, frame, name))
        return cls(term, formula, frame, options, code, index, *in_runs(code, len(index)))

    def builder(self, rows: Array | slice) -> Callable[[], Setup]:
        options = self.options.by_row(lambda values, _: pd.Series(values).iloc[rows])
        return partial(Setup.read, self.term, self.formula, self.frame.iloc[rows], options)

    def rows(self, first: int, last: int | None = None) -> Array:
        return self.order[self.ends[first] : self.ends[first + 1 if last is None else last]]

    def whole_model(self) -> tuple[Setup | None, Array | slice]:
        """The model of all the stocks whose rows can be read, and those rows."""
        rows = slice(None) if self.ends[0] == 0 else np.flatnonzero(self.code >= 0)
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


def _identify(frame: pd.DataFrame, by: Names, kept: Array, strict: bool) -> tuple[Array, pd.Index]:
    """The stock of each row, and the stocks' labels."""
    names: list[Any] = [*by] if isinstance(by, list | tuple) else [by]
    if not names or not all(isinstance(name, str | int) for name in names):
        raise FormulaError("by must name a column or a list of columns, as in by=['lake', 'year'].")
    columns = [table.column(frame, name) for name in names]
    factors = [groups.Factor.of(column) for column in columns]
    for name, factor in zip(names, factors, strict=True):
        if (lost := kept & (factor.codes < 0)).any():
            where = f"{name} is missing in {name_rows(frame.index, lost)}"
            if strict:
                raise DataError(f"{where}. Fill it in, or pass ", DROP_MISSING, ".")
            warn(f"{where}, which belong to no stock and are left out.", DataWarning)
            kept = kept & ~lost
    if not kept.any():
        raise DataError("There are no rows to fit.")
    code = np.full(len(frame), -1, dtype=np.int32)
    found = factors if kept.all() else [factor.take(kept) for factor in factors]
    grouping, code[kept] = groups.observed(names, found)
    groups.warn_of_slips(grouping)
    example = np.empty(len(grouping) + 1, dtype=int)
    example[code] = np.arange(len(code))
    labels = [column.iloc[example[:-1]] for column in columns]
    return code, pd.MultiIndex.from_arrays(labels) if labels[1:] else pd.Index(labels[0])


def _table(
    found: list[list[StockFits]],
    members: list[Array],
    index: pd.Index,
    whole: Setup | None,
    cautions: dict[int, list[str]],
) -> Survey:
    """`cautions` are those about the sampling of the stocks that were fitted in batches."""
    parts, spec = [part for job in found for part in job], whole.spec if whole else None
    names = list(
        dict.fromkeys(
            [*(spec.names if spec else ()), *(name for part in parts for name in part.names)]
        )
    )
    places, start = np.concatenate(members), 0
    values = np.full((len(index), 2 * len(names) + 3), np.nan)
    words = np.empty((2, len(index)), dtype=object)
    more: dict[str, Array] = {"diagnostics": np.full(len(index), "", dtype=object)}
    more |= {f"{k}_{end}": np.full(len(index), np.nan) for k in names for end in ("lower", "upper")}
    for part in parts:
        rows, start = places[start : start + len(part.status)], start + len(part.status)
        own = np.array([names.index(name) for name in part.names], dtype=int)
        values[rows[:, None], np.r_[own, own + len(names)]] = part.estimates
        values[rows, -3:] = part.totals
        words[:, rows] = np.array([part.status, part.message], dtype=object)
        for name, given in part.more.items():
            if name not in more:
                blank = np.nan if isinstance(given[0], float) else ""
                more[name] = np.full(len(index), blank, dtype=object if blank == "" else float)
            is_array = isinstance(given, np.ndarray)
            more[name][rows] = given if is_array else np.fromiter(given, more[name].dtype)
        cautions = cautions | {rows[0]: [*part.cautions]} if part.cautions else cautions
    if doubted := sorted(stock for stock, own in cautions.items() if own):
        for stock in doubted:
            words[1, stock] = sentences([*cautions[stock], words[1, stock]])
        which = f"Of {counted(len(doubted), 'stock')}, the message doubts how the fish were aged."
        warn(Message(which, f" For {index[doubted[0]]}: ", cautions[doubted[0]][0]), DataWarning)
    failed = words[0] == "failed"
    values[failed, :-1] = np.nan
    sketches = {k: own for k, own in enumerate(more.pop("sketch", ())) if own}
    for column in more.values():
        column[failed] = "" if column.dtype == object else np.nan
    columns = [*names, *(f"{name}_se" for name in names), "ssr", "llf", "nobs"]
    texts = {"status": words[0], "message": [*map(str, words[1])]}
    frame = pd.DataFrame(dict(zip(columns, values.T, strict=True)) | texts | more, index)
    return Survey(frame, words[1].tolist(), spec, whole.context.known if whole else {}, sketches)
