import io
import sys

import matplotlib.pyplot as plt
import numpy as np
import pytest
from matplotlib.collections import PolyCollection
from matplotlib.font_manager import fontManager
from numpy.testing import assert_allclose

import vbgrowth as vbg


def test_the_growth_plot(fish, fit):
    figure, ax = plt.subplots()
    assert fit.plot(ax=ax) is figure
    female, female_curve, male, _, reference, *marks = ax.lines
    assert_allclose(female.get_ydata(), fish.query("sex == 'F'")["length"])
    assert 0.7 < female.get_xdata()[0] < 1 < male.get_xdata()[0] < 1.3
    ages, sizes = female_curve.get_data()
    assert_allclose(sizes, fit.predict({"age": ages, "sex": "F"}))
    assert reference.get_ydata()[0] == 432
    assert_allclose(marks[0].get_xdata(), fit.conf_int(method="profile").loc["tr[F]"])
    assert len(ax.collections) == 2
    assert [text.get_text() for text in ax.get_legend().get_texts()] == ["F", "M"]


def test_a_range_of_ages_and_a_band_from_a_bootstrap(fit):
    boot = fit.bootstrap(199, rng=1)
    ax = fit.plot(ages=(0, 25), band=boot).axes[0]
    assert_allclose(ax.lines[1].get_xdata()[[0, -1]], [0, 25])
    ages, sizes = ax.collections[0].get_paths()[0].vertices.T
    p = boot.params
    drawn = np.sort(432 + (p["Linf[F]"] - 432) * (1 - np.exp(-p["K"] * (25 - p["tr[F]"]))))
    assert_allclose(np.unique(sizes[ages == 25]), drawn[[4, 194]])


def test_a_plot_refuses_ages_out_of_order_and_another_fits_bootstrap(fish, fit):
    with pytest.raises(vbg.DataError, match="first and last age"):
        fit.plot(ages=(9, 2))
    with pytest.raises(vbg.FormulaError, match="bootstrap"):
        fit.plot(band=vbg.growth("length ~ vb(age)", fish).fit().bootstrap(9, rng=1))


def test_labels_are_not_read_as_tex(fish):
    fish = fish.replace({"F": r"$\nothing$", "M": "_m"}).rename(columns={"age": r"$\age$"})
    fit = vbg.growth(r"length ~ vb(`$\age$`) | sex", fish).fit()
    figure = fit.plot()
    assert figure.axes[0].get_legend().get_texts()[1].get_text() == "_m"
    for drawn in (figure, fit.profile(r"K[$\nothing$]").plot(), fit.bootstrap(20, rng=1).plot()):
        drawn.savefig(io.BytesIO(), dpi=30)


def test_the_profile_and_bootstrap_plots(fit):
    profile = fit.profile("K")
    assert_allclose(
        profile.plot().axes[0].lines[0].get_xydata(), profile.trace[["value", "statistic"]]
    )
    axes = fit.bootstrap(200, rng=1).plot().axes
    assert [ax.get_xlabel() for ax in axes] == [*fit.params.index]
    assert np.sum([bar.get_height() for bar in axes[2].patches]) == 200


def test_a_missing_extra_gives_the_install_command(fit, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.pyplot", None)
    with pytest.raises(ImportError, match=r"vbgrowth\[plot\]"):
        fit.plot()
    monkeypatch.undo()


def test_the_prediction_band_follows_a_sigma_that_depends_on_age(fish):
    fit = vbg.growth("length ~ vb(age)", fish, param_formulas={"sigma": "age"}).fit()
    (axes,) = fit.plot(band="prediction").axes
    (band,) = [c for c in axes.collections if isinstance(c, PolyCollection)]
    age, size = band.get_paths()[0].vertices.T
    limits = fit.get_prediction({"age": age}).summary_frame()[["obs_ci_lower", "obs_ci_upper"]]
    assert np.ptp(age) > 5
    assert abs(limits.to_numpy() - size[:, None]).min(1).max() < 1e-6


def legend_of(figure):
    return [text.get_text() for text in figure.axes[0].get_legend().get_texts()]


@pytest.mark.parametrize("groups", [2, 6, 18])
@pytest.mark.parametrize("spread", [0, 150])
def test_a_legend_never_covers_the_fish_or_a_curve(fish, groups, spread):
    noise = np.random.default_rng(1).uniform(-spread, spread, len(fish))
    own = fish.assign(
        lake=[f"Lake number {k % groups}" for k in fish.index], length=fish["length"] + noise
    )
    figure = vbg.growth("length ~ vb(age) | lake", own, vary="Linf").fit().plot()
    figure.canvas.draw()
    box = figure.axes[0].get_legend().get_window_extent()
    points = np.vstack(
        [line.get_transform().transform(line.get_xydata()) for line in figure.axes[0].lines]
    )
    assert not box.count_contains(points) and box.x1 <= figure.bbox.x1 and box.y0 >= 0
    plt.close(figure)


def test_a_mixture_shows_its_unsexed_fish_and_spans_their_ages(fish):
    own = fish.assign(sex=fish["sex"].where(fish["age"] > 2))
    figure = vbg.growth("length ~ vb(age) | sex", own, unknown_group="mixture").fit().plot()
    curves = [line for line in figure.axes[0].lines if line.get_linestyle() != "None"]
    assert legend_of(figure) == ["F", "M", "unknown"]
    assert [line.get_xdata().min() for line in curves] == [1, 1]
    plt.close(figure)


def test_each_model_and_group_of_a_ranking_has_its_own_look(fish):
    figure = vbg.compare([f"length ~ {k}(age) | sex" for k in ("vb", "gompertz")], fish).plot()
    curves = [
        own
        for own in figure.axes[0].lines
        if own.get_linestyle() != "None" and len(own.get_xdata())
    ]
    assert len({(own.get_color(), own.get_linestyle()) for own in curves}) == len(curves) == 4
    assert legend_of(figure)[2:] == ["sex F", "sex M"]
    plt.close(figure)


def test_letters_that_the_usual_font_lacks(fish, monkeypatch):
    """matplotlib's own STIX fonts have the first label. None of its own has the second."""
    own_fonts = [font for font in fontManager.ttflist if "mpl-data" in font.fname]
    monkeypatch.setattr(fontManager, "ttflist", own_fonts)

    def drawn(label):
        own = fish.assign(sex=fish["sex"].replace("M", label))
        figure = vbg.growth("length ~ vb(age) | sex", own).fit().plot()
        figure.savefig(io.BytesIO())  # which would warn of a missing letter
        plt.close(figure)
        return legend_of(figure)[1]

    assert drawn("\u210a") == "\u210a"
    with pytest.warns(vbg.DataWarning, match="No installed font"):
        assert drawn("\u96cc") == "<U+96CC>"
