"""The base class of every curve."""

import dataclasses
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from statsmodels.base.model import GenericLikelihoodModel

from vbgrowth.base import fitting, registry, saving
from vbgrowth.base.assembly import OPTIONS, Assembly
from vbgrowth.base.custom import UserCurve
from vbgrowth.base.results import GrowthResults
from vbgrowth.base.stepdown import StepDown, run_stepdown
from vbgrowth.common.arguments import refuse_keywords
from vbgrowth.common.arrays import Array, quiet
from vbgrowth.common.exceptions import FormulaError
from vbgrowth.common.storage import stored
from vbgrowth.formula.arrays import from_arrays
from vbgrowth.formula.parse import parse


class GrowthModel(Assembly, GenericLikelihoodModel):
    """A growth curve with its data, ready to fit.

    Build one with `vbgrowth.growth`, or from arrays with the class of a curve. For a curve of your
    own, subclass this and give `term`, `parameters`, and the static methods `curve(age, ...)` and
    `start(age, size)`; `equation` is optional.

    Parameters
    ----------
    endog : array_like
        The size of each fish.
    exog : array_like
        Its age. A tagging curve takes a column for each of its inputs.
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

    _results = GrowthResults

    def __init_subclass__(cls, **kwargs: Any) -> None:
        super().__init_subclass__(**kwargs)
        if not registry.is_built_in(cls) and "curve" in vars(cls):
            # What a built-in parent knows of its own curve is not true of this one.
            for name, value in {**vars(UserCurve), "_results": GrowthResults}.items():
                if not name.startswith("__") and name not in (*vars(cls), "start"):
                    setattr(cls, name, value)
        if "term" in vars(cls):
            registry.register(cls)

    def __init__(self, endog: Any, exog: Any, groups: Any = None, **options: Any) -> None:
        if not hasattr(self, "term"):
            raise TypeError("GrowthModel is a base class. Use vbgrowth.growth, or a curve's class.")
        refuse_keywords(
            options, [*self.parameters, "sigma", "delta", *self._constants, *OPTIONS, "groups"]
        )
        settings = {k: options.pop(k) for k in list(options) if k not in OPTIONS}
        self._read(*from_arrays(self.term, endog, exog, self._inputs, groups, settings), **options)

    @classmethod
    def from_formula(cls, formula: str, data: Any, **options: Any) -> "GrowthModel":
        """The same as `vbgrowth.growth`."""
        refuse_keywords(options, OPTIONS)
        parsed = parse(formula)
        own = getattr(cls, "term", None)
        curve = cls if own == parsed.term else registry.look_up(parsed.term)
        if own not in (None, parsed.term):
            raise FormulaError(
                f"{cls.__name__} is the term {own}, not {parsed.term}. Use growth()."
            )
        return curve._built(parsed, data, **options)

    def initialize(self) -> None:
        """Nothing to do: statsmodels' version would take ages for a design matrix."""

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
        return float(self.loglikeobs(params).sum())

    def loglikeobs(self, params: Any) -> Array:
        """The log-likelihood of each fish."""
        return self._likelihood.by_row(self._vector(params))

    def nloglikeobs(self, params: Any) -> Array:
        """Minus `loglikeobs`."""
        return -self.loglikeobs(params)

    def score(self, params: Any) -> Array:
        """The gradient of `loglike`."""
        return self._likelihood.scores(self._vector(params)).sum(0)

    def score_obs(self, params: Any) -> Array:
        """The gradient of `loglikeobs`, a row for each fish."""
        return self._likelihood.scores(self._vector(params)).toarray()

    def hessian(self, params: Any) -> Array:
        """The second derivatives of `loglike`."""
        return self._likelihood.hessian(self._vector(params))

    @quiet
    def predict(self, params: Any, exog: Any = None) -> Array:
        """The curve with these parameters, at the model's own rows or those of `exog`."""
        rows: Any = self._sample if exog is None else self._design.rows(exog, self._needs(False))
        covariates = {name: values[None, :, None] for name, values in rows.covariates.items()}
        curves = self._curves.as_written()
        curves = dataclasses.replace(
            curves, context=dataclasses.replace(curves.context, covariates=covariates)
        )
        size = curves.shape_of(rows.group, self._vector(params)[None]).size_at(
            rows.age[None, :, None]
        )
        return np.where(rows.group < 0, np.nan, size[0, :, 0])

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
            "nonrobust" is the covariance of R's `nls` for least squares, and otherwise means
            "oim", the observed information.
        cov_kwds : dict, optional
            For "cluster": `groups` (a column, Series or array), and `use_correction` and
            `df_correction` as in statsmodels.
        use_t : bool, optional
            Use the t distribution. By default only "nonrobust" does.
        **options
            `maxiter`, `disp`, and the options of the optimizer named by `method`.
        """
        return fitting.fit(self, start_params, method, cov_type, cov_kwds, use_t, options)

    def _solved(self) -> GrowthResults:
        """The default fit, without its warnings."""
        return fitting.solve(self)

    def stepdown(self, alpha: float = 0.05, test: str | None = None) -> StepDown:
        """Find which parameters differ among the groups, by dropping differences one at a time.

        Parameters
        ----------
        alpha : float
            The level of each test.
        test : {"F", "LR"}, optional
            The extra-sum-of-squares F test, the default for least squares, or the likelihood ratio.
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
    param_formulas: Mapping[str, str] | None = None,
    errors: Any = None,
    variance: str | None = None,
    estimator: str = "ml",
    weights: Any = None,
    counts: Any = None,
    sd: Any = None,
    truncate: Any = None,
    unknown_group: str = "drop",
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
        The parameters that differ by group; by default all those of the curve. It may name
        those of the scatter too, such as "sigma".
    param_formulas : dict, optional
        A patsy right-hand side for any parameter, as in `{"K": "sex + temp"}`. There is no link.
    errors : str or object of `vbgrowth.errors`, optional
        How sizes scatter about the curve: "normal" (the default), "lognormal", "gamma" or "t".
    variance : {"constant", "cv", "power"}, optional
        The scatter is sigma, sigma * curve, or sigma * curve**delta. By default it is constant for
        normal and t errors, and "cv" for lognormal and gamma ones.
    estimator : {"ml", "moments"}
        Only `vb_doleans` can be fitted by moments.
    weights : str or array_like, optional
        The variance of a row is sigma**2 / weight.
    counts, sd : str or array_like, optional
        For a summary table: each row is the mean of `counts` fish with sample SD `sd`.
    truncate : (lower, upper), optional
        Fish outside these sizes could not be sampled. Each is a number, a column or None.
    unknown_group : {"drop", "mixture"}
        "mixture" keeps fish whose group is missing, and estimates each group's share.
    subset : array_like, optional
        The rows to use, as booleans or row labels.
    missing : {"drop", "raise"}
        What to do with rows that lack a size, an age or a group.

    Returns
    -------
    GrowthModel
        An instance of the term's class. Call its `fit` or `stepdown`.
    """
    options = {name: value for name, value in locals().items() if name in OPTIONS}
    return GrowthModel.from_formula(formula, data, **options, **unknown)
