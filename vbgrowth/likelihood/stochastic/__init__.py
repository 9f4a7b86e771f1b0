"""The distributions of stochastic growth (Russo et al. 2009)."""
