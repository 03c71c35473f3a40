"""A released import path, for families that were written outside Quantail."""

from quantail.numerics.search_space import SampleStatistics as Sketch
from quantail.numerics.search_space import Space, scale_axis

__all__ = ["Sketch", "Space", "scale_axis"]
