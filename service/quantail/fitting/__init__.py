"""Estimation: observations, likelihood, the global search, and uncertainty."""
