"""Fish that were all measured, and aged by a quota in each length bin."""
