"""The bootstrap of a fit, and its results."""

from collections.abc import Callable
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from vbgrowth.base import summaries
from vbgrowth.base.derived import Derivation, as_values
from vbgrowth.common.arguments import check_alpha, check_count, choose
from vbgrowth.common.arrays import Array, chunks, quiet
from vbgrowth.common.exceptions import DataError, FormulaError, IdentificationWarning, warn
from vbgrowth.common.storage import stored
from vbgrowth.inference import bootstrap
from vbgrowth.inference.bootstrap import Replicates
from vbgrowth.inference.covariance import by_cluster
from vbgrowth.inference.resampling import KINDS, FishResampler, Resampler
from vbgrowth.report import plots
from vbgrowth.report.tables import Summary, Table, number
from vbgrowth.solver.verdict import FAILED, STATUSES, UNBOUNDED

if TYPE_CHECKING:
    from vbgrowth.base.results import GrowthResults

_METHODS = ("percentile", "bca")


@quiet
def run_bootstrap(
    fit: "GrowthResults", nrep: int, kind: Any, rng: Any, groups: Any, n_jobs: Any
) -> "Bootstrap":
    most = min(bootstrap.MAX_REPLICATES, bootstrap.MAX_VALUES // fit._count)
    nrep = check_count("nrep", nrep, 2, most)
    model, x = fit.model, fit._estimate.x
    kind = _kind(fit, kind, groups)
    sample, problem = model._sample, model._problem
    clusters = None if groups is None else sample.clusters(groups)
    resampler: Resampler | FishResampler
    if fit._least_squares:
        size = model.errors._to_scale(sample.size)
        resampler = Resampler(
            kind, sample.bare(), problem, size, problem.fitted(x), fit._sigma, clusters
        )
    else:
        # A mixture estimates the shares of its groups, so their numbers must be left to vary.
        strata = 0 * sample.group if model._design.mixed else sample.group
        resampler = FishResampler(
            kind, model._by_units(model._curves, "fish").problem, x, strata, clusters
        )
    replicates = bootstrap.run(
        resampler, fit._refit_rule(), nrep, np.random.default_rng(rng), n_jobs
    )
    result = Bootstrap(fit, kind, replicates, clusters)
    if (replicates.status == FAILED).any():
        warn(result._notes()[-1], IdentificationWarning)
    return result


def _kind(fit: "GrowthResults", kind: Any, groups: Any) -> str:
    design = fit.model._design
    default = "residual" if fit._least_squares and not design.summarised else "parametric"
    kind = choose("kind of bootstrap", default if kind is None else kind, KINDS)
    if (kind == "cluster") != (groups is not None):
        raise FormulaError("kind='cluster' and groups='column' go together; give both or neither.")
    if fit.status == "failed":
        raise DataError("This fit failed, so it cannot be bootstrapped.")
    if design.summarised and kind != "parametric":
        raise DataError(f"A {kind} bootstrap needs individual fish. Use kind='parametric'.")
    if kind in ("residual", "wild") and not fit._least_squares:
        why = "fall outside the size limits" if design.truncation else "not follow its distribution"
        raise FormulaError(
            f"A {kind} bootstrap has no meaning for this model: the sizes it made would {why}. Use "
            "kind='parametric' or 'case'."
        )
    return kind


class Bootstrap:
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

    def __init__(
        self, fit: "GrowthResults", kind: str, replicates: Replicates, clusters: Array | None
    ) -> None:
        self.kind = kind
        self._fit, self._replicates, self._clusters = fit, replicates, clusters

    @cached_property
    def params(self) -> pd.DataFrame:
        return pd.DataFrame(self._replicates.params, columns=self._fit._index, copy=True)

    @cached_property
    def status(self) -> pd.Series:
        return pd.Series(np.array(STATUSES)[self._replicates.status], name="status")

    @property
    def bse(self) -> pd.Series:
        return self._fit._series(bootstrap.spread(self._replicates.params))

    def conf_int(self, alpha: float = 0.05, method: str = "percentile") -> pd.DataFrame:
        """Confidence limits: "percentile", or "bca", which corrects for bias and skew."""
        estimate = self._fit._estimate
        draws = self._replicates.params
        limits = self._limits(draws, estimate.params, lambda: estimate.jacobian.T, alpha, method)
        return pd.DataFrame(limits, self._fit._index)

    def size_at(
        self, age: Any, alpha: float = 0.05, method: str = "percentile", *, at: Any = None
    ) -> pd.DataFrame:
        """The size at these ages, with bootstrap standard errors and limits."""
        return self._derive("age", age, lambda shape, t: shape.size_at(t), alpha, method, at)

    def age_at(
        self, size: Any, alpha: float = 0.05, method: str = "percentile", *, at: Any = None
    ) -> pd.DataFrame:
        """The age at these sizes. A replicate that never reaches a size counts as inf."""
        return self._derive("size", size, lambda shape, y: shape.age_at(y), alpha, method, at)

    @quiet
    def _derive(
        self, name: str, values: Any, quantity: Derivation, alpha: float, method: str, at: Any
    ) -> pd.DataFrame:
        self._fit._require_ages()
        points, cases, x = as_values(values, name), self._fit._scenarios(at), self._replicates.x
        curves = cases.estimate.curves
        value, slopes = cases.estimate.slopes(lambda shape: quantity(shape, points), cases.groups)
        draws = np.broadcast_to(
            quantity(curves.shape_of(cases.groups, x), points), (len(x), *value.shape)
        )
        draws = np.where(np.isnan(x[:, :1]), np.nan, draws.reshape(len(x), -1))

        def gradient() -> Array:
            whole = np.zeros((self._fit._count, *value.shape))
            whole[curves.layout.index[cases.groups], np.arange(len(value))[:, None]] = slopes
            return whole.reshape(len(whole), -1)

        lower, upper = self._limits(draws, value.ravel(), gradient, alpha, method).T
        columns = {
            "estimate": np.where(np.isinf(value), np.nan, value),
            "se": bootstrap.spread(draws),
        }
        return cases.rows(name, points, columns | {"lower": lower, "upper": upper})

    @quiet
    def _limits(
        self, draws: Array, value: Array, gradient: Callable[[], Array], alpha: float, method: str
    ) -> Array:
        levels = np.tile([check_alpha(alpha) / 2, 1 - alpha / 2], (len(value), 1))
        if choose("method", method, _METHODS) == "bca":
            acceleration = self._acceleration(np.nan_to_num(gradient()))
            adjusted = bootstrap.bca_levels(draws, value, acceleration, levels)
            if np.isnan(adjusted).any():
                warn(
                    "BCa limits do not exist for an estimate that is infinite, or beyond all its "
                    "replicates; those have percentile limits.",
                    IdentificationWarning,
                )
            levels = np.where(np.isnan(adjusted), levels, adjusted)
        return bootstrap.quantiles(draws, levels)

    def _acceleration(self, gradient: Array) -> Array:
        """From the first-order effect of each resampled unit on each quantity."""
        if self._fit.model._design.summarised or np.isnan(self._fit.llf):
            raise DataError(
                "BCa limits need a likelihood fit of individual fish. Use percentile limits."
            )
        optimum = self._fit._optimum
        if self._clusters is None:
            # With leverage allowed for, this is the jackknife of the linearised model.
            scores = optimum.scores(1 / np.maximum(1 - optimum.leverage, 1e-3))
        else:
            scores = by_cluster(optimum.scores(), self._clusters)
        moves = optimum.whole_bread @ gradient
        parts = chunks(moves.shape[1], 5_000_000 // scores.shape[0])
        return np.concatenate([bootstrap.acceleration(scores @ moves[:, part]) for part in parts])

    def _notes(self) -> list[str]:
        counts = np.bincount(self._replicates.status, minlength=3)
        notes = summaries.notes(self._fit)
        if counts[UNBOUNDED]:
            notes.append(
                f"{counts[UNBOUNDED]:,} of {counts.sum():,} replicates are unbounded. They count "
                "at their limits, so a standard error or an upper limit may be inf."
            )
        if counts[FAILED]:
            notes.append(
                f"{counts[FAILED]:,} of {counts.sum():,} replicates failed, most often for drawing "
                "too few ages, and are left out of the limits. If they are many, use "
                "kind='residual' or profile limits."
            )
        return notes

    def summary(self, alpha: float = 0.05, method: str = "percentile") -> Summary:
        """The estimates with bootstrap standard errors and limits, and how the replicates ended."""
        fit, method = self._fit, choose("method", method, _METHODS)
        counts = np.bincount(self._replicates.status, minlength=3)
        ends = ", ".join(f"{n:,} {status}" for n, status in zip(counts, STATUSES, strict=True))
        about = [
            ("Formula:", fit.model.formula),
            ("Resampling:", self.kind),
            ("Replicates:", f"{counts.sum():,}: {ends}"),
            ("Intervals:", f"{100 * (1 - alpha):g}% {'BCa' if method == 'bca' else method}"),
        ]
        values = np.c_[fit.params, self.bse, self.conf_int(alpha, method)]
        body = [[name, *map(number, row)] for name, row in zip(fit._names, values, strict=True)]
        header = ["", "coef", "std err", f"[{alpha / 2:g}", f"{1 - alpha / 2:g}]"]
        return Summary(
            [Table(about, title="Bootstrap", labels=2), Table(body, header)], self._notes()
        )

    def plot(self, ax: Any = None, *, alpha: float = 0.05, method: str = "percentile") -> Any:
        """Plot a histogram of each parameter with its estimate and limits, and return the figure.

        `ax` holds one Axes for each parameter.
        """
        values = np.c_[self._fit.params, self.conf_int(alpha, method)]
        found = [plots.Interval(*row) for row in values]
        return plots.histograms(self._fit._names, self._replicates.params, found, ax)

    def __repr__(self) -> str:
        return f"<Bootstrap: {len(self._replicates.x):,} {self.kind} replicates>"

    def __reduce__(self) -> tuple[Any, ...]:
        state = {"fit": self._fit, "resampling": self.kind, "clusters": self._clusters}
        return stored("bootstrap", state | {"replicates": self._replicates._asdict()})

    @classmethod
    def _rebuild(cls, state: dict[str, Any]) -> "Bootstrap":
        replicates = Replicates(**state["replicates"])
        return cls(state["fit"], state["resampling"], replicates, state["clusters"])
