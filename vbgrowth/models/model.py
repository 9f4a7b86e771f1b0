"""The base class of every curve: a `Spec` and a `Sample`, as a statsmodels model."""

from collections.abc import Callable, Mapping
from typing import ClassVar, NoReturn, cast

import numpy as np
from numpy.typing import ArrayLike
from statsmodels.base.model import GenericLikelihoodModel

from vbgrowth.common.arguments import check_count, choose, refuse_keywords
from vbgrowth.common.arrays import Array, Seed, read_only
from vbgrowth.common.exceptions import DataWarning, FormulaError, IdentificationWarning, warn
from vbgrowth.common.messages import sentences
from vbgrowth.common.storage import Reduced, stored
from vbgrowth.fitting.fit import Fit
from vbgrowth.fitting.search import MAXITER
from vbgrowth.fitting.setup import Setup
from vbgrowth.fitting.solve import solve, solve_constrained
from vbgrowth.formula.arrays import from_arrays
from vbgrowth.formula.constraints import Constraint, Hypothesis
from vbgrowth.formula.length_bins import columns_within
from vbgrowth.formula.options import OPTIONS, Options
from vbgrowth.formula.parse import parse
from vbgrowth.formula.sampling import Sampling
from vbgrowth.formula.table import Column, Data
from vbgrowth.formula.units import check_nodes
from vbgrowth.inference.covariance import covariance_rule, with_covariance
from vbgrowth.inference.prediction import NewData, curve_with
from vbgrowth.inference.score import ScoreTest, score_test_with
from vbgrowth.inference.stepdown import step_down
from vbgrowth.models.registry import look_up, model_of, register, term_of
from vbgrowth.models.results import GrowthResults, results_of, warned
from vbgrowth.models.selection import StepDown
from vbgrowth.models.starts import (
    OPTIMIZER_OPTIONS,
    OPTIMIZERS,
    Params,
    complex_vector,
    optimized,
    start_vector,
    whole_vector,
)
from vbgrowth.report.stepdown import stepdown_cautions
from vbgrowth.saving.fits import setup_state
from vbgrowth.solver.dual import Num


