"""The right-hand sides in `param_formulas`, built by patsy on the distinct rows alone."""

import ast
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
import patsy
import patsy.builtins

from vbgrowth.common.arguments import is_real
from vbgrowth.common.arrays import Array, T, quiet
from vbgrowth.common.exceptions import DataError, FormulaError
from vbgrowth.common.messages import PARAM_FORMULAS
from vbgrowth.common.words import listing, unknown
from vbgrowth.formula import expressions, table
from vbgrowth.formula.groups import Factor, Label
from vbgrowth.formula.parse import with_plain_quotes
from vbgrowth.sample.cells import distinct_rows

MAX_COLUMNS = 200

_STATEFUL = {"center", "standardize", "scale", "bs", "cr", "cc", "te"}
_CONTRASTS = ("Treatment", "Sum", "Poly", "Helmert", "Diff")
_SYNTAX = (
    *(ast.Name, ast.Constant, ast.Call, ast.keyword, ast.Attribute, ast.List, ast.Tuple),
    *(ast.BinOp, ast.UnaryOp, ast.Compare, ast.operator, ast.unaryop, ast.cmpop, ast.Load),
)


def _describe(parameter: str, text: str) -> patsy.ModelDesc:
    try:
        description = patsy.ModelDesc.from_formula(with_plain_quotes(text))
    except patsy.PatsyError as error:
        raise FormulaError(
            f"Cannot read {text!r}, the formula of {parameter}: {error.message}."
        ) from None
    if description.lhs_termlist or not description.rhs_termlist:
        raise FormulaError(
            f"The formula of {parameter} must be a right-hand side, as 'sex + temp'."
        )
    return description


def columns_used(parameter: str, text: str) -> list[str]:
    """The columns that a formula names. Anything but columns and known functions is refused."""
    columns: list[str] = []
    for term in _describe(parameter, text).rhs_termlist:
        for factor in term.factors:
            tree = expressions.syntax_tree(factor.code, factor.code)
            functions = expressions.functions_in(tree)
            for node in ast.walk(tree):
                _check(node, id(node) in functions, factor.code)
            columns += [name for name in expressions.columns_in(tree) if name not in _CONTRASTS]
    return list(dict.fromkeys(columns))


def _check(node: ast.AST, called: bool, code: str) -> None:
    allowed = isinstance(node, _SYNTAX) and not isinstance(node, ast.LShift)
    if isinstance(node, ast.Attribute):
        allowed = getattr(node.value, "id", "") == "np" and node.attr in (*expressions.NUMPY, "pi")
    elif called:
        allowed = getattr(node, "id", "") in (*patsy.builtins.__all__, "np")
    elif isinstance(node, ast.BinOp) and not any(isinstance(n, ast.Name) for n in ast.walk(node)):
        expressions.constant("a number", node)
    elif isinstance(node, ast.Call):
        sizes = [
            expressions.constant("df", k.value) for k in node.keywords if k.arg in ("df", "degree")
        ]
        allowed = not any(is_real(size) and size > MAX_COLUMNS for size in sizes)
    if not allowed:
        raise FormulaError(
            f"Cannot use {code} in ",
            PARAM_FORMULAS,
            ". It may hold columns, numbers, arithmetic, "
            "patsy's functions such as C() and bs(), and numpy's such as np.log().",
        )


def read_column(values: pd.Series, name: str) -> Factor | Array:
    """Numbers, even if held as text; or else labels."""
    if isinstance(values.dtype, pd.CategoricalDtype) or values.dtype.kind == "b":
        return Factor.of(values)
    try:
        return table.as_numbers(values, name)
    except DataError:
        factor = Factor.of(values)
        numeric = pd.to_numeric(pd.Series(factor.levels, dtype=object), errors="coerce").notna()
        if values.dtype.kind == "M" or numeric.mean() > 0.7:
            raise  # numbers with a slip among them, which must not become labels
        return factor


