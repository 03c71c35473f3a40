"""Smooth splices: a head of one family, joined to a GPD at a threshold that is a parameter."""
