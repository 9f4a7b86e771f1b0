import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import vbgrowth as vbg

NAN = np.nan
SCALES = pd.DataFrame(
    {
        "sex": ["F", "M", "F"],
        "lencap": [120.0, 220, 320],  # 20 + 50 times the radius
        "radcap": [2.0, 4, 6],
        "anu1": [1.0, 1.5, 1],
        "anu10": [NAN, NAN, 6],
        "anu2": [NAN, 3, 2],
    },
    index=["a", "b", "c"],
)


@pytest.mark.parametrize("method", ["fraser_lee", "bph", "sph"])
def test_fish_on_one_line_stay_on_it(method):
    long = vbg.back_calculate(SCALES, method=method)
    assert [*long] == ["sex", "lencap", "radcap", "fish", "age", "length"]
    assert (long["fish"].tolist(), long["age"].tolist()) == ([*"abbccc"], [1, 1, 2, 1, 2, 10])
    assert_allclose(long["length"], 20 + 50 * np.array([1, 1.5, 3, 1, 2, 6]))


def test_other_names_are_kept_apart():
    scales = SCALES.rename(columns={"lencap": "length", "anu1": "one", "anu2": "two"})
    scales = scales.assign(age=[1, 2, 10], fish=[7, 8, 9])
    long = vbg.back_calculate(scales, "length", annuli=["one", "two"], method="dahl_lea")
    assert long.iloc[2][["fish", "age", "length", "age_at_capture"]].tolist() == [8, 2, 165, 2]
    assert long["length_at_capture"][2] == 220


def test_a_fish_with_no_size_is_named():
    with pytest.warns(vbg.DataWarning, match="Left out fish b"):
        long = vbg.back_calculate(SCALES.assign(lencap=[120, NAN, 320]), intercept=20)
    assert long["fish"].tolist() == [*"accc"]


@pytest.mark.parametrize(
    ("changes", "options", "words"),
    [
        ({"anu2": [NAN, 1.4, 2]}, {}, "do not rise with age in fish b"),
        ({"anu2": NAN, "anu10": [NAN, NAN, 0.5]}, {}, "do not rise with age in fish c"),
        ({"anu2": [2.5, 3, 2]}, {}, "beyond radcap in fish a"),
        ({"anu2": [0, 3, 2]}, {}, "not a positive number in fish a"),
        ({"anu2": ["x", 3, 2]}, {}, "anu2"),
        ({"anu02": 1}, {}, "one column for each age"),
        ({"lencap": [320, 220, 120]}, {}, "rise together"),
        ({}, {"annuli": "ring"}, "No column is named 'ring'"),
        ({}, {"annuli": 3}, "prefix or as a list"),
        ({}, {"method": "lee"}, "fraser_lee"),
        ({}, {"intercept": -500}, "not between zero and lencap in fish a, b and c"),
        ({}, {"method": "bph", "intercept": 3}, "takes no intercept"),
        ({}, {"method": "biological_intercept", "size0": 3}, "needs size0 and radius0"),
    ],
)
def test_refusals(changes, options, words):
    with pytest.raises((vbg.DataError, vbg.FormulaError), match=words):
        vbg.back_calculate(SCALES.assign(**changes), **options)


def test_a_column_that_nearly_matches_is_named():
    with pytest.warns(vbg.DataWarning, match=r"Left out 'anu10 \(mm\)'"):
        long = vbg.back_calculate(SCALES.rename(columns={"anu2": "Anu2", "anu10": "anu10 (mm)"}))
    assert long["age"].max() == 2


def test_fish_that_cannot_be_told_apart():
    with pytest.raises(vbg.DataError, match="labels repeat"):
        vbg.back_calculate(SCALES.set_axis([0, 0, 1]))
    with pytest.warns(vbg.DataWarning, match="fish 1 each stand in more than one row"):
        vbg.back_calculate(SCALES.assign(fish=[1, 1, 2]))
