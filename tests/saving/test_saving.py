import gzip
import io
import json
import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from saved import coordinates, make, options

import vbgrowth as vbg
from vbgrowth.common.storage import FORMAT


class PlainOnly(pickle.Unpickler):
    def find_class(self, module, name):
        assert (module, name) == ("vbgrowth", "_restore") or module.startswith("numpy")
        return super().find_class(module, name)


def reloaded(thing):
    return PlainOnly(io.BytesIO(pickle.dumps(thing))).load()


def test_everything_is_stored_as_plain_data(fish):
    fish = fish.assign(net=fish.index % 9).set_axis([f"fish {i}" for i in fish.index])
    model = vbg.growth(
        "length ~ vb(I(age + 0.5)) | sex", fish, weights="age", subset=fish["age"] > 1
    )
    fit = model.fit(cov_type="cluster", cov_kwds={"groups": "net"})
    for thing in (fit, model.stepdown(), fit.bootstrap(20, rng=1)):
        assert str(reloaded(thing).summary()) == str(thing.summary())
    profile = model.fit().profile("K[F]")
    assert reloaded(profile).trace.equals(profile.trace)
    pd.testing.assert_series_equal(reloaded(fit).resid, fit.resid)
    assert reloaded(model).fit(cov_type="cluster", cov_kwds={"groups": "net"}).bse.equals(fit.bse)


def test_save_and_load(fit, tmp_path):
    fit.save(tmp_path / "fit.pickle")
    loaded = vbg.GrowthResults.load(tmp_path / "fit.pickle")
    assert loaded.conf_int(method="profile").equals(fit.conf_int(method="profile"))


def test_remove_data(fish, fit, tmp_path):
    other, text, predicted = fit.model.fit(), str(fit.summary()), fit.predict(fish)
    fit.resid.sum()
    fit.remove_data()
    assert (fit.endog, fit.exog, fit.model.endog, fit.model.data.endog) == (None,) * 4
    assert len(pickle.dumps(fit)) < 486 * 8
    for bare in (fit, reloaded(fit)):
        assert str(bare.summary()) == text
        assert bare.predict(fish).equals(predicted)
        assert bare.compare_f_test(vbg.growth("length ~ vb(age)", fish).fit())[2] == 2
        with pytest.raises(vbg.DataError, match="remove_data"):
            bare.bootstrap()
    other.save(tmp_path / "small", remove_data=True)
    assert np.isfinite(other.resid).all()


@pytest.mark.parametrize(
    ("stem", "maker", "version"),
    [
        (stem, maker, version)
        for stem, maker, first in [
            ("format", make, 1),
            ("coordinates", coordinates, 1),
            ("options", options, 2),
        ]
        for version in range(first, FORMAT + 1)
    ],
)
def test_what_any_release_saved_still_opens(stem, maker, version):
    with gzip.open(make.FOLDER / f"{stem}-{version}.pickle.gz") as file:
        things = PlainOnly(file).load()
    given_then = json.loads((make.FOLDER / f"{stem}-{version}.json").read_text())
    assert len(things) == len(given_then) > 30
    for name, thing in things.items():
        assert_allclose(maker.answers(name, thing), given_then[name], 1e-6, 1e-9, err_msg=name)
        assert not hasattr(thing, "summary") or "===" in str(thing.summary())


def test_a_later_format_is_refused(fit):
    restore, (state,) = fit.__reduce__()
    with pytest.raises(vbg.DataError, match="Upgrade"):
        restore(state | {"format": 99})


def test_other_coordinates_are_refused_and_never_misread(fit):
    restore, (state,) = fit.__reduce__()
    saved = state["fit"]
    renamed = saved | {"coordinates": saved["coordinates"] | {"curve": "von Bertalanffy 0"}}
    moved = saved | {"estimate": saved["estimate"] | {"x": saved["estimate"]["x"] * 1.01}}
    for changed in (renamed, moved):
        with pytest.raises(vbg.DataError, match="coordinates"):
            restore(state | {"fit": changed})


def test_models_of_one_sample_share_it_in_a_pickle(fish):
    model = vbg.growth("length ~ vb(age) | sex", pd.concat([fish] * 20, ignore_index=True))
    assert len(pickle.dumps(model.stepdown())) < 1.2 * len(pickle.dumps(model.fit()))


def test_a_column_kept_only_as_codes_is_never_taken_for_its_values(fish):
    fish = fish.assign(depth=2.0 ** (fish.index % 9), net=np.resize([*"abcdefgh", "NA"], len(fish)))
    loaded = reloaded(vbg.growth("length ~ vb(age)", fish).fit())
    with pytest.raises(vbg.DataError, match="not saved"):
        loaded.score_test("depth")
    with pytest.raises(vbg.DataError, match="cluster is missing in 54 rows"):
        loaded.get_robustcov_results("cluster", groups="net")


def test_renamed_coefficients_keep_their_names(fish):
    fit = vbg.growth("length ~ vb(age)", fish).fit()
    fit.model.exog_names[0] = "top"
    assert [*reloaded(fit).params.index] == ["top", "K", "t0", "sigma"]
