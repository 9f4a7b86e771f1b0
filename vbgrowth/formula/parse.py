"""Reading `response ~ term(age, name=number, ...) | groups`."""

import ast
import functools
import re
from dataclasses import dataclass

from vbgrowth.common.exceptions import FormulaError
from vbgrowth.common.messages import PARAM_FORMULAS
from vbgrowth.formula.expressions import Expression, constant, syntax_tree
from vbgrowth.likelihood.scatter import Setting

MAX_LENGTH = 2000
MAX_NESTING = 20

_SHAPE = "A formula looks like 'length ~ vb(age)' or 'length ~ vb_tr(age, Lr=432) | sex'."
_QUOTED = re.compile(r"""`[^`]*`|"(?:[^"\\]|\\.)*"|'(?:[^'\\]|\\.)*'""")


@dataclass(frozen=True)
class Formula:
    response: Expression
    term: str
    inputs: tuple[Expression, ...]
    settings: tuple[tuple[str, Setting], ...]  # constants and fixed parameters
    groups: tuple[Expression, ...]

    def __str__(self) -> str:
        settings = [f"{name}={spell(value)}" for name, value in self.settings]
        arguments = ", ".join([*(x.text for x in self.inputs), *settings])
        groups = f" | {':'.join(group.text for group in self.groups)}" if self.groups else ""
        return f"{self.response.text} ~ {self.term}({arguments}){groups}"


def spell(value: Setting) -> str:
    """A setting as it would be typed, to the digits that a person types."""
    return f"{value:.15g}" if isinstance(value, float) else repr(value)


def parse(text: str) -> Formula:
    return _parse(_checked(text))


def _checked(text: object) -> str:
    if not isinstance(text, str):
        raise FormulaError(f"The formula must be text, not {type(text).__name__}. {_SHAPE}")
    if len(text) > MAX_LENGTH:
        raise FormulaError(
            f"The formula has {len(text):,} characters; the limit is {MAX_LENGTH:,}."
        )
    return text


@functools.lru_cache(maxsize=128)
def _parse(text: str) -> Formula:
    sides = _split(text, "~")
    if len(sides) != 2 or not all(sides):
        raise FormulaError(f"The formula needs one '~' with something on each side. {_SHAPE}")
    call, *groups = _split(sides[1], "|")
    if len(groups) > 1 or not all(groups):
        raise FormulaError(
            f"Name the groups after one '|', as in '| sex' or '| sex:year'. {_SHAPE}"
        )
    term, inputs, settings = _call(call)
    grouping = _groups(groups[0]) if groups else ()
    return Formula(expression(sides[0]), term, inputs, settings, grouping)


def expression(text: str) -> Expression:
    return Expression.of(_tree(text))


def _call(text: str) -> tuple[str, tuple[Expression, ...], tuple[tuple[str, Setting], ...]]:
    call = _tree(text)
    if not isinstance(call, ast.Call) or not isinstance(call.func, ast.Name):
        raise FormulaError(f"After '~' comes one curve term, not {text!r}. {_SHAPE}")
    settings: dict[str, Setting] = {}
    for keyword in call.keywords:
        if keyword.arg is None or keyword.arg in settings:
            raise FormulaError(f"{keyword.arg or '**'} is given twice in {text!r}; give it once.")
        settings[keyword.arg] = constant(keyword.arg, keyword.value)
    return call.func.id, tuple(map(Expression.of, call.args)), tuple(settings.items())


def _groups(text: str) -> tuple[Expression, ...]:
    if len(_split(text, "+")) > 1:
        raise FormulaError(
            f"'| {text}' is not allowed. Write a:b for one curve for each combination, or use ",
            PARAM_FORMULAS,
            " for effects that add.",
        )
    groups = []
    for part in _split(text, ":*"):
        tree = _tree(part)
        # After '|' every column is categorical, so C() has nothing left to do.
        if (
            isinstance(tree, ast.Call)
            and getattr(tree.func, "id", None) == "C"
            and (len(tree.args), len(tree.keywords)) == (1, 0)
        ):
            tree = tree.args[0]
        group = Expression.of(tree)
        if group in groups:
            raise FormulaError(f"{group.text} is named twice after '|'; name it once.")
        groups.append(group)
    return tuple(groups)


def _split(text: str, separators: str) -> list[str]:
    """Split at the separators that stand outside quotes and brackets."""
    masked = _QUOTED.sub(lambda match: "_" * len(match[0]), text)
    parts, start, depth = [], 0, 0
    for i, character in enumerate(masked):
        depth += (character in "([{") - (character in ")]}")
        if character in "`\"'":
            raise FormulaError(f"The quote {character} in {text!r} is never closed.")
        if depth > MAX_NESTING:
            raise FormulaError(f"Brackets may nest {MAX_NESTING} deep at most in a formula.")
        if depth < 0:
            break
        if depth == 0 and character in separators:
            parts.append(text[start:i].strip())
            start = i + 1
    if depth:
        raise FormulaError(f"The brackets in {text!r} do not match.")
    return [*parts, text[start:].strip()]


def with_plain_quotes(text: str) -> str:
    """A formula with Q("...") for its backticks, once it is known to be of a sane size."""

    def as_call(match: re.Match[str]) -> str:
        return f"Q({match[0][1:-1]!r})" if match[0].startswith("`") else match[0]

    _split(_checked(text), "")
    return _QUOTED.sub(as_call, text)


def outside_quotes(text: str, replacements: dict[str, str]) -> str:
    """Replace regular expressions wherever they are not quoted."""
    parts = re.split(f"({_QUOTED.pattern})", text)
    for pattern, replacement in replacements.items():
        parts[::2] = [re.sub(pattern, replacement, part) for part in parts[::2]]
    return "".join(parts)


def _tree(text: str) -> ast.expr:
    return syntax_tree(with_plain_quotes(text), text)
