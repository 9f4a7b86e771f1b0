"""Ways in which a subclass of GenericLikelihoodModel goes wrong without a word."""

import csv
import io

import numpy as np
import pandas as pd
import peers
import pytest
import statsmodels.formula
from numpy.testing import assert_allclose
from scipy import stats
from statsmodels.iolib.summary2 import summary_col

import vbgrowth as vbg

FORMULA = "length ~ vb_tr(age, Lr=432) | sex"


def test_criteria_count_every_estimated_parameter(fish, fit):
    assert fit.aic == pytest.approx(-2 * fit.llf + 12)
    assert fit.aicc == pytest.approx(fit.aic + 2 * 6 * 7 / (486 - 7))
    assert fit.bic == pytest.approx(-2 * fit.llf + 6 * np.log(486))
    fixed = vbg.growth("length ~ vb(age, t0=0)", fish).fit()
    assert fixed.aic == pytest.approx(-2 * fixed.llf + 6)


def test_a_hopeless_start_does_no_harm(fish, fit):
    assert_allclose(fit.model.fit(np.full(6, 0.1)).params[:5], peers.fit_two_sexes(fish).x, 1e-6)


def test_sandwiches_differ_and_the_rest_are_refused(fit):
    errors = [fit.model.fit(cov_type=kind).bse["K"] for kind in ("HC0", "HC1", "HC3")]
    assert errors[0] < errors[1] < errors[2]
    for kind in ("HC2", "HAC"):
        with pytest.raises(vbg.FormulaError, match=kind):
            fit.model.fit(cov_type=kind)


def test_the_inherited_sandwich_uses_the_scores(fit):
    assert not hasattr(fit.model, "jac")
    assert_allclose(fit.bsejhj, fit.model.fit(cov_type="HC0").bse, rtol=0.1)


def test_series_are_aligned_by_label_and_trimmed(fish):
    fish = fish.assign(
        net=fish.index // 25, w=1 + fish.index % 3, length=fish["length"].mask(fish.index % 10 == 0)
    )
    shuffled = fish.sample(frac=1, random_state=1)
    model = vbg.growth(FORMULA, fish, weights=shuffled["w"])
    expected = vbg.growth(FORMULA, fish.dropna(), weights="w").fit(
        cov_type="cluster", cov_kwds={"groups": "net"}
    )
    for groups in ("net", shuffled["net"], fish["net"].to_numpy(), fish.dropna()["net"]):
        assert_allclose(
            model.fit(cov_type="cluster", cov_kwds={"groups": groups}).bse, expected.bse
        )


@pytest.mark.parametrize("kind", ["residual", "case"])
def test_the_bootstrap_keeps_the_groups_apart(fit, kind):
    draws = fit.bootstrap(50, kind=kind, rng=1).params
    assert (draws["tr[M]"] - draws["tr[F]"]).min() > 0.5


def test_prediction_has_no_link(fit):
    assert fit.get_prediction().se_mean.max() < 10


def test_the_delta_method_is_right_through_a_kink(fish):
    class Capped(vbg.GrowthModel):
        term = "capped"
        parameters = ("top", "start", "slope")

        @staticmethod
        def curve(age, top, start, slope):
            return np.minimum(top, start + np.abs(slope) * age)

        @staticmethod
        def start(age, size):
            return {"top": 540, "start": 250, "slope": 45}

    fit = vbg.growth("length ~ capped(age)", fish).fit()
    assert_allclose(fit.size_at([0, 50])["se"], fit.bse[["start", "top"]])


def test_the_hessian_does_not_depend_on_units(fish):
    years, hours = (
        vbg.growth(f"length ~ vb(I(age * {unit}))", fish).fit(cov_type="oim") for unit in (1, 8766)
    )
    assert_allclose(hours.bse * [1, 8766, 1 / 8766, 1], years.bse, rtol=1e-6)
    assert_allclose(np.diag(np.linalg.inv(-hours.model.hessian(hours.params))), hours.bse**2, 1e-5)


def test_scale_is_not_counted_twice(fit):
    assert fit.scale == pytest.approx(fit.ssr / 481)
    assert_allclose(np.diag(fit.cov_params()), fit.bse**2)
    assert fit.cov_params(column="K") == pytest.approx(fit.t_test("K").sd[0] ** 2)


def test_setting_use_t_takes_effect(fit):
    fit.use_t = False
    assert_allclose(fit.conf_int()[1] - fit.params, stats.norm.ppf(0.975) * fit.bse)
    assert "P>|z|" in str(fit.summary())


def test_results_do_not_go_stale(fish):
    length, age = fish["length"].to_numpy(dtype=float, copy=True), fish["age"].to_numpy(copy=True)
    model = vbg.VonBertalanffy(length, age)
    length[:], age[:] = 1, 1
    fit, expected = model.fit(), vbg.growth("length ~ vb(age)", fish).fit()
    model.fit(cov_type="HC3")
    assert (fit.llf, [*fit.bse]) == (expected.llf, [*expected.bse])


