"""What a stochastic growth fit adds to the results."""

from typing import Any

import numpy as np
import pandas as pd

from vbgrowth.base import plotting
from vbgrowth.base.derived import as_values
from vbgrowth.base.results import GrowthResults
from vbgrowth.common.arrays import Array, quiet
from vbgrowth.common.exceptions import DataError
from vbgrowth.inference.bootstrap import Refit
from vbgrowth.report import scatter_plots
from vbgrowth.stochastic import moments

_MOST_COHORTS = 12


class StochasticResults(GrowthResults):
    """The results of `vb_timechange` and `vb_doleans`."""

    @quiet
    def _each_curve(self, at: Any, function: Any) -> tuple[Any, list[Any]]:
        if self.status == "failed":
            raise DataError("This fit failed, so it has no process.")
        cases, found = self._scenarios(at, scatter=True), []
        for i in range(len(cases.table)):
            own = {k: v[0, i] for k, v in cases.estimate.curves.context.covariates.items()}
            estimate = self._estimate.given(own)
            shape = estimate.shape(cases.groups[[i]])
            found.append(function(shape.curve, shape.spread, estimate.curves.context))
        return cases, found

    @property
    def process(self) -> Any:
        """The fitted subordinator, in the paper's parameters; a dict by group, if grouped."""
        cases, found = self._each_curve(None, self.model._scatter.process)  # type: ignore[attr-defined]
        return cases.each(found)

    def _paths(self, ages: Array, n: int, rng: Any, at: Any) -> tuple[Any, list[Array]]:
        generator, scatter = np.random.default_rng(rng), self.model._scatter
        if (np.diff(ages) < 0).any():
            raise DataError("The ages of a path must be in rising order.")

        def draw(curve: Any, values: Any, setting: Any) -> Array:
            elapsed = np.maximum(ages - np.ravel(curve.age_at(0.0)), 0)
            return scatter.paths(curve, values, setting, elapsed, n, generator)  # type: ignore[attr-defined]

        return self._each_curve(at, draw)

    def sample_paths(self, ages: Any, n: int = 1, rng: Any = None, *, at: Any = None) -> Any:
        """Simulate the sizes of `n` fish through life: an array with a row for each fish.

        Where there are several groups, and `at` does not pick one, the answer is a dict by group.
        """
        cases, found = self._paths(as_values(ages, "ages"), n, rng, at)
        return cases.each(found)

    def _refit_rule(self) -> Refit:
        by_moments = self.model._choices.estimator == "moments"
        return moments.two_stages if by_moments else super()._refit_rule()

    def _about(self) -> list[tuple[str, str]]:
        by_moments = self.model._choices.estimator == "moments"
        return [("Estimator:", "moments, in two stages" if by_moments else "maximum likelihood")]

    @property
    def _axes(self) -> tuple[str, str]:
        return self.model._design.age_label, self.model.endog_names

    def plot_variance(self, ax: Any = None, *, at: Any = None) -> Any:
        """Plot the fitted variance against age with each cohort's own, and return the figure."""
        sample, cases = self.model._sample, self._scenarios(at, scatter=True)
        ages = np.linspace(sample.age.min(), sample.age.max(), 200)
        fitted = self.variance_at(ages, at=at)["estimate"].to_numpy().reshape(-1, len(ages))
        groups = []
        for label, mine, variance in zip(
            cases.labels, plotting.members(self, cases), fitted, strict=True
        ):
            if sample.counts is None:
                observed = (
                    pd.Series(sample.size[mine]).groupby(sample.age[mine]).agg(["count", "var"])
                )
                cohorts = observed.index.to_numpy(), *observed.to_numpy().T
            else:
                cohorts = sample.age[mine], sample.counts[mine], sample.sd[mine] ** 2
            groups.append(scatter_plots.Variances(label, ages, variance, *cohorts))
        return scatter_plots.variances(groups, self._axes, ":".join(cases.table.columns), ax)

    def plot_densities(self, ages: Any = None, ax: Any = None, *, at: Any = None) -> Any:
        """Plot the fitted density at each age over a histogram of its fish, and return the figure.

        By default the ages are those with most fish, up to 12. `ax` holds one Axes for each.
        """
        sample, cases = self.model._sample, self._scenarios(at, scatter=True)
        if ages is None:
            ages = np.sort(pd.Series(sample.age).value_counts().index[:_MOST_COHORTS])
        masks, panels = plotting.members(self, cases), {}
        for age in as_values(ages, "ages"):
            found, groups = self.distribution_at(age, at=at), []
            for mine, law in zip(
                masks, found.values() if isinstance(found, dict) else [found], strict=True
            ):
                fish = sample.size[mine & (sample.age == age) & (sample.counts is None)]
                ends = np.r_[law.mean() + law.std() * np.array([-4.5, 4]), fish]
                sizes = np.linspace(ends.min(), ends.max(), 200)
                groups.append((fish, sizes, law.pdf(sizes)))
            panels[f"{self._axes[0]} {age:g}"] = groups
        return scatter_plots.densities(panels, cases.labels, self._axes[1], ax)

    def plot_paths(self, n: int = 20, ax: Any = None, *, rng: Any = None, at: Any = None) -> Any:
        """Plot `n` simulated lives about the mean curve, and return the figure."""
        starts = self._each_curve(at, lambda curve, *_: np.ravel(curve.age_at(0.0))[0])[1]
        ages = np.linspace(max(min(starts), 0), self._estimate.curves.context.oldest.item(), 400)
        cases, paths = self._paths(ages, n, rng, at)
        means = self.size_at(ages, at=at)["estimate"].to_numpy().reshape(-1, len(ages))
        return scatter_plots.paths(
            ages,
            dict(zip(cases.labels, zip(paths, means, strict=False), strict=True)),
            self._axes,
            ax,
        )
