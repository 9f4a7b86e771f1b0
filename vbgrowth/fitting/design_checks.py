"""Noticing that fish were caught or aged in another way than the model was told of."""

from typing import NamedTuple

import numpy as np
from scipy import special

from vbgrowth.common.arrays import Array, quiet
from vbgrowth.common.messages import WITHIN, Advice, Message
from vbgrowth.common.words import counted, listing
from vbgrowth.formula.spec import Spec
from vbgrowth.likelihood.bins.quotas import Quotas, bin_of
from vbgrowth.likelihood.optimum import members_of
from vbgrowth.likelihood.selectivity import GEARS
from vbgrowth.sample.codes import distinct_rows
from vbgrowth.sample.sample import Sample, Unfitted

_LEVEL, _APART_LEVEL = 0.004, 1e-4
_LEAST_SHIFT = 0.04  # in SDs: a smaller difference between aged and measured fish biases little
_FEW_UNAGED = 8
_LEAST_CAUGHT = 0.05  # the chance of the likeliest fish, below which the units are in doubt
_WIDTHS = (1, 2, 2.5, 2.54, 3, 4, 5)  # and these times any power of ten


@quiet
def design_cautions(spec: Spec, sample: Sample) -> list[str]:
    quotas = spec.quotas
    of_ages = (
        quota_cautions(spec, sample) if quotas is None else _bin_cautions(spec, quotas, sample)
    )
    return [*of_ages, *_gear_cautions(spec, sample)]


def _gear_cautions(spec: Spec, sample: Sample) -> list[str]:
    if spec.selectivity is None:
        return []
    gear, covariates = GEARS[spec.selectivity.gear], spec.likelihood.covariates(sample)
    if (best := np.exp(gear.log_chance(sample.size, covariates).max())) >= _LEAST_CAUGHT:
        return []
    return [
        f"By {spec.selectivity.text}, none of these fish had more than a {100 * best:.2g}% chance "
        f"of being caught. Check that it is in the units of {spec.design.formula.response.label}."
    ]


def _bin_cautions(spec: Spec, quotas: Quotas, sample: Sample) -> list[str]:
    if sample.unaged is None or sample.unaged.has_age.all():
        return [
            Message(
                "Every fish has an age, so ",
                Advice("length_bins"),
                " corrects nothing. Include the fish that were only measured, as rows with no age. "
                "A condition on age leaves them out, as does one on a sex that they lack.",
            )
        ]
    cautions: list[str] = []
    if quotas.method == "weights" and (left := quotas.left_out).any():
        rows = quotas.table.query("aged == 0")
        bins = listing(
            dict.fromkeys(f"{a:g} to {b:g}" for a, b in rows[["lower", "upper"]].to_numpy()), 4
        )
        cautions.append(
            f"{left.sum():,} measured fish ({left.sum() / quotas.measured.sum():.2%}) "
            f"{'is' if left.sum() == 1 else 'are'} left out, because no fish was aged in "
            f"{counted(len(rows), 'length bin')} ({bins}). If they are many, merge those bins with "
            "their neighbours."
        )
    if _are_filled_apart(quotas, sample, sample.unaged):
        name = spec.design.grouping.name
        cautions.append(
            Message(
                f"Within a length bin, the share aged differs by {name}, so the fit is biased. If "
                f"the quotas were filled apart, name {name} in ",
                WITHIN,
                ".",
            )
        )
    return cautions


@quiet
def quota_cautions(spec: Spec, sample: Sample) -> list[str]:
    """For a model that takes its fish to be aged at random."""
    if (unaged := sample.unaged) is None or (count := unaged.each.sum()) < _FEW_UNAGED:
        return []
    size, group = np.r_[sample.size, unaged.size], np.r_[sample.group, unaged.group]
    measured = np.r_[np.ones(len(sample.size)), unaged.each] * (np.isfinite(size) & (size >= 0))
    # Groups may differ in size and in the share aged, but often only aged fish have a group.
    if np.average(unaged.group < 0, weights=unaged.each) > 0.05:
        group = 0 * group
    code, example = distinct_rows([size, group], 0)
    aged = np.bincount(code[: len(sample.size)], minlength=len(example))
    table = _Table(size[example], group[example] + 1, np.bincount(code, measured), aged)
    table = _Table(*(column[table.measured > 0] for column in table))
    if not _depends_on_size(table):
        return []
    width = _likely_width(table)
    return [
        Message(
            f"The fit is biased if the fish to age were chosen by length: {count:,.0f} fish with "
            f"no {spec.design.age_label} were dropped, and the share aged depends on "
            f"{spec.design.formula.response.label}. Use ",
            Advice("length_bins", width),
            ", which is the width that the data suggest, or else the one that was used.",
        )
    ]


