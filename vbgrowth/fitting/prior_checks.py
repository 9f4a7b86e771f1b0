"""How a posterior mode stands to its priors, and to what the data alone say."""

from dataclasses import replace

import numpy as np
from scipy import special

from vbgrowth.common.arrays import quiet
from vbgrowth.common.words import listing
from vbgrowth.fitting.fit import Fit
from vbgrowth.likelihood.prior import UniformPrior

_CONFLICT = 0.01  # the chance of priors so far from the data, if they are right
_ALL_PRIOR = 0.8  # the share of the information on a parameter that comes from its prior


@quiet
def beside_the_data(fit: Fit, alone: Fit) -> Fit:
    """With the estimates of the fit that has no priors, and any warning about those."""
    fit = replace(fit, data_alone=np.array([alone.estimate.params, alone.estimate.errors]))
    if alone.failed:
        return fit
    if fit.failed:
        said = listing(
            f"{k} = {v:.4g}" for k, v in zip(fit.names, alone.estimate.params, strict=True)
        )
        hint = f"The data alone give {said}: check the priors, and their units, against that."
        return replace(fit, reasons=(hint, *fit.reasons))
    estimate, names, shares, scores = fit.estimate, np.array(fit.names), {}, {}
    for belief in fit.spec.priors:
        if isinstance(belief.prior, UniformPrior):
            continue
        for column in belief.columns(estimate.curves.layout).tolist():
            value, (_, bend) = (
                estimate.params[column],
                belief.prior.slopes(estimate.params[[column]]),
            )
            # Far from their own optimum the data may be flat, though they pulled the mode there.
            firm, own = -np.ravel(bend)[0], np.nan_to_num(alone.estimate.errors[column] ** -2.0)
            shares[column] = np.nan_to_num(
                min(firm * estimate.errors[column] ** 2, firm / (firm + own))
            )
            scores[column] = special.ndtri(np.clip(belief.prior.cdf(value), 1e-16, 1 - 1e-16)) ** 2
    cautions = []
    # What the data lose, and how far the priors are stretched, add up to a chi-square.
    deviance = 2 * (alone.llf - fit.llf) + sum(scores.values())
    if scores and special.chdtrc(len(scores), deviance) < _CONFLICT:
        strain = {k: score / max(1 - shares[k], 1e-9) for k, score in scores.items()}
        strained = [k for k, own in strain.items() if own >= max(strain.values()) / 2]
        said = listing(f"{names[k]} = {alone.estimate.params[k]:.4g}" for k in strained)
        cautions.append(
            f"The prior of {listing(names[strained])} conflicts with the data, which alone give "
            f"{said}. The estimate is a compromise that neither supports: check the prior's units "
            "and source, and how the fish were sampled."
        )
    if mostly := [column for column, share in shares.items() if share > _ALL_PRIOR]:
        cautions.append(
            f"The estimate of {listing(names[mostly])} is nearly all prior: these data add next to "
            "nothing to it. Report it as assumed, not as found."
        )
    return replace(fit, reasons=(*fit.reasons, *cautions))
