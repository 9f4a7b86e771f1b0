"""The options of `growth`, as they were given."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self, TypeAlias, cast

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from vbgrowth.common.arguments import choose, refuse_keywords
from vbgrowth.common.exceptions import FormulaError
from vbgrowth.formula.length_bins import LengthBins
from vbgrowth.formula.table import Column
from vbgrowth.likelihood.families import Errors

Names: TypeAlias = str | Iterable[str]
FurtherReads: TypeAlias = Column | Sequence[Column] | pd.DataFrame
SizeLimit: TypeAlias = float | Column | None


@dataclass(frozen=True)
class Options:
    vary: Names | None = None
    errors: Errors | type[Errors] | str | None = None
    variance: str | None = None
    estimator: str = "ml"
    param_formulas: Mapping[str, str] | None = None
    weights: Column | None = None
    counts: Column | None = None
    sd: Column | None = None
    truncate: tuple[SizeLimit, SizeLimit] | None = None
    unknown_group: str = "drop"
    random: Mapping[str, Names] | None = None
    random_cov: str = "full"
    length_bins: float | LengthBins | None = None
    selectivity: str | None = None
    age_error: float | None = None
    age_reads: FurtherReads | None = None
    bounds: Mapping[str, tuple[float | None, float | None]] | None = None
    priors: Mapping[str, object] | None = None
    subset: ArrayLike | slice | None = None
    missing: str = "drop"

    @classmethod
    def of(cls, given: Mapping[str, Any]) -> Self:
        refuse_keywords(given, OPTIONS)
        return cls(**given)

    def __post_init__(self) -> None:
        if self.counts is None and self.sd is not None:
            raise FormulaError("counts and sd go together: give the number of fish behind each sd.")
        pair = isinstance(self.truncate, tuple | list) and len(self.truncate) == 2
        if self.truncate is not None and not pair:
            raise FormulaError(
                "truncate must be a pair (lower, upper), as in truncate=(381, None)."
            )
        if not isinstance(self.param_formulas or {}, Mapping):
            raise FormulaError("param_formulas must be a dict, as in {'K': 'sex + temp'}.")

    def by_row(self, change: Callable[[Column, str], pd.Series]) -> Self:
        """With a change to each option that has a value for each row. It is told their names."""

        def changed(value: Column | None, name: str) -> Column | None:
            return change(value, name) if value is not None and np.ndim(value) else value

        lower, upper = (changed(end, "truncate") for end in self.truncate or (None, None))
        weights, counts, sd = (changed(getattr(self, k), k) for k in ("weights", "counts", "sd"))
        reads = [cast(Column, changed(own, "age_reads")) for own in self.reads]
        return replace(
            self, weights=weights, counts=counts, sd=sd, truncate=(lower, upper), age_reads=reads
        )

    @property
    def reads(self) -> list[Column]:
        """`age_reads`, as a list of columns."""
        given = () if self.age_reads is None else self.age_reads
        if isinstance(given, pd.DataFrame):
            return [values for _, values in given.items()]
        if isinstance(given, list | tuple) and all(isinstance(k, str) or np.ndim(k) for k in given):
            return [*given]
        single = cast(Column, given)
        if not isinstance(single, str) and np.ndim(single) not in (1, 2):
            raise FormulaError("age_reads must name the columns of further reads, as ['read2'].")
        return [*np.transpose(single)] if np.ndim(single) == 2 else [single]

    @property
    def is_tallied(self) -> bool:
        return self.counts is not None and self.sd is None

    @property
    def keeps_unknown_groups(self) -> bool:
        return choose("choice for unknown_group", self.unknown_group, ("drop", "mixture")) != "drop"

    @property
    def refuses_missing(self) -> bool:
        return choose("choice for missing", self.missing, ("drop", "raise", "none")) != "drop"


OPTIONS = tuple(Options.__dataclass_fields__)
