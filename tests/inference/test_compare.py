import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose

import vbgrowth as vbg

CISCO = vbg.datasets.load("cisco")
TERMS = ["vb_weight(age, b=3)", "weibull(age, t0=0)", "gen_weibull(age, t0=0)"]
FORMULAS = [f"weight ~ {term}" for term in TERMS]


def test_the_table():
    ranked = vbg.compare(FORMULAS, CISCO)
    aic = np.array([75.93835, 76.71898, 77.57384])
    assert [*ranked.table.index] == [FORMULAS[i] for i in (1, 2, 0)]
    assert_allclose(ranked.table["delta"], aic - aic[0], atol=1e-4)
    assert_allclose(ranked.table["weight"], np.exp(-aic / 2) / np.exp(-aic / 2).sum(), rtol=1e-4)
    assert_allclose(ranked.table["aicc"], aic + np.array([8, 15, 8]), rtol=1e-6)
    assert ranked.best.model.term == "weibull"
    assert vbg.compare(FORMULAS, CISCO, criterion="aicc").table.index[-1] == FORMULAS[2]
    assert str(pickle.loads(pickle.dumps(ranked)).summary()) == str(ranked.summary())
    assert len(ranked.plot().axes[0].lines) == 4


def test_averages_across_groupings_and_errors(fish):
    fish = fish[::12]
    fits = [
        vbg.growth("length ~ gompertz(age)", fish).fit(),
        vbg.growth("length ~ vb(age) | sex", fish, vary="Linf").fit(),
        vbg.growth("length ~ vb(age) | sex", fish[::-1], vary="K", errors="lognormal").fit(),
    ]
    ranked = vbg.compare(fits)
    support = np.exp(-np.array([fit.aic for fit in fits]) / 2)
    weights = support / support.sum()
    for method, value in (("size_at", 5), ("age_at", 450)):
        found = np.array(
            [
                np.broadcast_to(getattr(fit, method)(value)[["estimate", "se"]], (2, 2))
                for fit in fits
            ]
        )
        mean = weights @ found[:, :, 0]
        se = np.sqrt(weights @ (found[:, :, 1] ** 2 + (found[:, :, 0] - mean) ** 2))
        table = getattr(ranked, method)(value)
        assert table["sex"].tolist() == ["F", "M"]
        assert_allclose(table[["estimate", "se"]].T, [mean, se])
    expected = weights @ np.array([fit.predict(fish) for fit in fits])
    assert_allclose(ranked.predict(fish), expected)
    assert_allclose(ranked.predict().sort_index(), expected)


def test_other_rows_or_responses_are_refused(fish):
    with pytest.raises(vbg.DataError, match="same rows"):
        vbg.compare(["length ~ vb(age)", "I(length / 10) ~ vb(age)"], fish)
    fish.loc[3, "sex"] = None
    with pytest.raises(vbg.DataError, match=r"486 rows.*485"):
        vbg.compare(["length ~ vb(age)", "length ~ vb(age) | sex"], fish)


def test_unbounded_and_failed_candidates_stay(fish):
    with pytest.warns(vbg.IdentificationWarning, match="Unbounded"):
        table = vbg.compare(["weight ~ vb_weight(age)", "weight ~ gompertz(age)"], CISCO).table
    assert table["status"].tolist() == ["converged", "unbounded"]
    assert table["delta"].iloc[1] == pytest.approx(2)
    with pytest.warns(vbg.IdentificationWarning, match="Failed"):
        ranked = vbg.compare(["length ~ schnute(age)", "length ~ vb(age)"], fish.query("age <= 3"))
    assert ranked.table["weight"].tolist() == [1, 0]
    assert "3 distinct values" in ranked.table["message"].iloc[1]
    assert "(failed)" in str(ranked.summary())


def test_the_same_curve_twice_draws_a_warning():
    with pytest.warns(vbg.IdentificationWarning, match="doubles its weight"):
        vbg.compare(["weight ~ gompertz(age)", "weight ~ schnute(age, b=0)"], CISCO)
