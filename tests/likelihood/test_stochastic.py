import io
import pickle

import mpmath
import numpy as np
import pandas as pd
import peers
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, stats

import vbgrowth as vbg
from vbgrowth.models.model import setup_of

HERRING = vbg.datasets.load("herring")
TABLE = {"counts": "count", "sd": "sd"}
TRUTH = np.array([297.3, 0.634, -0.072, 12.65, 15])
THREE = pd.DataFrame({"age": [0.66, 3, 6.8] * 2, "length": [105.0, 250, 290] * 2})


def doleans(rng, each=40, lam=60, sd=12.65, drift=0.0):
    age = HERRING["age"].repeat(each).to_numpy()
    jumps = rng.gamma((0.634 - drift) / np.log1p(1 / lam) * (age + 0.072), 1 / lam)
    top = rng.gamma((297.3 / sd) ** 2, sd**2 / 297.3, len(age)) if sd else 297.3
    return pd.DataFrame({"age": age, "length": top * -np.expm1(-jumps - drift * (age + 0.072))})


@pytest.mark.parametrize(
    ("process", "drift", "densities", "variances"),
    [
        ("gamma", 0.55, [-3.114739632, -3.462081505, -3.472713370], [152.8172, 146.0386, 156.4646]),
        ("gamma", 0, [-4.410755174, -3.896668208, -3.484476531], [1021.1177, 343.4083, 160.3464]),
        (
            "inverse_gaussian",
            0.55,
            [-2.946316450, -3.425686259, -3.471974182],
            [88.3896, 132.0013, 156.2072],
        ),
        (
            "inverse_gaussian",
            0,
            [-4.044571430, -3.688599918, -3.477390699],
            [525.8056, 228.9364, 158.0352],
        ),
    ],
)
def test_reference_densities(process, drift, densities, variances):
    model = vbg.growth(f"length ~ vb_doleans(age, process={process!r}, drift={drift})", THREE)
    assert_allclose(model.loglikeobs(TRUTH)[:3], densities, atol=1e-8)
    with np.errstate(all="ignore"):
        law = setup_of(model).contributions.problem.laws(TRUTH[None]).law
    assert_allclose(law.var().ravel(), variances, atol=1e-4)


@pytest.mark.parametrize("lam", [1e10, 1e14, 1e18])
def test_with_next_to_no_jumps_only_the_asymptote_varies(lam):
    (top, rate, t0, sd, _), age = TRUTH, THREE["age"]
    mean, shape = -top * np.expm1(-rate * (age - t0)), (top / sd) ** 2
    model = vbg.growth("length ~ vb_doleans(age)", THREE)
    expected = stats.gamma(shape, scale=mean / shape).logpdf(THREE["length"])
    assert_allclose(model.loglikeobs(np.r_[TRUTH[:4], lam]), expected, rtol=1e-5)


def by_mpmath(x, age, sd, lam, drift, process):
    """The integral over the asymptote, with the jump as the variable so that its pole is at 0."""
    s, k, mp = age + 0.072, mpmath.mpf(297.3 / sd) ** 2, mpmath
    if process == "gamma":
        shape = (0.634 - drift) / mp.log1p(1 / mp.mpf(lam)) * s

        def jump(z):
            return shape * mp.log(lam * z) - lam * z - mp.loggamma(shape)
    else:
        b = 2 * lam * (mp.sqrt(1 + 1 / mp.mpf(lam)) - 1) / (0.634 - drift)
        rho = b * b / (2 * lam)

        def jump(z):
            return mp.log(s) - mp.log(2 * mp.pi * rho * z) / 2 - (s - b * z) ** 2 / (2 * rho * z)

    def log_integrand(u):
        grown = -mp.expm1(-drift * s - mp.exp(u))
        top = x / grown
        return (
            jump(mp.exp(u))
            + k * mp.log(k * top / 297.3)
            - k * top / 297.3
            - mp.loggamma(k)
            - mp.log(x)
        )

    spike = [-np.log1p(-x / top) - drift * s for top in 297.3 + sd * np.arange(-9, 10.0) if top > x]
    edges = sorted(
        {
            -3000,
            -300,
            -60,
            -30,
            -20,
            *np.arange(-14, 6, 0.25),
            *(np.log(z) for z in spike if z > 0),
        }
    )
    peak = max(map(log_integrand, map(mp.mpf, edges)))
    return float(
        peak
        + mp.log(
            mp.quad(
                lambda u: mp.exp(log_integrand(u) - peak),
                edges,
                method="gauss-legendre",
                maxdegree=4,
            )
        )
    )