def test_predict_reads_columns_by_name(fish):
    fit = vbg.VonBertalanffy(fish["length"], fish["age"], groups=fish["sex"]).fit()
    assert_allclose(fit.predict(fish[["sex", "length", "age"]]), fit.fittedvalues)
    with pytest.raises(vbg.DataError, match="age and sex"):
        fit.predict([1, 2])


def test_labels_stay_text(fish):
    labels = {"F": "<b>a,b</b>", "M": "=1+$x_1$"}
    model = vbg.growth(
        "length ~ vb(age) | `=sex`", fish.assign(**{"=sex": fish["sex"].map(labels)})
    )
    fit = model.fit()
    for summary in (
        fit.summary(),
        fit.summary2(),
        model.stepdown().summary(),
        fit.bootstrap(9, rng=1).summary(),
    ):
        for html in (summary.as_html(), summary._repr_html_()):
            assert "<b>" not in html
            assert "&lt;b&gt;" in html
        assert r"\textless{}b\textgreater{}" in summary.as_latex()
        assert r"\$x\_1\$" in summary.as_latex()
    assert "<b>" not in fit.summary().tables[1].as_html()
    cells = [c for row in csv.reader(io.StringIO(fit.summary(yname="=A1").as_csv())) for c in row]
    assert {"K[<b>a,b</b>]", "'=A1"} <= set(cells)


def test_the_summary_says_what_the_stock_one_hides(fish):
    fish.loc[:2, "age"] = np.nan
    fit = vbg.growth("length ~ vb_tr(age, Lr=432, K=0.17) | sex", fish).fit(cov_type="HC1")
    for text in map(str, (fit.summary(), fit.summary2())):
        for part in (
            f"{fit.aic:.3f}",
            "HC1",
            "converged",
            "K = 0.17",
            "Lr = 432",
            "3 with age missing",
            "exp(",
        ):
            assert part in text
        assert "R-squ" not in text


def test_summary_col(fish, fit):
    text = str(summary_col([fit, vbg.growth(FORMULA, fish).fit()]))
    assert f"{fit.params['tr[M]']:.4f}" in text
    assert "K[F]" in text


def test_names_and_degrees_of_freedom(fit):
    assert fit.model.exog_names == ["Linf[F]", "Linf[M]", "K", "tr[F]", "tr[M]", "sigma"]
    assert (fit.nobs, fit.df_resid) == (486, 481)


def test_misspelt_keywords_and_infinite_ages_are_refused(fish, fit):
    with pytest.raises(TypeError, match="Did you mean 'weights'"):
        vbg.VonBertalanffy(fish["length"], fish["age"], wieghts=fish["age"])
    with pytest.raises(vbg.FormulaError, match="Did you mean 'vary'"):
        vbg.growth(FORMULA, fish, vray=["K"])
    with pytest.raises(TypeError, match="Did you mean 'cov_type'"):
        fit.model.fit(covtype="HC0")
    with pytest.raises(vbg.DataError, match="infinite"):
        vbg.VonBertalanffy(fish["length"], fish["age"].replace(1, np.inf))


def test_hypotheses_do_not_depend_on_the_formula_engine(fish, monkeypatch):
    if hasattr(statsmodels.formula, "options"):
        monkeypatch.setattr(statsmodels.formula.options, "_formula_engine", "formulaic")
    fit = vbg.growth("length ~ vb(age)", fish).fit()
    assert fit.t_test("t0 = -0.5").tvalue == pytest.approx((fit.params["t0"] + 0.5) / fit.bse["t0"])


def test_a_bar_is_never_a_bitwise_or(fish):
    fit = vbg.growth("length ~ vb(age) | year", fish.assign(year=2011 + fish.index % 2)).fit()
    assert [*fit.params.index[:2]] == ["Linf[2011]", "Linf[2012]"]


def test_names_are_columns_never_variables(fish):
    years = fish["age"]  # noqa: F841
    with pytest.raises(vbg.FormulaError, match="no column 'years'"):
        vbg.growth("length ~ vb(years)", fish)
    odd = fish.rename(columns={"age": "Q", "sex": "C"})
    assert (
        vbg.growth("Q('length') ~ vb(Q) | C(C)", odd).fit().ssr
        == vbg.growth("length ~ vb(age) | sex", fish).fit().ssr
    )


def test_unused_levels_are_dropped(fish):
    fish["sex"] = pd.Categorical(fish["sex"], ["U", "M", "F"])
    fit = vbg.growth(FORMULA, fish).fit()
    assert [*fit.params.index[:3]] == ["Linf[M]", "Linf[F]", "K[M]"]
    assert_allclose(fit.predict({"age": [1], "sex": pd.Categorical(["F"])}), fit.fittedvalues[0])
