"""Draws from the posterior, by emcee."""
