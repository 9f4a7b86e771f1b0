"""The command's arguments and help. Nothing heavy is imported here."""

import argparse
import math
import secrets
from collections.abc import Callable, Sequence
from typing import Any, NoReturn, TypeAlias

import vbgrowth

MISTAKE = 2
EXIT = {"converged": 0, "unbounded": 3, "failed": 4}

_TESTS = ("F", "LR", "wild", "bootstrap", "wald")

_FIT = """examples:
  vbgrowth fit fish.csv 'length ~ vb(age)' --ci profile --age-at 381
  vbgrowth fit walleye.xlsx '`TL(mm)` ~ vb_tr(Age, Lr=432) | Sex' \\
      --where 'Year == 2012' --stepdown --report walleye.html
  vbgrowth fit survey.csv 'length ~ vb(age)' --by lake,year --csv stocks.csv
"""
_COMPARE = "  vbgrowth compare fish.csv 'length ~ vb(age)' 'length ~ gompertz(age)'\n"
_STATUS = "\nexit status: 0 done; 2 a mistake in the command or file; 3 unbounded fit; 4 failed fit"


_Add: TypeAlias = Callable[..., argparse.Action]  # a group's add_argument


class _Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:  # noqa: ANN401  (argparse's own)
        # An abbreviation that works today could be spoilt by a new flag.
        style = argparse.RawDescriptionHelpFormatter
        super().__init__(allow_abbrev=False, formatter_class=style, **options)

    def error(self, message: str) -> NoReturn:
        if message.startswith("unrecognized") and ": --" not in message:
            message += ". Put a formula or condition in quotes"
        self.exit(MISTAKE, f"vbgrowth: error: {message}. See '{self.prog} --help'.\n")


class _Listed(argparse.Action):
    """Values apart by commas or spaces, from any number of uses of the flag."""

    def __call__(
        self,
        parser: argparse.ArgumentParser,
        options: argparse.Namespace,
        values: Sequence[str] | None,
        flag: str | None = None,
    ) -> None:
        values = values or ()
        words = [word.strip() for value in values for word in value.split(",")]
        try:
            found = [self.const(word) if self.const else word for word in words]
        except ValueError:
            parser.error(f"{flag} takes numbers, such as 381 or 2.5,4; got {' '.join(values)!r}")
        setattr(options, self.dest, [*(getattr(options, self.dest) or ()), *found])


def _finite(word: str) -> float:
    if not math.isfinite(value := float(word)):
        raise ValueError(word)
    return value


def _test(word: str) -> str:
    return {name.casefold(): name for name in _TESTS}.get(word.casefold(), word)


def _listed(
    add: _Add, flag: str, name: str, about: str, kind: Callable[[str], float] | None = None
) -> None:
    add(flag, nargs="+", action=_Listed, const=kind, metavar=name, help=about)


def build_parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="vbgrowth",
        description="Fit growth curves to size at age.",
        epilog=_FIT + _COMPARE + _STATUS,
    )
    parser.add_argument("--version", action="version", version=f"vbgrowth {vbgrowth.__version__}")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND")

    def command(
        name: str, about: str, usage: str | None = None, epilog: str | None = None
    ) -> _Parser:
        long = f"{about.capitalize()}."
        return commands.add_parser(name, help=about, description=long, usage=usage, epilog=epilog)

    usage = "vbgrowth fit FILE... FORMULA [options]"
    fit = command("fit", "fit a curve to a file", usage=usage, epilog=_FIT + _STATUS)
    usage, epilog = (
        "vbgrowth compare FILE... FORMULA... [options]",
        f"example:\n{_COMPARE}{_STATUS}",
    )
    compare = command("compare", "rank several curves", usage=usage, epilog=epilog)
    curves = command("curves", "list the curves and their parameters")
    curves.add_argument("term", nargs="?", metavar="TERM", help="show the equation of this one")
    command("demo", "compare the growth of simulated female and male walleye")
    for own in (fit, compare):
        about = "CSV, xlsx, xls, ods, Parquet, rds, RData, gz or zip; - for standard input"
        own.add_argument("file", metavar="FILE", help=f"{about}. Several are stacked")
        about = "such as 'length ~ vb(age) | sex'; put an odd column name in `backticks`"
        own.add_argument("formulas", nargs="+", metavar="FORMULA", help=about)
        _add_questions(own.add_argument_group("questions").add_argument, own is fit)
        _add_model(own.add_argument_group("the model").add_argument)
        _add_sampling(own.add_argument_group("how the fish were sampled").add_argument)
        _add_files(own)
    return parser


