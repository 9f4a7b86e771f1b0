"""Small example data sets."""

from importlib import resources as _resources

import pandas as _pd

from vbgrowth.common import exceptions as _exceptions
from vbgrowth.common import words as _words

__all__ = ["load"]

_NAMES = ("walleye_simulated", "cisco", "herring")


def load(name: str) -> _pd.DataFrame:
    """Return a new copy of an example data set.

    Parameters
    ----------
    name : {"walleye_simulated", "cisco", "herring"}
        "walleye_simulated": `age` (years), `length` (mm) and `sex` of 486 simulated fish, drawn
        from the curves that Ogle and Isermann (2017) fitted to walleye.

        "cisco": mean `weight` (g) at each `age` of the cisco in Schnute (1981).

        "herring": the `count`, mean `length` (mm), `variance` and `sd` at each `age` of the
        herring cohorts in Russo et al. (2009).
    """
    if name not in _NAMES:
        raise _exceptions.DataError(_words.unknown("data set", name, _NAMES))
    with _resources.files(__name__).joinpath(f"{name}.csv").open() as file:
        table = _pd.read_csv(file)
    return table.assign(sd=table["variance"] ** 0.5) if name == "herring" else table
