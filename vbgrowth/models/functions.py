"""The functions that take formulas."""

from collections.abc import Iterable, Mapping
from typing import TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from vbgrowth.common.arguments import choose
from vbgrowth.common.arrays import Seed
from vbgrowth.common.exceptions import DataError, FormulaError, IdentificationWarning, warn
from vbgrowth.common.jobs import with_progress
from vbgrowth.common.messages import message_of, sentences
from vbgrowth.common.words import listing
from vbgrowth.fitting.solve import solve
from vbgrowth.formula.design import At
from vbgrowth.formula.length_bins import LengthBins
from vbgrowth.formula.options import OPTIONS, FurtherReads, Names, Options, SizeLimit
from vbgrowth.formula.parse import parse
from vbgrowth.formula.table import Column, Data
from vbgrowth.inference.comparison import CRITERIA, Ranking, check_comparable, distinct_names
from vbgrowth.inference.stock_questions import Questions
from vbgrowth.inference.stocks import fit_stocks
from vbgrowth.likelihood.families import Errors
from vbgrowth.models.model import GrowthModel, results_beside, setup_of
from vbgrowth.models.registry import look_up, term_of
from vbgrowth.models.results import GrowthResults, fit_of
from vbgrowth.models.selection import Comparison
from vbgrowth.report.ranking import ranking_cautions

Candidate: TypeAlias = str | GrowthModel | GrowthResults


def growth(
    formula: str,
    data: Data,
    *,
    vary: Names | None = None,
    param_formulas: Mapping[str, str] | None = None,
    errors: Errors | type[Errors] | str | None = None,
    variance: str | None = None,
    estimator: str = "ml",
    weights: Column | None = None,
    counts: Column | None = None,
    sd: Column | None = None,
    truncate: tuple[SizeLimit, SizeLimit] | None = None,
    unknown_group: str = "drop",
    random: Mapping[str, Names] | None = None,
    random_cov: str = "full",
    length_bins: float | LengthBins | None = None,
    selectivity: str | None = None,
    age_error: float | None = None,
    age_reads: FurtherReads | None = None,
    bounds: Mapping[str, tuple[float | None, float | None]] | None = None,
    priors: Mapping[str, object] | None = None,
    subset: ArrayLike | slice | None = None,
    missing: str = "drop",
    **unknown: object,
) -> GrowthModel:
    """Build a growth model from a formula such as "length ~ vb_tr(age, Lr=432) | sex".

    Parameters
    ----------
    formula : str
        `response ~ term(age, name=number, ...) | groups`. A `name=number` sets a constant of the
        curve or fixes a parameter.
    data : DataFrame
        One row for each fish. It is not changed.
    vary : list of str, optional
        The parameters that differ by group; by default all those of the curve. It may name
        those of the scatter too, such as "sigma".
    param_formulas : dict, optional
        A patsy right-hand side for any parameter, as in `{"K": "sex + temp"}`. There is no link.
    errors : str or object of `vbgrowth.errors`, optional
        How sizes scatter about the curve: "normal" (the default), "lognormal", "gamma" or "t".
    variance : {"constant", "cv", "power"}, optional
        The scatter is sigma, sigma * curve, or sigma * curve**delta. By default it is constant for
        normal and t errors, and "cv" for lognormal and gamma ones.
    estimator : {"ml", "moments"}
        Only `vb_doleans` can be fitted by moments.
    weights : str or array_like, optional
        The variance of a row is sigma**2 / weight.
    counts, sd : str or array_like, optional
        For a summary table: each row is the mean of `counts` fish with sample SD `sd`. With
        `counts` alone each row is a tally: so many fish of that size.
    truncate : (lower, upper), optional
        Fish outside these sizes could not be sampled. Each is a number, a column or None.
    unknown_group : {"drop", "mixture"}
        "mixture" keeps fish whose group is missing, and estimates each group's share.
    random : dict, optional
        A column of units, such as fish or lakes, and up to three parameters of the curve that
        differ at random among them, as in `{"fish": ["Linf", "K"]}`.
    random_cov : {"full", "diagonal"}
        Whether those effects may be correlated.
    length_bins : float or LengthBins, optional
        The width of the bins in which a quota was aged. A row with a size and no age is then a fish
        that was only measured.
    selectivity : str, optional
        That of the gear, if known: "logistic(L50=, L95=)", "normal(mode=, sd=)" or
        "lognormal(mode=, sd=)". Each argument is a number, a column or arithmetic on them.
    age_error : float, optional
        The CV of a read of age. If it is left out, `age_reads` gives an estimate, `age_cv`.
    age_reads : list of str, optional
        Columns of further reads of the age in the formula. Any of these may be missing.
    bounds : dict, optional
        The least and greatest value of any parameter, as in `{"t0": (-1, 0)}`; either may be None.
        A name applies to each of its groups, and one such as "Linf[F]" to that group.
    priors : dict, optional
        By the same names: "normal(mean, sd)", "lognormal(median, sd_of_log)", "uniform(low, high)"
        or a frozen scipy distribution. `fit` then gives the posterior mode.
    subset : array_like, optional
        The rows to use, as booleans or row labels.
    missing : {"drop", "raise"}
        What to do with rows that lack a size, an age or a group.

    Returns
    -------
    GrowthModel
        An instance of the term's class. Call its `fit` or `stepdown`.
    """
    options = {name: value for name, value in locals().items() if name in OPTIONS}
    return GrowthModel.from_formula(formula, data, **options, **unknown)


