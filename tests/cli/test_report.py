"""The report and its workbook, and the flags that choose rows."""

import html
import json
import os
import re
import shutil
import subprocess
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from vbgrowth.report.rounding import Ranged

VB = "length ~ vb(age)"
BROWSER = shutil.which("chromium") or shutil.which("chromium-browser")
# For each frame: how far the page, and its widest table, run past the edge.
MEASURE = """<script>onload = () => { document.title = JSON.stringify([...document.querySelectorAll(
"iframe")].map(({contentDocument: it}) => [[it.documentElement], it.querySelectorAll(".table")]
.map(all => Math.max(...[...all].map(own => own.scrollWidth - own.clientWidth))))) }</script>"""


def source():
    return Path("report.html").read_text("utf-8")


def sheet(name):
    return pd.read_excel("out.xlsx", name, engine="openpyxl")


def lakes(count):
    rng = np.random.default_rng(1)
    lake, age = np.repeat(np.arange(count), 50), rng.integers(1, 13, 50 * count)
    length = rng.normal(600 * -np.expm1(-0.22 * (age + 1)), 15).round()
    length[50 * (count - 1) + 3] = 4190
    return pd.DataFrame({"lake": [f"Lake {k}" for k in lake], "age": age, "length": length})


@pytest.mark.parametrize(
    ("values", "text"),
    [
        ((3.912, 3.83, 4.004), "3.9 (3.8 to 4.0)"),
        ((678.72, 649.2, 716.2), "679 (649 to 716)"),
        ((0.1671, 0.1412, 0.1933), "0.17 (0.14 to 0.19)"),
        ((0.21873, 0.2178, 0.2197), "0.219 (0.218 to 0.220)"),
        ((-0.003, -0.42, 0.41), "0.0 (-0.4 to 0.4)"),
        ((812.3, 463.96, np.inf), "812 (464 or more)"),
        ((np.nan, np.nan, np.nan), ""),
    ],
)
def test_rounding_by_the_uncertainty(values, text):
    assert Ranged(*values).in_words() == text


def test_it_opens_with_the_answer_then_warnings_then_the_figure(answer, fish):
    odd = fish.assign(age=fish["age"].mask(fish.index == 4, 99))
    odd.rename(columns={"length": "TL(mm)", "age": "Age_yr"}).to_csv("own.csv", index=False)
    formula = "`TL(mm)` ~ vb_tr(Age_yr, Lr=432) | sex"
    found, page = answer("fit", "own.csv", formula, "--report", "report.html"), source()
    rows = {row["parameter"]: row for row in found["parameters"]}
    female, male = (
        [rows[k][end] for end in ("estimate", "lower", "upper")] for k in ("tr[F]", "tr[M]")
    )
    limits = "({:.1f} to {:.1f})"
    opening = "Females reach 432 mm at {:.1f} years " + limits + ", males at {:.1f} " + limits
    assert found["answer"].startswith(opening.format(*female, *male))
    order = (
        found["answer"],
        "looks like a code",
        "<img",
        "oldest fish approach",
        "per year",
        "Statistics",
    )
    places = [page.index(words) for words in order]
    assert places == sorted(places)


def test_the_table_of_ages(answer, fish):
    found = answer("fit", "fish.csv", VB + " | sex")
    table, p = (
        pd.DataFrame(found["by_age"]),
        {k["parameter"]: k["estimate"] for k in found["parameters"]},
    )
    expected = fish.groupby(["sex", "age"])["length"].agg(["count", "mean", "std"])
    assert_allclose(table[["count", "mean", "sd"]].astype(float), expected)
    linf, k, t0 = (
        table["group"].map(lambda sex, name=name: p[f"{name}[{sex}]"])
        for name in ("Linf", "K", "t0")
    )
    assert_allclose(table["fitted"], linf * -np.expm1(-k * (table["age"] - t0)))
    expected.dropna().reset_index().to_csv("means.csv", index=False)
    means = answer("fit", "means.csv", "mean ~ vb(age) | sex", "--counts", "count", "--sd", "std")
    assert_allclose(pd.DataFrame(means["by_age"])[["count", "mean", "sd"]], expected.dropna())


