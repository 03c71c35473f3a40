"""A bounded pool of worker processes whose work can be stopped at any moment."""
