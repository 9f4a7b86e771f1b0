"""The step-down's wild, bootstrap and Wald tests, and what it says of its own conclusion."""

import itertools
import pickle

import numpy as np
import pandas as pd
import peers
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy import stats
from statsmodels.stats import multivariate

import vbgrowth as vbg

BOTH = "length ~ vb(age) | sex"
# With K and t0 fixed the curve is linear in Linf, so ordinary regression is an exact peer.
LINEAR = "length ~ vb(age, K=0.2, t0=-1) | sex"


def simulated(count, seed, males=1.0, cv=0.08, hauls=6):
    rng, number = np.random.default_rng(seed), np.arange(count)
    age, male = 1 + number // 2 % 10, number % 2 == 1
    mean = 650 * (1 - np.exp(-0.2 * (age + 1))) * np.where(male, males, 1)
    length = rng.normal(mean, cv * mean if cv else 25)
    columns = {"age": age, "length": length, "sex": np.where(male, "M", "F")}
    return pd.DataFrame(columns | {"haul": number * hauls // count})


def regressors(fish):
    x = 1 - np.exp(-0.2 * (fish["age"].to_numpy() + 1))
    return x[:, None], np.c_[x * (fish["sex"] == "F"), x * (fish["sex"] == "M")]


def words(steps):
    return " ".join(str(steps.summary()).split())


def exact_wild_pvalue(fish, points, units):
    """Over every way of giving each unit one of the multipliers."""
    hats = [x @ np.linalg.pinv(x) for x in regressors(fish)]
    length = fish["length"].to_numpy()
    fitted = hats[0] @ length
    residuals = (length - fitted) / np.sqrt(1 - hats[0].diagonal())
    multipliers = np.array([*itertools.product(points, repeat=units.max() + 1)])[:, units]
    samples = np.vstack([length, fitted + multipliers * residuals])
    reduced, full = (((samples - samples @ hat) ** 2).sum(1) for hat in hats)
    return np.mean((reduced / full)[1:] >= (reduced / full)[0])


@pytest.mark.parametrize("seed", range(3))
def test_the_wild_pvalue_is_that_of_all_the_signs(seed):
    fish = simulated(14, seed, males=0.95)
    steps = vbg.growth(LINEAR, fish).stepdown(test="wild", nrep=39_999, rng=0)
    exact = exact_wild_pvalue(fish, [-1, 1], np.arange(14))
    assert steps.tests["pvalue"][0] == pytest.approx(exact, abs=4 * stats.binom.std(1, exact) / 200)
    assert {fit.cov_type for fit in steps.models.values()} == {"HC3"}


@pytest.mark.parametrize("seed", range(3))
def test_few_clusters_have_webbs_six_multipliers(seed):
    fish = simulated(60, seed, males=0.98)
    with pytest.warns(vbg.IdentificationWarning, match="only 6 clusters"):
        steps = vbg.growth(LINEAR, fish).stepdown(cluster="haul", nrep=39_999, rng=0)
    points = np.outer([-1, 1], np.sqrt([0.5, 1, 1.5])).ravel()
    exact = exact_wild_pvalue(fish, points, fish["haul"].to_numpy())
    assert steps.tests["pvalue"][0] == pytest.approx(exact, abs=4 * stats.binom.std(1, exact) / 200)
    assert (steps.test, steps.best.cov_type) == ("wild", "cluster")
    assert "With only 6 clusters" in words(steps)


def test_the_bootstrap_of_a_linear_model_is_the_f_test():
    fish = simulated(12, 1, males=0.93, cv=0)
    reduced, full = (sm.OLS(fish["length"], x).fit() for x in regressors(fish))
    exact = full.compare_f_test(reduced)[1]
    row = vbg.growth(LINEAR, fish).stepdown(test="bootstrap", nrep=39_999, rng=0).tests.iloc[0]
    assert row["pvalue"] == pytest.approx(exact, abs=4 * stats.binom.std(1, exact) / 200)
    assert row["statistic"] == pytest.approx(full.compare_lr_test(reduced)[0])


def test_the_bootstrap_of_a_sigma_for_each_group_is_the_ratio_of_variances():
    fish = simulated(40, 2, males=0.7)  # the smaller sex scatters less
    squares = sm.OLS(fish["length"], regressors(fish)[1]).fit().resid ** 2
    female, male = squares.groupby(fish["sex"]).sum()
    exact = 2 * stats.f.sf(max(female / male, male / female), 19, 19)
    model = vbg.growth(LINEAR, fish, vary=["Linf", "sigma"])
    row = model.stepdown(test="bootstrap", nrep=2499, rng=0).tests.iloc[1]
    assert row["reduced"] == ("Linf",)
    assert row["pvalue"] == pytest.approx(exact, abs=4 * stats.binom.std(1, exact) / 50)


@pytest.mark.parametrize("cluster", [None, "haul"])
def test_the_wald_test_is_that_of_ols(cluster):
    fish = simulated(120, 3, males=0.97, hauls=12)
    robust = {"cov_type": "cluster", "cov_kwds": {"groups": fish["haul"]}, "use_t": True}
    peer = sm.OLS(fish["length"], regressors(fish)[1]).fit(**(robust if cluster else {}))
    expected = peer.f_test([1, -1])
    row = vbg.growth(LINEAR, fish).stepdown(test="wald", cluster=cluster).tests.iloc[0]
    assert_allclose([row["statistic"], row["pvalue"]], [expected.fvalue, expected.pvalue], 1e-6)


@pytest.mark.filterwarnings("ignore::vbgrowth.IdentificationWarning")
@pytest.mark.parametrize(
    ("formula", "options", "asked", "used"),
    [
        (BOTH, {"errors": "lognormal"}, {"cluster": "haul"}, "wild"),
        (BOTH, {"weights": "age"}, {"test": "wild"}, "wild"),
        (BOTH, {"param_formulas": {"K": "haul"}}, {"test": "wild"}, "wild"),
        (BOTH, {"variance": "cv"}, {"cluster": "haul"}, "wald"),
        (BOTH, {"errors": "gamma"}, {"test": "bootstrap"}, "bootstrap"),
        (BOTH, {"truncate": (120, None)}, {"test": "bootstrap"}, "bootstrap"),
        (BOTH, {"unknown_group": "mixture"}, {"test": "bootstrap"}, "bootstrap"),
        ("length ~ vb_doleans(age) | sex", {"estimator": "moments"}, {}, "wald"),
    ],
)
@pytest.mark.parametrize(("males", "vary"), [(1.0, ()), (0.9, ("Linf",))])
def test_each_kind_of_model(formula, options, asked, used, males, vary):
    fish = simulated(160, 4, males, hauls=16)
    if "unknown_group" in options:
        fish.loc[::7, "sex"] = None
    steps = vbg.growth(formula, fish, vary="Linf", **options).stepdown(nrep=39, rng=0, **asked)
    assert (steps.test, steps.best.model.vary) == (used, vary)


def test_a_seed_repeats_and_a_saved_stepdown_keeps_its_pvalues():
    model = vbg.growth(BOTH, simulated(200, 5, males=0.97, hauls=20))
    first, again, other = (model.stepdown(cluster="haul", nrep=199, rng=s) for s in (1, 1, 2))
    assert first.tests.equals(again.tests) and not first.tests.equals(other.tests)
    assert words(pickle.loads(pickle.dumps(first))) == words(first)


@pytest.mark.parametrize(
    ("options", "asked", "message"),
    [
        ({"variance": "cv"}, {"test": "wild"}, "need least squares"),
        ({}, {"test": "F", "cluster": "haul"}, "would ignore the clusters. Use test='wild'"),
        ({}, {"test": "wild", "nrep": 9}, "no p-value can be below 0.05. Use nrep=999"),
        ({}, {"cluster": "sex"}, "single cluster"),
        ({}, {"cluster": "net"}, "net"),
        ({}, {"test": "wilde"}, "wild"),
    ],
)
def test_refusals(options, asked, message):
    with pytest.raises((vbg.FormulaError, vbg.DataError), match=message):
        vbg.growth(BOTH, simulated(60, 0), **options).stepdown(**asked)


def test_unequal_scatter_is_said_beside_the_conclusion():
    fish = simulated(400, 6, males=0.9)
    model = vbg.growth(BOTH, fish)
    assert "Use test='wild' or variance='cv'" in words(model.stepdown())
    assert "scatter is unequal" in repr(model.stepdown())
    for steps in (
        model.stepdown(test="wild", nrep=39, rng=0),
        vbg.growth(BOTH, fish, variance="cv").stepdown(),
        vbg.growth(BOTH, simulated(400, 6, males=0.9, cv=0)).stepdown(),
    ):
        assert "unequal" not in words(steps) + repr(steps)


def test_a_small_sample_is_told_of_the_bootstrap():
    small, large = (vbg.growth(BOTH, simulated(n, 7), variance="cv").stepdown() for n in (30, 300))
    assert "test='bootstrap'" in words(small) and "bootstrap" not in words(large)


def test_curves_that_differ_in_no_one_parameter(reference_folder):
    fish = pd.read_csv(reference_folder.parent / "cases/statistics/first_test_rejects.csv")
    steps = vbg.growth(BOTH, fish).stepdown()
    assert (steps.best.model.vary, round(steps.tests["pvalue"][0], 3)) == ((), 0.034)
    assert "cannot say in which parameter" in words(steps) and "serves" not in words(steps)


def test_a_rival_and_a_tie_are_named():
    """Among young fish a larger K does much what a larger Linf does."""
    curves = {"F": 650, "M": 630}
    parts = (
        peers.around(lambda t, a=a: a * (1 - np.exp(-0.2 * (t + 1))), range(1, 7)).assign(sex=sex)
        for sex, a in curves.items()
    )
    steps = vbg.growth("length ~ vb(age, t0=-1) | sex", pd.concat(parts)).stepdown()
    assert steps.best.model.vary == ("Linf",)
    assert "A model that differs in K fits nearly as well." in words(steps)
    assert "The tie was broken by the better fit, and K was dropped." in words(steps)


@pytest.mark.parametrize(("cv", "told"), [(0.08, True), (0, False)])
def test_a_summary_table_is_told_of_its_scatter_too(cv, told):
    cells = simulated(600, 8, cv=cv).groupby(["sex", "age"])["length"]
    table = cells.agg(length="mean", n="size", s="std").reset_index()
    steps = vbg.growth(BOTH, table, counts="n", sd="s").stepdown()
    assert ("not there. Use variance='cv'." in words(steps)) == told
    assert "unequal" not in words(
        vbg.growth(BOTH, table, counts="n", sd="s", variance="power").stepdown()
    )


def test_with_clusters_a_contrast_has_the_wald_tests_pvalue():
    steps = vbg.growth(BOTH, simulated(120, 3, hauls=12), vary="Linf").stepdown(
        0.05, "wald", cluster="haul"
    )
    assert steps.models[("Linf",)].contrasts()["pvalue"][0] == pytest.approx(
        steps.tests["pvalue"][0]
    )


@pytest.mark.parametrize("blank", ["", " ", None])
def test_a_blank_is_no_cluster(blank):
    fish = simulated(120, 3, hauls=12).astype({"haul": str})
    fish.loc[5, "haul"] = blank
    with pytest.raises(vbg.DataError, match=r"cluster is missing in .*5"):
        vbg.growth(BOTH, fish).stepdown(cluster="haul")


def test_the_wald_test_of_several_differences_is_hotellings():
    """Each haul holds the same ages in each of three lakes, so it gives one estimate of each."""
    rng, x = np.random.default_rng(9), 1 - np.exp(-0.2 * np.arange(2, 6))
    lengths = rng.normal(650 * x, 20, (12, 3, 4))
    haul, lake, age = np.indices(lengths.shape).reshape(3, -1)
    fish = pd.DataFrame({"haul": haul, "sex": lake, "age": age + 1, "length": lengths.ravel()})
    row = vbg.growth(LINEAR, fish).stepdown(test="wald", cluster="haul").tests.iloc[0]
    peer = multivariate.test_mvmean(np.diff(lengths @ x, axis=1), np.zeros(2))
    # The cluster covariance also has the usual factor for the fish and parameters.
    assert row["statistic"] == pytest.approx(peer.statistic * (144 - 3) / (144 - 1))
    assert (row["df_num"], row["df_denom"]) == (2, 10)
