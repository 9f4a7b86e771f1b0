"""Time vbgrowth beside its peers, after checking that their answers agree, and print a table.

Name some of `peers`, `replicates`, `wild`, `growth`, `designs`, `priors` and `memory` to run only
those parts.
"""

import os
import platform
import shutil
import statistics
import subprocess
import sys
import tempfile
import timeit
from functools import partial
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np
import sampling
import scale
import unequal
import walleye

import vbgrowth as vbg

HERE = Path(__file__).parent


def medians(*jobs, repeats=7):
    """The jobs take turns, so that a busy moment on the machine falls on all of them."""
    times = [[timeit.timeit(job, number=1) for job in jobs] for _ in range(repeats)]
    return [statistics.median(own) for own in zip(*times, strict=True)]


def row(*cells):
    print(f"| {' | '.join(cells)} |", flush=True)


def heading(*cells):
    print()
    row(*cells)
    row(*["---"] * len(cells))


def ms(seconds):
    return f"{1000 * seconds:,.{2 if seconds < 0.01 else 0}f} ms"


def beside_scipy(work, data, ours, peer, check, repeats=9):
    check(ours(data), peer(data))
    mine, theirs = medians(partial(ours, data), partial(peer, data), repeats=repeats)
    row(work, ms(mine), "scipy", ms(theirs), f"{theirs / mine:.1f}")


def beside_r(work, fish, ours, job, repeats, check):
    if not shutil.which("Rscript"):
        return row(work, "", "R is not installed", "", "")
    found, rounds = ours(fish), []
    with tempfile.TemporaryDirectory() as folder:
        fish[["length", "age", "sex"]].to_csv(path := Path(folder) / "fish.csv", index=False)
        for _ in range(5):
            command = ["Rscript", HERE / "walleye.R", path, job, str(repeats)]
            lines = subprocess.run(command, capture_output=True, text=True, check=True).stdout
            (theirs,), *answers = (np.array(line.split(), float) for line in lines.splitlines())
            check(found, [a.reshape(own.shape) for a, own in zip(answers, found, strict=True)])
            rounds.append([*medians(partial(ours, fish), repeats=max(repeats, 9)), theirs])
    mine, theirs = np.median(rounds, axis=0)
    row(work, ms(mine), "R", ms(theirs), f"{theirs / mine:.{2 if theirs < 2 * mine else 1}f}")


def peers():
    fish, name = walleye.load()
    heading("Work", "vbgrowth", "Peer", "Its time", "Times faster")
    whole = f"The whole analysis of the {name}"
    beside_scipy(whole, fish, walleye.ours, walleye.with_scipy, walleye.check)
    # R interpolates its profiles, so its limits are the less exact.
    beside_r(whole, fish, walleye.ours, "whole", 1, partial(walleye.check, profile=1e-3))
    cv = 'The same with `variance="cv"`'
    beside_scipy(cv, fish, unequal.ours, unequal.with_scipy, walleye.check, repeats=3)
    close = partial(np.testing.assert_allclose, rtol=1e-4)
    beside_r(f"One ungrouped fit of {len(fish)} fish", fish, walleye.single, "single", 501, close)
    sexes = scale.fit_sexes, scale.fit_sexes_with_scipy, scale.check_fits
    beside_scipy("1,000,000 fish, two sexes, whole-year ages", scale.sexed(10**6), *sexes)
    beside_scipy("The same with all-distinct ages", scale.sexed(10**6, False), *sexes)
    warmed = scale.fit_warmed, scale.fit_warmed_with_scipy, scale.check_fits
    beside_scipy("100,000 fish, with K following a covariate", scale.warmed(10**5), *warmed)
    stocks = scale.fit_stocks, scale.fit_stocks_with_scipy, scale.check_fits
    beside_scipy("2,000 stocks of 100 fish by `fit_many`", scale.stocks(2000), *stocks)
    stocks = unequal.fit_stocks, unequal.fit_stocks_with_scipy, unequal.check_stocks
    beside_scipy(cv, unequal.stocks(2000), *stocks, repeats=3)
    schnute = scale.bootstrap_schnute, scale.bootstrap_schnute_with_scipy, scale.check_draws
    beside_scipy(f"999 replicates of a free Schnute fit, {len(fish)} fish", fish, *schnute)
    (alone,) = medians(partial(scale.fit_doleans, scale.herring()))
    row("A `vb_doleans` fit of 1,255 fish in 7 cohorts", ms(alone), "none", "", "")


def replicates():
    heading("999 replicates of two sexes", "Its time", "Over least squares'", "Over its parametric")
    for fish in (walleye.load()[0], scale.sexed(10**5)):
        plain, cv, gamma = (
            partial(vbg.growth("length ~ vb(age) | sex", fish, **own).fit().bootstrap, 999, rng=1)
            for own in ({}, {"variance": "cv"}, {"errors": "gamma"})
        )
        usual, parametric, *ours = medians(plain, partial(plain, kind="parametric"), cv, gamma)
        for name, own in zip(('`variance="cv"`', "Gamma errors"), ours, strict=True):
            row(
                f"{name}, {len(fish):,} fish",
                ms(own),
                f"{own / usual:.2f}",
                f"{own / parametric:.1f}",
            )


