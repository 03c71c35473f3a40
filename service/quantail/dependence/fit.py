"""The copula of joint observations: the families ranked, and the best one with its intervals and a test of fit."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Annotated

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from quantail.checks import check_count, check_level, known_name
from quantail.dependence.copulas.archimedean import SurvivalFrank
from quantail.dependence.copulas.elliptical import MOST_FITTED_DF
from quantail.dependence.copulas.registry import COPULAS, Copula
from quantail.dependence.estimate import STEP, CopulaEstimate
from quantail.dependence.fit_warnings import copula_notices
from quantail.dependence.goodness_of_fit import CopulaTest, copula_test
from quantail.dependence.ranks import Ranks, read_columns
from quantail.diagnostics.bootstrap import Map
from quantail.distributions.risk import Interval
from quantail.figures import Figure
from quantail.notices import Notice
from quantail.numerics.special import Floats, quiet
from quantail.presentation import Result

COPULA_MODELS = ("auto", *COPULAS)
# By default: the replications of the test, and the most that all pairs together get.
_REPLICATIONS, _PAIRED_REPLICATIONS = 199, 3000


@dataclass(frozen=True)
class TailDependence:
    """The chance that one line is extreme, given that the other is, in the limit. `upper` is for large losses."""

    lower: float
    upper: float
    lower_interval: Interval | None = None
    upper_interval: Interval | None = None


@dataclass(frozen=True)
class CopulaParameter:
    name: Annotated[str, "An entry of a matrix is named as in `correlation[0][2]`."]
    estimate: float
    se: Annotated[Figure, "The standard error, by the jackknife."]
    interval: Interval | None


@dataclass(frozen=True)
class ColumnPair:
    first: str
    second: str
    sample_tau: Annotated[float, "Kendall's tau-b of the data, which ties draw away from the copula's."]
    tau: Annotated[float, "Kendall's tau of the fitted copula."]
    tau_interval: Interval | None
    tail_dependence: TailDependence


@dataclass(frozen=True)
class RankedCopula:
    copula: Copula
    loglik: float
    aic: float
    delta_aic: Annotated[float, "Its AIC less the best one's."]
    tau: float
    tail_dependence: TailDependence


@dataclass(frozen=True)
class CopulaFit(Result):
    """With more than two columns, the taus and tail dependence are means over the `pairs`."""

    copula: Copula
    columns: Annotated[tuple[str, ...], "In the order of a correlation matrix's rows."]
    n: int
    loglik: Annotated[float, "The pseudo-likelihood, summed over the pairs of columns. Independence has 0."]
    aic: float
    parameters: tuple[CopulaParameter, ...]
    sample_tau: Annotated[float, "Kendall's tau-b of the data."]
    tau: Annotated[float, "Kendall's tau of the fitted copula."]
    tau_interval: Interval | None
    tail_dependence: TailDependence
    pairs: tuple[ColumnPair, ...]
    test: Annotated[CopulaTest | None, "Null if `bootstrap` is 0."]
    ranking: Annotated[tuple[RankedCopula, ...], "The families that were fitted, by AIC."]
    confidence: float
    seed: int
    warnings: tuple[Notice, ...]


@quiet()
def fit_copula(
    columns: Mapping[str, ArrayLike],
    model: str = "auto",
    *,
    confidence: float = 0.95,
    bootstrap: int | None = None,
    seed: int = 0,
    map: Map = map,
) -> CopulaFit:
    """Fit a copula to columns of joint observations, which may be a data frame. `auto` takes the family of least AIC.

    `bootstrap` is the number of replications of the test of fit: by default 199, and fewer for many columns.
    """
    model, confidence = known_name(model, COPULA_MODELS, "model"), check_level(confidence, "confidence")
    generator = np.random.default_rng(check_count(seed, "seed"))
    replications = None if bootstrap is None else check_count(bootstrap, "bootstrap")
    named = read_columns(columns)
    names, ranks = tuple(named), list(named.values())
    # For a pair, Frank's copula is its own survival form.
    every = [name for name, family in COPULAS.items() if family is not SurvivalFrank or len(ranks) > 2]
    fits = sorted(map(partial(_estimate, ranks), every if model == "auto" else [model]), key=lambda fit: fit.aic)
    best = fits[0]
    spread = _Spread(best, best.jackknife(generator), confidence)
    if replications is None:
        replications = min(_PAIRED_REPLICATIONS // len(best.pairs), _REPLICATIONS)
    test = copula_test(best, replications, generator) if replications else None
    pairs = tuple(_pairs(spread, names))
    tau, tau_interval, tails = _summary(spread, range(len(pairs)))
    return CopulaFit(
        copula=best.copula,
        columns=names,
        n=ranks[0].places.size,
        loglik=best.loglik,
        aic=best.aic,
        parameters=tuple(_parameters(spread)),
        sample_tau=float(np.mean([pair.sample_tau for pair in pairs])),
        tau=tau,
        tau_interval=tau_interval,
        tail_dependence=tails,
        pairs=pairs,
        test=test,
        ranking=tuple(_ranked(fit, best) for fit in fits),
        confidence=confidence,
        seed=seed,
        warnings=tuple(copula_notices(fits, named, test)),
    )


def _estimate(ranks: Sequence[Ranks], model: str) -> CopulaEstimate:
    with quiet():
        return CopulaEstimate(COPULAS[model], ranks)


@dataclass(frozen=True)
class _Spread:
    """The uncertainty of any function of a fit's point, from the jackknife's moves."""

    fit: CopulaEstimate
    moves: Floats | None
    confidence: float

    def of(self, function: Callable[[Floats], float]) -> tuple[float, float, Interval | None]:
        """Its value, standard error and interval. The ends are values of the function, so they keep to its range."""
        fit, value = self.fit, function(self.fit.point)
        if self.moves is None:
            return value, math.nan, None
        small = STEP / max(np.abs(self.moves).max(), STEP)
        moved = np.array([function(fit.centre + small * move) for move in self.moves])
        changes = (moved - function(fit.centre)) / small
        if not (se := float(np.linalg.norm(changes))):
            return value, 0.0, (value, value)
        reach = special.stdtrit(len(changes) - 1, (1 + self.confidence) / 2) * (changes @ self.moves) / se
        return value, se, (function(fit.inside(fit.point - reach)), function(fit.inside(fit.point + reach)))


def _measure(fit: CopulaEstimate, pairs: Sequence[int], which: int, point: Floats) -> float:
    """Kendall's tau (0), or the lower (1) or upper (2) tail dependence, as a mean over these pairs."""
    each = [fit.of_pair(point, pair) for pair in pairs]
    values = [fit.family.tail_dependence(*own)[which - 1] if which else fit.family.tau(own[0]) for own in each]
    return sum(values) / len(values)


