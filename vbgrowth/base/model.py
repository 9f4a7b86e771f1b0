"""The base class of every curve."""

import dataclasses
from collections.abc import Mapping
from functools import cached_property
from typing import Any, ClassVar, NamedTuple

import numpy as np
import pandas as pd
from statsmodels.base.model import GenericLikelihoodModel

from vbgrowth._common import Array, DataError, FormulaError, quiet, stored
from vbgrowth.base import checks, custom, fitting, registry, saving
from vbgrowth.base.results import GrowthResults
from vbgrowth.base.stepdown import StepDown, run_stepdown
from vbgrowth.errors import families
from vbgrowth.formula.arrays import from_arrays
from vbgrowth.formula.constants import check_settings, fill_constants
from vbgrowth.formula.parse import Formula, parse
from vbgrowth.formula.sample import Design, Sample, read_sample
from vbgrowth.inference.likelihood import Likelihood, offset
from vbgrowth.solver.cells import Cells
from vbgrowth.solver.chart import Level, Roles, Setting
from vbgrowth.solver.layout import Layout
from vbgrowth.solver.problem import Curves, Problem

_OPTIONS = ("vary", "errors", "weights", "subset", "missing")


class Nested(NamedTuple):
    """A simpler model whose optimum the search also starts from, so that it never fits worse."""

    term: str
    settings: Mapping[str, Any]
    renamed: Mapping[str, str] = {}  # its names for the larger model's parameters


