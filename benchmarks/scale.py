"""Large simulated jobs, each by vbgrowth and by scipy from good starting values."""

import numpy as np
import pandas as pd
from scipy import optimize

import vbgrowth as vbg


def vb(age, linf, k, t0):
    return linf * (1 - np.exp(-k * (age - t0)))


def sexed(count, whole_years=True):
    rng = np.random.default_rng(1)
    male = rng.integers(2, size=count, dtype=np.int8)
    age = rng.integers(1, 16, count).astype(float) if whole_years else rng.uniform(1, 15, count)
    length = rng.normal(0, 25, count)
    for start in range(0, count, 100_000):  # in parts, to leave no mark on the peak memory
        part = slice(start, start + 100_000)
        length[part] += vb(age[part], 680 - 90.0 * male[part], 0.17 + 0.02 * male[part], -2)
    sex = pd.Categorical.from_codes(male, ["F", "M"])
    return pd.DataFrame({"age": age, "length": length, "sex": sex}, copy=False)


def fit_sexes(fish):
    fit = vbg.growth("length ~ vb(age) | sex", fish).fit()
    return fit.params.to_numpy()[:6], fit.bse.to_numpy()[:6]


def fit_sexes_with_scipy(fish):
    male = fish["sex"].cat.codes.to_numpy(np.intp)

    def curve(age, *p):
        return vb(age, *(pair[male] for pair in np.reshape(p, (3, 2))))

    start = np.repeat([650, 0.17, -2], 2)
    p, cov = optimize.curve_fit(curve, fish["age"].to_numpy(), fish["length"].to_numpy(), start)
    return p, np.diag(cov) ** 0.5


def stocks(count, each=100, common_k=False):
    rng = np.random.default_rng(2)
    stock = np.repeat(np.arange(count), each)
    age = rng.integers(1, 13, len(stock)).astype(float)
    k = 0.22 if common_k else rng.uniform(0.17, 0.28, count)[stock]
    mean = vb(age, rng.normal(600, 40, count)[stock], k, -1)
    return pd.DataFrame({"stock": stock, "age": age, "length": rng.normal(mean, 25), "mean": mean})


def warmed(count):
    """Every fish has had its own temperature, which K follows."""
    rng = np.random.default_rng(4)
    age, warmth = rng.integers(1, 16, count).astype(float), rng.normal(12, 2, count)
    length = rng.normal(vb(age, 650, 0.08 + 0.01 * warmth, -1), 25)
    return pd.DataFrame({"age": age, "length": length, "warmth": warmth})


def fit_warmed(fish):
    fit = vbg.growth("length ~ vb(age)", fish, param_formulas={"K": "warmth"}).fit()
    return fit.params.to_numpy()[:4], fit.bse.to_numpy()[:4]


def fit_warmed_with_scipy(fish):
    age, length, warmth = (fish[name].to_numpy() for name in ("age", "length", "warmth"))

    def curve(t, linf, k, slope, t0):
        return vb(t, linf, k + slope * warmth, t0)

    p, cov = optimize.curve_fit(curve, age, length, [600, 0.2, 0, -0.5])
    return p, np.diag(cov) ** 0.5


def fit_stocks(fish, **options):
    table = vbg.fit_many("length ~ vb(age)", fish, by="stock", **options)
    return table[["Linf", "K", "t0"]].to_numpy(), table[["Linf_se", "K_se", "t0_se"]].to_numpy()


def fit_stocks_with_scipy(fish):
    age, length = fish["age"].to_numpy(), fish["length"].to_numpy()
    rows = fish.groupby("stock").indices.values()
    fits = [optimize.curve_fit(vb, age[own], length[own], [600, 0.22, -1]) for own in rows]
    return np.array([p for p, _ in fits]), np.array([np.diag(cov) ** 0.5 for _, cov in fits])


def check_fits(ours, theirs):
    assert np.all(abs(ours[0] - theirs[0]) < 0.01 * theirs[1])
    np.testing.assert_allclose(ours[1], theirs[1], rtol=1e-3)


def fit_common_k(fish):
    fit = vbg.growth("length ~ vb(age) | stock", fish, vary=["Linf", "t0"]).fit()
    assert fit.converged and abs(fit.params["K"] - 0.22) < 4 * fit.bse["K"]


def herring():
    """Fish in the seven cohorts of Russo et al. (2009), drawn from their Doleans model."""
    rng, cohorts = np.random.default_rng(3), vbg.datasets.load("herring")
    age = np.repeat(cohorts["age"], cohorts["count"]).to_numpy()
    own = rng.gamma((297.3 / 12.65) ** 2, 12.65**2 / 297.3, len(age))
    jumps = rng.gamma(0.634 / np.log1p(1 / 15) * (age + 0.072), 1 / 15)
    return pd.DataFrame({"age": age, "length": own * -np.expm1(-jumps)})


def fit_doleans(fish):
    fit = vbg.growth("length ~ vb_doleans(age)", fish).fit()
    assert np.all(abs(fit.params - [297.3, 0.634, -0.072, 12.65, 15]) < 4 * fit.bse)


def bootstrap_schnute(fish):
    return vbg.growth("length ~ schnute(age)", fish).fit().bootstrap(999, rng=1).params.iloc[:, :4]


def bootstrap_schnute_with_scipy(fish):
    age, length = fish["age"].to_numpy(float), fish["length"].to_numpy(float)
    first, span = age.min(), np.ptp(age)

    def curve(t, y1, y2, a, b):
        share = np.expm1(-a * (t - first)) / np.expm1(-a * span)
        return (y1**b + (y2**b - y1**b) * share) ** (1 / b)

    start = [length[age == first].mean(), length[age == first + span].mean(), 0.2, 1]
    p = optimize.curve_fit(curve, age, length, start)[0]
    fitted, rng = curve(age, *p), np.random.default_rng(1)
    residuals = length - fitted - np.mean(length - fitted)
    samples = (fitted + rng.choice(residuals, len(age)) for _ in range(999))
    return np.array([optimize.curve_fit(curve, age, sample, p)[0] for sample in samples])


def check_draws(ours, theirs):
    """The two draw different numbers, so their quartiles agree to Monte Carlo error."""
    ours, theirs = (np.quantile(draws, [0.25, 0.5, 0.75], axis=0) for draws in (ours, theirs))
    assert np.all(abs(ours - theirs) < 0.2 * (theirs[2] - theirs[0]))
