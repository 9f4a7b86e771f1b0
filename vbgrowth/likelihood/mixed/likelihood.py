"""Rows that come in units, each with its own effects on some of the curve's parameters."""

from typing import Any

import numpy as np

from vbgrowth.common.arrays import Array
from vbgrowth.common.words import levels_of, listing
from vbgrowth.curves.context import Context
from vbgrowth.curves.coordinates import Form
from vbgrowth.curves.parameterization import Parameterization
from vbgrowth.curves.shape import Shape
from vbgrowth.likelihood.contributions import Contributions
from vbgrowth.likelihood.cutoffs import Cutoff, UnitsCutoff
from vbgrowth.likelihood.general.likelihood import Wrapper
from vbgrowth.likelihood.information import Solution
from vbgrowth.likelihood.laws import Law
from vbgrowth.likelihood.mixed.effects import Effects
from vbgrowth.likelihood.mixed.form import AMONG_UNITS, MixedShape
from vbgrowth.likelihood.mixed.optimum import MixedOptimum
from vbgrowth.likelihood.mixed.population import PopulationLaw
from vbgrowth.likelihood.mixed.problem import MixedProblem
from vbgrowth.likelihood.mixed.units import UnitLikelihood
from vbgrowth.likelihood.optimum import Optimum
from vbgrowth.likelihood.protocol import Fact, Likelihood
from vbgrowth.sample.sample import Sample
from vbgrowth.solver.axes import Domain
from vbgrowth.solver.dual import Num, Values


class RandomEffects(Wrapper):
    def __init__(self, inner: Likelihood, curve: Form[Any], effects: Effects, df: float) -> None:
        """`df` is what the units have left, once they have given the typical curve."""
        super().__init__(inner)
        self.curve, self.effects, self.df = curve, effects, df
        if effects.crossed:
            self.most_parameters = 300
        self.accuracy = effects.accuracy

    @property
    def parameters(self) -> tuple[str, ...]:
        return *self.inner.parameters, *self.effects.names

    def domains(self, context: Context) -> dict[str, Domain]:
        return self.inner.domains(context) | self.effects.domains(self.curve.domains(context))

    def learn(self, sample: Sample) -> dict[str, Array]:
        share = _share_among_units(
            self.scatter.to_scale(sample.size), sample, len(self.effects.sds)
        )
        return self.inner.learn(sample) | {AMONG_UNITS: np.full((1, 1, 1), share)}

    def guesses(self, shape: Shape, sd: Array, context: Context) -> list[dict[str, Num]]:
        """The standard deviations are relative to their domains, until the form scales them."""
        domains, effects = self.domains(context), self.effects
        within = self.inner.guesses(shape, sd * np.sqrt(1 - context.learnt[AMONG_UNITS]), context)
        spreads = [(1.0, 0.0), (3.0, -0.7), (0.5, 0.7)][: 3 if effects.correlations else 2]
        return [
            within[k % len(within)]
            | {name: times * domains[name].centre for name in effects.sds}
            | {
                name: (correlation if 0 in pair else correlation**2)
                for pair, name in effects.correlations.items()
            }
            for k, (times, correlation) in enumerate(spreads)
        ]

    def strata(self, sample: Sample) -> Array:
        return self.inner.strata(sample) * (not self.effects.crossed)

    @property
    def couples_groups(self) -> bool:
        return self.effects.crossed

    @property
    def facts(self) -> list[Fact]:
        effects = self.effects
        varying, units = listing(effects.parameters), f"{effects.count:,} {levels_of(effects.unit)}"
        apart = ", uncorrelated" * (len(effects.parameters) > 1 and not effects.correlated)
        rule = "Laplace's approximation"
        if effects.nodes != 1:
            rule = f"adaptive Gauss-Hermite quadrature with {effects.nodes} nodes an effect"
        sentence = (
            f"{varying} varied at random among the {units}{apart} (on the log scale, for a "
            f"parameter that must be positive), and the likelihood was integrated by {rule}."
        )
        tag = f"random: {varying} by {effects.unit}{apart}"
        return [
            *self.inner.facts,
            Fact("Random effects:", f"{varying}{apart}, among {units}", sentence, tag),
            Fact("Integration:", rule, ""),
        ]

    def law(self, shape: Shape, age: Array, concentrated: Values, context: Context) -> Law:
        typical, names = MixedShape.of(shape), (*self.curve.parameters, *self.scatter.parameters)
        domains, covariates = self.curve.domains(context), context.covariates
        values = (typical.values[name] for name in names)
        return PopulationLaw(
            (age, *values, *typical.factor.values(), *covariates.values()),
            self.curve,
            self.scatter,
            context.map(lambda array: np.asarray(array.flat[0])),  # to suit arguments of any shape
            names,
            self.effects.relative(domains),
            tuple(typical.factor),
            tuple(covariates),
        )

    def problem(self, curves: Parameterization, sample: Sample) -> MixedProblem:
        return MixedProblem.of(self.inner, self.effects, curves, sample)

    def contributions(self, curves: Parameterization, sample: Sample) -> Contributions:
        return UnitLikelihood(self.problem(curves, sample))

    def optimum(self, solution: Solution, sample: Sample, df_resid: float) -> Optimum:
        return MixedOptimum(self, solution, sample, df_resid)

    def cutoff(self, nobs: float, df_resid: float) -> Cutoff:
        return UnitsCutoff(nobs, self.effects.count, self.df)

    def wald_reference(self, cov_type: str, df_resid: float) -> tuple[bool, float]:
        return True, self.df


def _share_among_units(size: Array, sample: Sample, effects: int) -> float:
    """Of the scatter about a rough curve, by the analysis of variance of the units."""
    unit, age = sample.unit_codes, (sample.age - sample.age.mean()) / (sample.age.std() or 1.0)
    columns = np.c_[size, age, age**2, age**3, *sample.covariates.values()]
    counts = np.bincount(sample.group)
    for column in columns.T:
        column -= (np.bincount(sample.group, column) / counts)[sample.group]
    residuals = (
        columns[:, 0]
        - columns[:, 1:] @ np.linalg.lstsq(columns[:, 1:], columns[:, 0], rcond=None)[0]
    )
    rows = np.bincount(unit)
    within = residuals - (np.bincount(unit, residuals) / rows)[unit]
    df = len(unit) - len(rows)
    # With several effects, each unit has a trend of its own too.
    if effects > 1 and df > 1.2 * np.count_nonzero(rows > 1):
        age = age - (np.bincount(unit, age) / rows)[unit]
        spread = np.bincount(unit, age**2)
        within -= (
            age * np.where(spread > 1e-12, np.bincount(unit, age * within) / spread, 0.0)[unit]
        )
        df -= int(np.count_nonzero(spread > 1e-12))
    ratio = np.divide(within @ within, df) / np.mean(residuals**2)
    return float(np.clip(np.nan_to_num(1 - ratio, nan=0.5), 0.05, 0.99))
