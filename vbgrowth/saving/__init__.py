"""Specs, samples and fits as plain data, and the conversion of older formats."""
