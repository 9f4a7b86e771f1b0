"""The inside of a model: its data, its structure, and the problems that they make."""

import dataclasses
from functools import cached_property
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from vbgrowth.base import checks, registry, structure
from vbgrowth.base.custom import UserCurve
from vbgrowth.common.arguments import choose
from vbgrowth.common.arrays import Array, quiet
from vbgrowth.common.exceptions import DataError, FormulaError
from vbgrowth.common.words import listing
from vbgrowth.errors import families
from vbgrowth.errors.compound import JointForm
from vbgrowth.errors.scatter import PowerOfMean, Scatter
from vbgrowth.formula.constants import check_settings, fill_constants
from vbgrowth.formula.design import Design
from vbgrowth.formula.parse import Formula
from vbgrowth.formula.reading import Sources, read_sample
from vbgrowth.formula.sample import Sample
from vbgrowth.inference.covariance import LikelihoodOptimum, Optimum
from vbgrowth.inference.likelihood import Likelihood, offsets
from vbgrowth.solver.cells import Cells
from vbgrowth.solver.chart import Context, Level
from vbgrowth.solver.layout import Layout
from vbgrowth.solver.problem import Local, Parameterization, Problem

OPTIONS = ("vary", "errors", "variance", "estimator", *Sources.__dataclass_fields__)


class Choices(NamedTuple):
    errors: families.Errors
    variance: str | None
    estimator: str