def test_the_workbook_has_every_table_as_numbers_and_no_formula(answer, fish):
    fish.assign(sex=fish["sex"].map({"F": "=1+1", "M": "@A1"})).to_csv("odd.csv", index=False)
    flags = "--stepdown", "--age-at", 400, "--report", "report.html", "--xlsx", "out.xlsx"
    found, book = (
        answer("fit", "odd.csv", VB + " | sex", *flags),
        openpyxl.load_workbook("out.xlsx"),
    )
    assert len(book.sheetnames) == source().count("<table") + 2
    estimates = [row["estimate"] for row in found["parameters"]]
    assert_allclose(sheet("The curve")["Estimate"], estimates, 1e-14)
    tests = sheet("Tests")["p"]
    assert_allclose(tests, [row["pvalue"] for row in found["stepdown"]["tests"]], 1e-14)
    cells = [cell for own in book for row in own.iter_rows() for cell in row]
    assert {cell.data_type for cell in cells} <= {"s", "n"} and "=1+1" in {
        cell.value for cell in cells
    }


def test_the_report_of_many_stocks(answer):
    lakes(30).to_csv("lakes.csv", index=False)
    flags = "--by", "lake", "--age-at", 400, "--report", "report.html", "--xlsx", "out.xlsx"
    stocks = pd.DataFrame(answer("fit", "lakes.csv", VB, *flags, status=3)["stocks"])
    assert "row 1455 (size 4190)" in stocks.set_index("lake")["diagnostics"]["Lake 29"]
    page = source()
    assert re.findall(r"Lake \d+", page.partition("<h2>Each stock")[2])[0] == "Lake 29"
    assert page.count("<svg") == 30
    assert_allclose(sheet("Results")["age_at(400)"], stocks["age_at(400)"].astype(float))


