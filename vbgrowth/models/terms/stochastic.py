"""Stochastic growth: how individual fish vary."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from vbgrowth.common.arguments import as_values, refuse_keywords
from vbgrowth.common.arrays import Array, Seed
from vbgrowth.curves.von_bertalanffy.forms import StandardCurve
from vbgrowth.formula.design import At
from vbgrowth.formula.term import Term
from vbgrowth.inference.estimators import fit_by_moments
from vbgrowth.inference.stochastic import growth_of_each
from vbgrowth.likelihood.stochastic.processes import Subordinator
from vbgrowth.likelihood.stochastic.scatter import Exponentiated, TimeChanged
from vbgrowth.models.model import GrowthModel
from vbgrowth.models.results import GrowthResults, results_of, warned
from vbgrowth.report.drawing.canvas import Drawing, Panels
from vbgrowth.report.stochastic_figures import densities_figure, paths_figure, variance_figure


class StochasticResults(GrowthResults):
    """The results of `vb_timechange` and `vb_doleans`."""

    @property
    def process(self) -> Subordinator | dict[str, Subordinator]:
        """The fitted subordinator, in the paper's parameters; a dict by group, if grouped."""
        cases, each = growth_of_each(self._fit, None)
        return cases.each([own.process for own in each])

    def sample_paths(
        self, ages: ArrayLike, n: int = 1, rng: Seed = None, *, at: At = None
    ) -> Array | dict[str, Array]:
        """Simulate the sizes of `n` fish through life: an array with a row for each fish.

        Where there are several groups, and `at` does not pick one, the answer is a dict by group.
        """
        (cases, each), generator = growth_of_each(self._fit, at), np.random.default_rng(rng)
        return cases.each([own.paths(as_values(ages, "ages"), n, generator) for own in each])

    def plot_variance(self, ax: Panels = None, *, at: At = None) -> Drawing:
        """Plot the fitted variance against age with each cohort's own, and return the figure."""
        return variance_figure(self._fit, ax, at)

    def plot_densities(
        self, ages: ArrayLike | None = None, ax: Panels = None, *, at: At = None
    ) -> Drawing:
        """Plot the fitted density at each age over a histogram of its fish, and return the figure.

        By default the ages are those with most fish, up to 12. `ax` holds one Axes for each.
        """
        return densities_figure(self._fit, ages, ax, at)

    def plot_paths(
        self, n: int = 20, ax: Panels = None, *, rng: Seed = None, at: At = None
    ) -> Drawing:
        """Plot `n` simulated lives about the mean curve, and return the figure."""
        return paths_figure(self._fit, n, ax, rng, at)


class TimeChange(GrowthModel):
    """Size is a subordinator at the time G = 1 - exp(-K (age - t0)): `vb_timechange`.

    The mean is `Linf` G and the variance is `sigma`^2 G, which can only rise. `process` is "gamma"
    or "inverse_gaussian".
    """

    _term = Term("vb_timechange", "Time-change", StandardCurve(), TimeChanged)
    _results = StochasticResults
    term, parameters, equation = _term.declared
    curve = staticmethod(StandardCurve.size)


class Doleans(GrowthModel):
    """Size is L (1 - exp(-Z(age - t0))), where Z is a subordinator: `vb_doleans` in a formula.

    L is the fish's own asymptote, gamma with mean `Linf` and SD `Linf_sd`. The mean is the von
    Bertalanffy curve, and the variance can rise and then fall. A larger `lam` means smaller and
    more frequent jumps. `process` is "gamma" or "inverse_gaussian". `drift` is the part of `K`
    that is steady: 0 by default, or None to estimate it.
    """

    _term = Term("vb_doleans", "Doleans exponential", StandardCurve(), Exponentiated)
    _results = StochasticResults
    term, parameters, equation = _term.declared
    curve = staticmethod(StandardCurve.size)

    def fit(self, *args: Any, **options: Any) -> GrowthResults:  # noqa: ANN401  (checked below)
        """Fit by maximum likelihood, as `GrowthModel.fit` does, or by moments.

        A fit by moments takes only `nrep` (499) and `rng` (0), for the parametric bootstrap that
        gives its standard errors.
        """
        if self._setup.spec.estimator == "ml":
            return super().fit(*args, **options)
        refuse_keywords([*options, *["start_params"][: len(args)]], ("nrep", "rng"))
        return results_of(self, warned(fit_by_moments(self._setup, **options)))
