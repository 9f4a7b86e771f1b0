"""Conditions that choose rows, such as `Year == 2012 and Sex != "U"`. They are walked, not run."""

import ast
import functools
import itertools

import numpy as np
import pandas as pd

from vbgrowth.common.arrays import Array
from vbgrowth.common.dates import ORDER, as_date, as_dates, holds_dates, is_date, order_of
from vbgrowth.common.exceptions import DataWarning, FormulaError, warn
from vbgrowth.common.words import listing, unknown
from vbgrowth.formula import table
from vbgrowth.formula.expressions import COMPARISONS, Expression, column_of
from vbgrowth.formula.groups import Factor, folded
from vbgrowth.formula.parse import outside_quotes, with_plain_quotes

_LISTS = ast.List | ast.Tuple | ast.Set
_SHAPE = "A condition looks like: Year == 2012 and Sex in ['F', 'M']"


def parse_condition(text: str) -> ast.expr:
    words = {"&+": " and ", r"\|+": " or ", "~|!(?!=)": " not ", "(?<![=!<>])=(?!=)": "=="}
    try:
        return ast.parse(with_plain_quotes(outside_quotes(text, words)).strip(), mode="eval").body
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        raise FormulaError(
            f"Cannot read the condition {text!r}. Put an odd column name in backticks. {_SHAPE}"
        ) from None


def holds(condition: ast.expr, frame: pd.DataFrame) -> Array:
    """The rows that meet it. A row whose value is missing meets neither it nor its opposite."""
    try:
        met = _truth(condition, frame)
    except RecursionError:
        raise FormulaError("The condition is nested too deeply.") from None
    _warn_of_twins(condition, frame)
    return np.asarray(met.fillna(False).to_numpy(bool))


def _truth(node: ast.expr, frame: pd.DataFrame) -> pd.Series:
    match node:
        case ast.BoolOp(op, parts):
            join = np.logical_and if isinstance(op, ast.And) else np.logical_or
            return functools.reduce(join, (_truth(part, frame) for part in parts))
        case ast.UnaryOp(ast.Not(), inner):
            return ~_truth(inner, frame)
        case ast.Compare(left, ops, rights):
            pairs = zip(ops, itertools.pairwise([left, *rights]), strict=True)
            return functools.reduce(np.logical_and, (_compare(o, *p, frame) for o, p in pairs))
    raise FormulaError(f"{ast.unparse(node)} is not a comparison. {_SHAPE}")


def _compare(op: ast.cmpop, left: ast.expr, right: ast.expr, frame: pd.DataFrame) -> pd.Series:
    if isinstance(op, ast.In | ast.NotIn) and isinstance(right, _LISTS) and right.elts:
        options = (_compare(ast.Eq(), left, option, frame) for option in right.elts)
        found = functools.reduce(np.logical_or, options)
        return found if isinstance(op, ast.In) else ~found
    if type(op) not in COMPARISONS:
        raise FormulaError(f"Compare with ==, !=, <, <=, >, >= or in [...]. {_SHAPE}")
    if (name := column_of(right)) is not None and name not in frame.columns:
        hint = unknown("column", name, frame.columns).partition(" Choose")[0]
        raise FormulaError(f'{hint} If it is a label, put it in quotes: "{name}".')
    if dated := _as_dates(left, right, frame):
        return _compared(op, *dated)
    if not isinstance(op, ast.Eq | ast.NotEq):
        left, right = _unquoted(left, right, frame), _unquoted(right, left, frame)
    as_text = any(isinstance(getattr(side, "value", None), str | bool) for side in (left, right))
    a, b = (pd.Series(_value(side, frame, as_text), frame.index) for side in (left, right))
    if not as_text and isinstance(op, ast.Eq | ast.NotEq):
        for name in filter(None, map(column_of, (left, right))):
            _refuse_alike_labels(table.column(frame, name)[(a == b).to_numpy()], name, a[a == b])
    if as_text and not isinstance(op, ast.Eq | ast.NotEq):
        _refuse_order_of_text(a, b)
    return _compared(op, a, b)


def _unquoted(side: ast.expr, other: ast.expr, frame: pd.DataFrame) -> ast.expr:
    """Numbers are put in order as numbers, since as text 99 would come after 100."""
    text, name = getattr(side, "value", None), column_of(other)
    if not (isinstance(text, str) and name and table.column(frame, name).dtype.kind in "iuf"):
        return side
    try:
        return ast.Constant(float(text))
    except ValueError:
        serial = " If they are a spreadsheet's dates, format them as dates there." * is_date(text)
        raise FormulaError(
            f"{name} holds numbers, so it cannot be compared with {text!r}.{serial}"
        ) from None


