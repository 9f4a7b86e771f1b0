"""Hypotheses such as "tr[F] = tr[M]", read by patsy whichever engine statsmodels is set to."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Self, TypeAlias

import numpy as np
import patsy
from numpy.typing import ArrayLike

from vbgrowth.common.arrays import Array
from vbgrowth.common.exceptions import FormulaError
from vbgrowth.common.words import unknown

Hypothesis: TypeAlias = str | ArrayLike | tuple[ArrayLike, ArrayLike] | Mapping[str, float]


@dataclass(frozen=True)
class Constraint:
    """`matrix` @ params = `target`, with no row that the others imply."""

    matrix: Array
    target: Array

    @classmethod
    def of(cls, hypothesis: Hypothesis, names: Sequence[str]) -> Self:
        matrix, target = linear_constraint(hypothesis, names)
        kept: list[int] = []
        for row in range(len(matrix)):
            if row_rank(matrix[[*kept, row]]) > len(kept):
                kept.append(row)
        if row_rank(np.c_[matrix, target]) > len(kept) or not np.isfinite(target).all():
            raise FormulaError("No parameters can meet all these constraints. Remove one.")
        if not kept:
            raise FormulaError("These constraints hold for any parameters. Use fit().")
        return cls(matrix[kept], target[kept])

    def in_words(self, names: Sequence[str]) -> str:
        def side(row: Array) -> str:
            terms = (
                f"{'-' if c < 0 else '+'} {f'{abs(c):.10g} * ' * (abs(c) != 1)}{name}"
                for c, name in zip(row.tolist(), names, strict=True)
                if c
            )
            return " ".join(terms).removeprefix("+ ")

        equations = zip(self.matrix, self.target, strict=True)
        return ", ".join(f"{side(row)} = {value + 0:.10g}" for row, value in equations)


def row_rank(matrix: Array) -> int:
    """Whatever the units of its rows and columns."""
    for axis in (0, 1):
        largest = abs(matrix).max(axis, keepdims=True, initial=0)
        matrix = matrix / np.where(largest > 0, largest, 1)
    return int(np.linalg.matrix_rank(matrix, 1e-10)) if matrix.size else 0


def linear_constraint(hypothesis: Hypothesis, names: Sequence[str]) -> tuple[Array, Array]:
    """The matrix R and vector q of the hypothesis R @ params = q."""
    try:
        constraint = patsy.DesignInfo(list(names)).linear_constraint(hypothesis)
    except (patsy.PatsyError, ValueError) as error:
        words = re.findall(r"(?<![\w.])[A-Za-z_]\w*(?:\[[^\]]*\])?", str(hypothesis))
        strange = [word for word in words if word not in names]
        if strange and isinstance(hypothesis, str):
            raise FormulaError(unknown("parameter", strange[0], names)) from None
        raise FormulaError(f"Cannot read the hypothesis: {error}") from None
    return constraint.coefs, constraint.constants.ravel()
