"""Everything public that statsmodels hands down is right, or refuses by name, in every model."""

import inspect

import numpy as np
import pandas as pd
import peers
import pytest
import repeated
from numpy.testing import assert_allclose
from scipy import stats
from statsmodels.base.model import GenericLikelihoodModel, GenericLikelihoodModelResults
from statsmodels.stats._delta_method import NonlinearDeltaCov
from statsmodels.stats.anova import anova_lm

import vbgrowth as vbg

FISH = vbg.datasets.load("walleye_simulated")[::3].assign(w=lambda d: 1 + d.index % 2)
TABLE = FISH.groupby("age")["length"].agg(length="mean", n="size", s="std").reset_index().fillna(0)
TAGS = FISH.assign(later=lambda d: d["length"] * 0.8 + 140 + d.index % 17, time=1.0)
UNSEXED = FISH.assign(sex=FISH["sex"].mask(FISH.index % 4 == 0))
QUOTAS = FISH.assign(age=FISH["age"].where(FISH.groupby(FISH["length"] // 50).cumcount() < 15))
REREAD = FISH.assign(again=FISH["age"] + (FISH["age"] > 3) * (FISH.index % 5 // 2 - 1))
VB = "length ~ vb(age)"
KINDS = {
    "least squares": (VB + " | sex", FISH, {}),
    "fixed": ("length ~ vb(age, t0=-2)", FISH, {}),
    "weights": (VB, FISH, {"weights": "w"}),
    "table": (VB, TABLE, {"counts": "n", "sd": "s"}),
    "table, cv": (VB, TABLE, {"counts": "n", "sd": "s", "variance": "cv"}),
    "lognormal": (VB, FISH, {"errors": "lognormal"}),
    "gamma": (VB, FISH, {"errors": "gamma"}),
    "t": (VB, FISH, {"errors": "t"}),
    "covariate": (VB, FISH, {"param_formulas": {"Linf": "sex"}}),
    "truncated": (VB, FISH[FISH["length"] > 300], {"truncate": (300, None)}),
    "mixture": (VB + " | sex", UNSEXED, {"unknown_group": "mixture", "vary": "Linf"}),
    "random": (VB, repeated.histories(1, 12), {"random": {"fish": "Linf"}}),
    "bins": (VB, QUOTAS, {"length_bins": vbg.LengthBins(50, method="likelihood")}),
    "bin weights": (VB, QUOTAS, {"length_bins": 50}),
    "selectivity": (VB, FISH, {"selectivity": "normal(mode=400, sd=150)"}),
    "ageing error": (VB, REREAD, {"age_reads": "again"}),
    "bounds": (VB, FISH, {"bounds": {"t0": (-9, 0)}}),
    "priors": (VB, FISH, {"priors": {"Linf": "normal(650, 50)"}}),
    "stochastic": ("length ~ vb_timechange(age)", FISH, {}),
    "tags": ("later ~ fabens(length, time)", TAGS, {}),
    "own curve": ("length ~ monod(age)", FISH[FISH["age"] > 0], {}),
    "moments": ("length ~ vb_doleans(age)", FISH, {"estimator": "moments"}),
}
REFUSAL = (vbg.DataError, vbg.FormulaError, NotImplementedError)
pytestmark = pytest.mark.filterwarnings("ignore::vbgrowth.IdentificationWarning")


@pytest.fixture(params=KINDS)
def fit(request):
    formula, data, options = KINDS[request.param]
    return vbg.growth(formula, data, **options).fit()


def public(base):
    return [name for name in dir(base) if not name.startswith("_")]


def test_nothing_is_inherited_unexamined(fit):
    for thing, base, harmless in (
        (fit.model, GenericLikelihoodModel, {"endog_names", "exog_names", "nloglike"}),
        (fit, GenericLikelihoodModelResults, {"load", "use_t"}),
    ):
        theirs = {
            name
            for name in public(base)
            if inspect.getattr_static(type(thing), name) is inspect.getattr_static(base, name)
        }
        assert theirs <= harmless
    assert fit.model.exog_names == [*fit.params.index]
    assert fit.model.endog_names in ("length", "later")


def test_every_value_is_a_number_or_a_refusal_by_name(fit):
    for name in public(GenericLikelihoodModelResults):
        try:
            value = getattr(fit, name)
        except REFUSAL as refusal:
            value = refusal
        if isinstance(value, Exception):
            assert name in str(value) or "no likelihood" in str(value)
        elif not callable(value) and fit.converged and np.isfinite(fit.aic):
            assert np.isfinite(value).all(axis=None), name


@pytest.mark.parametrize(
    "kind", [kind for kind in KINDS if kind not in ("moments", "bin weights", "priors")]
)
def test_the_derivatives_and_what_is_made_of_them(kind):
    formula, data, options = KINDS[kind]
    fit = vbg.growth(formula, data, **options).fit()
    model, params = fit.model, fit.params.to_numpy()
    scores = peers.jacobian(model.loglikeobs, params)
    hessian = peers.jacobian(model.score, params)
    assert_allclose([model.loglike(params), -model.nloglike(params)], fit.llf)
    assert_allclose(fit.hessv, hessian, 2e-3, 1e-6 * abs(hessian).max())
    assert_allclose(model.information(params), -fit.hessv)
    steps = params + 1e-20j * np.eye(len(params))
    assert_allclose([model.loglikeobs(p).imag * 1e20 for p in steps], scores.T, 1e-3, 1e-5)
    slopes = peers.jacobian(model.predict, params)
    assert_allclose([model.predict(p).imag * 1e20 for p in steps], slopes.T, 1e-4, 1e-5)
    if "counts" in options:  # a table does not hold the scores of its fish
        for name in ("covjac", "covjhj", "bsejac", "bsejhj"):
            with pytest.raises(vbg.DataError, match=name):
                getattr(fit, name)
        return
    assert_allclose(fit.score_obsv, scores, 1e-3, 1e-5)
    outer, bread = scores.T @ scores, np.linalg.inv(hessian)
    assert_allclose(fit.bsejac, np.linalg.inv(outer).diagonal() ** 0.5, 1e-3)
    assert_allclose(fit.bsejhj, (bread @ outer @ bread).diagonal() ** 0.5, 5e-3)


def test_writing_into_what_is_handed_out_changes_nothing(fit):
    before = str(fit.summary()), fit.predict().tolist(), fit.resid.tolist()
    names = ("params", "bse", "resid", "fittedvalues", "resid_pearson", "endog", "exog")
    for value in (*(getattr(fit, name) for name in names), fit.cov_params(), fit.conf_int()):
        if isinstance(value, pd.Series | pd.DataFrame) or value.flags.writeable:
            value[:] = 1.0
    assert (str(fit.summary()), fit.predict().tolist(), fit.resid.tolist()) == before


def test_anova_lm_on_the_walleye(walleye):
    full, reduced = (
        vbg.growth("TL ~ vb_tr(Age, Lr=432) | Sex", walleye, vary=vary).fit()
        for vary in (["Linf", "K", "tr"], ["Linf", "tr"])
    )
    assert anova_lm(reduced, full)["F"][1] == pytest.approx(3.204980, abs=1e-6)


def test_anova_lm_is_refused_without_a_mean_square():
    fits = [vbg.growth(VB + by, FISH, errors="gamma").fit() for by in ("", " | sex")]
    with pytest.raises(vbg.FormulaError, match="compare_lr_test"):
        anova_lm(*fits)


def test_the_delta_method_by_complex_steps(walleye):
    fit = vbg.growth("TL ~ vb(Age)", walleye).fit()
    at = pd.DataFrame({"Age": [5]})
    delta = NonlinearDeltaCov(
        lambda params: fit.model.predict(params, at), fit.params.values, fit.cov_params().values
    )
    assert delta.se_vectorized() == pytest.approx(1.673388, abs=1e-6)


def test_the_model_of_an_unbounded_fit_points_to_the_results():
    age, size = np.arange(1, 7), [10, 19, 31, 42, 55, 69]
    fit, line = vbg.VonBertalanffy(size, age).fit(), np.polyval(np.polyfit(age, size, 1), age)
    assert fit.llf == pytest.approx(stats.norm.logpdf(size, line, np.std(size - line)).sum())
    for method in (fit.model.loglike, fit.model.predict, fit.model.score, fit.model.hessian):
        with pytest.raises(vbg.DataError, match="results' own predict"):
            method(fit.params)


def test_summary2_takes_a_format_and_additions():
    fit = vbg.growth(VB, FISH).fit()
    summary = fit.summary2(float_format="%.1f")
    summary.add_df(pd.DataFrame({"depth": [12.5]}, ["<Erie>"]))
    summary.add_title("Our lake")
    assert f" {fit.params['Linf']:.1f} " in summary.as_text()
    for text in (summary.as_text(), summary.as_html(), summary.as_latex()):
        assert all(part in text for part in ("Our lake", "depth", "12.5", "Erie"))
    assert "<Erie>" not in summary.as_html()
