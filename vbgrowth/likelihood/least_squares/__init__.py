"""The likelihood of normal errors with one sigma, which needs only the cells."""
