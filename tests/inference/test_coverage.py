"""A small, seeded part of the study in benchmarks/real_samples.py.

A rate must lie within three binomial standard errors of its nominal level.
"""

import runpy
from pathlib import Path
from types import SimpleNamespace

import pytest
from scipy import stats

pytestmark = pytest.mark.slow
study = SimpleNamespace(**runpy.run_path(Path(__file__).parents[2] / "benchmarks/real_samples.py"))


def about(percent, samples):
    return pytest.approx(percent, abs=300 * stats.binom.std(samples, percent / 100) / samples)


@pytest.mark.parametrize("design", ["300 fish, CV 8%", "20 hauls of one sex"])
def test_the_wild_test_keeps_its_level_where_f_does_not(design):
    found = study.percents(study.false_alarms, study.DESIGNS[design], 150)
    assert found["wild"] == about(5, 150) and found["F"] != about(5, 150)
    assert study.percents(study.power, study.DESIGNS[design], 12)["wild"] >= 50


def test_robust_limits_keep_their_level_where_plain_ones_do_not():
    found = study.percents(study.limits, study.DESIGNS["300 fish, CV 8%"], 150)
    assert found["profile Linf"] != about(95, 150)
    for method in ("robust profile", "modelled profile", "bootstrap"):
        assert [found[f"{method} {name}"] for name in study.TRUTH] == [about(95, 150)] * 3


@pytest.mark.parametrize("design", study.STUDIES["predictions"][1].values())
def test_prediction_limits_from_twenty_fish(design):
    found = study.percents(study.predictions, design, 100)
    assert found[[1, 4, 8]].between(93, 97).all() and found[14] >= 88
