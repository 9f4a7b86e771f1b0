"""Other errors, sampling, seasons and tags. Values are from direct maximisation, or from R."""

import pytest
from numpy.testing import assert_allclose

import vbgrowth as vbg

WALLEYE = "TL ~ vb_tr(Age, Lr=432) | Sex"


@pytest.mark.parametrize(
    ("options", "llf", "expected"),
    [
        ({"errors": "lognormal"}, -2220.128244, [647.3168, 0.188713, 0.057465]),
        ({"errors": "gamma"}, -2217.324007, [649.3222, 0.187801, 0.057104]),
        ({"errors": "t"}, -2211.028780, [638.3254, 0.196277, 17.97611]),
        ({"variance": "cv"}, -2212.813686, [651.6765, 0.185636, 0.056515]),
        ({"variance": "power"}, -2210.585692, [659.9653, 0.179195, 0.665654]),
        ({"vary": ["Linf", "tr", "sigma"]}, -2215.639967, [666.0023, 0.174470, 20.74848]),
    ],
)
def test_walleye_under_other_errors(walleye, options, llf, expected):
    fit = vbg.growth(WALLEYE, walleye, **{"vary": ["Linf", "tr"]} | options).fit()
    assert fit.llf == pytest.approx(llf, abs=1e-4)
    assert_allclose(fit.params.iloc[[0, 2, -1]], expected, rtol=1e-4)


def test_walleye_of_legal_size(walleye):
    legal = walleye.query("TL >= 381")
    fit = vbg.growth(WALLEYE, legal, vary=["Linf", "tr"], truncate=(381, None)).fit()
    assert (fit.nobs, fit.llf) == (294, pytest.approx(-1310.264913, abs=1e-4))
    assert_allclose(fit.params[["Linf[F]", "K"]], [664.1770, 0.189464], rtol=1e-4)
    naive = vbg.growth(WALLEYE, legal, vary=["Linf", "tr"]).fit()
    assert naive.params["Linf[F]"] == pytest.approx(739.45, abs=0.005)


def test_walleye_of_both_years(read):
    fish, formulas = read("published/walleye.csv"), {"Linf": "Sex", "tr": "Sex + C(Year)"}
    fit = vbg.growth("TL ~ vb_tr(Age, Lr=432)", fish, param_formulas=formulas).fit()
    expected = [680.75906, -82.85349, 0.173626, 4.205617, 0.767496, -0.378441, 538665.3226, 928]
    assert_allclose([*fit.params[:6], fit.ssr, fit.nobs], expected, rtol=1e-5)
    assert [*fit.params.index[3:6]] == ["tr:Intercept", "tr:Sex[T.M]", "tr:C(Year)[T.2012]"]
    mixed = vbg.growth("TL ~ vb(Age) | Sex", fish, unknown_group="mixture").fit()
    found = [mixed.nobs, mixed.llf, *mixed.params[["Linf[F]", "Linf[M]", "sigma", "share[F]"]]]
    assert_allclose(found, [978, -5189.754980, 723.0638, 609.7431, 25.16343, 0.548218], rtol=1e-5)


def test_walleye_by_time_change(walleye):
    females = walleye.query("Sex == 'F'")
    fit = vbg.growth("TL ~ vb_timechange(Age)", females).fit()
    assert_allclose(
        [fit.llf, *fit.params], [-1276.400329, 678.5807, 0.164441, -2.276695, 30.68269], 1e-5
    )
    fit = vbg.growth("TL ~ vb_timechange(Age, process='inverse_gaussian')", females).fit()
    assert_allclose(
        [fit.llf, *fit.params[["Linf", "sigma"]]], [-1277.005552, 675.4366, 30.72304], 1e-5
    )


@pytest.mark.parametrize(
    ("term", "ssr", "expected"),
    [
        ("vb_somers", 4271.92479, [71.5066, 0.270655, -1.905763, 1.104558, 0.085373]),
        ("vb_pauly", 4265.70461, [71.6824, 0.310793, -1.638016, 0.087587, 0.133341]),
    ],
)
def test_seasons_of_the_bonito(read, term, ssr, expected):
    fit = vbg.growth(f"length ~ {term}(age)", read("corpus/Bonito.csv")).fit()
    assert_allclose([*fit.params[:5], fit.ssr], [*expected, ssr], rtol=1e-5)
    assert ("shrinks in winter" in " ".join(fit.summary().notes)) == (term == "vb_somers")


def test_tagged_clams(read):
    fit = vbg.growth("L2 ~ fabens(L1, T2 - T1)", read("tagging/clam.csv")).fit()
    expected = [330.75528, 91.66361, 0.231673, 0.751596, 0.0124328]
    assert_allclose([fit.ssr, *fit.params[:2], *fit.bse[:2]], expected, rtol=1e-5)


@pytest.mark.parametrize("outliers", [", p=0", ""])
def test_tagged_bonito(read, outliers):
    formula = f"L2 ~ grotag(L1, T1, T2, alpha=35, beta=55{outliers})"
    fit = vbg.growth(formula, read("tagging/bonito.csv")).fit()
    expected = [-205.347274, 11.00049, 7.48135, 0.659848, 0.652768, 0.353156, 0.757054, -0.725061]
    assert_allclose([fit.llf, *fit.params[:7]], expected, rtol=1e-5)
    assert (fit.status, fit.at_bound) == ("converged", () if outliers else ("p",))
