import csv
import html
import io
import os
import re
import subprocess
import sys
from pathlib import Path

import examples
import numpy as np
import pandas as pd
import peers
import pytest
import repeated
import surveys
from field_files import report_text
from numpy.testing import assert_allclose

import vbgrowth as vbg

FORMULA = "length ~ vb_tr(age, Lr=432) | sex"


def column(records, name):
    return [record[name] for record in records]


@pytest.mark.parametrize(
    ("file", "size"), [("field/walleye.xlsx", "`TL(mm)`"), ("published/walleye.csv", "TL")]
)
def test_the_papers_result(answer, reference_folder, file, size):
    formula = f"{size} ~ vb_tr(Age, Lr=432) | Sex"
    flags = "--where", "Year == 2012", "--stepdown", "--ci", "profile", "--report", "report.html"
    found = answer("fit", reference_folder / file, formula, *flags)
    assert (found["format"], found["nobs"], found["vary"]) == (1, 486, ["Linf", "tr"])
    assert found["data"]["dropped"] == {"Sex missing": 6}
    assert_allclose(column(found["parameters"], "estimate")[3:5], [3.8657996, 4.7619772], 1e-6)
    assert_allclose(column(found["parameters"], "upper")[3:5], [3.952613, 4.927124], 1e-5)
    assert_allclose(column(found["stepdown"]["tests"], "statistic")[4:], [147.428763, 128.302214])
    for words in ("Linf and tr differ", "6 with Sex missing", "profile likelihood", "Ogle, D. H."):
        assert words in report_text()


def test_json_has_the_keys_that_the_manual_promises(answer):
    table = (examples.ROOT / "docs/files.md").read_text(encoding="utf-8").partition("| When |")[2]
    rows = [re.findall(r"`(\w+)`", row.split("|")[2]) for row in table.splitlines()[2:]]
    always, fit, asked, random, sampling, groups, by, compare = map(set, rows)
    flags = "--stepdown", "--ci", "bootstrap", "--age-at", 400, "--size-at", 3
    for arguments, keys in (
        (["fit", "fish.csv", FORMULA, *flags], fit | asked - {"posterior"} | groups),
        (["fit", "fish.csv", FORMULA, "--by", "lake"], by),
        (["compare", "fish.csv", FORMULA], compare),
        (["fit", "fish.csv", "length ~ vb(age)", "--random", "lake:K"], fit | random),
        (["fit", "fish.csv", "length ~ vb(age)", "--age-error", 0.05], fit | sampling),
    ):
        found = answer(*arguments)
        assert {*found, *found["data"], *found.get("random", ())} == always | keys


def test_text_csv_and_plot(run, fish):
    flags = "--vary", "Linf,tr", "--age-at", 432, "--csv", "out.csv", "--plot", "out.png"
    status, out, err = run("fit", "fish.csv", FORMULA, *flags)
    peer = peers.fit_two_sexes(fish).x
    assert (status, err) == (0, "")
    assert out.count(f"{peer[3]:.4f}") == 2  # as tr, and as the age at 432
    assert_allclose(pd.read_csv("out.csv")["estimate"][:5], peer, 1e-6)
    assert sorted(os.listdir()) == ["fish.csv", "out.csv", "out.png"]


FLAGS = {
    "on the log scale, assuming lognormal": ("--errors lognormal", {"errors": "lognormal"}),
    "t with 7 df errors": ("--errors t --df 7", {"errors": vbg.errors.StudentT(7)}),
    "sigma * curve**delta": ("--variance power", {"variance": "power"}),
    "proportional to w": ("--weights w", {"weights": "w"}),
    "truncated to sizes at least 100": ("--truncate 100,none", {"truncate": (100, None)}),
    "K followed the linear model ~ lake": (
        "--param-formula K=lake",
        {"param_formulas": {"K": "lake"}},
    ),
    "kept as a mixture": ("--unknown-group mixture", {"unknown_group": "mixture"}),
    "no parameter differed by sex": ("--vary none", {"vary": []}),
}


