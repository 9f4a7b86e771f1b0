"""The code that patsy runs for each factor of `param_formulas`.

It is rewritten so that no column can hide a function, and powers are taken in floats, where a huge
one overflows at once. Coefficients keep the names of the code as it was written.
"""

import ast
import math
import types
from collections.abc import Callable, Mapping

import numpy as np
import pandas as pd
import patsy

from vbgrowth.common.arguments import is_real
from vbgrowth.common.exceptions import FormulaError
from vbgrowth.common.words import unknown
from vbgrowth.formula import expressions
from vbgrowth.formula.expressions import CENTRING
from vbgrowth.formula.groups import Label
from vbgrowth.formula.vetting import MAX_COLUMNS, column_nodes, describe, too_wide

_ORDERINGS = (ast.Lt, ast.LtE, ast.Gt, ast.GtE)
_EXACT = 2**53  # numpy would compute with larger whole numbers in Python, at any cost


def variable_for(position: int, rank: bool = False) -> str:
    """The name under which a column, or the rank of an ordered one, is given to the code."""
    return f"_{'rank' if rank else 'column'}{position}"


def _operand(value: object, counts_flags: bool) -> object:
    """A column or number as it is, and anything else as numbers."""
    kind = np.asarray(value).dtype.kind
    if kind in "fiu" and not isinstance(value, list | tuple):
        return float(value) if type(value) is int and abs(value) > _EXACT else value
    if kind == "b" and not counts_flags:
        return np.asarray(value)
    try:
        return np.asarray(value, dtype=float)
    except (TypeError, ValueError):
        raise ValueError("labels cannot be used as numbers") from None


def _base(value: object) -> object:
    return np.float64(value) if type(value) is int else value


_NUMPY = {name: getattr(np, name) for name in (*expressions.NUMPY, "pi")}
SCOPE = {
    "np": types.SimpleNamespace(**_NUMPY | {"round": expressions.NUMPY["round"]}),
    "_operand": _operand,
    "_base": _base,
}


class _Rewriter(ast.NodeTransformer):
    def __init__(
        self, tree: ast.expr, columns: list[str], orders: Mapping[str, list[Label]]
    ) -> None:
        self.columns, self.orders = columns, orders
        self.found = {id(node) for node, _ in column_nodes(tree)}

    def _column(self, node: ast.AST) -> str | None:
        name = expressions.column_of(node)
        return name if id(node) in self.found and name in self.columns else None

    def visit(self, node: ast.AST) -> ast.AST:
        if (name := self._column(node)) is not None:
            return ast.Name(variable_for(self.columns.index(name)))
        if isinstance(node, ast.Compare) and (ranked := self._by_rank(node)):
            return ranked
        parts = [*ast.walk(node)]
        if not any(isinstance(part, ast.Name) for part in parts):
            plain = isinstance(node, ast.BinOp) or is_real(getattr(node, "value", None))
            value = (
                expressions.constant("a number", node)
                if plain and isinstance(node, ast.expr)
                else 0
            )
            return (
                ast.Constant(value)
                if is_real(value) and abs(value) > _EXACT
                else self.generic_visit(node)
            )
        between_tests = all(
            isinstance(n, ast.Compare | ast.operator) for n in ast.iter_child_nodes(node)
        )
        node = self.generic_visit(node)
        if isinstance(node, ast.BinOp) and not between_tests:
            node.left, node.right = (_cast(node.op, side) for side in (node.left, node.right))
            if isinstance(node.op, ast.Pow):
                node.left = ast.Call(ast.Name("_base"), [node.left], [])
        elif isinstance(node, ast.UnaryOp):
            node.operand = _cast(node.op, node.operand)
        elif isinstance(node, ast.Call) and getattr(node.func, "id", "") in CENTRING:
            node.args[:1] = [_cast(ast.Add(), argument) for argument in node.args[:1]]
        return node

    def _by_rank(self, node: ast.Compare) -> ast.Compare | None:
        """An ordered categorical is compared by the order of its levels."""
        sides = [node.left, *node.comparators]
        names = [name for side in sides if (name := self._column(side)) in self.orders]
        if not names or not isinstance(node.ops[0], _ORDERINGS):
            return None
        order = self.orders[str(names[0])]

        def rank(side: ast.expr) -> ast.expr:
            if (name := self._column(side)) and self.orders.get(name) == order:
                return ast.Name(variable_for(self.columns.index(name), rank=True))
            level = str(side.value) if isinstance(side, ast.Constant) else ast.unparse(side)
            if level not in (labels := [*map(str, order)]):
                raise FormulaError(f"In column {names[0]!r}: {unknown('level', level, labels)}")
            return ast.Constant(labels.index(level))

        return ast.Compare(rank(node.left), node.ops, [*map(rank, node.comparators)])


def _cast(operator: ast.AST, operand: ast.expr) -> ast.expr:
    """In a sum a flag counts as 0 or 1. A product of flags is a flag, and so is their logic."""
    logic = isinstance(operator, ast.Mult | ast.BitAnd | ast.BitOr | ast.BitXor | ast.Invert)
    return ast.Call(ast.Name("_operand"), [operand, ast.Constant(not logic)], [])


class _Factor(patsy.EvalFactor):  # type: ignore[misc]  # patsy has no types
    def __init__(self, code: str, written: str, measure: Callable[[str, object], None]) -> None:
        super().__init__(code)
        self.written, self.measure = written, measure

    def name(self) -> str:
        return 'Q("Intercept")' if self.written == "Intercept" else self.written

    def eval(self, memorize_state: object, data: object) -> object:
        value = super().eval(memorize_state, data)
        self.measure(self.written, value)
        return value


def safe_description(
    parameter: str, text: str, columns: list[str], orders: Mapping[str, list[Label]]
) -> patsy.ModelDesc:
    """It refuses too many columns as soon as the factors show it, before patsy makes any."""
    terms, widths = describe(parameter, text).rhs_termlist, dict[str, int]()

    def measure(written: str, value: object) -> None:
        widths.setdefault(written, _width(value))
        if any(math.prod(widths.get(f.code, 1) for f in t.factors) > MAX_COLUMNS for t in terms):
            raise too_wide(parameter)

    def rewritten(written: str) -> _Factor:
        tree = expressions.syntax_tree(written, written)
        return _Factor(ast.unparse(_Rewriter(tree, columns, orders).visit(tree)), written, measure)

    return patsy.ModelDesc([], [patsy.Term([rewritten(f.code) for f in t.factors]) for t in terms])


def _width(value: object) -> int:
    """The levels of a factor, or the columns of a number."""
    if patsy.categorical.guess_categorical(value):
        values = value.data if hasattr(value, "contrast") and hasattr(value, "data") else value
        return len(pd.unique(np.asarray(values).ravel()))
    return math.prod(np.asarray(value).shape[1:])
