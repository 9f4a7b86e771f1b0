"""Every pair of options either recovers simulated parameters or gives its stated refusal."""

import io
import itertools
import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

import vbgrowth as vbg

# Each option is (what it settles, its value); two that settle the same thing do not pair.
OPTIONS = [
    *(("errors", name) for name in ("lognormal", "gamma", "t")),
    *(("variance", name) for name in ("cv", "power")),
    ("sigma", "by group"),
    ("sigma", "by formula"),
    ("covariate", True),
    ("weights", True),
    ("truncate", True),
    ("mixture", True),
    ("summary", True),
    ("random", True),
    ("bins", "weights"),
    ("bins", "likelihood"),
    ("selectivity", True),
    ("age_error", True),
    ("known", "bounds"),
    ("known", "priors"),
    *(
        ("term", name)
        for name in ("gompertz", "vb_somers", "vb_timechange", "vb_doleans", "fabens", "grotag")
    ),
]
PAIRS = [dict(pair) for pair in itertools.combinations(OPTIONS, 2) if pair[0][0] != pair[1][0]]
OWN_DISTRIBUTION = ("vb_timechange", "vb_doleans", "grotag")
SAMPLING = {"bins", "selectivity", "age_error"}


def refusal(chosen):
    term = chosen.get("term")
    if term in OWN_DISTRIBUTION and {"errors", "variance"} & set(chosen):
        return "distribution of its own"
    if term in OWN_DISTRIBUTION and "weights" in chosen:
        return "leave weights out"
    if "summary" in chosen and (term in OWN_DISTRIBUTION or {"errors", "mixture"} & set(chosen)):
        return "needs individual fish"
    if chosen.get("sigma") == "by formula" and "mixture" in chosen:
        return "Put it in vary"
    if "random" in chosen and ("mixture" in chosen or term == "vb_doleans"):
        return "random effects"
    if chosen.get("known") == "priors" and chosen.get("bins") == "weights":
        return "no likelihood to set a prior against"
    if SAMPLING & set(chosen):
        if "summary" in chosen:
            return "needs the size of each fish"
        if "random" in chosen:
            return "were not caught or read apart"
        if term in ("fabens", "grotag"):
            return "is for recaptures"
        if "mixture" in chosen and "age_error" in chosen:
            return "both its group and its age"
        if "mixture" in chosen and chosen.get("bins") == "likelihood":
            return "Use length bins by weights"
    return None


