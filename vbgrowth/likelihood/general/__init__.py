"""Maximum likelihood for any distribution and sampling, fish by fish."""
