"""Random effects on simulated samples: how fits end, their coverage, and their time beside nlme.

python benchmarks/random_effects.py [samples]    three designs; needs Rscript with nlme
python benchmarks/random_effects.py scale        time and memory as the fish grow tenfold
"""

import io
import resource
import subprocess
import sys
import tempfile
import time
import warnings
from collections import Counter
from pathlib import Path

import numpy as np
import pandas as pd

import vbgrowth as vbg

TRUTH = {"Linf": 500.0, "K": 0.3, "t0": -0.5}


def simulate(rng, unit, age, effects, sigma):
    """Units differ by 10% in Linf and, with two effects, by 20% in K, correlated at -0.5."""
    b = rng.multivariate_normal([0, 0], [[0.01, -0.01], [-0.01, 0.04]], unit.max() + 1)[unit]
    top, rate = TRUTH["Linf"] * np.exp(b[:, 0]), TRUTH["K"] * np.exp(b[:, 1] * ("K" in effects))
    length = top * -np.expm1(-rate * (age - TRUTH["t0"])) + rng.normal(0, sigma, len(age))
    return pd.DataFrame({"unit": unit, "age": age, "length": length})


def histories(rng, effects, count=40):
    return simulate(rng, np.arange(count).repeat(6), np.tile(np.arange(1, 7), count), effects, 8)


def lakes(rng, effects):
    return simulate(rng, np.arange(15).repeat(30), rng.integers(1, 11, 450), effects, 25)


def recaptures(rng, effects):
    ages = [rng.integers(1, 8) + np.arange(rng.integers(2, 4)) for _ in range(200)]
    return simulate(
        rng, np.arange(200).repeat([*map(len, ages)]), np.concatenate(ages), effects, 10
    )


DESIGNS = {
    "40 fish of 6 ages": (histories, ["Linf", "K"]),
    "15 lakes of 30 fish": (lakes, ["Linf"]),
    "200 fish of 2 or 3 ages": (recaptures, ["Linf"]),
    "the same, two effects": (recaptures, ["Linf", "K"]),
}


def timed_fit(fish, effects):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        began = time.perf_counter()
        res = vbg.growth("length ~ vb(age)", fish, random={"unit": effects}).fit()
        limits = res.conf_int(cols=[*TRUTH])
        return res, limits, time.perf_counter() - began, bool(caught)


def by_nlme(samples, effects):
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "samples.csv")
        pd.concat(dict(enumerate(samples)), names=["sample", "row"]).to_csv(path)
        command = ["Rscript", Path(__file__).with_suffix(".R"), path, " + ".join(effects)]
        printed = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    return pd.read_csv(io.StringIO(printed), sep=r"\s+", names=["seconds", "llf"])


def study(count):
    truth = np.array([*TRUTH.values()])
    for seed, (name, (design, effects)) in enumerate(DESIGNS.items()):
        rng = np.random.default_rng(seed)
        samples = [design(rng, effects) for _ in range(count)]
        timed_fit(samples[0], effects)
        fits, limits, seconds, warned = zip(*(timed_fit(s, effects) for s in samples), strict=True)
        peer = by_nlme(samples, effects)
        both = peer["llf"].notna().to_numpy()
        covered = np.mean([(own[0] <= truth) & (truth <= own[1]) for own in limits], axis=0)
        gap = np.array([fit.llf for fit in fits]) - peer["llf"]
        ours, theirs = np.mean(np.array(seconds)[both]), peer["seconds"][both].mean()
        print(
            f"{name}, {' and '.join(effects)} random: {dict(Counter(f.status for f in fits))}, "
            f"{sum(bool(f.at_bound) for f in fits)} on a bound, {sum(warned)} warned; "
            f"nlme failed on {np.count_nonzero(~both)}\n"
            f"  coverage of Linf, K, t0: {np.round(100 * covered, 1)}; "
            f"median gap in llf {gap.abs().median():.3f}\n"
            f"  {1000 * ours:.0f} ms a fit against {1000 * theirs:.0f}: {ours / theirs:.2f} times",
            flush=True,
        )


def scale():
    for effects in (["Linf"], ["Linf", "K"]):
        timed_fit(histories(np.random.default_rng(0), effects), effects)
        for count in (200, 2000, 20_000):
            res, _, seconds, _ = timed_fit(
                histories(np.random.default_rng(1), effects, count), effects
            )
            peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
            print(f"{effects}, {count:,} fish: {res.status}, {seconds:.2f} s, peak {peak:.0f} MB")


if __name__ == "__main__":
    if sys.argv[1:] == ["scale"]:
        scale()
    else:
        study(int(sys.argv[1]) if sys.argv[1:] else 200)
