"""A released import path, for families that were written outside Quantail."""

from quantail.numerics.special import Floats

Real = float | Floats
