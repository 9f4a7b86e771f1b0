import numpy as np
import pandas as pd
import peers
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import vbgrowth as vbg


def lakes(*curves):
    parts = [
        peers.around(lambda t, c=c: c[0] * (1 - np.exp(-c[1] * (t - c[2])))).assign(lake=f"L{i}")
        for i, c in enumerate(curves)
    ]
    return pd.concat(parts, ignore_index=True)


@pytest.mark.parametrize(
    ("other", "vary", "count", "sentence"),
    [
        ((500, 0.3, -1), (), 1, "No parameter is found to differ among the groups (lake)"),
        (
            (500, 0.4, -1),
            ("K",),
            7,
            "K differs among the groups (lake) at the 5% level; no difference is found in Linf or",
        ),
        ((560, 0.3, 0), ("Linf", "t0"), 6, "Linf and t0 differ"),
        ((600, 0.5, 0), ("Linf", "K", "t0"), 4, "Linf, K and t0 differ"),
    ],
)
@pytest.mark.parametrize("test", ["F", "LR"])
def test_three_lakes(other, vary, count, sentence, test):
    data = lakes((500, 0.3, -1), (500, 0.3, -1), other)
    steps = vbg.growth("length ~ vb(age) | lake", data).stepdown(test=test)
    assert (steps.best.model.vary, len(steps.tests), len(steps.models)) == (vary, count, 8)
    assert steps.best is steps.models[vary]
    assert sentence in " ".join(str(steps.summary()).split())
    for row in steps.tests.itertuples():
        reduced, full = steps.models[row.reduced], steps.models[row.full]
        df, gain = 2 * (len(row.full) - len(row.reduced)), max(reduced.ssr / full.ssr, 1)
        if test == "F":
            p = stats.f.sf((gain - 1) * full.df_resid / df, df, full.df_resid)
        else:
            p = stats.chi2.sf(120 * np.log(gain), df)
        assert (row.df_num, row.pvalue) == (df, pytest.approx(p, abs=1e-9))


def test_table(fish):
    table = vbg.growth("length ~ vb_tr(age, Lr=432) | sex", fish).stepdown().table
    assert table.loc["Linf, tr", "ssr"] == pytest.approx(2 * peers.fit_two_sexes(fish).cost)
    support = np.exp(-(table["aic"] - table["aic"].min()) / 2)
    assert_allclose(table["weight"], support / support.sum())


def test_it_starts_from_the_parameters_that_vary(fish):
    steps = vbg.growth("length ~ vb(age, t0=-2) | sex", fish, vary="K").stepdown()
    assert ([*steps.models], len(steps.tests)) == ([("K",), ()], 1)


def test_it_needs_groups(fish):
    with pytest.raises(vbg.FormulaError, match="groups"):
        vbg.growth("length ~ vb(age)", fish).stepdown()


@pytest.mark.parametrize("seed", range(4))
def test_simpler_models_far_from_the_full_one_are_still_their_own_best_fits(seed):
    rng, age, male = (
        np.random.default_rng(seed),
        np.resize(np.arange(1.0, 9), 400),
        np.arange(400) // 200,
    )
    mean = -np.where(male, 300, 600) * np.expm1(-0.4 * (age + 0.5))
    fish = {"age": age, "sex": male, "length": rng.normal(mean, np.where(male, 4, 30))}
    steps = vbg.growth("length ~ vb(age) | sex", fish, vary=["Linf", "sigma"]).stepdown()
    for vary, fit in steps.models.items():
        p = fit.params
        top, sd = (p.filter(like=k).to_numpy()[male * (k in vary)] for k in ("Linf", "sigma"))
        fitted = -top * np.expm1(-p["K"] * (age - p["t0"]))
        assert fit.llf == pytest.approx(
            stats.norm.logpdf(fish["length"], fitted, sd).sum(), abs=1e-6
        )
        assert fit.ssr == pytest.approx(((fish["length"] - fitted) ** 2).sum(), rel=1e-5)