def compare(
    formulas_or_results: Iterable[Candidate] | Mapping[str, Candidate],
    data: Data | None = None,
    *,
    criterion: str = "aic",
    **options: object,
) -> Comparison:
    """Rank growth models of the same fish by an information criterion.

    Parameters
    ----------
    formulas_or_results : list or dict
        Formulas, models or fitted results, in any mixture. A dict gives them names.
    data : DataFrame, optional
        The fish, for the formulas.
    criterion : {"aic", "aicc", "bic"}
        What sets the order, the differences and the weights.
    **options
        Passed to `growth` with each formula.
    """
    criterion, given = choose("criterion", criterion, [*CRITERIA]), formulas_or_results
    if isinstance(given, str) or not isinstance(given, Iterable):
        raise FormulaError("compare takes a list of formulas or results, as in compare([a, b]).")
    candidates = list(given.values() if isinstance(given, Mapping) else given)
    has_formulas = any(isinstance(candidate, str) for candidate in candidates)
    if not candidates:
        raise FormulaError("There is nothing to compare: the list is empty.")
    if has_formulas and data is None:
        raise DataError("Formulas need their data: compare([...], data=fish).")
    if options and not has_formulas:
        raise FormulaError(f"{listing(options)} can only apply to formulas, and none was given.")

    fitted = (_fitted(candidate, data, options) for candidate in candidates)
    formulas, results = zip(*with_progress(fitted, [1] * len(candidates), "models"), strict=True)
    fits = [own if isinstance(own, str) else fit_of(own) for own in results]
    check_comparable(fits)
    names = [*map(str, given)] if isinstance(given, Mapping) else distinct_names(formulas, fits)
    if cautions := ranking_cautions(Ranking(dict(zip(names, fits, strict=True)), criterion)):
        warn(sentences(cautions), IdentificationWarning)
    return Comparison(dict(zip(names, results, strict=True)), criterion)


def _fitted(
    candidate: Candidate, data: Data | None, options: Mapping[str, object]
) -> tuple[str, GrowthResults | str]:
    """A candidate's formula, and its fit or why the data cannot support it."""
    if isinstance(candidate, GrowthResults):
        return candidate.model.formula, candidate
    formula = candidate if isinstance(candidate, str) else setup_of(candidate).spec.formula
    try:
        model = (
            GrowthModel.from_formula(formula, data, **options)
            if isinstance(candidate, str)
            else candidate
        )
        return formula, results_beside(model, solve(setup_of(model).with_nodes(None)))
    except DataError as error:
        return formula, message_of(error)


def fit_many(
    formula: str,
    data: Data,
    by: Names,
    n_jobs: int | None = 1,
    *,
    alpha: float = 0.05,
    ci: str | None = None,
    age_at: ArrayLike = (),
    size_at: ArrayLike = (),
    at: At = None,
    stepdown: bool = False,
    test: str | None = None,
    rng: Seed = None,
    **options: object,
) -> pd.DataFrame:
    """Fit one model to each group of `by` on its own, as to every lake and year of a survey.

    Parameters
    ----------
    formula : str
        Reference ages that it leaves out are those of the whole table, so estimates compare.
    data : DataFrame
    by : str or list of str
        The columns that tell the stocks apart.
    n_jobs : int
        How many processes share the work, through joblib; -1 for all. It changes no answer.
    alpha : float
        The level of limits and tests.
    ci : {"wald", "profile"}, optional
        The kind of limits: Wald, or with priors profile.
    age_at, size_at : array_like
        Sizes at which to give the age, and ages at which to give the size, with `at` as in the
        methods of those names.
    stepdown : bool
        Whether to find, within each stock, which parameters differ among the formula's groups, by
        `test` and `rng` as in the method. The estimates are then those of the chosen model.
    **options
        Those of `growth`.

    Returns
    -------
    DataFrame
        A row for each stock: each parameter, `<parameter>_se`, `ssr`, `llf`, `nobs`, `status`,
        `message`, `diagnostics`, `<parameter>_lower` and `<parameter>_upper`. A stock that cannot
        be fitted is "failed", and its message says why. If asked for, there follow columns such as
        `age_at(432)`, with their errors and limits; and `differs`, with the `pvalue` of the test of
        one curve for all.
    """
    given, parsed = Options.of(options), parse(formula)
    seed = int(np.random.default_rng(rng).integers(2**32)) if stepdown else None
    asked = Questions(alpha, ci, age_at, size_at, at, stepdown, test, seed=seed)
    return fit_stocks(term_of(look_up(parsed.term)), parsed, data, by, n_jobs, given, asked).table
