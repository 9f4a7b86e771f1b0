import numpy as np
import peers
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from statsmodels.stats.multitest import multipletests

import vbgrowth as vbg

COLUMNS = ["estimate", "se", "lower", "upper", "pvalue"]


@pytest.fixture
def lakes(fish):
    return fish.assign(lake=np.resize([*"abcd"], len(fish)), x=1 - np.exp(-0.2 * (fish["age"] + 1)))


@pytest.mark.parametrize("cov_type", ["nonrobust", "HC3"])
@pytest.mark.parametrize("adjust", ["holm", "fdr_bh"])
def test_pairs_of_a_linear_model_are_those_of_ols(lakes, cov_type, adjust):
    fit = vbg.growth("length ~ vb(age, K=0.2, t0=-1) | lake", lakes).fit(cov_type=cov_type)
    table = fit.contrasts(size_at=4, adjust=adjust, alpha=0.1)
    peer = smf.ols("length ~ 0 + C(lake):x", lakes).fit(cov_type=cov_type)
    first, second = np.triu_indices(4, 1)
    test = peer.t_test(np.eye(4)[first] - np.eye(4)[second])
    expected = np.c_[test.effect, test.sd, test.conf_int(0.1), test.pvalue]
    assert [*table] == ["quantity", "first", "second", *COLUMNS, "pvalue_adjusted"]
    assert [*table["first"] + table["second"]] == ["ab", "ac", "ad", "bc", "bd", "cd"] * 2
    assert_allclose(table[COLUMNS][:6], expected, 1e-6)
    assert_allclose(table[COLUMNS][6:], expected * [*[1 - np.exp(-1)] * 4, 1], 1e-6)
    adjusted = multipletests(test.pvalue, method=adjust)[1]
    assert_allclose(table["pvalue_adjusted"], np.tile(adjusted, 2), 1e-6)


def test_groups_that_share_a_parameter_are_not_independent(fit):
    def gaps(p):
        size = 432 + (p[:2] - 432) * (1 - np.exp(-p[2] * (5 - p[3:5])))
        age = p[3:5] - np.log(1 - (480 - 432) / (p[:2] - 432)) / p[2]
        return -np.diff([p[:2], p[3:5], size, age])[:, 0]

    table, slopes = fit.contrasts(size_at=5, age_at=480), peers.jacobian(gaps, fit.params)
    assert [*table["quantity"]] == ["Linf", "tr", "size_at(5)", "age_at(480)"]
    assert_allclose(table["estimate"], gaps(fit.params.to_numpy()))
    assert_allclose(
        table["se"] ** 2, np.diag(slopes @ fit.cov_params().to_numpy() @ slopes.T), 1e-5
    )


def test_levels_of_a_covariate_compare_as_groups_do(fish):
    grouped = vbg.growth("length ~ vb(age) | sex", fish, vary="Linf").fit()
    by_formula = vbg.growth("length ~ vb(age)", fish, param_formulas={"Linf": "sex"}).fit()
    tables = [fit.contrasts(size_at=5, age_at=400)[COLUMNS] for fit in (grouped, by_formula)]
    assert_allclose(*tables, rtol=1e-4, atol=1e-12)


def test_many_groups_kept_in_blocks(fish):
    fish = fish.assign(lake=np.arange(len(fish)) % 70)
    fit = vbg.growth("length ~ vb(age) | lake", fish, vary="Linf").fit()
    row, test = fit.contrasts().iloc[0], fit.t_test(np.eye(73)[0] - np.eye(73)[1])
    assert_allclose([row["estimate"], row["se"]], [test.effect[0], test.sd.item()])


def test_a_size_that_a_group_never_reaches_has_no_contrast(fit):
    assert fit.contrasts(age_at=620).iloc[-1][COLUMNS].isna().all()


def test_refusals(fish, fit):
    with pytest.raises(vbg.FormulaError, match="two curves or more"):
        vbg.growth("length ~ vb(age)", fish).fit().contrasts()
    with pytest.raises(vbg.FormulaError, match="holm"):
        fit.contrasts(adjust="tukey")


def test_a_comparison_that_repeats_is_adjusted_for_once(lakes):
    lakes["temp"] = lakes.index % 5
    fit = vbg.growth(
        "length ~ vb(age) | lake", lakes, vary="Linf", param_formulas={"K": "temp"}
    ).fit()
    once, thrice = (
        fit.contrasts(at={"temp": at}, adjust="sidak").query("quantity == 'Linf'").dropna()
        for at in (0, [0, 2, 4])
    )
    assert_allclose(once["pvalue_adjusted"], 1 - (1 - once["pvalue"]) ** 6)
    assert_allclose(np.sort(thrice["pvalue_adjusted"])[::9], np.sort(once["pvalue_adjusted"]))
