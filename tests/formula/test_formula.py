import numpy as np
import pytest
from numpy.testing import assert_allclose

import vbgrowth as vbg


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("lenght ~ vb(age)", "'lenght'. Did you mean 'length'"),
        ("length ~ vb(Age)", "'Age'. Did you mean 'age'"),
        ("length ~ vb(age) | sx", "'sx'. Did you mean 'sex'"),
        ("length ~ vb_rt(age)", "'vb_rt'. Did you mean 'vb_t"),
        ("length ~ vb(age, to=0)", "'to'. Did you mean 't0'"),
        ("length ~ vb_tr(age, lr=432)", "'lr'. Did you mean 'Lr'"),
        ("length ~ vb_tr(age)", "needs a value for Lr"),
        ("length ~ vb(age, t0=0, t0=1)", "twice"),
        ("length ~ vb(age, t0=age)", "plain arithmetic"),
        ("length ~ vb(age, t0='a')", "finite number"),
        ("length ~ vb(age, K=-1)", "K must be positive"),
        ("length ~ vb(age, Linf=1, K=1, t0=0)", "Every parameter"),
        ("length ~ vb(age, sex)", "one column"),
        ("length ~ vb(age) | sex + age", "param_formulas"),
        ("length ~ vb(age) + sex", "one curve term"),
        ("length ~ vb(age", "brackets"),
        ("length = vb(age)", "one '~'"),
        ("total length ~ vb(age)", "backticks"),
        ("length ~ vb(len(age))", "Cannot read"),
        ("length ~ vb_schnute(age, t1=5, t2=2)", "less than"),
        ("length ~ vb_tr(age, Lr=432, Linf=400)", "never reach"),
    ],
)
def test_mistakes_are_named(fish, formula, message):
    with pytest.raises(vbg.FormulaError, match=message):
        vbg.growth(formula, fish)


def test_misspelt_parameters_elsewhere(fish, fit):
    for call in (
        lambda: vbg.growth("length ~ vb(age) | sex", fish, vary=["linf"]),
        lambda: fit.t_test("Linf[f] = 600"),
        lambda: fit.profile("linf[F]"),
        lambda: fit.model.fit({"Lnf": 600}),
    ):
        with pytest.raises(vbg.FormulaError, match="Did you mean 'Linf"):
            call()


def test_expressions_and_quoting(fish):
    plain = vbg.growth("length ~ vb_tr(age, Lr=431.8)", fish).fit()
    odd = fish.rename(columns={"length": "TL | (mm) ~"})
    fit = vbg.growth("`TL | (mm) ~` ~ vb_tr(I(age + 0.5), Lr=17*25.4)", odd).fit()
    assert_allclose(fit.params, plain.params + np.array([0, 0, 0.5, 0]), rtol=1e-8)
    assert_allclose(fit.predict(odd), plain.fittedvalues)
    assert vbg.growth(fit.model.formula, odd).fit().ssr == pytest.approx(fit.ssr)


def test_centring_is_remembered_for_new_data(fish):
    fit = vbg.growth("length ~ vb(center(age))", fish).fit()
    assert_allclose(fit.predict(fish[:3]), fit.fittedvalues[:3])


@pytest.mark.parametrize("operator", [":", "*"])
def test_crossed_groups_are_the_observed_combinations(fish, operator):
    fish["year"] = np.where((fish["sex"] == "F") & (fish.index % 2 == 0), 2011.0, 2012.0)
    fit = vbg.growth(f"length ~ vb(age) | sex{operator}year", fish).fit()
    assert [*fit.params.index[3:6]] == ["K[F:2011]", "K[F:2012]", "K[M:2012]"]
    alone = vbg.growth("length ~ vb(age)", fish, subset=fish["year"] == 2011).fit()
    assert fit.params["K[F:2011]"] == pytest.approx(alone.params["K"])


def test_reference_ages_come_from_the_whole_data(fish):
    young_males = fish.query("sex == 'F' or 2 <= age <= 8")
    assert vbg.growth("length ~ vb_schnute(age) | sex", young_males).constants == {
        "t1": 1,
        "t2": 11,
    }


def test_from_formula_is_growth(fish):
    for base in (vbg.GrowthModel, vbg.VonBertalanffy):
        assert type(base.from_formula("length ~ vb(age)", fish)) is vbg.VonBertalanffy
    with pytest.raises(vbg.FormulaError, match="vb_l0"):
        vbg.VonBertalanffy.from_formula("length ~ vb_l0(age)", fish)
