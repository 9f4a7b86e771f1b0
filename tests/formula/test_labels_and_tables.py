"""A column means what the user sees in it, whatever its name, its type or its table."""

import pickle

import numpy as np
import pandas as pd
import patsy.builtins
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose

import vbgrowth as vbg

VB = "length ~ vb(age)"


def with_linf(data, formula):
    return vbg.growth(VB, data, param_formulas={"Linf": formula}).fit()


def by_group(data, column):
    return vbg.growth(f"{VB} | {column}", data, vary="Linf").fit()


def test_the_walleye_with_sex_named_treatment(walleye):
    data = walleye.rename(columns={"Sex": "Treatment"})
    fit = vbg.growth("TL ~ vb(Age)", data, param_formulas={"Linf": "Treatment"}).fit()
    assert fit.ssr == pytest.approx(293466.2132, abs=1e-4)


@pytest.mark.parametrize("name", [*patsy.builtins.__all__, "np", "Intercept"])
def test_a_name_that_patsy_owns(fish, name):
    data, expected = fish.rename(columns={"sex": name}), by_group(fish, "sex")
    for formula in (name, f"C({name}, Sum)"):
        fit = with_linf(data, formula)
        assert_allclose(fit.predict(data), expected.fittedvalues, 1e-6)


@pytest.mark.parametrize("labels", [["1", "2", "10"], ["1.1", "1.10", "01"]])
@pytest.mark.parametrize("formula", ["site", "C(site)"])
@pytest.mark.parametrize("dtype", [object, "string", "category"])
def test_digits_stay_labels(fish, labels, formula, dtype):
    data = fish.assign(site=pd.Series(np.resize(labels, len(fish)), dtype=dtype))
    expected = by_group(data.assign(site="s" + data["site"].astype(str)), "site")
    fit = pickle.loads(pickle.dumps(with_linf(data, formula)))
    assert fit.df_resid == expected.df_resid
    assert_allclose(fit.predict(data), expected.fittedvalues, 1e-6)
    one = fit.size_at(data["age"][1], at={"site": labels[1]})
    assert one["estimate"].item() == pytest.approx(expected.fittedvalues[1])


def test_measurements_kept_as_text(fish):
    data = fish.assign(temp=8 + fish.index % 37 / 10)
    text = data.assign(temp=data["temp"].astype(str))
    with pytest.warns(vbg.DataWarning, match="looks like a measurement"):
        assert with_linf(text, "temp").ssr == pytest.approx(with_linf(data, "temp").ssr)
    assert with_linf(text, "I(temp)").ssr == pytest.approx(with_linf(data, "temp").ssr)


@pytest.mark.parametrize("dtype", [bool, "boolean", object])
def test_arithmetic_on_flags(fish, dtype):
    data = fish.assign(male=(fish["sex"] == "M").astype(dtype), odd=fish.index % 2 == 1)
    numbers = data.astype({"male": float, "odd": float})
    for formula in ("I(male * 2)", "I(1 - male)", "I(male + odd)", "center(male)", "I(male * age)"):
        assert with_linf(data, formula).ssr == pytest.approx(with_linf(numbers, formula).ssr)


def test_an_ordered_categorical_is_compared_by_its_order(fish):
    order = ["low", "mid", "high"]
    data = fish.assign(depth=pd.Categorical(np.resize(order, len(fish)), order, ordered=True))
    expected = by_group(data.assign(deep=data["depth"] != "low"), "deep")
    fit = pickle.loads(pickle.dumps(with_linf(data, "I(depth >= 'mid')")))
    assert_allclose(fit.predict(data.astype({"depth": str})), expected.fittedvalues, 1e-6)


@pytest.mark.parametrize("origin", [pd.Timestamp("2020-01-01"), pd.Timedelta(0)])
def test_dates_and_durations_have_no_unit(fish, origin):
    data = fish.assign(when=origin + pd.to_timedelta(fish.index % 3, "D"), day=fish.index % 3)
    with pytest.raises(vbg.DataError, match=r"'when' holds dates or durations.*years or days"):
        with_linf(data, "when")
    assert with_linf(data, "C(when)").ssr == pytest.approx(by_group(data, "day").ssr)


@pytest.mark.parametrize(
    "formula",
    [
        "I(age*I(9)**I(9)**I(9))",
        "I(age*9**9**9)",
        "I(age * Q('age')**I(9)**I(9)**I(9))",
        "bs(age, 20000)",
        "bs(age, df=I(20000))",
        "cr(age, df=10**6)",
        "bs(age, degree=50000)",
        "te(cr(age, df=30), cr(length, df=30))",
        "C(length):C(age)",
        "(" + "+".join(f"I(age+{k})" for k in range(40)) + ")**20",
    ],
)
def test_huge_formulas_are_refused(fish, formula):
    with pytest.raises((vbg.FormulaError, vbg.DataError)):
        with_linf(fish, formula)


@pytest.mark.parametrize("convert", [pl.from_pandas, pa.Table.from_pandas])
def test_polars_and_arrow_tables(fish, convert):
    fish = fish.assign(length=fish["length"].mask(fish.index == 3))
    table, expected = convert(fish), by_group(fish, "sex")
    fit = by_group(table, "sex")
    assert_allclose(fit.params, expected.params)
    assert_allclose(fit.predict(table), expected.predict(fish))
    assert_allclose(vbg.fit_many(VB, table, "sex")["K"], vbg.fit_many(VB, fish, "sex")["K"])


def test_a_polars_table_needs_no_pyarrow(fish, monkeypatch):
    def missing(*args, **kwargs):
        raise ModuleNotFoundError("pyarrow")

    table = pl.from_pandas(fish)
    monkeypatch.setattr(pl.DataFrame, "to_pandas", missing)
    assert_allclose(by_group(table, "sex").params, by_group(fish, "sex").params)


def test_saving_beside_an_unused_list_column(fish):
    tags = pd.Series([[1, 2]] * len(fish), dtype=pd.ArrowDtype(pa.list_(pa.int64())))
    fit = by_group(fish.assign(tags=tags), "sex")
    assert_allclose(pickle.loads(pickle.dumps(fit)).resid, fit.resid)


def test_repeated_row_labels_are_never_matched_wrongly(fish):
    fish = fish.assign(w=1 + fish.index % 5, net=fish.index % 11)
    fish["length"] = fish["length"].mask(fish.index == 7)
    twice = fish.set_axis(fish.index // 2)

    def errors(data, weights, clusters):
        model = vbg.growth(VB, data, weights=weights)
        return model.fit(cov_type="cluster", cov_kwds={"groups": clusters}).bse

    assert_allclose(errors(twice, twice["w"], twice["net"]), errors(fish, "w", "net"))
    other = twice[::-1]
    for attempt in (
        lambda: errors(twice, other["w"], "net"),
        lambda: errors(twice, "w", other["net"]),
        lambda: vbg.growth(VB, twice).fit().bootstrap(9, kind="cluster", groups=other["net"]),
        lambda: vbg.VonBertalanffy(twice["length"], twice["age"], groups=other["sex"]),
    ):
        with pytest.raises(vbg.DataError, match="repeat"):
            attempt()
