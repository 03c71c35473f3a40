"""The total of a year of claims: exact methods, approximations, portfolios and ruin."""
