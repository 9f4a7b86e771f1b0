"""The likelihood of random effects, against a plain grid, closed forms and MixedLM."""

import numpy as np
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from repeated import VB, histories, lakes, on_a_grid, vb, vb_on_a_grid
from scipy import optimize, stats
from statsmodels.tools.numdiff import approx_fprime, approx_hess

import vbgrowth as vbg

BOTH = {"fish": ["Linf", "K"]}


class Parabola(vbg.GrowthModel):
    term, parameters = "parabola", ("a", "b", "c")

    @staticmethod
    def curve(age, a, b, c):
        return a + b * age + c * age**2

    @staticmethod
    def start(age, size):
        return dict(zip("cba", np.polyfit(age, size, 2), strict=True))


@pytest.mark.parametrize("count", [1, 2, 3])
def test_a_linear_curve_is_mixedlm(count):
    rng = np.random.default_rng(1)
    data = histories(1, 40, ages=np.linspace(-2, 2, 7))[["fish", "age"]]
    effects = rng.normal(0, [3, 2, 1], (40, 3)) @ [[1, 0.3, 0], [0, 1, -0.2], [0, 0, 1]]
    powers = data["age"].to_numpy()[:, None] ** [0, 1, 2]
    own = [60, 9, -1] + effects[data["fish"]] * (np.arange(3) < count)
    data["length"] = (own * powers).sum(1) + rng.normal(0, 1, len(data))
    data = data.sample(frac=0.8, random_state=1)
    fit = vbg.growth("length ~ parabola(age)", data, random={"fish": [*"abc"[:count]]}).fit()
    terms = ["1", "age", "I(age**2)"]
    peer = smf.mixedlm(
        "length ~ age + I(age**2)", data, groups="fish", re_formula="+".join(terms[:count])
    ).fit(reml=False, method="bfgs", gtol=1e-6)
    assert fit.llf == pytest.approx(peer.llf, abs=1e-4)
    assert_allclose(fit.params[:3], peer.fe_params, atol=1e-3)
    assert_allclose(fit.bse[:3], peer.bse_fe, rtol=0.01)
    assert_allclose(fit.cov_re, peer.cov_re, rtol=0.01, atol=0.005)
    assert_allclose(fit.random_effects[3], peer.random_effects[3], atol=0.005)
    assert_allclose(fit.fittedvalues, peer.fittedvalues, atol=0.01)
    assert_allclose(fit.resid, peer.resid, atol=0.01)
    assert_allclose(fit.predict(), peer.predict(), atol=0.01)

    # A unit's own intercept, its variance given the parameters, and the delta method for the rest.
    own = data.query("fish == 3")
    x = own["age"].to_numpy()[:, None] ** [0, 1, 2]

    def intercept(p):
        correlation, z = np.zeros((count, count)), x[:, :count]
        correlation[np.triu_indices(count, 1)] = p[4 + count :]
        cov = (correlation + correlation.T + np.eye(count)) * np.outer(*[p[4 : 4 + count]] * 2)
        doubt = np.linalg.inv(z.T @ z / p[3] ** 2 + np.linalg.inv(cov))
        return p[0] + doubt[0] @ z.T @ (own["length"] - x @ p[:3]) / p[3] ** 2, doubt[0, 0]

    value, variance = intercept(fit.params.to_numpy())
    slopes = approx_fprime(fit.params.to_numpy(), lambda p: intercept(p)[0], centered=True)
    error = np.sqrt(variance + slopes @ fit.cov_params() @ slopes)
    assert_allclose(fit.unit_params().loc[3, ["a", "a_se"]], [value, error], rtol=1e-3)


def test_two_effects_reach_the_optimum_of_a_plain_grid():
    data = histories(2, 12, (0.1, 0.2), -0.5, sigma=15)
    fit = vbg.growth(VB, data, random=BOTH).fit()

    def loglike(values):
        p = dict(zip(fit.params.index, values, strict=True))
        both = values[4] * values[5] * values[6]
        return vb_on_a_grid(data, p, [[values[4] ** 2, both], [both, values[5] ** 2]], 121)

    assert [*fit.params.index[3:]] == ["sigma", "sd(Linf)", "sd(K)", "corr(Linf, K)"]
    assert fit.llf == pytest.approx(loglike(fit.params.to_numpy()), abs=2e-3)
    slopes = approx_fprime(fit.params.to_numpy(), loglike, centered=True)
    assert (abs(slopes * fit.bse) < 0.01).all()


