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
