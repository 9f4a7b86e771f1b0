"""What the command shows of how the fish were caught and aged."""

from vbgrowth.cli.findings import Findings, as_table
from vbgrowth.models.results import GrowthResults, fit_of
from vbgrowth.report.tables import Summary

_MOST_BINS = 60  # shown as text; JSON has them all


def add_sampling(found: Findings, results: GrowthResults) -> None:
    spec, record = fit_of(results).spec, dict[str, object]()
    if quotas := spec.quotas:
        table = results.length_bins
        record["length_bins"] = {"method": quotas.method, "within": quotas.within, "bins": table}
        shown = as_table(table[:_MOST_BINS], f"Length bins: {quotas}", len(quotas.within) + 2)
        more = [f"These are the first {_MOST_BINS} bins; --json gives all {len(table):,}."]
        found.sections["Length bins"] = Summary([shown], more * (len(table) > _MOST_BINS))
    if spec.selectivity:
        record["selectivity"] = spec.selectivity.text
    if ageing := spec.ageing:
        shares = None if results.status == "failed" else results.age_shares.reset_index()
        record["age_error"] = {"cv": ageing.cv, "reads": ageing.readers, "shares": shares}
    if record:
        found.record["sampling"] = record
