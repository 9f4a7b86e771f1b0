"""Profile and bootstrap intervals."""

import numpy as np
import peers
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy import stats

import vbgrowth as vbg


def test_grouped_profile_limits_reach_the_cutoff(fish, fit):
    mean, length, start = peers.two_sexes(fish), fish["length"].to_numpy(), fit.params.to_numpy()
    limits = fit.conf_int(0.1, method="profile").to_numpy()
    assert np.all((limits[:, 0] < start) & (start < limits[:, 1]))
    for j, value in zip(np.repeat(range(5), 2), limits[:5].ravel(), strict=True):
        held = peers.least_squares(
            lambda p, j=j, v=value: mean(np.insert(p, j, v)) - length, np.delete(start[:5], j)
        )
        assert (2 * held.cost - fit.ssr) / fit.mse_resid == pytest.approx(
            stats.f.ppf(0.9, 1, 481), 1e-5
        )
    for sigma in limits[5]:
        deviance = 2 * (fit.llf - stats.norm.logpdf(length, mean(start), sigma).sum())
        assert deviance == pytest.approx(486 * np.log1p(stats.f.ppf(0.9, 1, 481) / 481))


@pytest.mark.parametrize("name", ["Linf[M]", "K", "sigma"])
def test_the_trace_crosses_its_cutoff_at_the_limits(fit, name):
    profile = fit.profile(name)
    crossing = np.interp(
        [profile.lower, profile.upper], profile.trace["value"], profile.trace["statistic"]
    )
    assert_allclose(crossing, stats.f.ppf(0.95, 1, 481), rtol=2e-3)


def test_a_side_that_never_closes():
    data = peers.around(lambda t: 900 * (1 - np.exp(-0.06 * (t + 1))), range(1, 6), sd=12)
    limits = vbg.growth("length ~ vb(age)", data).fit().conf_int(method="profile")
    assert (limits.loc["Linf", 1], limits.loc["K", 0]) == (np.inf, 0)
    assert 200 < limits.loc["Linf", 0] < 900


def uneven(fish):
    """Scatter that grows with age, and hauls whose fish resemble each other."""
    rng, haul = np.random.default_rng(5), fish.index % 40
    noise = rng.normal(0, 6 * fish["age"]) + rng.normal(0, 15, 40)[haul]
    return fish.assign(
        length=peers.two_sexes(fish)(np.array([670, 590, 0.25, 3.8, 4.7])) + noise, haul=haul
    )


@pytest.mark.parametrize("weights", [None, "age"])
@pytest.mark.parametrize(
    ("kind", "cov_type"),
    [
        ("residual", "nonrobust"),
        ("parametric", "nonrobust"),
        ("case", "HC0"),
        ("wild", "HC3"),
        ("cluster", "cluster"),
    ],
)
def test_each_bootstrap_estimates_its_covariance(fish, kind, cov_type, weights):
    clusters = {"groups": "haul"} if kind == "cluster" else {}
    model = vbg.growth(
        "length ~ vb_lr(age, tr=2) | sex", uneven(fish), vary=["Linf", "Lr"], weights=weights
    )
    fit = model.fit(cov_type=cov_type, cov_kwds=clusters)
    boot = fit.bootstrap(3000, kind=kind, rng=2, **clusters)
    assert (boot.status == "converged").all()
    assert_allclose(boot.bse[:-1], fit.bse[:-1], rtol=0.12)
    assert np.all(abs(boot.params.median() - fit.params) < 0.5 * boot.bse)


def test_percentile_limits_are_order_statistics(fit):
    boot = fit.bootstrap(rng=1)
    assert_allclose(boot.conf_int().T, np.sort(boot.params, axis=0)[[24, 974]])
    assert_allclose(boot.age_at(432)[["lower", "upper"]], boot.conf_int()[3:5])
    assert_allclose(
        boot.age_at(432, method="bca")[["lower", "upper"]], boot.conf_int(method="bca")[3:5]
    )


def test_bca_matches_a_jackknife(fish):
    few = fish[::6]
    fit = vbg.growth("length ~ vb_tr(age, Lr=432) | sex", few, vary=["Linf", "tr"]).fit()
    boot = fit.bootstrap(4999, kind="case", rng=1)
    left_out = np.array([peers.fit_two_sexes(few.drop(label)).x for label in few.index])
    gap = left_out.mean(0) - left_out
    skew = (gap**3).sum(0) / (6 * (gap**2).sum(0) ** 1.5)
    draws = boot.params.to_numpy()[:, :5]
    bias = stats.norm.ppf((draws < fit.params.to_numpy()[:5]).mean(0))
    z = bias + stats.norm.ppf([[0.05], [0.95]])
    levels = stats.norm.cdf(bias + z / (1 - skew * z))
    limits = boot.conf_int(0.1, "bca").to_numpy()[:5].T
    assert_allclose((draws[:, None] <= limits).mean(0), levels, atol=0.012)
    assert abs(levels - [[0.05], [0.95]]).max() > 0.02  # so percentile limits would not pass


def test_a_seed_repeats(fit):
    first = fit.bootstrap(20, rng=7).params
    assert first.equals(fit.bootstrap(20, rng=np.random.default_rng(7)).params)
    assert not first.equals(fit.bootstrap(20, rng=8).params)


