"""Von Bertalanffy curves with seasons."""

from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np

from vbgrowth.base.model import GrowthModel
from vbgrowth.base.results import GrowthResults
from vbgrowth.common.arrays import Array, Num
from vbgrowth.common.exceptions import DataError
from vbgrowth.curves.seasonal_shape import Clock, SeasonalCoordinates, SeasonalShape, scan
from vbgrowth.curves.vb_shape import SaturatingShape
from vbgrowth.formula.sample import Sample
from vbgrowth.solver.cells import Cells
from vbgrowth.solver.chart import Context, Coordinates, Domain, Sharing, Values

_MONTHS = (np.arange(12) + 0.5) / 12


class _Form(GrowthModel):
    _seasons: ClassVar[Mapping[str, Any]]  # the values from which the search starts

    @staticmethod
    def _clock(values: Values) -> Clock:
        raise NotImplementedError

    @classmethod
    def _coordinates(cls, sharing: Sharing) -> Coordinates:
        return SeasonalCoordinates(cls, sharing)

    @classmethod
    def _domains(cls, context: Context) -> dict[str, Domain]:
        seasons = {"C": Domain(0.5, 1.0, 0), "NGT": Domain(0.2, 0.5, 0, 0.999)}
        seasons["ts"] = Domain(0.5, 0.5, periodic=True)
        plain = (
            Domain(context.size),
            Domain(1 / context.span),
            Domain(context.youngest, context.span),
        )
        return dict(zip(cls.parameters, plain, strict=False)) | {
            k: seasons[k] for k in cls._seasons
        }

    @classmethod
    def _shape(cls, values: Values, context: Any) -> SeasonalShape:
        top, rate, t0 = (values[name] for name in cls.parameters[:3])
        clock = cls._clock(values)
        return SeasonalShape(SaturatingShape(clock.swung(t0), 0.0, rate * top, rate), clock)

    @classmethod
    def _values(cls, shape: SeasonalShape, context: Context) -> dict[str, Num]:
        base, clock = shape.base, shape.clock
        plain = base.asymptote, base.rate, clock.unswung(base.age_at(0.0))
        seasons = {"C": clock.swing, "ts": clock.ts, "NGT": clock.rest}
        return dict(zip(cls.parameters, plain, strict=False)) | seasons

    @classmethod
    def _guess(cls, cells: Cells, context: Context, log: bool, wide: bool) -> SeasonalShape:
        return scan(cells, context, log, wide, cls)

    @classmethod
    def _learn(cls, sample: Sample, known: Mapping[str, Any]) -> dict[str, Array]:
        times = len(np.unique(np.round(sample.age % 1, 6) % 1))
        if times <= sum(name not in known for name in cls._seasons):
            reason = "are whole years" if times == 1 else f"fall at only {times} times of year"
            raise DataError(
                f"The ages {reason}, so seasons cannot be seen in them. Add the part of the year "
                "from the birthday to each capture, or use vb."
            )
        return {}


class SomersResults(GrowthResults):
    """The results of `vb_somers`."""

    def _remarks(self) -> list[str]:
        swing = self._estimate.value(lambda shape: shape.clock.swing)
        note = "C is above 1, so the curve shrinks in winter. If these fish cannot, use vb_pauly."
        return [note] if (swing > 1).any() else []


class SeasonalSomers(_Form):
    """Linf (1 - exp(-K (age - t0 + S(age) - S(t0)))), S(x) = C sin(2 pi (x - ts)) / (2 pi).

    `vb_somers` in a formula. Growth is fastest `ts` years after each birthday. `C` is the size of
    the swing: at 1 growth just stops in winter, and above 1 the fish shrink. Ages are in years.
    """

    term = "vb_somers"
    parameters = ("Linf", "K", "t0", "C", "ts")
    equation = (
        "Linf * (1 - exp(-K * (age - t0 + S(age) - S(t0)))), "
        "S(x) = C * sin(2 * pi * (x - ts)) / (2 * pi)"
    )
    _title = "Somers seasonal"
    _seasons: ClassVar[Mapping[str, Any]] = {"C": (0.4, 1.1), "ts": _MONTHS}
    _results = SomersResults

    @staticmethod
    def curve(age: Num, Linf: Num, K: Num, t0: Num, C: Num, ts: Num) -> Num:
        return SeasonalSomers._shape(locals(), None).size_at(age)

    @staticmethod
    def _clock(values: Values) -> Clock:
        return Clock(values["ts"], values["C"])

    @classmethod
    def _implied(cls, settings: Mapping[str, Any]) -> dict[str, float]:
        return {"ts": 0.0} if settings.get("C") == 0 else {}


class SeasonalPauly(_Form):
    """A von Bertalanffy curve whose growth stops for `NGT` of each year: `vb_pauly` in a formula.

    `Kpr` is the rate per year of growing time, and `t0` is on that scale too. Each pause is centred
    `ts` + 1/2 years after a birthday. Ages are in years.
    """

    term = "vb_pauly"
    parameters = ("Linf", "Kpr", "t0", "ts", "NGT")
    equation = (
        "Linf * (1 - exp(-Kpr * (t' - t0 + V(t') - V(t0)))), where t' is age less the pauses and "
        "V(x) = (1 - NGT) * sin(2 * pi * (x - ts) / (1 - NGT)) / (2 * pi)"
    )
    _title = "Pauly seasonal"
    _seasons: ClassVar[Mapping[str, Any]] = {"ts": _MONTHS, "NGT": (0.05, 0.25, 0.5, 0.75)}

    @staticmethod
    def curve(age: Num, Linf: Num, Kpr: Num, t0: Num, ts: Num, NGT: Num) -> Num:
        return SeasonalPauly._shape(locals(), None).size_at(age)

    @staticmethod
    def _clock(values: Values) -> Clock:
        return Clock(values["ts"], 1.0, values["NGT"])
