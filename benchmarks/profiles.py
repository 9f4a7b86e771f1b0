"""All the profile limits of each curve on each real stock, timed in fits of that curve.

    python benchmarks/profiles.py [TERM ...]

It needs the corpus in VBGROWTH_REFERENCE_DATA.
"""

import os
import sys
import timeit
import warnings
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np
import pandas as pd

import vbgrowth as vbg

TERMS = (
    *("vb", "vb_l0", "vb_schnute", "vb_francis", "vb_omega", "vb_mooij", "vb_t50", "gompertz"),
    *("logistic", "gompertz_l0", "logistic_l0", "richards", "vb_weight", "schnute", "weibull"),
    *("gen_weibull", "schnute_richards", "lester", "vb_two_phase", "vb_somers", "vb_pauly"),
)


def stocks(most=2000):
    folder = Path(os.environ["VBGROWTH_REFERENCE_DATA"], "corpus")
    tables = {path.stem: pd.read_csv(path) for path in sorted(folder.glob("[!_]*.csv"))}
    return {name: fish for name, fish in tables.items() if len(fish) < most}


def measure(term, fish):
    """The seconds of one fit and of its profiles, and the limits."""

    def fit():
        return vbg.growth(f"length ~ {term}(age)", fish).fit()

    result, start = fit(), timeit.default_timer()
    limits = result.conf_int(method="profile")
    profiles = timeit.default_timer() - start
    return np.median(timeit.repeat(fit, number=1, repeat=3)), profiles, limits


if __name__ == "__main__":
    warnings.simplefilter("ignore", UserWarning)
    print("| Curve | Stocks | Median, in fits | Most | Over 100 | Longest |\n" + "| --- " * 6 + "|")
    for term in sys.argv[1:] or TERMS:
        times = []
        for fish in stocks().values():
            try:
                times.append(measure(term, fish)[:2])
            except vbg.DataError:  # too few ages, or none within a year
                continue
        fits, profiles = np.transpose(times)
        ratio = profiles / fits
        cells = len(ratio), *np.percentile(ratio, [50, 100]).round().astype(int), sum(ratio > 100)
        print(
            f"| `{term}` |", *(f"{own} |" for own in cells), f"{profiles.max():.1f} s |", flush=True
        )
