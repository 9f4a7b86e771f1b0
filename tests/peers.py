"""Independent computations, in plain numpy and scipy, that tests compare with."""

import numpy as np
import pandas as pd
from scipy import optimize

import vbgrowth as vbg


def least_squares(residuals, start):
    tight = {"xtol": 1e-15, "ftol": 1e-15, "gtol": 1e-15}
    return optimize.least_squares(residuals, start, jac="3-point", x_scale="jac", **tight)


def jacobian(function, x, step=1e-6):
    x = np.asarray(x, dtype=float)
    shifts = np.diag(step * np.where(x == 0, 1, np.abs(x)))
    slopes = [(function(x + h) - function(x - h)) / (2 * h.sum()) for h in shifts]
    return np.stack(slopes, axis=-1)


def two_sexes(fish):
    """The mean length of each fish, given Linf[F], Linf[M], K, tr[F] and tr[M]."""
    male, age = (fish["sex"] == "M").to_numpy(dtype=int), fish["age"].to_numpy()
    return lambda p: 432 + (p[male] - 432) * (1 - np.exp(-p[2] * (age - p[3 + male])))


def fit_two_sexes(fish, weights=1.0):
    mean, length = two_sexes(fish), fish["length"].to_numpy()
    return least_squares(lambda p: (mean(p) - length) * np.sqrt(weights), [670, 590, 0.17, 4, 5])


def around(mean, ages=range(1, 11), sd=5.0):
    """Fish whose mean at each age is exactly `mean(age)`, so the best curve is known."""
    age = np.repeat(np.array(ages, dtype=float), 4)
    return pd.DataFrame(
        {"age": age, "length": mean(age) + sd * np.resize([-1.4, -0.2, 0.2, 1.4], len(age))}
    )


class Monod(vbg.GrowthModel):
    term = "monod"
    parameters = ("Linf", "h")

    @staticmethod
    def curve(age, Linf, h):
        return Linf * age / (h + age)

    @staticmethod
    def start(age, size):
        return {"Linf": size.max(), "h": np.median(age)}
