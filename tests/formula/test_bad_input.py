import warnings

import numpy as np
import pandas as pd
import pytest

import vbgrowth as vbg

FORMULA = "length ~ vb(age) | sex"


def spoil(column, value, rows=(5, 9)):
    def change(fish):
        fish = fish.astype({column: object if isinstance(value, str) else float})
        fish.loc[list(rows), column] = value
        return fish

    return change


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda f: f[:0], "empty"),
        (lambda f: f.assign(age=np.nan), "No complete row.*age missing"),
        (lambda f: f.query("age < 3"), "age has 2 distinct values.*fix a parameter"),
        (lambda f: f.query("sex == 'F' or age < 3"), "'M' has 2.*vary"),
        (lambda f: f.query("sex == 'F'"), "sex has only one level, 'F'.*Remove"),
        (lambda f: f.assign(length=300), "length is constant"),
        (spoil("length", np.inf), r"length is infinite.*\(5 and 9\)"),
        (spoil("length", -9), r"length is negative in 2 rows \(5 and 9\)"),
        (spoil("length", ">500"), r"'length'.*'>500' in 2 rows \(5 and 9\)"),
        (spoil("age", "3+"), r"'age'.*'3\+'"),
        (lambda f: pd.concat([f, f["age"]], axis=1), "more than one column named 'age'"),
        (lambda f: f.assign(age=pd.to_timedelta(f["age"], "D")), "plain numbers"),
        (lambda f: f.to_numpy(), "DataFrame"),
    ],
)
def test_bad_data(fish, change, message):
    with pytest.raises(vbg.DataError, match=message):
        vbg.growth(FORMULA, change(fish))


def test_bad_options(fish, fit):
    with pytest.raises(vbg.DataError, match=r"w is negative in 1 row \(7\)"):
        vbg.growth(FORMULA, fish.assign(w=np.where(fish.index == 7, -1, 1)), weights="w")
    with pytest.raises(vbg.DataError, match=r"age is missing in 2 rows \(5 and 9\)"):
        vbg.growth(FORMULA, spoil("age", np.nan)(fish), missing="raise")
    with pytest.raises(vbg.DataError, match=r"sex of 1 row \(1\).*'f'.*'F'"):
        fit.predict({"age": [1, 2], "sex": ["M", "f"]})
    with pytest.raises(ValueError, match="alpha"):
        fit.conf_int(95)


@pytest.mark.parametrize(
    ("label", "message"),
    [(".", "missing value"), (" ", "missing value"), ("f", "case or"), ("F ", "case or")],
)
def test_doubtful_labels(fish, label, message):
    with pytest.warns(vbg.DataWarning, match=message):
        vbg.growth(FORMULA, spoil("sex", label, range(0, 260, 7))(fish))


def test_nothing_of_the_callers_is_touched(fish):
    fish = spoil("age", np.nan)(fish)
    before = fish.copy(), [*warnings.filters], np.geterr(), repr(np.random.get_state())  # noqa: NPY002
    best = vbg.growth(FORMULA, fish).stepdown().best
    (
        best.bootstrap(20),
        best.simulate(),
        best.summary(),
        best.conf_int(method="profile"),
        best.convert("vb"),
    )
    assert fish.equals(before[0])
    assert (warnings.filters, np.geterr(), repr(np.random.get_state())) == before[1:]  # noqa: NPY002


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("length ~ vb(age, t0=9**9**9)", "too large"),
        ("length ~ vb(I(age * 9**9**9))", "too large"),
        ("length ~ vb(age" + " + 1" * 600 + ")", "2,000"),
        ("length ~ vb(age" + "+1" * 600 + ")", "100 operations"),
        ("length ~ vb(" + "(" * 30 + "age" + ")" * 31, "20 deep"),
    ],
    ids=range(5),
)
def test_limits_on_formulas(fish, formula, message):
    with pytest.raises(vbg.FormulaError, match=message):
        vbg.growth(formula, fish)


def test_limits_on_size(fish, fit):
    many = pd.concat([fish] * 20, ignore_index=True)
    with pytest.raises(vbg.FormulaError, match="limit is 5,000"):
        vbg.growth("length ~ vb(age) | tag", many.assign(tag=many.index), errors="gamma")
    with pytest.raises(ValueError, match="1,000,000"):
        fit.bootstrap(10**9)
