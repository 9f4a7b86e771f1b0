"""Whether a fit can be written in another form, and with which parameters fixed and shared."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from vbgrowth.common.arrays import Array, quiet
from vbgrowth.common.exceptions import FormulaError
from vbgrowth.common.words import listing
from vbgrowth.solver.chart import Level
from vbgrowth.solver.problem import Parameterization


@quiet
def translate(
    curves: Parameterization,
    x: Array,
    term: str,
    target: Any,
    constants: Mapping[str, Any],
    count: int,
) -> tuple[dict[str, float], tuple[str, ...]]:
    """The fixed and the varying parameters of `target` that give the same set of curves.

    They are read off a cloud of curves near the fit: a parameter that never moves is fixed, and
    one that never differs among groups is shared.
    """
    box = curves.pack_axes(curves.coordinates.axes(curves.context))
    jitter = np.random.default_rng(0).uniform(0.2, 1.0, (12, x.shape[1]))
    inwards = np.where(x >= box.upper, -1, 1)
    near = x + inwards * jitter * np.geomspace(1e-2, 1e-4, 12)[:, None] * box.unit(x)
    context = replace(curves.context, known=constants)
    shape = curves.shape(near)
    values = target._values(target._adopt(getattr(shape, "curve", shape), term, context), context)
    domains = target._domains(context)

    fixed, vary = {}, []
    for name in target.parameters:
        axis = domains[name].axis
        value = np.broadcast_to(values[name], (len(near), curves.layout.groups, 1))
        place = domains[name].coordinate(value)
        rounding = 1e-10 * np.max(axis.unit(np.where(np.isfinite(place), place, axis.centre)))
        # A parameter at its limit tells nothing, so it is taken to move.
        if not np.ptp(place) <= rounding:
            if curves.layout.own and not (np.ptp(place, axis=1) <= rounding).all():
                vary.append(name)
        else:
            middle = float(np.median(value))
            fixed[name] = 0.0 if abs(middle) <= rounding else float(f"{middle:.12g}")

    layout = curves.layout
    size = len(target.parameters) - len(fixed) + len(vary) * (layout.groups - 1)
    if size != count:
        raise FormulaError(_refusal(curves, term, target, count, size))
    return fixed, tuple(vary)


def _refusal(curves: Parameterization, term: str, target: Any, count: int, size: int) -> str:
    form, levels = curves.coordinates.form, curves.coordinates.sharing.levels
    levels = {name: levels[name] for name in getattr(form, "curve_parameters", form.parameters)}
    held = [f"{name} fixed" for name in levels if levels[name] == Level.FIXED]
    if curves.layout.own:
        held += [f"{name} shared" for name in levels if levels[name] == Level.SHARED]
    why = f"it has {listing(held)}, which no choice" if held else "no choice"
    return (
        f"This {term} fit cannot be written as {target.term}: {why} of fixed or shared parameters "
        f"of {target.term} can express. It has {count} coefficients and would need "
        f"{size}. Read the values you want from age_at(), size_at() or landmarks(), or fit "
        f"{target.term} as a model of its own."
    )
