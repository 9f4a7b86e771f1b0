"""Posterior modes against scipy's optimizer, and draws against posteriors known exactly."""

import pickle
import sys

import numpy as np
import peers
import pytest
import repeated
from numpy.testing import assert_allclose
from scipy import optimize, stats
from surveys import VB, curve, misread, population

import vbgrowth as vbg
from vbgrowth.inference.posterior import chains

FISH = population(1, 80, males=560)
MALE = (FISH["sex"] == "M").to_numpy(dtype=int)
PRIORS = {
    "Linf": "normal(600, 60)",
    "Linf[M]": "lognormal(median=550, sd_of_log=0.1)",
    "K": stats.gamma(8, scale=0.03),
    "sigma": stats.t(5, 40, 8),
}
LAWS = stats.norm(600, 60), stats.lognorm(0.1, scale=550), PRIORS["K"], None, PRIORS["sigma"]


def loglike(p):
    return stats.norm.logpdf(FISH["length"], curve(FISH["age"], [p[MALE], *p[2:4]]), p[4]).sum()


def log_posterior(p):
    return loglike(p) + sum(law.logpdf(value) for law, value in zip(LAWS, p, strict=True) if law)


@pytest.fixture(scope="module")
def fit():
    return pickle.loads(
        pickle.dumps(vbg.growth(VB + " | sex", FISH, vary="Linf", priors=PRIORS).fit())
    )


def test_the_mode_and_its_curvature(fit):
    p = fit.params.to_numpy()
    cov = np.linalg.inv(-peers.jacobian(lambda q: peers.jacobian(log_posterior, q, 1e-4), p, 1e-4))
    assert abs(cov @ peers.jacobian(log_posterior, p) / fit.bse).max() < 1e-4
    assert_allclose(fit.cov_params(), cov, 2e-3)
    assert fit.llf == pytest.approx(loglike(p))
    assert np.isnan([fit.aic, fit.aicc, fit.bic]).all()


def test_limits_come_from_the_penalised_profile(fit):
    p, se = fit.params.to_numpy(), fit.bse.to_numpy()
    for j in (1, 3):
        rest = np.arange(5) != j
        for value in fit.conf_int(cols=j).iloc[0]:
            peer = optimize.minimize(
                lambda z, j=j, rest=rest, value=value: (
                    -log_posterior(np.insert(p[rest] + z * se[rest], j, value))
                ),
                np.zeros(4),
            )
            assert 2 * (log_posterior(p) + peer.fun) == pytest.approx(
                stats.chi2.ppf(0.95, 1), abs=1e-3
            )


def test_the_summary_sets_each_prior_beside_the_data(fit):
    alone = vbg.growth(VB + " | sex", FISH, vary="Linf").fit()
    rows = {row[0]: row for row in fit.summary().tables[2].body}
    assert [*rows] == ["Linf[F]", "Linf[M]", "K", "sigma"]
    assert rows["Linf[M]"][1:3] == ["lognormal(550, 0.1)", f"{alone.params['Linf[M]']:.4f}"]
    assert "Warning" not in str(fit.summary())


@pytest.mark.parametrize(
    ("prior", "words"),
    [("normal(350, 30)", "Linf conflicts with the data"), ("normal(600, 2)", "nearly all prior")],
)
def test_a_prior_that_fights_the_data_or_drowns_them(prior, words):
    with pytest.warns(vbg.IdentificationWarning, match=words):
        fit = vbg.growth(VB, FISH, priors={"Linf": prior}).fit()
    fit.remove_data()
    assert words in " ".join(str(fit.summary()).split())


def test_a_uniform_prior_is_a_pair_of_bounds():
    fit = vbg.growth(VB, FISH, priors={"t0": "uniform(-0.3, 0.1)"}).fit()
    bounded = vbg.growth(VB, FISH, bounds={"t0": (-0.3, 0.1)}).fit(cov_type="oim")
    assert_allclose([fit.params, fit.bse], [bounded.params, bounded.bse], 1e-4)
    assert fit.at_bound == ("t0",)


def test_a_shared_parameter_has_its_prior_once():
    priors = {"Linf": "normal(600, 60)"}
    steps = vbg.growth(VB + " | sex", FISH, priors=priors).stepdown()
    assert steps.test == "wald"
    assert_allclose(steps.models[()].params, vbg.growth(VB, FISH, priors=priors).fit().params, 1e-5)


