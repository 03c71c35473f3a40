"""The searches of the built models, whose many peaks the general search's starts would miss."""

from collections.abc import Callable, Mapping
from typing import TypeAlias

from quantail.distributions.built.composite import Composite
from quantail.distributions.built.spliced import SplicedFamily
from quantail.distributions.family import Family
from quantail.fitting.built.composite import search_composite
from quantail.fitting.built.spliced import search_spliced
from quantail.fitting.likelihood import Likelihood
from quantail.fitting.lockstep import Search
from quantail.fitting.peak import Peak
from quantail.fitting.search import search

Searcher: TypeAlias = Callable[..., Search[list[Peak]]]

_SEARCHES: dict[type[Family], Searcher] = {
    Composite: search_composite,
    SplicedFamily: search_spliced,
}


def search_for(family: type[Family], likelihood: Likelihood, held: Mapping[str, float]) -> Search[list[Peak]]:
    own = next((each for kind, each in _SEARCHES.items() if issubclass(family, kind)), search)
    return own(family, likelihood, held)