def _summary(spread: _Spread, pairs: Sequence[int]) -> tuple[float, Interval | None, TailDependence]:
    tau, lower, upper = (spread.of(partial(_measure, spread.fit, pairs, which)) for which in range(3))
    return tau[0], tau[2], TailDependence(lower[0], upper[0], lower[2], upper[2])


def _pairs(spread: _Spread, names: Sequence[str]) -> Iterator[ColumnPair]:
    from scipy.stats import kendalltau

    for pair, (i, j) in enumerate(spread.fit.pairs):
        sample_tau = float(kendalltau(spread.fit.columns[i].places, spread.fit.columns[j].places).statistic)
        yield ColumnPair(names[i], names[j], sample_tau, *_summary(spread, [pair]))


def _parameters(spread: _Spread) -> Iterator[CopulaParameter]:
    fit = spread.fit
    for index, name in enumerate(fit.names):
        value, se, interval = spread.of(partial(fit.parameter, index))
        if name == "df" and interval and interval[1] >= MOST_FITTED_DF:  # The Gaussian is not ruled out.
            interval = interval[0], math.inf
        yield CopulaParameter(name, value, se, interval)


def _ranked(fit: CopulaEstimate, best: CopulaEstimate) -> RankedCopula:
    tau, lower, upper = (_measure(fit, range(len(fit.pairs)), which, fit.point) for which in range(3))
    return RankedCopula(fit.copula, fit.loglik, fit.aic, fit.aic - best.aic, tau, TailDependence(lower, upper))
