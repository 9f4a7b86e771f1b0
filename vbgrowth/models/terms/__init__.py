"""A short declaration of each built-in curve, and what its results add."""
