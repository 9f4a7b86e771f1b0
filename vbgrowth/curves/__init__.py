"""The built-in curves, a family to a file."""
