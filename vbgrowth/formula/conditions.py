"""Conditions that choose rows, such as `Year == 2012 and Sex != "U"`. They are walked, not run."""

import ast
import functools
import itertools

import numpy as np
import pandas as pd

from vbgrowth.common.arrays import Array
from vbgrowth.common.exceptions import FormulaError
from vbgrowth.common.words import listing, unknown
from vbgrowth.formula import table
from vbgrowth.formula.expressions import COMPARISONS, Expression, column_of
from vbgrowth.formula.groups import Factor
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
        return np.asarray(_truth(condition, frame).fillna(False).to_numpy(bool))
    except RecursionError:
        raise FormulaError("The condition is nested too deeply.") from None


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
    as_text = any(isinstance(getattr(side, "value", None), str | bool) for side in (left, right))
    a, b = (pd.Series(_value(side, frame, as_text), frame.index) for side in (left, right))
    if not as_text and isinstance(op, ast.Eq | ast.NotEq):
        for name in filter(None, map(column_of, (left, right))):
            _refuse_alike_labels(table.column(frame, name)[(a == b).to_numpy()], name, a[a == b])
    known = a.notna() & b.notna()
    found = pd.Series(pd.NA, frame.index, dtype="boolean")
    found[known] = COMPARISONS[type(op)](a[known].to_numpy(), b[known].to_numpy())
    return found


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
