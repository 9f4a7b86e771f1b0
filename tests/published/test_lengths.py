"""Ogle and Isermann (2017) and other published analyses. Values are from R unless a test says."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import vbgrowth as vbg

WALLEYE = "TL ~ vb_tr(Age, Lr=432) | Sex"


@pytest.fixture(scope="module")
def steps(walleye):
    return vbg.growth(WALLEYE, walleye).stepdown()


def test_walleye_models(steps):
    expected = [
        [262076.1354, 480, -2218.118283, 4450.236565],
        [302162.8442, 481, -2252.704725, 4517.409449],
        [263826.0287, 481, -2219.735411, 4451.470822],
        [270249.9302, 481, -2225.581333, 4463.162667],
        [344689.9476, 482, -2284.702775, 4579.405550],
        [353430.6488, 482, -2290.787974, 4591.575947],
        [334199.1342, 482, -2277.192061, 4564.384123],
        [361980.3137, 483, -2296.596293, 4601.192585],
    ]
    assert_allclose(steps.table[["ssr", "df_resid", "llf", "aic"]], expected, rtol=1e-9)


def test_walleye_tests(steps):
    f = [60.992461, 73.419963, 3.204980, 14.970541, 147.428763, 128.302214]
    assert_allclose(steps.tests["statistic"], f, rtol=1e-6)
    assert steps.tests["df_denom"].tolist() == [480] * 4 + [481] * 2
    assert steps.tests["pvalue"][2] == pytest.approx(0.074045, abs=1e-6)
    assert steps.best.model.vary == ("Linf", "tr")


def test_walleye_chosen_model(steps):
    best = steps.best
    estimates = [670.74825, 585.36599, 0.17066233, 3.8657996, 4.7619772, 23.299183]
    assert_allclose(best.params, estimates, rtol=1e-6)
    assert_allclose(best.bse[:5], [16.108525, 14.082725, 0.01224662, 0.04374027, 0.08025391], 1e-5)
    assert best.bic == pytest.approx(4476.588074, rel=1e-9)
    oim = best.model.fit(cov_type="oim").bse  # by direct maximisation
    assert_allclose(oim, [16.3505, 14.1212, 0.012410, 0.043827, 0.080099, 0.74732], rtol=1e-3)
    sandwich = best.model.fit(cov_type="HC0").bse[:5]
    assert_allclose(sandwich, [23.6138, 17.8132, 0.0161465, 0.0442167, 0.0633033], rtol=1e-4)


def test_walleye_profile_limits(steps):
    lower = [641.45941, 559.93640, 0.1469241, 3.779445, 4.609722]
    upper = [706.78726, 616.31149, 0.1960028, 3.952613, 4.927124]
    assert_allclose(steps.best.conf_int(method="profile")[:5].T, [lower, upper], rtol=1e-6)


def test_walleye_robust_limits(steps):
    """These values, and those of the next two tests, are by direct computation."""
    robust = steps.best.model.fit(cov_type="HC3")
    assert_allclose(
        robust.bse[:5], [24.910575, 18.840807, 0.01704414, 0.04522922, 0.06456003], 1e-5
    )
    limits = robust.conf_int(method="profile").loc[["Linf[F]", "tr[F]"]]
    assert_allclose(limits, [[627.629, 730.297], [3.776512, 3.955578]], 1e-6)


def test_walleye_contrasts(steps):
    table = steps.best.contrasts(size_at=5).set_index("quantity").loc[["tr", "size_at(5)"]]
    assert_allclose(table[["estimate", "se"]], [[-0.896178, 0.0867193], [35.91074, 2.738867]], 1e-5)


def test_walleye_profile_of_an_age(walleye):
    females = vbg.growth("TL ~ vb(Age)", walleye.query("Sex == 'F'")).fit()
    found = females.age_at(600, method="profile")[["estimate", "lower", "upper"]]
    assert_allclose(found, [[10.67694, 9.968877, 11.841579]], 1e-6)


@pytest.fixture(scope="module")
def whitefish(read):
    return read("published/whitefish.csv").query("Stock == 'BBN'")


@pytest.mark.parametrize(
    "term",
    [
        *(
            f"vb{form}(Age)"
            for form in ("", "_l0", "_schnute", "_francis", "_omega", "_mooij", "_t50")
        ),
        "vb_tr(Age, Lr=480)",
        "vb_lr(Age, tr=8)",
    ],
)
def test_whitefish_in_every_form(whitefish, term):
    fit = vbg.growth(f"Len ~ {term}", whitefish).fit()
    assert fit.ssr == pytest.approx(320685.4002, rel=1e-9)
    assert_allclose(fit.convert("vb").params[:3], [550.8277, 0.196652, -2.38619], rtol=1e-5)
    assert_allclose(fit.age_at(480)[["estimate", "se"]], [[8.044259, 0.453695]], rtol=1e-5)
    assert_allclose(fit.size_at([8, 20])["estimate"], [479.38, 544.08], atol=0.005)
    # The paper prints L0 = 206.31, but the three parameters above give 206.300.
    at_zero = 550.8277 * (1 - np.exp(-0.196652 * 2.38619))
    assert fit.convert("vb_l0").params["L0"] == pytest.approx(at_zero, rel=1e-5)


def test_whitefish_bootstrap_matches_the_paper_to_its_monte_carlo_error(whitefish):
    boot = vbg.growth("Len ~ vb(Age)", whitefish).fit().bootstrap(9999, rng=1)
    limits = boot.conf_int(0.1)
    assert not (boot.status == "failed").any()
    assert np.all(abs(limits.loc["Linf"] - [541, 574]) < [1.5, 8])
    assert_allclose(limits.loc["K"], [0.10, 0.30], atol=0.015)
    assert_allclose(boot.age_at(480, 0.1)[["lower", "upper"]], [[7.05, 8.65]], atol=0.15)
    sizes = boot.size_at([8, 20], 0.1)[["lower", "upper"]]
    assert_allclose(sizes, [[469, 489.6], [538, 550]], atol=1.5)


def test_hake_likelihood_ratios(read):
    fits = vbg.growth("length ~ vb(age) | sex", read("published/kimura_hake.csv")).stepdown().models
    full = fits["Linf", "K", "t0"]
    reduced = [fits[vary] for vary in [("K", "t0"), ("Linf", "t0"), ("Linf", "K"), ()]]
    ssr = [48.223766, 71.602115, 56.336785, 50.757747, 79.764516]
    assert_allclose([fit.ssr for fit in [full, *reduced]], ssr, rtol=1e-7)
    assert_allclose(
        [full.compare_lr_test(r)[0] for r in reduced], [9.49, 3.73, 1.23, 12.08], atol=0.005
    )


@pytest.mark.filterwarnings("ignore::vbgrowth.IdentificationWarning")
def test_unsexed_young_stop_at_the_first_test(read):
    data = read("field/unsexed_young.csv")
    steps = vbg.growth("length ~ vb_francis(age, t1=5, t3=12) | sex", data).stepdown()
    ssr = steps.table.loc[["L1, L2, L3", "L1, L2", "none"], "ssr"]
    assert_allclose(ssr, [239037.5266, 243466.9880, 272966.1038], rtol=1e-8)
    assert (len(steps.tests), steps.best.model.vary, steps.best.nobs) == (1, (), 51)


def test_nist_boxbod(read):
    fit = vbg.growth("y ~ vb(x, t0=0)", read("published/nist_boxbod.csv")).fit()
    assert_allclose(fit.params[:2], [213.80940889, 0.54723748542], rtol=5e-8)
    assert_allclose(fit.bse[:2], [12.354515176, 0.10455993237], rtol=5e-8)
    assert fit.ssr == pytest.approx(1168.0088766, rel=1e-10)
