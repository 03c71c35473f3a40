"""One distribution for all losses from the pooled tails, and the intervals of its VaR and TVaR."""

import math
from functools import cached_property

import numpy as np
from scipy import special

from quantail.distributions.base import Distribution
from quantail.distributions.derived.empirical import Empirical
from quantail.distributions.derived.spliced import Spliced
from quantail.distributions.families.gpd import Gpd
from quantail.distributions.risk import Interval
from quantail.extremes.pooling import Tails, pool_tails
from quantail.fitting.likelihood import Likelihood
from quantail.fitting.observed_law import ObservedLaw
from quantail.fitting.tally import tail_sums
from quantail.numerics.special import Floats, expm1_over

# The tail is said to have no mean at these probabilities, for so many losses. A few losses show only a heavy body.
_NO_MEAN_SIZES, _NO_MEAN_PROBABILITIES = (300, 3000), (0.85, 0.65)
# It is said to end at this probability of a negative xi.
_END_PROBABILITY = 0.9
# Hill's estimate takes this many of the largest losses for each square root of their number.
_HILL_COUNT = 1.5
# A TVaR grows as 1 / (1 - xi). Where the tail is taken to have a mean, xi is held this far below 1.
_HIGHEST_XI, _HIGHEST_DRAWN_XI = 0.85, 0.93
# The depths that a piece spans among the losses, and beyond them, where the pooled quantile is smooth.
_PIECE, _FAR_PIECE = 1.25, 3.0
_DRAWS = 1024
_LAGUERRE = np.polynomial.laguerre.laggauss(24)
# The pooled estimate errs less than a tail drawn from one threshold does. This keeps the intervals at their confidence.
_CALIBRATION = 0.95


