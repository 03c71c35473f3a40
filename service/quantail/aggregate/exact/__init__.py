"""The law of a year's total, exact up to a discretisation that is chosen and checked here.

`claim` and `survival_table` put one claim on a lattice. `window` finds the range to cover, `transform` and `panjer`
add up the claims, and `atoms` keeps the jumps of the cdf sharp. `refinement` halves the step and says how far two
`grid`s disagree, and `total` answers questions with all that.
"""
