"""P-values of the tests of fit, for a distribution that was chosen without seeing the sample."""

import math
from collections.abc import Callable

import numpy as np
from scipy import special

from quantail.numerics.special import Floats, quiet

_EXACT_KS_SIZE = 1000

# The upper half of Talbot's contour, on which a Laplace transform is inverted, and the weights of the midpoint rule.
_NODES = 24
_ANGLES = (np.arange(_NODES) + 0.5) * np.pi / _NODES
_CONTOUR = 0.4 * _NODES * _ANGLES * (1 / np.tan(_ANGLES) + 1j)
_WEIGHTS = 0.4 * np.exp(_CONTOUR) * (1 + 1j * (_ANGLES / np.sin(_ANGLES) ** 2 - 1 / np.tan(_ANGLES)))


def ks_p_value(distance: float, n: float) -> float:
    """Exact up to 1,000 losses. Beyond that, Kolmogorov's limit with Vrbik's correction, which is right to 3e-5."""
    if n > _EXACT_KS_SIZE:
        scaled = math.sqrt(n) * distance
        return float(special.kolmogorov(scaled + 1 / (6 * math.sqrt(n)) + (scaled - 1) / (4 * n)))
    n = max(round(n), 1)
    if distance >= 0.5 or n * distance**2 > 4:  # the two sides cannot both be crossed, or all but never
        return min(2 * float(special.smirnov(n, distance)), 1.0)
    return 1.0 if n * distance <= 0.5 else min(1 - _durbin_cdf(distance, n), 1.0)


def _durbin_cdf(distance: float, n: int) -> float:
    """Durbin's matrix formula, with a factor of e taken out of each step so that the power stays in range."""
    half = math.ceil(n * distance)
    size, gap = 2 * half - 1, half - n * distance
    steps = np.subtract.outer(np.arange(size), np.arange(size)) + 1
    matrix = np.ones((size, size))
    matrix[:, 0] -= gap ** steps[:, 0]
    matrix[-1] -= gap ** steps[-1]
    matrix[-1, 0] += max(2 * gap - 1, 0) ** size
    power = np.linalg.matrix_power(matrix * special.rgamma(steps + 1) / math.e, n)
    return float(power[half - 1, half - 1] * math.exp(math.lgamma(n + 1) + n - n * math.log(n)))


def ad_p_value(statistic: float) -> float:
    """From the limiting law, which is within 0.05 / n of the exact one."""

    def transform(p: Floats) -> Floats:
        return (1 - _gamma_pair(1.5, np.sqrt(0.25 - 2 * p))) / p

    return 1.0 if statistic < 0.03 else min(_invert(transform, statistic, 1.0), 1.0)


def cvm_p_value(statistic: float, n: float) -> float:
    """From the limiting law, with Csörgő and Faraway's term in 1 / n."""

    def limit(p: Floats) -> Floats:
        return _gamma_pair(1.0, np.sqrt(-2 * p) / np.pi)

    def correction(p: Floats) -> Floats:
        root, ratio = np.sqrt(2 * p), limit(p) ** 2
        return -limit(p) * (1 / 12 - p / 72 - ratio / 36 - ratio**2 / 32 - 7 / 288 * root / np.tanh(root)) / p

    if statistic < 0.004:
        return 1.0
    decay = np.pi**2 / 2
    leading = _invert(lambda p: (1 - limit(p)) / p, statistic, decay)
    # As a factor, the term cannot make a far tail negative.
    return min(leading * math.exp(_invert(correction, statistic, decay) / leading / n), 1.0) if leading > 0 else 0.0


def chi_square_p_value(statistic: float, df: float) -> float:
    return float(special.chdtrc(df, max(statistic, 0.0)))


def _gamma_pair(centre: float, offset: Floats) -> Floats:
    """The root of Γ(centre + offset) Γ(centre - offset): both limiting laws have such a Laplace transform."""
    return np.asarray(np.exp((special.loggamma(centre + offset) + special.loggamma(centre - offset)) / 2))


@quiet()
def _invert(transform: Callable[[Floats], Floats], x: float, decay: float) -> float:
    """The function with this Laplace transform, at x. Taking out its exponential decay keeps the far tail's digits."""
    if decay * x > 700:
        return 0.0
    return float(math.exp(-decay * x) * (_WEIGHTS @ transform(_CONTOUR / x - decay)).real / x)
