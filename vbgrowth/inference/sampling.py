"""What a fit says of how its fish were aged: the bins, the true ages, and the readers."""

import itertools
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import special

from vbgrowth.common.arrays import Array, quiet
from vbgrowth.common.exceptions import AbsentError
from vbgrowth.common.messages import Advice
from vbgrowth.fitting.fit import Fit
from vbgrowth.fitting.solve import solve
from vbgrowth.inference.prediction import posterior_table
from vbgrowth.likelihood.ageing.reads import years_of

_BIAS_LEVEL = 0.01
_LEAST_BIAS = 0.01  # of the mean age


def bin_table(fit: Fit) -> pd.DataFrame:
    if fit.spec.quotas is None:
        raise AbsentError("Only a model with ", Advice("length_bins"), " has a table of them.")
    return fit.spec.quotas.table


def _true_ages(fit: Fit, what: str) -> pd.Index:
    if fit.spec.ageing is None:
        options = Advice("age_error"), " or ", Advice("age_reads")
        raise AbsentError(f"{what} needs a model with ", *options, ".")
    return pd.Index(fit.spec.ageing.years, name="age")


def age_chances(fit: Fit, what: str = "age_probabilities()") -> pd.DataFrame:
    ages = _true_ages(fit, what)
    fit.require_success("it says nothing of the true ages")
    return posterior_table(fit, ages)


def age_shares(fit: Fit) -> pd.Series:
    """At the optimum, each share is the mean of its posterior."""
    if fit.age_shares is not None:
        return pd.Series(fit.age_shares, _true_ages(fit, "age_shares"), name="share", copy=True)
    chances = age_chances(fit, "age_shares")
    weights = np.broadcast_to(fit.likelihood.represented(fit.sample), len(chances))
    return pd.Series(weights @ chances / weights.sum(), name="share")


@quiet
def agreement(fit: Fit) -> pd.DataFrame:
    """A row for each pair of readers who read some of the same fish, and one for all together."""
    names, reads = fit.spec.ageing.readers if fit.spec.ageing else (), fit.sample.reads
    rows = {}
    for i, j in itertools.combinations(range(len(names)), 2):
        both = np.asarray(reads)[[i, j]]
        if (both := both[:, ~np.isnan(both).any(0)]).size:
            apart = both[1] - both[0]
            higher, differing = int((apart > 0.5).sum()), int((abs(apart) > 0.5).sum())
            pvalue = min(2 * special.bdtr(min(higher, differing - higher), differing, 0.5), 1.0)
            rows[names[i], names[j]] = *_precision(both), apart.mean(), pvalue
    if len(rows) > 1:
        rows["all", "all"] = *_precision(np.asarray(reads)), np.nan, np.nan
    columns = ["first", "second", "fish", "agreement", "acv", "bias", "pvalue"]
    return pd.DataFrame([(*pair, *row) for pair, row in rows.items()], columns=columns)


def _precision(reads: Array) -> tuple[int, float, float]:
    """Of the fish read more than once: their number, the percent agreement and the average CV."""
    reads = reads[:, (~np.isnan(reads)).sum(0) > 1]
    sd = np.nanstd(reads, axis=0, ddof=1)
    cv = np.where(sd > 1e-6, sd / np.nanmean(reads, axis=0), 0.0)
    return len(sd), 100 * float(np.mean(cv == 0)), 100 * float(cv.mean())


def biased_readers(fit: Fit, table: pd.DataFrame) -> pd.DataFrame:
    """The rows of `agreement` in which one reader clearly runs higher."""
    if table.empty:
        return table
    clear = table["pvalue"] < _BIAS_LEVEL / table["pvalue"].count()
    return table[clear & (table["bias"].abs() > _LEAST_BIAS * fit.sample.age.mean())]


def age_bias(fit: Fit) -> dict[str, pd.DataFrame]:
    """For each further reader: the mean excess over the first at each age, and its 95% reach."""
    if fit.spec.ageing is None or (reads := fit.sample.reads) is None:
        return {}
    found = {}
    for name, own in zip(fit.spec.ageing.readers[1:], reads[1:], strict=True):
        by_age = pd.Series(own - reads[0]).groupby(years_of(reads[0]))
        table = by_age.agg(["mean", "sem", "count"]).query("count > 0")
        if len(table):
            found[name] = table.assign(
                reach=table["sem"] * special.stdtrit(table["count"] - 1, 0.975)
            )
    return found


@quiet
def uncorrected(fit: Fit) -> Fit | None:
    """The fit that ignores the design, where there is one to show beside this."""
    if (spec := fit.spec.uncorrected) is None or fit.failed or spec.constraint:
        return None
    plain = solve(replace(fit.setup, spec=spec))
    return None if plain.failed else plain