@pytest.mark.parametrize("process", ["gamma", "inverse_gaussian"])
@pytest.mark.parametrize(
    ("x", "age", "sd", "lam", "drift"),
    [
        (100, 0.66, 12.65, 2, 0.6),  # a shape of 0.06
        (112, 0.66, 1.0, 0.4, 0.6),
        (20, 0.66, 12.65, 0.5, 0),
        (250, 3, 1e-4, 15, 0),
        (253.8, 3, 0.02, 15, 0.6),
        (297.25, 6.8, 0.05, 0.6, 0),
        (400, 3, 12.65, 150, 0),  # far tails
        (60, 6.8, 12.65, 150, 0),
        (215, 9, 12.65, 3, 0),  # two peaks: a small asymptote, or few jumps
        (90, 3, 150, 15, 0.55),
    ],
)
def test_the_density_in_hard_corners(x, age, sd, lam, drift, process):
    data = pd.DataFrame({"age": [age, 1, 2, 4, 5], "length": [x, 1, 1, 1, 1]})
    model = vbg.growth(f"length ~ vb_doleans(age, process={process!r}, drift={drift})", data)
    with mpmath.workdps(30):
        expected = by_mpmath(x, age, sd, lam, drift, process)
    assert model.loglikeobs([*TRUTH[:3], sd, lam])[0] == pytest.approx(expected, abs=1e-6)


def test_the_density_with_one_asymptote_for_all():
    x, s = THREE["length"], THREE["age"] + 0.072
    jump = stats.gamma(0.134 / np.log1p(1 / 15) * s, 0.5 * s, 1 / 15)
    expected = jump.logpdf(-np.log1p(-x / 297.3)) - np.log(297.3 - x)
    model = vbg.growth("length ~ vb_doleans(age, drift=0.5)", THREE)
    for sd in (0, 1e-7):
        assert_allclose(model.loglikeobs([*TRUTH[:3], sd, 15]), expected, atol=1e-6)


@pytest.mark.parametrize("process", ["gamma", "inverse_gaussian"])
def test_the_score(process):
    model = vbg.growth(f"length ~ vb_doleans(age, process={process!r}, drift=None)", THREE)
    point = np.array([*TRUTH, 0.3])
    assert_allclose(
        model.score(point), peers.jacobian(lambda p: np.array(model.loglike(p)), point, 1e-5), 1e-5
    )


@pytest.fixture(
    scope="module",
    params=[
        f"{term}(age, process={p!r}{more})"
        for term, more in (("vb_timechange", ""), ("vb_doleans", ", drift=0.2"))
        for p in ("gamma", "inverse_gaussian")
    ],
)
def fitted(request):
    return vbg.growth(f"length ~ {request.param}", doleans(np.random.default_rng(1))).fit()


def test_each_density_integrates_to_one_and_has_its_moments(fitted):
    law, sizes = fitted.distribution_at(1), np.linspace(1, 400, 2001)
    density = law.pdf(sizes)
    assert integrate.simpson(density, x=sizes) == pytest.approx(1, abs=1e-8)
    assert integrate.simpson(density * sizes, x=sizes) == pytest.approx(fitted.predict([1])[0])
    variance = integrate.simpson(density * (sizes - law.mean()) ** 2, x=sizes)
    assert fitted.variance_at(1)["estimate"][0] == pytest.approx(variance)
    below = integrate.simpson(density[:701], x=sizes[:701])
    assert_allclose(
        [law.cdf(sizes[700]), 1 - law.sf(sizes[700]), law.ppf(below)],
        [below, below, sizes[700]],
        1e-7,
    )
    # The doubt in the parameters adds a little, from so many fish, to the law's own range.
    tails = law.cdf(fitted.get_prediction([1]).conf_int(obs=True)[0])
    assert 0.02 < tails[0] < 0.025 and 0.975 < tails[1] < 0.98
    assert law.pdf(-1) == 0


