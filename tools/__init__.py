"""Tools for working on Quantail. They are not installed with it."""
