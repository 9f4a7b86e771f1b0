"""How sizes scatter about the curve. Pass one of these, or its name, as `errors=`."""

from vbgrowth.likelihood.families import Gamma, Lognormal, Normal, StudentT

__all__ = ["Gamma", "Lognormal", "Normal", "StudentT"]
