"""Maximum likelihood for complete samples, where it comes down to one or two equations. Each takes many at once."""
