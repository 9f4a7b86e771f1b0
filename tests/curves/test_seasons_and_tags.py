import io

import cases
import numpy as np
import pandas as pd
import peers
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import vbgrowth as vbg


@pytest.mark.parametrize("ts", [0.01, 0.27, 0.55, 0.99])
@pytest.mark.parametrize(("term", "mean"), [("vb_somers", cases.somers), ("vb_pauly", cases.pauly)])
@pytest.mark.slow
def test_any_season_is_found(term, mean, ts):
    truth = [80, 0.6, -0.2, 0.8, ts] if term == "vb_somers" else [80, 0.6, -0.2, ts, 0.3]
    data = peers.around(lambda t: mean(t, *truth), np.arange(4, 50) / 12, sd=1)
    fit = vbg.growth(f"length ~ {term}(age)", data).fit()
    assert fit.ssr == pytest.approx(len(data))
    assert_allclose(fit.params.drop(["t0", "sigma"]), np.delete(truth, 2), rtol=1e-5)
    assert_allclose(mean(data["age"], *fit.params[:5]), mean(data["age"], *truth))
    # An interval does not jump by a year where it crosses the birthday.
    for limits in (fit.bootstrap(99, rng=1).conf_int(), fit.conf_int(method="profile")):
        assert_allclose(limits.loc["ts"], ts, atol=0.03)


@pytest.mark.parametrize("term", ["vb_somers", "vb_pauly"])
def test_whole_years_hide_the_seasons(fish, term):
    with pytest.raises(vbg.DataError, match="whole years, so seasons cannot be seen"):
        vbg.growth(f"length ~ {term}(age)", fish)


@pytest.fixture
def tags():
    rng = np.random.default_rng(1)
    data = pd.DataFrame({"L1": rng.uniform(25, 60, 300), "site": rng.choice(["a", "b"], 300)})
    data["out"] = pd.Timestamp("2013-01-01") + pd.to_timedelta(rng.integers(0, 365, 300), "D")
    data["back"] = data["out"] + pd.to_timedelta(rng.integers(20, 700, 300), "D")
    data["T1"], data["T2"] = (
        2013 + (data[k] - pd.Timestamp("2013-01-01")).dt.days / 365 for k in ("out", "back")
    )
    gain = increment(data, 11 + 2 * (data["site"] == "b"), 7, 0.6, 0.65)
    return data.assign(L2=data["L1"] + rng.normal(gain, np.hypot(0.15 * gain, 0.7)))


def increment(data, ga, gb, u, w):
    late, early = (u * np.sin(2 * np.pi * (data[k] - w)) / (2 * np.pi) for k in ("T2", "T1"))
    time = data["T2"] - data["T1"] + late - early
    return ((55 * ga - 35 * gb) / (ga - gb) - data["L1"]) * (1 - (1 + (ga - gb) / -20) ** time)


def test_the_grotag_likelihood_and_its_score(tags):
    model = vbg.growth("L2 ~ grotag(L1, T1, T2, alpha=35, beta=55)", tags)
    gains = (tags["L2"] - tags["L1"]).to_numpy()

    def by_fish(p):
        mean = increment(tags, *p[:4]).to_numpy()
        normal = stats.norm.pdf(gains, mean + p[6], np.hypot(p[4] * mean, p[5]))
        return np.log((1 - p[7]) * normal + p[7] / np.ptp(gains))

    point = np.array([12, 6, 0.4, 0.6, 0.2, 1, -0.3, 0.05])
    assert_allclose(model.loglikeobs(point), by_fish(point))
    assert_allclose(model.score(point), peers.jacobian(by_fish, point).sum(0), rtol=1e-5)


def test_grotag_with_groups_and_dates(tags):
    formula = "L2 ~ grotag(L1, {}, alpha=35, beta=55, p=0) | site"
    best = vbg.growth(formula.format("out, back"), tags).stepdown(alpha=0.01).best
    assert best.model.vary == ("ga",)
    assert np.all(abs(best.params - [11, 13, 7, 0.6, 0.65, 0.15, 0.7, 0]) < 3.5 * best.bse)
    assert_allclose(
        vbg.growth(formula.format("T1, T2"), tags, vary="ga").fit().params, best.params, 1e-5
    )
    ga, gb = best.params[["ga[a]", "gb"]]
    marks = best.landmarks().set_index(["site", "landmark"])["estimate"]["a"]
    assert_allclose(
        marks[["Linf", "K"]], [(55 * ga - 35 * gb) / (ga - gb), -np.log(1 - (ga - gb) / 20)]
    )
    assert f"{marks['Linf']:.5g}" in str(best.summary())
    best.plot().savefig(io.BytesIO(), dpi=30)
    without = vbg.growth("L2 ~ grotag(L1, T1, T2, alpha=35, beta=55, u=0, p=0)", tags).fit()
    assert ("w" in without.params, without.fixed) == (False, {"u": 0, "p": 0})


def test_fabens(tags):
    time = (tags["T2"] - tags["T1"]).to_numpy()
    peer = peers.least_squares(
        lambda p: tags["L1"] + (p[0] - tags["L1"]) * (1 - np.exp(-p[1] * time)) - tags["L2"],
        [80, 0.3],
    )
    text = tags.assign(out=tags["out"].dt.strftime("%Y-%m-%d"))
    for model in (
        vbg.growth("L2 ~ fabens(L1, back - out)", text),
        vbg.Fabens(tags["L2"], np.c_[tags["L1"], time]),
    ):
        assert_allclose(model.fit().params[:2], peer.x, rtol=1e-6)
    with pytest.raises(vbg.DataError, match="time at liberty is negative"):
        vbg.growth("L2 ~ fabens(L1, T1 - T2)", tags)
    with pytest.raises(vbg.FormulaError, match="no ages"):
        model.fit().size_at(3)
