"""The options that cannot be combined, with the reason and the alternative for each pair."""

from typing import NamedTuple

from vbgrowth.common.exceptions import DataError, FormulaError
from vbgrowth.common.messages import MAXIMUM_LIKELIHOOD, PARAM_FORMULAS, VARY, Advice
from vbgrowth.common.words import listing
from vbgrowth.formula.options import Options
from vbgrowth.formula.parse import Formula
from vbgrowth.formula.vetting import column_uses
from vbgrowth.likelihood.scatter import OwnScatter, PowerOfMean, Scatter


class Conflict(NamedTuple):
    first: str
    second: str
    error: type[ValueError]
    words: tuple[str | Advice, ...]  # with fields that `refuse_conflicts` fills in


_MIXTURE = Advice("unknown_group", "mixture")
_NEEDS_FISH = (
    " needs individual fish; counts, means and SDs do not determine it. Use normal errors, or "
    "vb_doleans with ",
    Advice("estimator", "moments"),
    ".",
)
NEEDS_PLAIN_COHORTS = (
    "A fit by moments needs plain cohorts and a variance to fit. Use ",
    MAXIMUM_LIKELIHOOD,
    " with truncate, a mixture, param_formulas, or with Linf_sd and lam both fixed.",
)
CONFLICTS = (
    Conflict(
        "own distribution",
        "errors or variance",
        FormulaError,
        ("{term} has a distribution of its own; leave errors and variance out.",),
    ),
    Conflict(
        "own distribution",
        "weights",
        FormulaError,
        ("{term} sets each fish's variance itself; leave weights out.",),
    ),
    Conflict(
        "log scale",
        "constant variance",
        FormulaError,
        (
            "Lognormal errors are constant on the log scale by themselves; leave variance out. "
            "For skewed errors of constant size, use ",
            Advice("errors", "gamma"),
            ", ",
            Advice("variance", "constant"),
            ".",
        ),
    ),
    Conflict(
        "mixture",
        "no groups",
        FormulaError,
        (_MIXTURE, " needs groups in the formula, as in '| sex'."),
    ),
    Conflict(
        "mixture",
        "crossed groups",
        FormulaError,
        (_MIXTURE, " takes one column after '|'. Put the others in ", PARAM_FORMULAS, "."),
    ),
    Conflict(
        "mixture",
        "group as a covariate",
        FormulaError,
        (
            "The formula of {follower} uses {group}, which a mixture does not know for every fish. "
            "Put it in ",
            VARY,
            " instead.",
        ),
    ),
    Conflict("summary table", "mixture", DataError, ("The likelihood of a mixture", *_NEEDS_FISH)),
    Conflict(
        "summary table",
        "likelihood not normal",
        DataError,
        ("The likelihood of {scatter} errors", *_NEEDS_FISH),
    ),
    Conflict(
        "random",
        "mixture",
        FormulaError,
        (
            _MIXTURE,
            " cannot be combined with random effects, since a row's group and its unit's effects "
            "would both be unknown. Label those fish as a group of their own, or use ",
            Advice("unknown_group", "drop"),
            ".",
        ),
    ),
    Conflict(
        "random",
        "random asymptote",
        FormulaError,
        (
            "{term} already gives each fish an asymptote of its own, and takes each to be measured "
            "once. Use vb with random effects, or give the units fixed ones in ",
            PARAM_FORMULAS,
            ".",
        ),
    ),
    Conflict("moments", "truncate", FormulaError, NEEDS_PLAIN_COHORTS),
    Conflict("moments", "mixture", FormulaError, NEEDS_PLAIN_COHORTS),
    Conflict("moments", "param_formulas", FormulaError, NEEDS_PLAIN_COHORTS),
)


def refuse_conflicts(formula: Formula, scatter: Scatter, estimator: str, given: Options) -> None:
    own, group = isinstance(scatter, OwnScatter), formula.groups[0] if formula.groups else None
    followers = [
        name
        for name, text in (given.param_formulas or {}).items()
        if group and group.column in column_uses(name, text)
    ]
    chosen = {
        "own distribution": own,
        "errors or variance": given.errors is not None or given.variance is not None,
        "weights": given.weights is not None,
        "log scale": scatter.log,
        "constant variance": isinstance(scatter, PowerOfMean) and scatter.variance == "constant",
        "mixture": given.keeps_unknown_groups,
        "no groups": not formula.groups,
        "crossed groups": len(formula.groups) > 1,
        "group as a covariate": bool(followers),
        "summary table": given.counts is not None,
        "likelihood not normal": estimator == "ml" and not scatter.is_normal,
        "moments": estimator == "moments",
        "truncate": any(end is not None for end in given.truncate or ()),
        "random": bool(given.random),
        "random asymptote": scatter.has_own_asymptotes,
        "param_formulas": bool(given.param_formulas),
    }
    for first, second, error, words in CONFLICTS:
        if chosen[first] and chosen[second]:
            fields = {"term": formula.term, "scatter": scatter, "follower": listing(followers[:1])}
            fields["group"] = group.label if group else ""
            raise error(*(w.format(**fields) if isinstance(w, str) else w for w in words))
