"""Ages that were read with error."""
