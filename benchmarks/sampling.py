"""Length bins, selectivity and ageing error, on simulated samples.

python benchmarks/sampling.py [samples]             bias and coverage, corrected and not
python benchmarks/sampling.py warnings [samples]    how often each warning fires
"""

import os
import sys
import warnings
from functools import partial

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

import vbgrowth as vbg

TRUTH = pd.Series({"Linf": 650.0, "K": 0.2})
FORMULA = "length ~ vb(age)"
TRAWL, GILLNET = "logistic(L50=300, L95=380)", "lognormal(mode=152 * mesh, sd=0.3)"


def population(rng, count, oldest=15, mortality=0.3):
    """Lengths in whole mm, with t0 = -1 and a CV of 0.1."""
    shares = np.exp(-mortality * np.arange(oldest))
    age = rng.choice(np.arange(1.0, oldest + 1), count, p=shares / shares.sum())
    mean = TRUTH["Linf"] * -np.expm1(-TRUTH["K"] * (age + 1))
    return pd.DataFrame({"age": age, "length": np.rint(rng.normal(mean, 0.1 * mean))})


def by_quota(fish, width=25, quota=10):
    return fish.assign(
        age=fish["age"].where(fish.groupby(fish["length"] // width).cumcount() < quota)
    )


def binned(rng, count=5000):
    return by_quota(population(rng, count))


def hauls(rng):
    """Those of one haul are alike: its mean length differs from the curve by 3%."""
    fish = population(rng, 5000).assign(haul=rng.integers(0, 50, 5000))
    fish["length"] = np.rint(fish["length"] * rng.normal(1, 0.03, 50)[fish["haul"]])
    return by_quota(fish)


def trawled(rng):
    fish = population(rng, 5000)
    return fish[rng.random(5000) < 1 / (1 + 19 ** (-(fish["length"] - 300) / 80))][:600]


def netted(rng):
    fish = population(rng, 5000).assign(mesh=rng.choice([2.0, 2.5, 3.0], 5000))
    chance = np.exp(-0.5 * (np.log(fish["length"] / (152 * fish["mesh"])) / 0.3) ** 2)
    return fish[rng.random(5000) < chance][:600]


def misread(rng, count=600, cv=0.12, **options):
    fish = population(rng, count, **options)
    reads = np.maximum(np.rint(rng.normal(fish["age"], cv * fish["age"], (2, count))), 0)
    return fish.assign(age=reads[0], read2=reads[1])


def misread_by_quota(rng):
    return by_quota(misread(rng, 5000))


BY_LIKELIHOOD = vbg.LengthBins(25, method="likelihood")
CLUSTERED = {"cov_type": "cluster", "cov_kwds": {"groups": "haul"}}
# Each way to fit is the options of the model, and those of its fit.
DESIGNS = {
    "5,000 measured, 10 aged in each 25 mm": (
        binned,
        {
            "weights": ({"length_bins": 25}, {}),
            "likelihood": ({"length_bins": BY_LIKELIHOOD}, {}),
            "weights, scatter wrongly constant": ({"length_bins": 25, "variance": None}, {}),
            "likelihood, likewise": ({"length_bins": BY_LIKELIHOOD, "variance": None}, {}),
        },
    ),
    "The same from 50 hauls": (
        hauls,
        {"weights": ({"length_bins": 25}, {}), "and clusters": ({"length_bins": 25}, CLUSTERED)},
    ),
    "600 from a trawl": (trawled, {"selectivity": ({"selectivity": TRAWL}, {})}),
    "600 from three meshes": (netted, {"selectivity": ({"selectivity": GILLNET}, {})}),
    "600 read with a CV of 0.12": (
        misread,
        {"known CV": ({"age_error": 0.12}, {}), "two reads": ({"age_reads": ["read2"]}, {})},
    ),
    "Bins, and read twice": (
        misread_by_quota,
        {"weights and two reads": ({"length_bins": 25, "age_reads": ["read2"]}, {})},
    ),
}


def outcomes(make, ways, seed):
    """For each way: the relative errors, whether the limits hold the truth, and if it converged."""
    fish, found = make(np.random.default_rng(seed)), []
    for model, fit in ways.values():
        with warnings.catch_warnings(action="ignore", category=UserWarning):
            res = vbg.growth(FORMULA, fish, **{"variance": "cv", **model}).fit(**fit)
        low, high = res.conf_int().loc[TRUTH.index].to_numpy().T
        held = (low <= TRUTH) & (TRUTH <= high)  # noqa: SIM300
        found.append([*(res.params[TRUTH.index] / TRUTH - 1), *held, res.converged])
    return found


def each(job, count):
    return np.array(Parallel(-1)(delayed(job)(seed) for seed in range(count)), dtype=float)


def study(count):
    print("| Sample | Fit | Bias of `Linf`, `K` | Their coverage | Converged |")
    for name, (make, ways) in DESIGNS.items():
        ways = {"uncorrected": ({}, {}), **ways}
        means = 100 * each(partial(outcomes, make, ways), count).mean(0)
        for way, (a, b, first, second, ended) in zip(ways, means, strict=True):
            cells = f"{a:+.1f}, {b:+.1f}%", f"{first:.1f}, {second:.1f}%", f"{ended:.1f}%"
            print(f"| {name} | {way} | {' | '.join(cells)} |", flush=True)


def at_random(count, share, rng):
    fish = population(rng, count)
    return fish.assign(age=fish["age"].where(rng.random(count) < share))


def sexed(rng):
    return binned(rng).assign(sex=rng.choice(["F", "M"], 5000))


def sexed_and_misread(rng):
    return misread(rng, 100).assign(sex=rng.choice(["F", "M"], 100))


# A sample, the options of its fit, and words of a note on it.
NOTES = {
    **{
        f"{share:.0%} of {count:,} fish aged at random": (
            partial(at_random, count, share),
            {},
            "chosen by length",
        )
        for count, share in (
            (60, 0.5),
            (100, 0.9),
            (500, 0.1),
            (500, 0.8),
            (5000, 0.01),
            (5000, 0.97),
        )
    },
    "10 aged in each 25 mm, of 400": (partial(binned, count=400), {}, "chosen by length"),
    "The same, and the width is named": (partial(binned, count=400), {}, "length_bins=25,"),
    "10 aged in each 25 mm, of 5,000, and the width is named": (binned, {}, "length_bins=25,"),
    "Quotas that ignore sex": (sexed, {"length_bins": 25}, "filled apart"),
    "The right trawl": (trawled, {"selectivity": TRAWL}, "in the units of"),
    "Two unbiased readers of 100 fish": (
        partial(misread, count=100),
        {"age_reads": "read2"},
        "runs higher",
    ),
    "Two unbiased readers of 600 fish": (misread, {"age_reads": "read2"}, "runs higher"),
    "Two sexes of the same ages": (sexed_and_misread, {"age_error": 0.12}, "same shares"),
    **{
        f"{name}: {words}": (make, options, words)
        for name, make, options in (
            ("Weights", binned, {"length_bins": 25}),
            ("Bins by likelihood", binned, {"length_bins": BY_LIKELIHOOD}),
            ("Selectivity", trawled, {"selectivity": TRAWL}),
            ("Ageing error", misread, {"age_reads": "read2"}),
        )
        for words in ("Far from the curve|misses the means|not constant|not normal",)
    },
}


def noted(make, options, words, seed):
    fish = make(np.random.default_rng(seed))
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        model = vbg.growth(FORMULA + " | sex" * ("sex" in fish), fish, variance="cv", **options)
        notes = " ".join(model.fit().diagnostics().notes)
    return [own in notes for own in words.split("|")]


def rates(count):
    for name, case in NOTES.items():
        print(name, np.round(100 * each(partial(noted, *case), count).mean(0), 1), flush=True)


if __name__ == "__main__":
    job = rates if "warnings" in sys.argv else study
    job(int(sys.argv[-1]) if sys.argv[-1].isdigit() else 1000)