@dataclass(frozen=True)
class Linear:
    """One parameter's formula. It keeps the distinct rows that its transforms were learnt from."""

    parameter: str
    text: str
    rows: dict[str, Array]  # numbers, or positions in `levels`
    levels: dict[str, list[Label]]
    counts: Array

    @classmethod
    def learn(
        cls, parameter: str, text: str, columns: dict[str, Factor | Array], count: int
    ) -> tuple["Linear", Array]:
        """The formula, and which of its distinct rows each fish has."""
        values, levels = {}, {}
        for name, column in columns.items():
            if isinstance(column, Factor):
                used, values[name] = np.unique(column.codes, return_inverse=True)
                levels[name] = [column.levels[code] for code in used]
            else:
                values[name] = column
        code, first = distinct_rows([*values.values()], count)
        linear = cls(
            parameter, text, {k: v[first] for k, v in values.items()}, levels, np.bincount(code)
        )
        matrix = linear.matrix
        if not np.isfinite(matrix).all():
            raise DataError(
                f"{text!r}, the formula of {parameter}, is infinite or undefined in some rows."
            )
        size = np.sqrt((matrix**2).sum(0))
        if np.linalg.matrix_rank(matrix / np.where(size > 0, size, 1), 1e-9) < matrix.shape[1]:
            raise DataError(
                f"The data cannot tell apart the terms of {text!r}, the formula of {parameter} "
                f"({listing(linear.names)}). Drop a term."
            )
        return linear, code

    def _data(self, rows: dict[str, Array], count: int) -> pd.DataFrame:
        data = {}
        for name, values in rows.items():
            if name in self.levels:
                data[name] = pd.Categorical.from_codes(
                    values, pd.Index(self.levels[name], dtype=object)
                )
            else:  # as integers, so that a year is labelled 2012
                whole = (
                    f"C({name}" in self.text.replace("`", "") and (values == np.rint(values)).all()
                )
                data[name] = values.astype(np.int64) if whole else values
        return pd.DataFrame(data, index=range(count))

    def _patsy(self, function: Callable[..., T], *args: object, **options: object) -> T:
        try:
            return function(*args, NA_action=patsy.NAAction(NA_types=[]), **options)
        except (patsy.PatsyError, NotImplementedError, ValueError) as error:
            reason = str(error).splitlines()[0]
            raise DataError(
                f"In {self.text!r}, the formula of {self.parameter}: {reason}"
            ) from None

    @cached_property
    @quiet
    def _info(self) -> patsy.DesignInfo:
        data = self._data(self.rows, len(self.counts))
        if any(f"{name}(" in self.text.replace(" ", "") for name in _STATEFUL):
            data = data.loc[data.index.repeat(self.counts)]  # means and knots count every fish
        description, scope = (
            _describe(self.parameter, self.text),
            patsy.EvalEnvironment([{"np": np}]),
        )
        info = self._patsy(patsy.incr_dbuilder, description, lambda: iter([data]), eval_env=scope)
        if len(info.column_names) > MAX_COLUMNS:
            raise FormulaError(
                f"The formula of {self.parameter} has {len(info.column_names):,} columns; the "
                f"limit is {MAX_COLUMNS}. Put a factor of many levels after '|'."
            )
        return info

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(f"{self.parameter}:{name}" for name in self._info.column_names)

    @quiet
    def _build(self, rows: dict[str, Array], count: int) -> Array:
        return np.asarray(
            self._patsy(patsy.build_design_matrices, [self._info], self._data(rows, count))[0]
        )

    @cached_property
    def matrix(self) -> Array:
        return self._build(self.rows, len(self.counts))

    def scales(self) -> dict[str, Array]:
        """The coefficients that make the parameter 1 everywhere, and the range of each column."""
        matrix = self.matrix
        ones = np.linalg.lstsq(matrix, np.ones(len(matrix)), rcond=None)[0]
        ranges = np.where(np.ptp(matrix, axis=0) > 0, np.ptp(matrix, axis=0), abs(matrix[0]))
        names = (*self.names, *(f"{name} range" for name in self.names))
        return dict(zip(names, np.r_[ones, ranges].reshape(-1, 1, 1, 1), strict=True))

    def of(self, frame: pd.DataFrame) -> Array:
        """The columns for new data; NaN in rows that lack a value."""
        rows, known = {}, np.ones(len(frame), dtype=bool)
        for name in self.rows:
            values = table.column(frame, name)
            if name in self.levels:
                factor, labels = Factor.of(values), [*map(str, self.levels[name])]
                for level in (factor.levels[code] for code in np.unique(factor.codes) if code >= 0):
                    if str(level) not in labels:
                        raise DataError(
                            f"In column {name!r}: {unknown('fitted level', level, labels)}"
                        )
                places = pd.Index(labels).get_indexer([*map(str, factor.levels)])
                rows[name] = np.append(places, -1)[factor.codes]
                known &= rows[name] >= 0
            else:
                rows[name] = table.as_numbers(values, name)
                known &= ~np.isnan(rows[name])
        matrix = np.full((len(frame), len(self.names)), np.nan)
        if known.any():
            code, first = distinct_rows([v[known] for v in rows.values()], int(known.sum()))
            matrix[known] = self._build({k: v[known][first] for k, v in rows.items()}, len(first))[
                code
            ]
        return matrix

    def choices(self, name: str) -> list[Label] | None:
        """The values of a column that serves as a factor; None for a measurement."""
        if name in self.levels:
            return self.levels[name]
        factors = (f for f, info in self._info.factor_infos.items() if info.type == "categorical")
        if any(name in columns_used(self.parameter, factor.code) for factor in factors):
            return Factor.of(pd.Series(self.rows[name])).levels
        return None
