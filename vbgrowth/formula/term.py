"""What a name such as `vb` stands for in a formula."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from vbgrowth.common.arguments import choose, is_real
from vbgrowth.common.exceptions import FormulaError
from vbgrowth.common.words import unknown
from vbgrowth.curves.curve import OLDEST, OPTIONAL, REQUIRED, YOUNGEST, Constant, Curve, Default
from vbgrowth.likelihood.families import Errors
from vbgrowth.likelihood.scatter import OwnScatter, PowerOfMean, Scatter, Setting, Settings


@dataclass(frozen=True)
class Term:
    name: str
    title: str
    curve: Curve[Any]
    own_scatter: type[OwnScatter] | None = None  # in place of a choice of errors
    module: str | None = None  # where a user defined it
    own_equation: str = ""  # as a user would have it shown
    is_borrowed: bool = False  # the name is that of a parent class, which has another curve

    @property
    def equation(self) -> str:
        return self.own_equation or self.curve.equation

    @property
    def parameters(self) -> tuple[str, ...]:
        return *self.curve.parameters, *(self.own_scatter.declared if self.own_scatter else ())

    @property
    def constants(self) -> dict[str, Constant]:
        return {**self.curve.constants, **(self.own_scatter.constants if self.own_scatter else {})}

    @property
    def estimators(self) -> tuple[str, ...]:
        return self.own_scatter.estimators if self.own_scatter else ()

    @property
    def declared(self) -> tuple[str, tuple[str, ...], str]:
        """The `term`, `parameters` and `equation` of its model class."""
        return self.name, self.parameters, self.curve.equation

    def scatter(self, settings: Settings, errors: Errors, variance: str | None) -> Scatter:
        return (
            self.own_scatter.of(settings) if self.own_scatter else PowerOfMean.of(errors, variance)
        )

    def check_settings(self, settings: Mapping[str, object], of_scatter: Sequence[str]) -> None:
        """Each must set a constant or fix a parameter, and leave something to estimate."""
        term, of_curve, defaults = self.name, self.curve.parameters, self.constants
        parameters = (*of_curve, *of_scatter)
        for name, value in settings.items():
            if name not in parameters and name not in defaults:
                choices = [*parameters, *defaults]
                raise FormulaError(f"In {term}: {unknown('parameter or constant', name, choices)}")
            default = defaults.get(name)
            if isinstance(default, tuple):
                choose(name, value, default)
                continue
            if value is None and isinstance(default, float):
                continue  # to be estimated
            if not (is_real(value) and math.isfinite(value)):
                raise FormulaError(f"{name} in {term} must be a finite number, not {value!r}.")
        for name, default in defaults.items():
            if default is REQUIRED and name not in settings:
                raise FormulaError(
                    f"{term} needs a value for {name}, as in {term}(age, {name}=...)."
                )
        if all(name in settings for name in of_curve) and (
            len(of_scatter) < 2 or all(name in settings for name in of_scatter)
        ):
            raise FormulaError(
                f"Every parameter of {term} is fixed; leave at least one to estimate."
            )

    def fill_constants(self, settings: Settings, youngest: float, oldest: float) -> Settings:
        """Every constant, with reference ages taken from the data where not given."""
        ages, constants = {YOUNGEST: youngest, OLDEST: oldest}, dict[str, Setting]()
        for name, default in self.constants.items():
            if isinstance(default, tuple):
                constants[name] = choose(name, settings.get(name, default[0]), default)
            elif name in settings:
                constants[name] = settings[name]
            elif default is not OPTIONAL:
                constants[name] = ages[default] if isinstance(default, Default) else default
        known = numerical(constants)
        ends = [name for name, default in self.constants.items() if default in ages]
        if ends and not known[ends[0]] < known[ends[1]]:
            early, late = (f"{name}={known[name]:g}" for name in ends)
            raise FormulaError(f"The reference age {early} must be less than {late}.")
        return constants


def numerical(settings: Settings) -> dict[str, float]:
    return {name: float(v) for name, v in settings.items() if isinstance(v, float | int)}


def as_setting(value: object) -> Setting:
    """A value that `check_settings` has passed."""
    return float(value) if is_real(value) else None if value is None else str(value)
