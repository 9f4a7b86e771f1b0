"""The results of a choice among models."""

from dataclasses import replace
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from vbgrowth.common.storage import Reduced, stored
from vbgrowth.formula.design import At
from vbgrowth.inference.comparison import Ranking
from vbgrowth.inference.derived import AGE_AT, SIZE_AT
from vbgrowth.inference.hypotheses import TEST_COLUMNS
from vbgrowth.inference.prediction import NewData
from vbgrowth.inference.stepdown import Steps, Vary, spell_vary
from vbgrowth.models.results import GrowthResults, fit_of
from vbgrowth.report.drawing.canvas import Drawing, Panels
from vbgrowth.report.figures import ranking_figure
from vbgrowth.report.ranking import ranking_summary
from vbgrowth.report.stepdown import in_brief, stepdown_summary
from vbgrowth.report.tables import Summary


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
    test : {"F", "LR", "wild", "bootstrap", "wald"}
    """

    def __init__(self, models: dict[Vary, GrowthResults], steps: Steps) -> None:
        self.models, self._held, self.best = models, steps, models[steps.chosen]
        self.alpha, self.test = steps.alpha, steps.testing.name

    @property
    def _steps(self) -> Steps:
        """With each fit as it is now, so that its `remove_data` holds here too."""
        return replace(self._held, fits={vary: fit_of(own) for vary, own in self.models.items()})

    @cached_property
    def table(self) -> pd.DataFrame:
        fits, names = self._steps.fits.values(), ("df_resid", "ssr", "llf", "aic", "aicc")
        columns = {name: np.array([getattr(fit, name) for fit in fits]) for name in names}
        columns |= {"weight": self._steps.weights, "status": np.array([fit.status for fit in fits])}
        return pd.DataFrame(columns, pd.Index(map(spell_vary, self.models), name="differ"))

    @cached_property
    def tests(self) -> pd.DataFrame:
        rows = [(reduced, full, *test) for reduced, full, test in self._steps.tests]
        return pd.DataFrame(rows, columns=["reduced", "full", *TEST_COLUMNS])

    def summary(self) -> Summary:
        """Every test, every model, and a sentence that names what differs."""
        return stepdown_summary(self._steps)

    def __repr__(self) -> str:
        return f"<StepDown: {in_brief(self._steps)}>"

    def __reduce__(self) -> Reduced:
        steps = self._steps
        tests = [(reduced, full, *map(float, test)) for reduced, full, test in steps.tests]
        state = {"models": self.models, "alpha": steps.alpha, "chosen": steps.chosen}
        return stored("stepdown", state | {"testing": vars(steps.testing), "tests": tests})


def steps_of(stepdown: StepDown) -> Steps:
    return stepdown._steps  # noqa: SLF001  (a public name would be promised to users for good)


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

    def __init__(self, fits: dict[str, GrowthResults | str], criterion: str) -> None:
        self._fits, self.criterion = fits, criterion
        self.table = self._ranking.table
        ranked = {name: fits[name] for name in self.table.index}
        self.models = {name: fit for name, fit in ranked.items() if not isinstance(fit, str)}
        self.best = next(iter(self.models.values()))

    @property
    def _ranking(self) -> Ranking:
        fits = {k: v if isinstance(v, str) else fit_of(v) for k, v in self._fits.items()}
        return Ranking(fits, self.criterion)

    def summary(self) -> Summary:
        """The ranking, with a sentence on how clear the choice is."""
        return ranking_summary(self._ranking)

    def predict(self, exog: NewData | None = None, which: str = "curve") -> pd.Series:
        """The weighted average of the models' predictions."""
        return self._ranking.predict(exog, which)

    def size_at(self, age: ArrayLike, alpha: float = 0.05, *, at: At = None) -> pd.DataFrame:
        """Model-averaged sizes, with standard errors that allow for doubt about the model."""
        return self._ranking.average(SIZE_AT, age, alpha, at)

    def age_at(self, size: ArrayLike, alpha: float = 0.05, *, at: At = None) -> pd.DataFrame:
        """Model-averaged ages; NaN where a model that carries weight never reaches the size."""
        return self._ranking.average(AGE_AT, size, alpha, at)

    def plot(self, ax: Panels = None, *, at: At = None) -> Drawing:
        """Plot every curve over the fish, and return the figure."""
        return ranking_figure(self._ranking, ax, at)

    def __repr__(self) -> str:
        return f"<Comparison of {len(self.table)} models; the best is {self.table.index[0]}>"

    def __reduce__(self) -> Reduced:
        fits = {name: str(fit) if isinstance(fit, str) else fit for name, fit in self._fits.items()}
        return stored("comparison", {"fits": fits, "criterion": self.criterion})
