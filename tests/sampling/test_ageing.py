"""Ageing error, against its likelihood written out with scipy and maximised by EM."""

import pickle

import numpy as np
import pandas as pd
import peers
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats
from surveys import VB, curve, misread, population

import vbgrowth as vbg
from vbgrowth.solver.shares import best_shares

FISH = population(1, 150, males=560)
FISH = misread(FISH.assign(age=FISH["age"] - 1 + FISH.index % 2 / 4), 0.15, readers=3)
FISH = FISH.assign(read3=FISH["read3"].mask(FISH.index % 3 > 0))
READS = ["read2", "read3"]


def by_true_age(fish, p):
    """(fish, true age), for p = Linf of F and M, K, t0, sigma and the CV."""
    reads = fish[["age", *READS]].to_numpy()
    whole = np.arange(np.nanmin(reads) // 1, np.nanmax(reads) // 1 + 1)
    age = whole + reads[:, :1] % 1
    top = np.where(fish[["sex"]] == "F", p[0], p[1])
    joint = stats.norm.pdf(fish[["length"]], curve(age, [top, *p[2:4]]), p[4])
    for k in reads.T[:, :, None] // 1:
        low, high = special.ndtr(
            (k + np.reshape([-0.5, 0.5], (2, 1, 1)) - whole) / np.maximum(p[5] * age, 1e-12)
        )
        joint *= np.where(np.isnan(k), 1, high - low * (k > 0))
    return joint


def by_em(joint, steps=5000):
    shares = np.full(joint.shape[1], 1 / joint.shape[1])
    for _ in range(steps):
        shares = shares * (joint / (joint @ shares)[:, None]).mean(0)
    return shares


@pytest.fixture(scope="module")
def fit():
    return vbg.growth(VB + " | sex", FISH, vary="Linf", age_reads=READS).fit()


def test_the_likelihood_shares_and_posterior(fit):
    joint = by_true_age(FISH, fit.params.to_numpy())
    shares = by_em(joint)
    assert fit.llf == pytest.approx(np.log(joint @ shares).sum(), abs=1e-5)
    assert_allclose(fit.age_shares, shares, atol=1e-5)
    assert_allclose(fit.age_probabilities(), joint * shares / (joint @ shares)[:, None], atol=1e-4)
    assert [*fit.params.index] == ["Linf[F]", "Linf[M]", "K", "t0", "sigma", "age_cv"]
    assert fit.aic == pytest.approx(2 * (6 + len(shares) - 1 - fit.llf))
    assert_allclose(fit.fittedvalues, fit.predict(FISH))


def test_errors_take_the_positive_shares_as_estimated(fit):
    used = fit.age_shares.to_numpy() > 0
    assert not used.all()
    free = np.r_[fit.params, fit.age_shares[used][1:]]

    def each(z):
        return np.log(by_true_age(FISH, z)[:, used] @ np.r_[1 - z[6:].sum(), z[6:]])

    scores = peers.jacobian(each, free)
    bread = np.linalg.inv(-peers.jacobian(lambda z: peers.jacobian(each, z).sum(0), free))
    assert (abs(bread @ scores.sum(0))[:6] < 1e-3 * fit.bse).all()
    assert_allclose(fit.bse, bread.diagonal()[:6] ** 0.5, 5e-3)
    sandwich = (bread @ scores.T @ scores @ bread).diagonal()[:6] ** 0.5
    assert_allclose(fit.get_robustcov_results("HC0").bse, sandwich, 5e-3)


@pytest.mark.parametrize("spread", [0.3, 1.5, 6])
def test_the_best_shares_meet_their_conditions(spread):
    rng = np.random.default_rng(1)
    seen = rng.normal(rng.geometric(0.15, (40, 1, 60)), spread)
    likelihood = np.exp(np.maximum(-0.5 * ((seen - np.arange(30)[:, None]) / spread) ** 2, -300))
    times = rng.poisson(1.0, (40, 60))
    shares = best_shares(likelihood, times.astype(float))
    weight = times / times.sum(1, keepdims=True) / np.einsum("bj,bju->bu", shares, likelihood)
    slope = np.einsum("bju,bu->bj", likelihood, weight)
    assert slope.max() < 1 + 1e-6
    assert abs(shares * (slope - 1)).max() < 1e-8


def test_a_tiny_error_is_none():
    fish = population(2, 150)
    fit, plain = (
        vbg.growth(VB, fish, age_error=1e-4).fit(),
        vbg.growth(VB, fish).fit(cov_type="oim"),
    )
    assert_allclose([fit.params, fit.bse], [plain.params, plain.bse], 1e-4)
    agreed = vbg.growth(VB, fish.assign(again=fish["age"]), age_reads="again").fit()
    assert (agreed.status, agreed.at_bound) == ("converged", ("age_cv",))
    assert_allclose(agreed.bse[:4], plain.bse, 1e-4)
    assert_allclose(agreed.bootstrap(60, rng=1).bse[:4], plain.bse, 0.35)


def test_an_age_at_which_a_group_has_no_size_is_one_that_it_never_has():
    rng, age = np.random.default_rng(3), np.r_[np.arange(10).repeat(8), np.arange(3, 10).repeat(8)]
    male = np.arange(len(age)) >= 80
    mean = curve(age, [600, 0.4, np.where(male, 1.5, -1)])
    fish = pd.DataFrame({"age": age, "male": male, "length": rng.normal(mean, 0.05 * mean)})
    fish = pd.concat([fish, fish[:24]])
    with pytest.warns(vbg.DataWarning, match="same shares of true ages"):
        fit = vbg.growth(VB + " | male", misread(fish, 0.05), age_error=0.05, variance="cv").fit()
    assert abs(fit.params["t0[True]"] - 1.5) < 3 * fit.bse["t0[True]"] < 1.5
    assert np.isfinite(fit.simulate(rng=1).to_numpy()).all()
    assert fit.diagnostics().outliers.empty


def test_step_down_and_comparisons(fit):
    steps = vbg.growth(VB + " | sex", FISH, vary=["Linf", "K"], age_reads=READS).stepdown()
    assert (steps.test, steps.tests["df_num"][0]) == ("LR", 2)
    assert steps.models[("Linf",)].llf == pytest.approx(fit.llf)
    known = vbg.growth(VB + " | sex", FISH, vary="Linf", age_reads=READS, age_error=0.1).fit()
    assert fit.compare_lr_test(known)[2] == 1
    for other in ({}, {"age_error": 0.1}):
        with pytest.raises(vbg.FormulaError, match="the same reads"):
            vbg.compare([fit, vbg.growth(VB, FISH, **other)])


def test_arrays_stocks_and_saving(fit):
    for reads in (FISH[READS], FISH[READS].to_numpy(), [FISH["read2"], FISH["read3"].values]):
        model = vbg.VonBertalanffy(
            FISH["length"], FISH["age"], FISH["sex"], vary="Linf", age_reads=reads
        )
        assert model.loglike(fit.params) == pytest.approx(fit.llf)
    table = vbg.fit_many(VB, FISH, "sex", age_reads=FISH[READS])
    males = vbg.growth(VB, FISH.query("sex == 'M'"), age_reads=READS).fit()
    assert table.loc["M", "age_cv"] == pytest.approx(males.params["age_cv"])
    loaded = pickle.loads(pickle.dumps(fit))
    assert_allclose(loaded.age_probabilities(), fit.age_probabilities())
    loaded.remove_data()
    assert_allclose(pickle.loads(pickle.dumps(loaded)).age_shares, fit.age_shares)
    assert not hasattr(vbg.growth(VB, FISH).fit(), "age_shares")


def test_the_agreement_of_the_readers(fit):
    checks = fit.diagnostics()
    pair, reads = checks.agreement.iloc[0], FISH[["age", "read2"]]
    apart = reads["read2"] - reads["age"]
    acv = 100 * (reads.std(axis=1) / reads.mean(axis=1)).fillna(0).mean()
    pvalue = stats.binomtest((apart > 0).sum(), (apart != 0).sum()).pvalue
    assert_allclose(pair[2:].tolist(), [150, 100 * (apart == 0).mean(), acv, apart.mean(), pvalue])
    assert checks.agreement["fish"].tolist() == [150, 50, 50, 150]
    assert "% agreement" in str(checks.summary())
    assert "runs higher" not in " ".join(checks.notes)
    bias = fit.plot_diagnostics().axes[3].lines[1].get_ydata()
    assert_allclose(bias, apart.groupby(FISH["age"] // 1).mean())

    high = FISH.assign(read2=FISH["read2"] + (FISH["age"] > 3))
    with pytest.warns(vbg.DataWarning, match="read2 runs higher than age"):
        notes = vbg.growth(VB, high, age_reads="read2").fit().diagnostics().notes
    assert "read2 runs higher than age" in notes[0]
    with pytest.warns(vbg.DataWarning, match="2 stocks"):
        table = vbg.fit_many(VB, high.assign(read2=high["read2"] + 1), "sex", age_reads="read2")
    assert table["message"].str.contains("runs higher").all()


@pytest.mark.parametrize(
    ("options", "change", "message"),
    [
        ({"age_error": 8}, {}, "age_error=0.08"),
        ({"age_error": 0}, {}, "above 0"),
        ({"age_reads": ["age"]}, {}, "given twice"),
        ({"age_reads": ["raed2"]}, {}, "Did you mean 'read2'"),
        ({"age_reads": 2}, {}, "must name the columns"),
        ({"age_reads": "read2"}, {"read2": np.nan}, "No fish has a second read"),
        ({"age_reads": "read2"}, {"read2": FISH["read2"] // 1}, "differ by a part of a year"),
        (
            {"age_reads": "read2"},
            {"read2": FISH["read2"].mask(FISH.index == 4, -9)},
            r"negative .*\(4\)",
        ),
        ({"age_error": 0.1}, {"age": FISH["age"] * 364}, "300 whole ages"),
        ({"age_error": 0.1, "param_formulas": {"sigma": "age"}}, {}, "uses the age"),
    ],
)
def test_bad_reads(options, change, message):
    with pytest.raises((vbg.FormulaError, vbg.DataError), match=message):
        vbg.growth(VB, FISH.assign(**change), **options)
