"""`read_table` beside `pandas.read_csv`, on a million simulated rows. Each runs in a new process.

python benchmarks/reading.py
"""

import statistics
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

JOB = """
import sys, time, warnings
import pandas as pd
import vbgrowth as vbg

def resident(what):
    return int(next(line for line in open("/proc/self/status") if what in line).split()[1]) / 1e3

warnings.simplefilter("ignore")
read, options = (vbg.read_table, {{}}) if sys.argv[1] == "ours" else (pd.read_csv, {options})
vbg.read_table(sys.argv[2] + ".head")
before, start = resident("VmRSS"), time.perf_counter()
table = read(sys.argv[2], **options)
print(time.perf_counter() - start, resident("VmHWM") - before, len(table), table["length"].sum())
"""


def tables(count=10**6):
    rng = np.random.default_rng(1)
    age = rng.integers(1, 16, count)
    length = rng.normal(650 * -np.expm1(-0.2 * (age + 1)), 25)
    plain = pd.DataFrame(
        {"age": age, "length": length.round().astype(int), "sex": rng.choice(["F", "M"], count)}
    )
    days = pd.date_range("2000-01-01", periods=8000).strftime("%Y-%m-%d")
    survey = plain.assign(
        length=length.round(1),
        weight=np.where(rng.random(count) < 0.2, np.nan, (length**3 / 1e5).round(2)),
        lake=rng.choice([f"Lake of the {i}th bay" for i in range(150)], count),
        date=rng.choice(days, count),
        tag=[f"W-{i:07}" for i in range(count)],
    )
    yield "Age, length and sex", plain, {}
    yield "The same, with all lengths distinct", plain.assign(length=length), {}
    yield "A survey of seven columns, with tags and dates", survey, {}
    yield "The same, with semicolons and decimal commas", survey, {"sep": ";", "decimal": ","}
    yield "The same, with all text in quotes", survey, {"quoting": 2}
    untidy = survey.assign(lake=survey["lake"].mask(survey.index % 5000 == 4999, " Long lake "))
    yield "The survey, with stray spaces in some labels", untidy, {}


def measure(path, options):
    def run(whose):
        command = sys.executable, "-c", JOB.format(options=options), whose, path
        return [*map(float, subprocess.check_output(command).split())]

    runs = [(run("ours"), run("pandas")) for _ in range(5)]
    np.testing.assert_allclose(runs[0][0][2:], runs[0][1][2:], 1e-12)
    return ([*map(statistics.median, zip(*own, strict=True))] for own in zip(*runs, strict=True))


if __name__ == "__main__":
    print("| File | Time | Over pandas' | Memory added | Over pandas' |")
    with tempfile.TemporaryDirectory() as folder:
        path = str(Path(folder, "fish.csv"))
        for name, table, style in tables():
            table.to_csv(path, index=False, **style)
            table[:50].to_csv(path + ".head", index=False, **style)
            ours, theirs = measure(path, {k: v for k, v in style.items() if k != "quoting"})
            time, memory = ours[0] / theirs[0], ours[1] / theirs[1]
            print(
                f"| {name} | {ours[0]:.2f} s | {time:.1f} | {ours[1]:.0f} MB | {memory:.1f} |",
                flush=True,
            )
