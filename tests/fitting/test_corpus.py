"""Real samples, large and small, whose best curves were found by dense grids and many starts."""

import numpy as np
import pandas as pd
import pytest
from cases import CASES
from scipy import optimize

import vbgrowth as vbg

pytestmark = pytest.mark.filterwarnings("ignore::vbgrowth.IdentificationWarning")
PARTS = 4


@pytest.fixture(scope="module")
def optima(read):
    return read("corpus/_optima.csv")


@pytest.fixture(scope="module")
def corpus(read, optima):
    samples = dict(iter(read("corpus/_samples.csv").groupby("sample")))
    whole = {
        name: read(f"corpus/{name}.csv")
        for name in optima["dataset"].unique()
        if name not in samples
    }
    return whole | samples


def is_right(fit, row):
    excess = fit.ssr / row.ssr - 1
    if row.status == "converged":
        return excess < 1e-6 and (
            fit.converged or (fit.status == "unbounded" and row.margin < 1e-4)
        )
    tolerance = 1e-4 if row.limit in ("line", "exponential") else 1e-2
    return fit.status == "unbounded" and abs(excess) < tolerance and fit.limit.name == row.limit


@pytest.mark.parametrize("part", range(PARTS))
def test_every_optimum(optima, corpus, part):
    assert len(optima) == 537
    wrong = []
    for row in optima[part::PARTS].itertuples():
        data = corpus[row.dataset]
        if row.formula.startswith("weight"):
            data = data.query(
                "weight > 0 and age > 0" if "weibull" in row.formula else "weight > 0"
            )
        fit = vbg.growth(row.formula, data, errors=row.errors).fit()
        if fit.nobs != row.n or not is_right(fit, row):
            wrong.append((row.dataset, row.formula, fit.status, fit.ssr, row.ssr))
    assert not wrong


def test_the_lengths_in_a_few_calls(optima, corpus):
    lengths = optima[optima["formula"].str.startswith("length")]
    # The reference ages of the whole table would confine Schnute's curve in each stock.
    lengths = lengths[~lengths["formula"].str.contains("schnute")]
    for (formula, errors), rows in lengths.groupby(["formula", "errors"]):
        data = pd.concat([corpus[name].assign(stock=name) for name in rows["dataset"]])
        table = vbg.fit_many(formula, data, "stock", errors=errors).loc[rows["dataset"]]
        finite, status = (rows["status"] == "converged").to_numpy(), table["status"].to_numpy()
        excess = table["ssr"].to_numpy() / rows["ssr"] - 1
        assert (excess[finite] < 1e-6).all() and (abs(excess[~finite]) < 1e-2).all()
        assert (status[finite & (rows["margin"] >= 1e-4)] == "converged").all()
        assert (status[~finite] == "unbounded").all()


NESTED = {
    "gen_weibull(age)": ["weibull(age)", "vb_weight(age)"],
    "weibull(age)": ["weibull(age, t0=0)"],
    "schnute(age)": ["vb(age)", "gompertz(age)", "logistic(age)"],
}


@pytest.mark.parametrize("part", range(PARTS))
@pytest.mark.parametrize("larger", NESTED)
@pytest.mark.slow
def test_no_model_fits_worse_than_one_nested_in_it(corpus, larger, part):
    wrong, compared = [], 0
    for name, data in list(corpus.items())[part::PARTS]:
        try:
            big = vbg.growth(f"length ~ {larger}", data).fit()
        except vbg.DataError:  # too few ages
            continue
        for term in NESTED[larger]:
            small = vbg.growth(f"length ~ {term}", data).fit()
            if larger.startswith("schnute") and small.fittedvalues.min() <= 0:
                continue
            compared += 1
            tolerance = 1e-6 if big.converged and small.converged else 1e-2
            if big.status == "failed" or big.ssr > small.ssr * (1 + tolerance):
                wrong.append((name, term, big.ssr, small.ssr))
    assert compared > 20
    assert not wrong


