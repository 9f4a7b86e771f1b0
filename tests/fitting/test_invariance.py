"""Results do not depend on units, row order, the index or dtypes."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import vbgrowth as vbg

pytestmark = pytest.mark.filterwarnings("ignore::vbgrowth.IdentificationWarning")

FISH = vbg.datasets.load("walleye_simulated")
seeds = st.integers(0, 10**6)


def sample(seed, count=40):
    return FISH.query("age >= @seed % 3").sample(count, random_state=seed)


@given(
    seeds,
    st.sampled_from(["vb", "vb_l0", "vb_francis", "gompertz", "logistic", "schnute", "weibull"]),
    st.sampled_from([1e-3, 1 / 25.4, 1e3]),
    st.sampled_from([1 / 12, 365.25, 8766]),
    st.sampled_from(["normal", "lognormal"]),
)
def test_units(seed, term, metres, days, errors):
    data = sample(seed)
    scaled = data.assign(length=data["length"] * metres, age=data["age"] * days)
    first, second = (
        vbg.growth(f"length ~ {term}(age)", d, errors=errors).fit() for d in (data, scaled)
    )
    assert (first.status, first.limit and first.limit.name) == (
        second.status,
        second.limit and second.limit.name,
    )
    assert second.llf + 40 * np.log(metres) == pytest.approx(
        first.llf, abs=1e-5 if first.converged else 1e-3
    )
    if first.converged:
        assert_allclose(first.tvalues, second.tvalues, rtol=1e-4)
        assert_allclose(
            first.age_at(430)["se"] * days, second.age_at(430 * metres)["se"], rtol=1e-4
        )


@given(seeds, st.sampled_from([1e-3, 1e3]), st.sampled_from([365.25, 8766]))
def test_units_of_profile_limits(seed, metres, days):
    data = sample(seed, 25)
    scaled = data.assign(length=data["length"] * metres, age=data["age"] * days)
    first, second = (
        vbg.growth("length ~ vb(age)", d).fit().conf_int(method="profile") for d in (data, scaled)
    )
    assert_allclose(first.T * [metres, 1 / days, days, metres], second.T, rtol=1e-5)


INDEXES = [
    lambda n: np.zeros(n, dtype=int),
    lambda n: [f"fish {i}" for i in range(n)],
    lambda n: pd.date_range("2012-05-01", periods=n, tz="UTC"),
    lambda n: pd.MultiIndex.from_arrays([np.arange(n) % 3, np.arange(n)]),
]
NUMBERS = [
    "Int64",
    "Float64",
    "float32",
    "int16",
    "int64[pyarrow]",
    "double[pyarrow]",
    "category",
    "object",
    "str",
    "string[pyarrow]",
]
LABELS = ["object", "category", "string", "string[pyarrow]"]


@given(
    seeds,
    st.sampled_from(INDEXES),
    st.sampled_from(NUMBERS),
    st.sampled_from(NUMBERS),
    st.sampled_from(LABELS),
)
def test_order_index_and_dtypes(seed, index, length, age, sex):
    data = sample(seed, 150)
    first = vbg.growth("length ~ vb(age) | sex", data, vary="Linf").fit()
    shuffled = data.sample(frac=1, random_state=1)
    other = shuffled.astype({"length": length, "age": age, "sex": sex}).set_axis(index(150))
    second = vbg.growth("length ~ vb(age) | sex", other, vary="Linf").fit()
    pd.testing.assert_frame_equal(first.tidy(), second.tidy(), rtol=1e-6)
    assert second.resid.index.equals(other.index)
    assert_allclose(second.predict(other), first.fittedvalues[shuffled.index], rtol=1e-8)
    assert second.diagnostics().counts.equals(first.diagnostics().counts)


@pytest.mark.parametrize(
    "dtype", ["Int64", "Float64", "int64[pyarrow]", "category", "string", "object"]
)
def test_missing_values_of_every_dtype(dtype):
    data = FISH.assign(sex=(FISH["sex"] == "M").astype("boolean"), age=FISH["age"].astype(dtype))
    data.loc[0, "age"], data.loc[1, "sex"] = None, None
    fit = vbg.growth("length ~ vb(age) | sex", data).fit()
    assert_allclose(fit.params, vbg.growth("length ~ vb(age) | sex", FISH[2:]).fit().params)
