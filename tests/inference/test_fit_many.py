import io
import subprocess
import sys

import cases
import joblib
import numpy as np
import pandas as pd
import peers
import pytest
from numpy.testing import assert_allclose

import vbgrowth as vbg
from vbgrowth.common import jobs

FORMULA = "length ~ vb(age)"


def survey(lakes=6, each=60, seed=0):
    rng = np.random.default_rng(seed)
    lake = rng.permutation(np.repeat(np.arange(lakes), each))
    age = rng.integers(1, 9 + lake % 4).astype(float)
    mean = (550 + 10 * (lake % 9)) * (1 - np.exp(-0.25 * (age + 0.5)))
    sex = rng.choice(["F", "M"], len(age))
    return pd.DataFrame({"lake": lake, "age": age, "sex": sex, "length": rng.normal(mean, 15)})


def assert_as_alone(row, fit):
    assert row["status"] == fit.status
    assert_allclose(row[fit.params.index].astype(float), fit.params, rtol=1e-5, atol=1e-7)
    assert_allclose(row[fit.params.index + "_se"].astype(float), fit.bse, rtol=1e-4)
    assert_allclose(row[["ssr", "llf", "nobs"]].astype(float), [fit.ssr, fit.llf, fit.nobs])


def test_each_stock_matches_scipy():
    data = survey()
    table = vbg.fit_many(FORMULA, data, by="lake")
    names = ["Linf", "K", "t0", "sigma"]
    assert [*table] == [
        *names,
        *(f"{k}_se" for k in names),
        "ssr",
        "llf",
        "nobs",
        "status",
        "message",
        "diagnostics",
        *(f"{k}_{end}" for k in names for end in ("lower", "upper")),
    ]
    assert table.index.equals(pd.Index(range(6))) and table.index.name == "lake"
    for lake, fish in data.groupby("lake"):
        peer = peers.least_squares(
            lambda p, f=fish: p[0] * cases.G(p[1], f["age"] - p[2]) - f["length"], [600, 0.2, 0]
        )
        se = np.diag(np.linalg.inv(peer.jac.T @ peer.jac) * 2 * peer.cost / 57) ** 0.5
        assert_allclose(table.loc[lake, names[:3]].astype(float), peer.x, rtol=1e-5)
        assert_allclose(table.loc[lake, ["Linf_se", "K_se", "t0_se"]].astype(float), se, rtol=1e-5)


@pytest.mark.parametrize("case", cases.CASES, ids=lambda case: case.curve.term)
def test_every_curve(case):
    data = case.simulate()
    table = vbg.fit_many(case.formula(), data, by="group")
    for group, fish in data.groupby("group"):
        assert_as_alone(table.loc[group], vbg.growth(case.formula(), fish).fit())


@pytest.mark.parametrize(
    ("formula", "options"),
    [
        (FORMULA, {"errors": "lognormal", "weights": "w"}),
        (FORMULA, {"counts": "w", "sd": "age"}),
        (FORMULA, {"errors": "gamma"}),
        (FORMULA, {"param_formulas": {"Linf": "sex"}}),
        ("length ~ vb(center(age))", {}),
        ("length ~ vb_tr(age, Lr=400) | sex", {"vary": ["Linf"]}),
        ("length ~ vb(age, t0=0) | sex", {"truncate": (50, None)}),
    ],
)
def test_options(formula, options):
    data = survey(3).assign(w=lambda d: 1 + d.index % 3)
    table = vbg.fit_many(formula, data, "lake", **options)
    for lake, fish in data.groupby("lake"):
        assert_as_alone(table.loc[lake], vbg.growth(formula, fish, **options).fit())


