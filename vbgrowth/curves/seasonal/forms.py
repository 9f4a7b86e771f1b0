"""Von Bertalanffy curves with seasons."""

from abc import abstractmethod
from types import MappingProxyType

import numpy as np

from vbgrowth.common.arrays import Array
from vbgrowth.common.exceptions import DataError
from vbgrowth.curves.context import Context
from vbgrowth.curves.coordinates import Coordinates, Sharing
from vbgrowth.curves.curve import Curve, Known
from vbgrowth.curves.seasonal.coordinates import SeasonalCoordinates
from vbgrowth.curves.seasonal.shape import Clock, SeasonalShape, Seasons, scan
from vbgrowth.sample.cells import Cells
from vbgrowth.sample.sample import Sample
from vbgrowth.solver.axes import Domain
from vbgrowth.solver.dual import Num, Values

_MONTHS = [(month + 0.5) / 12 for month in range(12)]


class _Form(Curve[SeasonalShape]):
    coordinate_system = "seasonal 1, on von Bertalanffy 1"
    learns = True
    seasons: Seasons  # the values from which the search starts

    @staticmethod
    @abstractmethod
    def clock(values: Values) -> Clock: ...

    def coordinates(self, sharing: Sharing) -> Coordinates[SeasonalShape]:
        return SeasonalCoordinates(self, sharing, self.clock)

    def shape(self, values: Values, context: Context) -> SeasonalShape:
        top, rate, t0 = (values[name] for name in self.parameters[:3])
        return SeasonalShape.written(top, rate, t0, self.clock(values))

    def domains(self, context: Context) -> dict[str, Domain]:
        seasons = {"C": Domain(0.5, 1.0, 0), "NGT": Domain(0.2, 0.5, 0, 0.999)}
        seasons["ts"] = Domain(0.5, 0.5, periodic=True)
        plain = (
            Domain(context.size),
            Domain(1 / context.span),
            Domain(context.youngest, context.span),
        )
        return dict(zip(self.parameters, plain, strict=False)) | {
            k: seasons[k] for k in self.seasons
        }

    def values(self, shape: SeasonalShape, context: Context) -> dict[str, Num]:
        base, clock = shape.base, shape.clock
        plain = base.asymptote, base.rate, clock.unswung(base.age_at(0.0))
        seasons = {"C": clock.swing, "ts": clock.ts, "NGT": clock.rest}
        return dict(zip(self.parameters, plain, strict=False)) | seasons

    def guess(self, cells: Cells, context: Context, log: bool, wide: bool) -> SeasonalShape:
        return scan(cells, context, log, wide, self.seasons, self.clock)

    def learn(self, sample: Sample, known: Known) -> dict[str, Array]:
        times = len(np.unique(np.round(sample.age % 1, 6) % 1))
        if times <= sum(name not in known for name in self.seasons):
            reason = "are whole years" if times == 1 else f"fall at only {times} times of year"
            raise DataError(
                f"The ages {reason}, so seasons cannot be seen in them. Add the part of the year "
                "from the birthday to each capture, or use vb. If they are days, divide by 365.25."
            )
        return {}


class SomersCurve(_Form):
    parameters = ("Linf", "K", "t0", "C", "ts")
    equation = (
        "Linf * (1 - exp(-K * (age - t0 + S(age) - S(t0)))), "
        "S(x) = C * sin(2 * pi * (x - ts)) / (2 * pi)"
    )
    seasons = MappingProxyType({"C": (0.4, 1.1), "ts": _MONTHS})

    @staticmethod
    def size(age: Num, Linf: Num, K: Num, t0: Num, C: Num, ts: Num) -> Num:
        return SeasonalShape.written(Linf, K, t0, Clock(ts, C)).size_at(age)

    @staticmethod
    def clock(values: Values) -> Clock:
        return Clock(values["ts"], values["C"])

    def implied(self, fixed: Known) -> dict[str, float]:
        return {"ts": 0.0} if fixed.get("C") == 0 else {}


class PaulyCurve(_Form):
    parameters = ("Linf", "Kpr", "t0", "ts", "NGT")
    equation = (
        "Linf * (1 - exp(-Kpr * (t' - t0 + V(t') - V(t0)))), where t' is age less the pauses and "
        "V(x) = (1 - NGT) * sin(2 * pi * (x - ts) / (1 - NGT)) / (2 * pi)"
    )
    seasons = MappingProxyType({"ts": _MONTHS, "NGT": (0.05, 0.25, 0.5, 0.75)})

    @staticmethod
    def size(age: Num, Linf: Num, Kpr: Num, t0: Num, ts: Num, NGT: Num) -> Num:
        return SeasonalShape.written(Linf, Kpr, t0, Clock(ts, 1.0, NGT)).size_at(age)

    @staticmethod
    def clock(values: Values) -> Clock:
        return Clock(values["ts"], 1.0, values["NGT"])
