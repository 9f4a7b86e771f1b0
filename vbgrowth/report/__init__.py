"""Words, tables and plots, from plain values."""
