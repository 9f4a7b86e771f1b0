"""One suite that every curve class must pass."""

import copy
import itertools
import pickle

import numpy as np
import peers
import pytest
from cases import CASES, TAG_CASES
from numpy.testing import assert_allclose
from scipy import optimize, stats
from statsmodels.base.model import GenericLikelihoodModel

import vbgrowth as vbg


@pytest.fixture(params=CASES, ids=lambda case: case.curve.term)
def case(request):
    return request.param


@pytest.fixture
def data(case):
    return case.simulate()


@pytest.fixture
def one(case, data):
    return vbg.growth(case.formula(), data.query("group == 'a'")).fit()


def test_the_suite_covers_every_public_curve():
    tested_apart = vbg.TimeChange, vbg.Doleans, vbg.Grotag, *(case.curve for case in TAG_CASES)
    public = [getattr(vbg, name) for name in vbg.__all__]
    curves = {c for c in public if isinstance(c, type) and issubclass(c, vbg.GrowthModel)}
    assert curves - {case.curve for case in CASES} == {vbg.GrowthModel, *tested_apart}


def test_equation(case):
    ages = np.linspace(1, 12, 7)
    sizes = case.curve.curve(ages, **case.truth, **case.constants)
    assert_allclose(sizes, case.at(ages, case.truth.values()), rtol=1e-12)


def test_parameters_are_recovered(case, one):
    assert isinstance(one.model, GenericLikelihoodModel)
    assert type(one.model) is case.curve
    assert one.converged
    assert np.all(abs(one.params[:-1] - list(case.truth.values())) < 4 * one.bse[:-1])


def test_exact_data_give_the_exact_parameters(case):
    fit = vbg.growth(case.formula(), case.simulate(noise=0).query("group == 'a'")).fit()
    assert fit.converged
    assert_allclose(fit.params[:-1], list(case.truth.values()), rtol=1e-7)


def test_derivatives_away_from_the_optimum(case, data):
    model = vbg.growth(case.formula("group"), data, vary=case.curve.parameters[:1])
    first, *rest = case.truth.values()
    point = np.array([first, first, *rest, 20]) * np.linspace(0.96, 1.05, len(rest) + 3)

    def by_fish(p):
        mean = case.at(data["age"], [np.where(data["group"] == "a", p[0], p[1]), *p[2:-1]])
        return stats.norm.logpdf(data["size"], mean, p[-1])

    assert_allclose(model.loglikeobs(point), by_fish(point), rtol=1e-10)
    assert model.loglike(point) == pytest.approx(by_fish(point).sum(), rel=1e-11)
    scores = peers.jacobian(by_fish, point)
    assert_allclose(model.score_obs(point) * point, scores * point, rtol=1e-5, atol=1e-6)
    assert_allclose(model.score(point), scores.sum(0), rtol=1e-5)
    hessian = peers.jacobian(lambda p: peers.jacobian(by_fish, p, 1e-4).sum(0), point, 1e-4)
    units = np.sqrt(abs(np.outer(hessian.diagonal(), hessian.diagonal())))
    assert_allclose(model.hessian(point) / units, hessian / units, atol=1e-4)


def test_inverse_and_slope(case, one):
    ages, estimates = np.array([1.5, 4.2, 9.3]), one.params.to_numpy()[:-1]
    sizes = case.at(ages, estimates)
    assert_allclose(one.size_at(ages)["estimate"], sizes, rtol=1e-10)
    assert_allclose(one.age_at(sizes)["estimate"], ages, rtol=1e-8)
    assert np.isnan(one.age_at(1e7)["estimate"][0])

    def slope(p):
        return (case.at(ages + 1e-4, p) - case.at(ages - 1e-4, p)) / 2e-4

    def delta(function):
        gradient = peers.jacobian(function, estimates, 1e-5)
        return np.sqrt(np.diag(gradient @ one.cov_params().to_numpy()[:-1, :-1] @ gradient.T))

    assert_allclose(one.growth_rate(ages)["estimate"], slope(estimates), rtol=1e-6)
    assert_allclose(one.growth_rate(ages)["se"], delta(slope), rtol=1e-3)
    assert_allclose(one.growth_rate(ages, True)["estimate"], slope(estimates) / sizes, rtol=1e-6)
    size_se = delta(lambda p: case.at(ages, p))
    assert_allclose(one.size_at(ages)["se"], size_se, rtol=1e-4)
    assert_allclose(one.age_at(sizes)["se"], size_se / slope(estimates), rtol=1e-4)


def test_every_way_of_sharing_matches_scipy(case, data):
    names, second = case.curve.parameters, (data["group"] == "b").to_numpy(dtype=int)
    for own in itertools.product([0, 1], repeat=len(names)):
        if len(names) > 3 and not own[0]:
            continue  # a wrong model with a free shape runs to a limit, where scipy never settles
        fit = vbg.growth(case.formula("group"), data, vary=itertools.compress(names, own)).fit()
        first = np.cumsum([0, *(1 + np.array(own))])[:-1]

        def residuals(p, first=first, own=own):
            values = [p[i + second * mine] for i, mine in zip(first, own, strict=True)]
            return case.at(data["age"], values) - data["size"].to_numpy()

        with np.errstate(all="ignore"):
            peer = peers.least_squares(
                residuals, np.repeat([*case.truth.values()], 1 + np.array(own))
            )
        assert fit.ssr == pytest.approx(2 * peer.cost, rel=1e-9)
        assert_allclose(fit.params[:-1], peer.x, rtol=1e-4)
        se = np.sqrt(np.diag(np.linalg.inv(peer.jac.T @ peer.jac)) * 2 * peer.cost / fit.df_resid)
        assert_allclose(fit.bse[:-1], se, rtol=1e-3)
        assert fit.model.loglike(fit.params) == pytest.approx(fit.llf, rel=1e-11)


