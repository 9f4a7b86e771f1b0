import io
import pickle

import numpy as np
import pandas as pd
import patsy
import peers
import pytest
from numpy.testing import assert_allclose

import vbgrowth as vbg


@pytest.fixture
def warm():
    rng = np.random.default_rng(1)
    data = pd.DataFrame({"age": rng.integers(1, 11, 400), "temp": rng.gamma(9, 1, 400).round()})
    data["lake"], data["year"] = rng.choice(["east", "west"], 400), rng.integers(2010, 2013, 400)
    rate = 0.15 + 0.01 * data["temp"]
    return data.assign(
        length=rng.normal(
            (600 + 40 * (data["lake"] == "west")) * -np.expm1(-rate * (data["age"] + 1)), 15
        )
    )


@pytest.mark.parametrize(
    "rate", ["temp", "center(temp) + C(year)", "bs(temp, df=4)", "np.log(temp) + year", "0 + lake"]
)
def test_against_patsy_and_scipy(warm, rate):
    design, west = patsy.dmatrix(rate, warm), (warm["lake"] == "west").to_numpy(dtype=int)

    basis, triangle = np.linalg.qr(design)  # scipy stalls on an uncentred year

    def residuals(p):
        return p[west] * -np.expm1(-(basis @ p[2:-1]) * (warm["age"] - p[-1])) - warm["length"]

    peer = peers.least_squares(residuals, [600, 640, *basis.T @ np.full(400, 0.25), -1])
    peer.jac[:, 2:-1] = peer.jac[:, 2:-1] @ triangle
    fit = vbg.growth("length ~ vb(age) | lake", warm, vary="Linf", param_formulas={"K": rate}).fit()
    assert [*fit.params.index[2:-2]] == [f"K:{name}" for name in design.design_info.column_names]
    assert (fit.status, fit.ssr) == ("converged", pytest.approx(2 * peer.cost, rel=1e-10))
    assert_allclose(
        fit.bse[:-1], np.sqrt(np.diag(np.linalg.inv(peer.jac.T @ peer.jac)) * fit.mse_resid), 1e-3
    )
    fit.remove_data()
    assert_allclose(
        pickle.loads(pickle.dumps(fit)).predict(warm[:3]), (warm["length"] + peer.fun)[:3], 1e-6
    )


def test_derived_values_take_the_covariates(warm):
    fit = vbg.growth(
        "length ~ vb_tr(age, Lr=400)",
        warm,
        param_formulas={"K": "temp", "tr": "temp", "Linf": "lake"},
    ).fit()
    table = fit.age_at(400, at={"temp": [6, 12]})
    assert table[["temp", "lake"]].to_numpy().tolist() == [
        [6, "east"],
        [6, "west"],
        [12, "east"],
        [12, "west"],
    ]
    direct = fit.t_test("tr:Intercept + 12 * tr:temp")
    assert_allclose(
        table.loc[3, ["estimate", "se"]].astype(float), [direct.effect[0], direct.sd[0]]
    )
    new = pd.DataFrame({"temp": [7], "lake": ["west"]})
    assert fit.size_at(5, at=new)["estimate"][0] == pytest.approx(fit.predict(new.assign(age=5))[0])
    assert fit.bootstrap(300, rng=1).size_at(5, at=new)["se"][0] == pytest.approx(
        fit.size_at(5, at=new)["se"][0], 0.2
    )
    figure = fit.plot(at={"temp": [6, 12]})
    assert len(figure.axes[0].get_legend().get_texts()) == 4
    figure.savefig(io.BytesIO(), dpi=30)
    simple = vbg.growth("length ~ vb(age)", warm).fit()
    assert fit.compare_f_test(simple)[2] == 3
    assert len(vbg.compare([fit, simple]).size_at(5, at={"temp": 9})) == 2
    with pytest.raises(vbg.DataError, match=r"at=\{'temp'"):
        fit.size_at(5)
    with pytest.raises(vbg.DataError, match="'north'"):
        fit.predict(new.assign(age=5, lake="north"))


@pytest.mark.parametrize(
    ("formulas", "message"),
    [
        ({"k": "temp"}, "Did you mean 'K'"),
        ({"K": "tmep"}, "Did you mean 'temp'"),
        ({"K": "temp + I(2 * temp)"}, "cannot tell apart"),
        ({"K": "print(temp)"}, "Cannot use"),
        ({"K": "temp.mean()"}, "Cannot use"),
        ({"K": "I(temp * 9**9**9)"}, "too large"),
        ({"K": "K ~ temp"}, "right-hand side"),
    ],
)
def test_mistakes(warm, formulas, message):
    with pytest.raises((vbg.FormulaError, vbg.DataError), match=message):
        vbg.growth("length ~ vb(age)", warm, param_formulas=formulas)
