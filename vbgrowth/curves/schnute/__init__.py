"""Schnute's (1981) curve."""