def held_at(case, data, position, value, start):
    def residuals(p):
        return case.at(data["age"], np.insert(p, position, value)) - data["size"].to_numpy()

    with np.errstate(all="ignore"):
        return 2 * peers.least_squares(residuals, np.delete(start, position)).cost


@pytest.mark.slow
def test_profile_limits_and_fixed_parameters_match_scipy(case, data, one):
    data, limits = data.query("group == 'a'"), one.conf_int(method="profile")
    cutoff = one.ssr * (1 + stats.f.ppf(0.95, 1, one.df_resid) / one.df_resid)
    for position, name in enumerate(case.curve.parameters):
        for value in limits.loc[name]:
            ssr = held_at(case, data, position, value, one.params.to_numpy()[:-1])
            assert ssr == pytest.approx(cutoff, rel=1e-6)
            held = vbg.growth(case.formula(**{name: value}), data).fit()
            assert (held.ssr, held.fixed) == (pytest.approx(ssr, rel=1e-8), {name: value})


@pytest.mark.slow
def test_profile_limits_of_a_point_on_the_curve_match_scipy(case, data, one):
    data, start = data.query("group == 'a'"), one.params.to_numpy()[:-1]

    def through(age, size):
        """The rise in the sum of squares when the first parameter is spent on the point."""

        def residuals(rest):
            first = optimize.newton(lambda p: case.at(age, [p, *rest]) - size, start[0], tol=1e-11)
            return case.at(data["age"], [first, *rest]) - data["size"].to_numpy()

        return 2 * peers.least_squares(residuals, start[1:]).cost / one.ssr - 1

    size = case.at(8.3, start)
    sizes = one.size_at(8.3, method="profile").loc[0, ["lower", "upper"]]
    ages = one.age_at(size, method="profile").loc[0, ["lower", "upper"]]
    rises = [*(through(8.3, own) for own in sizes), *(through(own, size) for own in ages)]
    assert_allclose(rises, stats.f.ppf(0.95, 1, one.df_resid) / one.df_resid, rtol=1e-4)
    assert (sizes["lower"] < size < sizes["upper"], ages["lower"] < 8.3 < ages["upper"]) == (1, 1)


def test_the_wild_test_and_contrasts_find_the_difference(case, data):
    first = case.curve.parameters[0]
    steps = vbg.growth(case.formula("group"), data, vary=first).stepdown(
        test="wild", nrep=39, rng=0
    )
    assert steps.tests["pvalue"].tolist() == [1 / 40]
    table, truth = steps.best.contrasts(size_at=8.3), np.array([*case.truth.values()], float)
    larger = np.r_[1.06 * truth[0], truth[1:]]
    gaps = [truth[0] - larger[0], case.at(8.3, truth) - case.at(8.3, larger)]
    assert table["quantity"].tolist() == [first, "size_at(8.3)"]
    assert np.all(abs(table["estimate"] - gaps) < 4 * table["se"])


@pytest.mark.filterwarnings("ignore::vbgrowth.IdentificationWarning")
@pytest.mark.slow
def test_stepdown_finds_the_difference(case, data):
    steps = vbg.growth(case.formula("group"), data).stepdown(alpha=0.001)
    assert steps.best.model.vary == case.curve.parameters[:1]


def test_a_bound_is_as_a_fixed_value_or_as_none(case, data, one):
    data = data.query("group == 'a'")
    for side, name in zip(itertools.cycle([1, -1]), case.curve.parameters):
        value, error = one.params[name], one.bse[name]
        edge = value + side * 1.5 * error
        fit = vbg.growth(case.formula(), data, bounds={name: (edge, None)[::side]}).fit()
        fixed = vbg.growth(case.formula(**{name: edge}), data).fit()
        assert (fit.status, fit.at_bound, fit.params[name]) == ("converged", (name,), edge)
        assert_allclose(fit.params.drop(name), fixed.params, 1e-5)
        assert_allclose(fit.bse, fixed.bse.reindex(fit.bse.index), 1e-3)
    wide = {name: tuple(one.params[name] + [-3, 3] * one.bse[[name]].values) for name in case.truth}
    fit = vbg.growth(case.formula(), data, bounds=wide).fit()
    assert_allclose([fit.params, fit.bse], [one.params, one.bse], 1e-4)


def test_bootstrap_agrees_with_the_wald_errors(one):
    assert_allclose(one.bootstrap(400, rng=1).bse, one.bse, rtol=0.25)


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda x: pickle.loads(pickle.dumps(x))])
def test_round_trip(case, data, clone):
    fit = vbg.growth(case.formula("group"), data, vary=case.curve.parameters[:1]).fit()
    again = clone(fit)
    assert type(again.model) is case.curve
    assert str(again.summary()) == str(fit.summary())
    assert again.get_prediction(data).summary_frame().equals(fit.get_prediction().summary_frame())
    assert again.landmarks().equals(fit.landmarks())
    assert_allclose(again.model.fit().params, fit.params, rtol=1e-12)


def test_arrays_give_the_same_fit(case, data):
    vary = case.curve.parameters[:1]
    arrays = case.curve(
        data["size"].to_numpy(), [*data["age"]], groups=data["group"], vary=vary, **case.constants
    )
    assert arrays.fit().params.equals(
        vbg.growth(case.formula("group"), data, vary=vary).fit().params
    )
