"""Special functions on the log scale, exact where the plain ones underflow or cancel."""

import math
from collections.abc import Callable
from typing import TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

from quantail.numerics import ufuncs

# Formulas broadcast over their argument and their parameters, so a numpy scalar may stand in for the array.
Floats: TypeAlias = NDArray[np.float64]
Numeric: TypeAlias = float | Floats
Mask: TypeAlias = NDArray[np.bool_]
Indices: TypeAlias = NDArray[np.intp]
_Value = TypeVar("_Value", bound=Numeric)

LOG_2 = math.log(2)
LOG_ROOT_2PI = 0.5 * math.log(2 * math.pi)
_NEAR_UNDERFLOW = 1e-250


def quiet() -> np.errstate:
    """Silence numpy, as a decorator or a context. On the log scale, infinities are ordinary values."""
    return np.errstate(all="ignore")


def weighted_sum(values: Floats, weights: Floats) -> Floats:
    """Along the last axis, which it keeps."""
    sums: Floats = np.vecdot(values, weights)[..., None]
    return sums


def patch(values: Floats, where: Mask | bool, formula: Callable[..., Numeric], *arguments: Numeric) -> Floats:
    """`values`, replaced by `formula` where asked. Unlike `np.where`, it computes the formula only there."""
    if not (np.count_nonzero(where) if isinstance(where, np.ndarray) else where):
        return values
    values, where, *columns = np.broadcast_arrays(values, where, *arguments)
    patched = np.array(values, dtype=float)
    patched[where] = formula(*(column[where] for column in columns))
    return patched


def choose(condition: Mask | bool, if_true: _Value, if_false: _Value) -> _Value | Floats:
    """`np.where`, without its cost for a single number. The condition must have the shape of the result."""
    if isinstance(condition, np.ndarray):
        return np.where(condition, if_true, if_false)
    return if_true if condition else if_false


def clipped(values: Numeric, low: Numeric, high: Numeric) -> Floats:
    """`np.clip`, at a third of its cost on a small array."""
    return np.minimum(np.maximum(values, low), high)


