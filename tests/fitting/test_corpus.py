"""Real samples, large and small, whose best curves were found by dense grids and many starts."""

import pandas as pd
import pytest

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