def wild():
    heading("Work", "Its time", "One bootstrap", "Times longer")
    fish, name = walleye.load()
    model = vbg.growth("length ~ vb_tr(age, Lr=432) | sex", fish)
    jobs = partial(model.stepdown, test="wild"), model.stepdown().best.bootstrap
    tests, boot = medians(*(partial(job, nrep=999, rng=1) for job in jobs), repeats=21)
    row(f"The wild step-down of the {name}", ms(tests), ms(boot), f"{tests / boot:.1f}")


def growth():
    heading("Ten times the work", "Before", "After", "Times longer")
    fit = vbg.growth("length ~ vb(age) | sex", walleye.load()[0]).fit()
    distinct, common = partial(scale.sexed, whole_years=False), partial(scale.stocks, common_k=True)
    for work, size, make, job in (
        ("fish, whole-year ages", 10**6, scale.sexed, scale.fit_sexes),
        ("fish, all-distinct ages", 10**5, distinct, scale.fit_sexes),
        ("stocks by `fit_many`", 2000, scale.stocks, scale.fit_stocks),
        ("lakes with a common K", 500, common, scale.fit_common_k),
        ("bootstrap replicates", 1000, int, partial(fit.bootstrap, rng=1)),
    ):
        before, after = medians(partial(job, make(size)), partial(job, make(10 * size)), repeats=5)
        row(f"{size:,} to {10 * size:,} {work}", ms(before), ms(after), f"{after / before:.1f}")


def designs():
    heading("Sampling", "Its time", "Beside", "Its time", "Times longer")
    survey = sampling.binned(np.random.default_rng(1), 10**6)

    def fit(fish, **options):
        return vbg.growth(sampling.FORMULA, fish, variance="cv", **options).fit().bse

    def count():
        return survey.groupby(survey["length"] // 25)["age"].agg(["size", "count"])

    ours, one_pass = medians(partial(fit, survey, length_bins=25), count)
    cells = ms(ours), "Counting them by bin in pandas", ms(one_pass), f"{ours / one_pass:.1f}"
    row("Bins by weights, 1,000,000 fish measured", *cells)
    for lengths, jitter in (("whole mm", 0), ("all distinct", 1)):
        rng = np.random.default_rng(1)
        fish = sampling.misread(rng, 10**5, 0.08, oldest=30, mortality=0.1)
        fish["length"] += jitter * rng.random(len(fish))
        jobs = (partial(fit, own, age_reads=["read2"]) for own in (fish, fish[: 10**4]))
        many, few = medians(*jobs, repeats=3)
        work = f"Two reads of 100,000 fish of 30 ages, lengths {lengths}"
        row(work, ms(many), "10,000 of them", ms(few), f"{many / few:.1f}")


def priors():
    heading("With a prior on Linf", "Its time", "With none", "Times longer")
    fish = vbg.datasets.load("walleye_simulated")

    def fit(variance=None, **options):
        return vbg.growth("length ~ vb(age)", fish, variance=variance, **options).fit()

    known = {"priors": {"Linf": "normal(650, 50)"}}
    for work, ours, plain in (
        ("The mode, 486 fish", partial(fit, **known), fit),
        ('The same with `variance="cv"`', partial(fit, "cv", **known), partial(fit, "cv")),
    ):
        with_one, without = medians(ours, plain)
        row(work, ms(with_one), ms(without), f"{with_one / without:.1f}")
    sample = partial(fit(**known).posterior, rng=1)
    row(f"A posterior of {sample().ess.min():,.0f} effective draws", ms(*medians(sample)), "", "")


def memory():
    heading("Peak memory", "Columns used", "Added by the work", "Whole process")
    for work, *arguments in (
        ("10,000,000 fish, whole-year ages", 10**7, 1, 0),
        ("10,000,000 fish, all-distinct ages", 10**7, 0, 0),
        ("999 replicates of 1,000,000 fish", 10**6, 1, 999),
    ):
        command = [sys.executable, HERE / "memory.py", *map(str, arguments)]
        sizes = subprocess.run(command, stdout=subprocess.PIPE, text=True, check=True).stdout
        row(work, *(f"{float(size):,.0f} MB" for size in sizes.split()))


if __name__ == "__main__":
    # Memory goes first: a process inherits the peak of the one that starts it.
    parts = {
        "memory": memory,
        "peers": peers,
        "replicates": replicates,
        "wild": wild,
        "growth": growth,
        "designs": designs,
        "priors": priors,
    }
    print(f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}")
    for part in sys.argv[1:] or parts:
        parts[part]()
