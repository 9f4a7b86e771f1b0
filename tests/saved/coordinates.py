"""Saves a fit in every set of search coordinates, beside the answers that it gives now.

A saved fit holds its curve in the coordinates of the search, and those depend on which parameters
are shared and fixed. Run this once for each new format; older files must never be rewritten.
"""

import copy

import numpy as np
import pandas as pd
from cases import CASES
from saved import make

import vbgrowth as vbg

# A letter for each parameter in order: shared, varying by group, or fixed.
POINT = "sss ssv svs svv vss vsv vvv ssf fss ffs ffv"
SEASONAL = "sssss ssssv ssvss svsss svvss vssss vsvss vvvvv fssss ffsss ffvss"
PATTERNS = {
    **dict.fromkeys(("vb", "vb_l0", "vb_tr", "vb_lr"), POINT),
    "vb_schnute": "sss ssv vss vvs ffs",
    "vb_francis": "sss ssv svs vss vsv vvs vvv vsf sff fsf ffs",
    "vb_omega": "sss ssv svs vsv fss",
    "vb_mooij": "sss ssv svs vvv ssf",
    "vb_t50": "sss ssv svs svv vss vvv ssf fss sff",
    **dict.fromkeys(("vb_somers", "vb_pauly"), SEASONAL),
    **dict.fromkeys(("gompertz", "logistic"), "sss ssv svs vsv vvs ssf fss"),
    **dict.fromkeys(("richards", "vb_weight"), "ssss sssv ssvs vssv vsvs vvvv ssfs fsss sssf"),
    "schnute": "ssss svss vvvv ffss sssf",
    "weibull": "ssss sssv ssvs svss svsv svvs vssv vsvs vvsv vvvs sssf sfss sfsf fssf ffss",
    "gen_weibull": (
        "sssss ssssv sssvs ssvss svssv svvss vsssv vsvss vvssv vvvss ssssf sssvf sfsss sfsvs sfssf"
    ),
    "monod": "ss vs vv sf",
}


def curves():
    for case in CASES:
        if (term := case.curve.term) not in PATTERNS:
            continue
        fish = case.simulate(each=3 if case.seasonal else 1)
        for pattern in PATTERNS[term].split():
            roles = dict(zip(case.truth, pattern, strict=True))
            fixed = {name: case.truth[name] for name in roles if roles[name] == "f"}
            vary = [name for name in roles if roles[name] == "v"]
            yield f"{term} {pattern}", case.formula("group", **fixed), fish, {"vary": vary}
        speeding = fish.assign(size=fish["size"] / 10 + 100 * np.exp(fish["age"] / 6))
        step = fish.assign(size=np.where(fish["age"] < 2, 200, 500) + np.sin(fish.index))
        yield f"{term} speeding", case.formula(), speeding, {}
        yield f"{term} step", case.formula(), step, {}
        yield f"{term} cv", case.formula("group"), fish, {"variance": "cv"}
        formulas = {next(iter(case.truth)): "group"}
        yield f"{term} covariate", case.formula(), fish, {"param_formulas": formulas}


def others():
    fish = vbg.datasets.load("walleye_simulated")[::5]
    time = 0.4 + fish.index % 7 / 4
    gain = (650 - fish["length"]) * -np.expm1(-0.2 * time) + 9 * np.sin(fish.index)
    tags = fish.assign(T1=fish.index % 4 / 4, later=fish["length"] + gain, dt=time)
    fabens, grotag = "fabens(length, dt", "grotag(length, T1, T1 + dt, alpha=300, beta=500, p=0"
    for vary in ([], ["Linf"], ["K"], ["Linf", "K"]):
        yield f"fabens {vary}", f"later ~ {fabens}) | sex", tags, {"vary": vary}
    yield "fabens fixed", f"later ~ {fabens}, Linf=650)", tags, {}
    yield "fabens unbounded", f"I(1.1 * length + 30 * dt) ~ {fabens})", tags, {}
    yield "grotag", f"later ~ {grotag}) | sex", tags, {"vary": ["ga"]}
    yield "grotag fixed", f"later ~ {grotag}, u=0, nu=0)", tags, {}
    for term, spread in (("vb_timechange", "sigma"), ("vb_doleans", "Linf_sd")):
        yield term, f"length ~ {term}(age) | sex", fish, {"vary": ["Linf", spread]}
        yield f"{term} fixed", f"length ~ {term}(age, t0=-2)", fish, {}
    yield "drift", "length ~ vb_doleans(age, drift=None, lam=200)", fish, {}
    yield "sigma", "length ~ vb(age) | sex", fish, {"vary": ["K", "sigma"]}
    yield "sigma formula", "length ~ vb(age)", fish, {"param_formulas": {"sigma": "sex"}}


def objects():
    things = {}
    for name, formula, data, options in (*curves(), *others()):
        fit = things[name] = vbg.growth(formula, data, **options).fit()
        if fit.status != "failed":
            things[f"{name}, bare"] = copy.copy(fit)
            things[f"{name}, bare"].remove_data()
    return things


def answers(name, fit):
    """Numbers that come from the coordinates, and not from the stored parameters."""
    new = pd.DataFrame({"age": [1.5, 9.2], "group": ["a", "b"], "sex": ["F", "M"]})
    predicted = fit.get_prediction(new.assign(length=300, T1=0.25, dt=new["age"] / 4))
    parts = [fit.params, fit.bse, fit.llf, predicted.predicted, predicted.se, predicted.se_obs]
    if not name.endswith("bare"):
        parts.append(fit.resid[:3])
    return np.concatenate([np.ravel(part) for part in parts]).astype(float).tolist()


if __name__ == "__main__":
    make.write("coordinates", objects, answers)
