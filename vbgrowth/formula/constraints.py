"""Hypotheses such as "tr[F] = tr[M]", read by patsy whichever engine statsmodels is set to."""

import re
from collections.abc import Mapping, Sequence
from typing import TypeAlias

import patsy
from numpy.typing import ArrayLike

from vbgrowth.common.arrays import Array
from vbgrowth.common.exceptions import FormulaError
from vbgrowth.common.words import unknown

Hypothesis: TypeAlias = str | ArrayLike | tuple[ArrayLike, ArrayLike] | Mapping[str, float]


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