@pytest.mark.parametrize("words", FLAGS)
def test_each_option_reaches_the_fit_and_its_methods(answer, words):
    flags, options = FLAGS[words]
    found = answer("fit", "fish.csv", FORMULA, *flags.split(), "--report", "report.html")
    assert found["llf"] == pytest.approx(
        vbg.growth(FORMULA, pd.read_csv("fish.csv"), **options).fit().llf
    )
    methods = report_text().partition("Methods")[2]
    assert [other for other in FLAGS if other in methods] == [words]
    assert "bootstrap" not in methods and "Schnute" not in methods


def test_a_bootstrap_can_be_repeated(answer, fish):
    flags = "fit", "fish.csv", FORMULA, "--ci", "bootstrap", "--nrep", 99, "--size-at", "2", "5"
    first = answer(*flags, "--report", "report.html")
    seed = first["bootstrap"]["seed"]
    assert answer(*flags, "--seed", seed) == first
    assert f"99 replicates of a residual bootstrap (seed {seed})" in report_text()
    boot = vbg.growth(FORMULA, fish).fit().bootstrap(99, rng=seed)
    assert_allclose(column(first["size_at"], "lower"), boot.size_at([2, 5])["lower"])


CONDITIONS = {
    "age > 2 and lake != 'a'": "age > 2 and lake != 'a'",
    "2 <= AGE < 9 & lake in ['a', \"b\"]": "2 <= age < 9 and lake != 'c'",
    "w = 1 | not `lake` == 'a'": "w == 1 or lake != 'a'",
    "length / 25.4 > 12": "length > 304.8",
}


@pytest.mark.parametrize("condition", CONDITIONS)
def test_where(answer, condition):
    expected = len(pd.read_csv("fish.csv").query(CONDITIONS[condition]))
    assert answer("fit", "fish.csv", "Length ~ vb(Age)", "--where", condition)["nobs"] == expected


def test_clusters_reach_the_stepdown_unless_a_test_is_named_that_ignores_them(run):
    flags = "--cluster", "lake", "--stepdown", "--report", "report.html"
    _, out, err = run("fit", "fish.csv", FORMULA, *flags)
    assert "only 3 clusters" in out and "wild-bootstrap F" in out and "independent" not in err
    assert "3 clusters (lake)" in report_text()
    assert "assume independent fish" in run("fit", "fish.csv", FORMULA, *flags, "--test", "F")[2]


@pytest.mark.parametrize("test", ["wild", "bootstrap", "wald"])
def test_each_test_is_the_librarys(answer, fish, test):
    drawn = ["--nrep", 99, "--seed", 3] * (test != "wald")
    found = answer("fit", "fish.csv", FORMULA, "--stepdown", "--test", test, *drawn, "--size-at", 5)
    steps = vbg.growth(FORMULA, fish).stepdown(test=test, nrep=99, rng=3)
    assert_allclose(column(found["stepdown"]["tests"], "pvalue"), steps.tests["pvalue"])
    assert_allclose(column(found["contrasts"], "se"), steps.best.contrasts(size_at=5)["se"])


def test_the_report_says_whether_a_conclusion_stands_under_unequal_scatter(run):
    """The sexes' old fish, which scatter most, are apart by chance alone."""
    age = np.repeat([1, 2, 3, 4, 12], [60, 60, 60, 60, 4])
    male, mean = np.arange(len(age)) % 2, 650 * (1 - np.exp(-0.2 * (age + 1)))
    noise = np.where(age < 12, np.resize([-5, -5, 5, 5], len(age)), 60 * (male - 0.5))
    for gap, verdict in ((0, "does not stand"), (0.1, "conclusion stands")):
        length = mean * (1 - gap * male) + noise
        pd.DataFrame({"age": age, "length": length, "sex": male}).to_csv("cv.csv", index=False)
        formula = "length ~ vb(age, K=0.2, t0=-1) | sex"
        run("fit", "cv.csv", formula, "--stepdown", "--report", "report.html")
        assert "scatter is unequal" in report_text() and verdict in report_text()


