"""Likelihoods that know the fish of a cell only by their count and two sums."""
