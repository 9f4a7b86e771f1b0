"""How well the readers of ages agree, and whether the reads are such as ageing error assumes."""

import itertools

import numpy as np
import pandas as pd
from scipy import special

from vbgrowth.common.arrays import Array, quiet
from vbgrowth.common.messages import Advice, Message
from vbgrowth.fitting.screening import OneWay
from vbgrowth.formula.spec import Spec
from vbgrowth.sample.sample import Sample

_BIAS_LEVEL, _GROUPS_LEVEL = 0.01, 0.001
_LEAST_BIAS = 0.01  # of the mean age
_LEAST_GAP = 0.6  # between the mean ages of groups, in SDs


@quiet
def agreement(spec: Spec, sample: Sample) -> pd.DataFrame:
    """A row for each pair of readers who read some of the same fish, and one for all together."""
    names, reads = spec.ageing.readers if spec.ageing else (), np.asarray(sample.reads)
    rows = {}
    for i, j in itertools.combinations(range(len(names)), 2):
        both = reads[[i, j]]
        if (both := both[:, ~np.isnan(both).any(0)]).size:
            apart = both[1] - both[0]
            higher, differing = int((apart > 0.5).sum()), int((abs(apart) > 0.5).sum())
            pvalue = min(2 * special.bdtr(min(higher, differing - higher), differing, 0.5), 1.0)
            rows[names[i], names[j]] = *_precision(both), apart.mean(), pvalue
    if len(rows) > 1:
        rows["all", "all"] = *_precision(reads), np.nan, np.nan
    columns = ["first", "second", "fish", "agreement", "acv", "bias", "pvalue"]
    return pd.DataFrame([(*pair, *row) for pair, row in rows.items()], columns=columns)


def _precision(reads: Array) -> tuple[int, float, float]:
    """Of the fish read more than once: their number, the percent agreement and the average CV."""
    reads = reads[:, (~np.isnan(reads)).sum(0) > 1]
    sd = np.nanstd(reads, axis=0, ddof=1)
    cv = np.where(sd > 1e-6, sd / np.nanmean(reads, axis=0), 0.0)
    return len(sd), 100 * float(np.mean(cv == 0)), 100 * float(cv.mean())


@quiet
def reader_cautions(spec: Spec, sample: Sample) -> list[str]:
    if spec.ageing is None:
        return []
    table, age = agreement(spec, sample), spec.design.formula.inputs[0]
    clear = table["pvalue"] * table["pvalue"].count() < _BIAS_LEVEL
    table = table[clear & (table["bias"].abs() > _LEAST_BIAS * sample.age.mean())]
    cure = "Check the reads against fish of known age."
    if age.column is None:
        cure = f"Do the arithmetic of {age.text} on the further reads too."
    cautions: list[str] = [
        f"{second if bias > 0 else first} runs higher than {first if bias > 0 else second}, by "
        f"{abs(bias):.2g} years on average. The model assumes that neither does, so the curve is "
        f"biased and the ageing CV too large. {cure}"
        for first, second, bias in table[["first", "second", "bias"]].to_numpy()
    ]
    if sample.groups > 1 and (means := _unlike_ages(sample)) is not None:
        labels, name = spec.design.grouping.labels, spec.design.grouping.name
        young, old = (f"{means[g]:.1f} for {labels[g]}" for g in (means.argmin(), means.argmax()))
        cautions.append(
            Message(
                f"Ageing error takes every {name} to have the same shares of true ages, but the "
                f"mean age is {young} and {old}. That biases their curves, and can show a "
                "difference that is not there. Check it by fitting each alone, with ",
                Advice("by", name, "fit_many"),
                ".",
            )
        )
    return cautions


def _unlike_ages(sample: Sample) -> Array | None:
    """The mean age of each group, if they differ clearly and by much."""
    means, within, _, pvalue = OneWay.of(sample.group, sample.age)
    return means if pvalue < _GROUPS_LEVEL and np.ptp(means) > _LEAST_GAP * within**0.5 else None
