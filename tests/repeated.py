"""Simulated rows that come in units, and their likelihood on a plain grid."""

import numpy as np
import pandas as pd
from scipy import special, stats

VB = "length ~ vb(age)"


def vb(age, Linf, K, t0):
    return Linf * -np.expm1(-K * (age - t0))


def histories(seed, count=30, sds=(0.1, 0.0), corr=0.0, sigma=8, males=1.0, ages=range(1, 7)):
    """Fish with Linf 500, K 0.3 and t0 -0.5, each measured at every age."""
    rng = np.random.default_rng(seed)
    fish, age = np.arange(count).repeat(len(ages)), np.tile(ages, count)
    first, second = rng.standard_normal((2, count))[:, fish]
    top = 500 * np.exp(sds[0] * first) * np.where(fish % 2, males, 1)
    rate = 0.3 * np.exp(sds[1] * (corr * first + np.sqrt(1 - corr**2) * second))
    length = vb(age, top, rate, -0.5) + rng.normal(0, sigma, len(age))
    sex = np.where(fish % 2, "M", "F")
    return pd.DataFrame({"fish": fish, "sex": sex, "age": age, "length": length})


def lakes(seed, count=10, each=24, sd=0.08):
    """Both sexes in every lake; K rises with the lake's temperature."""
    rng = np.random.default_rng(seed)
    lake, age = np.arange(count).repeat(each), rng.integers(1, 11, count * each)
    male, temp = rng.random(len(age)) < 0.5, rng.normal(0, 1, count)[lake]
    top = np.where(male, 450, 500) * np.exp(rng.normal(0, sd, count))[lake]
    length = vb(age, top, 0.3 + 0.03 * temp, -0.5) * rng.normal(1, 0.05, len(age))
    columns = {"lake": [f"L{i}" for i in lake], "sex": np.where(male, "M", "F"), "temp": temp}
    return pd.DataFrame(columns | {"age": age, "length": length})


def on_a_grid(unit, logpdf, cov, points=401):
    """The log-likelihood, given that of each row at effects (effect, point, 1)."""
    cov = np.atleast_2d(cov)
    axis = np.linspace(-7, 7, points)
    u = np.array(np.meshgrid(*[axis] * len(cov))).reshape(len(cov), -1)
    strength, directions = np.linalg.eigh(cov)
    b = directions * np.sqrt(np.maximum(strength, 0)) @ u
    prior = stats.norm.logpdf(u).sum(0) + len(cov) * np.log(axis[1] - axis[0])
    with np.errstate(all="ignore"):
        by_row = np.nan_to_num(logpdf(*b[:, :, None]), nan=-1e9, neginf=-1e9)
    by_unit = by_row @ pd.get_dummies(np.asarray(unit)).to_numpy(float)
    return special.logsumexp(by_unit + prior[:, None], axis=0).sum()


def vb_on_a_grid(data, p, cov, points=401):
    age, length = data["age"].to_numpy(), data["length"].to_numpy()

    def logpdf(b, c=0.0):
        mean = vb(age, p["Linf"] * np.exp(b), p["K"] * np.exp(c), p["t0"])
        return stats.norm.logpdf(length, mean, p["sigma"])

    return on_a_grid(data["fish"], logpdf, cov, points)
