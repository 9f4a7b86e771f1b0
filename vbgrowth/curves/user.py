"""The adapter that makes a `Curve` of a user's own `curve` and `start`."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from vbgrowth.common.arrays import Array
from vbgrowth.common.exceptions import FormulaError
from vbgrowth.common.words import listing
from vbgrowth.curves.context import Context
from vbgrowth.curves.curve import Curve, Known
from vbgrowth.curves.numerical import NumericShape
from vbgrowth.curves.shape import Shape
from vbgrowth.sample.cells import Cells
from vbgrowth.sample.sample import Sample
from vbgrowth.solver.axes import Domain
from vbgrowth.solver.dual import Num, Values

_SCATTERED_STARTS = 24


@dataclass(frozen=True)
class UserCurve(Curve[NumericShape]):
    owner: str  # the name of the user's class
    parameters: tuple[str, ...]
    function: Callable[..., Num]
    start: Callable[[Array, Array], object] | None
    equation: str

    coordinate_system = "the parameters themselves"
    learns = True

    @property
    def needs_start(self) -> bool:
        return self.start is None

    def domains(self, context: Context) -> dict[str, Domain]:
        centres = {name: context.learnt[name] for name in self.parameters}
        return {k: Domain(v, np.where(v == 0, 1.0, np.abs(v))) for k, v in centres.items()}

    def shape(self, values: Values, context: Context) -> NumericShape:
        return NumericShape(
            self.function, {name: values[name] for name in self.parameters}, context
        )

    def values(self, shape: NumericShape, context: Context) -> dict[str, Num]:
        return dict(shape.values)

    def guess(self, cells: Cells, context: Context, log: bool, wide: bool) -> NumericShape:
        suffix = "" if cells.age.shape[1] == 1 else " by group"
        values = {name: context.learnt[name + suffix][None] for name in self.parameters}
        if wide:
            jumps = np.random.default_rng(0).normal(0, 1, (len(values), _SCATTERED_STARTS, 1, 1, 1))
            values = {
                name: np.where(value == 0, jump, value * np.exp(jump))
                for (name, value), jump in zip(values.items(), jumps, strict=True)
            }
        return self.shape(values, context)

    def adopt(self, shape: Shape, context: Context) -> NumericShape:
        if isinstance(shape, NumericShape) and shape.function is self.function:
            return shape
        return super().adopt(shape, context)

    def learn(self, sample: Sample, known: Known) -> dict[str, Array]:
        """What `start` makes of all the fish, and of each group."""
        pooled = self._start_for(sample, slice(None), known)
        if sample.groups == 1:
            return self._as_learnt(pooled, pooled[None])
        own = [self._start_for(sample, sample.group == g, known) for g in range(sample.groups)]
        return self._as_learnt(pooled, np.array(own))

    def learn_start(self, start: Array) -> dict[str, Array]:
        return self._as_learnt(start.mean(0), start)

    def _start_for(self, sample: Sample, rows: Array | slice, known: Known) -> Array:
        if self.start is None:
            return np.ones(len(self.parameters))
        given = self.start(sample.age[rows].copy(), sample.size[rows].copy())
        values = {**given, **known} if isinstance(given, Mapping) else {}
        if missing := [k for k in self.parameters if not np.isfinite(values.get(k, np.nan))]:
            raise FormulaError(
                f"{self.owner}.start must return a dict with a finite value for each "
                f"parameter; it gave none for {listing(missing)}."
            )
        return np.array([values[name] for name in self.parameters], dtype=float)

    def _as_learnt(self, pooled: Array, own: Array) -> dict[str, Array]:
        learnt = {}
        for j, name in enumerate(self.parameters):
            learnt[name] = pooled[j].reshape(1, 1, 1)
            learnt[f"{name} by group"] = own[None, :, j, None]
        return learnt
