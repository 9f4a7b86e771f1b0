"""How often sound simulated data are doubted: `python benchmarks/screening.py`."""

import io
import warnings

import numpy as np
import pandas as pd

import vbgrowth as vbg

RNG = np.random.default_rng(1)


def fish_of(count, oldest=14, stocks=1):
    age = RNG.integers(1, oldest + 1, count * stocks)
    length = RNG.normal(600 * -np.expm1(-3 / oldest * (age + 1)), 15).round().clip(1)
    return pd.DataFrame({"lake": np.arange(len(age)) // count, "age": age, "length": length})


def warns(job, *arguments):
    with warnings.catch_warnings(record=True, action="always") as caught:
        job(*arguments)
    return bool(caught)


def with_a_note(count):
    """A file in which one fish, often the last, has a remark such as a summary row has."""
    fish = fish_of(count).drop(columns="lake").sort_values("length", ignore_index=True)
    words = "Total length", "total", "mean of 2 reads", "average", "max", "N", "SD"
    fish.loc[RNG.choice([count - 1, RNG.integers(count)]), "note"] = RNG.choice(words)
    return io.StringIO(fish.to_csv(index=False))


if __name__ == "__main__":
    for count in (30, 100, 500):
        table = vbg.fit_many("length ~ vb(age)", fish_of(count, stocks=2000), "lake")
        print(f"Stocks of {count} fish with diagnostics: {(table['diagnostics'] != '').mean():.1%}")
    for count, oldest in ((20, 14), (20, 100), (200, 100)):
        said = [warns(vbg.growth, "length ~ vb(age)", fish_of(count, oldest)) for _ in range(1000)]
        print(f"{count} fish to age {oldest} with a warning of a code: {np.mean(said):.1%}")
    with warnings.catch_warnings(action="ignore"):
        for count in (8, 16, 100):
            lost = [len(vbg.read_table(with_a_note(count))) < count for _ in range(1000)]
            print(f"Files of {count} fish from which one is skipped: {np.mean(lost):.1%}")
