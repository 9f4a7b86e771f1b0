"""With many groups, matrices are kept as a block for each."""

import pickle
import tracemalloc

import numpy as np
import pandas as pd
import peers
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import vbgrowth as vbg
from vbgrowth.inference.diagnostics import Checks
from vbgrowth.models.results import fit_of
from vbgrowth.solver import layout

FORMULA = "length ~ vb(age) | lake"


def lakes(count, each=20, shrinking=0):
    rng = np.random.default_rng(1)
    lake, age = np.repeat(np.arange(count), each), np.resize(np.arange(1, 11), count * each)
    linf, t0 = rng.normal(600, 40, count)[lake], rng.normal(-1, 0.2, count)[lake]
    mean = np.where(lake < shrinking, 500 - 9 * age, linf * (1 - np.exp(-0.2 * (age - t0))))
    return pd.DataFrame({"lake": lake, "age": age, "length": rng.normal(mean, 20)})


def test_a_common_k_matches_scipy():
    data = lakes(40)
    lake, age, length = (data[name].to_numpy() for name in data)

    def residuals(p):
        return p[lake] * (1 - np.exp(-p[40] * (age - p[41 + lake]))) - length

    peer = peers.least_squares(residuals, np.repeat([600, 0.2, -1], [40, 1, 40]))
    variance = 2 * peer.cost / (800 - 81)
    cov = np.linalg.inv(peer.jac.T @ peer.jac) * variance
    fit = vbg.growth(FORMULA, data, vary=["Linf", "t0"]).fit()
    assert fit_of(fit).estimate.curves.layout.blocked
    assert_allclose(fit.params[:81], peer.x, rtol=1e-6)
    assert_allclose(fit.bse[:81], np.diag(cov) ** 0.5, rtol=1e-5)
    assert_allclose(fit.cov_params().iloc[:81, :81], cov, rtol=1e-4)
    gap = np.sqrt(cov[0, 0] + cov[1, 1] - 2 * cov[0, 1])
    assert_allclose(fit.t_test("Linf[0] = Linf[1]").sd, gap, rtol=1e-5)
    limit = fit.conf_int(cols=["Linf[0]"], method="profile").iloc[0, 1]
    held = peers.least_squares(lambda p: residuals(np.r_[limit, p]), peer.x[1:])
    assert 2 * (held.cost - peer.cost) / variance == pytest.approx(stats.f.ppf(0.95, 1, 719), 1e-3)


@pytest.mark.filterwarnings("ignore::vbgrowth.IdentificationWarning")
@pytest.mark.parametrize(
    ("shrinking", "options", "cov_type"),
    [
        (2, {"vary": ["Linf", "t0"]}, "nonrobust"),
        (2, {"vary": ["K", "t0"]}, "nonrobust"),
        (2, {}, "nonrobust"),
        (0, {"vary": ["Linf", "t0"]}, "oim"),
        (0, {"vary": ["Linf", "t0"]}, "HC3"),
        (0, {"vary": ["Linf", "t0"], "errors": "gamma"}, "oim"),
        (0, {"vary": ["Linf", "t0"], "param_formulas": {"K": "I(lake % 3)"}}, "nonrobust"),
    ],
)
def test_blocks_and_whole_matrices_agree(monkeypatch, shrinking, options, cov_type):
    def answers():
        fit = vbg.growth(FORMULA, lakes(32, 20, shrinking), **options).fit(cov_type=cov_type)
        fit = pickle.loads(pickle.dumps(fit))
        assert fit.status == ("unbounded" if shrinking else "converged")
        band = fit.get_prediction().summary_frame()
        boot = fit.bootstrap(9, rng=1).conf_int(0.5, "bca")
        cov = fit.cov_params() / np.outer(fit.bse, fit.bse)
        return fit.params, fit.bse, cov + 2, band, boot, Checks(fit_of(fit)).shift

    in_blocks = answers()
    monkeypatch.setattr(layout, "MOST_WHOLE", 10**6)
    for ours, whole in zip(in_blocks, answers(), strict=True):
        assert_allclose(ours, whole, rtol=1e-3)


def test_thousands_of_groups_need_no_square_matrix():
    data = lakes(4000)
    tracemalloc.start()
    fit = vbg.growth(FORMULA, data, vary=["Linf", "t0"]).fit()
    assert abs(fit.t_test("K = 0.2").tvalue) < 3
    assert "Linf[3999]" in str(fit.summary())
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * 8002**2 / 4
    with pytest.raises(vbg.DataError, match="limit is 5,000"):
        fit.cov_params()
