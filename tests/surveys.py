"""Simulated surveys of one population: Linf 650 (males 580), K 0.2, t0 -1 and a CV of 0.1."""

import numpy as np
import pandas as pd

VB = "length ~ vb(age)"


def curve(age, p):
    return p[0] * -np.expm1(-p[1] * (age - p[2]))


def population(seed, count, males=650):
    rng = np.random.default_rng(seed)
    shares = np.exp(-0.25 * np.arange(12))
    age = rng.choice(np.arange(1.0, 13), count, p=shares / shares.sum())
    sex = rng.choice(["F", "M"], count)
    mean = curve(age, [np.where(sex == "F", 650, males), 0.2, -1])
    fish = {"length": np.rint(rng.normal(mean, 0.1 * mean)), "age": age, "sex": sex}
    return pd.DataFrame(fish | {"year": rng.integers(2020, 2022, count)})


def by_quota(fish, quota=8, within=(), width=50):
    """Only the aged fish are sexed, unless the quotas were filled by sex."""
    aged = fish.groupby([fish["length"] // width, *within]).cumcount() < quota
    sex = fish["sex"].where(aged | ("sex" in within))
    return fish.assign(age=fish["age"].where(aged), sex=sex)


def misread(fish, cv=0.1, readers=2, seed=0):
    age = fish["age"].to_numpy()
    errors = np.rint(np.random.default_rng(seed).normal(0, cv * age, (readers, len(age))))
    reads = np.maximum(age + errors, age % 1)
    return fish.assign(age=reads[0], **{f"read{k}": own for k, own in enumerate(reads[1:], 2)})
