"""The option `selectivity`: its text, and whether that gear could have caught the fish."""

import ast
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from vbgrowth.common.arguments import choose
from vbgrowth.common.arrays import Array, quiet
from vbgrowth.common.exceptions import DataError, FormulaError
from vbgrowth.common.messages import Advice
from vbgrowth.common.words import listing, name_rows
from vbgrowth.formula.columns import Columns
from vbgrowth.formula.design import read_numbers
from vbgrowth.formula.expressions import Expression, Learnt, arguments_of, columns_in
from vbgrowth.formula.parse import expression
from vbgrowth.likelihood.selectivity import GEARS, Selectivity
from vbgrowth.sample.sample import Sample

_LEAST_CHANCE = 1e-8
_EXAMPLE = Advice("selectivity", "logistic(L50=300, L95=380)")


class GivenGear(NamedTuple):
    name: str
    arguments: dict[str, Expression]

    @classmethod
    def of(cls, text: object) -> Self:
        call = expression(text).tree if isinstance(text, str) and text.strip() else None
        if not (isinstance(call, ast.Call) and isinstance(call.func, ast.Name)):
            raise FormulaError(
                f"selectivity must be text that calls {listing(GEARS, last='or')}, as in ",
                _EXAMPLE,
                ".",
            )
        name = choose("selectivity", call.func.id, [*GEARS])
        given = arguments_of(call, f"A {name} selectivity", GEARS[name].arguments)
        return cls(name, {key: Expression.of(tree) for key, tree in given.items()})

    def __str__(self) -> str:
        return f"{self.name}({', '.join(f'{k}={v.text}' for k, v in self.arguments.items())})"

    @property
    def columns(self) -> list[str]:
        return [name for own in self.arguments.values() for name in columns_in(own.tree)]

    def add_columns(self, columns: Columns, frame: pd.DataFrame) -> None:
        for key, own in self.arguments.items():
            if names := columns_in(own.tree):
                values = read_numbers(own, frame, Learnt())
            else:
                values = np.full(len(frame), own.evaluate(np.array, Learnt()))
            columns.add(f"gear {key}", names[0] if len(names) == 1 else key, values)

    def values(self, columns: Columns) -> Array:
        return np.array([columns.numbers[f"gear {key}"] for key in self.arguments])

    @quiet
    def selectivity(self, sample: Sample, size: str) -> Selectivity:
        gear, (first, second) = GEARS[self.name], np.asarray(sample.gear)
        if (wrong := ~gear.holds(first, second)).any():
            if wrong.all():
                raise FormulaError(f"In the selectivity {self}, {gear.rule}.")
            rows = name_rows(sample.index, wrong)
            raise DataError(f"In the selectivity {self}, {gear.rule}; it is not so in {rows}.")
        logs = gear.log_at(gear.distance(sample.size, first, second))
        if (beyond := logs < np.log(_LEAST_CHANCE)).any():
            raise DataError(
                f"Gear of selectivity {self} could not have caught the fish in "
                f"{name_rows(sample.index, beyond)}: at {size} {sample.size[beyond][0]:g} its "
                f"chance is under {_LEAST_CHANCE:g}. Check those rows, and that the selectivity is "
                f"in the units of {size}."
            )
        return Selectivity(self.name, str(self))
