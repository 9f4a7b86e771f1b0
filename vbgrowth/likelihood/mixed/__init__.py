"""Random effects: rows that come in units, each unit with a curve of its own."""
