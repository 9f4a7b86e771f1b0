"""How the families relate, their landmarks, and lognormal errors."""

import numpy as np
import pandas as pd
import peers
import pytest
from cases import CASES
from numpy.testing import assert_allclose
from scipy import optimize, stats

import vbgrowth as vbg

CISCO = vbg.datasets.load("cisco")


@pytest.mark.parametrize(
    ("first", "second"),
    [
        ("gompertz(age)", "schnute(age, b=0)"),
        ("logistic(age)", "richards(age, b=-1)"),
        ("logistic(age)", "schnute(age, b=-1)"),
        ("richards(age)", "schnute(age)"),
        ("vb(age)", "schnute(age, b=1)"),
        ("vb(age)", "vb_weight(age, b=1)"),
        ("vb(age)", "weibull(age, beta=1)"),
        ("vb_weight(age, b=3)", "schnute(age, b=1/3)"),
        ("vb_weight(age, t0=0)", "gen_weibull(age, beta=1, t0=0)"),
        ("weibull(age)", "gen_weibull(age, c=1)"),
    ],
)
def test_convert_between_families(first, second):
    fits = [vbg.growth(f"weight ~ {term}", CISCO).fit() for term in (first, second)]
    for source, target in (fits, fits[::-1]):
        converted = source.convert(target.model.term)
        assert converted.fixed == pytest.approx(target.fixed)
        pd.testing.assert_frame_equal(converted.tidy(), target.tidy(), rtol=1e-5)


@pytest.mark.parametrize(
    ("source", "target", "why"),
    [
        ("schnute(age)", "gompertz", "b fixed at 0, and this fit estimates it"),
        ("gompertz(age)", "logistic", "b fixed at -1, and this fit has b = 0"),
        ("schnute(age)", "vb_weight", "never starts from zero"),
        ("weibull(age)", "schnute", "beta fixed at 1"),
        ("gen_weibull(age, t0=0)", "weibull", "outer power"),
        ("schnute(age, a=0, b=1)", "vb", "no upper asymptote"),
    ],
)
def test_convert_says_why_not(source, target, why):
    with pytest.raises(vbg.FormulaError, match=why):
        vbg.growth(f"weight ~ {source}", CISCO).fit().convert(target)


@pytest.mark.parametrize(
    "case", [case for case in CASES if not case.seasonal], ids=lambda case: case.curve.term
)
def test_landmarks_of_every_curve(case):
    fit = vbg.growth(case.formula(), case.simulate().query("group == 'a'")).fit()
    params = fit.params.to_numpy()[:-1]

    def size(t):
        return case.at(t, params)

    marks, top = fit.landmarks().set_index("landmark")["estimate"], size(1e12)
    assert marks["asymptote"] == pytest.approx(top)
    if np.isfinite(start := marks["age_at_zero"]):
        assert abs(size(start + 1e-9)) < 1e-3
    slowing = lambda t: size(t + 1e-3) - 2 * size(t) + size(t - 1e-3)  # noqa: E731
    turn = optimize.brentq(slowing, 0.5, 11) if slowing(0.5) > 0 else np.nan
    assert_allclose(marks[["inflection_age", "inflection_size"]], [turn, size(turn)], rtol=1e-5)
    assert_allclose(fit.growth_remaining([2, 5])["estimate"], top - size([2, 5]))

    fraction = fit.age_at_fraction(0.6)

    def age(p):
        return np.array(optimize.brentq(lambda t: case.at(t, p) - 0.6 * case.at(1e12, p), 0.5, 30))

    slope = peers.jacobian(age, params, 1e-5)
    se = np.sqrt(slope @ fit.cov_params().to_numpy()[:-1, :-1] @ slope)
    assert_allclose(fraction[["estimate", "se"]], [[age(params), se]], rtol=1e-4)


def test_lognormal_errors(fish):
    mean, length = peers.two_sexes(fish), fish["length"].to_numpy()
    peer = peers.least_squares(lambda p: np.log(mean(p) / length), [670, 590, 0.17, 4, 5])
    model = vbg.growth(
        "length ~ vb_tr(age, Lr=432) | sex",
        fish,
        vary=["Linf", "tr"],
        errors=vbg.errors.Lognormal(),
    )
    fit, sigma = model.fit(), np.sqrt(2 * peer.cost / 486)
    assert_allclose([*fit.params, fit.ssr], [*peer.x, sigma, 2 * peer.cost], rtol=1e-6)
    assert fit.llf == pytest.approx(stats.lognorm.logpdf(length, sigma, scale=mean(peer.x)).sum())
    assert model.loglikeobs(fit.params).sum() == pytest.approx(fit.llf)
    assert_allclose(fit.predict(which="mean"), mean(peer.x) * np.exp(sigma**2 / 2), rtol=1e-7)
    frame = fit.get_prediction().summary_frame()
    assert_allclose(frame["obs_ci_lower"] * frame["obs_ci_upper"], mean(peer.x) ** 2, rtol=1e-6)
    assert np.log(fit.simulate(nsim=50, rng=1).T / mean(peer.x)).to_numpy().std() == pytest.approx(
        sigma, 0.02
    )
    assert_allclose(fit.bootstrap(rng=1).bse[:5], fit.bse[:5], rtol=0.12)


def test_lognormal_errors_need_positive_sizes(fish):
    fish.loc[10:16, "length"] = 0
    with pytest.raises(vbg.DataError, match=r"7 rows \(first 10, 11, 12, 13, 14\)"):
        vbg.growth("length ~ vb(age)", fish, errors="lognormal")