@pytest.mark.parametrize("nodes", [1, 3, 9])
@pytest.mark.parametrize("names", [["K"], ["K", "Linf"], ["Linf", "K", "t0"]])
def test_the_gradient_is_that_of_the_rule_in_use(nodes, names):
    model = vbg.growth(VB, histories(3, 6, (0.1, 0.2), sigma=15), random={"fish": names})
    with pytest.warns(vbg.IdentificationWarning):
        model.fit(nodes=nodes, maxiter=0)
    spread = [*[0.2] * len(names), *[-0.3] * (len(names) * (len(names) - 1) // 2)]
    params = np.array([480, 0.33, -0.4, 14, *spread])
    expected = approx_fprime(
        np.ones(len(params)), lambda z: model.loglike(z * params), centered=True
    )
    assert_allclose(model.score(params) * params, expected, atol=2e-4, rtol=1e-4)


def test_one_node_is_laplaces_approximation():
    data = histories(4, 8, (0.0, 0.4), sigma=30)
    fit = vbg.growth(VB, data, random={"fish": "K"}).fit(nodes=1)
    (top, rate, t0, sigma, sd), total = fit.params, 0
    for _, own in data.groupby("fish"):

        def misfit(b, own=own):
            mean = vb(own["age"].to_numpy(), top, rate * np.exp(b[0]), t0)
            return -stats.norm.logpdf(own["length"], mean, sigma).sum() - stats.norm.logpdf(
                b[0], 0, sd
            )

        best = optimize.minimize(misfit, [0], method="Nelder-Mead", tol=1e-10)
        total += -best.fun + np.log(2 * np.pi / approx_hess(best.x, misfit).item()) / 2
    assert fit.llf == pytest.approx(total, abs=1e-4)
    assert "Laplace" in str(fit.summary())


LAWS = {
    "cv": ({"variance": "cv"}, lambda m, p: stats.norm(m, p["sigma"] * m)),
    "power": ({"variance": "power"}, lambda m, p: stats.norm(m, p["sigma"] * m ** p["delta"])),
    "lognormal": ({"errors": "lognormal"}, lambda m, p: stats.lognorm(p["sigma"], scale=m)),
    "gamma": (
        {"errors": "gamma"},
        lambda m, p: stats.gamma(p["sigma"] ** -2, scale=m * p["sigma"] ** 2),
    ),
    "t": ({"errors": "t"}, lambda m, p: stats.t(4, m, p["sigma"])),
    "truncated": (
        {"truncate": (200, None)},
        lambda m, p: stats.truncnorm((200 - m) / p["sigma"], np.inf, m, p["sigma"]),
    ),
}


@pytest.mark.parametrize("name", LAWS)
def test_lakes_with_groups_a_covariate_and_each_law(name):
    options, law = LAWS[name]
    data = lakes(5, each=40).query("length > 200")
    fit = vbg.growth(
        VB + " | sex",
        data,
        vary="Linf",
        param_formulas={"K": "temp"},
        random={"lake": "Linf"},
        **options,
    ).fit()
    age, temp, male = data["age"].to_numpy(), data["temp"].to_numpy(), data["sex"] == "M"

    def loglike(values):
        p = dict(zip(fit.params.index, values, strict=True))
        top, rate = (
            np.where(male, p["Linf[M]"], p["Linf[F]"]),
            p["K:Intercept"] + p["K:temp"] * temp,
        )
        return on_a_grid(
            data["lake"],
            lambda b: law(vb(age, top * np.exp(b), rate, p["t0"]), p).logpdf(
                data["length"].to_numpy()
            ),
            p["sd(Linf)"] ** 2,
            201,
        )

    params, bse = fit.params.to_numpy(), fit.bse.to_numpy()
    assert fit.converged
    assert fit.llf == pytest.approx(loglike(params), abs=2e-3)
    assert (abs(approx_fprime(params, loglike, centered=True) * bse) < 0.02).all()
    assert fit.df_resid_inference == 8  # ten lakes, less the two coefficients of K
    if name == "cv":
        hessian = approx_hess(0 * params, lambda z: loglike(params + z * bse), 0.01)
        assert_allclose(np.linalg.inv(-hessian).diagonal(), 1, rtol=0.01)


def test_a_table_of_means_and_weights_are_the_fish():
    data = lakes(6, each=60).assign(w=lambda d: 1 + d["age"] % 2)
    table = data.groupby(["lake", "age", "w"])["length"].agg(length="mean", n="size", s="std")
    options = {"random": {"lake": "Linf"}, "weights": "w"}
    fit = vbg.growth(VB, table.reset_index(), counts="n", sd="s", **options).fit()
    top, rate, t0, sigma, sd = fit.params
    length, age, w = data[["length", "age", "w"]].to_numpy().T
    expected = on_a_grid(
        data["lake"],
        lambda b: stats.norm.logpdf(length, vb(age, top * np.exp(b), rate, t0), sigma / w**0.5),
        sd**2,
    )
    each = vbg.growth(VB, data, **options).fit()
    assert_allclose([fit.llf, each.llf], expected, atol=1e-3)
    assert_allclose(fit.bootstrap(60, rng=1).bse[:3], each.bse[:3], rtol=0.3)
    assert fit.diagnostics().outliers.empty


def test_the_order_of_rows_and_of_effects_changes_nothing():
    data = histories(7, 20, (0.1, 0.2), -0.4)
    fit = vbg.growth(VB, data, random=BOTH).fit()
    shuffled = data.sample(frac=1, random_state=1).assign(
        fish=lambda d: "no. " + d["fish"].astype(str)
    )
    other = vbg.growth(VB, shuffled, random={"fish": ["K", "Linf"]}).fit()
    assert_allclose(other.cov_re.loc[["Linf", "K"], ["Linf", "K"]], fit.cov_re, rtol=1e-3)
    assert_allclose(other.fittedvalues[data.index], fit.fittedvalues, rtol=1e-5)
    assert_allclose(other.random_effects["no. 7"][["Linf", "K"]], fit.random_effects[7], atol=1e-4)


def test_many_groups_of_units_keep_their_blocks():
    data = histories(8, 128).assign(pond=lambda d: d["fish"] % 32)
    fit = vbg.growth(VB + " | pond", data, vary=["Linf", "K"], random={"fish": "Linf"}).fit()
    p, pond = fit.params.to_numpy(), data["pond"]
    by_row = {"Linf": p[:32][pond], "K": p[32:64][pond], "t0": p[64], "sigma": p[65]}
    assert fit.converged
    assert fit.llf == pytest.approx(vb_on_a_grid(data, by_row, p[66] ** 2), abs=2e-3)
    assert_allclose(fit.bse, np.linalg.inv(-fit.hessv).diagonal() ** 0.5, rtol=0.01)
    assert fit.df_resid_inference == 96