def _add_questions(add: _Add, fit: bool) -> None:
    _listed(add, "--age-at", "SIZE", "the age at these sizes", _finite)
    _listed(add, "--size-at", "AGE", "the size at these ages", _finite)
    add(
        "--at",
        action="append",
        metavar="NAME=VALUE",
        help="a covariate's value, for those and plots",
    )
    add("--alpha", type=float, default=0.05, help="the level of tests and intervals (0.05)")
    if not fit:
        add(
            "--criterion",
            default="aic",
            choices=("aic", "aicc", "bic"),
            help="for the ranking (aic)",
        )
        return
    add("--stepdown", action="store_true", help="find which parameters differ among the groups")
    about = "of the step-down; wild allows for unequal scatter, and bootstrap for few fish"
    add("--test", type=_test, choices=_TESTS, help=about)
    about = "intervals (wald, or with priors profile)"
    add("--ci", choices=("wald", "profile", "bootstrap", "posterior"), help=about)
    add("--nrep", type=int, help="replicates of a bootstrap or a test (999), or draws (4000)")
    add("--kind", help="of bootstrap: residual, parametric, case, wild or cluster")
    add("--seed", type=int, help="makes replicates repeatable")
    add("--cov-type", help="standard errors: nonrobust, oim, HC0, HC1, HC3 or cluster")
    add("--cluster", metavar="COLUMN", help="hauls or lakes whose fish are not independent")
    add("--nodes", type=int, metavar="N", help="of quadrature for each random effect (enough)")
    _listed(add, "--by", "COLUMN", "fit each stock on its own")
    add("--n-jobs", type=int, default=1, metavar="N", help="processes for --by or a bootstrap")


def _add_model(add: _Add) -> None:
    _listed(add, "--vary", "NAME", "parameters that differ by group, or 'none' (all)")
    add("--errors", help="normal, lognormal, gamma or t")
    add("--df", type=float, help="the degrees of freedom of t errors (4)")
    add("--variance", help="constant, cv or power")
    about = "let a parameter follow covariates, as in 'K=sex + temp'"
    flags = "--param-formula", "--param-formulas"
    add(*flags, action="append", metavar="NAME=TERMS", help=about)
    add("--weights", metavar="COLUMN", help="a row's variance is sigma^2 / weight")
    add("--counts", metavar="COLUMN", help="the fish in each row: a tally, or with --sd a mean")
    add("--sd", metavar="COLUMN", help="the standard deviation of those fish")
    add("--unknown-group", help="drop, or mixture to keep fish whose group is missing")
    about = "parameters that differ at random among units, as in fish:Linf,K"
    add("--random", action="append", metavar="COLUMN:NAMES", help=about)
    add("--random-cov", help="full, or diagonal for uncorrelated effects")
    about = "the range of a parameter, as in t0=-1,0 or Linf=600,none"
    add("--bound", "--bounds", action="append", metavar="NAME=LOW,HIGH", help=about)
    about = "as in 'Linf=normal(500, 25)'; also lognormal(median, sd_of_log) and uniform(low, high)"
    add("--prior", "--priors", action="append", metavar="NAME=PRIOR", help=about)
    add("--estimator", help="ml, or moments for vb_doleans")
    add("--missing", help="drop, or raise to refuse incomplete rows")


def _add_sampling(add: _Add) -> None:
    about = "the width, or the edges, of the bins in which a quota was aged"
    _listed(add, "--length-bins", "WIDTH", about, _finite)
    _listed(add, "--bins-within", "COLUMN", "in which the quotas were filled apart")
    add("--bins-method", choices=("weights", "likelihood"), help="to allow for them (weights)")
    add("--bins-unit", type=float, metavar="UNIT", help="what sizes were rounded to (as they show)")
    _listed(add, "--truncate", "LIMIT", "lower and upper size limits, as in 381,none")
    about = "such as 'logistic(L50=300, L95=380)' or 'lognormal(mode=152*mesh, sd=0.3)'"
    add("--selectivity", metavar="GEAR", help=about)
    add("--age-error", type=float, metavar="CV", help="of a read of age, such as 0.08")
    _listed(add, "--age-reads", "COLUMN", "further reads of the age, which can give that CV")


def _add_files(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("the file").add_argument
    about = "use only these rows, as in 'Year == 2012 and Sex != \"U\"'"
    add("--where", action="append", metavar="CONDITION", help=about)
    about = "needed where several hold tables; repeat it, or give '*', to stack them"
    add("--sheet", action="append", metavar="NAME", help=about)
    about = "also means missing: in any column, or in one as in age=99"
    add("--na", "--na-values", action="append", metavar="TEXT", help=about)
    about = "replace a value in one column, as in 'age:8+=8'"
    add("--recode", action="append", metavar="COLUMN:OLD=NEW", help=about)
    add("--dates", choices=("mdy", "dmy"), help="whether 6/1/2019 has the month or the day first")
    about = "turn columns such as BC1, BC2 into rows, with the columns fish, age and length"
    add("--wide", metavar="PREFIX", help=about)
    add("--header", type=int, metavar="ROW", help="the row that names the columns")
    add("--delimiter", metavar="CHAR", help="such as ';' or tab")
    add("--decimal", metavar="CHAR", help="the decimal mark, '.' or ','")
    add("--encoding", metavar="NAME", help="such as cp1250")
    add = parser.add_argument_group("output").add_argument
    add("--report", metavar="FILE", help="write a self-contained HTML report")
    add("--plot", metavar="FILE", help="save the figure as .png, .pdf or .svg")
    add("--csv", metavar="FILE", help="save the main table")
    add("--xlsx", metavar="FILE", help="save every table of the report, a sheet each")
    add("--json", action="store_true", help="print JSON in place of text")


def replicates(given: argparse.Namespace) -> int:
    return 999 if given.nrep is None else int(given.nrep)


def seed_of(given: argparse.Namespace) -> int:
    return secrets.randbelow(10**6) if given.seed is None else int(given.seed)
