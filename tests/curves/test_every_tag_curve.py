"""One suite that every curve of recaptures by least squares must pass."""

import itertools
import pickle

import numpy as np
import pandas as pd
import peers
import pytest
from cases import TAG_CASES
from numpy.testing import assert_allclose
from scipy import stats

import vbgrowth as vbg


@pytest.fixture(params=TAG_CASES, ids=lambda case: case.curve.term)
def case(request):
    return request.param


@pytest.fixture
def tags(case):
    """Some are released above the asymptote. The first parameter of group b is 6% larger."""
    rng = np.random.default_rng(1)
    tags = pd.DataFrame({"L1": rng.uniform(15, 108, 200), "dt": rng.uniform(0.3, 2, 200)})
    tags["b"], (first, *rest) = tags.index % 2, case.truth.values()
    mean = case.mean(tags["L1"], tags["dt"], first * (1 + 0.06 * tags["b"]), *rest)
    return tags.assign(L2=mean + rng.normal(0, 0.5, 200))


def formula(case, groups="", **settings):
    given = "".join(f", {k}={float(v)!r}" for k, v in settings.items())
    return f"L2 ~ {case.curve.term}(L1, dt{given}){groups}"


def test_every_way_of_sharing_matches_scipy(case, tags):
    names, (L1, dt, b, L2) = case.curve.parameters, tags.to_numpy().T
    assert_allclose(case.curve.curve(L1, dt, **case.truth), case.mean(L1, dt, *case.truth.values()))
    for own in map(np.array, itertools.product([0, 1], repeat=len(names))):
        fit = vbg.growth(formula(case, " | b"), tags, vary=itertools.compress(names, own)).fit()
        places = (np.cumsum(1 + own) - 1 - own)[:, None] + own[:, None] * b.astype(int)
        peer = peers.least_squares(
            lambda p, places=places: case.mean(L1, dt, *p[places]) - L2,
            np.repeat([*case.truth.values()], 1 + own),
        )
        se = np.sqrt(np.diag(np.linalg.inv(peer.jac.T @ peer.jac)) * 2 * peer.cost / fit.df_resid)
        assert_allclose([fit.params[:-1], fit.bse[:-1]], [peer.x, se], 1e-4)
        assert fit.model.loglike(fit.params) == pytest.approx(fit.llf)


def test_profiles_bounds_and_fixed_values(case, tags):
    tags = tags.query("b == 0")
    fit = vbg.growth(formula(case), tags).fit()
    cutoff = fit.ssr * (1 + stats.f.ppf(0.95, 1, fit.df_resid) / fit.df_resid)
    for j, (name, (low, _)) in enumerate(fit.conf_int(method="profile")[:-1].iterrows()):
        peer = peers.least_squares(
            lambda p, j=j, low=low: (
                case.mean(tags["L1"], tags["dt"], *np.insert(p, j, low)) - tags["L2"]
            ),
            np.delete(fit.params[:-1], j),
        )
        fixed = vbg.growth(formula(case, **{name: low}), tags).fit()
        bounded = vbg.growth(formula(case), tags, bounds={name: (None, low)}).fit()
        assert_allclose([2 * peer.cost, fixed.ssr, bounded.ssr], cutoff, 1e-6)
    assert_allclose(fit.bootstrap(300, rng=1).bse, fit.bse, 0.2)


def test_a_size_at_birth_gives_ages(case, tags):
    fit = vbg.growth(formula(case, birth_size=8), tags.query("b == 0")).fit()
    fit, ages = pickle.loads(pickle.dumps(fit)), np.array([0.4, 3.5, 7.2])

    def life(p):
        """Year by year, which for all but the inverse logistic is the same as at one stride."""
        size = np.full(3, 8.0)
        for year in range(8):
            size = case.mean(size, np.clip(ages - year, 0, 1), *p)
        return size

    p = fit.params.to_numpy()[:-1]
    slopes = peers.jacobian(life, p)
    se = np.sqrt(np.diag(slopes @ fit.cov_params().to_numpy()[:-1, :-1] @ slopes.T))
    assert_allclose(fit.size_at(ages)[["estimate", "se"]].T, [life(p), se], 1e-5)
    rate = fit.growth_rate(ages)["estimate"]
    assert_allclose(fit.age_at(life(p))[["estimate", "se"]].T, [ages, se / rate], 1e-5)
    wald = fit.age_at(60)[["lower", "upper"]]
    assert_allclose(fit.age_at(60, method="profile")[["lower", "upper"]], wald, 0.01)
    assert_allclose(fit.bootstrap(200, rng=1).age_at(60)[["lower", "upper"]], wald, 0.02)
    assert_allclose(fit.predict(tags), case.mean(tags["L1"], tags["dt"], *p))
    with pytest.raises(vbg.FormulaError, match="birth_size=25"):
        vbg.growth(formula(case), tags).fit().age_at(60)
    with pytest.raises(vbg.FormulaError, match="no ages"):
        fit.distribution_at(3)


def test_an_increment_is_no_response(case, tags):
    tags = tags.assign(gain=tags["L2"] - tags["L1"])
    with pytest.raises(vbg.FormulaError, match="write") as refusal:
        vbg.growth(formula(case).replace("L2", "gain"), tags)
    advised = vbg.growth(str(refusal.value).split("'")[1], tags).fit()
    assert advised.ssr == pytest.approx(vbg.growth(formula(case), tags).fit().ssr)


@pytest.mark.parametrize("case", TAG_CASES[1:], ids=lambda case: case.curve.term)
def test_growth_that_never_slows_has_a_name(case, tags):
    tags = tags.assign(L2=tags["L1"] * np.exp(0.002 * tags["L1"] * tags["dt"]))
    with pytest.warns(vbg.IdentificationWarning, match="unbounded"):
        assert vbg.growth(formula(case), tags).fit().limit.name != "unnamed"


@pytest.mark.parametrize("case", TAG_CASES[1:2])
def test_forms_of_one_curve_convert(tags):
    fit = vbg.growth("L2 ~ gompertz_tags(L1, dt)", tags).fit()
    other = fit.convert("richards_tags")
    assert (other.fixed, other.ssr) == ({"b": 0}, pytest.approx(fit.ssr))
    with pytest.raises(vbg.FormulaError, match="not the same curve"):
        fit.convert("logistic_tags")


def test_a_birth_size_in_other_units(case, tags):
    with pytest.raises(vbg.DataError, match="birth_size is 250, but the largest"):
        vbg.growth(formula(case, birth_size=250), tags)