def simulate(chosen, rng, count=600):
    """The data, the formula, the options of `growth`, and the true parameters."""
    count *= 2 if "bins" in chosen else 1
    term, male = chosen.get("term", "vb"), rng.random(count) < 0.4
    age = rng.integers(1, 11, count) + (rng.integers(0, 6, count) / 6 if term == "vb_somers" else 0)
    data = pd.DataFrame(
        {"age": age, "sex": np.where(male, "M", "F"), "temp": rng.integers(-1, 2, count)}
    )
    data["w"] = 1 + 3 * (data["temp"] == 1) if "weights" in chosen else 1
    data["L1"], data["T1"] = rng.integers(2, 6, count) * 80.0, rng.integers(0, 4, count) / 4
    data["T2"] = data["T1"] + age / 4
    top, rate = (
        np.where(male, 520, 600),
        0.3 + 0.03 * data["temp"].to_numpy() * ("covariate" in chosen),
    )
    if "random" in chosen:
        data["lake"] = data.index % 40
        top = top * np.exp(rng.normal(0, 0.05, 40))[data["lake"]]
    first, second = {"gompertz": ("Linf", "g"), "grotag": ("ga", "gb")}.get(term, ("Linf", "K"))
    truth = {f"{first}[F]": 600, f"{first}[M]": 520, second: 0.3}
    call, time = (
        f"{term}(age)",
        age
        + 1
        + (
            0.6 * (np.sin(2 * np.pi * (age - 0.3)) - np.sin(-2.6 * np.pi)) / (2 * np.pi)
            if term == "vb_somers"
            else 0
        ),
    )
    mean = (
        top * np.exp(-np.exp(-rate * (age - 2)))
        if term == "gompertz"
        else top * -np.expm1(-rate * time)
    )
    if term == "fabens":
        call, mean = (
            "fabens(L1, T2 - T1)",
            data["L1"] + (top - data["L1"]) * -np.expm1(-rate * age / 4),
        )
    if term == "grotag":
        ga, gb = top / 6, rate * 100
        call, truth = (
            "grotag(L1, T1, T2, alpha=160, beta=400, u=0, m=0)",
            {"ga[F]": 100, "ga[M]": 520 / 6, "gb": 30},
        )
        mean = data["L1"] + ((400 * ga - 160 * gb) / (ga - gb) - data["L1"]) * (
            1 - (1 - (ga - gb) / 240) ** (age / 4)
        )
    mean = np.asarray(mean)

    errors, wider = chosen.get("errors", "normal"), 1 + 0.6 * male * ("sigma" in chosen)
    power = {"cv": 1, "power": 0.5}.get(chosen.get("variance"), errors in ("lognormal", "gamma"))
    sd = 20 * wider * (mean / 400) ** power / np.sqrt(data["w"].to_numpy())
    if term == "vb_timechange":
        errors, sd = "gamma", 20 * wider * np.sqrt(mean / top)
    size = {
        "normal": rng.normal(mean, sd),
        "t": mean + sd * rng.standard_t(4, count),
        "lognormal": mean * np.exp(rng.normal(0, sd / mean)),
        "gamma": rng.gamma((mean / sd) ** 2, sd**2 / mean),
    }[errors]
    if term == "vb_doleans":
        size = rng.gamma((top / 20 / wider) ** 2, (20 * wider) ** 2 / top) * -np.expm1(
            -rng.gamma(rate * time / np.log1p(1 / 150), 1 / 150)
        )
    if term == "grotag":
        size = np.where(
            rng.random(count) < 0.05,
            data["L1"] + rng.uniform(-60, 280, count),
            rng.normal(mean, np.hypot(0.2 * (mean - data["L1"]), 6 * wider)),
        )
    data["size"], data["legal"] = size, np.where(data["temp"] > 0, 0, np.quantile(size, 0.12))

    spread = {"vb_doleans": "Linf_sd", "grotag": "s"}.get(term, "sigma")
    options = {key: chosen[key] for key in ("errors", "variance") if key in chosen}
    options |= {
        "vary": [first, *[spread] * (chosen.get("sigma") == "by group")],
        "param_formulas": {},
    }
    if chosen.get("sigma") == "by formula":
        options["param_formulas"][spread] = "sex"
    if "covariate" in chosen:
        options["param_formulas"][second] = "temp"
        truth |= {f"{second}:temp": truth[second] / 10, f"{second}:Intercept": truth.pop(second)}
    if known := chosen.get("known"):
        top = truth[f"{first}[F]"]
        limits = {first: (0.6 * top, 1.5 * top), spread: (1e-3, None)}
        options[known] = limits if known == "bounds" else {first: f"lognormal({top}, 0.2)"}
        options[known] = {
            k: v for k, v in options[known].items() if k not in options["param_formulas"]
        }
    if "weights" in chosen:
        options["weights"] = "w"
    if "random" in chosen:
        options["random"] = {"lake": first}
    if "truncate" in chosen:
        data, options["truncate"] = data.query("size >= legal"), ("legal", None)
    if "mixture" in chosen:
        data = data.assign(sex=data["sex"].mask(rng.random(len(data)) < 0.3))
        options["unknown_group"], truth["share[F]"] = "mixture", 0.6
    if "selectivity" in chosen:
        data = data[rng.random(len(data)) < 1 / (1 + 19 ** ((300 - data["size"]) / 150))]
        options["selectivity"] = "logistic(L50=300, L95=450)"
    if "age_error" in chosen:
        reads = data["age"].values + np.rint(rng.normal(0, 0.08 * data["age"], (2, len(data))))
        data, options["age_reads"] = data.assign(age=reads[0], read2=reads[1]), ["read2"]
        truth["age_cv"] = 0.08
    if "bins" in chosen:
        aged = data.groupby(data["size"] // 60).cumcount() < count // 25
        data = data.assign(age=data["age"].where(aged), sex=data["sex"].where(aged))
        options["length_bins"] = vbg.LengthBins(60, method=chosen["bins"])
    if "summary" in chosen:
        keys = [name for name in data if name != "size"]
        data = (
            data.groupby(keys, dropna=False)["size"]
            .agg(n="count", size="mean", sd="std")
            .reset_index()
        )
        options |= {"counts": "n", "sd": "sd"}
    return data, f"size ~ {call} | sex", options, truth


@pytest.mark.parametrize(
    "chosen", PAIRS, ids=lambda chosen: "-".join(f"{k}={v}" for k, v in chosen.items())
)
@pytest.mark.slow
def test_each_pair(chosen):
    dear = chosen.get("term") == "vb_doleans"
    data, formula, options, truth = simulate(chosen, np.random.default_rng(1), 200 if dear else 600)
    if message := refusal(chosen):
        with pytest.raises((vbg.FormulaError, vbg.DataError), match=message):
            vbg.growth(formula, data, **options)
        return
    if dear:  # its density is an integral, so little is left free
        formula = formula.replace("(age)", "(age, K=0.3, t0=-1, lam=150)")
        formula = formula.replace("K=0.3, ", "") if "covariate" in chosen else formula
        truth.pop("K", None)
    fit = pickle.loads(pickle.dumps(vbg.growth(formula, data, **options).fit()))
    assert fit.converged
    assert np.all(abs(fit.params[[*truth]] - pd.Series(truth)) < 4 * fit.bse[[*truth]])
    assert formula.partition("(")[0] in str(fit.summary(method="wald"))

    name = fit.params.index[0]
    width = np.ptp(fit.conf_int(method="wald").loc[name].to_numpy())
    if chosen.get("bins") == "weights":
        assert np.isnan(fit.llf)
        assert (abs(fit.model.score(fit.params)) * fit.bse).max() < 0.01
    else:
        assert fit.model.loglike(fit.params) == pytest.approx(fit.llf, abs=1e-6)
        limits = fit.conf_int(cols=name, method="profile")
        assert_allclose(limits, fit.conf_int(cols=name, method="wald"), atol=0.3 * width)
    if chosen.get("known") != "priors":
        draws = fit.bootstrap(2 if dear else 8, rng=1).params[name]
        assert (abs(draws - fit.params[name]) < 1.5 * width).all()
    assert not fit.diagnostics().tests["pvalue"].min() < 1e-4
    if not ({"summary", "truncate", *SAMPLING} & set(chosen) or dear):
        frame = fit.get_prediction().summary_frame(0.2).dropna()
        inside = data["size"][frame.index].between(frame["obs_ci_lower"], frame["obs_ci_upper"])
        assert inside.mean() == pytest.approx(0.8, abs=0.06)


def test_a_stepdown_with_lognormal_errors_and_a_legal_size():
    data, formula, options, _ = simulate(
        {"errors": "lognormal", "truncate": True}, np.random.default_rng(2)
    )
    model = vbg.growth(formula, data, **options | {"vary": None})
    steps = model.stepdown(alpha=0.01)
    assert (steps.test, steps.best.model.vary, steps.best.cov_type) == ("LR", ("Linf",), "oim")
    male, age = (data["sex"] == "M").to_numpy(dtype=int), data["age"].to_numpy()

    def misfit(p):
        law = stats.lognorm(p[4], scale=p[male] * -np.expm1(-p[2] * (age - p[3])))
        return -(law.logpdf(data["size"]) - law.logsf(data["legal"])).sum()

    truth = np.array([600, 520, 0.3, -1, 0.05])
    peer = optimize.minimize(
        lambda z: misfit(z * truth),
        np.ones(5),
        method="Nelder-Mead",
        options={"xatol": 1e-8, "fatol": 1e-9, "maxiter": 3000},
    )
    assert_allclose([steps.best.llf, *steps.best.params], [-peer.fun, *peer.x * truth], rtol=1e-5)
    assert (steps.best.simulate(nsim=5, rng=1).min(axis=1) >= data["legal"]).all()
    assert_allclose(steps.best.bootstrap(150, kind="case", rng=1).bse, steps.best.bse, rtol=0.25)
    assert_allclose(steps.best.model.fit(cov_type="HC0").bse, steps.best.bse, rtol=0.15)
    assert steps.best.convert("vb_t50").llf == pytest.approx(steps.best.llf)
    for call, message in (
        (lambda: steps.best.bootstrap(kind="residual"), "'parametric' or 'case'"),
        (lambda: model.stepdown(test="F"), "test='LR'"),
        (lambda: steps.best.compare_f_test(steps.models[()]), "compare_lr_test"),
        (lambda: vbg.growth(formula, data, truncate=(None, 500)), "outside the limits"),
    ):
        with pytest.raises(ValueError, match=message):
            call()


def test_group_probabilities_follow_bayes_rule():
    data, formula, options, _ = simulate({"mixture": True}, np.random.default_rng(3))
    fit = vbg.growth(formula, data, **options).fit()
    share = fit.params["share[F]"]
    female, male = (
        stats.norm.pdf(data["size"], fit.predict(data.assign(sex=s)), fit.params["sigma"])
        for s in "FM"
    )
    expected = np.where(
        data["sex"].isna(),
        share * female / (share * female + (1 - share) * male),
        data["sex"] == "F",
    )
    assert_allclose(fit.group_probabilities()["F"], expected, atol=1e-12)
    assert_allclose(fit.bootstrap(150, rng=1).bse, fit.bse, rtol=0.25)
    assert np.isfinite(fit.simulate(rng=1).to_numpy()).all()
    assert fit.diagnostics().counts["unknown"].sum() == data["sex"].isna().sum()
    for figure in (fit.plot(), fit.plot_diagnostics()):
        figure.savefig(io.BytesIO(), dpi=30)
    with pytest.raises(vbg.FormulaError, match="only with mixtures"):
        vbg.compare([fit, vbg.growth("size ~ vb(age)", data).fit()])


@pytest.mark.parametrize("errors", ["normal", "lognormal", "gamma", vbg.errors.StudentT(6)])
def test_the_distribution_at_an_age(fish, errors):
    fit = vbg.growth("length ~ vb(age) | sex", fish, errors=errors).fit()
    curve, sigma = fit.predict({"age": 3, "sex": "M"})[0], fit.params["sigma"]
    peer = {
        "normal": stats.norm(curve, sigma),
        "lognormal": stats.lognorm(sigma, scale=curve),
        "gamma": stats.gamma(sigma**-2, scale=curve * sigma**2),
    }.get(errors, stats.t(6, curve, sigma))
    for law in (fit.distribution_at(3)["M"], fit.distribution_at(3, at={"sex": "M"})):
        assert_allclose(
            [law.sf(381), law.pdf(381), law.ppf(0.1), law.var()],
            [peer.sf(381), peer.pdf(381), peer.ppf(0.1), peer.var()],
        )
    assert fit.variance_at(3)["estimate"][1] == pytest.approx(peer.var())
    if errors == "normal":
        assert fit.variance_at(3)["se"][1] == pytest.approx(2 * sigma * fit.bse["sigma"])


def test_a_mixture_finds_the_better_of_two_optima(request):
    data = pd.read_csv(request.path.with_name("simulated_two_optima.csv"))
    fit = vbg.growth("length ~ vb(age) | sex", data, unknown_group="mixture").fit()
    assert fit.llf == pytest.approx(-384.3839, abs=1e-4)
