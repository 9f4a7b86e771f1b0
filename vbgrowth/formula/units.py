"""The option `random`: which column holds the units, and which parameters differ among them."""

from collections.abc import Iterable, Mapping
from typing import NamedTuple, Self

from vbgrowth.common.arguments import check_count, choose
from vbgrowth.common.exceptions import DataError, FormulaError
from vbgrowth.common.messages import PARAM_FORMULAS, VARY, Advice
from vbgrowth.common.words import unknown
from vbgrowth.formula.design import Design
from vbgrowth.formula.options import Options
from vbgrowth.formula.term import Term
from vbgrowth.likelihood.mixed.effects import MAX_EFFECTS, Effects
from vbgrowth.sample.codes import is_constant_within
from vbgrowth.sample.sample import Sample

RANDOM = Advice("random")
EXAMPLE = Advice("random", {"fish": ["Linf", "K"]})


class Random(NamedTuple):
    """As it was asked for."""

    column: str
    parameters: tuple[str, ...]
    order: tuple[int, ...]
    correlated: bool

    @classmethod
    def of(cls, given: Options, term: Term) -> Self | None:
        of_curve = term.curve.parameters
        correlated = (
            choose("choice for random_cov", given.random_cov, ("full", "diagonal")) == "full"
        )
        if given.random is None or (isinstance(given.random, Mapping) and not given.random):
            return None
        if not isinstance(given.random, Mapping):
            raise FormulaError("random must name a column and its parameters, as in ", EXAMPLE, ".")
        if len(given.random) > 1:
            raise FormulaError(
                "Only one factor can be random. Keep the finest, such as the fish, and give the "
                "other fixed effects in ",
                PARAM_FORMULAS,
                ".",
            )
        ((column, asked),) = given.random.items()
        names = [*asked] if isinstance(asked, Iterable) and not isinstance(asked, str) else [asked]
        if strange := [name for name in names if name not in of_curve]:
            raise FormulaError(
                f"In random, for {term.name}: {unknown('curve parameter', strange[0], of_curve)}"
            )
        if not 0 < len(parameters := tuple(dict.fromkeys(names))) <= MAX_EFFECTS:
            raise FormulaError(
                f"From 1 to {MAX_EFFECTS} parameters can be random, not {len(parameters)}. Name "
                "those that differ most, as in ",
                EXAMPLE,
                ".",
            )
        order = [parameters.index(name) for name in of_curve if name in parameters][::-1]
        return cls(column, parameters, tuple(order), correlated)

    def effects(self, design: Design, sample: Sample) -> Effects:
        unit, count = sample.unit_codes, len(design.units)
        if count < 2:
            raise DataError(
                f"{self.column} has only one level among the rows used, so nothing can be learnt "
                "of how its levels differ. Leave ",
                RANDOM,
                " out.",
            )
        constant = tuple(k for k, v in sample.covariates.items() if is_constant_within(unit, v))
        crossed = not is_constant_within(unit, sample.group)
        return Effects(
            str(self.column), self.parameters, self.order, self.correlated, count, crossed, constant
        )


def refuse_confounded(effects: Effects, parameter: str, coefficients: int) -> None:
    """A parameter with so many coefficients that describe whole units."""
    if coefficients >= effects.count:
        raise FormulaError(
            f"{parameter} has a coefficient for each of the {effects.count} levels of "
            f"{effects.unit}, which leaves nothing for its random effect. Take it out of ",
            RANDOM,
            ", or out of ",
            VARY,
            " and ",
            PARAM_FORMULAS,
            ".",
        )


def check_nodes(effects: Effects | None, nodes: object) -> int | None:
    if nodes is None:
        return None
    if effects is None:
        raise FormulaError(
            Advice("nodes"), " is for a model with ", RANDOM, " effects; leave it out."
        )
    return check_count("nodes", nodes, 1, (201, 101, 31)[len(effects.parameters) - 1])