def test_the_reports_wild_test_keeps_the_clusters(answer, fish):
    noise = np.random.default_rng(0).normal(0, 0.1, len(fish))
    fish = fish.assign(
        length=fish["length"] + noise * fish["length"] ** 2 / 400, haul=fish.index % 20
    )
    fish.to_csv("hauls.csv", index=False)
    flags = "--stepdown", "--cluster", "haul", "--test", "F", "--report", "report.html"
    found = answer("fit", "hauls.csv", FORMULA, *flags)["stepdown"]["wild"]["tests"]
    steps = vbg.growth(FORMULA, fish).stepdown(cluster="haul", rng=0)
    assert_allclose(column(found, "pvalue"), steps.tests["pvalue"])


def test_the_report_says_which_lakes_differ(run):
    parts = [
        peers.around(lambda t, a=a: a * (1 - np.exp(-0.3 * t))).assign(lake=name)
        for name, a in (("Ash", 500), ("Birch", 500), ("Cedar", 560))
    ]
    pd.concat(parts).to_csv("lakes.csv", index=False)
    run("fit", "lakes.csv", "length ~ vb(age) | lake", "--stepdown", "--report", "report.html")
    assert "2 of the 3 pairs differ: Ash from Cedar and Birch from Cedar" in report_text()


def test_a_label_of_digits_is_a_label_in_at(answer, fish):
    sites = fish.assign(site=fish["sex"].map({"F": "1.1", "M": "1.10"}))
    sites.to_csv("sites.csv", index=False)
    flags = "--param-formula", "Linf=site", "--at", "site=1.10", "--size-at", 5
    found = answer("fit", "sites.csv", "length ~ vb(age)", *flags)["size_at"]
    grouped = vbg.growth("length ~ vb(age) | sex", fish, vary="Linf").fit().size_at(5)
    assert_allclose(column(found, "estimate"), grouped["estimate"][1:], 1e-6)


def test_by_and_compare(answer, fish):
    stocks = answer("fit", "fish.csv", "length ~ vb(age)", "--by", "sex", "--report", "report.html")
    apart = vbg.growth("length ~ vb(age) | sex", fish).fit()
    assert_allclose(column(stocks["stocks"], "K"), apart.params[["K[F]", "K[M]"]], 1e-6)
    formulas = "length ~ logistic(age)", "length ~ vb(age)"
    ranked = answer("compare", "fish.csv", *formulas, "--size-at", 4, "--report", "report.html")
    aics = sorted(vbg.growth(formula, fish).fit().aic for formula in formulas)
    assert_allclose(column(ranked["models"], "aic"), aics)
    assert "ranked by AIC" in report_text()


def test_unbounded_and_failed_have_their_own_status(answer, run):
    line = peers.around(lambda t: 100 + 30 * t + t**2)
    line.to_csv("line.csv", index=False)
    found = answer("fit", "line.csv", "length ~ vb(age)", "--report", "report.html", status=3)
    assert found["parameters"][0]["estimate"] == "inf" and found["parameters"][0]["se"] is None
    assert "--ci profile" in found["warnings"][0] and "no finite maximum" in report_text()
    pd.concat([line.assign(lake="a"), line.head(4).assign(lake="b")]).to_csv("two.csv", index=False)
    status, out, _ = run("fit", "two.csv", "length ~ vb(age)", "--by", "lake")
    assert status == 4 and "b: age has 1 distinct value" in out