@pytest.mark.parametrize("errors", ["normal", "t"])
def test_arrays_follow_their_rows(errors):
    data = survey(3).set_axis(np.arange(180) // 2)
    weights, subset = 1.0 + np.arange(180) % 4, (data["age"] > 1).to_numpy()
    table = vbg.fit_many(FORMULA, data, "lake", weights=weights, subset=subset, errors=errors)
    own = subset & (data["lake"] == 2).to_numpy()
    fit = vbg.growth(FORMULA, data[own], weights=weights[own], errors=errors).fit()
    assert_as_alone(table.loc[2], fit)


@pytest.mark.parametrize("errors", ["normal", "gamma"])
def test_reference_ages_are_those_of_the_whole_table(errors):
    data = survey(4)
    table = vbg.fit_many("length ~ vb_schnute(age)", data, "lake", errors=errors)
    own = data.query("lake == 0")
    assert own["age"].max() == 8
    fit = vbg.growth("length ~ vb_schnute(age, t1=1, t2=11)", own, errors=errors).fit()
    assert_as_alone(table.loc[0], fit)


def test_bad_stocks_stop_no_other():
    good = survey(3)
    one = good.query("lake == 0")
    bad = {
        "distinct values": one.assign(age=1 + one["age"] % 2),
        "constant": one.assign(length=300.0),
        "negative": one.assign(length=one["length"] - 300),
        "infinite": one.assign(length=np.r_[np.inf, one["length"][1:]]),
        "No complete row": one.assign(length=np.nan),
        "'>500'": one.assign(length=[">500", *one["length"][1:]]),
        "3 rows": one.drop_duplicates("age").head(3),
        "straight line": peers.around(lambda t: 100 + 30 * t + t**2),
    }
    data = pd.concat([good, *(fish.assign(lake=words) for words, fish in bad.items())])
    table = vbg.fit_many(FORMULA, data, "lake")
    for words in bad:
        assert words in table.loc[words, "message"]
        assert table.loc[words, "status"] == ("unbounded" if "line" in words else "failed")
    assert table.loc["straight line", "Linf"] == np.inf
    assert table.query("status == 'failed'")[["Linf", "K_se", "llf"]].isna().all(axis=None)
    for lake, fish in good.groupby("lake"):
        assert_as_alone(table.loc[lake], vbg.growth(FORMULA, fish).fit())


def test_several_columns_and_missing_labels():
    data = survey(2)
    data.loc[:2, "sex"] = None
    with pytest.warns(vbg.DataWarning, match="sex is missing in 3 rows"):
        table = vbg.fit_many(FORMULA, data, ["lake", "sex"])
    assert [*table.index] == [(0, "F"), (0, "M"), (1, "F"), (1, "M")]
    assert [*table["nobs"]] == [*data.groupby(["lake", "sex"]).size()]


def test_mistakes_that_concern_every_stock_are_raised():
    with pytest.raises(vbg.FormulaError, match="no column 'lakes'"):
        vbg.fit_many(FORMULA, survey(), "lakes")
    with pytest.raises(vbg.DataError, match="must hold numbers"):
        vbg.fit_many("sex ~ vb(age)", survey(), "lake")
    with pytest.raises(ValueError, match="n_jobs"):
        vbg.fit_many(FORMULA, survey(), "lake", n_jobs=0)


def shared_out(n_jobs):
    """Enough work for several jobs of each kind."""
    many = vbg.fit_many(FORMULA, survey(1500), "lake", n_jobs)
    own = vbg.fit_many(FORMULA, survey(6), "lake", n_jobs, errors="t")
    boot = vbg.growth(FORMULA, survey(1)).fit().bootstrap(2500, rng=3, n_jobs=n_jobs)
    return many, own, boot.params


def test_answers_do_not_depend_on_n_jobs():
    for ours, theirs in zip(shared_out(1), shared_out(2), strict=True):
        pd.testing.assert_frame_equal(ours, theirs, check_exact=True)


def on_a_cluster():
    from distributed import Client, get_task_stream

    where = {"host": "127.0.0.1", "scheduler_port": 0, "dashboard_address": None}
    with (
        Client(n_workers=2, threads_per_worker=1, **where),
        get_task_stream() as stream,
        joblib.parallel_config(backend="dask"),
    ):
        found = shared_out(-1)
    assert len(stream.data) >= 3
    for ours, theirs in zip(shared_out(1), found, strict=True):
        pd.testing.assert_frame_equal(ours, theirs, check_exact=True)


def test_a_dask_cluster_gives_the_same_answers(request):
    # In its own process, since a cluster leaves threads and warnings behind.
    script = "from inference import test_fit_many; test_fit_many.on_a_cluster()"
    subprocess.run(
        [sys.executable, "-c", script], cwd=request.path.parents[1], check=True, timeout=300
    )


@pytest.mark.parametrize(("terminal", "patience"), [(True, 0), (False, 0), (True, 1e9)])
def test_a_bar_shows_only_for_slow_work_on_a_terminal(monkeypatch, fit, terminal, patience):
    screen = io.StringIO()
    screen.isatty = lambda: terminal
    monkeypatch.setattr(sys, "stderr", screen)
    monkeypatch.setattr(jobs, "PATIENCE", patience)
    fit.bootstrap(2500, rng=1)
    assert (
        ("1000/2500" in screen.getvalue()) if terminal and not patience else not screen.getvalue()
    )
