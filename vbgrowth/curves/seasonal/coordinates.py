"""The coordinates in which the seasonal curves are searched."""

from collections.abc import Callable, Mapping
from dataclasses import replace

from vbgrowth.common.arrays import T
from vbgrowth.curves.context import Context
from vbgrowth.curves.coordinates import Coordinates, Form, Sharing, whole_years
from vbgrowth.curves.seasonal.shape import Clock, SeasonalShape
from vbgrowth.curves.von_bertalanffy.forms import StandardCurve
from vbgrowth.solver.axes import Axis
from vbgrowth.solver.dual import Num, Values


class SeasonalCoordinates(Coordinates[SeasonalShape]):
    """The coordinates of the plain curve, with the clock's reading at t0 in the slot of t0."""

    def __init__(
        self, form: Form[SeasonalShape], sharing: Sharing, clock: Callable[[Values], Clock]
    ) -> None:
        super().__init__(form, sharing)
        self.clock = clock
        self.plain_names = dict(zip(form.parameters[:3], StandardCurve.parameters, strict=True))
        self.tied_to_year = ("t0",) if "NGT" in form.parameters else ()
        self.inner = None
        if sharing.may_mix("t0", *form.parameters[3:]):
            levels = {
                plain_name: sharing.levels[name] for name, plain_name in self.plain_names.items()
            }
            pinned = self.plain_names.get(sharing.pinned or "")
            bounded = frozenset(v for k, v in self.plain_names.items() if k in sharing.bounded)
            plain = Sharing(levels, sharing.groups, pinned, bounded)
            self.inner = StandardCurve().coordinates(plain)

    def _ours(self, values: Mapping[str, T]) -> dict[str, T]:
        return {name: values[plain_name] for name, plain_name in self.plain_names.items()}

    def _theirs(self, values: Values) -> Values:
        return {plain_name: values[name] for name, plain_name in self.plain_names.items()}

    def axes(self, context: Context) -> dict[str, Axis]:
        axes = super().axes(context)
        if self.inner:
            return axes | self._ours(self.inner.axes(context))
        if (
            self.tied_to_year and self.sharing.pinned != "t0" and "ts" not in self.sharing.bounded
        ):  # t0 cannot make up for a change of year in ts
            axes["ts"] = axes["ts"]._replace(lower=0.0, upper=1.0)
        return axes

    def hold(self, name: str, value: Num, context: Context) -> Num:
        if self.inner and name in self.plain_names:
            return self.inner.hold(self.plain_names[name], value, context)
        return super().hold(name, value, context)

    def shape(self, slots: Values, context: Context) -> SeasonalShape:
        if self.inner is None:
            return super().shape(slots, context)
        return SeasonalShape(self.inner.shape(self._theirs(slots), context), self.clock(slots))

    def values(self, slots: Values, context: Context) -> dict[str, Num]:
        if self.inner is None:
            return super().values(slots, context)
        values = {**slots, **self._ours(self.inner.values(self._theirs(slots), context))}
        return values | {"t0": self.clock(slots).unswung(values["t0"])}

    def locate(self, shape: SeasonalShape, context: Context) -> dict[str, Num]:
        slots = super().locate(shape, context)
        return slots | self._ours(self.inner.locate(shape.base, context)) if self.inner else slots

    def wrap_phases(self, slots: Values, near: Values | None, context: Context) -> dict[str, Num]:
        if "NGT" not in slots or self.sharing.stands_alone("ts"):
            return super().wrap_phases(slots, near, context)
        if self.inner is None:
            return {}
        # (ts + 1, t0 + NGT) is the same curve.
        years, shape = (
            whole_years(slots["ts"], None if near is None else near["ts"]),
            self.shape(slots, context),
        )
        base = replace(shape.base, age=shape.base.age - years * shape.clock.rest)
        return self._ours(self.inner.locate(base, context)) | {"ts": slots["ts"] - years}
