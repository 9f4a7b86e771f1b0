"""Warnings that the fish were not aged as the model assumes, and tallies."""

import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from surveys import VB, by_quota, population

import vbgrowth as vbg


@pytest.mark.parametrize(("width", "scale"), [(10, 1), (20, 1), (25, 1), (50, 1), (20, 0.1)])
def test_quotas_are_noticed_with_their_width(width, scale):
    fish = by_quota(population(width, 3000), 5, width=width)
    with pytest.warns(vbg.DataWarning, match=f"biased.* length_bins={width * scale:g},"):
        fit = vbg.growth(VB + " | sex", fish.assign(length=fish["length"] * scale)).fit()
    fit.remove_data()
    assert "chosen by length" in " ".join(str(fit.summary()).split())


def test_ages_missing_at_random_seldom_warn():
    rng, fish, fired = np.random.default_rng(1), population(1, 4000), 0
    for count, share in [(60, 0.5), (300, 0.1), (300, 0.9), (2000, 0.3)] * 75:
        some = fish.sample(count, random_state=rng)
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            vbg.growth(VB, some.assign(age=some["age"].where(rng.random(count) < share)))
        fired += bool(caught)
    assert fired < 0.02 * 300


def test_a_group_that_is_smaller_and_less_often_aged_is_no_quota():
    fish = population(2, 4000, males=400)
    aged = np.random.default_rng(20).random(4000) < np.where(fish["sex"] == "F", 0.9, 0.2)
    fish = fish.assign(age=fish["age"].where(aged))
    assert "biased" not in str(vbg.growth(VB + " | sex", fish).fit().summary())
    with pytest.warns(vbg.DataWarning, match="biased"):
        vbg.growth(VB, fish)


def test_quotas_filled_by_group_are_noticed():
    fish = by_quota(population(3, 4000, males=450), 10, ["sex"])
    with pytest.warns(vbg.DataWarning, match="differs by sex.*within"):
        vbg.growth(VB + " | sex", fish, length_bins=50)
    vbg.growth(VB + " | sex", fish, length_bins=vbg.LengthBins(50, within="sex"))


def test_bins_without_the_measured_fish():
    with pytest.warns(vbg.DataWarning, match="corrects nothing"):
        fit = vbg.growth(VB, fish := population(4, 200), length_bins=50).fit()
    assert_allclose(
        fit.bse, vbg.growth(VB, fish, truncate=(-1e4, None)).fit(cov_type="HC0").bse, 1e-4
    )


@pytest.mark.parametrize("options", [{}, {"variance": "cv"}])
def test_the_stock_that_was_aged_by_quota_is_named(options):
    random = population(5, 600)
    random.loc[::3, "age"] = np.nan
    stocks = {"Ash": random, "Elm": by_quota(population(6, 600)), "Oak": population(7, 100)}
    fish = (
        pd.concat(stocks, names=["lake", None]).reset_index(level=0).sample(frac=1, random_state=1)
    )
    with pytest.warns(vbg.DataWarning, match="1 stock.*For Elm"):
        table = vbg.fit_many(VB, fish, "lake", **options)
    assert table["message"].str.contains("length_bins=50").tolist() == [False, True, False]


@pytest.mark.parametrize("errors", ["normal", "gamma"])
def test_tallies_are_the_fish_themselves(errors):
    fish = population(8, 400).assign(length=lambda d: d["length"] // 20 * 20)
    tallies = fish.value_counts().reset_index(name="n")
    fits = [
        vbg.growth(VB + " | sex", data, errors=errors, **options).fit(
            cov_type="cluster", cov_kwds={"groups": "length"}
        )
        for data, options in ((fish, {}), (tallies, {"counts": "n"}))
    ]
    assert_allclose(*([fit.nobs, fit.llf, *fit.params, *fit.bse] for fit in fits), 1e-6)
    assert fits[1].resid.index.value_counts().sort_index().tolist() == tallies["n"].tolist()
    each = [
        vbg.fit_many(VB, data, "year", **own)["Linf"]
        for data, own in ((fish, {}), (tallies, {"counts": "n"}))
    ]
    assert_allclose(*each)


def test_means_are_not_taken_for_tallies():
    means = population(9, 400).groupby("age")["length"].agg(length="mean", n="size").reset_index()
    with pytest.raises(vbg.FormulaError, match="look like the means"):
        vbg.growth(VB, means, counts="n")
    by_year = population(9, 900).groupby(["year", "age"])["length"].agg(length="mean", n="size")
    with pytest.warns(vbg.DataWarning, match="look like the means"):
        vbg.growth(VB, by_year.round().reset_index(), counts="n")
    with pytest.raises(vbg.DataError, match="limit for tallies"):
        vbg.growth(VB, means.assign(n=10**9), counts="n")


def test_a_selectivity_in_other_units_than_the_fish():
    fish = population(1, 200).eval("length = length / 10")
    vbg.growth(VB, fish, selectivity="logistic(L50=30, L95=38)")
    with pytest.warns(vbg.DataWarning, match="in the units of length"):
        vbg.growth(VB, fish, selectivity="logistic(L50=300, L95=380)")
