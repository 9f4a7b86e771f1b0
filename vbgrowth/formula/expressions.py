"""The expressions in a formula: columns, numbers, arithmetic and a few functions.

They are walked here rather than given to `eval`, so a name can only be a column, and all
arithmetic is in floats, where 9**9**9 overflows at once.
"""

import ast
import keyword
import math
import unicodedata
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np

from vbgrowth.common.arguments import choose
from vbgrowth.common.arrays import Array, quiet
from vbgrowth.common.exceptions import FormulaError
from vbgrowth.common.words import listing, unknown
from vbgrowth.likelihood.scatter import Setting

MAX_DEPTH = 100

_OPERATORS: dict[type, np.ufunc] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.FloorDiv: np.floor_divide,
    ast.Mod: np.mod,
    ast.Pow: np.power,
    ast.USub: np.negative,
    ast.UAdd: np.positive,
}
COMPARISONS: dict[type, np.ufunc] = {
    ast.Lt: np.less,
    ast.LtE: np.less_equal,
    ast.Gt: np.greater,
    ast.GtE: np.greater_equal,
    ast.Eq: np.equal,
    ast.NotEq: np.not_equal,
}
# Only functions of one row at a time: np.mean(age) would mean something else on new data.
NUMPY: dict[str, Callable[..., object]] = {
    name: function
    for name, function in vars(np).items()
    if isinstance(function, np.ufunc) and function.nout == 1 and function.signature is None
} | {
    "clip": np.clip,
    "round": lambda x, decimals=0: np.round(x, int(np.clip(decimals, -400, 400))),
    "where": lambda test, yes, no: np.where(np.isnan(test), np.nan, np.where(test, yes, no)),
}
CENTRING = ("center", "standardize", "scale")

# The mean and standard deviation that each centring call found in the data of the fit.
Learnt = dict[str, tuple[float, float]]


@dataclass(frozen=True)
class Expression:
    text: str  # as it is written in a formula
    column: str | None  # the column, if the expression is nothing more
    tree: ast.expr = field(compare=False)

    @classmethod
    def of(cls, tree: ast.expr) -> "Expression":
        column = column_of(tree)
        return cls(ast.unparse(tree), None, tree) if column is None else cls.named(column)

    @classmethod
    def named(cls, column: str) -> "Expression":
        plain = column.isidentifier() and not keyword.iskeyword(column)
        if plain and unicodedata.is_normalized("NFKC", column):
            text = column
        else:
            text = f"Q({column!r})" if "`" in column else f"`{column}`"
        return cls(text, column, ast.Name(column))

    @property
    def label(self) -> str:
        return self.text if self.column is None else self.column

    @quiet
    def evaluate(self, numbers: Callable[[str], Array], learnt: Learnt) -> Array:
        """The value on every row, given a function that returns a column as floats."""
        return _evaluate(self.tree, numbers, learnt)


def syntax_tree(code: str, shown: str) -> ast.expr:
    try:
        tree = ast.parse(f"({code})", mode="eval").body
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        raise FormulaError(
            f"Cannot read {shown!r} in the formula. Put a column name that has spaces or "
            "punctuation in backticks, as in `Total length`, and give constants as name=number."
        ) from None
    level: list[ast.AST] = [tree]
    for _ in range(MAX_DEPTH):
        level = [child for node in level for child in ast.iter_child_nodes(node)]
        if not level:
            return tree
    raise FormulaError(f"An expression in a formula may be {MAX_DEPTH} operations deep at most.")


@quiet
def constant(name: str, tree: ast.expr) -> Setting:
    """The value of `name=...`: plain arithmetic, a quoted word or None."""
    if isinstance(tree, ast.Constant) and (tree.value is None or isinstance(tree.value, str)):
        return tree.value

    def arithmetic(node: ast.expr) -> float:
        if isinstance(node, ast.BinOp) and type(node.op) in _OPERATORS:
            value = _OPERATORS[type(node.op)](arithmetic(node.left), arithmetic(node.right))
        elif isinstance(node, ast.UnaryOp) and type(node.op) in _OPERATORS:
            value = _OPERATORS[type(node.op)](arithmetic(node.operand))
        elif (value := _number(node)) is None:
            raise FormulaError(
                f"{name}={ast.unparse(tree)} must be a number or plain arithmetic, as in "
                f"{name}=17*25.4. To use a variable, put its value in the text with an f-string."
            )
        if not math.isfinite(value):
            raise FormulaError(f"{name}={ast.unparse(tree)} is too large, or is not a number.")
        return float(value)

    return arithmetic(tree)


