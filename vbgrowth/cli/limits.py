"""The command's table of estimates, with the kind of limits that `--ci` asks for."""

from argparse import Namespace
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from vbgrowth.cli.arguments import EXIT, replicates
from vbgrowth.models.draws import Bootstrap, Posterior
from vbgrowth.models.results import GrowthResults, fit_of
from vbgrowth.report.summaries import fit_summary
from vbgrowth.report.tables import Summary, Table


class Limits(NamedTuple):
    method: str
    table: pd.DataFrame
    summary: Summary
    drawn: Bootstrap | Posterior | None
    record: dict[str, object]  # for JSON

    @classmethod
    def of(cls, results: GrowthResults, given: Namespace, seed: int) -> Self:
        fit, alpha = fit_of(results), given.alpha
        method = "wald" if fit.failed else fit.limits_by(given.ci)
        table = results.tidy(alpha, method=method if method == "profile" else "wald")
        if method in ("wald", "profile"):
            return cls(method, table, fit_summary(fit, table, alpha, method), None, {})
        drawn: Bootstrap | Posterior
        if method == "bootstrap":
            nrep = replicates(given)
            drawn = results.bootstrap(nrep, kind=given.kind, rng=seed, n_jobs=given.n_jobs)
            ends = drawn.status.value_counts().reindex([*EXIT], fill_value=0).to_dict()
            record = {"kind": drawn.kind, "seed": seed, "replicates": ends}
            about, summary = fit_summary(fit, table, alpha, "wald").parts[0], drawn.summary(alpha)
            rows, title = [*about.body[:-2], *summary.parts[0].body[1:]], about.title
        else:
            drawn = results.posterior(4000 if given.nrep is None else given.nrep, seed)
            mixing = {"rhat": drawn.rhat.to_dict(), "ess": drawn.ess.to_dict()}
            record = {"draws": len(drawn.params), "seed": seed, **mixing}
            table, summary = table.assign(estimate=drawn.params.median()), drawn.summary(alpha)
            rows, title = summary.parts[0].body, summary.parts[0].title
        lower, upper = drawn.conf_int(alpha).to_numpy().T
        table = table.assign(
            se=drawn.bse, lower=lower, upper=upper, statistic=np.nan, pvalue=np.nan
        )
        about = Table([*rows, ["Seed:", str(seed)]], title=title, labels=2)
        return cls(
            method,
            table,
            Summary([about, *summary.parts[1:]], summary.notes),
            drawn,
            {method: record},
        )