MISTAKES = {
    "No such file": ["fit", "none.csv", FORMULA],
    "required: FORMULA": ["fit", "fish.csv"],
    "in quotes": ["fit", "fish.csv", "length", "~", "vb(age)"],
    "Did you mean 'length'": ["fit", "fish.csv", "lenght ~ vb(age)"],
    'quotes: "F"': ["--where", "sex == F"],
    "No row meets": ["--where", "sex == 'f'"],
    "not a comparison": ["--where", "print(1)"],
    "Cannot read": ["--where", "age.__class__ == 1"],
    "takes numbers": ["--age-at", "big"],
    "no error family": ["--errors", "cauchy"],
    "between 0 and 1": ["--alpha", "95"],
    "cannot go with --ci bootstrap": ["--by", "lake", "--ci", "bootstrap"],
    "is the input file": ["--csv", "./fish.csv"],
    "same file": ["--csv", "out", "--report", "out"],
    "folder does not exist": ["--report", "no/report.html"],
    "must end in png": ["--plot", "figure.docx"],
    "need least squares": ["--stepdown", "--test", "wild", "--variance", "cv"],
    "has no sheet": ["--sheet", "2012"],
}


@pytest.mark.parametrize("words", MISTAKES)
def test_a_mistake_is_one_line(run, words):
    given = MISTAKES[words]
    status, out, err = run(*(given if given[0] == "fit" else ["fit", "fish.csv", FORMULA, *given]))
    assert (status, out, err.count("\n")) == (2, "", 1) and words in err
    assert os.listdir() == ["fish.csv"]


def test_an_odd_cell_matters_only_where_it_is_used(run, fish):
    fish.astype({"age": object}).assign(ring="3+").replace({"age": {10: "10+"}}).to_csv(
        "odd.csv", index=False
    )
    row = fish.index[fish["age"] == 10][0] + 2
    status, _, err = run("fit", "odd.csv", "length ~ vb(age)")
    assert status == 2 and f"row {row} of 'age'" in err and "--na=10+" in err
    assert run("fit", "odd.csv", "length ~ vb(age)", "--na=10+")[0] == 0
    assert run("fit", "odd.csv", "length ~ vb(age)", "--where", "age != '10+'")[0] == 0


def test_standard_input(answer, monkeypatch, fish):
    content = fish.to_csv(sep="\t", index=False).encode("utf-16")
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(content)))
    assert answer("fit", "-", FORMULA)["nobs"] == len(fish)


def test_a_failed_write_spares_the_older_file(run, monkeypatch, tmp_path):
    def full(path, content):
        path.write_text("half")
        raise OSError(28, "No space left on device")

    (tmp_path / "out.csv").write_text("older")
    monkeypatch.setattr("pathlib.Path.write_bytes", full)
    status, _, err = run("fit", "fish.csv", FORMULA, "--csv", "out.csv")
    assert status == 2 and "No space" in err
    assert (tmp_path / "out.csv").read_text() == "older" and len(os.listdir()) == 2


def test_labels_stay_text(run, fish, tmp_path):
    labels = {"F": "=1+1", "M": "<script>$\\x$"}
    odd = fish.assign(sex=fish["sex"].map(labels)).rename(columns={"sex": "@<b>"})
    odd.to_csv("odd.csv", index=False)
    flags = "--report", "report.html", "--plot", "out.svg"
    assert run("fit", "odd.csv", "length ~ vb(age) | `@<b>`", "--stepdown", *flags)[0] == 0
    page = (tmp_path / "report.html").read_text()
    assert "<script>" not in page and "<b>" not in page and html.escape(labels["M"]) in page
    assert not re.findall(r'(src|href)="(?!data:)', page)
    assert run("fit", "odd.csv", "length ~ vb(age)", "--by", "@<b>", "--csv", "out.csv")[0] == 0
    rows = csv.reader((tmp_path / "out.csv").read_text().splitlines())
    assert [row[0] for row in rows] == ["'@<b>", labels["M"], "'=1+1"]


def test_curves_lists_every_term(run):
    _, out, _ = run("curves")
    curves = [c for c in map(vbg.__dict__.get, vbg.__all__) if hasattr(c, "term")]
    assert len(curves) == 31
    for curve in curves:
        assert f"{curve.term}(" in out and ", ".join(curve.parameters) in out
    assert len(out.splitlines()) < 45
    assert vbg.Lester.equation in " ".join(run("curves", "lester")[1].split())
    assert run("curves", "lestre")[0] == 2