def arguments_of(call: ast.Call, what: str, wanted: Sequence[str]) -> dict[str, ast.expr]:
    """Those of a call, given by place or by name, in the order `wanted`."""
    given = dict(zip(wanted, call.args, strict=False))
    given |= {choose("argument", own.arg, wanted): own.value for own in call.keywords}
    if not len(given) == len(call.args) + len(call.keywords) == len(wanted):
        raise FormulaError(f"{what} takes {listing(wanted)}, once each.")
    return {name: given[name] for name in wanted}


def _number(node: ast.expr) -> float | None:
    number = node.value if isinstance(node, ast.Constant) else None
    if not isinstance(number, int | float) or isinstance(number, bool):
        return None
    return float(number) if abs(number) < 1e308 else math.inf


def column_of(node: ast.AST) -> str | None:
    match node:
        case ast.Name(id=name):
            return name
        case ast.Call(func=ast.Name(id="Q"), args=[ast.Constant(value=str(name))], keywords=[]):
            return name
    return None


def columns_in(tree: ast.expr) -> list[str]:
    """The names in an expression that stand for columns."""
    if isinstance(tree, ast.Name):
        return [tree.id]
    called = functions_in(tree)
    names = (column_of(node) for node in ast.walk(tree) if id(node) not in called)
    return [name for name in names if name is not None]


def functions_in(tree: ast.expr) -> set[int]:
    """The ids of the nodes that name a function or a module."""
    called = {id(node.func) for node in ast.walk(tree) if isinstance(node, ast.Call)}
    return called | {id(node.value) for node in ast.walk(tree) if isinstance(node, ast.Attribute)}


def _evaluate(node: ast.expr, numbers: Callable[[str], Array], learnt: Learnt) -> Array:
    def value(child: ast.expr) -> Array:
        return _evaluate(child, numbers, learnt)

    if (column := column_of(node)) is not None:
        return numbers(column)
    result: Array | float | None = _number(node)
    match node:
        case ast.BinOp(left, op, right) if type(op) in _OPERATORS:
            result = _OPERATORS[type(op)](value(left), value(right))
        case ast.UnaryOp(op, operand) if type(op) in _OPERATORS:
            result = _OPERATORS[type(op)](value(operand))
        case ast.Compare(left, [op], [right]) if type(op) in COMPARISONS:
            a, b = value(left), value(right)
            result = np.where(np.isnan(a) | np.isnan(b), np.nan, COMPARISONS[type(op)](a, b))
        case ast.Attribute(ast.Name("np"), "pi" | "e" as name):
            result = getattr(np, name)
        case ast.Call(ast.Name("I"), [inner], []):
            result = value(inner)
        case ast.Call(ast.Name(name), [inner], []) if name in CENTRING:
            x = value(inner)
            mean, sd = learnt.setdefault(ast.unparse(node), _moments(x))
            result = x - mean if name == "center" else (x - mean) / sd
        case ast.Call(ast.Attribute(ast.Name("np"), name), args, []):
            result = _apply(name, [value(arg) for arg in args])
    if result is None:
        raise FormulaError(_refusal(node))
    if np.ndim(result) == 0 and not np.isfinite(result):
        raise FormulaError(f"{ast.unparse(node)} in the formula is too large, or is not a number.")
    return np.asarray(result)


def _moments(x: Array) -> tuple[float, float]:
    known = np.atleast_1d(x)[np.isfinite(np.atleast_1d(x))]
    return (float(known.mean()), float(known.std())) if len(known) else (np.nan, np.nan)


def _apply(name: str, arguments: list[Array]) -> Array:
    if name not in NUMPY:
        hint = unknown("function", name, NUMPY).partition(" Choose")[0]
        raise FormulaError(f"A formula takes numpy's functions of one row at a time. {hint}")
    try:
        # A further argument would be taken for the array to write to.
        if len(arguments) > getattr(NUMPY[name], "nin", 3):
            raise TypeError("too many arguments")
        return np.asarray(NUMPY[name](*arguments), dtype=float)
    except (TypeError, ValueError, OverflowError) as error:
        raise FormulaError(f"np.{name} cannot be used this way in a formula: {error}.") from None


def _refusal(node: ast.expr) -> str:
    text = ast.unparse(node)
    match node:
        case ast.Call(ast.Name(name)) if name in NUMPY:
            return f"Cannot read {text} in the formula. Write np.{name}(...) for numpy's function."
        case ast.BinOp(op=ast.BitXor()):
            return f"Cannot read {text} in the formula. Write ** for a power."
        case ast.Constant(str(name)):
            return f"{text} is text. To name a column, write `{name}` in backticks."
    return (
        f"Cannot read {text} in the formula. If that is a column's name, write `{text}` in "
        "backticks. A formula may hold columns, numbers, arithmetic, I(), Q(), center(), "
        "standardize() and numpy functions such as np.log()."
    )