class GrowthModel(GenericLikelihoodModel):  # type: ignore[misc]  # statsmodels has no types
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
        Its group. With several columns, each combination is a group. A column that an option
        names, such as the units of `random` or the mesh of `selectivity`, serves that instead.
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

    term: ClassVar[str]
    parameters: ClassVar[tuple[str, ...]]
    curve: ClassVar[Callable[..., Num]]
    start: ClassVar[Callable[..., Mapping[str, float]] | None] = None
    equation: ClassVar[str] = ""

    def __init_subclass__(cls, **kwargs: object) -> None:
        super().__init_subclass__(**kwargs)
        if "term" in vars(cls):
            register(cls)

    def __init__(
        self, endog: ArrayLike, exog: ArrayLike, groups: ArrayLike | None = None, **options: object
    ) -> None:
        self.__setstate__(cautioned(self._read(endog, exog, groups, options)))

    def __setstate__(self, setup: Setup) -> None:
        """All that a model is. `model_of` comes straight here, past a subclass's constructor."""
        spec, self._held = setup.spec, setup
        size, age = (setup.sample.size, setup.sample.age) if setup.has_data else np.empty((2, 0))
        super().__init__(read_only(size), read_only(age[:, None]), hasconst=False)
        if not setup.has_data:
            self.endog = self.exog = self.data.endog = self.data.exog = None
        self.data.xnames, self.data.ynames = [*spec.names], spec.design.formula.response.label
        self.formula, self.errors = spec.formula, spec.scatter.errors
        self.vary, self.fixed, self.constants = spec.vary, dict(spec.fixed), dict(setup.constants)
        self.nparams, self.k_extra = len(spec.names), len(spec.names) - spec.curve_size
        self.nobs, self.df_model, self.df_resid = setup.nobs, spec.curve_df - 1.0, setup.df_resid

    @property
    def _setup(self) -> Setup:
        """With the names that a user may have given the coefficients, in statsmodels' way."""
        self._held = self._held.relabelled(self.data.xnames)
        return self._held

    @classmethod
    def _read(
        cls,
        size: ArrayLike,
        age: ArrayLike,
        groups: ArrayLike | None,
        given: dict[str, object],
    ) -> Setup:
        if not hasattr(cls, "term"):
            raise TypeError("GrowthModel is a base class. Use vbgrowth.growth, or a curve's class.")
        term = term_of(cls)
        refuse_keywords(
            given, [*term.parameters, "sigma", "delta", *term.constants, *OPTIONS, "groups"]
        )
        settings = {name: given.pop(name) for name in [*given] if name not in OPTIONS}
        options = Options.of(given)
        units, sampling = (
            options.random if isinstance(options.random, Mapping) else {},
            Sampling.of(options),
        )
        others = [*sampling.numbers, *columns_within(sampling.bins)]
        formula, frame = from_arrays(
            term.name, size, age, term.curve.inputs, groups, settings, units, others
        )
        return Setup.read(term, formula, frame, options)

    @classmethod
    def from_formula(cls, formula: str, data: Data, **options: object) -> "GrowthModel":
        """The same as `vbgrowth.growth`."""
        given, parsed = Options.of(options), parse(formula)
        own = getattr(cls, "term", None)
        model: type[GrowthModel] = cls if own == parsed.term else look_up(parsed.term)
        if own not in (None, parsed.term):
            raise FormulaError(
                f"{cls.__name__} is the term {own}, not {parsed.term}. Use growth()."
            )
        return model_of(model, cautioned(Setup.read(term_of(model), parsed, data, given)))

    def initialize(self) -> None:
        """Nothing to do: statsmodels' version would take ages for a design matrix."""

    def loglike(self, params: Params) -> float:
        """The log-likelihood of the sizes as measured.

        With ageing error it is that at the best shares of the true ages. With length bins by
        weights it is the weighted sum that the fit maximises, which is no likelihood.
        """
        return cast(float, self.loglikeobs(params).sum().item())

    def loglikeobs(self, params: Params) -> Array:
        """The log-likelihood of each fish or, with random effects, of each unit."""
        rows, (x, step) = self._setup.contributions, complex_vector(self._setup, params)
        return rows.loglike(x) if step is None else rows.loglike(x) + 1j * (rows.scores(x) @ step)

    def score(self, params: Params) -> Array:
        """The gradient of `loglike`."""
        rows, (x, step) = self._setup.contributions, complex_vector(self._setup, params)
        return np.asarray(
            rows.scores(x).sum(0) + (0 if step is None else 1j * rows.hessian(x) @ step)
        )

    def nloglikeobs(self, params: Params) -> Array:
        """Minus `loglikeobs`."""
        return -self.loglikeobs(params)

    def score_obs(self, params: Params) -> Array:
        """The gradient of `loglikeobs`, a row for each of its terms."""
        return np.asarray(
            self._setup.contributions.scores(whole_vector(self._setup, params)).toarray()
        )

    def hessian(self, params: Params) -> Array:
        """The second derivatives of `loglike`."""
        return self._setup.contributions.hessian(whole_vector(self._setup, params))

    def information(self, params: Params) -> Array:
        """The observed information, which is minus `hessian`."""
        return -self.hessian(params)

    def hessian_factor(
        self, params: object, scale: object = None, observed: bool = True
    ) -> NoReturn:
        raise NotImplementedError(
            "hessian_factor is for models with one linear predictor. Use hessian."
        )

    def expandparams(self, params: object) -> NoReturn:
        raise NotImplementedError("expandparams is not used here: fix parameters in the formula.")

    def reduceparams(self, params: object) -> NoReturn:
        raise NotImplementedError("reduceparams is not used here: fix parameters in the formula.")

    def score_test(self, params_constrained: Params, k_constraints: int | None = None) -> ScoreTest:
        """The score test of the best parameters under `k_constraints` restrictions."""
        return score_test_with(
            self._setup, whole_vector(self._setup, params_constrained), k_constraints
        )

    def predict(self, params: Params, exog: NewData | None = None) -> Array:
        """The curve with these parameters, at the model's own rows or those of `exog`."""
        return curve_with(self._setup, *complex_vector(self._setup, params), exog)

    def fit(
        self,
        start_params: Params | None = None,
        method: str | None = None,
        cov_type: str = "nonrobust",
        cov_kwds: Mapping[str, object] | None = None,
        use_t: bool | None = None,
        *,
        nodes: int | None = None,
        **options: object,
    ) -> GrowthResults:
        """Find the best curve. No starting values are needed.

        Parameters
        ----------
        start_params : dict, Series or array, optional
            One more place for the search to start from. `sigma` may be left out.
        method : str, optional
            One of statsmodels' optimizers, such as "bfgs", "nm" or "newton". Its answer is checked
            against the built-in search, and the better is returned.
        cov_type : {"nonrobust", "oim", "HC0", "HC1", "HC3", "cluster", "two-phase"}
            "nonrobust" is the covariance of R's `nls` for least squares. It means "two-phase" for
            length bins by weights, and otherwise "oim", the observed information.
        cov_kwds : dict, optional
            For "cluster": `groups` (a column, Series or array), and `use_correction` and
            `df_correction` as in statsmodels.
        use_t : bool, optional
            Use the t distribution. By default only "nonrobust" does, and any fit with random
            effects, on the degrees of freedom of its units.
        nodes : int, optional
            The points of quadrature for each random effect; 1 is Laplace's approximation. By
            default more are tried until the likelihood settles. `loglike` then uses the same.
        **options
            `maxiter`, `disp`, and the options of the optimizer named by `method`.
        """
        extra = () if method is None else OPTIMIZER_OPTIONS
        named = ("start_params", "method", "cov_type", "cov_kwds", "use_t", "nodes")
        refuse_keywords(options, (*named, "maxiter", "disp", "full_output", *extra))
        rule = covariance_rule(self._setup, cov_type, cov_kwds, use_t)
        maxiter = check_count("maxiter", options.get("maxiter", MAXITER), 0, 10**9)
        starts = self._starts(start_params)
        setup = self._setup.with_nodes(check_nodes(self._setup.spec.random, nodes))
        if method is not None:
            method = choose("method", method, OPTIMIZERS)
            first = (
                starts[0] if starts else solve(setup).estimate.params[: setup.curves.layout.size]
            )
            starts.append(optimized(setup, first, method, maxiter, options))
            maxiter = MAXITER
        fit = solve(setup, [setup.written(start) for start in starts], maxiter)
        self._held = fit.setup
        results = results_of(self, warned(with_covariance(fit, rule)))
        results.mle_settings["optimizer"] = method or "gauss-newton"
        return results

    def fit_constrained(
        self,
        constraints: Hypothesis,
        start_params: Params | None = None,
        *,
        cov_type: str = "nonrobust",
        cov_kwds: Mapping[str, object] | None = None,
        use_t: bool | None = None,
        maxiter: int = MAXITER,
    ) -> GrowthResults:
        """The best fit under linear constraints: text such as "K[F] = 2 * K[M]", or (R, q).

        The results have every parameter. Each constraint saves a degree of freedom, and
        `score_test()` tests them. The other arguments are those of `fit`.
        """
        constraint = Constraint.of(constraints, self._setup.spec.names)
        maxiter = check_count("maxiter", maxiter, 0, 10**9)
        starts = self._starts(start_params)
        shapes = [self._setup.written(start) for start in starts]
        fit = solve_constrained(
            solve(self._setup.with_nodes(None), shapes), constraint, shapes, maxiter
        )
        fit = with_covariance(fit, covariance_rule(fit.setup, cov_type, cov_kwds, use_t))
        return results_of(model_of(type(self), fit.setup), warned(fit))

    def _starts(self, given: Params | None) -> list[Array]:
        starts = [] if given is None else [start_vector(self._setup, given)]
        if self._setup.spec.curve.needs_start:
            if not starts:
                lack = f"{type(self).__name__} has no start(age, size)."
                raise FormulaError(f"{lack} Add one, or pass start_params.")
            self._held = self._setup.scaled_by(starts[0])
        return starts

    def stepdown(
        self,
        alpha: float = 0.05,
        test: str | None = None,
        *,
        cluster: Column | None = None,
        nrep: int = 999,
        rng: Seed = None,
    ) -> StepDown:
        """Find which parameters differ among the groups, by dropping differences one at a time.

        Parameters
        ----------
        alpha : float
            The level of each test.
        test : {"F", "LR", "wild", "bootstrap", "wald"}, optional
            "F", the extra sum of squares, is the default for least squares, and "LR", the
            likelihood ratio, otherwise. "wild" refers F to its wild bootstrap, which allows for
            unequal scatter; its fits have HC3 errors. "bootstrap" refers the likelihood ratio to
            simulations, which suits small samples. "wald" uses each fit's covariance, and is the
            default for a fit by moments or with length bins by weights.
        cluster : str or array_like, optional
            The hauls, nets or lakes whose fish are not independent. The test is then "wild" for
            least squares and "wald" otherwise, and the fits have cluster errors.
        nrep : int
            The replicates of each "wild" or "bootstrap" test.
        rng : int or numpy.random.Generator, optional
            The same seed gives the same p-values.
        """
        steps = step_down(self._setup.with_nodes(None), alpha, test, cluster, nrep, rng)
        if cautions := stepdown_cautions(steps):
            warn(sentences(cautions), IdentificationWarning)
        return StepDown({k: results_beside(self, fit) for k, fit in steps.fits.items()}, steps)

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {self.formula}>"

    def __reduce__(self) -> Reduced:
        return stored("model", {"setup": setup_state(self._setup)})


def cautioned(setup: Setup) -> Setup:
    for caution in setup.cautions:
        warn(caution, DataWarning)
    return setup


def results_beside(model: GrowthModel, fit: Fit) -> GrowthResults:
    """With this model if the fit is its own, or else with a new one of its class."""
    is_own = fit.setup is setup_of(model)
    return results_of(model if is_own else model_of(type(model), fit.setup), fit)


def setup_of(model: object) -> Setup:
    """The `Setup` inside what a user gives as a model."""
    if not isinstance(model, GrowthModel):
        raise TypeError(f"Expected a formula, a growth model or its results, not {model!r}.")
    return model._setup  # noqa: SLF001  (a public name would be promised to users for good)