class Assembly(UserCurve):
    data: Any  # statsmodels' record of names
    _results: ClassVar[Any]

    @classmethod
    def _built(cls, formula: Formula, data: Any, **options: Any) -> Self:
        model = cls.__new__(cls)
        model._read(formula, data, **options)
        return model

    def _read(
        self,
        formula: Formula,
        data: Any,
        vary: Any = None,
        errors: Any = None,
        variance: str | None = None,
        estimator: str = "ml",
        **sources: Any,
    ) -> None:
        term, settings = self.term, dict(formula.settings)
        if len(formula.inputs) != len(self._inputs):
            needed = (
                "one column, the age"
                if len(self._inputs) == 1
                else f"the columns {listing(self._inputs)}"
            )
            raise FormulaError(
                f"{term} takes {needed}, as in {term}({', '.join(self._inputs)}). Give anything "
                "else as name=number, and groups after '|'."
            )
        estimator = choose("estimator", estimator, ("ml", "moments"))
        if estimator not in self._estimators:
            raise FormulaError(
                f"Only vb_doleans has estimator='moments'; {term} is fitted by 'ml'."
            )
        if self._own_scatter(settings) and (errors is not None or variance is not None):
            raise FormulaError(
                f"{term} has a distribution of its own; leave errors and variance out."
            )
        choices = Choices(families.resolve(errors), variance, estimator)
        scatter = self._scatter_for(settings, choices)
        check_settings(
            term, settings, (self._mean or self).parameters, scatter.parameters, self._constants
        )
        design, sample = read_sample(formula, self._inputs, data, Sources(**sources))
        checks.check_sizes(design, sample, scatter, estimator)
        self._assemble(design, sample, vary, choices)

    def _scatter_for(self, settings: dict[str, Any], choices: Choices) -> Scatter:
        return self._own_scatter(settings) or PowerOfMean.of(choices.errors, choices.variance)

    @quiet
    def _assemble(
        self,
        design: Design,
        sample: Sample | None,
        vary: Any,
        choices: Choices,
        context: Context | None = None,
    ) -> None:
        """Set the model up. A model without its data is given the `Context` that it had."""
        settings, mean = dict(design.formula.settings), self._mean or type(self)
        self._design, self._kept_sample, self._choices = design, sample, choices
        self._scatter = self._scatter_for(settings, choices)
        self.formula, self.errors = str(design.formula), choices.errors
        names = (*mean.parameters, *self._scatter.parameters)
        self.fixed = {
            k: float(settings[k]) for k in names if k in settings and k not in self._constants
        }
        held = self._implied(settings) | self.fixed
        self._structure = parts = structure.arrange(mean, self._scatter, design, held, vary)
        self.vary = parts.vary
        if sample is not None:
            checks.check_support(design, sample, parts, mean.parameters)
        context = context or self._setting(settings, held)
        self.constants = {name: context.known[name] for name in self._constants}
        self._curves = Parameterization(
            parts.form._coordinates(parts.sharing), parts.layout, context
        )

        size, age = (np.empty(0),) * 2 if sample is None else (sample.size, sample.age)
        super().__init__(size, age[:, None], hasconst=False)  # type: ignore[call-arg]
        self.data.xnames, self.data.ynames = [*parts.names], design.formula.response.label
        self.nparams, self.k_extra = len(parts.names), len(parts.names) - parts.curve_size
        self.nobs = 0.0 if sample is None else sample.fish
        self.df_model, self.df_resid = parts.curve_size - 1.0, self.nobs - parts.curve_size
        if sample is None:
            self.endog = self.exog = self.data.endog = self.data.exog = None

    def _setting(self, settings: dict[str, Any], held: dict[str, float]) -> Context:
        sample = self._sample
        ends = float(sample.cell_index.first.min()), float(sample.cell_index.last.max())
        known = fill_constants(settings, self._constants, *ends) | held
        self._check(known)
        context = structure.describe_sample(self._design, sample, known, self._learn(sample, known))
        if self.fixed:
            checks.check_fixed(self.term, self.fixed, self._structure.form._domains(context))
        return context

    def _variant(self, vary: Any, formula: Formula | None = None) -> Self:
        """The model of the same data with other parameters varying, or another term."""
        curve: Any = type(self) if formula is None else registry.look_up(formula.term)
        design = dataclasses.replace(self._design, formula=formula or self._design.formula)
        model = curve.__new__(curve)
        model._assemble(
            design, self._sample, vary, self._choices, None if formula else self._curves.context
        )
        model._offset = self._offset
        if self._structure.least_squares:
            model._cells = self._cells
        return model

    def _needs(self, scatter: bool) -> tuple[str, ...]:
        """The parameters whose covariates are needed for the curve, or for its scatter too."""
        return (*(self._mean or self).parameters, *(self._scatter.parameters if scatter else ()))

    @property
    def _ages_needed(self) -> tuple[int, int, int]:
        """The fewest distinct ages in each group, in the whole sample, and summed over groups."""
        free = {
            k for k in self._needs(False) if self._structure.sharing.levels.get(k) != Level.FIXED
        }
        return len(free & set(self.vary)), len(free), self._structure.curve_size

    @property
    def _sample(self) -> Sample:
        if self._kept_sample is None:
            raise DataError("This needs the data, which remove_data() discarded. Fit again.")
        return self._kept_sample

    @cached_property
    def _cells(self) -> Cells:
        return self._sample.reduce(
            self.errors._to_scale(self._sample.size), self._sample.cell_index
        )

    @cached_property
    def _offset(self) -> float:
        return float(np.asarray(offsets(self._sample, self.errors)).sum())

    @cached_property
    def _fingerprint(self) -> str:
        return self._sample.fingerprint

    @cached_property
    def _problem(self) -> Problem:
        if not self._structure.least_squares:
            return self._by_units(self._curves, "distinct").problem
        index = self._sample.cell_index
        curves = structure.in_cells(self._curves, index, self._sample.covariates)
        return Problem(curves, self._cells, index.row_group, self.errors._log)

    def _by_units(self, curves: Parameterization, units: str) -> Likelihood:
        return Likelihood(
            *structure.likelihood_problem(curves, self._design, self._sample, self._scatter, units)
        )

    @cached_property
    def _by_row(self) -> Likelihood:
        """The likelihood of each row in the coordinates of the search, unless by least squares."""
        return self._by_units(self._curves, "rows")

    @cached_property
    def _likelihood(self) -> Likelihood:
        """The likelihood of each row in the user's parameters."""
        curves, parts = self._curves, self._structure
        if parts.least_squares:
            linear = getattr(parts.form, "linear", {})
            form = JointForm(self._mean or type(self), self._scatter, linear, ())
            sharing = dataclasses.replace(
                parts.sharing, levels={**parts.sharing.levels, "sigma": Level.SHARED}
            )
            curves = Parameterization(
                form._coordinates(sharing), Layout(sharing.levels, sharing.groups), curves.context
            )
        return self._by_units(curves.as_written(), "rows")

    def _optimum(self, x: Array, basis: Array, local: Local) -> Optimum:
        known = self._problem, self._sample, x, basis, local, self.df_resid
        if self._structure.least_squares:
            return Optimum(*known)
        return LikelihoodOptimum(*known, lambda: self._by_row)
