"""Rewrites all that the manual takes from the code: outputs, figures and the API reference."""

import examples
import matplotlib.pyplot as plt
import numpy as np
import reference

import vbgrowth as vbg

AGE = np.linspace(0, 8, 500)
# For each panel: the class, the arguments that stay the same, and the one that changes.
SHAPES = {
    "vb, in all nine forms": (vbg.VonBertalanffy, {"Linf": 100, "t0": 0}, "K", (0.2, 0.4, 0.8)),
    "gompertz": (vbg.Gompertz, {"Linf": 100, "ti": 2.5}, "g", (0.5, 0.9, 1.6)),
    "logistic": (vbg.Logistic, {"Linf": 100, "ti": 3}, "g", (0.7, 1.2, 2.5)),
    "richards": (vbg.Richards, {"Linf": 100, "g": 1, "ti": 3}, "b", (0.3, -1, -4)),
    "schnute, a = 0.2": (
        vbg.Schnute,
        {"y1": 5, "y2": 100, "a": 0.2, "t1": 0, "t2": 8},
        "b",
        (1, 0.5, 0),
    ),
    "vb_weight": (vbg.VonBertalanffyWeight, {"Winf": 100, "K": 0.5, "t0": 0}, "b", (2, 3, 6)),
    "weibull": (vbg.Weibull, {"Winf": 100, "eta": 3.5, "t0": 0}, "beta", (1, 2, 4)),
    "gen_weibull": (
        vbg.GeneralizedWeibull,
        {"Winf": 100, "eta": 3.5, "beta": 2, "t0": 0},
        "c",
        (0.4, 1, 3),
    ),
    "vb_somers": (vbg.SeasonalSomers, {"Linf": 100, "K": 0.3, "t0": 0, "ts": 0.3}, "C", (0.5, 1.3)),
    "vb_pauly": (
        vbg.SeasonalPauly,
        {"Linf": 100, "Kpr": 0.4, "t0": 0, "ts": 0.3},
        "NGT",
        (0.1, 0.5),
    ),
}
STYLES = ("#D55E00", "-"), ("#0072B2", "--"), ("#009E73", "-.")


def draw_curves(path):
    figure, axes = plt.subplots(3, 4, figsize=(10, 7), layout="constrained")
    *plain, stochastic, tags = axes.flat
    for ax, (title, (kind, held, name, values)) in zip(plain, SHAPES.items(), strict=True):
        for value, (colour, dash) in zip(values, STYLES, strict=False):
            size = kind.curve(AGE, **held, **{name: value})
            ax.plot(AGE, size, dash, color=colour, label=f"{name} = {value}")
        ax.set(title=title, xlabel="age", ylabel="size")
    mean = 1 - np.exp(-0.4 * AGE)
    paths = vbg.stochastic.GammaProcess(120, 1.2).sample_paths(mean, 6, rng=1)
    stochastic.plot(AGE, paths.T, color="#999999", linewidth=0.7)
    stochastic.plot(AGE, 100 * mean, color=STYLES[0][0], label="mean")
    stochastic.set(title="vb_timechange, vb_doleans", xlabel="age", ylabel="size")
    release = np.array([20, 100])
    for years, (colour, dash) in zip((0.5, 1, 2), STYLES, strict=True):
        gain = vbg.Fabens.curve(release, years, 100, 0.4) - release
        tags.plot(release, gain, dash, color=colour, label=f"time = {years}")
    tags.set(title="fabens, grotag", xlabel="size at release", ylabel="increment")
    for ax in axes.flat:
        ax.legend(frameon=False, fontsize="small")
        ax.spines[["top", "right"]].set_visible(False)
    figure.savefig(path, dpi=100)
    plt.close(figure)


if __name__ == "__main__":
    draw_curves(examples.ROOT / "docs/figures/curves.png")
    (examples.ROOT / "docs/api.md").write_text(reference.page(), encoding="utf-8")
    for page in examples.PAGES:
        page.write_text(examples.run_page(page, draw=True), encoding="utf-8")
