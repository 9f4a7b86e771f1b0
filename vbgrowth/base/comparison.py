"""Choosing among curves by information criteria, and averaging over them."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from vbgrowth.base import fitting, nesting, plotting
from vbgrowth.base.derived import as_values
from vbgrowth.base.model import GrowthModel
from vbgrowth.base.results import GrowthResults
from vbgrowth.common.arguments import choose
from vbgrowth.common.arrays import quiet
from vbgrowth.common.exceptions import DataError, FormulaError, IdentificationWarning, warn
from vbgrowth.common.jobs import with_progress
from vbgrowth.common.storage import stored
from vbgrowth.common.words import listing
from vbgrowth.inference import averaging, hypotheses
from vbgrowth.report.tables import Summary, Table, fixed

_CRITERIA = {"aic": "AIC", "aicc": "AICc", "bic": "BIC"}


def compare(
    formulas_or_results: Any, data: Any = None, *, criterion: str = "aic", **options: Any
) -> "Comparison":
    """Rank growth models of the same fish by an information criterion.

    Parameters
    ----------
    formulas_or_results : list or dict
        Formulas, models or fitted results, in any mixture. A dict gives them names.
    data : DataFrame, optional
        The fish, for the formulas.
    criterion : {"aic", "aicc", "bic"}
        What sets the order, the differences and the weights.
    **options
        Passed to `growth` with each formula.
    """
    criterion, given = choose("criterion", criterion, [*_CRITERIA]), formulas_or_results
    if isinstance(given, str) or not np.iterable(given):
        raise FormulaError("compare takes a list of formulas or results, as in compare([a, b]).")
    candidates = list(given.values() if isinstance(given, Mapping) else given)
    formulas = any(isinstance(candidate, str) for candidate in candidates)
    if not candidates:
        raise FormulaError("There is nothing to compare: the list is empty.")
    if formulas and data is None:
        raise DataError("Formulas need their data: compare([...], data=fish).")
    if options and not formulas:
        raise FormulaError(f"{listing(options)} can only apply to formulas, and none was given.")

    fitted = (_fitted(candidate, data, options) for candidate in candidates)
    fits = list(with_progress(fitted, [1] * len(candidates), "models"))
    usable = [fit for fit in fits if not isinstance(fit, str)]
    if not any(fit.status != "failed" for fit in usable):
        raise DataError(next((fit for fit in fits if isinstance(fit, str)), "Every fit failed."))
    for other in usable:
        if other.status != "failed":
            other._require_likelihood("information criterion")
        nesting.check_same_rows(usable[0], other)
    names = [*map(str, given)] if isinstance(given, Mapping) else _names(candidates, fits)
    comparison = Comparison(dict(zip(names, fits, strict=True)), criterion)
    if cautions := comparison._cautions():
        warn(" ".join(cautions), IdentificationWarning)
    return comparison


def _fitted(candidate: Any, data: Any, options: dict[str, Any]) -> GrowthResults | str:
    """The fit of a candidate, or why the data cannot support it."""
    if isinstance(candidate, GrowthResults):
        return candidate
    if not isinstance(candidate, str | GrowthModel):
        raise TypeError(f"compare takes formulas, models and results, not {candidate!r}.")
    try:
        if isinstance(candidate, str):
            candidate = GrowthModel.from_formula(candidate, data, **options)
        return fitting.solve(candidate)
    except DataError as error:
        return str(error)


def _names(candidates: list[Any], fits: list[GrowthResults | str]) -> list[str]:
    """Each formula, followed by whatever else tells the candidates apart."""
    families = {str(fit.model._scatter) for fit in fits if not isinstance(fit, str)}
    names: list[str] = []
    for candidate, fit in zip(candidates, fits, strict=True):
        name = candidate if isinstance(candidate, str) else getattr(candidate, "formula", "")
        if not isinstance(fit, str):
            model = fit.model
            details = [str(model._scatter)] * (len(families) > 1 and not model._mean)
            details += [f"{k} ~ {v.text}" for k, v in model._design.linear.items()]
            details += [model._design.truncation] * bool(model._design.truncation)
            free = {*model._needs(False)} & {*model._curves.layout.names}
            if model._design.grouping.names and set(model.vary) != free:
                details.append(f"differ: {', '.join(model.vary) or 'none'}")
            name = (name or model.formula) + (f" [{'; '.join(details)}]" if details else "")
        names.append(f"{name} ({len(names) + 1})" if name in names else name)
    return names


class Comparison:
    """Growth models ranked by an information criterion.

    Attributes
    ----------
    table : pandas.DataFrame
        A row for each candidate, best first: `nparams`, `llf`, `aic`, `aicc`, `bic`, the
        criterion's `delta` and `weight`, `status` and `message`.
    models : dict
        The results of each candidate that could be fitted, by name, best first.
    best : GrowthResults
    criterion : str
    """

    @quiet
    def __init__(self, fits: dict[str, GrowthResults | str], criterion: str) -> None:
        self._fits, self.criterion = fits, criterion
        rows: dict[str, dict[str, Any]] = {}
        for name, fit in fits.items():
            if isinstance(fit, str):
                rows[name] = {"status": "failed", "message": fit}
                continue
            scores = () if fit.status == "failed" else ("llf", *_CRITERIA)
            rows[name] = {"nparams": fit._count} | {key: getattr(fit, key) for key in scores}
            rows[name] |= {"status": fit.status, "message": " ".join(fit._outcome.warnings)}
        columns = ["nparams", "llf", *_CRITERIA, "delta", "weight", "status", "message"]
        table = pd.DataFrame([*rows.values()], pd.Index(rows, name="model"), columns)
        if not (table[criterion] < np.inf).any():
            raise DataError(f"There are too few rows for {_CRITERIA[criterion]}. Use 'aic'.")
        table["delta"], weight = hypotheses.akaike_weights(table[criterion].to_numpy())
        table["weight"] = np.nan_to_num(weight)
        self.table = table.sort_values("delta", kind="stable")
        ranked = {name: fits[name] for name in self.table.index}
        self.models = {name: fit for name, fit in ranked.items() if not isinstance(fit, str)}
        self.best = next(iter(self.models.values()))

    @cached_property
    def _weighted(self) -> dict[str, tuple[GrowthResults, float]]:
        weight = self.table["weight"]
        return {name: (fit, weight[name]) for name, fit in self.models.items() if weight[name] > 0}

    def _cautions(self) -> list[str]:
        status, cautions = self.table["status"], []
        for kind, fate in (("unbounded", "ranked at its limit"), ("failed", "left unranked")):
            if names := [repr(name) for name in status.index[status == kind]]:
                cautions.append(f"{kind.capitalize()}, and {fate}: {listing(names)}.")
        fits = [(name, fit) for name, fit in self.models.items() if fit.status != "failed"]
        for i, (name, fit) in enumerate(fits):
            twins = (
                k for k, f in fits[:i] if f._count == fit._count and abs(f.llf - fit.llf) < 1e-7
            )
            if twin := next(twins, None):
                cautions.append(
                    f"{twin!r} and {name!r} are the same curve, which doubles its weight. Keep one."
                )
        return cautions

    def summary(self) -> Summary:
        """The ranking, with a sentence on how clear the choice is."""
        table, label = self.table, _CRITERIA[self.criterion]
        rows = [
            [
                name + f" ({row['status']})" * (row["status"] != "converged"),
                fixed(row["nparams"], 0),
                *(fixed(row[key], 2) for key in ("llf", *_CRITERIA, "delta")),
                fixed(row["weight"], 3),
            ]
            for name, row in table.iterrows()
        ]
        header = ["Model", "k", "llf", *_CRITERIA.values(), "delta", "weight"]
        best = table.index[0]
        close = [repr(name) for name in table.index[1:][table["delta"].iloc[1:] < 2]]
        rivals = f"Within 2 of it, so about as good: {listing(close)}." if close else ""
        notes = [f"The best by {label} is {best!r}. {rivals}".strip()]
        by_aicc = table["aicc"].idxmin()
        if self.criterion == "aic" and table["aicc"][by_aicc] < table["aicc"][best] - 1e-6:
            notes.append(f"AICc, which suits small samples better, prefers {by_aicc!r}.")
        reasons = [f"{name}: {message}" for name, message in table["message"].items() if message]
        title = f"Models of {self.best.nobs:,.0f} rows, ranked by {label}"
        return Summary([Table(rows, header, title)], notes + self._cautions() + reasons)

    def predict(self, exog: Any = None, which: str = "curve") -> pd.Series:
        """The weighted average of the models' predictions."""
        parts = [weight * fit.predict(exog, which=which) for fit, weight in self._weighted.values()]
        return sum(parts[1:], parts[0]).reindex(parts[0].index)

    def size_at(self, age: Any, alpha: float = 0.05, *, at: Any = None) -> pd.DataFrame:
        """Model-averaged sizes, with standard errors that allow for doubt about the model."""
        return self._average("age", age, GrowthResults.size_at, alpha, at)

    def age_at(self, size: Any, alpha: float = 0.05, *, at: Any = None) -> pd.DataFrame:
        """Model-averaged ages; NaN where a model that carries weight never reaches the size."""
        return self._average("size", size, GrowthResults.age_at, alpha, at)

    def _check_ages(self) -> None:
        ages = {fit.model._design.formula.inputs for fit in self.models.values()}
        if len(ages) > 1:
            raise FormulaError(
                f"The models measure age differently ({listing(sorted(x[0].text for x in ages))}), "
                "so their curves have no common axis. Use predict() with a table."
            )

    def _average(self, name: str, values: Any, derive: Any, alpha: float, at: Any) -> pd.DataFrame:
        self._check_ages()
        fits, weights = zip(*self._weighted.values(), strict=True)
        points, own = as_values(values, name), [fit.model._design.relevant(at) for fit in fits]
        cases = [fit._scenarios(setting) for fit, setting in zip(fits, own, strict=True)]
        table, positions = averaging.join([case.table for case in cases])
        found = [
            derive(fit, points, at=setting)[["estimate", "se"]]
            .to_numpy()
            .reshape(-1, len(points), 2)[rows]
            for fit, setting, rows in zip(fits, own, positions, strict=True)
        ]
        average = averaging.average(np.array(found), np.array(weights))
        return self.best._wald_table(cases[0]._replace(table=table), name, points, average, alpha)

    def plot(self, ax: Any = None, *, at: Any = None) -> Any:
        """Plot every curve over the fish, and return the figure."""
        self._check_ages()
        self.best._require_ages()
        weight = self.table["weight"]
        fits = {f"{k} ({weight[k]:.2f})": f for k, f in self.models.items() if f.status != "failed"}
        return plotting.rivals(fits, f"{_CRITERIA[self.criterion]} weight", ax, at)

    def __repr__(self) -> str:
        return f"<Comparison of {len(self.table)} models; the best is {self.table.index[0]}>"

    def __reduce__(self) -> tuple[Any, ...]:
        return stored("comparison", {"fits": self._fits, "criterion": self.criterion})

    @classmethod
    def _rebuild(cls, state: dict[str, Any]) -> "Comparison":
        return cls(**state)
