"""Each loss as the probability that a law puts below it, given its truncation point. Under that law these are uniform.

They are held as log-odds, so that neither tail rounds to 0 or 1.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from quantail.distributions.base import Distribution
from quantail.fitting.observations import Observations
from quantail.fitting.product_limit import survival
from quantail.fitting.tally import NOTHING, Tally
from quantail.numerics.special import LOG_2, Floats, Numeric, log1mexp, log1pexp, patch

_EVALUATED_IN_FULL = 20_000
# Arrays of about this many numbers stay in the processor's cache.
BLOCK = 16_384
# Above this, log S has lost too many digits of the probability below.
NEAR_FLOOR = -1e-6
_STRIDE = 64
_SMOOTH_STEP = 0.01


def log_survival(law: Distribution, ordered: Floats) -> Floats:
    """log S at sorted amounts. Where a large sample lies densely it is interpolated, which moves S by about 1e-6."""
    if ordered.size <= _EVALUATED_IN_FULL or not law.continuous:
        return law.logsf(ordered)
    anchors = np.append(ordered[::_STRIDE], ordered[-1])
    known = law.logsf(anchors)
    rough = ~(-np.diff(known) <= _SMOOTH_STEP * np.minimum(-known[:-1], 1))
    values = np.interp(ordered, anchors, known)
    return patch(values, np.repeat(rough, _STRIDE)[: ordered.size] | ~np.isfinite(values), law.logsf, ordered)


@dataclass(frozen=True)
class Positions:
    exact: Tally
    censored: Tally
    # The loss at each exact position, where one truncation point or none makes that a single amount.
    amounts: Floats | None = None

    @classmethod
    def of(cls, observations: Observations, law: Distribution) -> Self:
        likelihood = observations.likelihood
        if len(likelihood.truncation) > 1 or observations.own_upper_truncation:
            return cls(*_with_own_truncation(observations, law))
        floor = likelihood.truncation.values.max(initial=-np.inf)

        def log_odds(ordered: Floats) -> Floats:
            return _log_odds(law, ordered, floor, log_survival(law, ordered), law.logsf(floor))

        exact, censored = likelihood.exact, likelihood.censored
        odds = np.maximum.accumulate(_off_the_ends(law, exact.values, floor, log_odds(exact.values)))
        limits = Tally.of(log_odds(censored.values), censored.weights) if len(censored) else NOTHING
        return cls(Tally(odds, exact.weights), limits, exact.values)

    @cached_property
    def n(self) -> float:
        return float(self.exact.weights.sum() + self.censored.weights.sum())

    @cached_property
    def beyond(self) -> Floats:
        """The sample's own probability beyond each exact position."""
        return survival(self.exact, self.censored)

    @property
    def one_limit(self) -> bool:
        """Whether nothing is censored below an exact loss. Then the sample's cdf is known as far as it goes."""
        return not len(self.censored) or bool(self.censored.values[0] >= self.exact.values[-1])

    def distances(self) -> tuple[float, float, float]:
        """The Kolmogorov-Smirnov, Anderson-Darling and Cramér-von Mises statistics, up to the last position seen."""
        end = self.censored.values[-1] if self.beyond[-1] > 0 else np.inf
        odds = np.concatenate([[-np.inf], self.exact.values, [end]])
        above = np.append(1.0, self.beyond)
        starts = range(0, above.size, BLOCK)
        ks, ad, cvm = np.transpose([over_steps(odds[at : at + BLOCK + 1], above[at : at + BLOCK]) for at in starts])
        return float(ks.max()), np.inf if np.isnan(ad).any() else float(self.n * ad.sum()), float(self.n * cvm.sum())


def over_steps(odds: Floats, above: Floats) -> tuple[Floats, Floats, Floats]:
    """The largest gap and the two integrals, over steps on which the sample's probability beyond is `above`.

    There may be a row of `odds` for each of many samples.
    """
    below, small = 1 - above, np.exp(-np.abs(odds))
    model, shared = np.where(odds < 0, small, 1) / (1 + small), np.log1p(small)
    start, finish = model[..., :-1] - below, model[..., 1:] - below
    cvm = np.sum(finish * finish * finish - start * start * start, axis=-1) / 3
    # Over each step, (Fn - u)² / (u (1 - u)) is Fn² / u + (1 - Fn)² / (1 - u) - 1.
    rises, falls = np.diff(np.minimum(odds, 0) - shared), np.diff(np.maximum(odds, 0) + shared)
    ad = np.sum(below**2 * rises, axis=-1, where=below > 0) + np.sum(above**2 * falls, axis=-1, where=above > 0)
    return np.maximum(finish.max(axis=-1), -start.min(axis=-1)), ad - (model[..., -1] - model[..., 0]), cvm


def _log_odds(law: Distribution, losses: Floats, floors: Floats, log_beyond: Floats, log_seen: Floats) -> Floats:
    def near_floor(loss: Floats, floor: Floats, seen: Floats) -> Floats:
        return law.log_probability(floor, loss) - seen

    log_q = np.minimum(np.where(log_seen == -np.inf, -np.inf, log_beyond - log_seen), 0)
    log_p = patch(log1mexp(log_q), log_q > NEAR_FLOOR, near_floor, losses, floors, log_seen)
    return np.where(np.isnan(log_p), -np.inf, log_p) - log_q


def _off_the_ends(law: Distribution, losses: Floats, floors: Floats, odds: Floats, tops: Numeric = np.inf) -> Floats:
    """A loss may equal its truncation point or an end of the support, as a Pareto's smallest does.

    It would have probability 0 or 1, so it is put halfway between that and its neighbour.
    """
    finite = np.isfinite(odds)
    if finite.all():
        return odds
    low, high = law.support
    possible = (losses >= low) & (losses <= high)
    touching = np.isclose(losses, np.maximum(floors, low), rtol=1e-9, atol=0)
    touching |= np.isclose(losses, np.minimum(tops, high), rtol=1e-9, atol=0)
    side = np.sign(odds[ends := possible & touching & ~finite])
    neighbour = np.where(side < 0, -odds.min(where=finite, initial=0), odds.max(where=finite, initial=0))
    odds[ends] = side * log1pexp(neighbour + LOG_2)
    return odds


def _with_own_truncation(observations: Observations, law: Distribution) -> tuple[Tally, Tally]:
    def log_beyond(amounts: Floats) -> Floats:
        distinct, place = np.unique(amounts, return_inverse=True)
        return log_survival(law, distinct)[place]

    losses, lower, upper = np.asarray(observations.losses), observations.truncation, observations.upper_truncation
    floors, tops = np.asarray(-np.inf if lower is None else lower), np.inf if upper is None else upper
    if observations.own_upper_truncation:
        odds = np.fmax(law.log_probability(floors, losses) - law.log_probability(losses, tops), -np.inf)
    else:
        odds = _log_odds(law, losses, floors, log_beyond(losses), log_beyond(floors))
    limited = np.zeros(odds.size, dtype=bool) if observations.censored is None else observations.censored
    odds = np.where(limited, odds, _off_the_ends(law, losses, floors, odds.copy(), tops))
    weights = observations.weights
    exact, censored = (Tally.of(odds[part], None if weights is None else weights[part]) for part in (~limited, limited))
    return exact, censored
