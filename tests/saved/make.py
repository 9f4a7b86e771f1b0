"""Saves an object of each kind in the current format, beside the answers that it gives now.

Run it once for each new format, in `tests`, as `python -m saved.make`.
The files of older formats must never be rewritten.
"""

import gzip
import json
import pickle
import warnings
from pathlib import Path

import numpy as np

import vbgrowth as vbg

FOLDER = Path(__file__).parent


def objects():
    fish = vbg.datasets.load("walleye_simulated")[::3]
    fish = fish.assign(
        net=fish.index % 32, part=fish["age"] + fish.index % 4 / 4, w=1 + fish.index % 2
    )
    cisco, herring = map(vbg.datasets.load, ("cisco", "herring"))
    tags = fish.assign(later=0.8 * fish["length"] + 120 + fish.index % 7, start=0.0)
    unsexed = fish.assign(sex=fish["sex"].where(fish["age"] > 1))

    def fit(formula, data=fish, **options):
        return vbg.growth(formula, data, **options).fit()

    model = vbg.growth("length ~ vb_tr(age, Lr=432) | sex", fish)
    plain, bare = model.fit(), model.fit()
    bare.remove_data()
    lengths = [
        "vb",
        "vb_l0",
        "vb_schnute",
        "vb_francis",
        "vb_omega",
        "vb_mooij",
        "vb_t50",
        "vb_timechange",
    ]
    weights = ["schnute", "gompertz", "logistic", "richards", "vb_weight", "weibull", "gen_weibull"]
    return {
        **{term: fit(f"length ~ {term}(age)") for term in lengths},
        **{term: fit(f"weight ~ {term}(age)", cisco) for term in weights},
        **{term: fit(f"length ~ {term}(part)") for term in ("vb_somers", "vb_pauly")},
        "vb_lr": fit("length ~ vb_lr(center(age), tr=0) | sex", vary=["Lr"], weights="w"),
        "vb_doleans": fit("length ~ vb_doleans(age, process='inverse_gaussian')"),
        "moments": fit(
            "length ~ vb_doleans(age)", herring, counts="count", sd="sd", estimator="moments"
        ),
        "fabens": fit("later ~ fabens(length, w)", tags),
        "grotag": fit("later ~ grotag(length, start, w, alpha=300, beta=500, u=0, p=0)", tags),
        "lognormal": fit("length ~ vb(age, t0=-2)", errors="lognormal"),
        "t": fit("length ~ vb(age)", errors=vbg.errors.StudentT(6), variance="power"),
        "truncated": fit("length ~ vb(age)", errors="gamma", truncate=(200, None)),
        "covariates": fit("length ~ vb(age)", param_formulas={"Linf": "sex + bs(net, df=3)"}),
        "mixture": fit("length ~ vb(age) | sex", unsexed, unknown_group="mixture"),
        "many groups": fit("length ~ vb(age) | net", vary=["Linf", "t0"]),
        "unbounded": fit("I(length + 9 * age**2) ~ vb_tr(age, Lr=600)"),
        "clustered": model.fit(cov_type="cluster", cov_kwds={"groups": "net"}),
        "without data": bare,
        "model": model,
        "stepdown": model.stepdown(),
        "wild stepdown": model.stepdown(cluster="net", nrep=99, rng=1),
        "bootstrap": plain.bootstrap(49, rng=1),
        "profile": plain.profile("K[F]"),
        "diagnostics": plain.diagnostics(ages=[20]),
        "comparison": vbg.compare(["weight ~ vb(age)", "weight ~ logistic(age)"], cisco),
        "process": vbg.stochastic.GammaProcess(2, 4) + vbg.stochastic.Drift(0.1),
    }


def answers(name, thing):
    """Numbers that need the whole of the stored state."""
    asked = {
        "without data": lambda: [thing.params, thing.bse, thing.age_at(400)["se"]],
        "model": lambda: [thing.fit().params],
        "stepdown": lambda: [thing.table["aic"], thing.tests["statistic"], thing.best.params],
        "wild stepdown": lambda: [thing.tests["pvalue"], thing.best.bse],
        "bootstrap": lambda: [thing.conf_int(0.2, "bca"), thing.size_at(3)["upper"]],
        "profile": lambda: [thing.trace, thing.lower, thing.upper],
        "diagnostics": lambda: [thing.tests, thing.counts],
        "comparison": lambda: [thing.table["weight"], thing.size_at(4)["se"]],
        "process": lambda: [thing.laplace_exponent(1.5)],
    }.get(
        name,
        lambda: [
            thing.params,
            thing.bse,
            thing.llf,
            thing.resid[:5],
            thing.get_prediction().se_mean[:5],
        ],
    )
    return np.concatenate([np.ravel(part) for part in asked()]).astype(float).tolist()


def write(stem, objects, answers):
    with warnings.catch_warnings(action="ignore", category=vbg.IdentificationWarning):
        things = objects()
    version = next(iter(things.values())).__reduce__()[1][0]["format"]
    with gzip.open(FOLDER / f"{stem}-{version}.pickle.gz", "xb") as file:
        pickle.dump(things, file, protocol=4)
    given = {name: answers(name, thing) for name, thing in things.items()}
    (FOLDER / f"{stem}-{version}.json").write_text(json.dumps(given) + "\n")


if __name__ == "__main__":
    write("format", objects, answers)
