"""The terms of a model, as linear hypotheses about its coefficients.

A parameter that differs by group is the term "Linf:sex", which is nil when the groups are equal.
"""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from vbgrowth.common.arrays import Array
from vbgrowth.common.exceptions import DataError, FormulaError
from vbgrowth.common.words import listing, unknown
from vbgrowth.fitting.fit import Fit
from vbgrowth.likelihood.information import MAX_WHOLE, check_room


@dataclass(frozen=True)
class ModelTerm:
    columns: Array  # its coefficients
    levels: Sequence[object] = ()  # where it is one factor
    coding: Array | None = None  # (level, column); None where each level has a coefficient

    def _embedded(self, rows: Array, size: int) -> Array:
        matrix = np.zeros((len(rows), size))
        matrix[:, self.columns] = rows
        return matrix

    def hypothesis(self, size: int) -> Array:
        check_room(count := len(self.columns))
        by_group = self.levels and self.coding is None
        return self._embedded(np.diff(np.eye(count), axis=0) if by_group else np.eye(count), size)

    def pairs(self, size: int) -> tuple[Array, list[tuple[int, int]]]:
        """Each later level less each earlier one, and which they are."""
        if (count := math.comb(len(self.levels), 2)) > MAX_WHOLE:
            raise DataError(
                f"That is {count:,} pairs; the limit is {MAX_WHOLE:,}. Name some in t_test."
            )
        coding = np.eye(len(self.levels)) if self.coding is None else self.coding
        pairs = list(itertools.combinations(range(len(self.levels)), 2))
        return self._embedded(np.array([coding[j] - coding[i] for i, j in pairs]), size), pairs


def model_terms(fit: Fit) -> dict[str, ModelTerm]:
    """Those of the curve, and those of the scatter that differ among fish."""
    spec, terms = fit.spec, {}
    for name in spec.parameters:
        columns, grouping = spec.columns_of(name), spec.design.grouping
        if (linear := spec.design.linear.get(name)) is not None:
            for term, own in linear.terms.items():
                terms[term] = ModelTerm(columns[own], *(linear.coding(term) or ()))
        elif name in spec.vary:
            terms[f"{name}:{grouping.name}"] = ModelTerm(columns, grouping.labels)
        elif name in spec.free:
            terms[name] = ModelTerm(columns)
    return terms


def factor_term(fit: Fit, name: str) -> tuple[str, ModelTerm]:
    """By its whole name, or by its parameter or its factor if only one term has that."""
    factors = {whole: term for whole, term in model_terms(fit).items() if len(term.levels) > 1}
    found = [name] if name in factors else [k for k in factors if name in k.split(":", 1)]
    if len(found) > 1:
        raise FormulaError(f"{name!r} could be {listing(map(repr, found), last='or')}. Name one.")
    if not found:
        raise FormulaError(unknown("term of one factor", name, factors))
    return found[0], factors[found[0]]
