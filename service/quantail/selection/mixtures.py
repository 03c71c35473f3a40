"""Which mixtures are worth ranking."""

from collections.abc import Sequence
from functools import partial
from itertools import chain, combinations_with_replacement

import numpy as np

from quantail.diagnostics.bootstrap import Map
from quantail.distributions.built.mixture import MOST_COMPONENTS, mixture
from quantail.distributions.registry import FAMILIES
from quantail.errors import InvalidInputError
from quantail.fitting.built.mixture.search import MixtureSearch
from quantail.fitting.estimate import Estimate
from quantail.fitting.observations import Observations
from quantail.fitting.suitability import suited_likelihood
from quantail.numerics.special import quiet

# Between them these have light and heavy ends on each side. Every pair of them is tried.
_FAMILIES = ("gamma", "weibull", "lognormal", "frechet", "burr", "inverse_burr")
# The best pairs grow a component at a time. So do the classical mixtures of one family, which may need many.
_GROWN_PAIRS, _CLASSICAL = 2, ("exponential", "gamma", "lognormal")
RANKED_MIXTURES = 5
# The pairs are shared out in this many parts. Those of a part share the fits of their single families.
_SHARES = 4

Families = tuple[str, ...]
Scored = tuple[float, Families]


def mixture_candidates(
    observations: Observations, criterion: str, map: Map = map, atoms: Sequence[float] = ()
) -> list[str]:
    """The names of the best few mixtures, best first. With `atoms`, each has them all, so they can be compared.

    If none has a peak of its own it is the name of a plain one, whose fit then says why.
    """
    pairs = [*combinations_with_replacement(_FAMILIES, 2), ("exponential", "exponential")]
    scoring = partial(_scores, observations, criterion, atoms)
    scored = sorted(chain.from_iterable(map(scoring, [pairs[at::_SHARES] for at in range(_SHARES)])))
    seeds = [pair for rank, (_, pair) in enumerate(scored) if rank < _GROWN_PAIRS or pair[0] == pair[1] in _CLASSICAL]
    scored += chain.from_iterable(map(partial(_grown, observations, criterion, atoms), seeds))
    if atoms:
        scored += scoring([(name,) for name in _FAMILIES])
    best = dict.fromkeys(families for _, families in sorted(scored)) or [("lognormal", "lognormal")]
    return [mixture(*(FAMILIES[name] for name in families), *atoms).name for families in best][:RANKED_MIXTURES]


class _Scorer:
    """It keeps one search, so that each mixture builds on those before it."""

    def __init__(self, observations: Observations, criterion: str, atoms: Sequence[float]) -> None:
        self._observations, self._criterion, self._atoms = observations, criterion, atoms
        self._search: MixtureSearch | None = None

    @quiet()
    def each(self, candidates: Sequence[Families]) -> list[Scored]:
        """Without those that do not suit the losses, or that have no peak of their own."""
        scored = []
        for families in candidates:
            family = mixture(*(FAMILIES[name] for name in families), *self._atoms)
            try:
                likelihood = suited_likelihood(self._observations, family, {})
                self._search = self._search or MixtureSearch(likelihood, self._atoms)
                peaks = self._search.peaks(family, {})
            except (InvalidInputError, ArithmeticError, np.linalg.LinAlgError):
                continue
            if peaks and not peaks[0].collapsed and all(getattr(peaks[0].member, "weights", ())):
                found = Estimate(peaks[0].member, self._observations, {}, "mle", peaks[0].loglik)
                scored.append((getattr(found, self._criterion), families))
        return scored


def _scores(
    observations: Observations, criterion: str, atoms: Sequence[float], candidates: Sequence[Families]
) -> list[Scored]:
    return _Scorer(observations, criterion, atoms).each(candidates)


def _grown(observations: Observations, criterion: str, atoms: Sequence[float], pair: Families) -> list[Scored]:
    """Forward selection: add a component of either family, for as long as the criterion falls."""
    scorer = _Scorer(observations, criterion, atoms)
    path = scorer.each([pair])
    while path and len(families := path[-1][1]) < MOST_COMPONENTS:
        larger = [tuple(sorted((*families, name), key=pair.index)) for name in dict.fromkeys(pair)]
        if (best := min(scorer.each(larger), default=path[-1])) >= path[-1]:
            break
        path.append(best)
    return path