@pytest.mark.parametrize("arguments", [["--help"], ["fit", "--help"], ["--version"]])
def test_help_imports_nothing_heavy(arguments):
    command = [sys.executable, "-X", "importtime", "-m", "vbgrowth", *arguments]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert ("vbgrowth fit" if "--help" in arguments else vbg.__version__) in done.stdout
    assert "argparse" in done.stderr and not re.search("numpy|pandas|statsmodels", done.stderr)


def test_random_effects_from_a_column_for_each_age(run, answer):
    fish = repeated.histories(1, 20, (0.1, 0.2)).drop(index=[5, 11])
    wide = fish.pivot_table("length", "fish", "age").add_prefix("BC").assign(age=6)
    wide.to_csv("wide.csv", index=False)
    options = {"random": {"fish": ["Linf", "K"]}, "random_cov": "diagonal"}
    fit = vbg.growth(repeated.VB, fish, **options).fit(nodes=3)
    command = "fit", "wide.csv", repeated.VB, "--wide", "BC"
    found = answer(*command, "--random", "fish:Linf,K", "--random-cov", "diagonal", "--nodes", 3)
    assert_allclose([row["estimate"] for row in found["parameters"]], fit.params, rtol=1e-6)
    assert_allclose([row["K"] for row in found["random"]["units"]], fit.unit_params()["K"], 1e-6)
    assert found["random"]["units"][0]["unit"] == 2  # its row in the file
    assert "'age_at_capture'" in found["data"]["notes"][-1]

    assert run(*command, "--report", "plain.html")[0] == 0
    assert "Use --random fish:Linf" in Path("plain.html").read_text().partition("<section>")[0]
    assert run(*command, "--random", "fish:K", "--report", "mixed.html")[0] == 0
    assert "K varied at random among the 20 fish" in Path("mixed.html").read_text()
    for flags, words in (
        (["--random", "fish"], "as in fish:Linf,K"),
        (["--random", "fish:K", "--random", "age_at_capture:Linf"], "--param-formula"),
        (["--random-cov", "diagonal"], "goes with --random"),
        (["--nodes", 3], "--nodes is for a model with --random"),
    ):
        status, _, error = run(*command, *flags)
        assert (status, words in error) == (2, True)


def test_zeros_that_pad_a_wide_file_are_no_lengths(run, answer):
    fish = repeated.histories(1).drop(index=[5, 11])
    fish.pivot_table("length", "fish", "age", fill_value=0).add_prefix("BC").to_csv("wide.csv")
    command = "fit", "wide.csv", repeated.VB, "--wide", "BC"
    status, _, error = run(*command)
    assert (status, "2 rows (2 and 3)" in error, "BC6=0" in error) == (2, True, True)
    assert answer(*command, "--na=BC6=0")["nobs"] == 178
    assert answer(*command, "--na=0")["nobs"] == 178


