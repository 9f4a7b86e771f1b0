"""How tests and intervals hold on simulated samples with the faults of real ones.

Linf is 650, K 0.2 and t0 -1, and ages 0 to 14 are drawn in proportion to exp(-0.35 age).
An interval that does not exist counts as a miss.
"""

import argparse
import warnings
from dataclasses import dataclass

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

import vbgrowth as vbg

TRUTH = {"Linf": 650.0, "K": 0.2, "t0": -1.0}
AGES = np.arange(15)
SHARES = np.exp(-0.35 * AGES) / np.exp(-0.35 * AGES).sum()
ONE, BOTH = "length ~ vb(age)", "length ~ vb(age) | sex"
CV, SD, BETWEEN_HAULS = 0.08, 25.0, 0.2
REPLICATES = 199  # of a test; fewer than the default lose a little power, and keep the level


def mean_size(age):
    return vbg.VonBertalanffy.curve(age, *TRUTH.values())


@dataclass(frozen=True)
class Design:
    fish: int
    constant: bool = False  # scatter; otherwise it is a share of the mean
    hauls: int = 0
    mixed: bool = True  # each haul holds both sexes

    def draw(self, rng, males=1.0):
        """Males are `males` times as long as females. Each sex has four ages or more."""
        number = np.arange(self.fish)
        haul = number // (self.fish // max(self.hauls, 1))
        male = (number if self.mixed else haul) % 2 == 1
        age = rng.choice(AGES, self.fish, p=SHARES)
        while min(len(np.unique(age[own])) for own in (male, ~male)) < 4:
            age = rng.choice(AGES, self.fish, p=SHARES)
        noise = rng.standard_normal(self.fish)
        if self.hauls:
            shared = rng.standard_normal(self.hauls)[haul]
            noise = np.sqrt(1 - BETWEEN_HAULS) * noise + np.sqrt(BETWEEN_HAULS) * shared
        mean = mean_size(age) * np.where(male, males, 1.0)
        length = mean + noise * (SD if self.constant else CV * mean)
        sex = np.where(male, "M", "F")
        return pd.DataFrame({"age": age, "length": length, "sex": sex, "haul": haul})


DESIGNS = {
    "300 fish, CV 8%": Design(300),
    "60 fish, CV 8%": Design(60),
    "30 fish, CV 8%": Design(30),
    "20 hauls of one sex": Design(300, hauls=20, mixed=False),
    "20 hauls of both sexes": Design(300, hauls=20),
    "300 fish, constant": Design(300, constant=True),
    "30 fish, constant": Design(30, constant=True),
}


def rejects(steps):
    return steps.tests["pvalue"][0] < steps.alpha


def first_tests(design, rng, males):
    model = vbg.growth(BOTH, design.draw(rng, males))
    cluster = "haul" if design.hauls else None
    plain = model.stepdown()
    wild = model.stepdown(test="wild", cluster=cluster, nrep=REPLICATES, rng=rng)
    return {"F": rejects(plain), "wild": rejects(wild), "told": "scatter is unequal" in repr(plain)}


def false_alarms(design, rng):
    return first_tests(design, rng, males=1.0)


def power(design, rng):
    return first_tests(design, rng, males=0.95)


def likelihood_stepdowns(design, rng):
    """False alarms when the scatter is modelled."""
    model = vbg.growth(BOTH, design.draw(rng), variance="constant" if design.constant else "cv")
    if design.hauls:
        return {"LR": rejects(model.stepdown()), "wald": rejects(model.stepdown(cluster="haul"))}
    drawn = model.stepdown(test="bootstrap", nrep=REPLICATES, rng=rng)
    return {"LR": rejects(model.stepdown(test="LR")), "bootstrap": rejects(drawn)}


