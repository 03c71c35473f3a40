"""Lines that move together: copulas and their fit, the dependent total and its allocation, and bounds on its VaR."""