def _compared(op: ast.cmpop, a: pd.Series, b: pd.Series) -> pd.Series:
    known = a.notna() & b.notna()
    found = pd.Series(pd.NA, a.index, dtype="boolean")
    found[known] = COMPARISONS[type(op)](a[known].to_numpy(), b[known].to_numpy())
    return found


def _as_dates(left: ast.expr, right: ast.expr, frame: pd.DataFrame) -> list[pd.Series]:
    """Both sides, if each is a date or a column of them. Text would put October before June."""
    sides = [
        getattr(side, "value", None)
        if (name := column_of(side)) is None
        else table.column(frame, name)
        for side in (left, right)
    ]
    columns = [side for side in sides if isinstance(side, pd.Series)]
    texts = [side for side in sides if is_date(side)]
    if len(columns) + len(texts) < 2 or not columns:
        return []
    if not all(own.dtype.kind == "M" or holds_dates(own) for own in columns):
        return []
    name = str(columns[0].name)
    written = [text for own in columns if own.dtype.kind == "O" for text in own.dropna().unique()]
    order = frame.attrs.get(ORDER) or order_of(written, name) or order_of(texts, name)
    found = []
    for side in sides:
        if not isinstance(side, pd.Series):
            side = pd.Series(as_date(side, order, "the condition"), frame.index)
        dates = side if side.dtype.kind == "M" else as_dates(side, order, str(side.name))
        # A day given with no time is the whole of that day.
        whole_days = texts and ":" not in str(texts[0])
        found.append(dates.dt.tz_localize(None).dt.floor("D" if whole_days else "us"))
    return found


def _refuse_order_of_text(*sides: pd.Series) -> None:
    """Only dates with the year first are in order as text."""
    for side in sides:
        if dates := [k for k in side.dropna()[:50] if is_date(k) and not str(k)[:4].isdigit()]:
            raise FormulaError(
                f"{dates[0]!r} is a date. Compare a column of dates with one such as '2019-06-30'."
            )


def _warn_of_twins(condition: ast.expr, frame: pd.DataFrame) -> None:
    """Of a label such as m, where the condition names only M."""
    named: dict[str, set[str]] = {}
    for node in ast.walk(condition):
        if isinstance(node, ast.Compare):
            sides = [node.left, *node.comparators]
            values = (own for side in sides for own in getattr(side, "elts", [side]))
            given = {own.value for own in values if isinstance(own, ast.Constant)}
            for name in filter(None, map(column_of, sides)):
                named.setdefault(name, set()).update(k for k in given if isinstance(k, str))
    for name, words in named.items():
        labels = map(str, Factor.of(table.column(frame, name)).levels if words else ())
        asked = {*map(folded, words)}
        if twins := [label for label in labels if label not in words and folded(label) in asked]:
            warn(
                f"{name} also has {listing(map(repr, twins))}, which the condition tells from "
                f"{listing(map(repr, sorted(words)))}. If they are the same, name both, as in "
                f"{name} in {[*sorted(words), *twins]}.",
                DataWarning,
            )


def _refuse_alike_labels(matched: pd.Series, name: str, numbers: pd.Series) -> None:
    """As the sites 1.1 and 1.10 are, which one number would match both of."""
    labels = [label for label in matched.unique() if isinstance(label, str)]
    if len(labels) > numbers.nunique():
        raise FormulaError(
            f"The labels {listing(map(repr, labels))} of {name!r} are the same as numbers. Put the "
            f'one that you mean in quotes, as in {name} == "{labels[0]}".'
        )


def _value(node: ast.expr, frame: pd.DataFrame, as_text: bool) -> Array | str:
    if not as_text:
        return Expression.of(node).evaluate(
            lambda name: table.as_numbers(table.column(frame, name), name), {}
        )
    if isinstance(node, ast.Constant):
        return str(node.value)
    if (name := column_of(node)) is None:
        raise FormulaError(f"{ast.unparse(node)} is a number, so it cannot be compared with text.")
    factor = Factor.of(table.column(frame, name))
    return np.array([*map(str, factor.levels), None], dtype=object)[factor.codes]
