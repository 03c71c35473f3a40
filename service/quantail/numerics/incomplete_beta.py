"""The beta law on the scale of log odds, where neither of its tails underflows or cancels.

Throughout, U is beta(a, b) and z is log(u / (1 - u)).
"""

import numpy as np
from scipy import special

from quantail.numerics import ufuncs
from quantail.numerics.special import LOG_ROOT_2PI, Floats, Numeric, log1mexp, log1pexp, patch, stirling_error

# Odds beyond exp(± this) are about to leave floating point.
_FAR = 650.0
# Below this SciPy's function is about to underflow, and a few terms of the continued fraction are exact.
_DEEP = 1e-200
_FRACTION_TERMS = 20


def log_odds_logpdf(a: Floats, b: Floats, z: Floats) -> Floats:
    """log(u^a (1 - u)^b / B(a, b)), the density of z. It is measured from its peak, as large shapes would cancel."""
    small, large, total = np.minimum(a, b), np.maximum(a, b), a + b
    peak = 0.5 * np.log(small * (large / total)) + stirling_error(total) - stirling_error(a) - stirling_error(b)
    offset = np.where(a <= b, 1.0, -1.0) * (z - (np.log(a) - np.log(b)))
    near = np.minimum(offset, _FAR)
    fall = small * near - total * np.log1p(small / total * np.expm1(near)) - large * (offset - near)
    return fall + (peak - LOG_ROOT_2PI)


def log_beta_cdf(a: Floats, b: Floats, z: Floats) -> Floats:
    """log P(U <= u). The survival function is `log_beta_cdf(b, a, -z)`."""
    # Of u and 1 - u only the smaller has all its digits, so work from the nearer end.
    low, depth = z <= 0, -np.abs(z)
    first, second, end = np.where(low, a, b), np.where(low, b, a), ufuncs.expit(depth)
    near = ufuncs.betainc(first, second, end)
    rest = patch(1 - near, near > 0.99, special.betaincc, first, second, end)
    below, above = np.where(low, near, rest), np.where(low, rest, near)
    value = np.where(below < 0.5, np.log(below), np.log1p(-above))
    value = patch(value, np.where(z > _FAR, False, (below < _DEEP) | (z < -_FAR)), log_beta_far_tail, a, b, z)
    return patch(value, z > _FAR, lambda a, b, z: log1mexp(log_beta_far_tail(b, a, -z)), a, b, z)


def log_beta_far_tail(a: Floats, b: Floats, z: Floats) -> Floats:
    """`log_beta_cdf` by Gauss's continued fraction in the odds. The usual one in u cancels where u rounds to 1."""
    odds = np.exp(z)
    rest: Numeric = 1.0
    for m in range(_FRACTION_TERMS, -1, -1):
        rest = 1 + odds / (a + 2 * m + 1) * (m + 1) * ((a + b + m) / (a + 2 * m + 2)) / rest
        rest = 1 - odds / (a + 2 * m + 1) * (b - 1 - m) * ((a + m) / (a + 2 * m)) / rest
    return log_odds_logpdf(a, b, z) + log1pexp(z) - np.log(a) - np.log(rest)


def beta_log_odds(a: Floats, b: Floats, log_p: Floats, log_q: Floats) -> Floats:
    """The z that has these log-probabilities below and above it. NaN where it cannot be confirmed."""
    upper, log_tail = log_q < log_p, np.minimum(log_p, log_q)
    a, b, tail = np.where(upper, b, a), np.where(upper, a, b), np.exp(log_tail)
    u = special.betaincinv(a, b, tail)
    z = np.log(u) - np.log(patch(1 - u, u > 0.99, special.betainccinv, b, a, tail))
    # Beyond floating point the tail is a plain power of the odds.
    log_beta = special.betaln(a, b)
    z = np.where(z > -_FAR, z, (log_tail + np.log(a) + log_beta) / a)
    z = np.where(z < _FAR, z, -(log1mexp(log_tail) + np.log(b) + log_beta) / b)
    # SciPy's inverse can be off. One step of Newton's method both tests and polishes it.
    found = log_beta_cdf(a, b, z)
    z = z - (found - log_tail) * np.exp(found - log_odds_logpdf(a, b, z))
    return np.where(np.abs(found - log_tail) < 1e-7, np.where(upper, -z, z), np.nan)
