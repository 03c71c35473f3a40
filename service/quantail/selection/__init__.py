"""Choosing what to answer: the fit of one model, the comparison of many, and the recommended estimate."""