def log_ratio(x: Floats, scale: Numeric) -> Floats:
    """log(x / scale), with all its digits when the two are close, and also where the ratio would overflow."""
    if np.ndim(scale) > 1 and np.ndim(x):  # a column of scales for a row of amounts: take each log once
        middle = x[..., x.shape[-1] // 2, None]
        if not 0 < middle.min() <= middle.max() < np.inf:  # The open ends of groups are 0 and infinity.
            largest = np.max(x, axis=-1, keepdims=True, where=(x > 0) & (x < np.inf), initial=0)
            middle = np.where((middle > 0) & (middle < np.inf), middle, np.where(largest > 0, largest, 1))
        logs: Floats = np.log(x / middle) - np.log(scale / middle)
        return logs
    value = np.log(x / scale)
    return patch(value, np.abs(value) > 700, lambda x, scale: np.log(x) - np.log(scale), x, scale)


def log1p_ratio(x: Floats, scale: Numeric) -> Floats:
    """log(1 + x / scale), also where the ratio would overflow."""
    value = np.log1p(x / scale)
    if np.ndim(scale) > 1:
        return value
    return patch(value, value == np.inf, lambda x, scale: np.log(np.abs(x)) - np.log(np.abs(scale)), x, scale)


def log1mexp(x: Numeric) -> Floats:
    """log(1 - exp(x)): the complement of a log-probability."""
    return choose(x > -LOG_2, np.log(-np.expm1(np.minimum(x, 0))), np.log1p(-np.exp(x)))


def log1mexp_exp(x: Floats) -> Floats:
    """log(1 - exp(-exp(x))), also where exp(x) underflows."""
    return np.where(x < -40, x, log1mexp(-np.exp(x)))


def log1pexp(x: Floats) -> Floats:
    """log(1 + exp(x)), several times faster than `np.logaddexp`."""
    return np.maximum(x, 0) + np.log1p(np.exp(-np.abs(x)))


def log_difference(larger: Numeric, smaller: Numeric) -> Floats:
    """log(exp(larger) - exp(smaller))."""
    return np.where(smaller == -np.inf, larger, larger + log1mexp(smaller - larger))


def complements(log_p: Floats, log_q: Floats) -> tuple[Floats, Floats]:
    """Two log-probabilities that add up to one, with the larger recomputed from the smaller, which is the exact one."""
    lower = log_p < log_q
    other = log1mexp(np.minimum(log_p, log_q))
    return np.where(lower, log_p, other), np.where(lower, other, log_q)


def log1p_over(xi: Numeric, z: Numeric) -> Floats:
    """log(1 + xi z) / xi, which is z at xi = 0."""
    vanishing = np.abs(xi) < 1e-200
    value = np.log1p(xi * z) / xi
    return np.where(vanishing, z, value) if vanishing.any() else value


def expm1_over(xi: Numeric, t: Numeric) -> Floats:
    """(exp(xi t) - 1) / xi, the inverse of `log1p_over`."""
    return np.where(np.abs(xi) < 1e-200, t, np.expm1(xi * t) / xi)


def log1p_square(z: Floats) -> Floats:
    """log(1 + z²), also where z² overflows."""
    value = np.log1p(z * z)
    return patch(value, value == np.inf, lambda large: 2 * np.log(np.abs(large)), z)


def normal_logpdf(z: Floats) -> Floats:
    return -0.5 * z * z - LOG_ROOT_2PI


def log_mills(z: Floats) -> Floats:
    """The log of Mills's ratio: the standard normal survival function over its density."""
    value = np.log(ufuncs.erfcx(z / math.sqrt(2))) + 0.5 * math.log(math.pi / 2)
    return choose(z < -20, -normal_logpdf(z), value)


def normal_mean_excess(z: Floats) -> Floats:
    """E[Z - z | Z > z] for a standard normal Z."""

    def continued_fraction(far: Floats) -> Floats:
        rest = far
        for term in range(12, 1, -1):
            rest = far + term / rest
        return 1 / rest

    return patch(np.exp(-log_mills(z)) - z, z > 20, continued_fraction, z)


def normal_quantile(log_p: Floats, log_q: Floats) -> Floats:
    def polish(z: Floats, log_tail: Floats) -> Floats:
        return z - (ufuncs.log_ndtr(z) - log_tail) * np.exp(log_mills(-z))

    log_tail = np.minimum(log_p, log_q)
    z = ufuncs.ndtri_exp(log_tail)
    z = patch(z, (log_tail < -700) & (log_tail > -np.inf), polish, z, log_tail)
    return np.copysign(z, log_p - log_q)


def stirling_error(a: Floats) -> Floats:
    """log Γ(a) less Stirling's formula for it."""

    def series(large: Floats) -> Floats:
        square = 1 / (large * large)
        return (1 / 12 - (1 / 360 - (1 / 1260 - square / 1680) * square) * square) / large

    return patch(ufuncs.gammaln(a) - (a - 0.5) * np.log(a) + a - LOG_ROOT_2PI, a > 30, series, a)


def log_gamma_ratio(a: Floats, step: Numeric) -> Floats:
    """log(Γ(a + step) / Γ(a)), without the cancellation of two large log-gammas."""

    def stirling(a: Floats, step: Floats) -> Floats:
        leading = (a + step - 0.5) * np.log1p(step / a) + step * np.log(a) - step
        return leading + stirling_error(a + step) - stirling_error(a)

    return patch(ufuncs.gammaln(a + step) - ufuncs.gammaln(a), a > 100, stirling, a, step)


def log_gamma_kernel(a: Floats, offset: Numeric) -> Floats:
    """log(y^a exp(-y) / Γ(a)) at y = a exp(offset)."""
    return a * (offset - np.expm1(offset)) + (0.5 * np.log(a) - LOG_ROOT_2PI - stirling_error(a))


def log_lower_gamma_scaled(a: Floats, log_y: Floats) -> Floats:
    """The log of the lower incomplete gamma function over y^a exp(-y)."""
    y = np.exp(log_y)
    share = ufuncs.gammainc(a, y)
    value = np.log(share) - log_gamma_kernel(a, log_y - np.log(a))
    # scipy's own series stops too early in the lower tail of a large shape.
    by_series = (share < choose(a > 1e4, 1e-5, _NEAR_UNDERFLOW)) | (y < _NEAR_UNDERFLOW)
    by_expansion = by_series & (a > 1e6) & (y > 0.99 * a)
    value = patch(value, by_series & ~by_expansion, _series_lower, a, y)
    return patch(value, by_expansion, _temme_lower, a, log_y)


def _series_lower(a: Floats, y: Floats) -> Floats:
    """`log_lower_gamma_scaled` by its series. scipy's fails for a vast shape, where two terms in 1 / (a - y) do."""
    vast, gap = a > 1e12, a - y
    series = ufuncs.hyp1f1(1, a + 1, np.where(vast, 0, y)) / a
    return np.log(np.where(vast, (1 - y / gap / gap) / gap, series))


def _temme_lower(a: Floats, log_y: Floats) -> Floats:
    """`log_lower_gamma_scaled` by Temme's uniform expansion, just below a huge shape, where the series is too long."""
    offset = log_y - np.log(a)
    eta = offset * np.sqrt(1 + offset / 3 + offset**2 / 12 + offset**3 / 60 + offset**4 / 360)
    correction = 1 / 3 - eta / 12 + 2 * eta**2 / 135 - eta**3 / 864 + 1 / (540 * a)
    return np.log(np.exp(log_mills(-eta * np.sqrt(a))) / np.sqrt(a) + correction / a) + stirling_error(a)


def log_upper_gamma_scaled(a: Floats, log_y: Floats) -> Floats:
    """The log of the upper incomplete gamma function over y^a exp(-y)."""

    def continued_fraction(a: Floats, y: Floats) -> Floats:
        rest: Numeric = 0.0
        for term in range(20, 0, -1):
            rest = term * (term - a) / (y - a + 2 * term + 1 - rest)
        return -np.log(y - a + 1 - rest)

    y = np.exp(log_y)
    share = np.where(y < _NEAR_UNDERFLOW, -np.expm1(a * log_y - ufuncs.gammaln(a + 1)), ufuncs.gammaincc(a, y))
    value = np.log(share) - log_gamma_kernel(a, log_y - np.log(a))
    return patch(value, (share < 1e-30) & (y > 30), continued_fraction, a, y)


def student_logpdf(df: Floats, z: Floats) -> Floats:
    constant = log_gamma_ratio(df / 2, 0.5) - 0.5 * np.log(np.pi * df)
    return constant - 0.5 * (df + 1) * log1p_square(z / np.sqrt(df))


def student_logsf(df: Floats, z: Floats) -> Floats:
    def far_tail(df: Floats, z: Floats) -> Floats:
        series: Numeric = 1.0
        for term in range(10, 0, -1):
            series = 1 - series * (2 * term - 1) * df / (df + 2 * term) / z / z
        return student_logpdf(df, z) + log1p_square(z / np.sqrt(df)) + np.log(series / z)

    tail = ufuncs.stdtr(df, -z)
    value = patch(np.log(tail), (tail < _NEAR_UNDERFLOW) & (z < np.inf), far_tail, df, z)
    # scipy takes z² / df, so it loses what a very heavy tail still holds where that overflows.
    far = (z < -1e150 * np.sqrt(np.minimum(df, 1))) & (z > -np.inf)
    return patch(value, far, lambda df, z: log1mexp(far_tail(df, -z)), df, z)
