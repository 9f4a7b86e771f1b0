"""The coordinates in which Fabens's curve is searched."""

from vbgrowth.curves.context import Context
from vbgrowth.curves.coordinates import Coordinates
from vbgrowth.curves.tagging.shape import IncrementShape
from vbgrowth.solver.axes import Axis
from vbgrowth.solver.dual import Num, Values


class FabensCoordinates(Coordinates[IncrementShape]):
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
        return self.form.values(self.shape(slots, context), context)

    def locate(self, shape: IncrementShape, context: Context) -> dict[str, Num]:
        return {"Linf": shape.speed, "K": shape.rate}
