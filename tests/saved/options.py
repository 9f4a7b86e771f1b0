"""Saves a fit with each option and curve that format 1 could not hold, beside its answers now.

Run it once for each new format, in `tests`, as `python -m saved.options`.
The files of older formats must never be rewritten.
"""

import copy

import numpy as np
from cases import CASES
from repeated import histories, lakes
from saved import make
from scipy import stats
from surveys import VB, by_quota, misread, population

import vbgrowth as vbg

CURVES = "gompertz_l0", "logistic_l0", "schnute_richards", "lester", "vb_two_phase"
TAGS = "gompertz_tags", "logistic_tags", "richards_tags", "inverse_logistic_tags", "fabens"


def fits():
    fish, again, by_sex = population(1, 150, males=560), histories(1, 12, (0.1, 0.2)), VB + " | sex"
    binned, read = by_quota(population(1, 600)), misread(fish)
    time = 0.4 + fish.index % 7 / 4
    gain = (700 - fish["length"]) * -np.expm1(-0.2 * time) + 6 * np.sin(fish.index)
    tags = fish.assign(later=fish["length"] + gain, dt=time)
    both, known = {"fish": ["Linf", "K"]}, {"Linf[M]": "lognormal(550, 0.1)"}
    yield "one effect", by_sex, lakes(1, 6), {"random": {"lake": "Linf"}, "vary": "Linf"}
    yield "two effects", VB, again, {"random": both}
    yield "diagonal effects", VB, again, {"random": both, "random_cov": "diagonal"}
    yield "bins by weights", VB, binned, {"length_bins": 50, "variance": "cv"}
    yield "bins by likelihood", VB, binned, {"length_bins": vbg.LengthBins(50, method="likelihood")}
    yield "selectivity", VB, fish, {"selectivity": "logistic(L50=200, L95=300)"}
    yield "known age error", VB, read, {"age_error": 0.1}
    yield "two reads", VB, read, {"age_reads": ["read2"]}
    yield "tallies", VB, fish.assign(n=1 + fish.index % 3), {"counts": "n"}
    yield "bounds", by_sex, fish, {"bounds": {"t0": (-0.5, 0), "Linf[F]": (None, 900)}}
    yield "priors", by_sex, fish, {"priors": known | {"K": stats.gamma(8, scale=0.03)}}
    for case in (own for own in CASES if own.curve.term in CURVES):
        yield case.curve.term, case.formula("group"), case.simulate(), {}
    for term in TAGS:
        yield term, f"later ~ {term}(length, dt, birth_size=20)", tags, {}


def objects():
    things = {}
    for name, formula, data, options in fits():
        fit = things[name] = vbg.growth(formula, data, **options).fit()
        things[f"{name}, bare"] = copy.copy(fit)
        things[f"{name}, bare"].remove_data()
    model = vbg.growth(VB + " | sex", population(1, 150, males=560))
    return things | {
        "constrained": model.fit_constrained("K[F] = K[M]"),
        "posterior": things["priors"].posterior(200, rng=1),
    }


def answers(name, thing):
    if name == "posterior":
        parts = [thing.conf_int(), thing.rhat, thing.size_at(3)["upper"]]
    else:
        parts = [thing.params, thing.bse, thing.llf, thing.size_at(3)[["estimate", "se"]]]
        parts += [] if name.endswith("bare") else [thing.resid[:5]]
    own = {
        "two effects": lambda: [thing.unit_params()[["Linf", "K_se"]], thing.cov_re],
        "bins by weights": lambda: [thing.length_bins],
        "two reads": lambda: [thing.age_shares, thing.age_probabilities()[:2]],
        "two reads, bare": lambda: [thing.age_shares],
    }
    parts += own.get(name, list)()
    return np.concatenate([np.ravel(part) for part in parts]).astype(float).tolist()


if __name__ == "__main__":
    make.write("options", objects, answers)
