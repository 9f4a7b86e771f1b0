"""A limit is where the best constrained fit crosses the cut-off, limits of the family included."""

import numpy as np
import pytest
from scipy import optimize, stats

import vbgrowth as vbg

pytestmark = pytest.mark.filterwarnings("ignore::vbgrowth.IdentificationWarning")


def cutoff(fit):
    return fit.ssr * (1 + stats.f.ppf(0.95, 1, fit.df_resid) / fit.df_resid)


@pytest.mark.parametrize("name", ["Morwong4a", "DarterOnt", "RockBassLO2"])
def test_a_supported_power_curve_leaves_richards_without_an_asymptote(read, name):
    data = read(f"corpus/{name}.csv")
    fit = vbg.growth("length ~ richards(age)", data).fit()
    assert vbg.growth("length ~ schnute(age, a=0)", data).fit().ssr < cutoff(fit)
    assert fit.conf_int(cols="Linf", method="profile").iloc[0, 1] == np.inf


@pytest.mark.parametrize("name", ["FWDrumLE2", "SpottedSucker1", "TroutBR_Brown"])
def test_a_supported_exponential_leaves_gompertz_without_an_inflection(read, name):
    data = read(f"corpus/{name}.csv").dropna(subset=["age", "length"])
    fit = vbg.growth("length ~ gompertz(age)", data).fit()
    peer = optimize.least_squares(
        lambda p: p[0] * np.exp(p[1] * data["age"]) - data["length"], [200, 0.1]
    )
    assert 2 * peer.cost < cutoff(fit)
    limits = fit.conf_int(method="profile")
    assert (limits.loc["ti", 1], limits.loc["Linf", 1], limits.loc["g", 0]) == (np.inf, np.inf, 0)


@pytest.mark.parametrize("name", ["BlueCatfish", "Bonito", "RockBassLO1"])
@pytest.mark.slow
def test_an_estimate_that_ran_away_is_in_its_interval(read, name):
    fit = vbg.growth("length ~ richards(age)", read(f"corpus/{name}.csv")).fit()
    limits = fit.conf_int(method="profile")
    assert np.isinf(fit.params).any()
    assert ((limits[0] <= fit.params) & (fit.params <= limits[1])).all()


@pytest.mark.parametrize("name", ["AHerringChile-1", "RockBassLO1-1"])
@pytest.mark.slow
def test_t_errors_against_refits_from_many_starts(read, name):
    data = read("corpus/_samples.csv").query("sample == @name")
    age, size, rng = data["age"].to_numpy(), data["length"].to_numpy(), np.random.default_rng(0)
    fit = vbg.growth("length ~ vb(age)", data, errors=vbg.errors.StudentT(4)).fit()

    def deviance(free, column, value):
        top, rate, t0, sigma = np.insert(free * spread[others], column, value)
        z = (size + top * np.expm1(np.minimum(-rate * (age - t0), 50))) / abs(sigma)
        loglike = stats.t.logpdf(0, 4) - 2.5 * np.log1p(z**2 / 4) - np.log(abs(sigma))
        return 2 * (fit.llf - loglike.sum())

    spread = fit.params.to_numpy()
    for column, limits in enumerate(fit.conf_int(method="profile").to_numpy()):
        others = np.arange(4) != column
        for limit in limits[np.isfinite(limits) & (limits != 0)]:
            starts = rng.lognormal(0, 0.25, (12, 3))
            ends = [optimize.minimize(deviance, x, (column, limit), "Nelder-Mead") for x in starts]
            assert min(end.fun for end in ends) > stats.chi2.ppf(0.95, 1) - 0.01


@pytest.mark.parametrize(
    ("term", "name"), [("gompertz", "SpotVA1-2"), ("logistic", "SiscowetMI2004-5")]
)
def test_a_supported_step_leaves_the_rate_without_an_upper_limit(read, term, name):
    data = read("corpus/_samples.csv").query("sample == @name")
    fit = vbg.growth(f"length ~ {term}(age)", data).fit()
    means = data.groupby(data["age"] > data["age"].min())["length"].transform("mean")
    assert ((data["length"] - means) ** 2).sum() < cutoff(fit)
    assert fit.conf_int(cols="g", method="profile").iloc[0, 1] == np.inf


def test_a_supported_step_with_t_errors(read):
    data = read("corpus/_samples.csv").query("sample == 'SpotVA1-4'")
    fit = vbg.growth("length ~ gompertz(age)", data, errors="t").fit()
    later, size = (data["age"] > data["age"].min()).to_numpy(), data["length"].to_numpy()
    step = optimize.minimize(
        lambda p: -stats.t.logpdf(size, 4, p[0] + later * p[1], abs(p[2])).sum(), [9, 2, 1]
    )
    assert 2 * (fit.llf + step.fun) < stats.chi2.ppf(0.95, 1)
    assert fit.conf_int(cols="g", method="profile").iloc[0, 1] == np.inf


def test_a_weibull_curve_that_leaps_from_zero_is_found(read):
    data = read("corpus/RuffeSLRH92.csv").dropna(subset=["age", "weight"])
    fit = vbg.growth("weight ~ weibull(age)", data).fit()

    def residuals(p):
        elapsed = np.maximum(data["age"] - 3 + np.exp(p[2]), 0)
        return p[0] * -np.expm1(-((elapsed / np.exp(p[1])) ** 0.09)) - data["weight"]

    assert 2 * optimize.least_squares(residuals, [80, -1, -4]).cost < cutoff(fit)
    assert fit.conf_int(cols="beta", method="profile").iloc[0, 0] < 0.09


@pytest.mark.parametrize("name", ["CreekChub", "SpotVA2"])
def test_a_supported_straight_line_may_inflect_at_any_age(read, name):
    data = read(f"corpus/{name}.csv").dropna(subset=["age", "length"])
    fit = vbg.growth("length ~ richards(age)", data).fit()
    assert np.polyfit(data["age"], data["length"], 1, full=True)[1][0] < cutoff(fit)
    assert fit.conf_int(cols="ti", method="profile").iloc[0].tolist() == [-np.inf, np.inf]


@pytest.mark.parametrize("term", ["lester", "vb_two_phase"])
def test_a_supported_single_phase_may_have_begun_at_any_age(read, term):
    data = read("corpus/DarterOnt.csv")
    fit = vbg.growth(f"length ~ {term}(age)", data).fit()
    assert vbg.growth("length ~ vb(age)", data).fit().ssr < cutoff(fit)
    assert fit.conf_int(cols="T", method="profile").iloc[0, 0] == -np.inf


def test_a_narrow_ridge_is_followed_far_out(read):
    """As b falls with a / b held, the curve tends to an exponential that turns flat."""
    data = read("corpus/SpotVA2.csv").dropna(subset=["age", "length"])
    fit = vbg.growth("length ~ schnute(age)", data).fit()
    corner = optimize.least_squares(
        lambda p: np.minimum(p[0] * np.exp(p[1] * data["age"]), p[2]) - data["length"],
        [7, 0.25, 12.5],
    )
    assert 2 * corner.cost < cutoff(fit)
    assert fit.conf_int(cols="b", method="profile").iloc[0, 0] < -1e5
