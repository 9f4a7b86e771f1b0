"""Growth between the release and the recapture of tagged fish."""
