"""What is fitted."""

import math
from collections.abc import Container, Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from vbgrowth.common.arrays import Array
from vbgrowth.common.exceptions import FormulaError
from vbgrowth.common.messages import VARY
from vbgrowth.common.words import listing, unknown
from vbgrowth.curves.bounds import Bound
from vbgrowth.curves.context import Context
from vbgrowth.curves.coordinates import Sharing
from vbgrowth.curves.curve import Curve
from vbgrowth.curves.parameterization import Parameterization
from vbgrowth.formula.constraints import Constraint, row_rank
from vbgrowth.formula.design import Design
from vbgrowth.formula.options import Names
from vbgrowth.formula.term import Term, numerical
from vbgrowth.likelihood.ageing.likelihood import AgeError, Ageing
from vbgrowth.likelihood.ageing.reads import AGE_CV
from vbgrowth.likelihood.bins.likelihood import BIN_METHODS
from vbgrowth.likelihood.bins.quotas import Quotas
from vbgrowth.likelihood.cellwise.likelihood import Cellwise
from vbgrowth.likelihood.general.likelihood import MaximumLikelihood
from vbgrowth.likelihood.joint import joint_form
from vbgrowth.likelihood.least_squares.likelihood import LeastSquares
from vbgrowth.likelihood.mixed.effects import Effects
from vbgrowth.likelihood.mixed.form import MixedForm
from vbgrowth.likelihood.mixed.likelihood import RandomEffects
from vbgrowth.likelihood.mixture import Mixture
from vbgrowth.likelihood.posterior import WithPriors
from vbgrowth.likelihood.prior import Belief, JointPrior
from vbgrowth.likelihood.protocol import Likelihood
from vbgrowth.likelihood.scatter import PowerOfMean, Scatter, Settings
from vbgrowth.likelihood.selectivity import Selective, Selectivity
from vbgrowth.likelihood.truncation import Truncated


