"""How sizes scatter about a curve, and how the fish came to be in the sample."""
