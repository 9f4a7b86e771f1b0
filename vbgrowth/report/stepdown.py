"""A step-down in words: what its tests show, and what casts doubt on them."""

import numpy as np
from scipy import special

from vbgrowth.common.messages import Advice, Message
from vbgrowth.common.words import levels_of, listing
from vbgrowth.inference.diagnostics import Checks
from vbgrowth.inference.hypotheses import Test
from vbgrowth.inference.stepdown import Steps, Vary, spell_vary
from vbgrowth.inference.testers import Testing, has_wild_test
from vbgrowth.inference.unequal_scatter import unequal_scatter
from vbgrowth.likelihood.scatter import PowerOfMean
from vbgrowth.report.summaries import about_model, test_cells
from vbgrowth.report.tables import Summary, Table, fixed, number
from vbgrowth.report.units import not_independent

_FEW_CLUSTERS = 10
_LIBERAL = 1.4  # times the level: false alarms beyond this are worth a note


def conclusion(steps: Steps) -> str:
    return " ".join(filter(None, [finding(steps), _rivals(steps)]))


def finding(steps: Steps) -> str:
    grouping, vary = steps.full.spec.design.grouping, steps.chosen
    among = f"between {listing(grouping.labels)}" if len(grouping) == 2 else "among the groups"
    level = f"{among} ({grouping.name}) at the {100 * steps.alpha:g}% level"
    if not steps.curves_differ:
        return f"No parameter is found to differ {level}: one curve serves for all."
    if not vary:
        return f"The curves differ {level}, but these data cannot say in which parameter."
    differ = f"{listing(vary)} {'differ' if vary[1:] else 'differs'} {level}"
    if same := [name for name in steps.full.spec.vary if name not in vary]:
        return f"{differ}; no difference is found in {listing(same, last='or')}."
    return f"{differ}."


def _rivals(steps: Steps) -> str:
    if not (rivals := steps.rivals):
        return ""
    names = ", or in ".join(listing(vary) or "nothing" for vary in rivals[:3])
    better = steps.fits[rivals[:3][-1]].aic <= steps.fits[steps.chosen].aic
    fits = "as well or better" if better else "nearly as well"
    return f"A model that differs in {names}{',' * bool(rivals[1:])} fits {fits}."


def in_brief(steps: Steps) -> str:
    doubt = "The scatter is unequal" if scatter_note(steps) else ""
    doubt = doubt or ("The sample is small" if _small_sample_note(steps) else "")
    return conclusion(steps) + f" {doubt}, so read summary()." * bool(doubt)


def scatter_note(steps: Steps) -> str:
    """Empty unless the scatter is clearly not as the tests assume."""
    spec, testing = steps.full.spec, steps.testing
    robust = testing.tester.is_robust or testing.clusters is not None or spec.likelihood.pseudo
    if robust or spec.term.own_scatter:
        return ""
    if (found := unequal_scatter(steps.full)) is None:
        return ""
    facts, cures = [], [Advice("test", "wild")] * has_wild_test(spec)
    plain = isinstance(spec.scatter, PowerOfMean) and spec.scatter.variance == "constant"
    if found.by_size:
        facts.append(f"that of large fish is {found.by_size:.2g} times that of small ones")
        cures.append(Advice("variance", "cv" if plain and found.by_size > 1 else "power"))
    if found.by_group:
        name, vary = spec.design.grouping.name, [*dict.fromkeys([*spec.vary, "sigma"])]
        facts.append(f"that of one {name} is {found.by_group:.2g} times that of another")
        cures.append(Advice("vary", ",".join(vary), f"vary={vary!r}"))
    return Message(
        f"The scatter is unequal{'' if plain else ', beyond what the model allows for'}: "
        f"{listing(facts)}. These tests may then find differences that are not there. Use ",
        *[part for cure in cures for part in (" or ", cure)][1:],
        ".",
    )


