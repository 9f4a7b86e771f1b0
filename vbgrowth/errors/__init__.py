"""How sizes scatter about the curve. Pass one of these, or its name, as `errors=`."""

from vbgrowth.errors.families import Lognormal, Normal

__all__ = ["Lognormal", "Normal"]
