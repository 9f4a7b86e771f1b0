"""The coordinates in which Schnute's curve is searched."""

import numpy as np

from vbgrowth.curves.context import Context
from vbgrowth.curves.coordinates import Coordinates, Form, Sharing
from vbgrowth.curves.scan import best_scaled, fastest_rate, grid
from vbgrowth.curves.schnute.shape import VANISHED, SchnuteShape
from vbgrowth.curves.sigmoid.coordinates import LARGEST_POWER
from vbgrowth.curves.sigmoid.shape import LOG_GAINS
from vbgrowth.sample.cells import Cells
from vbgrowth.solver.axes import Axis
from vbgrowth.solver.dual import Num, Values
from vbgrowth.solver.layout import Level


class SchnuteCoordinates(Coordinates[SchnuteShape]):
    """Logarithms of the sizes; the freer of the two gives way to the gain between them."""

    rival_free_error = 0.6  # in resamples of real stocks, the first rival appeared above 0.75

    def __init__(self, form: Form[SchnuteShape], sharing: Sharing) -> None:
        super().__init__(form, sharing)
        pairs = ("y1", "y2"), ("y2", "y1")
        self.gain = next((name for name, other in pairs if sharing.may_mix(name, other)), None)
        self.well_guessed = sharing.levels["b"] == Level.FIXED

    def quick_guess(self, cells: Cells, context: Context, log: bool) -> SchnuteShape | None:
        if self.sharing.is_held("a") or self.sharing.is_held("b"):
            return None
        b, speed, gain = grid((0.6, -0.3), (0, 1, 2, 3.2, 5, 8), LOG_GAINS)
        candidates = SchnuteShape(
            context.first, context.last, -gain, 0.0, speed / (context.last - context.first), b
        )
        return best_scaled(candidates, cells, log, 1, ("log_y1", "log_y2"))

    def axes(self, context: Context) -> dict[str, Axis]:
        axes, fastest = super().axes(context), 1e3 * fastest_rate(context)
        if self.gain:
            zero = VANISHED if self.gain == "y1" else np.nan
            axes[self.gain] = Axis(0.0, 1.0, 0.0, VANISHED, attained=zero)
        axes["a"] = Axis(0.0, 3 / context.span, -fastest, fastest)
        return axes | {"b": Axis(0.0, 3.0, -LARGEST_POWER, LARGEST_POWER)}

    def shape(self, slots: Values, context: Context) -> SchnuteShape:
        early, late = slots["y1"], slots["y2"]
        if self.gain:
            early, late = (late - early, late) if self.gain == "y1" else (early, early + late)
        elif self.sharing.is_held("y1"):
            late = np.maximum(late, early)
        else:
            early = np.minimum(early, late)
        return SchnuteShape(
            context.known["t1"], context.known["t2"], early, late, slots["a"], slots["b"]
        )

    def values(self, slots: Values, context: Context) -> dict[str, Num]:
        return self.form.values(self.shape(slots, context), context)

    def locate(self, shape: SchnuteShape, context: Context) -> dict[str, Num]:
        # A guess may be given at other ages, and start or end between those and ours.
        early, late = (shape.log_size_at(context.known[name]) for name in ("t1", "t2"))
        early = np.where(np.isfinite(early), early, shape.log_y1 - 3)
        late = np.where(np.isfinite(late), late, shape.log_y2 + 3)
        slots = {"y1": early, "y2": late, "a": shape.a, "b": shape.b}
        return slots | ({self.gain: late - early} if self.gain else {})
