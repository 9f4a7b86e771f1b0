"""The analysis of Ogle and Isermann (2017), on simulated walleye."""

import importlib.util
import itertools
import sys
from pathlib import Path

import vbgrowth._api as vbg


def run(_: object) -> int:
    fish = vbg.datasets.load("walleye_simulated")
    print(f"Do female and male walleye grow alike? These are {len(fish)} simulated fish.\n")
    steps = vbg.growth("length ~ vb_tr(age, Lr=432) | sex", data=fish).stepdown()
    print(steps.summary(), end="\n\n")
    print(steps.best.summary(title="The chosen model (simulated walleye)", method="profile"))

    if importlib.util.find_spec("matplotlib") is None:
        print("\nInstall matplotlib to get the figure too: pip install matplotlib")
        return 0
    from matplotlib.figure import Figure

    ax = Figure(figsize=(6.4, 4.6), layout="constrained").add_subplot()
    figure = steps.best.plot(ax)
    ax.set(title="Simulated walleye", xlabel="Age (years)", ylabel="Total length (mm)")
    names = (f"vbgrowth-demo{f'-{i}' if i > 1 else ''}.png" for i in itertools.count(1))
    path = next(path for path in map(Path, names) if not path.exists())
    try:
        figure.savefig(path, dpi=200)
    except OSError as error:
        print(f"vbgrowth: cannot save {path} in this folder: {error.strerror}.", file=sys.stderr)
        return 2
    print(f"\nThe figure is in {path}.")
    return 0