def _small_sample_note(steps: Steps) -> str:
    first, full = steps.tests[0].test, steps.full
    if steps.testing.nrep or first.df_denom > 0 or not full.has_criteria:
        return ""
    # The level that chi-square would really have in a linear model with normal errors.
    count, df, what = full.nobs, full.df_resid, "fish"
    if (effects := full.spec.random) and not effects.crossed:
        count, df, what = effects.count, full.rule.df, levels_of(effects.unit)
    ratio = np.expm1(special.chdtri(first.df_num, steps.alpha) / count)
    level = special.fdtrc(first.df_num, df, ratio * df / first.df_num)
    if not level > _LIBERAL * steps.alpha:
        return ""
    return Message(
        f"With only {count:.0f} {what} these tests find a difference that is not there about "
        f"{100 * level:.2g}% of the time, not {100 * steps.alpha:g}%. Use ",
        Advice("test", "bootstrap"),
        ".",
    )


def _identity_note(steps: Steps) -> str:
    full = steps.full
    if full.failed or not full.setup.has_data:
        return ""
    identity = Checks(full).identity
    return not_independent(full, identity) if identity else ""


def _tie_notes(steps: Steps) -> list[str]:
    notes = []
    for full, taken, others in steps.ties:
        dropped = [name for vary in (taken, *others) for name in full if name not in vary]
        level = any(abs(steps.fits[taken].llf - steps.fits[k].llf) < 1e-6 for k in others)
        rule = "arbitrarily, since they fit equally well" if level else "by the better fit"
        notes.append(
            f"The difference in {listing(dropped, last='or')} could each have been dropped from "
            f"({spell_vary(full)}). The tie was broken {rule}, and {dropped[0]} was dropped."
        )
    if steps.curves_differ and not steps.chosen:
        notes.append(
            "Each difference was dropped in its turn, so the chosen model has one curve. To "
            "describe the groups, use the model in which all differ."
        )
    return notes


def stepdown_cautions(steps: Steps) -> list[str]:
    chosen = steps.fits[steps.chosen]
    of_units = chosen.reasons if chosen.converged else chosen.reasons[1:]
    return [*_unbounded_cautions(steps), *_cluster_cautions(steps), *of_units]


def _unbounded_cautions(steps: Steps) -> list[str]:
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


def _cluster_cautions(steps: Steps) -> list[str]:
    if not (counts := steps.testing.clusters_by_group):
        return []
    labels, cautions = steps.full.spec.design.grouping.labels, []
    if lone := [label for label, count in zip(labels, counts, strict=True) if count < 2]:
        cautions.append(
            f"All the fish of {listing(lone)} lie in one cluster, so their standard errors are far "
            "too small."
        )
    if (count := steps.testing.cluster_count) < _FEW_CLUSTERS:
        cautions.append(f"With only {count} clusters, the p-values are rough.")
    elif not lone and min(counts) < _FEW_CLUSTERS / 2:
        cautions.append(
            f"A group has only {min(counts)} clusters, so its Wald limits and contrasts are too "
            "narrow."
        )
    return cautions


def _method(testing: Testing) -> str:
    replicates = f", {testing.nrep:,} replicates" * bool(testing.nrep)
    named = f" ({testing.cluster_name})" * bool(testing.cluster_name)
    clusters = f", {testing.cluster_count:,} clusters{named}" * bool(testing.cluster_count)
    return testing.tester.words + replicates + clusters


def stepdown_summary(steps: Steps) -> Summary:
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
    about = [*about_model(steps.fits[steps.chosen]), ("Tests:", _method(steps.testing))]
    statistic = "F" if steps.tests[0].test.df_denom > 0 else "chi2"
    test_header = ["Differing", "Tested", statistic, "df", "p", "Difference"]
    model_header = ["Differing", "df_resid", "ssr", "llf", "AIC", "AICc", "weight"]
    tables = [
        Table(about, title="Step-down comparison of groups", labels=2),
        Table(tests, test_header, "Tests, in order", labels=2),
        Table(models, model_header, "All models (* chosen)"),
    ]
    notes = (
        conclusion(steps),
        scatter_note(steps),
        *steps.full.setup.cautions,
        _identity_note(steps),
        _small_sample_note(steps),
        *_tie_notes(steps),
    )
    return Summary(tables, [*filter(None, notes), *stepdown_cautions(steps)])
