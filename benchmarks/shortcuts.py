"""Whether trusting a sharp optimum ever loses a better one.

    python benchmarks/shortcuts.py [samples [TEXT]]

Each model of the families whose name holds TEXT is fitted to samples twice: as usual, and with
every optimum doubted, so that the wide search always runs. Samples of ages are drawn from the
corpus in VBGROWTH_REFERENCE_DATA. Recaptures are simulated.
"""

import sys
import warnings
from contextlib import ExitStack
from functools import partial
from unittest.mock import patch

import numpy as np
import pandas as pd
from profiles import stocks
from sampling import each

import vbgrowth as vbg
from vbgrowth.curves.schnute.coordinates import SchnuteCoordinates
from vbgrowth.curves.von_bertalanffy.coordinates import SaturatingCoordinates

REPLICATES = 20
CORPUS = list(stocks(np.inf).values())


def aged(rng):
    fish = CORPUS[rng.integers(len(CORPUS))]
    fish = fish.sample(rng.choice([30, 100, 400, 1500]), replace=True, random_state=rng)
    return fish.assign(sex=rng.choice(["F", "M"], len(fish)), warmth=rng.normal(size=len(fish)))


def recaptured(rng):
    """Growth follows one of Richards' curves, and a few fish are badly measured."""
    count, b = rng.choice([25, 60, 150]), rng.choice([1, 0.3, -1])
    first, years = rng.uniform(20, rng.uniform(40, 90), count), rng.uniform(0.2, 3, count)
    second = 100 * (1 + ((first / 100) ** b - 1) * np.exp(-rng.uniform(0.1, 1) * years)) ** (1 / b)
    noise = rng.uniform(0.5, 3) * rng.standard_t(4, count)
    return pd.DataFrame({"L1": first, "dt": years, "L2": np.maximum(second + noise, 1)})


def by_age(term, **options):
    return aged, f"length ~ {term}", options


def by_tags(term):
    return recaptured, f"L2 ~ {term}", {}


FAMILIES = {
    "Von Bertalanffy": [
        *(by_age(f"{term}(age)") for term in ("vb", "vb_l0", "vb_francis", "vb_omega")),
        by_age("vb(age)", errors="lognormal"),
        by_age("vb(age) | sex", vary="Linf"),
        by_age("vb(age, t0=0)"),
    ],
    "Gompertz, logistic, and Richards with a fixed `b`": [
        *(by_age(f"{term}(age)") for term in ("gompertz", "logistic", "gompertz_l0")),
        *map(by_age, ("logistic_l0(age)", "richards(age, b=0.5)", "vb_weight(age, b=3)")),
        by_age("gompertz(age) | sex", vary="Linf"),
    ],
    "Schnute": [*map(by_age, ("schnute(age)", "schnute(age, b=0)", "schnute(age, b=1)"))],
    "Richards, Weibull and weight": [
        *(by_age(f"{term}(age)") for term in ("richards", "weibull", "vb_weight"))
    ],
    "Tags": [
        *(by_tags(f"{term}(L1, dt)") for term in ("fabens", "gompertz_tags", "logistic_tags")),
        by_tags("inverse_logistic_tags(L1, dt)"),
    ],
    "Unequal variance, gamma and t errors": [
        *(by_age(f"{term}(age)", variance="cv") for term in ("vb", "gompertz", "schnute")),
        by_age("vb(age)", variance="power"),
        by_age("vb(age)", errors="gamma"),
        by_age("vb(age)", errors="t"),
        by_age("richards(age)", errors="gamma"),
    ],
    "Covariates": [
        by_age("vb(age)", param_formulas={"K": "warmth"}),
        by_age("gompertz(age)", param_formulas={"Linf": "warmth"}),
    ],
}


def doubting():
    stack, never = ExitStack(), property(lambda _: False, lambda *_: None)
    stack.enter_context(patch("vbgrowth.fitting.verdict._SHARP", 0.0))
    stack.enter_context(patch.object(SaturatingCoordinates, "exhaustive", never, create=True))
    for coordinates in (SaturatingCoordinates, SchnuteCoordinates):
        stack.enter_context(patch.object(coordinates, "rival_free_error", 0.0))
    return stack


def answers(fish, formula, options, seed):
    fit = vbg.growth(formula, fish, **options).fit()
    if not fit.converged:
        return fit, None, None
    return fit, fit.conf_int(method="profile"), fit.bootstrap(REPLICATES, rng=seed).params


def trial(models, seed):
    """If the fit is sharp, and if the wide search changes it, its limits and its replicates."""
    make, formula, options = models[seed % len(models)]
    fish = make(np.random.default_rng(seed))
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        try:
            quick, limits, replicates = answers(fish, formula, options, seed)
        except vbg.DataError:  # too few ages
            return [np.nan] * 4
        with doubting():
            wide, true_limits, true_replicates = answers(fish, formula, options, seed)
    assert not wide._fit.sharp
    changed = [wide.llf > quick.llf + 1e-3, np.nan, np.nan]
    if limits is not None and true_limits is not None and not changed[0]:
        visible = 0.02 * quick.bse.to_numpy()
        inward = (limits - true_limits).to_numpy() * [1, -1]
        moved = (replicates - true_replicates).abs().to_numpy() > visible
        # Far out on one ridge the estimates differ by rounding, but the scatter does not.
        elsewhere = moved.any(1) & ~np.isclose(replicates["sigma"], true_replicates["sigma"], 1e-6)
        changed[1:] = (inward > visible[:, None]).any(), elsewhere.sum()
    if np.nansum(changed):
        print(formula, options, "seed", seed, changed, file=sys.stderr)
    return [quick._fit.sharp, *changed]


if __name__ == "__main__":
    count, text = int(sys.argv[1]) if sys.argv[1:] else 200, "".join(sys.argv[2:])
    print("| Family | Samples | Sharp | Fits beaten | Limits too narrow | Replicates changed |")
    for name, models in FAMILIES.items():
        if text in name:
            found = each(partial(trial, models), count)
            totals, known = np.nansum(found, 0).astype(int), np.isfinite(found).sum(0)
            shares = f"{totals[2]} of {known[2]}", f"{totals[3]} of {known[3] * REPLICATES:,}"
            cells = name, known[0], *totals[:2], *shares
            print("|", " | ".join(map(str, cells)), "|", flush=True)
