"""Description of a sample, tests of fit, and comparison of models."""