class PooledLaw:
    """The law whose log-quantile is the posterior mean of that of the tails."""

    def __init__(self, likelihood: Likelihood) -> None:
        self.observed, self._truncation = ObservedLaw.of(likelihood), likelihood.truncation
        self.tails = pool_tails(likelihood, self.observed)

    @cached_property
    def no_mean_probability(self) -> float:
        """The lesser of the posterior's and of Hill's, since a heavy body alone can give a GPD an xi above 1."""
        if self.tails is None or self.tails.top < math.inf:
            return 0.0
        # The step at xi = 1 is smoothed over the spacing of the grid.
        return min(_judged(self.tails, special.ndtr((self.tails.xi - 1) / 0.04)), self._hill_probability())

    def _hill_probability(self) -> float:
        """That the largest losses are a Pareto with an index below 1, whose posterior is a gamma."""
        positive = self.observed.uncensored.above(0)
        onward = tail_sums(positive.weights)
        start = positive.values[max(int(np.searchsorted(-onward, -_HILL_COUNT * math.sqrt(onward[0]))) - 2, 0)]
        seen, censored, unseen = (each.above(start) for each in (positive, self.observed.censored, self._truncation))
        spans = [each.weights @ np.log(each.values / start) for each in (seen, censored, unseen)]
        return float(special.gammainc(max(seen.weights.sum(), 1), max(spans[0] + spans[1] - spans[2], 0)))

    @cached_property
    def has_mean(self) -> bool:
        size = np.log(self.observed.uncensored.above(0).weights.sum())
        return bool(self.no_mean_probability < np.interp(size, np.log(_NO_MEAN_SIZES), _NO_MEAN_PROBABILITIES))

    @cached_property
    def distribution(self) -> Distribution:
        """The observed law up to the lowest threshold, and then GPD pieces that each meet the pool at three depths."""
        if (tails := self.tails) is None:
            return self.observed.body(math.inf)
        first, last = tails.depth.min(), tails.depth.max() + 1
        near = np.linspace(first, last, math.ceil((last - first) / _PIECE - 1e-9) + 1)
        depths = np.append(near, [last + _FAR_PIECE, last + 2 * _FAR_PIECE])
        ends, middles = (self._quantile(tails, each) for each in (depths, depths[:-1] + np.diff(depths) / 2))
        ends[0] = tails.threshold.min()
        # Where the tail ends, the quantiles close in on one amount until floating point cannot part them.
        pieces = max(int(np.cumprod(np.minimum(middles - ends[:-1], ends[1:] - middles) > 1e-12 * middles).sum()), 1)
        starts, halves, rises = ends[:pieces], np.diff(depths)[:pieces] / 2, (middles - ends[:-1])[:pieces]
        xi = np.log((ends[1:] - middles)[:pieces] / rises) / halves
        xi[-1] = self._far_xi(tails, xi[-1])
        scales = rises / expm1_over(xi, halves)
        gpds = [Gpd(xi=xi, scale=scale, location=start) for xi, scale, start in zip(xi, scales, starts, strict=True)]
        weights = -np.diff([1, *np.exp(-depths[:pieces]), 0])
        return Spliced([self.observed.body(starts[0]), *gpds], starts, weights)

    def _quantile(self, tails: Tails, depths: Floats) -> Floats:
        logs = np.log(tails.quantiles(self.observed, depths[:, None]) / tails.threshold[0])
        return np.asarray(tails.threshold[0] * np.exp(logs @ tails.probability))

    def _far_xi(self, tails: Tails, xi: float) -> float:
        """The last piece claims an end, or the lack of a mean, only on good evidence."""
        if not self.has_mean:
            return max(xi, 1.0)
        xi = min(xi, _judged(tails, tails.xi), _HIGHEST_XI)
        return xi if _judged(tails, np.heaviside(-tails.xi, 0)) >= _END_PROBABILITY else max(xi, 0.0)

    @cached_property
    def draws(self) -> Tails:
        """Equally likely tails, by systematic sampling, so that no seed is needed."""
        if (tails := self.tails) is None:  # One tail that lies beyond every loss.
            top, nothing = self.observed.amounts[-1:], np.zeros(1)
            tails = Tails(top, np.array([math.inf]), nothing, nothing, nothing, np.ones(1))
        return tails.chosen(np.searchsorted(np.cumsum(tails.probability)[:-1], (np.arange(_DRAWS) + 0.5) / _DRAWS))

    @cached_property
    def _drawn_xi(self) -> Floats:
        """The draws' xi for whatever needs their mean."""
        return np.minimum(self.draws.xi, _HIGHEST_DRAWN_XI) if self.has_mean else self.draws.xi

    def intervals(self, level: float, confidence: float) -> tuple[Interval, Interval]:
        """Of VaR and of TVaR. Each draw is a tail, with a normal error for the observed law below its threshold."""
        law, draws, depth = self.observed, self.draws, -math.log1p(-level)
        observed = float(law.quantile(depth))
        # The error of a depth is nearest to normal on the log scale.
        reached = np.minimum(draws.depth, depth)
        shifted = depth + reached * np.expm1(
            NORMAL_SCORES * np.sqrt(law.variance(np.minimum(draws.threshold, observed))) / reached
        )
        var = draws.quantiles(law, shifted)
        xi = self._drawn_xi
        in_tail = var + _mean_excess(draws.scale + xi * (var - draws.threshold), xi)
        tvar = np.where(shifted > draws.depth, in_tail, var)
        if draws.top < math.inf:  # The quantile is bounded, so a short rule integrates it.
            tvar = _LAGUERRE[1] @ draws.quantiles(law, shifted + _LAGUERRE[0][:, None])
        elif (in_body := depth <= draws.depth).any():
            tvar = np.where(in_body, observed + self._excesses(observed, xi) / (1 - level), tvar)
        share = special.ndtr(_CALIBRATION * special.ndtri((1 - confidence) / 2))
        ends = np.quantile([var, tvar], [share, 1 - share], axis=1, method="inverted_cdf").tolist()
        return (ends[0][0], ends[1][0]), (ends[0][1], ends[1][1])

    @cached_property
    def _areas(self) -> tuple[Floats, Floats]:
        """At each amount: the area under the observed survival function beyond it, up to the highest threshold, and the
        variance of the whole area in units of that threshold."""
        law, draws = self.observed, self.draws
        top = draws.threshold.max()
        widths = np.diff(np.minimum(law.amounts, top), append=top)
        areas = tail_sums(widths * np.exp(-law.depths))[:-1]
        beyond = np.median(_mean_excess(draws.scale, np.minimum(draws.xi, _HIGHEST_XI))[draws.threshold == top])
        squares = ((areas + math.exp(-law.depth(top)) * beyond) / top) ** 2
        # Greenwood's variance of each step of the hazard, times the square of the area that the step moves.
        steps = np.where(law.amounts <= top, np.diff(law.variances, prepend=0), 0)
        return areas, tail_sums(squares * steps)[1:] + squares * law.variances

    def _excesses(self, amount: float, xi: Floats) -> Floats:
        """Each draw's E[(X - amount)+], for an observed amount below its threshold."""
        law, draws, (areas, variances) = self.observed, self.draws, self._areas
        start, last = (np.searchsorted(law.amounts, each, side="right") - 1 for each in (amount, draws.threshold))
        rate = np.exp(-draws.depth)
        body = areas[start] - areas[last] + rate * (draws.threshold - law.amounts[last])
        excess = body + rate * _mean_excess(draws.scale, xi)
        error = draws.threshold.max() * np.sqrt(variances[start])
        return np.where(excess > 0, excess * np.exp(NORMAL_SCORES * error / excess), 0)

    def draw(self, generator: np.random.Generator) -> Distribution:
        """A law that the losses might as well have come from: one tail, and a Bayesian bootstrap of the body."""
        draws, at = self.draws, generator.integers(_DRAWS)
        threshold, depth = draws.threshold[at], draws.depth[at]
        body = self.observed.body(threshold)
        body = Empirical(body.losses, np.maximum(generator.gamma(np.asarray(body.weights)), 1e-200))
        if self.tails is None:
            return body
        rate = math.exp(-depth * math.exp(generator.normal() * math.sqrt(self.observed.variance(threshold)) / depth))
        tail: Distribution = Gpd(xi=self._drawn_xi[at], scale=draws.scale[at], location=threshold)
        tail = tail.truncated(upper_truncation=draws.top) if draws.top < math.inf else tail
        return Spliced([body, tail], [threshold], [1 - rate, rate])


# Normal scores in the order of the golden ratio's multiples, so that any run of draws has an even spread of them.
NORMAL_SCORES = special.ndtri((np.arange(1, _DRAWS + 1) * (math.sqrt(5) - 1) / 2) % 1)


def _judged(tails: Tails, values: Floats) -> float:
    """A posterior mean for xi, in which a threshold counts for more if it has more losses to show xi by."""
    return float(np.average(values, weights=tails.probability * np.sqrt(tails.exceedances)))


def _mean_excess(scale: Floats, xi: Floats) -> Floats:
    """Of a GPD over its location."""
    return np.where(xi < 1, np.maximum(scale, 0) / (1 - xi), np.inf)
