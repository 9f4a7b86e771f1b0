"""Growth curves for size-at-age data, in the manner of statsmodels.

>>> import vbgrowth as vbg
>>> fish = vbg.datasets.load("walleye_simulated")
>>> steps = vbg.growth("length ~ vb_tr(age, Lr=432) | sex", data=fish).stepdown()
>>> steps.best.model.vary
('Linf', 'tr')
"""

import importlib as _importlib
import typing as _typing

from vbgrowth.common.storage import restore as _restore  # noqa: F401  (every pickle names it)

__version__ = "0.2.0"

if _typing.TYPE_CHECKING:
    from vbgrowth._api import *  # noqa: F403


# Names load on first use, so that the command line can answer without importing statsmodels.
def __getattr__(name: str) -> object:
    if name == "__all__" or not name.startswith("_"):
        api = _importlib.import_module("vbgrowth._api")
        globals().update({key: getattr(api, key) for key in api.__all__}, __all__=api.__all__)
        if name in globals():
            return globals()[name]
    raise AttributeError(f"module 'vbgrowth' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*_importlib.import_module("vbgrowth._api").__all__, "__version__"]
