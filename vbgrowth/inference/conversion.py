"""Rewriting a fit in another form of the same curve."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from vbgrowth.common.arrays import quiet
from vbgrowth.common.exceptions import FormulaError
from vbgrowth.common.messages import COMPARE
from vbgrowth.common.words import listing
from vbgrowth.curves.context import Context
from vbgrowth.curves.shape import NotTheSameCurve
from vbgrowth.fitting.fit import Fit
from vbgrowth.fitting.setup import Setup
from vbgrowth.fitting.solve import solve_from
from vbgrowth.formula.spec import Spec
from vbgrowth.formula.term import Term, as_setting, numerical
from vbgrowth.inference.covariance import with_covariance
from vbgrowth.likelihood.shape import JointShape
from vbgrowth.solver.dual import value_of


@quiet
def in_other_form(fit: Fit, target: Term, given: Mapping[str, object]) -> Fit:
    spec, context = fit.spec, fit.setup.context
    source, own_scatter = spec.term.name, spec.term.own_scatter or target.own_scatter
    spec.require_unconstrained("other form")
    fit.require_success("there is nothing to convert")
    if target.name != source and (own_scatter or spec.curve.inputs != target.curve.inputs):
        different = f"{source} and {target.name} are different models, not forms of one curve. Use "
        raise FormulaError(different, COMPARE, ".")
    if spec.has_covariates or spec.random or fit.by_moments:
        raise FormulaError(
            "A fit by moments, or with a formula or a random effect for a parameter of the curve, "
            "has no equal in another form. Use age_at(), size_at() or landmarks()."
        )
    if spec.bounds or spec.priors:
        raise FormulaError(
            "Bounds and priors are on the parameters of one form, and mean something else in "
            "another. Use age_at(), size_at() or landmarks()."
        )
    if fixing := [name for name in given if name in target.parameters]:
        raise FormulaError(f"convert cannot fix {fixing[0]}: that is another model. Fit it anew.")
    carried = {k: v for k, v in fit.setup.constants.items() if k in target.constants}
    target.check_settings({**carried, **given}, ())
    settings = carried | {name: as_setting(value) for name, value in given.items()}
    constants = target.fill_constants(settings, context.youngest.item(), context.oldest.item())
    if own_scatter:
        return fit

    try:
        fixed, vary = _translate(fit, target, replace(context, known=numerical(constants)))
        fixed |= {k: value for k, value in spec.fixed.items() if k in spec.scatter.parameters}
        vary += [name for name in spec.vary if name in spec.scatter.parameters]
        setup = Setup.of(spec.rewritten(target, {**settings, **fixed}, vary), fit.sample)
        shape = JointShape.of(fit.shape)
        curve = target.curve.adopt(shape.curve, setup.context)
    except NotTheSameCurve as reason:
        raise FormulaError(
            f"This {source} fit and {target.name} are not the same curve: "
            f"{str(reason).format(target=target.name)}. Fit {target.name} as a model of its own, "
            "and use ",
            COMPARE,
            ".",
        ) from None
    new = solve_from(setup, replace(shape, curve=curve) if shape.slots else curve)
    if abs(new.merit - fit.merit) > 1e-3 and fit.ssr > 1e-16 * setup.problem.signal[0]:
        raise FormulaError(
            f"{new.spec.formula!r} cannot reach this fit's curve. Fit it as a model of its own."
        )
    return with_covariance(new, fit.rule)


def _translate(fit: Fit, target: Term, context: Context) -> tuple[dict[str, float], list[str]]:
    """The fixed and the varying parameters of `target` that give the same set of curves.

    They are read off a cloud of curves near the fit: a parameter that never moves is fixed, and
    one that never differs among groups is shared.
    """
    curves, x, form = fit.estimate.curves, fit.estimate.x, target.curve
    box, layout = curves.box, curves.layout
    jitter = np.random.default_rng(0).uniform(0.2, 1.0, (12, x.shape[1]))
    inwards = np.where(x >= box.upper, -1, 1)
    near = x + inwards * jitter * np.geomspace(1e-2, 1e-4, 12)[:, None] * box.unit(x)
    values = form.values(form.adopt(JointShape.of(curves.shape(near)).curve, context), context)
    domains = form.domains(context)

    fixed, vary = {}, []
    for name in form.parameters:
        axis = domains[name].axis
        value = np.broadcast_to(value_of(values[name]), (len(near), layout.groups, 1))
        place = value_of(domains[name].coordinate(value))
        distance = np.where(np.isfinite(place), abs(place - axis.centre), 0.0)
        rounding = 1e-10 * np.max(np.maximum(axis.scale, axis.stretch * distance))
        # A parameter at its limit tells nothing, so it is taken to move.
        if not np.ptp(place) <= rounding:
            if layout.own and not (np.ptp(place, axis=1) <= rounding).all():
                vary.append(name)
        else:
            middle = float(np.median(value))
            fixed[name] = 0.0 if abs(middle) <= rounding else float(f"{middle:.12g}")
    size = len(form.parameters) - len(fixed) + len(vary) * (layout.groups - 1)
    if size != fit.spec.curve_size:
        raise FormulaError(_refusal(fit.spec, target.name, size))
    return fixed, vary


def _refusal(spec: Spec, target: str, size: int) -> str:
    held = [f"{name} fixed" for name in spec.curve.parameters if name in spec.held]
    if spec.vary:
        held += [f"{name} shared" for name in spec.free if name not in spec.vary]
    why = f"it has {listing(held)}, which no choice" if held else "no choice"
    return (
        f"This {spec.term.name} fit cannot be written as {target}: {why} of fixed or shared "
        f"parameters of {target} can express. It has {spec.curve_size} coefficients and would need "
        f"{size}. Read the values you want from age_at(), size_at() or landmarks(), or fit "
        f"{target} as a model of its own."
    )