@pytest.mark.skipif(BROWSER is None, reason="needs Chromium")
@pytest.mark.slow
def test_nothing_overflows_a_phone_a_desktop_or_a_page(run, fish, tmp_path):
    lakes(8).to_csv("lakes.csv", index=False)
    commands = (
        ["fit", "fish.csv", "length ~ vb_tr(age, Lr=432) | sex", "--stepdown", "--size-at", 3],
        ["compare", "fish.csv", VB + " | sex", "length ~ schnute(age) | sex"],
        ["fit", "lakes.csv", VB, "--by", "lake"],
    )
    frames = ""
    for command in commands:
        run(*command, "--report", "report.html")
        page = source()
        for width, own in (
            (340, page),
            (1280, page),
            (680, page.replace("@media print", "@media all")),
        ):
            frames += f'<iframe width={width} srcdoc="{html.escape(own)}"></iframe>'
    (tmp_path / "frames.html").write_text(
        f"<!DOCTYPE html><meta charset=utf-8>{MEASURE}{frames}", "utf-8"
    )
    quiet = "gpu", "quic", "background-networking", "component-update", "sync"
    flags = ["--headless", "--no-first-run", *(f"--disable-{own}" for own in quiet)]
    flags += ["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0)
    flags += [
        f"--user-data-dir={tmp_path / 'browser'}",
        "--dump-dom",
        (tmp_path / "frames.html").as_uri(),
    ]
    shown = subprocess.run(
        [BROWSER, *flags], capture_output=True, text=True, timeout=120, check=True
    )
    assert json.loads(re.search("<title>(.*?)</title>", shown.stdout)[1]) == [[0, 0]] * 9


def test_dates_are_compared_as_dates(answer, run, fish):
    days = pd.Series(pd.date_range("2018-09-01", periods=len(fish)))
    later = int((days >= "2019-06-01").sum())
    for form in ("%m/%d/%Y", "%d.%m.%y", "%d-%b-%Y", "%Y/%m/%d", "%Y-%m-%d 08:30"):
        fish.assign(date=days.dt.strftime(form)).to_csv("own.csv", index=False)
        for day in (pd.Timestamp("2019-06-01").strftime(form), "2019-06-01"):
            assert answer("fit", "own.csv", VB, "--where", f"date >= '{day}'")["nobs"] == later
    fish.assign(date=np.resize(["3/7/2019", "7/3/2019", "7/3/2019"], len(fish))).to_csv("own.csv")
    command = "fit", "own.csv", VB, "--where", "date > '6/5/2019'"
    assert (
        "could be day-first or month-first" in (said := run(*command)[2]) and "--dates mdy" in said
    )
    assert [answer(*command, "--dates", order)["nobs"] for order in ("mdy", "dmy")] == [324, 162]


def test_a_label_in_another_case_is_named(answer, fish):
    fish.assign(sex=fish["sex"].mask(fish.index % 9 == 0, "m")).to_csv("own.csv", index=False)
    assert "also has 'm'" in answer("fit", "own.csv", VB, "--where", "sex == 'M'")["warnings"][0]
    assert not answer("fit", "own.csv", VB, "--where", "sex in ['M', 'm']")["warnings"]


def test_files_codes_and_new_values(answer, run, fish):
    fish[:200].assign(age=fish["age"].astype(str).replace({"1": "YOY", "9": "9+"})).to_csv("a.csv")
    pd.concat([fish[200:], fish[:3].assign(age=-9.0)]).to_excel("b.xlsx")
    command = "fit", "a.csv", "b.xlsx", VB
    assert "in a.csv" in (said := run(*command)[2]) and "--recode age:YOY=0" in said
    command += "--recode", "age:YOY=1", "--recode", "age:9+=9"
    assert "288 of b.xlsx" in (said := run(*command)[2]) and "--na age=-9" in said
    assert answer(*command, "--na", "age=-9")["ssr"] == pytest.approx(
        answer("fit", "fish.csv", VB)["ssr"]
    )


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["--csv", "out.xlsx"], "use --xlsx"),
        (["--report", "out.pdf"], "print the report"),
        (["--xlsx", "out.csv"], "use --csv"),
    ],
)
def test_a_name_that_promises_another_format(run, flags, words):
    status, _, said = run("fit", "fish.csv", VB, *flags)
    assert status == 2 and words in said and not os.path.exists(flags[1])


def test_a_name_that_needs_backticks(run, fish):
    fish.rename(columns={"length": "TL(mm)"}).to_csv("own.csv", index=False)
    assert "'`TL(mm)` ~ vb(age)'" in run("fit", "own.csv", "TL(mm) ~ vb(age)")[2]


def test_a_curve_with_no_ages_and_no_asymptote_is_told_by_its_parameters(answer):
    rng = np.random.default_rng(1)
    tags = pd.DataFrame({"L1": rng.uniform(20, 90, 200), "dt": 1.0})
    gain = 10 / (1 + 19 ** ((tags["L1"] - 60) / 20)) + rng.normal(0, 0.1, 200)
    tags.assign(L2_mm=tags["L1"] + gain).to_csv("tags.csv", index=False)
    told = answer("fit", "tags.csv", "L2_mm ~ inverse_logistic_tags(L1, dt)")["answer"]
    assert re.search(r"slowed by half \(L50\) is (59\.9|60\.0)\d* mm", told)


def test_numbers_are_never_put_in_order_as_text(answer, run, fish):
    assert (
        answer("fit", "fish.csv", VB, "--where", "age < '10'")["nobs"] == (fish["age"] < 10).sum()
    )
    assert (
        "length holds numbers" in run("fit", "fish.csv", VB, "--where", "length > '2019-06-01'")[2]
    )
