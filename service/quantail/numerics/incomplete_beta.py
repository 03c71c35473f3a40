"""The beta law on the scale of log odds, where neither of its tails underflows or cancels.

Throughout, U is beta(a, b) and z is log(u / (1 - u)).
"""

import numpy as np
from scipy import special

from quantail.numerics import ufuncs
from quantail.numerics.special import (
    LOG_ROOT_2PI,
    Floats,
    Mask,
    Numeric,
    log1mexp,
    log1pexp,
    log_gamma_ratio,
    patch,
    stirling_error,
)

# Odds beyond exp(± this) are about to leave floating point.
_FAR = 650.0
# Below this SciPy's function is about to underflow, and a few terms of the continued fraction are exact.
_LOG_DEEP = -460.0
_FRACTION_TERMS = 20
# Where the log of the odds times a + b is below this, the lower tail is a plain power of the odds.
_POWER_LAW = -40.0


def log_odds_logpdf(a: Floats, b: Floats, z: Floats) -> Floats:
    """log(u^a (1 - u)^b / B(a, b)), the density of z. It is measured from its peak, as large shapes would cancel."""
    small, large, total = np.minimum(a, b), np.maximum(a, b), a + b
    peak = 0.5 * np.log(small * (large / total)) + stirling_error(total) - stirling_error(a) - stirling_error(b)
    offset = np.where(a <= b, 1.0, -1.0) * (z - (np.log(a) - np.log(b)))
    near = np.minimum(offset, _FAR)
    fall = small * near - total * np.log1p(small / total * np.expm1(near)) - large * (offset - near)
    density: Floats = fall + (peak - LOG_ROOT_2PI)
    return density


def log_beta_cdf(a: Floats, b: Floats, z: Floats) -> Floats:
    """log P(U <= u). The survival function is `log_beta_cdf(b, a, -z)`."""
    # Of u and 1 - u only the smaller has all its digits, so work from the nearer end.
    low, depth = z <= 0, -np.abs(z)
    first, second = np.where(low, a, b), np.where(low, b, a)
    by_power = depth < _POWER_LAW - np.log1p(a + b)
    if by_power.all():
        near = _log_power_law(first, second, depth)
        return np.where(low, near, log1mexp(near))
    value = _log_tail(first, second, ufuncs.expit(depth), low)
    value = patch(value, by_power & low, _log_power_law, a, b, z)
    value = patch(value, by_power & ~low, lambda a, b, z: log1mexp(_log_power_law(b, a, -z)), a, b, z)
    # A tiny b makes the probability tiny above the body too, where the fraction does not converge.
    deep = (value < _LOG_DEEP) & ~(by_power & low) & (z < np.log1p(a) - np.log1p(b))
    return patch(value, deep, log_beta_far_tail, a, b, z)


def _log_tail(a: Floats, b: Floats, u: Floats, below: Mask) -> Floats:
    """The log-probability below u, or else above it, for u up to a half."""
    near = ufuncs.betainc(a, b, u)
    # SciPy's complement is many times slower, so it serves only where 1 - u has lost the digits of u.
    thin = (near > 0.999) & (u > 0)
    rest = patch(1 - near, thin & (u > 1e-3), ufuncs.betainc, b, a, 1 - u)
    rest = patch(rest, thin & (u <= 1e-3), ufuncs.betaincc, a, b, u)
    own, other = np.where(below, near, rest), np.where(below, rest, near)
    return np.where(own < 0.5, np.log(own), np.log1p(-other))


def _log_power_law(a: Floats, b: Floats, z: Floats) -> Floats:
    return a * z + (log_gamma_ratio(b, a) - ufuncs.gammaln(a + 1))


def _inverse_power_law(a: Floats, b: Floats, log_tail: Floats) -> Floats:
    return (log_tail - _log_power_law(a, b, np.zeros_like(a))) / a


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
    z = patch(z, ~(z > -_FAR), _inverse_power_law, a, b, log_tail)
    z = patch(z, ~(z < _FAR), lambda a, b, log_tail: -_inverse_power_law(b, a, log1mexp(log_tail)), a, b, log_tail)
    # SciPy's inverse can be off. One step of Newton's method both tests and polishes it.
    found = log_beta_cdf(a, b, z)
    z = z - (found - log_tail) * np.exp(found - log_odds_logpdf(a, b, z))
    return np.where(np.abs(found - log_tail) < 1e-7, np.where(upper, -z, z), np.nan)
