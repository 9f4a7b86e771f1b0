"""Subordinators: the increasing random processes that drive stochastic growth."""

from vbgrowth.likelihood.stochastic.processes import (
    Drift,
    GammaProcess,
    InverseGaussianProcess,
    StableProcess,
)

__all__ = ["Drift", "GammaProcess", "InverseGaussianProcess", "StableProcess"]
