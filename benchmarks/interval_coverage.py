"""How often 95% intervals hold the truth, and how often the step-down raises a false alarm.

Fish are simulated from the curve and ages of the 2012 female walleye of Ogle and Isermann (2017).
Without VBGROWTH_REFERENCE_DATA, the bundled simulated females stand in for those.
"""

import argparse
import warnings

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from walleye import load

import vbgrowth as vbg

FORMULA = "length ~ vb_tr(age, Lr=432)"
METHODS = ("Wald", "profile", "percentile", "BCa")
REPLICATES = 399


def draw(rng, ages, truth, count):
    """A sample with three ages or more, as any fit needs."""
    while len(np.unique(age := rng.choice(ages, count))) < 3:
        pass
    mean = vbg.VonBertalanffyTr.curve(age, *truth[:3], 432)
    return pd.DataFrame({"age": age, "length": rng.normal(mean, truth[3])})


def simulate(seed, ages, truth, count, compare_sexes):
    rng = np.random.default_rng(seed)
    with warnings.catch_warnings(action="ignore", category=vbg.IdentificationWarning):
        fit = vbg.growth(FORMULA, draw(rng, ages, truth, count)).fit()
        boot = fit.bootstrap(REPLICATES, rng=rng)
        limits = (
            fit.conf_int(),
            fit.conf_int(method="profile"),
            boot.conf_int(),
            boot.conf_int(method="bca"),
        )
        # An interval that does not exist counts as a miss.
        outcome = {
            (name, method): found.loc[name, 0] <= value <= found.loc[name, 1]
            for name, value in zip(("Linf", "K", "tr"), truth, strict=False)
            for method, found in zip(METHODS, limits, strict=True)
        }
        outcome["fits", "unbounded"] = fit.status == "unbounded"
        if compare_sexes:
            both = pd.concat(draw(rng, ages, truth, count // 2).assign(sex=sex) for sex in "FM")
            steps = vbg.growth(f"{FORMULA} | sex", both).stepdown()
            outcome["step-down", "false alarm"] = bool(steps.best.model.vary)
    return outcome


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--simulations", type=int, default=5000)
    parser.add_argument("--jobs", type=int, default=-1)
    options = parser.parse_args()
    fish, source = load()
    females = fish.query("sex == 'F'")
    truth = vbg.growth(FORMULA, females).fit().params.to_numpy()
    print(f"Percent of {options.simulations} simulations from the {source}; truth {truth.round(4)}")
    designs = {"all ages": females["age"], "ages 3 to 6": females.query("3 <= age <= 6")["age"]}
    for number, (design, ages) in enumerate(designs.items()):
        for count in (30, 60, 200, 1000):
            outcomes = Parallel(options.jobs)(
                delayed(simulate)([number, count, i], ages.to_numpy(), truth, count, number == 0)
                for i in range(options.simulations)
            )
            shares = 100 * pd.DataFrame(outcomes).mean()
            cells = ", ".join(f"{' '.join(key)} {share:.1f}" for key, share in shares.items())
            print(f"{design}, {count} fish: {cells}", flush=True)


if __name__ == "__main__":
    main()
