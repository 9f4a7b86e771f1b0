"""From an optimum to standard errors, intervals and tests."""