def test_a_prior_on_the_spread_among_units():
    fish = repeated.histories(1, 8)
    fit = vbg.growth(
        VB, fish, random={"fish": "Linf"}, priors={"sd(Linf)": "lognormal(0.1, 0.5)"}
    ).fit()
    pull = peers.jacobian(lambda p: stats.lognorm.logpdf(p[-1], 0.5, scale=0.1), fit.params)
    assert abs((fit.model.score(fit.params) + pull) * fit.bse).max() < 0.01
    information = -fit.model.hessian(fit.params)
    information[-1, -1] += (3 - 4 * np.log(fit.params.iloc[-1] / 0.1)) / fit.params.iloc[-1] ** 2
    assert_allclose(fit.bse, np.linalg.inv(information).diagonal() ** 0.5, 0.01)


def test_draws_follow_a_posterior_known_on_a_grid():
    fish = FISH[:12]
    priors = {"Linf": "lognormal(600, 0.3)", "K": "uniform(0.05, 0.6)"}
    fit = vbg.growth(
        "length ~ vb(age, t0=-1, sigma=45)", fish, priors=priors, bounds={"Linf": (None, 800)}
    ).fit()
    drawn = fit.posterior(20_000, rng=1)
    top, rate = np.meshgrid(np.linspace(300.5, 799.5, 500), np.linspace(0.0505, 0.5995, 550))
    mean = curve(fish["age"].to_numpy()[:, None, None], [top, rate, -1])
    weight = stats.norm.pdf(fish["length"].to_numpy()[:, None, None], mean, 45).prod(0)
    weight *= stats.lognorm.pdf(top, 0.3, scale=600)
    for values, found in ((top, drawn.params["Linf"]), (rate, drawn.params["K"])):
        centre = np.average(values, weights=weight)
        sd = np.average((values - centre) ** 2, weights=weight) ** 0.5
        assert abs(found.mean() - centre) < 4 * sd / drawn.ess.min() ** 0.5
        assert found.std() == pytest.approx(sd, rel=0.06)
    sizes = curve(5, [drawn.params["Linf"], drawn.params["K"], -1])
    assert_allclose(
        drawn.size_at(5).loc[0, ["estimate", "lower", "upper"]],
        sizes.quantile([0.5, 0.025, 0.975]),
        1e-3,
    )
    assert drawn.rhat.max() < 1.01 and drawn.ess.min() >= 1000


def test_a_posterior_repeats_saves_and_draws():
    fit = vbg.growth(VB, FISH).fit()
    drawn = pickle.loads(pickle.dumps(fit.posterior(400, rng=2)))
    assert drawn.params.equals(fit.posterior(400, rng=2).params)
    assert len(drawn.params) == 400
    assert "Linf ~ lognormal(" in str(drawn.summary())
    assert len(drawn.plot().axes) == 4
    band = fit.plot(band=drawn, ages=(1, 9)).axes[0].collections[0].get_paths()[0].vertices
    assert_allclose(
        np.unique(band[band[:, 0] == 9, 1]), drawn.size_at(9).loc[0, ["lower", "upper"]]
    )


def test_a_posterior_says_what_is_wrong_with_it(monkeypatch):
    line = {"age": [1, 2, 3, 4, 5, 6], "length": [10, 19, 31, 42, 55, 69]}
    with pytest.warns(vbg.IdentificationWarning, match="unbounded"):
        fit = vbg.growth(VB, line).fit()
    monkeypatch.setattr(chains, "_FIRST_STEPS", 20)
    monkeypatch.setattr(chains, "_MOST_STEPS", 20)
    with pytest.warns(vbg.IdentificationWarning, match="had not mixed|wide prior") as caught:
        assert "had not mixed" in str(fit.posterior(400, rng=1).summary())
    assert "had not mixed" in str(caught[0].message)
    monkeypatch.setitem(sys.modules, "emcee", None)
    with pytest.raises(ImportError, match=r"vbgrowth\[bayes\]"):
        fit.posterior()


