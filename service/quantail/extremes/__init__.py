"""Extreme values: thresholds, peaks over threshold, and block maxima."""
