"""What `fit_many` says of each stock, against a fit of that stock alone."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import vbgrowth as vbg

VB = "length ~ vb(age)"


def survey(stocks, count=80):
    rng = np.random.default_rng(3)
    lake, age = np.repeat(np.arange(stocks), count), rng.integers(1, 15, stocks * count)
    male = rng.random(len(age)) < 0.5
    mean = (600 - 90 * male * (lake == 1)) * -np.expm1(-0.22 * (age + 1))
    sex = np.where(male, "M", "F")
    return pd.DataFrame({"lake": lake, "age": age, "sex": sex, "length": rng.normal(mean, 12)})


@pytest.mark.parametrize(
    ("options", "ci"),
    [({}, None), ({}, "profile"), ({"errors": "lognormal"}, None), ({"variance": "cv"}, None)],
)
def test_limits(options, ci):
    fish = survey(3)
    table = vbg.fit_many(VB, fish, "lake", alpha=0.1, ci=ci, **options)
    for lake, own in fish.groupby("lake"):
        limits = vbg.growth(VB, own, **options).fit().conf_int(0.1, method=ci)
        names = [f"{name}_{end}" for name in limits.index for end in ("lower", "upper")]
        assert_allclose(table.loc[lake, names].astype(float), limits.to_numpy().ravel(), 1e-5)


def test_a_stepdown_and_points_within_each_stock():
    fish, formula = survey(3), VB + " | sex"
    table = vbg.fit_many(
        formula, fish, "lake", stepdown=True, alpha=0.001, age_at=400, size_at=[3, 5]
    )
    assert table["differs"].tolist() == ["none", "Linf", "none"]
    for lake, own in fish.groupby("lake"):
        steps, row = vbg.growth(formula, own).stepdown(0.001), table.loc[lake]
        assert row["K[F]"] == row["K[M]"] == pytest.approx(steps.best.params["K"])
        assert row["pvalue"] == pytest.approx(steps.tests["pvalue"].iloc[0])
        found = [row[f"age_at(400)[M]{end}"] for end in ("", "_se", "_lower", "_upper")]
        assert_allclose(found, steps.best.age_at(400, 0.001).iloc[1, 2:].astype(float))
        assert row["size_at(5)[F]"] == pytest.approx(steps.best.size_at(5)["estimate"][0])
    with pytest.raises(vbg.FormulaError, match="needs groups"):
        vbg.fit_many(VB, fish, "lake", stepdown=True)


@pytest.mark.parametrize("options", [{}, {"weights": "w"}, {"errors": "lognormal"}])
def test_diagnostics_are_the_same_in_a_batch_as_alone(options):
    fish = survey(7, 200).query("lake != 1").assign(w=lambda own: 1 + own.index % 3)
    noise = np.random.default_rng(1).standard_normal(len(fish))
    fish.loc[430, "length"] *= 10
    fish["length"] += (fish["lake"] == 3) * 30 * np.sin(1.5 * fish["age"])
    fish["length"] += (fish["lake"] == 4) * noise * 8 * fish["age"]
    fish = fish.query("not (lake == 5 and age < 5) and not (lake == 6 and age > 4)")
    batched = vbg.fit_many(VB, fish, "lake", **options)["diagnostics"]
    assert batched.equals(vbg.fit_many(VB, fish, "lake", size_at=3, **options)["diagnostics"])
    assert f"row 430 (size {fish['length'][430]:g})" in batched[2]
    if not options:
        words = "misses the means", "scatter is not constant", "lacks young", "never nears"
        assert not batched[0] and all(map(str.__contains__, batched.loc[3:], words))


def test_few_sound_stocks_are_doubted():
    table = vbg.fit_many(VB, survey(1002).query("lake > 1"), "lake")
    assert (table["diagnostics"] != "").mean() < 0.025
