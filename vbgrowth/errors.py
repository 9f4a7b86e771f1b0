"""How sizes scatter about the curve. Pass one of these, or its name, as `errors=`."""

import sys as _sys

from vbgrowth.likelihood.families import Gamma, Lognormal, Normal, StudentT

__all__ = ["Gamma", "Lognormal", "Normal", "StudentT"]

# Their pickles name this module, wherever the classes are kept; older ones name a part of it.
Gamma.__module__ = Lognormal.__module__ = Normal.__module__ = StudentT.__module__ = __name__
_sys.modules[f"{__name__}.families"] = _sys.modules[__name__]
