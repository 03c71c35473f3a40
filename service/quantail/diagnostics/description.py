"""The shape of a sample: moments, quantiles, skewness, ties, and points to plot."""

import math
from dataclasses import astuple, dataclass
from typing import Annotated

import numpy as np
from numpy.typing import ArrayLike

from quantail.checks import DEFAULT_LEVELS, check_levels, finite_array, known_name
from quantail.diagnostics.density import DensityCurve, Histogram, KernelDensity, histogram
from quantail.distributions.risk import Risk, range_notices
from quantail.distributions.skewness import SKEWNESS_LEVELS, SkewnessMeasures
from quantail.figures import Figure
from quantail.fitting.empirical import EMPIRICAL_METHODS, empirical_risk
from quantail.fitting.fit_warnings import ties_notices
from quantail.fitting.tally import Tally
from quantail.notices import Notice
from quantail.numerics.special import Floats, quiet
from quantail.presentation import Result

_LISTED_TIES = 5


@dataclass(frozen=True)
class Tie:
    amount: float
    count: int


@dataclass(frozen=True)
class Shape:
    """What is said both of the losses and of their logs."""

    n: int
    mean: float
    sd: Annotated[Figure, "With divisor n - 1."]
    min: float
    max: float
    median: float
    mode: Annotated[float, "The peak of the kernel density, or an amount that holds 5% of the losses."]
    skewness: Annotated[Figure, "The adjusted G1."]
    excess_kurtosis: Annotated[Figure, "The adjusted G2."]
    quantiles: Annotated[tuple[float, ...], "Of type 7, one for each level."]
    skewness_measures: SkewnessMeasures
    risk: tuple[Risk, ...]
    zeros: int
    negatives: int
    ties: Annotated[int, "How many losses share their amount with another."]
    distinct: int
    largest_ties: tuple[Tie, ...]
    # Both are None where the losses are all equal.
    histogram: Histogram | None
    density: DensityCurve | None


@dataclass(frozen=True)
class Description(Shape, Result):
    levels: tuple[float, ...]
    empirical_method: str
    log: Annotated[Shape | None, "The same for the natural logs of the positive losses."]
    warnings: tuple[Notice, ...]


@quiet()
def describe(
    losses: ArrayLike, levels: ArrayLike = DEFAULT_LEVELS, *, empirical_method: str = "interpolated"
) -> Description:
    """Summarise a sample and its natural logs. Quantiles are of type 7; skewness and kurtosis are G1 and G2."""
    ordered, levels = np.sort(finite_array(losses, "losses")), np.atleast_1d(check_levels(levels))
    method = known_name(empirical_method, EMPIRICAL_METHODS, "empirical_method")
    shape, warnings = _shape(ordered, levels, method)
    warnings += ties_notices(Tally.of(ordered), ordered.size)
    positive, log = ordered[ordered > 0], None
    if positive.size:
        log = _shape(np.log(positive), levels, method)[0]
    if left_out := ordered.size - positive.size:
        found = f"Losses of zero or less ({left_out} of {ordered.size}) have no log, so `log` leaves them out."
        warnings.append(Notice("not_applicable", f"{found} Remove them before fitting a model of positive losses."))
    if any(_has_gaps(each) for each in (shape, log) if each):
        found = "Figures that need more losses, or more different amounts, are null."
        warnings.append(Notice("small_sample", f"{found} Skewness needs 3 losses and kurtosis 4, not all equal."))
    return Description(
        **vars(shape), levels=tuple(levels.tolist()), empirical_method=method, log=log, warnings=tuple(warnings)
    )


def _has_gaps(shape: Shape) -> bool:
    return any(map(math.isnan, (shape.excess_kurtosis, *astuple(shape.skewness_measures))))


def _shape(ordered: Floats, levels: Floats, method: str) -> tuple[Shape, list[Notice]]:
    # A power of two changes no digit, and keeps fourth powers in range at any scale.
    unit = 2.0 ** (math.frexp(max(-ordered[0], ordered[-1]))[1] - 1)
    values, tally = ordered / unit, Tally.of(ordered)
    varies = len(tally) > 1
    mean = values.mean() if varies else values[0]
    sd, skewness, kurtosis = _moments(values - mean)
    kernel = KernelDensity(values, 0.0 if values[0] >= 0 else -math.inf) if varies else None
    mode = kernel.mode() * unit if kernel and not ties_notices(tally, values.size) else _commonest(tally)
    middle, quantiles = np.split(type_7_quantiles(ordered, [*SKEWNESS_LEVELS, *levels]), [len(SKEWNESS_LEVELS)])
    measures = SkewnessMeasures.of(middle / unit, mean, sd, skewness, mode / unit, float(np.mean(ordered <= mode)))
    table = empirical_risk(ordered, levels, method=method)
    repeated = Tally(tally.values[tally.weights > 1], tally.weights[tally.weights > 1])
    largest = np.argsort(-repeated.weights, kind="stable")[:_LISTED_TIES]
    shape = Shape(
        n=values.size,
        mean=float(mean * unit),
        sd=float(sd * unit),
        min=float(ordered[0]),
        max=float(ordered[-1]),
        median=float(middle[SKEWNESS_LEVELS.index(0.5)]),
        mode=mode,
        skewness=skewness,
        excess_kurtosis=kurtosis,
        quantiles=tuple(map(float, quantiles)),
        skewness_measures=measures,
        risk=table.risk,
        zeros=int(np.count_nonzero(ordered == 0)),
        negatives=int(np.count_nonzero(ordered < 0)),
        ties=int(repeated.weights.sum()),
        distinct=len(tally),
        largest_ties=tuple(Tie(float(repeated.values[at]), int(repeated.weights[at])) for at in largest),
        histogram=histogram(values, unit) if varies else None,
        density=kernel.curve(unit) if kernel else None,
    )
    drawn = (shape.sd, *shape.histogram.density, *shape.density.density) if shape.histogram and shape.density else ()
    return shape, list(dict.fromkeys([*table.warnings, *range_notices(drawn)]))


def type_7_quantiles(losses: Floats, levels: ArrayLike) -> Floats:
    """Interpolated between neighbours, which are halved first if the gap between them could overflow."""
    unit = 2.0 if np.ptp(losses) == np.inf else 1.0
    quantiles: Floats = np.quantile(losses / unit, np.asarray(levels, dtype=float)) * unit
    return quantiles


def _commonest(tally: Tally) -> float:
    return float(tally.values[tally.weights.argmax()])


def _moments(deviations: Floats) -> tuple[Floats, float, float]:
    """The standard deviation with divisor n - 1, and the adjusted skewness and excess kurtosis."""
    n = deviations.size
    deviations = deviations - deviations.mean()  # what rounding left of the mean
    squares = deviations * deviations
    second, third, fourth = squares.mean(), (squares * deviations).mean(), (squares * squares).mean()
    skewness = third / second**1.5 * math.sqrt(n * (n - 1)) / (n - 2) if n > 2 else math.nan
    kurtosis = ((n + 1) * (fourth / second**2 - 3) + 6) * (n - 1) / (n - 2) / (n - 3) if n > 3 else math.nan
    return np.sqrt(second * n / (n - 1)), float(skewness), float(kurtosis)
