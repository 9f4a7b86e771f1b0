"""The options that cannot be combined, with the reason and the alternative for each pair."""

from typing import NamedTuple

from vbgrowth.common.exceptions import DataError, FormulaError
from vbgrowth.common.messages import BY_LIKELIHOOD, MAXIMUM_LIKELIHOOD, PARAM_FORMULAS, VARY, Advice
from vbgrowth.common.words import listing
from vbgrowth.formula.expressions import columns_in
from vbgrowth.formula.length_bins import as_bins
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
_NEEDS_SIZES = (
    " needs the size of each fish, which means and SDs do not give. Use the fish, or tallies of "
    "them: counts without sd."
)
_NEEDS_AGES = (
    " is for fish of read ages, each caught once, and {term} is for recaptures. Leave it out; for "
    "a size limit at recapture, use truncate."
)
_NEEDS_SINGLE_FISH = (
    " cannot be combined with random effects: it acts on each row by itself, and the rows of a "
    "unit were not caught or read apart. For lakes or hauls, use ",
    Advice("cluster", python="cov_type='cluster'"),
    ", or give them fixed effects in ",
    PARAM_FORMULAS,
    ".",
)
_NEEDS_LIKELIHOOD = (
    " needs a likelihood, and a fit by moments has none. Use ",
    MAXIMUM_LIKELIHOOD,
    ".",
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
    *(
        conflict
        for option in ("length_bins", "selectivity", "age_error")
        for conflict in (
            Conflict("summary table", option, DataError, (Advice(option), _NEEDS_SIZES)),
            Conflict("tags", option, FormulaError, (Advice(option), _NEEDS_AGES)),
            Conflict("random", option, FormulaError, (Advice(option), *_NEEDS_SINGLE_FISH)),
            Conflict("moments", option, FormulaError, (Advice(option), *_NEEDS_LIKELIHOOD)),
        )
    ),
    Conflict(
        "mixture",
        "bins by likelihood",
        FormulaError,
        (
            _MIXTURE,
            " takes each group to have one share at every age, which quotas by length upset. Use ",
            Advice("bins_method", "weights", "length bins by weights"),
            ".",
        ),
    ),
    Conflict(
        "mixture",
        "age_error",
        FormulaError,
        (
            _MIXTURE,
            " cannot be combined with ageing error, since a fish's size would have to tell both "
            "its group and its age. Label those fish as a group of their own, or use ",
            Advice("unknown_group", "drop"),
            ".",
        ),
    ),
    Conflict(
        "age_error",
        "age as a covariate",
        FormulaError,
        (
            "The formula of {ager} uses the age, which ageing error takes to be unknown. For "
            "scatter that changes as fish grow, use ",
            Advice("variance", "power"),
            ".",
        ),
    ),
    Conflict("moments", "priors", FormulaError, (Advice("priors"), *_NEEDS_LIKELIHOOD)),
    Conflict(
        "bins by weights",
        "priors",
        FormulaError,
        (
            "Length bins by weights give no likelihood to set a prior against. Use ",
            BY_LIKELIHOOD,
            ", or ",
            Advice("bounds"),
            ".",
        ),
    ),
    Conflict("moments", "truncate", FormulaError, NEEDS_PLAIN_COHORTS),
    Conflict("moments", "mixture", FormulaError, NEEDS_PLAIN_COHORTS),
    Conflict("moments", "param_formulas", FormulaError, NEEDS_PLAIN_COHORTS),
)


def refuse_conflicts(formula: Formula, scatter: Scatter, estimator: str, given: Options) -> None:
    own, group = isinstance(scatter, OwnScatter), formula.groups[0] if formula.groups else None
    uses = {name: column_uses(name, text) for name, text in (given.param_formulas or {}).items()}
    followers = [name for name, used in uses.items() if group and group.column in used]
    ages = {*columns_in(formula.inputs[0].tree), *(k for k in given.reads if isinstance(k, str))}
    agers, bins = (
        [name for name, used in uses.items() if ages & {*used}],
        as_bins(given.length_bins),
    )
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
        "summary table": given.sd is not None,
        "likelihood not normal": estimator == "ml" and not scatter.is_normal,
        "moments": estimator == "moments",
        "truncate": any(end is not None for end in given.truncate or ()),
        "random": bool(given.random),
        "random asymptote": scatter.has_own_asymptotes,
        "param_formulas": bool(given.param_formulas),
        "tags": len(formula.inputs) > 1,
        "length_bins": bins is not None,
        "bins by likelihood": bins is not None and bins.method == "likelihood",
        "bins by weights": bins is not None and bins.method == "weights",
        "priors": bool(given.priors),
        "selectivity": given.selectivity is not None,
        "age_error": given.age_error is not None or bool(given.reads),
        "age as a covariate": bool(agers),
    }
    for first, second, error, words in CONFLICTS:
        if chosen[first] and chosen[second]:
            fields = {"term": formula.term, "scatter": scatter, "follower": listing(followers[:1])}
            fields |= {"group": group.label if group else "", "ager": listing(agers[:1])}
            raise error(*(w.format(**fields) if isinstance(w, str) else w for w in words))
