"""Whether a fit can be trusted: its residuals, its odd fish, and what the sample covers."""

from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from vbgrowth.base.derived import as_values
from vbgrowth.common.arrays import Array, chunks, quiet
from vbgrowth.common.exceptions import DataError
from vbgrowth.common.storage import stored
from vbgrowth.common.words import listing
from vbgrowth.formula import table
from vbgrowth.formula.design import AGE, Rows
from vbgrowth.inference import hypotheses, residuals
from vbgrowth.inference.covariance import CLASSICAL
from vbgrowth.report import plots
from vbgrowth.report.tables import Summary, Table, fixed, number, probability

if TYPE_CHECKING:
    from vbgrowth.base.results import GrowthResults

_YOUNG = 0.5  # a sample lacks young fish if its youngest are above this share of the asymptote
_OLD = 0.8  # and never nears the asymptote if its oldest are below this share
_FEW_CLUSTERS = 20
_SHOWN = 15


class Note(NamedTuple):
    text: str
    grave: bool  # it could change a conclusion, so the summary of the fit carries it too


class Diagnostics:
    """Checks on a fit.

    Attributes
    ----------
    tests : pandas.DataFrame
        Rows `lack_of_fit` (F, against the means at age), `normality` and `constant_variance`. A
        test that the data cannot make is NaN.
    outliers : pandas.DataFrame
        Fish too far from the curve for a sample of this size (Bonferroni, 5%), by row label.
    influential : pandas.DataFrame
        Fish that alone move some estimate by more than a standard error, by row label.
    counts : pandas.DataFrame
        Fish for each age and group.
    notes : list of str
    """

    def __init__(self, fit: "GrowthResults", ages: Any = (), sizes: Any = ()) -> None:
        if fit.status == "failed":
            raise DataError("This fit failed, so it has no diagnostics.")
        self._fit, self._sample = fit, fit.model._sample
        self._ages, self._sizes = as_values(ages, "ages"), as_values(sizes, "sizes")
        self._fitted = fit.fittedvalues.to_numpy()
        # The residuals of an exact fit are rounding errors, which say nothing.
        self._pearson = np.zeros(len(self._fitted)) if fit._exact else self._residuals()

    @quiet
    def _residuals(self) -> Array:
        """Residuals that are standard normal if the model is right, whatever its distribution."""
        fit, sample = self._fit, self._sample
        if fit._least_squares or sample.counts is not None:
            return fit.resid_pearson.to_numpy()
        lower, upper = (
            np.outer([-np.inf, np.inf], sample.size * 0 + 1)
            if sample.limits is None
            else sample.limits
        )

        def share(rows: Rows, low: Array, high: Array) -> Array:
            law = fit._law(rows)
            return law.between(low, high) / (
                1.0 if sample.limits is None else law.between(lower, upper)
            )

        below, above = (
            fit._for_each_fish(lambda rows, ends=ends: share(rows, *ends))
            for ends in ((lower, sample.size), (sample.size, upper))
        )
        # Where a model allows for strays, the farthest fish marks the end of their range.
        strays = "p" in fit.params and fit.params["p"] > 0 and fit.model._design.inputs != AGE
        tail = special.ndtri(
            np.maximum(np.minimum(below, above), 0.5 / len(below) if strays else 1e-300)
        )
        # A fish recorded at a limit stands for those a little inside it, and is no outlier.
        at_limit = (sample.size == lower) | (sample.size == upper)
        tail = np.where(at_limit, special.ndtri(max(at_limit.mean(), 1e-300) / 2), tail)
        return np.where(below < above, tail, -tail)

    @cached_property
    @quiet
    def _tests(self) -> dict[str, hypotheses.Test]:
        fit, sample = self._fit, self._sample
        if fit._least_squares:
            lack = residuals.lack_of_fit(fit.model._cells, fit.ssr, fit.df_resid)
        elif sample.counts is None:
            cells = sample.cell_index.reduce(self._pearson, None)
            lack = residuals.lack_of_fit(cells, float(self._pearson @ self._pearson), fit.df_resid)
        else:
            lack = residuals.UNTESTED
        if sample.counts is not None:  # the other two need individual fish
            return {"lack_of_fit": lack} | dict.fromkeys(
                ["normality", "constant_variance"], residuals.UNTESTED
            )
        return {
            "lack_of_fit": lack,
            "normality": residuals.normality(self._pearson),
            "constant_variance": residuals.constant_variance(self._pearson, self._fitted),
        }

    @property
    def tests(self) -> pd.DataFrame:
        return pd.DataFrame([*self._tests.values()], [*self._tests], dtype=float)

    @cached_property
    @quiet
    def _influence(self) -> residuals.Influence:
        optimum = self._fit._optimum
        found = residuals.influence(self._pearson, optimum.leverage, self._fit.df_resid)
        if self._fit._least_squares or np.isnan(self._fit.llf):
            return found
        scores, bread = optimum.scores(), optimum.whole_bread
        parts = (scores[rows] for rows in chunks(scores.shape[0], 2_000_000 // len(bread)))
        squares = np.concatenate([(part * (part @ bread)).sum(1) for part in parts])
        return found._replace(shift=np.sqrt(squares))

    def _fish(self, chosen: Array, by: Array) -> pd.DataFrame:
        rows = np.flatnonzero(chosen)
        rows, sample = rows[np.argsort(-by[rows], kind="stable")], self._sample
        grouping = self._fit.model._design.grouping
        columns = (
            {"group": np.array([*grouping.labels, "unknown"])[sample.group[rows]]}
            if grouping.names
            else {}
        )
        values = {"age": sample.age, "size": sample.size, "fitted": self._fitted}
        columns |= {k: v[rows] for k, v in (values | self._influence._asdict()).items()}
        return pd.DataFrame(columns, sample.index[rows])

    @property
    def outliers(self) -> pd.DataFrame:
        return self._fish(self._influence.pvalue < 0.05, abs(self._influence.studentized))

    @property
    def influential(self) -> pd.DataFrame:
        return self._fish(self._influence.shift > 1, self._influence.shift)

    @property
    def counts(self) -> pd.DataFrame:
        design, sample = self._fit.model._design, self._sample
        fish = pd.Series(
            1 if sample.counts is None else sample.counts.astype(int), range(len(sample.age))
        )
        counts = fish.groupby([sample.age, sample.group]).sum().unstack(fill_value=0)
        labels = [*design.grouping.labels, "unknown"] if design.grouping.names else ["fish"]
        counts.columns = pd.Index(
            [labels[g] for g in counts.columns], name=design.grouping.name or None
        )
        return counts.rename_axis(design.age_label)

    @property
    def notes(self) -> list[str]:
        return [note.text for note in self._notes]

    @cached_property
    @quiet
    def _notes(self) -> list[Note]:
        own = [Note(text, True) for text in self._fit._remarks()]
        clusters = self._fit._rule.clusters
        if clusters is not None and (count := clusters.max() + 1) < _FEW_CLUSTERS:
            text = f"With only {count} clusters, standard errors and limits may be much too narrow."
            own.append(Note(text, True))
        return [*own, *self._coverage_notes(), *self._fish_notes(), *self._test_notes()]

    def _coverage_notes(self) -> list[Note]:
        fit, index = self._fit, self._sample.cell_index
        model, grouping = fit.model, fit.model._design.grouping
        if model._design.inputs != AGE:
            return []
        ends = (
            np.c_[index.first, index.last]
            if model.vary
            else np.c_[index.first.min(), index.last.max()]
        )
        sizes = fit._estimate.value(lambda shape: shape.size_at(ends[None]))
        top = fit._estimate.value(lambda shape: shape.asymptote)[:, 0]
        if np.isnan(sizes).all():  # the curve depends on covariates, so the fitted sizes stand in
            sizes = np.tile([self._fitted.min(), self._fitted.max()], (len(top), 1))
        estimated, notes = set(model._curves.layout.names), []

        def note(affected: Array, text: str, grave: Any) -> None:
            if affected.any():
                labels = [grouping.labels[g] for g in np.flatnonzero(affected)]
                whose = f" ({grouping.name} {listing(labels)})" if model.vary else ""
                notes.append(Note(text.replace("{}", whose), bool(grave)))

        note(
            sizes[:, 0] > _YOUNG * np.where(np.isfinite(top), top, sizes[:, 1]),
            "The sample lacks young fish{}: the youngest are already over half grown, so the start "
            "of the curve and the rate of growth rest on extrapolation.",
            estimated & {"t0", "L0", "t50", "omega"} and fit.converged,
        )
        note(
            (sizes[:, 1] < _OLD * top) & np.isfinite(top),
            "The sample never nears the asymptote{}: the oldest fish are under 80% of it, so it "
            "is an extrapolation. Report profile limits, not standard errors.",
            estimated & {"Linf", "Winf"} and (fit.converged or model.vary),
        )
        constants = model.constants
        asked = [("age", f"age {age:g}", age) for age in self._ages]
        asked += [("size", f"size {size:g}", size) for size in self._sizes]
        for name in ("Lr", "tr", "t1", "t2", "t3"):
            if name in constants:
                asked.append(
                    (
                        "size" if name == "Lr" else "age",
                        f"{name} = {constants[name]:g}",
                        constants[name],
                    )
                )
        for kind, what, value in asked:
            low, high = (ends if kind == "age" else sizes).T
            known = "sampled ages" if kind == "age" else "mean sizes at the sampled ages"
            text = f"The requested {what} lies outside the {known}"
            outside = np.broadcast_to((value < low) | (value > high), len(sizes))
            note(outside, text + "{}, so the answer there is an extrapolation.", True)
        return notes

    def _fish_notes(self) -> list[Note]:
        found, index, notes = self._influence, self._sample.index, []
        outlying, pulling = found.pvalue < 0.05, found.shift > 1
        if outlying.any():
            grave = (outlying & pulling).any() or (self._pearson[outlying] ** 2).sum() > 0.1 * len(
                index
            )
            text = f"Far from the curve: {table.rows(index, outlying)}. Check the age and size."
            notes.append(Note(text, bool(grave)))
        if pulling.any():
            rows = table.rows(index, pulling)
            text = f"Leaving out any one of {rows} would move an estimate by over a standard error."
            notes.append(Note(text, False))
        return notes

    def _test_notes(self) -> list[Note]:
        fit, tests, notes = self._fit, self._tests, []
        if (lack := tests["lack_of_fit"]).pvalue < 0.05:
            # In a large sample a trivial miss is significant too.
            excess = (lack.statistic - 1) * lack.df_num / lack.df_denom
            text = (
                "The curve misses the means at age by more than chance. Try another with compare()."
            )
            notes.append(Note(text, lack.pvalue < 0.001 and excess > 0.2))
        if (unequal := tests["constant_variance"].pvalue) < 0.05:
            ratio = residuals.spread_ratio(self._pearson, self._fitted)
            cure = "normal" if fit.model.errors._log else "lognormal"
            cure = f"errors={cure!r}, " if (ratio > 1) != fit.model.errors._log else ""
            text = (
                f"The scatter is not constant: that of large fish is {ratio:.2g} times that of "
                f"small ones, so standard errors and tests may mislead. Try {cure}"
                "variance='power' or a robust cov_type."
            )
            classical = fit.cov_type in CLASSICAL
            notes.append(Note(text, classical and unequal < 0.001 and not 0.5 < ratio < 2))
        if tests["normality"].pvalue < 0.05:
            text = "The residuals are not normal. That matters most for prediction intervals."
            notes.append(Note(text, False))
        return notes

    def summary(self) -> Summary:
        """The tests, the odd fish, the counts and the notes."""
        tests = [
            [
                name.replace("_", " "),
                fixed(test.statistic, 3),
                ", ".join(f"{df:.0f}" for df in test[1:3] if df > 0),
                probability(test.pvalue) or "not testable",
            ]
            for name, test in self._tests.items()
        ]
        tables = [Table(tests, ["Check", "statistic", "df", "p"], "Diagnostics")]
        for title, fish in (
            ("Outlying fish", self.outliers),
            ("Influential fish", self.influential),
        ):
            if len(fish):
                shown = fish.drop(columns=["pvalue", "leverage"]).head(_SHOWN)
                rows = [
                    [c if isinstance(c, str) else number(c, 2) for c in row]
                    for row in shown.to_numpy()
                ]
                rows = [[label, *row] for label, row in zip(shown.index, rows, strict=True)]
                more = f" (first {_SHOWN} of {len(fish):,})" * (len(fish) > _SHOWN)
                tables.append(Table(rows, ["row", *shown], title + more))
        tables.append(_counts_table(self.counts))
        return Summary(tables, self.notes or ["Nothing in these checks casts doubt on the fit."])

    def _plot(self, ax: Any) -> Any:
        design = self._fit.model._design
        odd = {
            int(i): str(self._sample.index[i])
            for i in np.flatnonzero(self._influence.pvalue < 0.05)[:8]
        }
        names = design.age_label, design.formula.response.label, design.grouping.name
        values = self._sample.age, self._fitted, self._pearson
        labels = [*design.grouping.labels, *["unknown"] * design.mixed]
        return plots.residuals(values, self._sample.group % len(labels), labels, odd, names, ax)

    def __repr__(self) -> str:
        return str(self.summary())

    def _repr_html_(self) -> str:
        return self.summary().as_html()

    def __reduce__(self) -> tuple[Any, ...]:
        return stored("diagnostics", {"fit": self._fit, "ages": self._ages, "sizes": self._sizes})

    @classmethod
    def _rebuild(cls, state: dict[str, Any]) -> "Diagnostics":
        return cls(**state)


def _counts_table(counts: pd.DataFrame) -> Table:
    title, labels = "Fish at each age", [f"{age:g}" for age in counts.index]
    if counts.shape[1] > 8:
        counts, title = counts.sum(axis=1).to_frame("fish"), f"{title}, all groups together"
    name = counts.index.name
    if len(counts) > 40:
        bands = np.histogram_bin_edges(counts.index, 12)
        counts = counts.groupby(np.digitize(counts.index, bands[1:-1])).sum()
        labels = [f"{bands[i]:.3g} to {bands[i + 1]:.3g}" for i in counts.index]
    rows = [[label, *row] for label, row in zip(labels, counts.to_numpy(), strict=True)]
    return Table(rows, [name, *counts.columns], title)
