"""The summaries of a choice among models: a step-down, or a ranking."""

from vbgrowth.common.messages import Message
from vbgrowth.common.words import listing
from vbgrowth.inference.comparison import CRITERIA, Ranking
from vbgrowth.inference.hypotheses import Test
from vbgrowth.inference.stepdown import Steps, Vary, spell_vary
from vbgrowth.report.summaries import about_model, test_cells
from vbgrowth.report.tables import Summary, Table, fixed, number


def conclusion(steps: Steps) -> str:
    grouping, vary = steps.fits[steps.chosen].spec.design.grouping, steps.chosen
    among = f"between {listing(grouping.labels)}" if len(grouping) == 2 else "among the groups"
    level = f"{among} ({grouping.name}) at the {100 * steps.alpha:g}% level"
    if not vary:
        return f"No parameter is found to differ {level}: one curve serves for all."
    differ = f"{listing(vary)} {'differ' if vary[1:] else 'differs'} {level}"
    if same := [name for name in max(steps.fits, key=len) if name not in vary]:
        return f"{differ}; no difference is found in {listing(same, last='or')}."
    return f"{differ}."


def stepdown_cautions(steps: Steps) -> list[str]:
    unbounded = [vary for vary, fit in steps.fits.items() if fit.status == "unbounded"]
    if not unbounded:
        return []
    example = steps.chosen if steps.chosen in unbounded else unbounded[0]
    which = "the chosen one" if example == steps.chosen else "one"
    return [
        f"{len(unbounded)} of the {len(steps.fits)} models {'are' if unbounded[1:] else 'is'} "
        "unbounded. They enter the tests at their limits, so the p-values are approximate.",
        Message(
            f"Of {which} (differing in {spell_vary(example)}): ", steps.fits[example].reasons[0]
        ),
    ]


def stepdown_summary(steps: Steps) -> Summary:
    method, statistic = {"F": ("extra-sum-of-squares F", "F"), "LR": ("likelihood ratio", "chi2")}[
        steps.test
    ]
    path = {steps.chosen, *(full for _, full, _ in steps.tests)}

    def fate(reduced: Vary, test: Test) -> str:
        if test.pvalue < steps.alpha:
            return "kept"
        return "dropped" if reduced in path else "kept for now"

    tests = [
        [
            spell_vary(full),
            spell_vary(tuple(name for name in full if name not in reduced)),
            *test_cells(test),
            fate(reduced, test),
        ]
        for reduced, full, test in steps.tests
    ]
    models = [
        [
            spell_vary(vary)
            + " *" * (vary == steps.chosen)
            + f" ({fit.status})" * (not fit.converged),
            f"{fit.df_resid:.0f}",
            number(fit.ssr, 2) if fit.ssr >= 100 else number(fit.ssr),
            *(fixed(value, 2) for value in (fit.llf, fit.aic, fit.aicc)),
            fixed(weight, 3),
        ]
        for (vary, fit), weight in zip(steps.fits.items(), steps.weights, strict=True)
    ]
    about = [*about_model(steps.fits[steps.chosen]), ("Tests:", method)]
    test_header = ["Differing", "Tested", statistic, "df", "p", "Difference"]
    model_header = ["Differing", "df_resid", "ssr", "llf", "AIC", "AICc", "weight"]
    tables = [
        Table(about, title="Step-down comparison of groups", labels=2),
        Table(tests, test_header, "Tests, in order", labels=2),
        Table(models, model_header, "All models (* chosen)"),
    ]
    return Summary(tables, [conclusion(steps), *stepdown_cautions(steps)])


def ranking_cautions(ranking: Ranking) -> list[str]:
    status, cautions = ranking.table["status"], []
    for kind, fate in (("unbounded", "ranked at its limit"), ("failed", "left unranked")):
        if names := [repr(name) for name in status.index[status == kind]]:
            cautions.append(f"{kind.capitalize()}, and {fate}: {listing(names)}.")
    fits = [(name, fit) for name, fit in ranking.fits.items() if not fit.failed]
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
    notes += ranking_cautions(ranking)
    notes += [Message(f"{name}: ", messages[name]) for name in table.index if messages[name]]
    header = ["Model", "k", "llf", *CRITERIA.values(), "delta", "weight"]
    title = f"Models of {ranking.best.nobs:,.0f} rows, ranked by {label}"
    return Summary([Table(rows, header, title)], notes)