class GrowthModel(custom.Numerical, GenericLikelihoodModel):
    """A growth curve with its data, ready to fit.

    Build one with `vbgrowth.growth`, or from arrays with the class of a curve. For a curve of your
    own, subclass this and give `term`, `parameters`, and the static methods `curve(age, ...)` and
    `start(age, size)`; `equation` is optional.

    Parameters
    ----------
    endog : array_like
        The size of each fish.
    exog : array_like
        Its age.
    groups : array_like or DataFrame, optional
        Its group. With several columns, each combination is a group.
    **options
        The constants and fixed parameters of the curve, such as `Lr=432` or `t0=0`, and the
        options of `vbgrowth.growth`.

    Attributes
    ----------
    formula : str
    vary : tuple of str
        The parameters that differ by group.
    constants, fixed : dict
        The constants of the curve, and the parameters that are not estimated.
    errors
        The error distribution.
    """

    equation: ClassVar[str] = ""
    start: ClassVar[Any] = None
    _constants: ClassVar[Mapping[str, Any]] = {}
    _title: ClassVar[str] = ""
    _results: ClassVar[type[GrowthResults]] = GrowthResults

    def __init_subclass__(cls, **kwargs: Any) -> None:
        super().__init_subclass__(**kwargs)
        if not registry.is_built_in(cls) and "curve" in vars(cls):
            # What a built-in parent knows of its own curve is not true of this one.
            inherited = {"equation": "", "_title": "", "_constants": {}, **vars(custom.Numerical)}
            inherited |= {k: vars(GrowthModel)[k] for k in ("_check", "_nested", "_results")}
            for name, value in inherited.items():
                if not name.startswith("__") and name not in vars(cls):
                    setattr(cls, name, value)
        if "term" in vars(cls):
            registry.register(cls)

    def __init__(self, endog: Any, exog: Any, groups: Any = None, **options: Any) -> None:
        if not hasattr(self, "term"):
            raise TypeError("GrowthModel is a base class. Use vbgrowth.growth, or a curve's class.")
        checks.refuse_keywords(options, [*self.parameters, *self._constants, *_OPTIONS, "groups"])
        settings = {k: options.pop(k) for k in list(options) if k not in _OPTIONS}
        self._read(*from_arrays(self.term, endog, exog, groups, settings), **options)

    @classmethod
    def from_formula(cls, formula: str, data: Any, **options: Any) -> "GrowthModel":
        """The same as `vbgrowth.growth`."""
        checks.refuse_keywords(options, _OPTIONS)
        parsed = parse(formula)
        own = getattr(cls, "term", None)
        curve = cls if own == parsed.term else registry.look_up(parsed.term)
        if own not in (None, parsed.term):
            raise FormulaError(
                f"{cls.__name__} is the term {own}, not {parsed.term}. Use growth()."
            )
        model = curve.__new__(curve)
        model._read(parsed, data, **options)
        return model

    def _read(
        self,
        formula: Formula,
        data: Any,
        vary: Any = None,
        errors: Any = None,
        weights: Any = None,
        subset: Any = None,
        missing: str = "drop",
    ) -> None:
        if len(formula.inputs) != 1:
            raise FormulaError(
                f"{self.term} takes one column, the age, as in {self.term}(age). Give anything "
                "else as name=number, and groups after '|'."
            )
        check_settings(self.term, dict(formula.settings), self.parameters, self._constants)
        family = families.resolve(errors)
        design, sample = read_sample(formula, data, weights, subset, missing)
        checks.check_sizes(design, sample, family)
        self._assemble(design, sample, vary, family)

    @quiet
    def _assemble(
        self,
        design: Design,
        sample: Sample | None,
        vary: Any,
        errors: families.Errors,
        at: Setting | None = None,
    ) -> None:
        """Set the model up. A model without its data is given the `Setting` that it had."""
        settings = dict(design.formula.settings)
        self._design, self._kept_sample, self.errors = design, sample, errors
        self.formula = str(design.formula)
        self.fixed = {k: float(settings[k]) for k in self.parameters if k in settings}
        groups = len(design.grouping)
        self.vary = checks.resolve_vary(vary, self.parameters, self.fixed, groups > 1)
        levels = dict.fromkeys(self.parameters, Level.SHARED)
        levels |= dict.fromkeys(self.fixed, Level.FIXED) | dict.fromkeys(self.vary, Level.OWN)
        layout = Layout(levels, groups)
        if sample is not None:
            checks.check_support(design, sample, layout, self.vary)
        at = at or self._setting(settings)
        self.constants = {name: at.known[name] for name in self._constants}
        self._curves = Curves(self._chart(Roles(levels, groups)), layout, at)

        size, age = (np.empty(0),) * 2 if sample is None else (sample.size, sample.age)
        GenericLikelihoodModel.__init__(self, size, age[:, None], hasconst=False)
        labels = design.grouping.labels
        names = [
            f"{name}[{label}]" if name in self.vary else name
            for name in layout.names
            for label in (labels if name in self.vary else labels[:1])
        ]
        self.data.xnames = [*names, "sigma"]
        self.data.ynames = design.formula.response.label
        self.nparams, self.k_extra, self.df_model = layout.size + 1, 1, float(layout.size - 1)
        self.nobs = float(len(size))
        self.df_resid = self.nobs - layout.size
        if sample is None:
            self.endog = self.exog = self.data.endog = self.data.exog = None

    def initialize(self) -> None:
        """Nothing to do: statsmodels' version would take ages for a design matrix."""

    def _setting(self, settings: Mapping[str, Any]) -> Setting:
        sample = self._sample
        index = sample.cell_index
        youngest, oldest = float(index.first.min()), float(index.last.max())
        known = fill_constants(settings, self._constants, youngest, oldest) | self.fixed
        self._check(known)
        span = oldest - youngest or abs(oldest) or 1.0
        guesses = {}
        if not self._title:
            ones = np.ones((index.groups, len(self.parameters)))
            guesses = (
                custom.as_guesses(self, ones[0], ones)
                if self.start is None
                else custom.starting_values(type(self), sample, index.groups, known)
            )
        last = np.where(index.last > index.first, index.last, index.first + span)
        facts = {"first": index.first, "last": last, "youngest": youngest, "span": span}
        facts |= {"oldest": youngest + span, "gap": index.gap, "size": sample.size.mean()}
        arrays: Any = {k: np.asarray(v).reshape(1, -1, 1) for k, v in facts.items()}
        arrays["pin"] = np.full((1, 1, 1), np.nan)
        at = Setting(**arrays, known=known, guesses=guesses)
        for name, value in self.fixed.items():
            if value <= 0 and self._domains(at)[name].positive:
                raise FormulaError(f"{name} must be positive in {self.term}; got {value:g}.")
        return at

    @classmethod
    def _check(cls, known: Mapping[str, Any]) -> None:
        """Refuse constants and fixed values that make no curve."""

    @classmethod
    def _nested(cls, known: Mapping[str, Any]) -> list[Nested]:
        return []

    def _variant(self, vary: Any, formula: Formula | None = None) -> "GrowthModel":
        """The model of the same data with other parameters varying, or another term."""
        curve, design, at = type(self), self._design, self._curves.at
        if formula is not None:
            curve = registry.look_up(formula.term)
            design, at = dataclasses.replace(design, formula=formula), None  # type: ignore[assignment]
        model = curve.__new__(curve)
        model._assemble(design, self._sample, vary, self.errors, at)
        model._cells, model._offset = self._cells, self._offset
        return model

    @property
    def _sample(self) -> Sample:
        if self._kept_sample is None:
            raise DataError("This needs the data, which remove_data() discarded. Fit again.")
        return self._kept_sample

    @cached_property
    def _cells(self) -> Cells:
        sample = self._sample
        return sample.cell_index.reduce(self.errors.to_scale(sample.size), sample.weight)

    @cached_property
    def _offset(self) -> float:
        return offset(self._sample, self.errors)

    @cached_property
    def _fingerprint(self) -> str:
        return self._sample.fingerprint

    @cached_property
    def _problem(self) -> Problem:
        return Problem(
            self._curves, self._cells, self._sample.cell_index.row_group, self.errors.log
        )

    @cached_property
    def _likelihood(self) -> Likelihood:
        return Likelihood(self._problem, self._sample, self.errors)

    def _vector(self, params: Any) -> Array:
        """Parameters in the model's order. Labelled ones are matched by name."""
        names = self.data.xnames
        if isinstance(params, Mapping) or (
            isinstance(params, pd.Series) and not pd.api.types.is_integer_dtype(params.index)
        ):
            if set(params.keys()) != set(names):
                raise ValueError(f"params must have exactly the names {names}.")
            params = [params[name] for name in names]
        vector = np.asarray(params, dtype=float)
        if vector.shape != (len(names),):
            raise ValueError(f"params must hold {len(names)} numbers, for {', '.join(names)}.")
        return vector

    def loglike(self, params: Any) -> float:
        """The log-likelihood of the sizes as measured."""
        return self._likelihood.total(self._vector(params))

    def loglikeobs(self, params: Any) -> Array:
        """The log-likelihood of each fish."""
        return self._likelihood.by_fish(self._vector(params))

    def nloglikeobs(self, params: Any) -> Array:
        """Minus `loglikeobs`."""
        return -self.loglikeobs(params)

    def score(self, params: Any) -> Array:
        """The gradient of `loglike`."""
        return self._likelihood.score(self._vector(params))

    def score_obs(self, params: Any) -> Array:
        """The gradient of `loglikeobs`, a row for each fish."""
        return self._likelihood.score_by_fish(self._vector(params))

    def hessian(self, params: Any) -> Array:
        """The second derivatives of `loglike`."""
        return self._likelihood.hessian(self._vector(params))

    @quiet
    def predict(self, params: Any, exog: Any = None) -> Array:
        """The curve with these parameters, at the model's own rows or those of `exog`."""
        rows: Any = self._sample if exog is None else self._design.rows(exog)
        shape = self._curves.as_written().shape_of(rows.group, self._vector(params)[None])
        return shape.size_at(rows.age[None, :, None])[0, :, 0]

    def fit(
        self,
        start_params: Any = None,
        method: str | None = None,
        cov_type: str = "nonrobust",
        cov_kwds: Mapping[str, Any] | None = None,
        use_t: bool | None = None,
        **options: Any,
    ) -> GrowthResults:
        """Find the best curve. No starting values are needed.

        Parameters
        ----------
        start_params : dict, Series or array, optional
            One more place for the search to start from. `sigma` may be left out.
        method : str, optional
            One of statsmodels' optimizers, such as "bfgs", "nm" or "newton". Its answer is checked
            against the built-in search, and the better is returned.
        cov_type : {"nonrobust", "oim", "HC0", "HC1", "HC3", "cluster"}
            "nonrobust" is the covariance of R's `nls`; "oim" is the observed information.
        cov_kwds : dict, optional
            For "cluster": `groups` (a column, Series or array), and `use_correction` and
            `df_correction` as in statsmodels.
        use_t : bool, optional
            Use the t distribution. By default only "nonrobust" does.
        **options
            `maxiter`, `disp`, and the options of the optimizer named by `method`.
        """
        return fitting.fit(self, start_params, method, cov_type, cov_kwds, use_t, options)

    def stepdown(self, alpha: float = 0.05, test: str | None = None) -> StepDown:
        """Find which parameters differ among the groups, by dropping differences one at a time.

        Parameters
        ----------
        alpha : float
            The level of each test.
        test : {"F", "LR"}, optional
            The extra-sum-of-squares F test, which is the default, or the likelihood ratio.
        """
        return run_stepdown(self, alpha, test)

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {self.formula}>"

    def __reduce__(self) -> tuple[Any, ...]:
        return stored("model", saving.model_state(self))


def growth(
    formula: str,
    data: Any,
    *,
    vary: Any = None,
    errors: Any = None,
    weights: Any = None,
    subset: Any = None,
    missing: str = "drop",
    **unknown: Any,
) -> GrowthModel:
    """Build a growth model from a formula such as "length ~ vb_tr(age, Lr=432) | sex".

    Parameters
    ----------
    formula : str
        `response ~ term(age, name=number, ...) | groups`. A `name=number` sets a constant of the
        curve or fixes a parameter.
    data : DataFrame
        One row for each fish. It is not changed.
    vary : list of str, optional
        The parameters that differ by group; by default all those of the curve.
    errors : str or object of `vbgrowth.errors`, optional
        How sizes scatter about the curve; "normal" by default.
    weights : str or array_like, optional
        The variance of a row is sigma**2 / weight.
    subset : array_like, optional
        The rows to use, as booleans or row labels.
    missing : {"drop", "raise"}
        What to do with rows that lack a size, an age or a group.

    Returns
    -------
    GrowthModel
        An instance of the term's class. Call its `fit` or `stepdown`.
    """
    options = {"vary": vary, "errors": errors, "weights": weights, "subset": subset}
    return GrowthModel.from_formula(formula, data, missing=missing, **options, **unknown)