def test_bins_gear_and_readers(run, answer):
    fish = surveys.by_quota(surveys.misread(surveys.population(1, 1500)), 8, ["year"])
    fish.assign(Mesh=3).to_csv("survey.csv", index=False)
    status, _, err = run("fit", "survey.csv", surveys.VB)
    assert (status, err.count("--length-bins 50,")) == (0, 1)

    gear = "normal(mode=130 * mesh, sd=300)"
    flags = (
        "--length-bins",
        50,
        "--bins-within",
        "year",
        "--selectivity",
        gear,
        "--age-reads",
        "read2",
    )
    found = answer("fit", "survey.csv", surveys.VB, *flags, "--report", "report.html")
    options = {"length_bins": vbg.LengthBins(50, within="year"), "age_reads": "read2"}
    fit = vbg.growth(surveys.VB, fish.assign(mesh=3), selectivity=gear, **options).fit()
    assert_allclose(column(found["parameters"], "se"), fit.bse, 1e-6)
    assert (found["llf"], found["cov_type"], found["data"]["dropped"]) == (None, "two-phase", {})
    assert sum(column(found["sampling"]["length_bins"]["bins"], "measured")) == 1500
    assert sum(column(found["sampling"]["age_error"]["shares"], "share")) == pytest.approx(1)
    assert found["diagnostics"]["agreement"][0]["fish"] == fish["age"].count()
    methods = report_text().partition("Methods")[2]
    for words in (
        "1,500 measured, in bins of 50 within each year",
        gear,
        "an estimated CV",
        "two phases",
    ):
        assert words in methods

    edges = "--length-bins", ",".join(map(str, range(200, 750, 50))), "--bins-method", "likelihood"
    assert answer("compare", "survey.csv", surveys.VB, *edges)["best"]["llf"] < 0
    assert answer("fit", "survey.csv", surveys.VB, "--length-bins", 50, "--by", "year")["stocks"]
    for flags, words in (
        (["--bins-unit", 1], "--bins-unit goes with --length-bins"),
        (["--length-bins", 50, "--ci", "profile"], "--bins-method likelihood"),
        (["--length-bins", 50, "--bins-within", "sex"], "take it out of --bins-within"),
        (["--age-error", 8], "--age-error 0.08"),
        (["--selectivity", "300"], "--selectivity 'logistic(L50=300, L95=380)'"),
    ):
        status, _, err = run("fit", "survey.csv", surveys.VB, *flags)
        assert (status, words in err) == (2, True), err


def test_bounds_priors_and_the_posterior(run, answer, fish):
    formula = "length ~ vb(age)"
    found = answer("fit", "fish.csv", formula, "--bound", "t0=-1,0", "--bound", "Linf=400,none")
    assert (found["at_bound"], found["bounds"]) == (["t0"], {"t0": [-1, 0], "Linf": [400, "inf"]})

    prior = "--prior", "Linf=normal(620, 25)"
    fit = vbg.growth(formula, fish, priors={"Linf": "normal(620, 25)"}).fit()
    found = answer("fit", "fish.csv", formula, *prior)
    assert (found["ci"], found["aic"]) == ("profile", None)
    assert_allclose(column(found["parameters"], "upper"), fit.conf_int(method="profile")[1])

    flags = (
        "--ci",
        "posterior",
        "--nrep",
        400,
        "--seed",
        1,
        "--age-at",
        400,
        "--report",
        "report.html",
    )
    found, drawn = answer("fit", "fish.csv", formula, *prior, *flags), fit.posterior(400, 1)
    assert_allclose(column(found["parameters"], "estimate"), drawn.params.median())
    assert_allclose(found["age_at"][0]["upper"], drawn.age_at(400)["upper"])
    assert found["posterior"]["rhat"]["K"] < 1.01
    for words in (
        "Linf ~ normal(620, 25)",
        "emcee",
        "K ~ lognormal",
        "posterior bands",
        "data alone",
    ):
        assert words in report_text()

    for flags, words in (
        (["--bound", "t0=-1"], "--bound t0=-1,0"),
        (["--prior", "Linf=500"], "--prior 'Linf=normal(500, 25)'"),
        (["--prior", "Linf=normal(open('x', 'w'), 1)"], "must be a number"),
        ([*prior, "--ci", "bootstrap"], "--ci posterior"),
    ):
        status, _, err = run("fit", "fish.csv", formula, *flags)
        assert (status, words in err, os.path.exists("x")) == (2, True, False), err


def test_the_answer_never_mixes_in_limits_of_another_kind(answer):
    wald, drawn = (
        answer("fit", "fish.csv", "length ~ vb(age)", *flags)["answer"]
        for flags in ((), ("--ci", "bootstrap", "--nrep", 50))
    )
    assert wald.startswith("At age") and "At age" not in drawn
