"""Scatter that grows with size, by `scipy.optimize.minimize` from good starting values.

The peer concentrates sigma out and scales its parameters, without which BFGS stops short.
"""

import itertools

import numpy as np
import scale
import walleye
from scipy import optimize, stats

import vbgrowth as vbg


def minimise(curve, length, start):
    """The estimates, the log-likelihood and the CV."""

    def cv(mean):
        return np.sqrt(np.mean((length / mean - 1) ** 2))

    def loss(scaled):
        mean = np.maximum(curve(scaled * start), 1e-9)
        return np.log(cv(mean)) + np.mean(np.log(mean))

    found = optimize.minimize(loss, np.ones(len(start)), options={"gtol": 1e-6})
    llf = -len(length) * (found.fun + (1 + np.log(2 * np.pi)) / 2)
    return found.x * start, llf, cv(curve(found.x * start))


def ours(fish):
    steps = vbg.growth("length ~ vb_tr(age, Lr=432) | sex", fish, variance="cv").stepdown()
    profile = steps.best.conf_int(method="profile")
    boot = steps.best.bootstrap(999, rng=1).conf_int()
    answers = steps.table["llf"], steps.tests["statistic"], profile[:-1], boot[:-1]
    return [answer.to_numpy() for answer in answers]


def with_scipy(fish):
    age, length = fish["age"].to_numpy(float), fish["length"].to_numpy(float)
    male = (fish["sex"] == "M").to_numpy(int)

    def model(vary):
        curve, start = walleye.model(vary, male)
        return lambda p: curve(age, *p), start

    def compare(reduced, full):
        statistic = 2 * (fits[full][1] - fits[reduced][1])
        return statistic, stats.chi2.sf(statistic, len(full) - len(reduced))

    fits = {vary: minimise(model(vary)[0], length, model(vary)[1]) for vary in walleye.MODELS}
    best, statistics = walleye.step_down(compare, lambda vary: -fits[vary][1])
    (curve, _), (p, llf, cv) = model(best), fits[best]
    mean, rng = curve(p), np.random.default_rng(1)
    draws = [minimise(curve, rng.normal(mean, cv * mean), p)[0] for _ in range(999)]

    def limit(j, side):
        def excess(value):
            held = minimise(lambda q: curve(np.insert(q, j, value)), length, np.delete(p, j))
            return 2 * (llf - held[1]) - stats.chi2.ppf(0.95, 1)

        reach = side * np.std(draws, 0)[j]
        return optimize.brentq(excess, p[j] + reach, p[j] + 3 * reach, rtol=1e-7)

    profile = [*itertools.starmap(limit, itertools.product(range(len(p)), (-1, 1)))]
    limits = np.reshape(profile, (-1, 2)), np.sort(draws, 0)[[24, 974]].T
    return [fit[1] for fit in fits.values()], statistics, *limits


def stocks(count):
    fish = scale.stocks(count)
    return fish.assign(length=np.random.default_rng(3).normal(fish["mean"], 0.06 * fish["mean"]))


def fit_stocks(fish):
    return scale.fit_stocks(fish, variance="cv")


def fit_stocks_with_scipy(fish):
    """It is spared the standard errors."""
    age, length, start = fish["age"].to_numpy(), fish["length"].to_numpy(), np.r_[600, 0.22, -1]
    return [
        minimise(lambda p, t=age[own]: scale.vb(t, *p), length[own], start)[0]
        for own in fish.groupby("stock").indices.values()
    ]


def check_stocks(ours, theirs):
    assert np.all(abs(ours[0] - theirs) < 0.01 * ours[1])
