"""The right-hand sides in `param_formulas`, built by patsy on the distinct rows alone."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd
import patsy
import patsy.builtins

from vbgrowth.common.arrays import Array, T, quiet
from vbgrowth.common.exceptions import DataError, FormulaError
from vbgrowth.common.words import listing, unknown
from vbgrowth.formula import table
from vbgrowth.formula.evaluation import SCOPE, safe_description, variable_for
from vbgrowth.formula.expressions import CENTRING
from vbgrowth.formula.groups import Factor, Label
from vbgrowth.formula.vetting import MAX_COLUMNS, column_uses, too_wide
from vbgrowth.sample.codes import distinct_rows

_STATEFUL = {*CENTRING, "bs", "cr", "cc", "te"}


@dataclass(frozen=True)
class Linear:
    """One parameter's formula. It keeps the distinct rows that its transforms were learnt from."""

    parameter: str
    text: str
    rows: dict[str, Array]  # numbers, or positions in `levels`
    levels: dict[str, list[Label]]
    counts: Array
    orders: dict[str, list[Label]] = field(default_factory=dict)  # of the ordered categoricals

    @classmethod
    def learn(
        cls, parameter: str, text: str, columns: dict[str, Factor | Array], count: int
    ) -> tuple["Linear", Array]:
        """The formula, and which of its distinct rows each fish has."""
        values, levels = {}, {}
        orders = {k: v.levels for k, v in columns.items() if isinstance(v, Factor) and v.ordered}
        for name, column in columns.items():
            if isinstance(column, Factor):
                used, values[name] = np.unique(column.codes, return_inverse=True)
                levels[name] = [column.levels[code] for code in used]
            else:
                values[name] = column
        code, first = distinct_rows([*values.values()], count)
        rows = {name: column[first] for name, column in values.items()}
        linear = cls(parameter, text, rows, levels, np.bincount(code), orders)
        matrix = linear.matrix
        if not np.isfinite(matrix).all():
            raise DataError(
                f"{text!r}, the formula of {parameter}, is infinite or undefined in some rows."
            )
        if not _are_independent(matrix):
            raise DataError(
                f"The data cannot tell apart the terms of {text!r}, the formula of {parameter} "
                f"({listing(linear.names)}). Drop a term."
            )
        return linear, code

    def _data(self, rows: dict[str, Array], count: int) -> pd.DataFrame:
        data = {}
        for position, (name, values) in enumerate(rows.items()):
            if (levels := self.levels.get(name)) is None:
                # As integers, so that a year is labelled 2012.
                whole = f"C({name}" in self.text.replace("`", "") and (values % 1 == 0).all()
                column = values.astype(np.int64) if whole else values
            elif [*map(repr, levels)] == ["False", "True"]:
                column = values.astype(bool)
            else:
                column = pd.Categorical.from_codes(values, pd.Index(levels, dtype=object))
            data[variable_for(position)] = column
            if levels and name in self.orders:
                ranks = np.array([*map(self.orders[name].index, levels)])
                data[variable_for(position, rank=True)] = ranks[values]
        return pd.DataFrame(data, index=range(count))

    @cached_property
    @quiet
    def _info(self) -> patsy.DesignInfo:
        data = self._data(self.rows, len(self.counts))
        if any(f"{name}(" in self.text.replace(" ", "") for name in _STATEFUL):
            data = data.loc[data.index.repeat(self.counts)]  # means and knots count every fish
        description = safe_description(self.parameter, self.text, [*self.rows], self.orders)
        scope = patsy.EvalEnvironment([SCOPE])
        info = self._patsy(patsy.incr_dbuilder, description, lambda: iter([data]), eval_env=scope)
        if len(info.column_names) > MAX_COLUMNS:
            raise too_wide(self.parameter)
        return info

    def _patsy(self, function: Callable[..., T], *args: object, **options: object) -> T:
        try:
            return function(*args, NA_action=patsy.NAAction(NA_types=[]), **options)
        except FormulaError:
            raise
        except (
            patsy.PatsyError,
            NotImplementedError,
            ValueError,
            TypeError,
            ArithmeticError,
        ) as error:
            reason = str(error.__cause__ or error).splitlines()[0]
            raise DataError(
                f"In {self.text!r}, the formula of {self.parameter}: {reason}"
            ) from None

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
        return np.asfortranarray(self._build(self.rows, len(self.counts)))

    def scales(self) -> dict[str, Array]:
        """The coefficients that make the parameter 1 everywhere, and the range of each column."""
        matrix = self.matrix
        ranges = np.ptp(matrix, axis=0)
        ones = 1.0 * ((ranges == 0) & (matrix[0] == 1))
        if not ones.any():  # no intercept
            ones = np.linalg.lstsq(matrix, np.ones(len(matrix)), rcond=None)[0]
        ranges = np.where(ranges > 0, ranges, abs(matrix[0]))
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

    @property
    def terms(self) -> dict[str, slice]:
        """The place of each term's coefficients among `names`."""
        return {
            f"{self.parameter}:{name}": own for name, own in self._info.term_name_slices.items()
        }

    def coding(self, term: str) -> tuple[list[Label], Array] | None:
        """For a term that is one factor: its levels, and their rows of the term's columns."""
        own = self._info.terms[[*self.terms].index(term)]
        if (
            len(own.factors) != 1
            or (info := self._info.factor_infos[own.factors[0]]).type != "categorical"
        ):
            return None
        (subterm,) = self._info.term_codings[own]
        return [*info.categories], subterm.contrast_matrices[own.factors[0]].matrix

    def choices(self, name: str) -> list[Label] | None:
        """The values of a column that serves as a factor; None for a measurement."""
        if name in self.levels:
            return self.levels[name]
        factors = (f for f, info in self._info.factor_infos.items() if info.type == "categorical")
        if any(name in column_uses(self.parameter, factor.name()) for factor in factors):
            return Factor.of(pd.Series(self.rows[name])).levels
        return None


def _are_independent(matrix: Array) -> bool:
    """The products of the columns settle most cases, but keep too few digits for close ones."""
    products = matrix.T @ matrix
    size = np.sqrt(products.diagonal())
    size = np.where(size > 0, size, 1)
    if (np.linalg.eigvalsh(products / size / size[:, None]) > 1e-10).all():
        return True
    return bool(np.linalg.matrix_rank(matrix / size, 1e-9) == matrix.shape[1])