@pytest.mark.parametrize("times", [1.0, 1.5])
def test_a_prior_on_the_asymptote_gives_every_line_one(optima, corpus, times):
    rows = optima.query("formula == 'length ~ vb(age)' and status == 'unbounded'")
    assert len(rows) == 44
    for row in rows.itertuples():
        top = times * (data := corpus[row.dataset])["length"].max()
        fit = vbg.growth(row.formula, data, priors={"Linf": f"normal({top}, {top / 10})"}).fit()
        assert np.isfinite(fit.params["Linf"]), row.dataset
        assert fit.converged or fit.limit.name == row.limit == "step", row.dataset


def many_starts(case, fish, count):
    """The least sum of squares that scipy finds, from starts scattered about the case's truth."""
    rng, by_age = np.random.default_rng(0), fish.groupby("age")["length"]
    age, mean, root = (
        by_age.mean().index.to_numpy(float),
        by_age.mean().to_numpy(),
        by_age.size() ** 0.5,
    )
    ends = {"t1": age[0], "t2": age[-1]} if case.constants else {}
    scales = {"T": age[-1] / 9, "a": 12 / age[-1], "h": mean.max() / 50 / age[-1]}
    scales |= dict.fromkeys(("Linf", "L0", "y1", "y2"), mean.max() / 550)
    scales |= dict.fromkeys(("g", "K1", "K2"), 12 / age[-1])
    truth = np.array([value * scales.get(name, 1) for name, value in case.truth.items()])
    lower = np.where(np.isin([*case.truth], ["t0", "t1", "a", "b"]), -np.inf, 1e-9)
    with np.errstate(all="ignore"):
        best = min(
            optimize.least_squares(
                lambda p: np.nan_to_num(
                    root.values * (case.mean(age, *p, **ends) - mean),
                    nan=1e6,
                    posinf=1e6,
                    neginf=1e6,
                ),
                truth * rng.lognormal(0, 0.5, len(truth)),
                bounds=(lower, np.inf),
                x_scale="jac",
                max_nfev=30,
            ).cost
            for _ in range(count)
        )
    return 2 * best + ((fish["length"] - by_age.transform("mean")) ** 2).sum()


@pytest.mark.slow
@pytest.mark.parametrize(
    "term", ["gompertz_l0", "logistic_l0", "schnute_richards", "lester", "vb_two_phase"]
)
def test_further_curves_are_never_beaten(corpus, term):
    case = next(case for case in CASES if case.curve.term == term)
    for name in (name for name in corpus if "-" not in name):
        fish = corpus[name].dropna(subset=["age", "length"])
        if fish["age"].nunique() >= len(case.truth):
            fit = vbg.growth(f"length ~ {term}(age)", fish).fit()
            assert fit.converged or (fit.limit and "unnamed" not in fit.limit.name), name
            assert fit.ssr < many_starts(case, fish, 2 * len(case.truth) - 4) * (1 + 1e-6), name


def test_groups_that_share_a_parameter_of_a_curve_that_misses(read):
    """The optimum next to the pooled curve is sharp, and is not the best."""
    rng = np.random.default_rng(302)
    rng.integers(28), rng.choice(4)  # as when this resample was first met
    fish = read("corpus/SpottedSucker1.csv").sample(1500, replace=True, random_state=rng)
    male = rng.choice(2, 1500)

    def residuals(p):
        return p[male] * np.exp(-np.exp(-p[2 + male] * (fish["age"] - p[4]))) - fish["length"]

    near, far = (
        2 * optimize.least_squares(residuals, start).cost
        for start in ([480, 480, 0.35, 0.35, -1.3], [470, 970, 0.53, 0.04, 0.03])
    )
    fit = vbg.growth("length ~ gompertz(age) | male", fish.assign(male=male), vary=["Linf", "g"])
    assert far < 0.99 * near and fit.fit().ssr == pytest.approx(far, rel=1e-7)
