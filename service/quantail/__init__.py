"""Insurance risk quantification.

The names in `__all__` are the public library, and they keep working in every later release. Each is imported on first
use, so that the command line starts at once.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from quantail.diagnostics.comparison import compare
    from quantail.diagnostics.description import describe
    from quantail.diagnostics.fit import fit
    from quantail.diagnostics.gof import gof
    from quantail.distributions.base import Distribution
    from quantail.distributions.registry import distribution
    from quantail.errors import InvalidInputError, QuantailError
    from quantail.extremes.maxima import tail_maxima
    from quantail.extremes.peaks import tail_fit
    from quantail.extremes.thresholds import tail_thresholds
    from quantail.fitting.empirical import empirical_risk
    from quantail.notices import Notice

_HOMES = {
    "Distribution": "distributions.base",
    "InvalidInputError": "errors",
    "Notice": "notices",
    "QuantailError": "errors",
    "compare": "diagnostics.comparison",
    "describe": "diagnostics.description",
    "distribution": "distributions.registry",
    "empirical_risk": "fitting.empirical",
    "fit": "diagnostics.fit",
    "gof": "diagnostics.gof",
    "tail_fit": "extremes.peaks",
    "tail_maxima": "extremes.maxima",
    "tail_thresholds": "extremes.thresholds",
}
__all__ = [
    "Distribution",
    "InvalidInputError",
    "Notice",
    "QuantailError",
    "compare",
    "describe",
    "distribution",
    "empirical_risk",
    "fit",
    "gof",
    "tail_fit",
    "tail_maxima",
    "tail_thresholds",
]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'quantail' has no attribute {name!r}")
    return getattr(import_module(f"quantail.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
