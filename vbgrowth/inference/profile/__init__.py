"""Profile likelihood: the best fit with one coefficient held at trial values."""
