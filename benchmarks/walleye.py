"""The whole walleye analysis: 8 fits, 6 tests, 5 profile intervals, 999 bootstrap replicates."""

import itertools
import os
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import optimize, stats

import vbgrowth as vbg

NAMES = ("Linf", "K", "tr")
START = {"Linf": 650.0, "K": 0.17, "tr": 4.2}
MODELS = [vary for n in (3, 2, 1, 0) for vary in itertools.combinations(NAMES, n)]


def load():
    """The 2012 walleye if the published data are at hand, else the simulated ones, and which."""
    if folder := os.environ.get("VBGROWTH_REFERENCE_DATA"):
        fish = pd.read_csv(Path(folder) / "published/walleye.csv", na_values=".")
        fish = fish.query("Year == 2012").dropna(subset="Sex")
        return fish.rename(columns={"TL": "length", "Age": "age", "Sex": "sex"}), "2012 walleye"
    return vbg.datasets.load("walleye_simulated"), "simulated walleye"


def ours(fish):
    steps = vbg.growth("length ~ vb_tr(age, Lr=432) | sex", fish).stepdown()
    profile = steps.best.conf_int(method="profile")
    boot = steps.best.bootstrap(999, rng=1).conf_int()
    answers = steps.table["ssr"], steps.tests["statistic"], profile[:5], boot[:5]
    return [answer.to_numpy() for answer in answers]


def single(fish):
    return [vbg.growth("length ~ vb(age)", fish).fit().params.to_numpy()[:3]]


def model(vary, male):
    widths = [2 if name in vary else 1 for name in NAMES]
    firsts = np.cumsum([0, *widths[:-1]])
    columns = [
        first + male if name in vary else first for name, first in zip(NAMES, firsts, strict=True)
    ]

    def curve(t, *p):
        linf, k, tr = (np.array(p)[column] for column in columns)
        return 432 + (linf - 432) * (1 - np.exp(-k * (t - tr)))

    return curve, np.repeat(list(START.values()), widths)


def with_scipy(fish):
    age, length = fish["age"].to_numpy(float), fish["length"].to_numpy(float)
    male = (fish["sex"] == "M").to_numpy(int)

    def fit(curve, start, y=length):
        p, cov = optimize.curve_fit(curve, age, y, start)
        return p, cov, np.sum((y - curve(age, *p)) ** 2), len(y) - len(p)

    def compare(reduced, full):
        (*_, ssr0, df0), (*_, ssr, df) = fits[reduced], fits[full]
        statistic = (ssr0 - ssr) / (df0 - df) / (ssr / df)
        return statistic, stats.f.sf(statistic, df0 - df, df)

    fits = {vary: fit(*model(vary, male)) for vary in MODELS}
    best, statistics = step_down(compare, lambda vary: fits[vary][2])
    (curve, _), (p, cov, ssr, df) = model(best, male), fits[best]

    def limit(j, side):
        def excess(value):
            held = fit(lambda t, *q: curve(t, *q[:j], value, *q[j:]), np.delete(p, j))
            return (held[2] - ssr) / (ssr / df) - cutoff

        reach = side * cov[j, j] ** 0.5
        return optimize.brentq(excess, p[j] + reach, p[j] + 3 * reach, rtol=1e-7)

    cutoff = stats.f.ppf(0.95, 1, df)
    profile = [[limit(j, -1), limit(j, 1)] for j in range(len(p))]
    fitted, rng = curve(age, *p), np.random.default_rng(1)
    residuals = length - fitted - np.mean(length - fitted)
    draws = [
        optimize.curve_fit(curve, age, fitted + rng.choice(residuals, len(age)), p)[0]
        for _ in range(999)
    ]
    return [fit[2] for fit in fits.values()], statistics, profile, np.sort(draws, 0)[[24, 974]].T


def step_down(compare, loss):
    statistics = []

    def differs(reduced, full):
        statistic, pvalue = compare(reduced, full)
        statistics.append(statistic)
        return pvalue < 0.05

    current = NAMES if differs((), NAMES) else ()
    while current:
        simpler = itertools.combinations(current, len(current) - 1)
        if not (tenable := [model for model in simpler if not differs(model, current)]):
            break
        current = min(tenable, key=loss)
    return current, statistics


def check(mine, theirs, profile=1e-4):
    for answer, other, tolerance in zip(mine, theirs, (1e-7, 1e-4, profile), strict=False):
        np.testing.assert_allclose(answer, other, rtol=tolerance)
    # The two bootstraps draw different numbers, so they agree to Monte Carlo error.
    assert np.all(abs(mine[3] - theirs[3]) < 0.15 * np.diff(mine[3]))
