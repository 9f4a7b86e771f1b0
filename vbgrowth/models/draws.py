"""The objects that hold many draws of the parameters: a bootstrap, and a posterior."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from vbgrowth.common.arrays import Array
from vbgrowth.common.storage import Reduced, State, stored
from vbgrowth.fitting.fit import Fit
from vbgrowth.fitting.verdict import STATUSES
from vbgrowth.formula.design import At
from vbgrowth.inference.bootstrap.draws import Draws
from vbgrowth.inference.bootstrap.limits import bootstrap_limits, bootstrap_table, spread
from vbgrowth.inference.derived import AGE_OR_INF_AT, SIZE_AT
from vbgrowth.inference.posterior.chains import Chains
from vbgrowth.report.drawing import plots
from vbgrowth.report.drawing.canvas import Drawing, Panels
from vbgrowth.report.summaries import bootstrap_summary, posterior_summary
from vbgrowth.report.tables import Summary
from vbgrowth.saving.fits import fit_state
from vbgrowth.saving.priors import beliefs_state


class _Drawn:
    def __init__(self, draws: Draws, current: Callable[[], Fit] | None = None) -> None:
        """`current` gives the fit as it is now, so that its `remove_data` holds here too."""
        self._held, self._current, self.kind = draws, current, draws.kind

    @property
    def _draws(self) -> Draws:
        return replace(self._held, fit=self._current()) if self._current else self._held

    @property
    def params(self) -> pd.DataFrame:
        return pd.DataFrame(self._draws.replicates.params, columns=self._draws.fit.index, copy=True)

    @property
    def bse(self) -> pd.Series:
        return pd.Series(spread(self._draws.replicates.params), self._draws.fit.index)

    def _histograms(self, ax: Panels, centres: Array, limits: pd.DataFrame, noun: str) -> Drawing:
        found = [plots.Interval(*row) for row in np.c_[centres, limits]]
        return plots.histograms(
            self._draws.fit.names, self._draws.replicates.params, found, noun, ax
        )

    def _state(self) -> State:
        replicates = dict(zip(("x", "params", "status"), self._draws.replicates, strict=True))
        return {"fit": fit_state(self._draws.fit), "replicates": replicates}


class Bootstrap(_Drawn):
    """The replicates of a bootstrap.

    Attributes
    ----------
    params : pandas.DataFrame
        A row for each replicate. An unbounded one is at its limits; a failed one is NaN.
    status : pandas.Series
        "converged", "unbounded" or "failed", for each replicate.
    bse : pandas.Series
        The standard deviation of each parameter; inf if it ran away in any replicate.
    kind : str
    """

    @cached_property
    def status(self) -> pd.Series:
        return pd.Series(np.array(STATUSES)[self._draws.replicates.status], name="status")

    def conf_int(self, alpha: float = 0.05, method: str = "percentile") -> pd.DataFrame:
        """Confidence limits: "percentile", or "bca", which corrects for bias and skew."""
        return pd.DataFrame(bootstrap_limits(self._draws, alpha, method), self._draws.fit.index)

    def size_at(
        self, age: ArrayLike, alpha: float = 0.05, method: str = "percentile", *, at: At = None
    ) -> pd.DataFrame:
        """The size at these ages, with bootstrap standard errors and limits."""
        return bootstrap_table(self._draws, SIZE_AT, age, alpha, method, at)

    def age_at(
        self, size: ArrayLike, alpha: float = 0.05, method: str = "percentile", *, at: At = None
    ) -> pd.DataFrame:
        """The age at these sizes. A replicate that never reaches a size counts as inf."""
        return bootstrap_table(self._draws, AGE_OR_INF_AT, size, alpha, method, at)

    def summary(self, alpha: float = 0.05, method: str = "percentile") -> Summary:
        """The estimates with bootstrap standard errors and limits, and how the replicates ended."""
        return bootstrap_summary(self._draws, alpha, method)

    def plot(
        self, ax: Panels = None, *, alpha: float = 0.05, method: str = "percentile"
    ) -> Drawing:
        """Plot a histogram of each parameter with its estimate and limits, and return the figure.

        `ax` holds one Axes for each parameter.
        """
        limits = self.conf_int(alpha, method)
        return self._histograms(ax, self._draws.fit.estimate.params, limits, "replicates")

    def __repr__(self) -> str:
        return f"<Bootstrap: {self._draws.counts.sum():,} {self.kind} replicates>"

    def __reduce__(self) -> Reduced:
        how = {"resampling": self.kind, "clusters": self._draws.clusters}
        return stored("bootstrap", self._state() | how)


class Posterior(_Drawn):
    """Draws from the posterior distribution. Its estimates are medians, and its limits percentiles.

    Attributes
    ----------
    params : pandas.DataFrame
        A row for each draw.
    bse : pandas.Series
        The posterior standard deviation of each parameter.
    rhat : pandas.Series
        How far the walkers disagree; under 1.01 is good.
    ess : pandas.Series
        The number of independent draws that these are worth.
    """

    def __init__(self, chains: Chains, current: Callable[[], Fit] | None = None) -> None:
        super().__init__(chains.draws, current)
        self._chains, index = chains, chains.draws.fit.index
        self.rhat, self.ess = (
            pd.Series(own, index, copy=True) for own in (chains.rhat, chains.ess)
        )

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Credible limits, with alpha / 2 of the posterior beyond each."""
        return pd.DataFrame(
            bootstrap_limits(self._draws, alpha, "percentile"), self._draws.fit.index
        )

    def size_at(self, age: ArrayLike, alpha: float = 0.05, *, at: At = None) -> pd.DataFrame:
        """The size at these ages, with its posterior standard deviation and limits."""
        return bootstrap_table(self._draws, SIZE_AT, age, alpha, "percentile", at)

    def age_at(self, size: ArrayLike, alpha: float = 0.05, *, at: At = None) -> pd.DataFrame:
        """The age at these sizes. A draw that never reaches a size counts as inf."""
        return bootstrap_table(self._draws, AGE_OR_INF_AT, size, alpha, "percentile", at)

    def summary(self, alpha: float = 0.05) -> Summary:
        """The posterior of each parameter, every prior, and how well the walkers mixed."""
        return posterior_summary(replace(self._chains, draws=self._draws), alpha)

    def plot(self, ax: Panels = None, *, alpha: float = 0.05) -> Drawing:
        """Plot a histogram of each parameter with its median and limits, and return the figure.

        `ax` holds one Axes for each parameter. For a band about the curve, give this object as the
        `band` of the fit's own `plot`.
        """
        return self._histograms(ax, self.params.median().to_numpy(), self.conf_int(alpha), "draws")

    def __repr__(self) -> str:
        return f"<Posterior: {len(self.params):,} draws, worth at least {self.ess.min():,.0f}>"

    def __reduce__(self) -> Reduced:
        mixing = {k: getattr(self._chains, k) for k in ("rhat", "ess", "steps", "walkers")}
        return stored(
            "posterior",
            self._state() | {"added": beliefs_state(self._chains.added), "mixing": mixing},
        )


def draws_of(drawn: Bootstrap | Posterior) -> Draws:
    return drawn._draws  # noqa: SLF001  (a public name would be promised to users for good)