@dataclass(frozen=True, eq=False)
class Spec:
    """It holds no fish. A nested model is `replace(spec, vary=...)`."""

    term: Term
    design: Design  # the formula, and how a table is read for it
    scatter: Scatter
    vary: tuple[str, ...] = ()  # the parameters that differ by group
    estimator: str = "ml"
    truncation: str = ""  # the size limits, in words
    mixture: bool = False  # fish of unknown group are kept
    random: Effects | None = None
    quotas: Quotas | None = None  # of the length bins
    selectivity: Selectivity | None = None
    ageing: Ageing | None = None
    bounds: tuple[Bound, ...] = ()
    priors: tuple[Belief, ...] = ()
    constraint: Constraint | None = None  # on the coefficients
    labels: tuple[str, ...] = ()  # that a user gives the coefficients in place of their names

    @cached_property
    def likelihood(self) -> Likelihood:
        """The one place where options become a likelihood."""
        scatter, grouping = self.scatter, self.design.grouping
        likelihood: Likelihood = MaximumLikelihood(scatter)
        one_sigma = "sigma" not in (*self.vary, *self.fixed, *self.design.linear, *self.bounded)
        one_sigma &= not (self.constraint and self.constraint.matrix[:, self.curve_size :].any())
        if isinstance(scatter, PowerOfMean) and scatter.is_homoscedastic_normal and one_sigma:
            likelihood = LeastSquares(scatter)
        elif isinstance(scatter, PowerOfMean) and scatter.sums and self.design.weights is None:
            likelihood = Cellwise(scatter, scatter.sums)
        if self.truncation:
            likelihood = Truncated(likelihood, self.truncation)
        if self.selectivity:
            likelihood = Selective(likelihood, self.selectivity)
        if self.mixture:
            likelihood = Mixture(likelihood, grouping.name, grouping.labels)
        if self.ageing:
            likelihood = AgeError(likelihood, self.ageing)
        if self.quotas:
            likelihood = BIN_METHODS[self.quotas.method](likelihood, self.quotas)
        if self.random:
            df = self.random.count - max(map(self.unit_coefficients, self.curve.parameters))
            likelihood = RandomEffects(likelihood, self.curve, self.random, max(df, 1.0))
        if self.priors:
            words = self.priors_in_words(self.priors)
            likelihood = WithPriors(likelihood, JointPrior.of(self.priors), words)
        return likelihood

    @cached_property
    def ranges(self) -> list[Bound]:
        """The bounds, and the ends of any priors that are cut off."""
        cut_off = (own for own in self.priors if own.prior.is_cut_off)
        return [*self.bounds, *(own.between(*own.prior.support) for own in cut_off)]

    @cached_property
    def bounded(self) -> frozenset[str]:
        return frozenset(own.slot for own in self.ranges)

    def name_of(self, known: Bound | Belief) -> str:
        labels = [self.design.grouping.labels[group] for group in known.groups]
        every = len(labels) == len(self.design.grouping)
        return known.slot if every else f"{known.slot}[{listing(labels, 4)}]"

    def priors_in_words(self, priors: Iterable[Belief]) -> str:
        return "; ".join(f"{self.name_of(own)} ~ {own.prior.text}" for own in priors)

    @property
    def bounds_in_words(self) -> str:
        def words(own: Bound) -> str:
            ends = (f"{own.lower:.10g} <= ", f" <= {own.upper:.10g}")
            low, high = (
                text * math.isfinite(end)
                for text, end in zip(ends, (own.lower, own.upper), strict=True)
            )
            return low + self.name_of(own) + high

        return "; ".join(map(words, self.bounds))

    @property
    def uncorrected(self) -> Self | None:
        """The model that takes the fish for a random sample of true ages, if this one does not."""
        if not (self.quotas or self.selectivity or self.ageing):
            return None
        return replace(self.unknowing({AGE_CV}), quotas=None, selectivity=None, ageing=None)

    def unknowing(self, slots: Container[str]) -> Self:
        """Without any bound or prior on these, for a model that does not estimate them."""
        bounds = tuple(own for own in self.bounds if own.slot not in slots)
        priors = tuple(own for own in self.priors if own.slot not in slots)
        return replace(self, bounds=bounds, priors=priors, labels=())

    def unit_coefficients(self, parameter: str) -> int:
        """How many of a parameter's coefficients only a comparison of whole units can give."""
        if self.random and parameter in self.design.linear:
            return len({*self.design.linear[parameter].names} & {*self.random.unit_covariates})
        nested = self.random and not self.random.crossed
        return len(self._coefficients([parameter])) if nested else 1

    @property
    def curve(self) -> Curve[Any]:
        return self.term.curve

    @property
    def settings(self) -> Settings:
        return dict(self.design.formula.settings)

    @cached_property
    def formula(self) -> str:
        return str(self.design.formula)

    @property
    def parameters(self) -> tuple[str, ...]:
        """Of the curve and the scatter, whether they are estimated or not."""
        return *self.curve.parameters, *self.scatter.parameters

    @cached_property
    def fixed(self) -> dict[str, float]:
        given, constants = numerical(self.settings), self.term.constants
        return {k: given[k] for k in self.parameters if k in given and k not in constants}

    @cached_property
    def held(self) -> dict[str, float]:
        """The fixed parameters, and those that they leave without a meaning."""
        return self.curve.implied(self.fixed) | self.fixed

    @property
    def free(self) -> list[str]:
        """The parameters of the curve that are estimated."""
        return [name for name in self.curve.parameters if name not in self.held]

    @property
    def has_covariates(self) -> bool:
        """Whether the curve itself follows `param_formulas`, and so has no one shape."""
        return any(name in self.design.linear for name in self.curve.parameters)

    def needs(self, scatter: bool) -> tuple[str, ...]:
        """The parameters whose covariates are needed for the curve, or for its scatter too."""
        return self.parameters if scatter else self.curve.parameters

    def parameterization(self, likelihood: Likelihood | None, context: Context) -> Parameterization:
        """Of the curve and a likelihood's parameters, or of the curve alone."""
        names = (*self.curve.parameters, *(likelihood.parameters if likelihood else ()))
        linear = {k: formula.names for k, formula in self.design.linear.items() if k in names}
        form = joint_form(self.curve, likelihood, linear)
        if likelihood and self.random:
            form = MixedForm(self.curve, likelihood, linear, self.random)
        sharing = Sharing.of(
            form.parameters, self.held, self.vary, len(self.design.grouping), self.bounded
        )
        coupled = likelihood is not None and likelihood.couples_groups
        curves = Parameterization.of(form, sharing, context, coupled or bool(self.constraint))
        # A constraint is linear only in the parameters as they are written.
        return curves.as_written() if likelihood and self.constraint else curves

    def columns_of(self, parameter: str) -> Array:
        """The places of its coefficients."""
        before = self.parameters[: self.parameters.index(parameter)]
        return len(self._coefficients(before)) + np.arange(len(self._coefficients([parameter])))

    def _coefficients(self, parameters: Iterable[str]) -> list[str]:
        names: list[str] = []
        for name in parameters:
            if name in self.design.linear:
                names += self.design.linear[name].names
            elif name in self.vary:
                names += [f"{name}[{label}]" for label in self.design.grouping.labels]
            elif name not in self.held:
                names.append(name)
        return names

    @cached_property
    def names(self) -> list[str]:
        """Of the coefficients: those that are searched, and then those concentrated out."""
        if self.labels:
            return [*self.labels]
        searched = (*self.curve.parameters, *self.likelihood.parameters)
        return self._coefficients(searched) + [own.name for own in self.likelihood.concentrated]

    @cached_property
    def curve_size(self) -> int:
        """How many of the coefficients belong to the curve."""
        return len(self._coefficients(self.curve.parameters))

    @property
    def size(self) -> int:
        """The number of free coefficients, as criteria and tests count them."""
        held = len(self.constraint.matrix) if self.constraint else 0
        return len(self.names) + self.likelihood.unlisted - held

    @property
    def curve_df(self) -> int:
        """How many of those belong to the curve."""
        if self.constraint is None:
            return self.curve_size
        matrix = self.constraint.matrix
        return self.curve_size - len(matrix) + row_rank(matrix[:, self.curve_size :])

    def require_unconstrained(self, what: str) -> None:
        if self.constraint:
            raise FormulaError(
                f"A model with linear constraints has no {what}. Fix parameters in the formula, or "
                "share them with vary, in place of the constraints."
            )

    @property
    def ages_needed(self) -> tuple[int, int, int]:
        """The fewest distinct ages in each group, in the whole sample, and summed over groups."""
        return len({*self.free} & {*self.vary}), len(self.free), self.curve_df

    def varying(self, vary: Names | None) -> Self:
        """With the parameters that a user names differing by group; by default the curve's."""
        linear, grouped = self.design.linear, len(self.design.grouping) > 1
        free = [name for name in self.parameters if name not in self.held and name not in linear]
        if vary is None:
            every = tuple(k for k in self.free if grouped and k in free)
            return self if every == self.vary else replace(self, vary=every)
        names = list(vary) if isinstance(vary, Iterable) and not isinstance(vary, str) else [vary]
        for name in names:
            if name in self.held:
                raise FormulaError(
                    f"{name} is fixed in the formula, so it cannot also be in ", VARY, "."
                )
            if name in linear:
                raise FormulaError(
                    f"{name} is in both vary and param_formulas. Put the groups in its formula."
                )
            if name not in free:
                raise FormulaError(f"In vary: {unknown('parameter', name, free)}")
        if names and not grouped:
            raise FormulaError("vary needs groups. Add them to the formula, as in '| sex'.")
        return replace(self, vary=tuple(name for name in free if name in names))

    def rewritten(self, term: Term, settings: Settings, vary: Iterable[str]) -> Self:
        """The same options with another term, or other values in its brackets."""
        self.require_unconstrained("other form")
        formula = replace(self.design.formula, term=term.name, settings=tuple(settings.items()))
        design = replace(self.design, formula=formula)
        return replace(self.unknowing(settings), term=term, design=design).varying(vary)
