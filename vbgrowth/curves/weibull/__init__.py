"""The Weibull curves of Villa-Diharce et al. (2025)."""
