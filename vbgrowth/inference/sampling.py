"""What a fit says of how its fish were aged: the bins, the true ages, and the readers."""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import special

from vbgrowth.common.arrays import quiet
from vbgrowth.common.exceptions import AbsentError
from vbgrowth.common.messages import Advice
from vbgrowth.fitting.fit import Fit
from vbgrowth.fitting.solve import solve
from vbgrowth.inference.prediction import posterior_table
from vbgrowth.likelihood.ageing.reads import years_of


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