def limits(design, rng):
    fish, cv = design.draw(rng), "constant" if design.constant else "cv"
    plain, robust = vbg.growth(ONE, fish).fit(), {"cov_type": "HC3"}
    if design.hauls:
        robust = {"cov_type": "cluster", "cov_kwds": {"groups": "haul"}}
    modelled = vbg.growth(ONE, fish, variance=cv).fit(**(robust if design.hauls else {}))
    kind = {"kind": "cluster", "groups": "haul"} if design.hauls else {"kind": "wild"}
    found = {
        "profile": plain.conf_int(method="profile"),
        "robust profile": plain.model.fit(**robust).conf_int(method="profile"),
        "modelled profile": modelled.conf_int(method="profile"),
        "bootstrap": plain.bootstrap(399, rng=rng, **kind).conf_int(),
    }
    return {
        f"{method} {name}": table.loc[name, 0] <= value <= table.loc[name, 1]
        for method, table in found.items()
        for name, value in TRUTH.items()
    }


def predictions(design, rng):
    """The chance that a new fish is within the limits, from fish aged 1 to 8."""
    age = (
        np.resize(np.arange(1, 9), design.fish) if design.mixed else rng.integers(1, 9, design.fish)
    )
    sex, new = np.resize([*"FFFFFFFFMMMMMMMM"], design.fish), np.array([1, 4, 8, 14])

    def lengths(ages):
        return rng.normal(mean_size(ages), SD if design.constant else CV * mean_size(ages))

    fish = pd.DataFrame({"age": age, "length": lengths(age), "sex": sex})
    options = {"vary": ["Linf", "sigma"]} if design.constant else {"variance": "cv"}
    fit = vbg.growth(BOTH if design.constant else ONE, fish, **options).fit()
    lower, upper = fit.get_prediction({"age": new, "sex": ["M"] * 4}).conf_int(obs=True).T
    drawn = lengths(np.tile(new, (200, 1)))
    return dict(zip(new, ((drawn >= lower) & (drawn <= upper)).mean(0), strict=True))


def ages_at_size(design, rng):
    """Limits of the age at 65% and at 90% of Linf, and how often the delta method warns."""
    fit, outcome = vbg.growth(ONE, design.draw(rng)).fit(), {}
    for share in (0.65, 0.9):
        truth, size = TRUTH["t0"] - np.log(1 - share) / TRUTH["K"], share * TRUTH["Linf"]
        with warnings.catch_warnings(record=True, action="always") as caught:
            delta = fit.age_at(size).iloc[0]
        profile = fit.age_at(size, method="profile").iloc[0]
        outcome |= {
            f"{share} delta": delta["lower"] <= truth <= delta["upper"],
            f"{share} profile": profile["lower"] <= truth <= profile["upper"],
            f"{share} warned": bool(caught),
        }
    return outcome


STUDIES = {
    "alarms": (false_alarms, DESIGNS),
    "power": (power, DESIGNS),
    "likelihoods": (
        likelihood_stepdowns,
        {k: v for k, v in DESIGNS.items() if v.fish == 30 or not v.mixed},
    ),
    "limits": (limits, {name: own for name, own in DESIGNS.items() if own.mixed}),
    "predictions": (
        predictions,
        {"20 fish, CV 8%": Design(20, mixed=False), "20 fish, sigma by sex": Design(20, True)},
    ),
    "ages": (ages_at_size, {f"{n} fish, constant": Design(n, True) for n in (30, 60, 300)}),
}


def once(study, design, seed):
    with warnings.catch_warnings(action="ignore", category=vbg.IdentificationWarning):
        try:
            return study(design, np.random.default_rng(seed)) | {"refused": False}
        except vbg.DataError:
            return {"refused": True}


def percents(study, design, samples, jobs=1):
    seeds = np.random.SeedSequence([design.fish, design.constant, design.hauls]).spawn(samples)
    outcomes = Parallel(jobs)(delayed(once)(study, design, seed) for seed in seeds)
    return 100 * pd.DataFrame(outcomes).astype(float).mean()


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("studies", nargs="*", default=[*STUDIES], help=", ".join(STUDIES))
    parser.add_argument("--samples", type=int, default=2000)
    parser.add_argument("--jobs", type=int, default=-1)
    options = parser.parse_args()
    for name in options.studies:
        study, designs = STUDIES[name]
        print(f"{name}: percent of {options.samples} simulated samples")
        for label, design in designs.items():
            found = percents(study, design, options.samples, options.jobs)
            print(f"  {label}:", ", ".join(f"{k} {v:.1f}" for k, v in found.items()), flush=True)


if __name__ == "__main__":
    main()
