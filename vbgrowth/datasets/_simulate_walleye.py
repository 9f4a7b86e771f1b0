"""Draws walleye_simulated.csv. Run it with `python -m vbgrowth.datasets._simulate_walleye`."""

from pathlib import Path

import numpy as np
import pandas as pd

# Linf and tr of each sex, and K, as fitted by Ogle and Isermann (2017).
CURVES = {"F": (671.0, 3.87), "M": (585.0, 4.76)}
K, LR, SIGMA = 0.17, 432.0, 23.3
# Made-up numbers of fish at ages 1, 2, ..., shaped like a gill-net catch.
CATCH = {
    "F": (22, 48, 62, 50, 34, 24, 16, 10, 7, 5, 2),
    "M": (20, 38, 44, 34, 24, 16, 12, 8, 5, 3, 2),
}


def simulate() -> pd.DataFrame:
    rng = np.random.default_rng(2017)
    parts = []
    for sex, (linf, tr) in CURVES.items():
        age = np.repeat(np.arange(1, len(CATCH[sex]) + 1), CATCH[sex])
        mean = LR + (linf - LR) * (1 - np.exp(-K * (age - tr)))
        length = np.rint(rng.normal(mean, SIGMA)).astype(int)
        parts.append(pd.DataFrame({"age": age, "length": length, "sex": sex}))
    return pd.concat(parts, ignore_index=True)


if __name__ == "__main__":
    simulate().to_csv(Path(__file__).with_name("walleye_simulated.csv"), index=False)
