import itertools

import mpmath
import numpy as np
import peers
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

import vbgrowth as vbg
from vbgrowth.solver.dual import variable

NEAR_ZERO = [0.0, *(s * 10.0**k for s in (1, -1) for k in (-14, -9, -5.2, -4.1, -3, -1.9, -0.8))]


def exact(t, y1, y2, a, b):
    share = (t - 1) / 9 if a == 0 else mpmath.expm1(-a * (t - 1)) / mpmath.expm1(-a * 9)
    return y1 * (y2 / y1) ** share if b == 0 else (y1**b + (y2**b - y1**b) * share) ** (1 / b)


@pytest.mark.parametrize(
    ("a", "b"), [*itertools.product(NEAR_ZERO, NEAR_ZERO), (9, -40), (-4, 30), (0.5, 0.62)]
)
def test_value_and_derivatives_through_zero(a, b):
    point, ages = [90.0, 450.0, a, b], np.array([1.0, 1.3, 6.5, 10.0])
    size = vbg.Schnute.curve(
        ages, *(variable(np.float64(v), i) for i, v in enumerate(point)), 1.0, 10.0
    )
    with mpmath.workdps(120):
        at, h = [mpmath.mpf(v) for v in point], mpmath.mpf(10) ** -30
        for j, t in enumerate(map(mpmath.mpf, ages)):
            assert size.value[j] == pytest.approx(float(exact(t, *at)), rel=1e-12)
            for i in range(4):
                up, down = (exact(t, *at[:i], at[i] + s, *at[i + 1 :]) for s in (h, -h))
                slope = float((up - down) / (2 * h))
                assert size.partials[i][j] == pytest.approx(slope, rel=1e-10, abs=1e-11)


def curve(a, b):
    return np.vectorize(lambda t: float(exact(mpmath.mpf(t), 90, 450, a, b).real))


# With these sizes the sloping line is a = -0.179 b.
@pytest.mark.parametrize(
    ("a", "b", "region", "marks"),
    [
        (0.3, 0.4, 1, "asymptote age_at_zero inflection_age inflection_size z_star"),
        (0.3, 1.5, 2, "asymptote age_at_zero"),
        (-0.15, 2.0, 3, "age_at_zero inflection_age inflection_size z_star"),
        (-0.04, 0.6, 4, "age_at_zero"),
        (-0.3, 0.6, 5, "lower_asymptote"),
        (-0.1, -0.5, 6, "lower_asymptote age_at_infinity"),
        (0.1, -1.5, 7, "age_at_infinity"),
        (0.6, -1.5, 8, "asymptote inflection_age inflection_size z_star"),
    ],
)
def test_each_region_has_its_landmarks(a, b, region, marks):
    mean = curve(a, b)
    fit = vbg.growth("length ~ schnute(age)", peers.around(mean, sd=1)).fit()
    assert fit.region == region
    table = fit.landmarks().set_index("landmark").drop("size_at_zero").dropna(subset="estimate")
    assert set(table.index) == {*marks.split(), "z1", "z2"}
    assert (table["se"] > 0).all()

    # Schnute's equations 22 to 30.
    low, high, e1, e2 = 90**b, 450**b, np.exp(-a), np.exp(-10 * a)
    with np.errstate(all="ignore"):
        level = np.float64((high * e1 - low * e2) / (e1 - e2))
        zero = 11 - np.log((high / e2 - low / e1) / (high - low)) / a
        turn = 11 - np.log(b * (high / e2 - low / e1) / (high - low)) / a
        expected = dict.fromkeys(["asymptote", "lower_asymptote"], level ** (1 / b))
        expected |= dict.fromkeys(["age_at_zero", "age_at_infinity"], zero)
        expected |= {"inflection_age": turn, "inflection_size": ((1 - b) * level) ** (1 / b)}
    rates = a * (high - low) / b / (e1 - e2) * np.array([e1 / low, e2 / high])
    expected |= {"z1": rates[0], "z2": rates[1], "z_star": a / (1 - b)}
    assert_allclose(table["estimate"], [expected[name] for name in table.index], rtol=1e-5)


@pytest.mark.parametrize("truth", [(0, 0.7), (0.4, 0)])
def test_a_profile_and_a_bootstrap_cross_zero(truth):
    fit = vbg.growth("length ~ schnute(age)", peers.around(curve(*truth), sd=2)).fit()
    assert fit.converged
    assert_allclose(fit.params[["a", "b"]], truth, atol=1e-7)
    for limits in (fit.conf_int(method="profile"), fit.bootstrap(999, rng=1).conf_int()):
        assert_allclose(limits[2:4], fit.conf_int()[2:4], rtol=0.2)


def test_a_first_size_of_zero_is_a_bound():
    data = peers.around(lambda t: 500 * (1 - np.exp(-0.3 * (t - 1))), range(2, 11))
    fit = vbg.growth("length ~ schnute(age, t1=0, b=1)", data).fit()
    assert (fit.status, fit.at_bound, fit.params["y1"]) == ("converged", ("y1",), 0)
    assert fit.bse.isna().tolist() == [True, False, False, False]
    age, length = data.to_numpy().T
    peer = peers.least_squares(lambda p: p[0] * (1 - np.exp(-p[1] * age)) - length, [500, 0.2])
    assert fit.ssr == pytest.approx(2 * peer.cost)
    assert fit.model.loglike(fit.params) == pytest.approx(fit.llf)


def test_the_confidence_region_of_the_plane():
    cisco = vbg.datasets.load("cisco")
    fit = vbg.growth("weight ~ schnute(age)", cisco).fit()
    ax = fit.plot_plane().axes[0]
    assert {*"12345678", "Gompertz", "linear"} <= {text.get_text() for text in ax.texts}
    outline = ax.collections[0].get_paths()[0].vertices
    for a, b in outline[:: len(outline) // 5]:
        held = optimize.least_squares(
            lambda y, a=a, b=b: (
                vbg.Schnute.curve(cisco["age"].to_numpy(), *y, a, b, 2, 11) - cisco["weight"]
            ),
            [98, 538],
        )
        f = (2 * held.cost - fit.ssr) / 2 / fit.mse_resid
        assert f == pytest.approx(stats.f.ppf(0.95, 2, 6), rel=0.05)
