"""Priors and change points, on simulated samples.

python benchmarks/priors.py [samples]    how often each warning fires, and how often limits cover
"""

import os
import sys
import warnings
from functools import partial

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np
import pandas as pd
from sampling import each
from scipy import stats

import vbgrowth as vbg

PRIOR = {"Linf": "normal(600, 50)"}


def fish_of(rng, count, oldest, mean):
    age = rng.integers(1, oldest + 1, count).astype(float)
    return pd.DataFrame({"age": age, "length": rng.normal(mean(age), 25)})


def with_a_prior(count, oldest, shift, seed):
    """The true Linf is a draw from the prior, moved by `shift`."""
    rng = np.random.default_rng(seed)
    linf = rng.normal(600 + shift, 50)
    fish = fish_of(rng, count, oldest, partial(vbg.VonBertalanffy.curve, Linf=linf, K=0.2, t0=-1))
    with warnings.catch_warnings(record=True, action="always") as caught:
        fit = vbg.growth("length ~ vb(age)", fish, priors=PRIOR).fit()
        low, high = fit.conf_int().loc["Linf"]
        if sampled := seed % 10 == 0:  # a posterior takes as long as many fits
            fit.posterior(rng=seed)
    said = [str(own.message) for own in caught]
    fired = [any(words in text for text in said) for words in ("conflicts with", "all prior")]
    vague = any("not mixed" in text or "wide prior" in text for text in said)
    return [*fired, low <= linf <= high, vague if sampled else np.nan]


def change_point(seed):
    """Whether an F test finds a change where there is none; and if limits hold a true one."""
    rng = np.random.default_rng(seed)
    smooth = fish_of(rng, 200, 12, partial(vbg.VonBertalanffy.curve, Linf=600, K=0.2, t0=-1))
    mature = fish_of(rng, 200, 12, partial(vbg.Lester.curve, h=80, t1=-0.5, g=0.4, T=3.5))
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        one, two = (vbg.growth(f"length ~ {k}(age)", smooth).fit() for k in ("vb", "vb_two_phase"))
        fit = vbg.growth("length ~ lester(age)", mature).fit()
        limits = [fit.conf_int(cols=["T"], method=way).loc["T"] for way in ("wald", "profile")]
    gain = (one.ssr - two.ssr) / (two.ssr / 195)
    rejected = [stats.f.sf(gain / extra, extra, 195) < 0.05 for extra in (1, 2)]
    return [*rejected, *(low <= 3.5 <= high for low, high in limits)]


if __name__ == "__main__":
    samples = int(sys.argv[1]) if sys.argv[1:] else 500
    print("| Sample | Conflict | Nearly all prior | Limits cover Linf | The posterior warns |")
    for design in ((300, 15, 0), (50, 15, 0), (50, 5, 0), (300, 15, 250)):
        rates = 100 * np.nanmean(each(partial(with_a_prior, *design), samples), 0)
        print("| {} fish to age {}, prior off by {} |".format(*design), rates.round(1), flush=True)
    rates = 100 * each(change_point, samples).mean(0)
    print("False changes by F on 1 and 2 df; Wald and profile coverage of T:", rates.round(1))
