"""The Richards curve and its special cases."""