def test_failed_replicates_are_counted(fish):
    sparse = fish.query("age <= 2 or index == 250")
    with pytest.warns(vbg.IdentificationWarning, match="of 200 replicates failed"):
        boot = vbg.growth("length ~ vb(age)", sparse).fit().bootstrap(200, kind="case", rng=1)
    failed = boot.status == "failed"
    assert failed.mean() == pytest.approx(np.exp(-1), abs=0.1)  # the one old fish is not drawn
    assert boot.params[failed].isna().all(axis=None)
    assert f"{failed.sum()} failed" in str(boot.summary())


def test_clusters_and_their_kind_go_together(fit):
    for options in ({"kind": "cluster"}, {"groups": "age"}):
        with pytest.raises(vbg.FormulaError, match="together"):
            fit.bootstrap(**options)


@pytest.mark.parametrize("cov_type", ["HC1", "HC3", "cluster"])
def test_the_adjusted_profile_of_a_linear_model_is_the_robust_t_interval(fish, cov_type):
    fish, x = uneven(fish), 1 - np.exp(-0.2 * (fish["age"] + 1))
    options = {
        "cov_type": cov_type,
        "cov_kwds": {"groups": fish["haul"]} if "u" in cov_type else {},
    }
    fit = vbg.growth("length ~ vb(age, K=0.2, t0=-1)", fish).fit(**options)
    expected = sm.OLS(fish["length"], x).fit(use_t=True, **options).conf_int().to_numpy()
    assert_allclose(fit.conf_int(method="profile")[:1], expected, 1e-7)
    size = fit.size_at(4, method="profile")[["lower", "upper"]]
    assert_allclose(size, expected * (1 - np.exp(-1)), 1e-7)


@pytest.mark.parametrize("options", [{}, {"variance": "cv"}, {"errors": "gamma"}])
@pytest.mark.parametrize("step", [1, 20])  # the few fish of the second give an unbounded fit
@pytest.mark.filterwarnings("ignore:The fit is unbounded")
def test_the_profile_of_a_point_is_that_of_the_form_that_names_it(fish, options, step):
    def profile(term, name):
        fit = vbg.growth(f"length ~ {term} | sex", fish[::step], **options).fit()
        return fit.conf_int(method="profile").loc[[f"{name}[F]", f"{name}[M]"]]

    fit, limits = (
        vbg.growth("length ~ vb(age) | sex", fish[::step], **options).fit(),
        ["lower", "upper"],
    )
    assert_allclose(
        fit.size_at(9, method="profile")[limits], profile("vb_lr(age, tr=9)", "Lr"), 1e-4
    )
    assert_allclose(
        fit.age_at(500, method="profile")[limits], profile("vb_tr(age, Lr=500)", "tr"), 1e-3
    )


def test_near_the_asymptote_the_delta_method_warns_and_the_profile_is_open(fish):
    fit = vbg.growth("length ~ vb(age)", fish[::10]).fit()
    size = fit.conf_int(method="profile").loc["Linf", 0] + 5  # which may never be reached
    with pytest.warns(vbg.IdentificationWarning, match="cannot be trusted.*method='profile'"):
        estimate = fit.age_at(size)["estimate"][0]
    row = fit.age_at(size, method="profile").iloc[0]
    assert row["lower"] < row["estimate"] == estimate < row["upper"] == np.inf


def test_prediction_limits_of_a_sigma_for_each_group_are_each_groups_own(fish):
    few, new = fish[::12], {"age": [2, 6, 14], "sex": ["M"] * 3}
    formula = "length ~ vb(age, K=0.2, t0=-1)"
    fit = vbg.growth(formula + " | sex", few, vary=["Linf", "sigma"]).fit()
    males = few.query("sex == 'M'")
    x, at = (1 - np.exp(-0.2 * (np.array(own["age"]) + 1)) for own in (males, new))
    exact = sm.OLS(males["length"], x).fit().get_prediction(at).conf_int(obs=True)
    assert_allclose(fit.get_prediction(new).conf_int(obs=True), exact, 1e-5)


def test_a_bootstrap_assumes_no_more_than_the_covariance(fish):
    model = vbg.growth("length ~ vb(age)", uneven(fish))
    clustered = model.fit(cov_type="cluster", cov_kwds={"groups": "haul"}).bootstrap(20, rng=1)
    named = model.fit().bootstrap(20, kind="cluster", groups="haul", rng=1)
    assert clustered.params.equals(named.params)
    assert model.fit(cov_type="HC3").bootstrap(20, rng=1).kind == "wild"
    gamma = vbg.growth("length ~ vb(age)", fish, errors="gamma").fit(cov_type="HC1")
    assert gamma.bootstrap(20, rng=1).kind == "case"


def test_the_profile_of_an_age_does_not_cross_a_pole(fish):
    """Before age -h this curve comes down from infinity, through every size above Linf."""
    fit = peers.Monod(fish["length"][::8], fish["age"][::8]).fit()
    least, most = fit.conf_int(method="profile").loc["Linf"]
    ages = fit.age_at([least + 5, most + 100], method="profile")
    assert fish["age"].max() < ages["lower"][0] < np.inf == ages["upper"][0] == ages["lower"][1]


def test_a_size_amid_the_ages_of_a_straight_line_draws_no_warning():
    with pytest.warns(vbg.IdentificationWarning, match="unbounded"):
        fit = vbg.growth("length ~ vb(age)", peers.around(lambda t: 40 + 30 * t**1.1)).fit()
    assert np.isfinite(fit.size_at([2, 5, 9])["lower"]).all()
