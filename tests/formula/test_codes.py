import numpy as np
import pandas as pd
import pytest

import vbgrowth as vbg

VB = "length ~ vb(age)"


@pytest.mark.parametrize("code", [-1, -9, -99, -999, -9.9])
@pytest.mark.parametrize("formula", [VB, "length ~ vb(I(age + 0.5))"])
def test_a_negative_code_is_refused(fish, code, formula):
    coded = fish.assign(age=fish["age"].astype(float).mask(fish.index.isin([3, 8]), code))
    with pytest.raises(vbg.DataError, match=rf"age is {code} in 2 rows \(3 and 8\).*na_values="):
        vbg.growth(formula, coded)


def test_negative_ages_that_run_on_are_ages(fish):
    plain = vbg.growth(VB, fish).fit().params["t0"]
    for shift in (2, 3, 9, 20):
        moved = vbg.growth(VB, fish.assign(age=fish["age"] - shift)).fit()
        assert moved.params["t0"] == pytest.approx(plain - shift)


@pytest.mark.parametrize(("column", "code"), [("age", 99), ("age", 999), ("length", 9999)])
def test_a_high_code_is_warned_of(fish, column, code):
    with pytest.warns(vbg.DataWarning, match=f"{column} is {code} in 1 row .*looks like a code"):
        vbg.growth(VB, fish.assign(**{column: fish[column].mask(fish.index == 5, code)}))


@pytest.mark.filterwarnings("error")
def test_a_rockfish_may_be_99():
    age = np.r_[1:70:3, 74, 85, 99]
    assert vbg.growth(VB, pd.DataFrame({"age": age, "length": 60 - 50 * 0.95**age})).nobs == len(
        age
    )


def test_a_group_that_may_be_unsexed(fish):
    with pytest.warns(vbg.DataWarning, match="'U' may mean unsexed.*na_values=.*'mixture'"):
        vbg.growth(VB + " | sex", fish.assign(sex=fish["sex"].mask(fish.index % 5 == 0, "U")))
    vbg.growth(VB + " | site", fish.assign(site=np.resize([*"STU"], len(fish))))