def test_paths_and_draws_agree_with_the_closed_forms(fitted):
    ages = [-1, 0.66, 2, 6]
    paths = fitted.sample_paths(ages, 200_000, rng=1)
    assert (np.diff(paths) >= 0).all()
    assert not paths[:, 0].any()
    for draws in (paths[:, 1:], fitted.distribution_at(ages[1:]).rvs((200_000, 3), rng=2)):
        assert_allclose(draws.mean(0), fitted.predict(ages[1:]), rtol=1e-3)
        assert_allclose(draws.var(0), fitted.variance_at(ages[1:])["estimate"], rtol=0.015)


def test_the_process_has_the_papers_parameters(fitted):
    p, process = fitted.params, fitted.process
    if fitted.model.term == "vb_doleans":
        jumps, drift = process.parts
        lam = jumps.lam if hasattr(jumps, "lam") else jumps.b**2 / (2 * jumps.rho)
        assert_allclose([process.laplace_exponent(1), lam, drift.rate], [p["K"], p["lam"], 0.2])
    else:
        assert_allclose([process.mean(), process.var()], [p["Linf"], p["sigma"] ** 2])


def test_plots_and_saving(fitted):
    again = pickle.loads(pickle.dumps(fitted))
    assert (again.process, str(again.summary())) == (fitted.process, str(fitted.summary()))
    assert len(again.plot_densities().axes) == 7
    observed = fitted.plot_variance().axes[0].lines[1].get_ydata()
    assert_allclose(
        np.array(observed, float), doleans(np.random.default_rng(1)).groupby("age")["length"].var()
    )
    fitted.plot_paths(5, rng=1).savefig(io.BytesIO(), dpi=30)


def time_changed(rng):
    age = HERRING["age"].repeat(40).to_numpy()
    shape = (297.3 / 15) ** 2 * -np.expm1(-0.634 * (age + 0.072))
    return pd.DataFrame({"age": age, "length": rng.gamma(shape, 15**2 / 297.3)})


@pytest.mark.parametrize(
    ("term", "simulate", "truth"),
    [("vb_doleans", doleans, [*TRUTH[:4], 60]), ("vb_timechange", time_changed, [*TRUTH[:3], 15])],
)
@pytest.mark.slow
def test_recovery_with_honest_errors(term, simulate, truth):
    rng = np.random.default_rng(7)
    fits = [vbg.growth(f"length ~ {term}(age)", simulate(rng)).fit() for _ in range(60)]
    estimates, errors = (np.array([getattr(fit, k) for fit in fits]) for k in ("params", "bse"))
    assert np.all(abs(np.median(estimates, 0) - truth) < 0.5 * errors.mean(0))
    assert_allclose(estimates.std(0), errors.mean(0), rtol=0.27)  # three Monte Carlo errors


def test_an_estimate_on_the_boundary():
    data = doleans(np.random.default_rng(3), sd=0)
    fit = vbg.growth("length ~ vb_doleans(age)", data).fit()
    assert (fit.status, fit.at_bound, fit.params["Linf_sd"]) == ("converged", ("Linf_sd",), 0)
    assert fit.bse.isna().tolist() == [False, False, False, True, False]
    assert fit.llf == pytest.approx(
        vbg.growth("length ~ vb_doleans(age, Linf_sd=0)", data).fit().llf
    )


