import numpy as np
import peers
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from scipy import stats
from statsmodels.stats.diagnostic import het_breuschpagan

import vbgrowth as vbg


def test_the_tests(fish, fit):
    tests = fit.diagnostics().tests
    means = smf.ols("length ~ 0 + C(age):sex", fish).fit()
    f = (fit.ssr - means.ssr) / 17 / means.mse_resid
    assert_allclose(tests.loc["lack_of_fit"], [f, 17, 464, stats.f.sf(f, 17, 464)])
    assert tests["pvalue"]["normality"] == pytest.approx(stats.shapiro(fit.resid).pvalue)
    expected = het_breuschpagan(fit.resid, sm.add_constant(fit.fittedvalues))[:2]
    assert_allclose(tests.loc["constant_variance", ["statistic", "pvalue"]], expected)
    assert fit.diagnostics().counts.loc[1].to_dict() == {"F": 22, "M": 20}
    assert not fit.summary().notes


def test_odd_fish_by_row_label(fish):
    fish = fish.set_axis([f"tag{i}" for i in fish.index])
    fish.loc["tag279", "length"] = 900
    fit = vbg.growth("length ~ vb_tr(age, Lr=432) | sex", fish, vary=["Linf", "tr"]).fit()
    found = fit.diagnostics()
    slopes = peers.jacobian(peers.two_sexes(fish), fit.params[:5])
    peer = sm.OLS(fit.resid, slopes).fit().get_influence()
    assert [*found.outliers.index] == ["tag279"] == [*found.influential.index[:1]]
    expected = [peer.resid_studentized_external[279], np.sqrt(5 * peer.cooks_distance[0][279])]
    assert_allclose(found.outliers[["studentized", "shift"]], [expected], rtol=1e-5)
    assert "tag279" in fit.summary().notes[0]
    assert "tag279" in str(found.summary())
    assert fit.plot_diagnostics().axes[0].texts[0].get_text() == "tag279"


def vb(t):
    return 600 * (1 - np.exp(-0.25 * t))


@pytest.mark.parametrize(
    ("data", "term", "words"),
    [
        (peers.around(vb, range(4, 15)), "vb(age)", "lacks young fish"),
        (peers.around(vb, range(1, 6)), "vb(age)", "never nears the asymptote"),
        (peers.around(vb), "vb_tr(age, Lr=580)", "Lr = 580 lies outside"),
        (peers.around(vb), "vb_lr(age, tr=15)", "tr = 15 lies outside"),
        (peers.around(vb), "logistic(age)", "misses the means"),
        (
            peers.around(vb, [*range(1, 11)] * 3, np.repeat([*range(1, 11)] * 3, 4) * 3),
            "vb(age)",
            "lognormal",
        ),
    ],
)
def test_notes_that_reach_the_summary(data, term, words):
    fit = vbg.growth(f"length ~ {term}", data).fit()
    assert [words in note for note in fit.summary().notes] == [True]


def test_requested_values_outside_the_sample(fit):
    notes = " ".join(fit.diagnostics(ages=[5, 20], sizes=570).notes)
    assert "age 20 lies outside" in notes
    assert "size 570 lies outside the mean sizes at the sampled ages (sex M)" in notes
    assert "age 5" not in notes


def test_no_replicates_no_lack_of_fit_test():
    found = vbg.growth("weight ~ gompertz(age)", vbg.datasets.load("cisco")).fit().diagnostics()
    assert found.tests.loc["lack_of_fit"].isna().all()
    assert "not testable" in str(found)