def test_what_priors_rule_out(fit):
    for call, message in (
        (fit.bootstrap, "posterior()"),
        (lambda: vbg.compare([fit]), "no information criterion"),
        (lambda: fit.compare_lr_test(fit), "no test"),
        (lambda: fit.model.stepdown(test="LR"), "test='wald'"),
        (lambda: fit.model.fit(cov_type="HC0"), "ignore the priors"),
        (lambda: vbg.growth(VB, FISH).fit(cov_type="HC3").posterior(), "would ignore"),
    ):
        with pytest.raises(vbg.FormulaError, match=message):
            call()


@pytest.mark.parametrize(
    ("prior", "message"),
    [
        ("normal(500)", "takes mean and sd"),
        ("normal(500, -25)", "is no distribution"),
        ("uniform(700, 500)", "is no distribution"),
        ("lognormal(500, 25)", "SD of the logarithm"),
        ("nromal(500, 25)", "Did you mean 'normal'"),
        ("normal(__import__('os').getpid(), 1)", "must be a number"),
        ("normal('a', 1)", "must be numbers"),
        ("normal(-500, 25)", "next to no chance"),
        ("500", "Cannot read"),
        (stats.poisson(500), "frozen continuous"),
        (stats.norm([500, 600], 25), "one distribution"),
    ],
)
def test_bad_priors(prior, message):
    with pytest.raises(vbg.FormulaError, match=message):
        vbg.growth(VB, FISH, priors={"Linf": prior})


def test_a_prior_given_group_by_group_counts_once_where_they_share_it():
    alike = population(2, 80, males=650)
    apart = dict.fromkeys(["Linf[F]", "Linf[M]"], "normal(660, 25)")
    steps = vbg.growth(VB + " | sex", alike, priors=apart).stepdown(alpha=1e-6)
    pooled = vbg.growth(VB, alike, priors={"Linf": "normal(660, 25)"}).fit()
    assert_allclose([steps.best.params, steps.best.bse], [pooled.params, pooled.bse], 1e-5)


def test_what_a_bound_alone_sets_has_no_limits():
    marks = vbg.growth(VB, FISH, bounds={"Linf": (None, 500)}).fit().landmarks()
    asymptote, _, size_at_zero = marks[["estimate", "se"]].to_numpy()[:3]
    assert_allclose(asymptote, [500, np.nan])
    assert size_at_zero[1] > 1


def test_a_prior_in_the_wrong_units_is_named():
    with pytest.warns(UserWarning) as caught:
        vbg.growth(VB, FISH, priors={"Linf": "normal(50, 2)"}).fit()
    assert any("units" in str(own.message) for own in caught)


def test_two_priors_without_a_name_are_not_taken_for_one():
    class Bell(stats.rv_continuous):
        def _pdf(self, x):
            return stats.norm.pdf(x, self.centre, 90)

        def _ppf(self, q):
            return stats.norm.ppf(q, self.centre, 90)

    def priors(make):
        return {"Linf[F]": make(700), "Linf[M]": make(520)}

    unnamed = priors(lambda centre: type("Own", (Bell,), {"centre": centre})()())
    named = priors(lambda centre: stats.norm(centre, 90))
    fits = (vbg.growth(VB + " | sex", FISH, priors=own).fit().params for own in (unnamed, named))
    assert_allclose(*fits, rtol=1e-5)


def test_a_profile_with_priors_claims_no_likelihood(fit):
    trace = fit.profile("K").trace
    assert trace["llf"].isna().all() and trace["statistic"].notna().all()


def test_a_prior_on_the_ageing_error_leaves_the_uncorrected_curve_alone():
    options = {"age_reads": ["read2"], "priors": {"age_cv": "lognormal(0.1, 0.5)"}}
    fit = vbg.growth(VB, misread(FISH), **options).fit()
    plain = vbg.growth(VB, misread(FISH)).fit()
    dashed = next(line for line in fit.plot().axes[0].lines if line.get_linestyle() == "--")
    assert_allclose(dashed.get_ydata(), plain.predict(dashed.get_xdata()), rtol=1e-6)


def test_many_stocks_read_their_curves_by_the_limits_of_a_fit_with_priors():
    known = {"Linf": "normal(600, 60)"}
    table = vbg.fit_many(VB, FISH, "sex", priors=known, size_at=14)
    alone = vbg.growth(VB, FISH[MALE == 1], priors=known).fit().size_at(14, method="profile")
    assert table.loc["M", "size_at(14)_upper"] == pytest.approx(alone["upper"][0])
