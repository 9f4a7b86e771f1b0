"""Growth between the release and the recapture of tagged fish."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from vbgrowth.base.custom import UserCurve
from vbgrowth.base.model import GrowthModel
from vbgrowth.base.results import GrowthResults
from vbgrowth.common.arrays import Array, Num
from vbgrowth.common.exceptions import DataError, FormulaError
from vbgrowth.common.words import listing
from vbgrowth.curves.scan import inner, lowest_dips, pick
from vbgrowth.errors.laws import ContaminatedLaw, Law
from vbgrowth.errors.scatter import Scatter
from vbgrowth.formula.constants import REQUIRED
from vbgrowth.formula.sample import Sample
from vbgrowth.report import scatter_plots
from vbgrowth.solver.cells import Cells
from vbgrowth.solver.chart import (
    Axis,
    Context,
    Coordinates,
    Domain,
    LimitingCurve,
    Shape,
    Sharing,
    Values,
)
from vbgrowth.solver.dual import value_of, where
from vbgrowth.solver.special import rise


@dataclass(frozen=True)
class IncrementShape(Shape):
    """The size after a time at liberty, of a fish released at `context.covariates["L1"]`."""

    speed: Num  # the growth rate at the typical size
    rate: Num
    context: Context
    u: Num = 0.0
    w: Num = 0.0

    def gain(self, release: Num, time: Num) -> Num:
        return (self.speed - self.rate * (release - self.context.size)) * rise(self.rate, time)

    def size_at(self, age: Num) -> Num:
        release = self.context.covariates.get("L1", np.nan)
        if "T1" in self.context.covariates:
            start = self.context.covariates["T1"] - self.w
            age = age + self.u * (np.sin(2 * np.pi * (start + age)) - np.sin(2 * np.pi * start)) / (
                2 * np.pi
            )
        return release + self.gain(release, age)

    @property
    def asymptote(self) -> Num:
        return where(
            value_of(self.rate) < 0, np.nan, self.context.size + np.divide(self.speed, self.rate)
        )

    def landmarks(self) -> dict[str, Num]:
        return {"asymptote": self.asymptote, "Linf": self.asymptote, "K": self.rate}

    def limit(self, values: Mapping[str, float], ages: Array) -> LimitingCurve | None:
        return (
            LimitingCurve("line", {"slope": self.speed}) if values.get("Linf") == np.inf else None
        )


def _scan(cells: Cells, context: Context, log: bool, wide: bool) -> IncrementShape:
    """Given the rate, an increment is linear in the speed."""
    release, size = context.covariates["L1"], np.exp(cells.mean) if log else cells.mean
    rates = np.r_[0, np.geomspace(0.02, 200, 24)][:, None, None, None] / context.oldest
    time = rise(rates, cells.age)
    target = size - release + rates * (release - context.size) * time
    speed = inner(time * target, cells.weight) / inner(time * time, cells.weight)
    loss = inner((target - speed * time) ** 2, cells.weight)
    best = (
        np.broadcast_to(np.arange(1, 25, 4)[:, None, None, None], (6, *loss.shape[1:]))
        if wide
        else lowest_dips(loss, 2)
    )
    return IncrementShape(pick(speed, best), pick(rates, best), context)


class _FabensCoordinates(Coordinates):
    """The speed stands in for Linf, so that K = 0 is an ordinary point."""

    well_guessed = True

    def axes(self, context: Context) -> dict[str, Axis]:
        return {
            "Linf": Axis(0.0, context.size / context.oldest),
            "K": Axis(0.0, 1 / context.oldest, 0.0, 1e5 / context.oldest, smooth=True),
        }

    def hold(self, name: str, value: Num, context: Context) -> Num:
        return value

    def shape(self, slots: Values, context: Context) -> IncrementShape:
        return IncrementShape(slots["Linf"], slots["K"], context)

    def values(self, slots: Values, context: Context) -> dict[str, Num]:
        return self.form._values(self.shape(slots, context), context)

    def locate(self, shape: IncrementShape, context: Context) -> dict[str, Num]:
        return {"Linf": shape.speed, "K": shape.rate}


class TaggingResults(GrowthResults):
    """The results of `fabens` and `grotag`."""

    def _about(self) -> list[tuple[str, str]]:
        if self.model.term == "fabens" or getattr(
            self.model._structure.form, "has_covariates", False
        ):
            return []
        table, rows = self.landmarks(), []
        for name in ("Linf", "K"):
            own = zip(
                self._scenarios().labels,
                table[table["landmark"] == name][["estimate", "se"]].to_numpy(),
                strict=True,
            )
            words = [
                f"{v:.5g} (SE {se:.3g}){f' for {k}' if k else ''}" if v == v else "none"
                for k, (v, se) in own
            ]
            rows.append((f"Implied {name}:", listing(words)))
        return rows

    def plot(self, ax: Any = None, **options: Any) -> Any:
        """Plot the increments against size at release, time at liberty and their fitted values.

        `ax` holds three Axes. Returns the figure.
        """
        if options:
            raise TypeError(f"The plot of increments takes only ax, not {listing(options)}.")
        design, sample = self.model._design, self.model._sample
        release, labels = (
            sample.covariates["L1"],
            [*design.grouping.labels, *["unknown"] * design.mixed],
        )
        values = (
            release,
            sample.age,
            sample.size - release,
            self.predict(which="mean").to_numpy() - release,
        )
        groups: Any = {
            k: tuple(v[sample.group % len(labels) == g] for v in values)
            for g, k in enumerate(labels)
        }
        return scatter_plots.increments(
            groups, (design.formula.inputs[0].label, design.grouping.name), ax
        )


class Fabens(GrowthModel):
    """L2 = L1 + (Linf - L1) (1 - exp(-K dt)): `L2 ~ fabens(L1, T2 - T1)` in a formula.

    `L1` is the length at release and `dt` the time at liberty. Dates are taken as years.
    """

    term = "fabens"
    parameters = ("Linf", "K")
    equation = "L1 + (Linf - L1) * (1 - exp(-K * dt))"
    _title = "Fabens"
    _inputs = ("L1", "dt")
    _results = TaggingResults
    _guess = staticmethod(_scan)

    @staticmethod
    def curve(L1: Num, dt: Num, Linf: Num, K: Num) -> Num:
        return L1 - (Linf - L1) * np.expm1(-K * dt)

    @classmethod
    def _coordinates(cls, sharing: Sharing) -> Coordinates:
        return (
            _FabensCoordinates(cls, sharing)
            if sharing.may_mix("Linf", "K")
            else Coordinates(cls, sharing)
        )

    @classmethod
    def _domains(cls, context: Context) -> dict[str, Domain]:
        return {"Linf": Domain(context.size), "K": Domain(0.3 / context.oldest)}

    @classmethod
    def _shape(cls, values: Values, context: Context) -> IncrementShape:
        return IncrementShape(values["K"] * (values["Linf"] - context.size), values["K"], context)

    @classmethod
    def _values(cls, shape: IncrementShape, context: Context) -> dict[str, Num]:
        return {"Linf": shape.asymptote, "K": shape.rate}


class _GrotagMean(UserCurve):
    parameters = ("ga", "gb", "u", "w")

    @classmethod
    def _domains(cls, context: Context) -> dict[str, Domain]:
        gain = Domain(0.0, 0.2 * context.size)
        return {
            "ga": gain,
            "gb": gain,
            "u": Domain(0.5, 1.0, 0),
            "w": Domain(0.5, 0.5, periodic=True),
        }

    @classmethod
    def _shape(cls, values: Values, context: Context) -> IncrementShape:
        alpha, ga = context.known["alpha"], values["ga"]
        slope = (values["gb"] - ga) / (context.known["beta"] - alpha)
        rate = -np.log1p(slope)
        return IncrementShape(
            (ga + slope * (context.size - alpha)) / rise(rate, 1.0),
            rate,
            context,
            values["u"],
            values["w"],
        )

    @classmethod
    def _values(cls, shape: IncrementShape, context: Context) -> dict[str, Num]:
        ga, gb = (shape.gain(context.known[name], 1.0) for name in ("alpha", "beta"))
        return {"ga": ga, "gb": gb, "u": shape.u, "w": shape.w}

    @classmethod
    def _guess(cls, cells: Cells, context: Context, log: bool, wide: bool) -> IncrementShape:
        best = _scan(cells, context, log, False)
        seasons = (np.arange(4) / 4 + 0.1)[: 1 if "w" in context.known else 4, None, None, None]
        return IncrementShape(best.speed[:1], best.rate[:1], context, 0.5, seasons)


class _GrotagScatter(Scatter):
    parameters = ("nu", "s", "m", "p")

    def domains(self, context: Context) -> dict[str, Domain]:
        spreads = {
            "nu": Domain(0.3 + 0 * context.size, lower=0),
            "s": Domain(0.02 * context.size, lower=0),
        }
        return spreads | {"m": Domain(0.0, 0.1 * context.size), "p": Domain(0.0, 0.3, 0, 1 - 1e-9)}

    def guesses(self, curve: Any, sd: Array, context: Context) -> list[dict[str, Num]]:
        return [
            {"nu": nu, "s": s * sd, "m": 0.0, "p": p}
            for nu, s, p in ((0.25, 0.5, 0.01), (0.05, 0.5, 0.1))
        ]

    def law(self, curve: IncrementShape, age: Array, values: Values, context: Context) -> Law:
        size, release = curve.size_at(age), context.covariates["L1"]
        sd = np.sqrt(np.square(values["nu"] * (size - release)) + np.square(values["s"]))
        least, width = context.learnt["least increment"], context.learnt["increment range"].item()
        return ContaminatedLaw((size + values["m"], sd, values["p"], release + least), width)

    def __str__(self) -> str:
        return "normal, mean + m, variance (nu * increment)**2 + s**2; outliers with chance p"


class Grotag(GrowthModel):
    """Francis's (1988) model: `L2 ~ grotag(L1, T1, T2, alpha=35, beta=55)` in a formula.

    `ga` and `gb` are the yearly increments at the lengths `alpha` and `beta`. Growth is faster by
    the share `u` at the time of year `w`. An increment with mean g has the variance
    (`nu` g)^2 + `s`^2 and the bias `m`, and is an outlier with chance `p`. Fixing u=0 removes `w`.
    Times are in years, or dates.
    """

    term = "grotag"
    parameters = ("ga", "gb", "u", "w", "nu", "s", "m", "p")
    equation = (
        "L1 + ((beta * ga - alpha * gb) / (ga - gb) - L1) * (1 - (1 + (ga - gb) / (alpha - beta))"
        "**(T2 - T1 + q(T2) - q(T1))), q(x) = u * sin(2 * pi * (x - w)) / (2 * pi)"
    )
    _title = "GROTAG"
    _constants: ClassVar[Mapping[str, Any]] = {"alpha": REQUIRED, "beta": REQUIRED}
    _inputs = ("L1", "T1", "T2")
    _mean = _GrotagMean
    _results = TaggingResults

    @classmethod
    def _own_scatter(cls, settings: Mapping[str, Any]) -> Scatter:
        return _GrotagScatter()

    @classmethod
    def _implied(cls, settings: Mapping[str, Any]) -> dict[str, float]:
        return {"w": 0.0} if settings.get("u") == 0 else {}

    @classmethod
    def _check(cls, known: Mapping[str, Any]) -> None:
        if not known["alpha"] < known["beta"]:
            raise FormulaError(
                "alpha and beta are two lengths among those tagged, with alpha the smaller."
            )
        if known.get("nu") == 0 == known.get("s"):
            raise FormulaError(
                "With nu and s both fixed at 0 there is no scatter. Free one of them."
            )

    @classmethod
    def _learn(cls, sample: Sample, known: Mapping[str, Any]) -> dict[str, Array]:
        if known.get("u") != 0 and np.allclose(sample.age, np.rint(sample.age)):
            raise DataError(
                "Every fish was at liberty for whole years, so seasons cannot be seen. Fix u=0, or "
                "give the times as dates."
            )
        gains = sample.size - sample.covariates["L1"]
        facts = {"least increment": gains.min(), "increment range": np.ptp(gains)}
        return {name: np.full((1, 1, 1), value) for name, value in facts.items()}
