"""The summary of a ranking of models."""

from vbgrowth.common.messages import Message
from vbgrowth.common.words import listing
from vbgrowth.inference.comparison import CRITERIA, Ranking
from vbgrowth.report.tables import Summary, Table, fixed


def ranking_cautions(ranking: Ranking) -> list[str]:
    status, cautions = ranking.table["status"], []
    for kind, fate in (("unbounded", "ranked at its limit"), ("failed", "left unranked")):
        if names := [repr(name) for name in status.index[status == kind]]:
            cautions.append(f"{kind.capitalize()}, and {fate}: {listing(names)}.")
    fits = [(name, fit) for name, fit in ranking.fits.items() if not fit.failed]
    cautions += dict.fromkeys(why for _, fit in fits if fit.converged for why in fit.reasons)
    for i, (name, fit) in enumerate(fits):
        alike = (
            k for k, f in fits[:i] if f.spec.size == fit.spec.size and abs(f.llf - fit.llf) < 1e-7
        )
        if twin := next(alike, None):
            cautions.append(
                f"{twin!r} and {name!r} are the same curve, which doubles its weight. Keep one."
            )
    return cautions


def ranking_summary(ranking: Ranking) -> Summary:
    table, label, messages = ranking.table, CRITERIA[ranking.criterion], ranking.messages
    rows = [
        [
            name + f" ({row['status']})" * (row["status"] != "converged"),
            fixed(row["nparams"], 0),
            *(fixed(row[key], 2) for key in ("llf", *CRITERIA, "delta")),
            fixed(row["weight"], 3),
        ]
        for name, row in table.iterrows()
    ]
    best, by_aicc = table.index[0], table["aicc"].idxmin()
    close = [repr(name) for name in table.index[1:][table["delta"].iloc[1:] < 2]]
    rivals = f" Within 2 of it, so about as good: {listing(close)}." if close else ""
    notes = [f"The best by {label} is {best!r}.{rivals}"]
    if ranking.criterion == "aic" and table["aicc"][by_aicc] < table["aicc"][best] - 1e-6:
        notes.append(f"AICc, which suits small samples better, prefers {by_aicc!r}.")
    notes += [*ranking.best.setup.cautions, *ranking_cautions(ranking)]
    notes += [Message(f"{name}: ", messages[name]) for name in table.index if messages[name]]
    header = ["Model", "k", "llf", *CRITERIA.values(), "delta", "weight"]
    design = ranking.best.spec.design
    counted = "fish" if design.summarised or design.tallied else "rows"
    title = f"Models of {ranking.best.nobs:,.0f} {counted}, ranked by {label}"
    return Summary([Table(rows, header, title)], notes)
