"""Ranking models by a criterion, and averaging over them (Burnham and Anderson 2004)."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from vbgrowth.common.arguments import as_values
from vbgrowth.common.arrays import Array, quiet
from vbgrowth.common.exceptions import DataError, FormulaError
from vbgrowth.common.messages import sentences
from vbgrowth.common.words import listing
from vbgrowth.fitting.fit import Fit
from vbgrowth.formula.design import At
from vbgrowth.inference import wald
from vbgrowth.inference.derived import Derived, Scenarios, derive
from vbgrowth.inference.hypotheses import akaike_weights, check_same_rows
from vbgrowth.inference.prediction import NewData, predicted
from vbgrowth.inference.stepdown import spell_vary

_NEGLIGIBLE = 1e-3  # the weight of models without an answer that an average may ignore


CRITERIA = {"aic": "AIC", "aicc": "AICc", "bic": "BIC"}


@dataclass(frozen=True)
class Ranking:
    candidates: Mapping[str, Fit | str]  # each one's fit, or why the data cannot support it
    criterion: str

    @property
    def messages(self) -> dict[str, str]:
        """Why each candidate is not converged."""
        return {
            name: fit if isinstance(fit, str) else sentences(fit.warnings)
            for name, fit in self.candidates.items()
        }

    @cached_property
    @quiet
    def table(self) -> pd.DataFrame:
        rows = []
        for fit, message in zip(self.candidates.values(), self.messages.values(), strict=True):
            row: dict[str, object] = {"status": "failed", "message": str(message)}
            if isinstance(fit, Fit):
                scores = () if fit.failed else ("llf", *CRITERIA)
                row |= {key: getattr(fit, key) for key in (*scores, "status")}
                row["nparams"] = fit.spec.size
            rows.append(row)
        columns = ["nparams", "llf", *CRITERIA, "delta", "weight", "status", "message"]
        table = pd.DataFrame(rows, pd.Index([*self.candidates], name="model"), columns)
        if not (table[self.criterion] < np.inf).any():
            raise DataError(f"There are too few rows for {CRITERIA[self.criterion]}. Use 'aic'.")
        table["delta"], weight = akaike_weights(table[self.criterion].to_numpy())
        table["weight"] = np.nan_to_num(weight)
        return table.sort_values("delta", kind="stable")

    @property
    def fits(self) -> dict[str, Fit]:
        """Best first."""
        ranked = {name: self.candidates[name] for name in self.table.index}
        return {name: fit for name, fit in ranked.items() if isinstance(fit, Fit)}

    @property
    def best(self) -> Fit:
        return next(iter(self.fits.values()))

    @property
    def _weighted(self) -> list[tuple[Fit, float]]:
        weight = self.table["weight"]
        return [(fit, weight[name]) for name, fit in self.fits.items() if weight[name] > 0]

    def predict(self, data: NewData | None, which: str) -> pd.Series:
        parts = [weight * predicted(fit, data, which) for fit, weight in self._weighted]
        return sum(parts[1:], parts[0]).reindex(parts[0].index)

    def require_one_age(self) -> None:
        ages = {fit.spec.design.formula.inputs for fit in self.fits.values()}
        if len(ages) > 1:
            raise FormulaError(
                f"The models measure age differently ({listing(sorted(x[0].text for x in ages))}), "
                "so their curves have no common axis. Use predict() with a table."
            )

    def average(self, quantity: Derived, values: ArrayLike, alpha: float, at: At) -> pd.DataFrame:
        self.require_one_age()
        fits, weights = zip(*self._weighted, strict=True)
        points = as_values(values, quantity.argument)
        own = [(fit, fit.spec.design.relevant(at)) for fit in fits]
        cases = [Scenarios.of(*pair) for pair in own]
        table, positions = _join([case.table for case in cases])
        tables = (derive(fit, quantity, points, alpha, its)[["estimate", "se"]] for fit, its in own)
        found = [
            each.to_numpy().reshape(-1, len(points), 2)[rows]
            for each, rows in zip(tables, positions, strict=True)
        ]
        estimate, se = _average(np.array(found), np.array(weights))
        critical = wald.critical(self.best, alpha)
        return replace(cases[0], table=table).with_limits(
            quantity.argument, points, estimate, se, critical
        )


def check_comparable(candidates: Sequence[Fit | str]) -> None:
    fits = [fit for fit in candidates if isinstance(fit, Fit)]
    if all(fit.failed for fit in fits):
        raise DataError(next((c for c in candidates if isinstance(c, str)), "Every fit failed."))
    for fit in fits:
        if not fit.failed:
            fit.require_maximum("information criterion")
        check_same_rows(fits[0], fit)


def distinct_names(formulas: Sequence[str], candidates: Sequence[Fit | str]) -> list[str]:
    """Each formula, followed by whatever else tells the candidates apart."""
    families = {str(fit.spec.scatter) for fit in candidates if isinstance(fit, Fit)}
    names: list[str] = []
    for name, fit in zip(formulas, candidates, strict=True):
        if isinstance(fit, Fit):
            spec = fit.spec
            details = [str(spec.scatter)] * (len(families) > 1 and not spec.term.own_scatter)
            details += [f"{k} ~ {v.text}" for k, v in spec.design.linear.items()]
            details += [spec.constraint.in_words(spec.names)] if spec.constraint else []
            details += [fact.tag for fact in spec.likelihood.facts if fact.tag]
            if spec.design.grouping.names and spec.vary != spec.varying(None).vary:
                details.append(f"differ: {spell_vary(spec.vary)}")
            name += f" [{'; '.join(details)}]" if details else ""
        names.append(f"{name} ({len(names) + 1})" if name in names else name)
    return names


@quiet
def _average(found: Array, weights: Array) -> tuple[Array, Array]:
    """From (model, ..., estimate and se), the flat average and its unconditional standard error."""
    estimates, errors = found.reshape(len(weights), -1, 2).transpose(2, 0, 1)

    def mean(values: Array) -> Array:
        known = weights @ ~np.isnan(values)
        return np.where(known > 1 - _NEGLIGIBLE, weights @ np.nan_to_num(values) / known, np.nan)

    centre = mean(estimates)
    return centre, np.sqrt(mean(errors**2 + (estimates - centre) ** 2))


def _join(tables: Sequence[pd.DataFrame]) -> tuple[pd.DataFrame, list[Array]]:
    """The combinations of several models' groups and covariates, and each model's row in each."""
    joined = pd.DataFrame(index=[0])
    for number, table in enumerate(tables):
        own = table.copy()
        own[number] = range(len(own))
        common = [name for name in table.columns if name in joined.columns]
        joined = joined.merge(own, on=common) if common else joined.merge(own, how="cross")
    positions = [joined.pop(number).to_numpy() for number in range(len(tables))]
    return joined, positions
