"""What is asked of each of many stocks, and the answers of one that is fitted by itself."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from vbgrowth.common.arguments import as_values, check_alpha, choose
from vbgrowth.common.arrays import Array, quiet
from vbgrowth.common.exceptions import FormulaError
from vbgrowth.common.messages import STEPDOWN, message_of, sentences
from vbgrowth.fitting.batches import MoreColumns, StockFits, limit_columns
from vbgrowth.fitting.fit import Fit, bound_in_words
from vbgrowth.fitting.screening import Fish, screen
from vbgrowth.fitting.setup import Setup
from vbgrowth.formula.design import At
from vbgrowth.inference.derived import AGE_AT, SIZE_AT
from vbgrowth.inference.diagnostics import Checks
from vbgrowth.inference.estimators import default_fit
from vbgrowth.inference.intervals import METHODS, confidence_limits, point_table
from vbgrowth.inference.stepdown import spell_vary, step_down
from vbgrowth.inference.testers import choose_testing

_MOST_POINTS = 120  # in a sketch


class Sketch(NamedTuple):
    """Enough for a small plot. Each group has its ages and sizes as (2, point)."""

    fish: list[Array]
    curves: list[Array]
    labels: list[str]


@dataclass(frozen=True)
class Questions:
    alpha: float = 0.05
    ci: str | None = None
    age_at: ArrayLike = ()
    size_at: ArrayLike = ()
    at: At = None
    stepdown: bool = False
    test: str | None = None
    nrep: int = 999
    seed: int | None = None
    sketches: bool = False

    def __post_init__(self) -> None:
        check_alpha(self.alpha)
        choose("ci", self.ci or "wald", [*METHODS])
        if self.test and not self.stepdown:
            raise FormulaError("A test goes with a step-down. Ask for one, or leave the test out.")

    @property
    def points(self) -> dict[str, Array]:
        given = {"age_at": self.age_at, "size_at": self.size_at}
        return {
            k: np.array([*dict.fromkeys(as_values(v, k))]) for k, v in given.items() if np.size(v)
        }

    @property
    def suit_a_batch(self) -> bool:
        return not (self.points or self.stepdown or self.sketches or self.ci == "profile")

    def check(self, whole: Setup) -> None:
        """What would fail in every stock is refused once."""
        if self.stepdown and not whole.spec.vary:
            groups = " needs groups to compare within each stock, as in '| sex'."
            raise FormulaError(STEPDOWN, groups)
        if self.stepdown:
            choose_testing(whole, self.test, None, self.nrep, self.alpha)
        if self.points:
            whole.spec.design.scenarios(self.at, whole.spec.needs(False))


def fit_each(builders: list[Callable[[], Setup]], asked: Questions) -> list[StockFits]:
    found = []
    for build in builders:
        try:
            found.append(_answers(build(), asked))
        except (ValueError, ArithmeticError) as error:
            nothing = np.empty((1, 0)), np.full((1, 3), np.nan)
            found.append(StockFits([], *nothing, ["failed"], [message_of(error)], {}))
    return found


def _answers(setup: Setup, asked: Questions) -> StockFits:
    more: MoreColumns = {}
    if asked.stepdown:
        steps = step_down(setup, asked.alpha, asked.test, None, asked.nrep, asked.seed)
        fit, first = steps.fits[steps.chosen], steps.tests[0].test
        differs = (
            "unclear" if steps.curves_differ and not steps.chosen else spell_vary(steps.chosen)
        )
        more = {"differs": [differs], "pvalue": [first.pvalue]}
    else:
        fit = default_fit(setup)
    # A parameter that the groups share stands in the column of each.
    names = setup.spec.names if asked.stepdown else fit.names
    places = {name: j for j, name in enumerate(fit.names)}
    columns = np.array([places[k if k in places else k.partition("[")[0]] for k in names])
    said = [*fit.warnings, *(bound_in_words(fit, k) for k in fit.at_bound if fit.spec.bounded)]
    if not fit.failed:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", UserWarning)
            method = fit.limits_by(asked.ci)
            limits = confidence_limits(fit, asked.alpha, np.arange(len(fit.names)), method)[columns]
            ends = limit_columns(names, *limits.T[:, None])
            more = {"diagnostics": _screen(fit), **ends, **_points(fit, asked), **more}
        ours = (own.message for own in caught if issubclass(own.category, UserWarning))
        said += dict.fromkeys(map(message_of, ours))
    if asked.sketches and fit.spec.curve.has_ages:
        more["sketch"] = [_sketch(fit)]
    estimates = np.r_[fit.estimate.params[columns], fit.estimate.errors[columns]][None]
    totals, message = np.array([[fit.ssr, fit.llf, fit.nobs]]), sentences(said)
    return StockFits(names, estimates, totals, [fit.status], [message], more, fit.setup.cautions)


def _points(fit: Fit, asked: Questions) -> dict[str, list[object]]:
    columns: dict[str, list[object]] = {}
    for name, values in asked.points.items():
        quantity = AGE_AT if name == "age_at" else SIZE_AT
        table = point_table(fit, quantity, values, asked.alpha, asked.at, fit.limits_by(asked.ci))
        for *keys, value, estimate, se, lower, upper in table.itertuples(index=False):
            label = f"{name}({value:.10g})" + f"[{':'.join(map(str, keys))}]" * bool(keys)
            found = {"": estimate, "_se": se, "_lower": lower, "_upper": upper}
            columns |= {label + ending: [own] for ending, own in found.items()}
    return columns


@quiet
def _screen(fit: Fit) -> list[str]:
    checks, sample, index = Checks(fit), fit.sample, fit.sample.cell_index
    fish = None
    if sample.counts is None:
        values = sample.size, checks.fitted, checks.residuals, fit.optimum.leverage
        fish = Fish(np.array([len(sample.size)]), sample.index, *values)
    ends, top = np.full((1, 1, 2), np.nan), np.full((1, 1), np.nan)
    if fit.spec.curve.has_ages:
        spans = np.c_[index.first, index.last][None]
        if not fit.spec.vary:  # the one curve rests on the fish of all the groups
            spans[..., 0], spans[..., 1] = spans.min(), spans.max()
        ends = fit.estimate.value(lambda shape: shape.size_at(spans))[None]
        top = fit.estimate.value(lambda shape: shape.asymptote).T
    lack = np.array([checks.lack_of_fit.pvalue])
    return screen(fish, np.array([fit.df_resid]), lack, ends, top)


@quiet
def _sketch(fit: Fit) -> Sketch:
    sample, index = fit.sample, fit.sample.cell_index
    ages = np.linspace(index.first, index.last, 24).T
    sizes = (
        ages * np.nan if fit.failed else fit.estimate.value(lambda shape: shape.size_at(ages[None]))
    )
    # The extremes are always drawn, since they are what a reader looks for.
    shown = np.zeros(len(sample.age), dtype=bool)
    shown[np.linspace(0, len(shown) - 1, _MOST_POINTS).astype(int)] = True
    off = sample.size if fit.failed else sample.size - fit.optimum.fitted
    shown[np.argsort(off)[[0, 1, -2, -1]]] = shown[[sample.age.argmin(), sample.age.argmax()]] = (
        True
    )
    points = np.array([sample.age, sample.size])
    fish = [points[:, shown & (np.maximum(sample.group, 0) == g)] for g in range(sample.groups)]
    return Sketch(fish, [*np.stack([ages, sizes], axis=1)], fit.spec.design.grouping.labels)