class _Table(NamedTuple):
    """A row for each size and group."""

    size: Array
    group: Array
    measured: Array
    aged: Array


def _depends_on_size(table: _Table) -> bool:
    """A score test of a cubic in the normal scores of size, within the groups."""
    _, which = np.unique(table.size, return_inverse=True)
    counts = np.bincount(which, table.measured)
    scores = special.ndtri((counts.cumsum() - counts / 2) / counts.sum())[which]
    # Far scores would make the test liberal where few fish are unaged, or few are aged.
    terms = np.polynomial.legendre.legvander(np.clip(scores / 2, -1, 1), 3)[:, 1:]
    members, group = members_of(table.group), table.group
    measured, aged = members @ table.measured, members @ table.aged
    terms -= (members @ (terms * table.measured[:, None]) / measured[:, None])[group]
    variance = (aged * (measured - aged) / measured / np.maximum(measured - 1, 1))[group]
    pull, cov = table.aged @ terms, terms.T @ (terms * (variance * table.measured)[:, None])
    spread = terms.T @ (terms * table.measured[:, None]) / measured.sum()
    chi2, shift = (pull @ np.linalg.pinv(own, 1e-9) @ pull for own in (cov, spread))
    return bool(special.chdtrc(3, chi2) < _LEVEL and shift**0.5 / aged.sum() > _LEAST_SHIFT)


def _likely_width(table: _Table) -> float:
    """The one whose bins best explain the numbers aged, allowing that they may be one quota."""
    low, high = table.size[table.aged > 0].min(), table.size[table.aged > 0].max()
    scale = 10.0 ** np.floor(np.log10(high - low))
    widths = [float(f"{w * scale * k:.6g}") for k in (0.01, 0.1, 1) for w in _WIDTHS]
    widths = [w for w in widths if 3 <= (high - low) / w <= 80]
    width = min(widths, key=lambda width: _description_length(table, width))
    return int(width) if width.is_integer() else width


def _description_length(table: _Table, width: float) -> float:
    """Of which fish were aged: how many in each bin, and then which of its fish they were."""
    own = np.unique(bin_of(table.size, np.zeros(1), width), return_inverse=True)[1]
    measured, aged = np.bincount(own, table.measured), np.bincount(own, table.aged)
    which = -(np.log1p(measured) + special.betaln(measured - aged + 1, aged + 1)).sum()
    quota = np.unique(aged)[:, None]
    free = 1 / (1 + np.minimum(measured, 2 * aged.max()))
    met = aged == np.minimum(measured, quota)
    return float(which - np.log(0.5 * met + 0.5 * free).sum(1).max())


def _are_filled_apart(quotas: Quotas, sample: Sample, unaged: Unfitted) -> bool:
    """By Pearson's test of being aged against group in each bin, where every fish has a group."""
    if sample.groups == 1 or min(sample.group.min(), unaged.group.min()) < 0:
        return False
    place = np.r_[quotas.places(sample), quotas.place(unaged.size, unaged.stratum)]
    code, example = distinct_rows([place, np.r_[sample.group, unaged.group]], 0)
    fitted, others = np.split(code, [len(sample.size)])
    aged = np.bincount(np.r_[fitted, others[unaged.aged]], minlength=len(example))
    measured = np.bincount(code, np.r_[np.ones(len(fitted)), unaged.each])
    share, whole = (own.ravel()[place[example]] for own in (quotas.shares, quotas.measured))
    variance, free = measured * share * (1 - share), 1 - measured / whole
    used = variance * free > 0.7
    chi2 = ((aged - measured * share) ** 2 / variance * (1 - 1 / whole))[used].sum()
    return bool(used.any() and special.chdtrc(free[used].sum(), chi2) < _APART_LEVEL)
