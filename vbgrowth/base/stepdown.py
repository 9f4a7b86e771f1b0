"""The step-down of a grouped model, and its results."""

from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from vbgrowth.base import fitting, summaries
from vbgrowth.base.results import GrowthResults
from vbgrowth.common.arguments import check_alpha, choose
from vbgrowth.common.arrays import quiet
from vbgrowth.common.exceptions import DataError, FormulaError, IdentificationWarning, warn
from vbgrowth.common.storage import stored
from vbgrowth.common.words import listing
from vbgrowth.inference import hypotheses
from vbgrowth.inference.stepdown import Vary, fit_all, step_down, subsets
from vbgrowth.report.tables import Summary, Table, fixed, number, probability
from vbgrowth.solver import tied

if TYPE_CHECKING:
    from vbgrowth.base.model import GrowthModel

MAX_VARYING = 8

_TESTS = {"F": hypotheses.f_test, "LR": hypotheses.lr_test}


@quiet
def run_stepdown(model: "GrowthModel", alpha: float, test: str | None) -> "StepDown":
    least_squares = model._structure.least_squares
    alpha, test = (
        check_alpha(alpha),
        choose("test", test or ("F" if least_squares else "LR"), [*_TESTS]),
    )
    if test == "F" and not least_squares:
        raise FormulaError(
            "F tests need least squares with one sigma. Use test='LR' for this model."
        )
    if not model.vary:
        raise FormulaError(
            "stepdown() needs parameters that differ by group. Add groups to the formula, as in "
            "'| sex', and leave vary out."
        )
    if len(model.vary) > MAX_VARYING:
        raise FormulaError(f"stepdown() takes {MAX_VARYING} varying parameters at most; use vary.")

    full = fitting.solve(model)
    near = _nested_optima(model, full)

    def fit(vary: Vary, nested: GrowthResults | None) -> GrowthResults:
        variant = model if vary == model.vary else model._variant(vary)
        if nested is not None:
            return fitting.solve(variant, [nested._estimate.curves.shape(nested._estimate.x)])
        if vary in near:
            return fitting.solve_near(variant, near[vary])
        return full if variant is model else fitting.solve(variant)

    steps = StepDown(fit_all(model.vary, fit), alpha, test)
    if cautions := steps._cautions():
        warn(" ".join(cautions), IdentificationWarning)
    return steps


def _nested_optima(model: "GrowthModel", full: GrowthResults) -> dict[Vary, Any]:
    """The curves of the simpler models, found all at once where the full one is well marked."""
    curves, vary = model._curves, model.vary
    if (
        not (full._least_squares and full._outcome.sharp and curves.coordinates.well_guessed)
        or full._count > tied.MOST_TIED
    ):
        return {}
    simpler = [subset for size in range(len(vary)) for subset in subsets(vary, size)]
    x = tied.share(model._problem, full._estimate.params[:-1], simpler, fitting.TOLERANCE / 2)
    return {subset: curves.as_written().shape(x[[i]]) for i, subset in enumerate(simpler)}


def _spelt(vary: Vary) -> str:
    return ", ".join(vary) or "none"


