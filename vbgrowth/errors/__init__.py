"""How sizes scatter about the curve. Pass one of these, or its name, as `errors=`."""

from vbgrowth.errors.families import Normal

__all__ = ["Normal"]