def test_a_stepdown_and_a_comparison():
    rng = np.random.default_rng(2)
    large = doleans(rng, 12).assign(stock="b", length=lambda d: d["length"] * 1.1)
    data = pd.concat([doleans(rng, 12).assign(stock="a"), large], ignore_index=True)
    steps = vbg.growth("length ~ vb_doleans(age) | stock", data, vary=["Linf", "K"]).stepdown()
    assert (steps.test, steps.best.model.vary) == ("LR", ("Linf",))
    assert set(steps.best.process) == {"a", "b"}
    normal = vbg.growth("length ~ vb(age) | stock", data, vary="Linf").fit()
    assert set(vbg.compare([normal, steps.best]).table["aic"]) == {
        normal.aic,
        -2 * steps.best.llf + 12,
    }
    limits = steps.best.conf_int(cols=["K"], method="profile").loc["K"]
    held = vbg.growth(f"length ~ vb_doleans(age, K={limits[1]}) | stock", data, vary="Linf").fit()
    assert 2 * (steps.best.llf - held.llf) == pytest.approx(stats.chi2.ppf(0.95, 1), rel=1e-3)


def test_herring_with_a_variance_for_each_cohort():
    fit = vbg.growth(
        "length ~ vb(age)", HERRING, param_formulas={"sigma": "0 + C(age)"}, **TABLE
    ).fit()
    assert_allclose([*fit.params[:3], fit.llf], [289.4514, 0.666475, 0.037628, -4908.851174], 2e-5)
    assert fit.distribution_at(3).std() == pytest.approx(fit.params["sigma:C(age)[3.0]"])


@pytest.mark.parametrize("settings", ["", ", drift=0.55", ", process='inverse_gaussian'"])
def test_herring_by_moments(settings):
    fit = vbg.growth(
        f"length ~ vb_doleans(age{settings})", HERRING, estimator="moments", **TABLE
    ).fit(nrep=99)
    assert_allclose(fit.params[:4], [292.5062, 0.625645, 0.016678, 182.0325**0.5], rtol=3e-5)
    variances = fit.variance_at(HERRING["age"])["estimate"]
    assert_allclose(
        variances, [115.954, 134.352, 153.999, 160.663, 168.278, 173.799, 177.317], 1e-4
    )
    assert ((variances - HERRING["variance"]) ** 2).sum() == pytest.approx(15400.385, rel=1e-7)
    assert_allclose(fit.bse, fit.bootstrap(99, rng=0).bse)
    assert "moments" in str(pickle.loads(pickle.dumps(fit)).summary())
    with pytest.raises(vbg.FormulaError, match="no likelihood"):
        vbg.compare([fit])


@pytest.mark.parametrize(
    "options", [{}, {"variance": "power"}, {"vary": ["K", "sigma"]}, {"weights": "age"}]
)
def test_a_summary_table_gives_the_fit_of_its_fish(fish, options):
    table = (
        fish.groupby(["sex", "age"])["length"]
        .agg(count="count", length="mean", sd="std")
        .reset_index()
    )
    formula = "length ~ vb(age) | sex"
    whole, summed = (
        vbg.growth(formula, fish, **options).fit(),
        vbg.growth(formula, table, **TABLE, **options).fit(),
    )
    pd.testing.assert_frame_equal(summed.tidy(), whole.tidy(), rtol=1e-5)
    assert_allclose(
        [summed.aicc, summed.ssr, summed.model.loglike(whole.params)],
        [whole.aicc, whole.ssr, whole.llf],
    )
    assert_allclose(summed.bootstrap(300, rng=1).bse[:2], whole.bse[:2], rtol=0.25)


@pytest.mark.parametrize(
    ("formula", "options", "message"),
    [
        ("vb_doleans(age)", TABLE, "individual fish"),
        ("vb(age)", TABLE | {"errors": "lognormal"}, "individual fish"),
        ("vb_doleans(age, drift=None)", TABLE | {"estimator": "moments"}, r"phi\(1\) and phi\(2\)"),
        ("vb_doleans(age, process='stable')", {}, "no finite mean"),
        ("vb_timechange(age)", {"errors": "t"}, "of its own"),
        ("vb(age)", {"estimator": "moments"}, "Only vb_doleans"),
    ],
)
def test_refusals(formula, options, message):
    with pytest.raises(ValueError, match=message):
        vbg.growth(f"length ~ {formula}", HERRING, **options).fit()