class StepDown:
    """Which parameters differ among groups.

    Attributes
    ----------
    best : GrowthResults
        The chosen model.
    models : dict
        Every model's results, by the tuple of parameters that differ in it.
    table : pandas.DataFrame
        A row for each model: `df_resid`, `ssr`, `llf`, `aic`, `aicc`, its Akaike `weight` by AIC,
        and its `status`.
    tests : pandas.DataFrame
        Each test in order: `reduced`, `full`, `statistic`, `df_num`, `df_denom` and `pvalue`.
    alpha : float
    test : {"F", "LR"}
    """

    def __init__(self, models: dict[Vary, GrowthResults], alpha: float, test: str) -> None:
        self.models, self.alpha, self.test = models, alpha, test
        chosen, self._tests = step_down(models, _TESTS[test], alpha)
        self.best = models[chosen]
        tested = {vary for reduced, full, _ in self._tests for vary in (reduced, full)}
        if failed := [_spelt(vary) for vary in tested if models[vary].status == "failed"]:
            raise DataError(
                f"The step-down needs the model in which ({failed[0]}) differ, but its fit failed. "
                "Fix a parameter, or choose a simpler curve."
            )

    @cached_property
    def table(self) -> pd.DataFrame:
        fits = self.models.values()
        names = ("df_resid", "ssr", "llf", "aic", "aicc")
        columns = {name: np.array([getattr(fit, name) for fit in fits]) for name in names}
        status = np.array([fit.status for fit in fits])
        _, weight = hypotheses.akaike_weights(np.where(status == "failed", np.nan, columns["aic"]))
        index = pd.Index(map(_spelt, self.models), name="differ")
        return pd.DataFrame(columns | {"weight": weight, "status": status}, index)

    @cached_property
    def tests(self) -> pd.DataFrame:
        rows = [(reduced, full, *test) for reduced, full, test in self._tests]
        return pd.DataFrame(rows, columns=["reduced", "full", *hypotheses.Test._fields])

    def _conclusion(self) -> str:
        model = self.best.model
        grouping, candidates = model._design.grouping, max(self.models, key=len)
        among = f"between {listing(grouping.labels)}" if len(grouping) == 2 else "among the groups"
        level = f"{among} ({grouping.name}) at the {100 * self.alpha:g}% level"
        if not model.vary:
            return f"No parameter is found to differ {level}: one curve serves for all."
        differ = f"{listing(model.vary)} {'differ' if model.vary[1:] else 'differs'} {level}"
        same = [name for name in candidates if name not in model.vary]
        return (
            f"{differ}; no difference is found in {listing(same, last='or')}."
            if same
            else f"{differ}."
        )

    def _cautions(self) -> list[str]:
        unbounded = [fit for fit in self.models.values() if fit.status == "unbounded"]
        if not unbounded:
            return []
        example = self.best if self.best.status == "unbounded" else unbounded[0]
        which = "the chosen one" if example is self.best else "one"
        return [
            f"{len(unbounded)} of the {len(self.models)} models {'are' if unbounded[1:] else 'is'} "
            "unbounded. They enter the tests at their limits, so the p-values are approximate.",
            f"Of {which} (differing in {_spelt(example.model.vary)}): "
            + example._outcome.warnings[0],
        ]

    def summary(self) -> Summary:
        """Every test, every model, and a sentence that names what differs."""
        about = summaries.about_model(self.best.model, self.best._outcome.dropped)
        method = "extra-sum-of-squares F" if self.test == "F" else "likelihood ratio"
        path = {self.best.model.vary, *(full for _, full, _ in self._tests)}
        tests = [
            [
                _spelt(full),
                _spelt(tuple(name for name in full if name not in reduced)),
                fixed(test.statistic, 3),
                ", ".join(f"{df:.0f}" for df in (test.df_num, test.df_denom) if df > 0),
                probability(test.pvalue),
                "kept"
                if test.pvalue < self.alpha
                else "dropped"
                if reduced in path
                else "kept for now",
            ]
            for reduced, full, test in self._tests
        ]
        statistic = "F" if self.test == "F" else "chi2"
        test_header = ["Differing", "Tested", statistic, "df", "p", "Difference"]
        models = [
            [
                name + " *" * (fit is self.best) + f" ({fit.status})" * (not fit.converged),
                f"{fit.df_resid:.0f}",
                number(fit.ssr, 2) if fit.ssr >= 100 else number(fit.ssr),
                *(fixed(value, 2) for value in (fit.llf, fit.aic, fit.aicc)),
                fixed(weight, 3),
            ]
            for (name, weight), fit in zip(
                self.table["weight"].items(), self.models.values(), strict=True
            )
        ]
        model_header = ["Differing", "df_resid", "ssr", "llf", "AIC", "AICc", "weight"]
        tables = [
            Table([*about, ("Tests:", method)], title="Step-down comparison of groups", labels=2),
            Table(tests, test_header, "Tests, in order", labels=2),
            Table(models, model_header, "All models (* chosen)"),
        ]
        return Summary(tables, [self._conclusion(), *self._cautions()])

    def __repr__(self) -> str:
        return f"<StepDown: {self._conclusion()}>"

    def __reduce__(self) -> tuple[Any, ...]:
        return stored("stepdown", {"models": self.models, "alpha": self.alpha, "test": self.test})

    @classmethod
    def _rebuild(cls, state: dict[str, Any]) -> "StepDown":
        return cls(**state)
