"""What a fit with random effects says of its units, and of the spread among them."""

from collections.abc import Hashable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import special

from vbgrowth.common.arrays import Array, quiet
from vbgrowth.common.exceptions import AbsentError
from vbgrowth.fitting.fit import Fit
from vbgrowth.formula.design import Rows
from vbgrowth.formula.units import EXAMPLE
from vbgrowth.likelihood.information import as_whole
from vbgrowth.likelihood.mixed.effects import Effects
from vbgrowth.likelihood.mixed.optimum import MixedOptimum
from vbgrowth.likelihood.mixed.population import PopulationLaw
from vbgrowth.sample.codes import distinct_rows


@dataclass(frozen=True)
class Units:
    fit: Fit
    effects: Effects

    @classmethod
    def of(cls, fit: Fit, what: str) -> "Units":
        if fit.spec.random is None:
            raise AbsentError(f"{what} needs a model with random effects, as in ", EXAMPLE, ".")
        return cls(fit, fit.spec.random)

    @property
    def labels(self) -> list[Hashable]:
        return [level for (level,) in self.fit.spec.design.units.levels]

    @property
    def spread(self) -> dict[str, float]:
        """The standard deviations and correlations, which are the last of the coefficients."""
        names = self.effects.names
        return dict(zip(names, self.fit.estimate.params[-len(names) :].tolist(), strict=True))

    @property
    def covariance(self) -> pd.DataFrame:
        names = [*self.effects.parameters]
        return pd.DataFrame(self.effects.covariance(self.spread), names, names)

    @property
    def relative(self) -> dict[str, bool]:
        return self.effects.relative(self.fit.spec.curve.domains(self.fit.setup.context))

    @property
    def _optimum(self) -> MixedOptimum:
        self.fit.require_success("it says nothing of its units")
        if not isinstance(optimum := self.fit.optimum, MixedOptimum):
            raise TypeError("This fit has no units.")
        return optimum

    @cached_property
    @quiet
    def modes(self) -> pd.DataFrame:
        """Each unit's effects."""
        optimum = self._optimum
        effects = optimum.given.effects_at(optimum.modes.centre[:, None])
        index = pd.Index(self.labels, name=self.effects.unit)
        return pd.DataFrame(np.concatenate(effects)[:, 0].T + 0.0, index, self.effects.parameters)

    @property
    @quiet
    def standardised(self) -> pd.DataFrame:
        """The effects over their own standard deviations, which shrinkage makes unequal."""
        optimum, size = self._optimum, len(self.effects.parameters)
        factor = np.concatenate(optimum.given.effects_at(np.eye(size)[None, None]))[:, 0]
        learnt = np.einsum(
            "ij,ujk,ik->ui", factor, np.eye(size) - optimum.modes.variance[0], factor
        )
        least = 0.2 * np.square(factor).sum(1)  # for a unit whose rows say next to nothing
        return self.modes / np.sqrt(np.where(least > 0, np.maximum(learnt, least), np.nan))

    @property
    def outlying(self) -> list[Hashable]:
        """The units with an effect too large for so many (Bonferroni, 1%)."""
        scores = self.standardised
        return [*scores.index[(scores.abs() > -special.ndtri(0.005 / scores.size)).any(axis=1)]]

    def curves(self, law: PopulationLaw, unit: Array) -> Array:
        """At the rows behind a law, each in its own unit; NaN where that is -1."""
        points = np.where(unit[:, None] < 0, np.nan, self._optimum.modes.centre[0, unit])
        return law.curve_given([*points.T])

    def along(self, rows: Array, count: int) -> Rows:
        """For each unit and group among some rows: ages across its own, labelled by the unit."""
        sample = self.fit.sample
        code, example = distinct_rows([sample.unit_codes[rows], sample.group[rows]], 0)
        ends = pd.Series(sample.age[rows]).groupby(code).agg(["min", "max"]).to_numpy()
        ages, each = (
            np.linspace(ends[:, 0], ends[:, 1], count, axis=1).ravel(),
            rows[example].repeat(count),
        )
        covariates = {name: values[each] for name, values in sample.covariates.items()}
        return Rows(ages, sample.group[each], None, pd.Index(sample.unit_codes[each]), covariates)

    @quiet
    def parameter_table(self) -> pd.DataFrame:
        """The errors join a unit's own doubt to that in the model's coefficients."""
        fit, optimum = self.fit, self._optimum
        problem, x, modes = optimum.problem, optimum.x, optimum.modes
        rows, names = problem.rows, fit.spec.curve.parameters
        code, example = distinct_rows([rows.unit, rows.group], 0)

        def values(x: Array, centre: Array) -> Array:
            own = problem.conditional(x).values_at(centre[:, None])[0]
            return np.column_stack(
                [np.broadcast_to(own[k], (1, 1, len(code)))[0, 0] for k in names]
            )

        found, step = values(x, modes.centre), 1e-4
        moved = [values(x, modes.centre + step * way) for way in _directions(modes.variance)]
        cov = as_whole(fit.estimate.cov, problem.layout)
        for way in _directions(np.nan_to_num(cov)):
            moved.append(values(x + step * way, problem.modes(x + step * way, modes).centre))
        errors = np.sqrt(sum(np.square(other - found) for other in moved)) / step
        errors += 0 * cov.sum()  # NaN for a fit that has no covariance
        # A parameter has no one value where it follows a covariate that changes within the unit.
        changes = pd.DataFrame(found).groupby(code).nunique().to_numpy() > 1
        found, errors = (np.where(changes, np.nan, own[example]) for own in (found, errors))
        self._mark_limits(found, errors, rows.group[example])
        groups = pd.DataFrame(fit.spec.design.grouping.columns(), range(fit.sample.groups))
        columns = [*names, *(f"{name}_se" for name in names)]
        keys = {
            f"{k}_" if k in columns else k: v.to_numpy()[rows.group[example]]
            for k, v in groups.items()
        }
        table = pd.DataFrame(keys | dict(zip(columns, np.c_[found, errors].T, strict=True)))
        table.index = self.modes.index[rows.unit[example]]
        return table.iloc[np.lexsort((rows.group[example], rows.unit[example]))]

    def _mark_limits(self, values: Array, errors: Array, group: Array) -> None:
        """A typical value that ran away takes every unit's with it."""
        estimate = self.fit.estimate
        layout = estimate.curves.layout
        for j, name in enumerate(self.fit.spec.curve.parameters):
            if name in layout.names:
                columns = layout.index[group, layout.names.index(name)]
                typical, lost = estimate.params[columns], estimate.undetermined[columns]
                ran = lost & (np.isinf(typical) | (typical == 0)) & (not self.fit.converged)
                values[ran, j], errors[lost, j] = typical[ran], np.nan


def _directions(cov: Array) -> Array:
    """Along a first axis: steps whose outer products add up to each covariance."""
    sd = np.sqrt(cov.diagonal(0, -2, -1))
    sd = np.where(sd > 0, sd, 1.0)[..., None]
    strength, directions = np.linalg.eigh(cov / sd / sd.swapaxes(-1, -2))
    steps: Array = sd * directions * np.sqrt(np.maximum(strength, 0))[..., None, :]
    return np.moveaxis(steps, -1, 0)
