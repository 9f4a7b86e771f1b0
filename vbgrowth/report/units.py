"""The spread among the units of a fit, in words."""

import math

from vbgrowth.common.messages import Advice, Message
from vbgrowth.common.words import levels_of, listing
from vbgrowth.fitting.fit import Fit
from vbgrowth.inference.identity import Identity
from vbgrowth.inference.units import Units


def spread_in_words(fit: Fit) -> list[str]:
    if fit.spec.random is None or fit.failed:
        return []
    units = Units(fit, fit.spec.random)
    effects, spread, many = units.effects, units.spread, levels_of(units.effects.unit)
    sds = dict(zip(effects.parameters, (spread[name] for name in effects.sds), strict=True))
    amounts = [
        f"in {name} by about "
        + (f"{_rounded(100 * sd)}%" if units.relative[name] else _rounded(sd))
        for name, sd in sds.items()
        if sd
    ]
    texts = [f"By one SD, {many} differ {listing(amounts)}."]
    texts *= bool(amounts)
    if alike := [name for name, sd in sds.items() if not sd]:
        texts.append(
            f"The data show no difference among {many} in {listing(alike, last='or')}, beyond "
            "what the scatter explains. A model without that effect fits as well."
        )
    for (i, j), name in effects.correlations.items():
        first, second = effects.parameters[i], effects.parameters[j]
        if not (sds[first] and sds[second]):
            texts.append(f"So {name} has no meaning, and is shown as 0.")
        elif name in fit.at_bound:
            tied = "fixes" if abs(spread[name]) > 1 - 1e-9 else "and its third effect fix"
            texts.append(
                f"As far as the data can tell, a unit's {first} {tied} its {second}: their "
                f"correlation is {spread[name]:.2g}. Fewer effects may serve."
            )
    return texts


def _rounded(value: float) -> str:
    return f"{value:.{max(1 - math.floor(math.log10(value)), 0)}f}"


def odd_units(fit: Fit) -> list[str]:
    if fit.spec.random is None or not (odd := Units(fit, fit.spec.random).outlying):
        return []
    return [f"Far from the other units: {fit.spec.random.unit} {listing(odd)}. Check those rows."]


def not_independent(fit: Fit, identity: Identity) -> Message:
    first = fit.spec.curve.parameters[0]
    why = f"are of {identity.levels:,} individuals ({identity.column}), measured more than once"
    if not identity.by_name:
        why = f"follow {identity.levels:,} {levels_of(identity.column)} from age to age"
    return Message(
        f"The rows are not independent: they {why}. So the estimates may be biased, "
        "and their limits and tests are too sure. Use ",
        Advice("random", {identity.column: [first]}),
        ", and add any other parameter in which they differ.",
    )
