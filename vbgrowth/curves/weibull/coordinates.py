"""The coordinates in which the Weibull curves are searched."""

from dataclasses import replace

import numpy as np

from vbgrowth.curves.context import Context
from vbgrowth.curves.coordinates import Form, Sharing
from vbgrowth.curves.sigmoid.coordinates import LARGEST_POWER, AnchoredCoordinates
from vbgrowth.curves.weibull.shape import WeibullShape
from vbgrowth.solver.axes import Axis
from vbgrowth.solver.dual import Num, Values, value_of, where


class WeibullCoordinates(AnchoredCoordinates[WeibullShape]):
    """Where they are free enough, the slots of Winf, eta and t0 hold the shape's own terms."""

    def __init__(self, form: Form[WeibullShape], sharing: Sharing) -> None:
        super().__init__(form, sharing)
        self.mixes = {
            "Winf": sharing.may_mix("Winf", *form.parameters),
            "eta": sharing.may_mix("eta", "beta", "t0"),
            "t0": sharing.may_mix("t0", "beta"),
        }

    def axes(self, context: Context) -> dict[str, Axis]:
        axes = super().axes(context)
        if self.mixes["eta"]:
            axes["eta"] = Axis(0.0, 1.0)
        if self.mixes["t0"]:
            axes["t0"] = Axis(0.0, 1 / context.span, 1e-9 / context.span)
        least = 0.0 if self.mixes["eta"] and self.mixes["t0"] else 1e-6
        axes["beta"] = Axis(0.0, 0.5, least, LARGEST_POWER, smooth=True)
        return axes | {"c": Axis(0.0, 1.0, -20.0, 200.0)}

    def hold(self, name: str, value: Num, context: Context) -> Num:
        return np.divide(1.0, value) if name == "beta" else super().hold(name, value, context)

    def shape(self, slots: Values, context: Context) -> WeibullShape:
        age, p, c = self.anchor(context), slots["beta"], np.exp(slots.get("c", 0.0))
        top, log_hazard, rate = slots["Winf"], slots["eta"], slots["t0"]
        if not self.mixes["t0"]:
            rate = 1 / (p * where(age > value_of(rate), age - rate, np.nan))
        if not self.mixes["eta"]:
            log_hazard = -(np.log(p * rate) + log_hazard) / p
        shape = WeibullShape(age, top, log_hazard, rate, p, c)
        return shape if self.mixes["Winf"] else replace(shape, log_size=top - shape.headroom)

    def values(self, slots: Values, context: Context) -> dict[str, Num]:
        values, domains = super().values(slots, context), self.form.domains(context)
        own = [name for name, mixes in self.mixes.items() if not mixes]
        return values | {name: domains[name].value(slots[name]) for name in own}

    def locate(self, shape: WeibullShape, context: Context) -> dict[str, Num]:
        if not (self.mixes["eta"] and self.mixes["t0"]):
            shape = replace(shape, p=np.where(shape.p < 1e-5, 0.05, shape.p))
        age = self.anchor(context)
        log_hazard = shape.log_hazard_at(age)
        rate = shape.rate * np.exp(shape.p * (shape.log_hazard - log_hazard))
        here = replace(
            shape, age=age, log_size=shape.log_size_at(age), log_hazard=log_hazard, rate=rate
        )
        if self.sharing.is_held("beta"):
            # With a small power the curve leaps from zero, so the age of the leap is kept.
            beta = context.known.get("beta", context.pin)
            rate = where((beta < 1) & (value_of(shape.p) > 0.1), rate * shape.p * beta, rate)
        return {
            "Winf": here.log_size + (0.0 if self.mixes["Winf"] else here.headroom),
            "eta": log_hazard if self.mixes["eta"] else np.log(shape.eta),
            "t0": rate if self.mixes["t0"] else shape.t0,
            "beta": shape.p,
            "c": np.log(shape.c),
        }
