"""Reading a text of `param_formulas`, and refusing one that is unsafe or too large to build."""

import ast
import math
from collections.abc import Iterator
from enum import Enum

import patsy
import patsy.builtins
import patsy.parse_formula
from patsy.infix_parser import ParseNode

from vbgrowth.common.arguments import is_real
from vbgrowth.common.exceptions import FormulaError
from vbgrowth.common.messages import PARAM_FORMULAS
from vbgrowth.formula import expressions
from vbgrowth.formula.parse import with_plain_quotes

MAX_COLUMNS = 200
MAX_TERMS = 2000  # that its products and powers may multiply out to

_CONTRASTS = ("Treatment", "Sum", "Poly", "Helmert", "Diff")
_SPLINES = ("bs", "cr", "cc")
_SYNTAX = (
    *(ast.Name, ast.Constant, ast.Call, ast.keyword, ast.Attribute, ast.List, ast.Tuple),
    *(ast.BinOp, ast.UnaryOp, ast.Compare, ast.operator, ast.unaryop, ast.cmpop, ast.Load),
)


class Use(Enum):
    """How a formula uses a column."""

    BARE = "as a term by itself"
    LABEL = "inside C(), or compared with text"
    NUMBER = "in arithmetic or a function"


def too_wide(parameter: str) -> FormulaError:
    return FormulaError(
        f"The formula of {parameter} has too many columns; the limit is {MAX_COLUMNS}. Put a "
        "factor of many levels after '|', or give a spline fewer df."
    )


def describe(parameter: str, text: str) -> patsy.ModelDesc:
    try:
        tree = patsy.parse_formula.parse_formula(with_plain_quotes(text))
        if _most_terms(tree) > MAX_TERMS:
            raise FormulaError(
                f"The formula of {parameter} multiplies out to too many terms; the limit is "
                f"{MAX_TERMS:,}. Name only the interactions that you need."
            )
        description = patsy.ModelDesc.from_formula(tree)
    except patsy.PatsyError as error:
        raise FormulaError(
            f"Cannot read {text!r}, the formula of {parameter}: {error.message}."
        ) from None
    except RecursionError:
        raise too_wide(parameter) from None
    if description.lhs_termlist or not description.rhs_termlist:
        raise FormulaError(
            f"The formula of {parameter} must be a right-hand side, as 'sex + temp'."
        )
    if len(description.rhs_termlist) > MAX_COLUMNS:
        raise too_wide(parameter)
    return description


def _most_terms(node: ParseNode) -> int:
    """An upper bound on the terms of each part, without making them."""
    counts = [*map(_most_terms, node.args)] or [1]
    if node.type == "**" and (power := node.args[1].token.extra or "").isdecimal():
        return sum(math.comb(counts[0], k) for k in range(1, min(int(power), counts[0]) + 1))
    product = math.prod(counts)
    return min(
        {":": product, "*": product + sum(counts)}.get(node.type, sum(counts)), MAX_TERMS + 1
    )


def column_uses(parameter: str, text: str) -> dict[str, set[Use]]:
    """The columns that a formula names. Anything but columns and known functions is refused."""
    uses: dict[str, set[Use]] = {}
    terms = describe(parameter, text).rhs_termlist
    for code in dict.fromkeys(factor.code for term in terms for factor in term.factors):
        tree = expressions.syntax_tree(code, code)
        functions = expressions.functions_in(tree)
        for node in ast.walk(tree):
            _check(node, id(node) in functions, code)
        if any(_spline_columns(node) > MAX_COLUMNS for node in ast.walk(tree)):
            raise too_wide(parameter)
        for node, use in column_nodes(tree):
            uses.setdefault(str(expressions.column_of(node)), set()).add(use)
    return uses


def column_nodes(node: ast.AST, use: Use = Use.BARE) -> Iterator[tuple[ast.AST, Use]]:
    """A bare name is a column, whatever patsy means by it, except as the contrast of a C()."""
    if expressions.column_of(node) is not None:
        yield node, use
    elif isinstance(node, ast.Call):
        is_factor = getattr(node.func, "id", "") == "C"
        for place, argument in (*enumerate(node.args), *((k.arg, k.value) for k in node.keywords)):
            is_contrast = place in (1, "contrast") and getattr(argument, "id", "") in _CONTRASTS
            if not (is_factor and is_contrast):
                yield from column_nodes(argument, Use.LABEL if is_factor else Use.NUMBER)
    elif not isinstance(node, ast.Attribute):
        children = [*ast.iter_child_nodes(node)]
        with_text = any(isinstance(getattr(child, "value", None), str) for child in children)
        for child in children:
            yield from column_nodes(child, Use.LABEL if with_text else Use.NUMBER)


def _check(node: ast.AST, called: bool, code: str) -> None:
    allowed = isinstance(node, _SYNTAX) and not isinstance(node, ast.LShift)
    if isinstance(node, ast.Attribute):
        allowed = getattr(node.value, "id", "") == "np" and node.attr in (*expressions.NUMPY, "pi")
    elif called:
        allowed = getattr(node, "id", "") in (*patsy.builtins.__all__, "np")
    elif isinstance(node, ast.BinOp) and not any(isinstance(n, ast.Name) for n in ast.walk(node)):
        expressions.constant("a number", node)
    elif isinstance(node, ast.Call) and isinstance(node.func, ast.Attribute):
        # Further arguments would name an array to write to, or a type to compute in.
        most = getattr(expressions.NUMPY.get(node.func.attr), "nin", 3)
        options = {keyword.arg for keyword in node.keywords}
        allowed = len(node.args) <= most and options <= {"decimals", "a_min", "a_max", "min", "max"}
    if not allowed:
        raise FormulaError(
            f"Cannot use {code} in ",
            PARAM_FORMULAS,
            ". It may hold columns, numbers, arithmetic, patsy's functions such as C() and bs(), "
            "and numpy's such as np.log().",
        )


def _spline_columns(node: ast.AST) -> float:
    """About how many columns a spline has; 1 for anything else."""
    if not isinstance(node, ast.Call):
        return 1
    if (name := getattr(node.func, "id", "")) == "te":
        return math.prod(map(_spline_columns, node.args))
    if name not in _SPLINES:
        return 1
    given = dict(zip(("x", "df", "knots", "degree" * (name == "bs")), node.args, strict=False))
    given |= {str(keyword.arg): keyword.value for keyword in node.keywords}
    sizes = [expressions.constant(key, given[key]) for key in ("df", "degree") if key in given]
    return max([len(getattr(given.get("knots"), "elts", ())) + 2, *filter(is_real, sizes)])
